"""The numbers that steer the fitted remesh's stages."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class RemeshTuning:
    """How the fitted remesh trades time for quality. Its options are `RemeshSettings`."""

    # The coarse level that takes the place of a large source.
    sites_per_face: float = 2  # its vertices for each new face
    least_sites: int = 20_000
    least_reduction: float = 3  # the source's vertices for each site, from which it pays

    # Some stages need even fewer vertices than the new faces do.
    thin_from: int = 100_000  # vertices, from which those stages get a level of their own
    limb_sites: int = 40_000  # of the level on which limbs are found

    # The lattice of the quads.
    most_cells: int = 32_000  # beyond them, each cell is divided once more instead
    working_edge: float = 0.55  # of a cell: the edges of the mesh that carries the lattice
    count_tolerance: float = 0.03  # the share by which the faces may miss their number
    searched_quads: int = 10_000  # with sleeves, layouts are tried until they come to so many
    iterate_from: int = 35_000  # vertices, from which positions are solved without factorizing

    # On a dense source, only the triangles near the new vertices are searched for samples.
    dense_ratio: float = 25  # triangles for each new vertex
    dense_from: int = 200_000  # triangles in all


REMESH_TUNING = RemeshTuning()
