"""The numbers that steer the spatial queries."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchTuning:
    """How a search trades the time to build it for the time of each query."""

    # The bounding volume hierarchy.
    leaf_triangles: int = 3  # at most
    sorted_at_once: int = 250_000  # triangles
    pairs_at_once: int = 30_000  # of a query and a box, which keeps the work in the cache

    # The seeds from which a closest point is sought.
    seeds_per_triangle: int = 2  # on average
    most_seeds: int = 500_000  # about
    walk_steps: int = 6  # from a seed's triangle, or more where seeds are shared
    rival_seeds: int = 24  # that are weighed where the nearest faces the wrong way
    points_at_once: int = 10_000  # at most, which keeps the work in the cache
    shared_from: int = 4000  # points, from which two threads are faster than one
    leaf_seeds: int = 32


SEARCH_TUNING = SearchTuning()
