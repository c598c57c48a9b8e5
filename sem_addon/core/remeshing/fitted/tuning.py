"""The numbers that steer the fitted remesh's stages."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class SizingTuning:
    """How automatic sizing shares the faces out. Lengths are shares of an even face's edge."""

    # The faces' density is (1 + bending_weight * bending^2 + relief_weight * relief) ^ power.
    bending_weight: float = 0.3
    relief_weight: float = 120
    power: float = 1.4
    fine_blur: float = 0.08  # normals are smoothed over this distance, to hide facets and noise
    wide_blur: float = 0.35  # and over this, to foresee those of the new faces
    most_relief: float = 0.4  # at a point, so that no single spike takes the faces
    finest_detail: float = 0.2

    # The longest edge of the mesh on which sizes are chosen, for few quads on a part and for many.
    longest_edges: tuple[float, float] = 1, 1.25
    resolved_faces: tuple[float, float] = 3000, 6000

    # The most that one edge is longer than the one before, for few faces and for many. Each change
    # of size takes irregular vertices, which on a coarse mesh would leave few loops closed.
    gradations: tuple[float, float] = 0.17, 0.3
    graded_faces: tuple[float, float] = 400, 1200
    round_a_hole: int = 10  # edges round a small hole, or along a short guide
    bore_relief: float = 0.004  # a bent place with less is a plain tube
    finest: tuple[float, ...] = (1 / 10, 1 / 5, 1 / 3, 0.6, 1)  # for limbs and holes, tried in turn
    most_growth: float = 3  # until the faces on a flat grow by less than this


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
    few_quads: int = 300  # below which rounding sways the count, so a wide miss gets more tries
    searched_quads: int = 10_000  # with sleeves, layouts are tried until they come to so many
    most_tangled: float = 0.02  # of the best one's faces, or the others are relaxed too
    iterate_from: int = 35_000  # vertices, from which positions are solved without factorizing

    exact_samples: int = 200_000  # the most triangles of a source that is searched exhaustively
    sizing: SizingTuning = SizingTuning()


REMESH_TUNING = RemeshTuning()
