"""The numbers that steer a simplification."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class SimplificationTuning:
    """How a simplification weighs its errors, and trades time for quality."""

    # The coarse level that takes the place of a large source.
    sites_per_face: float = 4
    least_sites: int = 12_000
    least_reduction: float = 2

    least_detail: int = 5000  # creases are sought as for a remesh of at least so many faces

    # The quadrics. Each weight is that of a squared distance, over one from the surface.
    border_weight: float = 30  # from an open border
    guide_weight: float = 2  # from a seam, a guide or the border of a material
    crease_weight: float = 0.01
    evenness: float = 1e-10  # from the vertices that were merged: it orders flat collapses
    small_faces: float = 0.35  # from 0, to weigh a face by area, to 1, by its angle at the vertex

    # How far from the surface a change of an attribute counts as.
    uv_length: float = 0.5  # for a texture that slides by a unit of length
    normal_length: float = 0.003  # of the diagonal, for a radian
    color_length: float = 0.01  # of the diagonal, for black against white
    weight_length: float = 0.02  # of the diagonal, for a whole bone weight: about a limb's radius
    most_channels: int = 8  # of weights and shape keys. More are mixed down to so many

    # The collapses.
    candidates: float = 0.25  # the share of the edges that a round chooses from
    least_cosine: float = 0.2  # between a triangle's normals before and after a change
    fold_cosine: float = -0.7  # between neighbours that count as folded onto each other
    least_shape: float = 0.001  # a triangle's height over its longest side

    # Automatic symmetry gives way where a very coarse result pays dearly for edges on the plane.
    coarse_faces: int = 1000
    coarse_distance: float = 0.004  # RMS, of the diagonal
    symmetry_cost: float = 1.5  # that distance, over the one without symmetry

    # The fit.
    rounds: int = 6  # of closest points, flips and a solve
    steps: int = 12  # of conjugate gradients in a round
    samples_per_vertex: float = 16
    sample_limits: tuple[int, int] = 12_000, 1_000_000
    damping: float = 0.002  # the cost of a move in one round, over that of a distance
    most_move: float = 0.3  # in one round, of the edges at a vertex
    least_gain: float = 0.02  # of a flip, over the mean error of a triangle


SIMPLIFICATION_TUNING = SimplificationTuning()
