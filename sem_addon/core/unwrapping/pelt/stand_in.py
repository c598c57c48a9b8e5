"""A coarse stand-in for a large surface, on which its seams and its layout are found.

Its vertices are the sites of Voronoi cells on the surface's edges. Two cells that touch give it an
edge, and a triangle at which three cells meet gives it a triangle.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...mesh.coarsening import grow_cells, spread_sites
from ...mesh.geometry import (
    AHEAD,
    area_vectors,
    squared_lengths,
    sum_rows,
    triangle_areas,
    unit,
    vertex_areas,
)
from ...mesh.halfedge import HalfedgeMesh
from ...mesh.topology import cap_fans, components, edge_keys, find_edges, graph, mask_of
from ...mesh.triangle_mesh import TriangleMesh
from ...progress import Progress
from ...sparse.factor import elimination_order
from ...support.arrays import Bools, Floats, Ints
from .cut_mesh import CutMesh
from .seams.costs import SHARP
from .surface_mesh import SurfaceMesh
from .twins import find_asymmetric_vertices, mirror_halfedges

FLAT = 0.02  # a triangle's area over the square of its longest edge


@dataclass(frozen=True)
class StandInTuning:
    sites: int = 10_000  # on a smooth and evenly divided surface. Others get more
    worthwhile: float = 4  # the surface's vertices for each of those
    crowded: float = 6  # times the mean: where a cell would hold more vertices, cells are smaller
    least_crease: float = 6  # spacings of the sites. A shorter crease is a scan's noise
    clean: float = 0.8  # the share of the creases that must be long, for any to be kept
    smoothings: int = 10
    attempts: int = 6  # at a symmetric stand-in, each with more sites where the last was not
    patch_triangles: int = 24_000  # that are polished at once


class StandIn(NamedTuple):
    """For a `fine` surface of n vertices, once it is parted where fans of triangles only touch."""

    surface: SurfaceMesh  # with k vertices and j triangles
    marked: Bools  # (3j,) the artist's seams
    fine: CutMesh
    sites: Ints  # (k,) the fine vertex that each cell grew from
    cells: Ints  # (n,) the cell of each fine vertex
    kept: Bools  # (n,) the sites on lines that stay edge for edge
    duals: Ints  # (j,) the fine triangle at which each triangle's cells meet


def find_stand_in(
    surface: SurfaceMesh, marked: Bools, tuning: StandInTuning, progress: Progress
) -> StandIn | None:
    """One with the surface's topology and mirror, or None if it would not be much smaller.

    Boundaries, clean creases, the seams `marked` (3t,) and the middle line keep all their edges.
    """
    if surface.size < tuning.worthwhile * tuning.sites:
        return None
    progress()
    simplifier = _Simplifier(
        CutMesh(surface, np.zeros(len(marked), bool)), marked, tuning, progress
    )
    sites = simplifier.spread_sites()
    for _ in range(tuning.attempts):
        labels = simplifier.find_cells(sites, progress)
        if 2 * (sites := labels == np.arange(len(labels))).sum() > len(labels):
            break
        progress()
        stand_in, faulty = simplifier.join_cells(labels)
        if not faulty.any():
            return stand_in
        sites[stand_in.fine.triangles[stand_in.duals[faulty]]] = True
    return None


class _Simplifier:
    """What is known of the `fine` mesh's vertices (n,), whatever the sites."""

    def __init__(
        self, fine: CutMesh, marked: Bools, tuning: StandInTuning, progress: Progress
    ) -> None:
        progress()
        self._fine, self._marked, self._tuning = fine, marked, tuning
        surface = fine.surface
        self._points, areas = surface.vertices[fine.origins], surface.areas / surface.factors
        self._masses = vertex_areas(fine.triangles, areas, fine.size) + 1e-14
        shares = surface.normals * areas[:, None] / 3
        self._normals = np.sum([sum_rows(each, shares, fine.size) for each in fine.triangles.T], 0)
        progress()
        self._spacing = np.sqrt(1.5 * self._masses.sum() / tuning.sites)
        self._creases = _find_creases(fine, self._spacing, tuning)
        self._kept = self._creases | mask_of(fine.tails[marked | (fine.twins < 0)], fine.size)
        self._sides = sides = surface.mirror_sides[fine.origins]
        if fine.partners is not None:
            self._kept |= self._kept[fine.partners] | (sides == 0)
            self._kept[fine.tails[sides[fine.tails] * sides[fine.heads] < 0]] = True
        progress()

    def spread_sites(self) -> Bools:
        """(n,) evenly, but closer where the vertices are crowded."""
        most = np.sqrt(
            1.5 * self._tuning.crowded * self._masses * self._fine.size / self._tuning.sites
        )
        spacings = np.minimum(self._spacing, most)
        return self._kept | spread_sites(self._points, unit(self._normals), spacings)

    def find_cells(self, sites: Bools, progress: Progress) -> Ints:
        """Each vertex's site (n,), among the `sites` (n,) and those that the topology needs.

        A cell holds together without the diagonals of polygons, so that a seam can cross it.
        """
        fine = self._fine
        holes, caps = cap_fans(fine.boundary_tails, fine.boundary_heads, fine.size)
        count, usable = len(np.unique(holes)), ~fine.surface.diagonal
        tails = np.r_[fine.tails[usable], caps.ravel()]
        heads = np.r_[fine.heads[usable], caps[:, AHEAD].ravel()]
        progress()
        points = np.vstack([self._points, np.zeros((count, 3))])
        found = grow_cells(
            TriangleMesh(points, np.vstack([fine.triangles, caps])),
            np.r_[sites, np.ones(count, bool)],
            graph(tails, heads, fine.size + count),
            progress,
        )
        labels = found.sites[found.cells[: fine.size]]
        if fine.partners is None:
            return labels
        return np.where(self._sides < 0, fine.partners[labels[fine.partners]], labels)

    def join_cells(self, labels: Ints) -> tuple[StandIn, Bools]:
        """The dual of the cells, and its triangles (j,) that break the symmetry."""
        fine, surface, chosen = self._fine, self._fine.surface, labels == np.arange(len(labels))
        sites, cells = np.flatnonzero(chosen), (np.cumsum(chosen) - 1)[labels]
        corners = cells[fine.triangles]
        duals = np.flatnonzero((corners != corners[:, AHEAD]).all(axis=1))
        order = elimination_order(find_edges(corners[duals]), self._points[sites])
        sites, cells = sites[order], np.argsort(order)[cells]
        mesh = HalfedgeMesh(cells[fine.triangles[duals]], len(sites))

        def crossed_by(halfedges: Bools) -> Bools:
            ends = cells[fine.tails[halfedges]], cells[fine.heads[halfedges]]
            theirs = edge_keys(*ends, mesh.size)[ends[0] != ends[1]]
            return np.isin(edge_keys(mesh.tails, mesh.heads, mesh.size), theirs)

        vertices, wanted = self._place_vertices(mesh, sites, cells)
        areas, factors = (
            triangle_areas(vertices, mesh.triangles),
            wanted[mesh.triangles].mean(axis=1),
        )
        cell_of = np.full(surface.size + 1, -1)
        cell_of[fine.origins] = cells
        coarse = replace(
            surface,
            vertices=vertices,
            triangles=mesh.triangles,
            twins=mesh.twins,
            diagonal=~crossed_by(~surface.diagonal) & (mesh.twins >= 0),
            corners=surface.corners[duals],
            welded=cell_of[surface.welded],
            log_scale=np.log(wanted) / 2,
            factors=factors / (areas * factors).sum(),
            input_triangles=len(duals),
            mirror=None,
        )
        faulty = np.zeros(len(duals), bool)
        if surface.mirror is not None and fine.partners is not None:
            partners = cells[fine.partners[sites]]
            images = mirror_halfedges(coarse, coarse.diagonal, partners)
            lonely = mask_of(find_asymmetric_vertices(coarse, images), mesh.size)
            faulty |= (lonely | lonely[partners])[mesh.triangles].any(axis=1)
            coarse = replace(
                coarse,
                vertices=(vertices + surface.mirror.plane.reflect(vertices[partners])) / 2,
                diagonal=images < 0,
                mirror=replace(surface.mirror, partners=partners),
            )
        marked = crossed_by(self._marked)
        return StandIn(coarse, marked, fine, sites, cells, self._kept, duals), faulty

    def _place_vertices(
        self, mesh: HalfedgeMesh, sites: Ints, cells: Ints
    ) -> tuple[Floats, Floats]:
        """The positions (k, 3), and the factors (k,) on the areas round them.

        A vertex lies at its cell's centroid, and is smoothed along the surface until no triangle
        at it is flat or folded.
        A bumpy cell has more area than its shadow, which is all that the triangles have.
        """
        masses, free = self._masses, ~self._kept[sites, None]
        totals, shadows = np.bincount(cells, masses), sum_rows(cells, self._normals, mesh.size)
        centroids = sum_rows(cells, self._points * masses[:, None], mesh.size) / totals[:, None]
        vertices, normals = np.where(free, centroids, self._points[sites]), unit(shadows)
        moving, facing = free, unit(normals[mesh.triangles].sum(axis=1))
        for _ in range(self._tuning.smoothings):
            moves = sum_rows(mesh.tails, vertices[mesh.heads] - vertices[mesh.tails], mesh.size)
            moves -= normals * (normals * moves).sum(axis=1, keepdims=True)
            vertices += moving * moves / (2 * mesh.valences.clip(1)[:, None])
            areas = (area_vectors(vertices, mesh.triangles) * facing).sum(axis=1)
            flat = areas < FLAT * squared_lengths(vertices, mesh.triangles).max(axis=0)
            moving = free & mask_of(mesh.triangles[flat], mesh.size)[:, None]
        roughness = (totals / (np.linalg.norm(shadows, axis=1) + 1e-14)).clip(1, 2)
        painted = np.exp(2 * self._fine.surface.log_scale[self._fine.origins])
        wanted = np.bincount(cells, masses * painted) / totals
        return vertices, wanted * np.where(self._creases[sites], 1, roughness)


def _find_creases(mesh: CutMesh, spacing: float, tuning: StandInTuning) -> Bools:
    """(size,) the vertices on long creases. None on a noisy surface, or if they are very many."""
    surface, own = mesh.surface, np.flatnonzero(mesh.twins > np.arange(len(mesh.twins)))
    ours, theirs = own // 3, mesh.twins[own] // 3
    own = own[sum(each[ours] * each[theirs] for each in surface.normals.T) < np.cos(SHARP.mean())]
    chains, lengths = components(mesh.tails[own], mesh.heads[own], mesh.size), surface.lengths[own]
    found = (
        np.bincount(chains[mesh.tails[own]], lengths, mesh.size)[chains]
        > tuning.least_crease * spacing
    )
    clean = lengths[found[mesh.tails[own]]].sum() > tuning.clean * lengths.sum()
    return found & (clean and found.sum() < 2 * tuning.sites)
