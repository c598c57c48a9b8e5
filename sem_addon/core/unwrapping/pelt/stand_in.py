"""A coarse stand-in for a large surface, on which its seams and its layout are found.

Its vertices are the sites of Voronoi cells on the surface's edges. Two cells that touch give it an
edge, and a triangle at which three cells meet gives it a triangle.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...mesh.coarsening import CoarseLevel, grow_cells, spacing_for, spread_sites
from ...mesh.geometry import (
    AHEAD,
    area_vectors,
    dot,
    squared_lengths,
    triangle_areas,
    unit,
)
from ...mesh.symmetry import Symmetry
from ...mesh.topology import cap_fans, components, edge_keys, graph, mask_of, rank_keys
from ...mesh.triangle_mesh import TriangleMesh
from ...progress import Progress
from ...sparse.factor import elimination_order
from ...support.arrays import Bools, Floats
from .cut_mesh import CutMesh
from .seams.costs import SHARP
from .surface_mesh import SurfaceMesh
from .twins import find_asymmetric_vertices

FLAT = 0.02  # a triangle's area over the square of its longest edge


@dataclass(frozen=True)
class StandInTuning:
    least_vertices: int = 6_000  # of a surface that gets a stand-in
    least_uneven: int = 20_000  # and of one that is far finer in places, whose details matter
    least_quads: int = 40_000  # and of one of quads, whose edge loops a seam should follow
    even: float = 0.15  # a scan has more of its area in the smaller half of its triangles
    sites: int = 2_400  # at `least_vertices`, if evenly divided. They grow as the cube root
    most_sites: int = 7_000
    crowded: float = 6  # times the mean: where a cell would hold more vertices, cells are smaller
    detailed: float = 1.3  # times the mean curvature: there too, as on a face or a finger
    least_crease: float = 6  # spacings of the sites. A shorter crease is a scan's noise
    clean: float = 0.8  # the share of the creases that must be long, for any to be kept
    smoothings: int = 10
    attempts: int = 6  # at a symmetric stand-in, each with more sites where the last was not
    patch_triangles: int = 24_000  # that are polished at once


class StandIn(NamedTuple):
    """A coarse level with all that the pelt needs of it."""

    surface: SurfaceMesh  # with k vertices and j triangles
    marked: Bools  # (3j,) the artist's seams
    fine: CutMesh  # with n vertices: the surface, parted where fans of triangles only touch
    level: CoarseLevel  # of that
    kept: Bools  # (n,) the sites on lines that stay edge for edge


def find_stand_in(
    surface: SurfaceMesh, marked: Bools, tuning: StandInTuning, progress: Progress
) -> StandIn | None:
    """Make a stand-in with the surface's topology and mirror, or None if that would not pay.

    Boundaries, clean creases, the seams `marked` (3t,) and the middle line keep all their edges.
    """
    if surface.size < _find_least_size(surface, tuning):
        return None
    progress()
    simplifier = _Simplifier(
        CutMesh(surface, np.zeros(len(marked), bool)), marked, tuning, progress
    )
    sites = simplifier.spread_sites()
    for _ in range(tuning.attempts):
        level = simplifier.find_cells(sites, progress)
        if 2 * len(level.sites) > len(level.cells):
            break
        progress()
        stand_in, faulty = simplifier.join_cells(level)
        if not faulty.any():
            return stand_in
        sites = mask_of(level.sites, len(level.cells))
        sites[stand_in.fine.triangles[level.duals[faulty]]] = True
    return None


def _find_least_size(surface: SurfaceMesh, tuning: StandInTuning) -> int:
    """Find the number of vertices from which a surface of this kind gets a stand-in."""
    if surface.diagonal.mean() > 1 / 6:
        return tuning.least_quads
    areas = surface.areas
    if areas[areas <= np.median(areas)].sum() < tuning.even * areas.sum():
        return tuning.least_uneven
    return tuning.least_vertices


class _Simplifier:
    """What is known of the `fine` mesh's vertices (n,), whatever the sites."""

    def __init__(
        self, fine: CutMesh, marked: Bools, tuning: StandInTuning, progress: Progress
    ) -> None:
        progress()
        self._fine = fine
        self._marked = marked
        self._tuning = tuning
        self._mesh: TriangleMesh = fine.surface
        if fine.size > fine.surface.size:
            self._mesh = TriangleMesh(fine.surface.points[fine.origins], fine.triangles, fine.twins)
        self._masses = self._mesh.vertex_areas + 1e-14
        progress()
        count = min(tuning.sites * np.cbrt(fine.size / tuning.least_vertices), tuning.most_sites)
        self._spacing = spacing_for(self._masses.sum(), count)
        self._creases = _find_creases(fine, self._spacing, tuning)
        self._kept = self._creases | mask_of(fine.tails[marked | (fine.twins < 0)], fine.size)
        self._sides = sides = fine.surface.mirror_sides[fine.origins]
        if fine.partners is not None:
            self._kept |= self._kept[fine.partners] | (sides == 0)
            self._kept[fine.tails[sides[fine.tails] * sides[fine.heads] < 0]] = True
        progress()

    def spread_sites(self) -> Bools:
        """Choose sites (n,) evenly, but closer on details and where the vertices are crowded."""
        mesh, masses = self._mesh, self._masses
        detailed = self._measure_curvatures() > self._tuning.detailed
        # Details get four times the sites, at the cost of the rest.
        spacing = self._spacing * np.sqrt(1 + 3 * masses[detailed].sum() / masses.sum())
        most = np.sqrt(self._tuning.crowded * masses / masses.mean())
        spacings = spacing * np.minimum(most, np.where(detailed, 0.5, 1))
        return self._kept | spread_sites(mesh.points, mesh.vertex_normals, spacings)

    def _measure_curvatures(self) -> Floats:
        """Measure the mean curvature (n,) in a box of a few cells round each vertex, against that
        of the whole. A vertex's mean normal shortens by its area times the curvature squared."""
        points, normals = self._mesh.points, self._mesh.mean_normals.T
        places = ((points - points.min(axis=0)) / (2 * self._spacing)).astype(np.int64)
        boxes = rank_keys(places @ (places.max() + 1) ** np.arange(3))[1]
        bends = np.sqrt(self._masses * abs(1 - dot(normals, normals)))
        means = np.bincount(boxes, bends) / np.bincount(boxes, self._masses)
        return means[boxes] * (self._masses.sum() / (bends.sum() + 1e-100))

    def find_cells(self, sites: Bools, progress: Progress) -> CoarseLevel:
        """Grow cells round the `sites` (n,), and round those that the topology needs.

        A cell holds together without the diagonals of polygons, so that a seam can cross it.
        """
        fine = self._fine
        holes, caps = cap_fans(fine.boundary_tails, fine.boundary_heads, fine.size)
        count = len(np.unique(holes))
        usable = ~fine.surface.diagonal
        tails = np.r_[fine.tails[usable], caps.ravel()]
        heads = np.r_[fine.heads[usable], caps[:, AHEAD].ravel()]
        progress()
        points = np.vstack([self._mesh.points, np.zeros((count, 3))])
        capped = grow_cells(
            TriangleMesh(points, np.vstack([fine.triangles, caps])),
            np.r_[sites, np.ones(count, bool)],
            graph(tails, heads, fine.size + count),
            progress,
        )
        labels = capped.sites[capped.cells[: fine.size]]
        if fine.partners is not None:
            labels = np.where(self._sides < 0, fine.partners[labels[fine.partners]], labels)
        return CoarseLevel.from_labels(self._mesh, labels)

    def join_cells(self, level: CoarseLevel) -> tuple[StandIn, Bools]:
        """Make the dual of the cells, and find its triangles (j,) that break the symmetry."""
        fine = self._fine
        surface = self._fine.surface
        level = level.renumber(elimination_order(level.mesh.edges, level.mesh.points))
        mesh, cells = level.mesh, level.cells

        parted = cells[fine.tails] != cells[fine.heads]

        def crossed_by(halfedges: Bools) -> Bools:
            own = np.flatnonzero(halfedges & parted)
            theirs = edge_keys(cells[fine.tails[own]], cells[fine.heads[own]], mesh.size)
            return np.isin(edge_keys(mesh.tails, mesh.heads, mesh.size), theirs)

        shadows = level.restrict(self._mesh.mean_normals, self._masses)
        points = self._place_vertices(level, unit(shadows))
        # A bumpy cell has more area than its shadow, which is all that the triangles have.
        roughness = 1 / np.linalg.norm(shadows, axis=1).clip(0.5, 1)
        wanted = level.restrict(np.exp(2 * surface.log_scale[fine.origins]), self._masses)
        wanted *= np.where(self._creases[level.sites], 1, roughness)
        factors = wanted[mesh.triangles].mean(axis=1)
        cell_of = np.full(surface.size + 1, -1)
        cell_of[fine.origins] = cells
        diagonal = np.zeros(len(mesh.twins), bool)
        if surface.diagonal.any():
            diagonal = ~crossed_by(~surface.diagonal) & (mesh.twins >= 0)
        coarse = replace(
            surface,
            points=points,
            triangles=mesh.triangles,
            twins=mesh.twins,
            diagonal=diagonal,
            corners=surface.corners[level.duals],
            welded=cell_of[surface.welded],
            log_scale=np.log(wanted) / 2,
            factors=factors / (triangle_areas(points, mesh.triangles) * factors).sum(),
            input_triangles=len(level.duals),
            mirror=None,
        )
        faulty = np.zeros(len(level.duals), bool)
        if surface.mirror is not None and fine.partners is not None:
            mirror = Symmetry(cells[fine.partners[level.sites]], surface.mirror.plane)
            images = mirror.halfedge_images(mesh.triangles, ignored=coarse.diagonal)
            lonely = mask_of(find_asymmetric_vertices(coarse, images), mesh.size)
            faulty = (lonely | lonely[mirror.partners])[mesh.triangles].any(axis=1)
            points = mirror.symmetrize(points)
            coarse = replace(coarse, points=points, diagonal=images < 0, mirror=mirror)
        return StandIn(coarse, crossed_by(self._marked), fine, level, self._kept), faulty

    def _place_vertices(self, level: CoarseLevel, normals: Floats) -> Floats:
        """Put each vertex (k, 3) at its cell's centroid, and smooth it across its normal (k, 3)
        until no triangle at it is flat or folded."""
        mesh = level.mesh
        moving = free = ~self._kept[level.sites, None]
        points = np.where(free, level.restrict(self._mesh.points, self._masses), mesh.points)
        facing = unit(normals[mesh.triangles].sum(axis=1))
        links = graph(mesh.tails, mesh.heads, mesh.size)
        valences = np.bincount(mesh.tails, minlength=mesh.size).clip(1)[:, None]
        for _ in range(self._tuning.smoothings):
            moves = links @ points / valences - points
            moves -= normals * dot(normals.T, moves.T)[:, None]
            points += moving * moves / 2
            areas = dot(area_vectors(points, mesh.triangles).T, facing.T)
            flat = areas < FLAT * squared_lengths(points, mesh.triangles).max(axis=0)
            moving = free & mask_of(mesh.triangles[flat], mesh.size)[:, None]
            if not moving.any():
                break
        return points


def _find_creases(mesh: CutMesh, spacing: float, tuning: StandInTuning) -> Bools:
    """Find the vertices on long creases, as an array (size,). There are none on a noisy surface, or
    if they are very many."""
    surface = mesh.surface
    own = np.flatnonzero(mesh.twins > np.arange(len(mesh.twins)))
    ours = own // 3
    theirs = mesh.twins[own] // 3
    own = own[
        sum(each[ours] * each[theirs] for each in surface.face_normals.T) < np.cos(SHARP.mean())
    ]
    chains = components(mesh.tails[own], mesh.heads[own], mesh.size)
    lengths = surface.lengths[own]
    found = (
        np.bincount(chains[mesh.tails[own]], lengths, mesh.size)[chains]
        > tuning.least_crease * spacing
    )
    clean = lengths[found[mesh.tails[own]]].sum() > tuning.clean * lengths.sum()
    return found & (clean and found.sum() < 3 * tuning.most_sites)
