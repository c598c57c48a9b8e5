"""Mesh extraction: from a position field on a fine mesh to a coarse mesh of its cells."""

from __future__ import annotations

import numpy as np

from ....mesh.geometry import sum_rows, unit
from ....mesh.topology import components, edge_keys, mask_of
from ....progress import Progress
from ....support.arrays import Bools, Floats, Ints
from ..edge_operations import collapse, flip, is_collapsible, prioritize, select_independent, split
from ..feature_mesh import CORNER, FREE, PLANE, FeatureMesh
from ..isotropic import find_non_delaunay
from ..reference import ReferenceSurface
from .locks import Locks
from .position_field import FrameField, PositionField
from .sizing import measure_loops

MERGE_DISTANCE = 0.4  # of a cell: lattice points that are nearer become one
ON_A_LINE = 0.4  # added to the cost of a quad whose diagonal is a line of the lattice
MOST_PAIR_COST = 0.55  # the cost from which two triangles are better left apart
WIDEST_COSINE = -0.6  # the cosine of the widest corner that a flip may make
TIGHT_LOOP = 7.0  # cells
RIM_EDGE = 0.65  # of a cell: a longer edge on such a loop stays
MOST_SAG = 0.26  # of a chord on a curve. That of a quarter circle is 0.21, and of a third 0.29
CLEANUP_PASSES = 12


def extract_cells(
    frames: FrameField,
    positions: PositionField,
    reference: ReferenceSurface,
    cell: float,
    kinds: Ints,
    locks: Locks | None,
    progress: Progress,
) -> tuple[FeatureMesh, Ints]:
    """Collapse the vertices that share a lattice point, as far as topology and curves allow, flip
    edges onto the lattice's lines, and pair triangles into quads. `kinds` are the curves'.

    Returns the coarse triangles, and a half-edge (k,) on each quad's diagonal.
    """
    mesh, a, b = frames.connection.mesh, frames.connection.tails, frames.connection.heads
    same, straight = positions.jumps == 0, abs(positions.jumps) == 1
    labels = components(a[same], b[same], mesh.size)
    features = mesh.vertices.features[:, None]
    clusters = labels
    count = labels.max() + 1
    points = frames.lattice_points(positions.offsets)
    lines = np.unique(edge_keys(labels[a[straight]], labels[b[straight]], count))
    weights = np.exp(-9 * abs(positions.offsets) ** 2)[:, None]
    places = sum_rows(labels, points * weights, count) / sum_rows(labels, weights, count)
    normals = unit(sum_rows(labels, mesh.vertex_normals * weights, count))
    # Round a small hole the lattice may not close, so the rim keeps its own vertices.
    tight = measure_loops(mesh, kinds == PLANE) < TIGHT_LOOP * cell * mesh.vertices.sizes
    staying = (features == CORNER) | tight[:, None]
    points = np.where(staying, mesh.points, np.where(features == FREE, places[labels], points))
    shortest = np.where(tight, RIM_EDGE * cell, np.inf)
    mesh, labels = _collapse_clusters(mesh.with_points(points), labels, shortest, progress)
    mesh = mesh.with_points(reference.project(mesh.vertices, normals[labels]))

    def on_lines(a: Ints, b: Ints) -> Bools:
        return np.isin(edge_keys(labels[a], labels[b], count), lines)

    for _ in range(CLEANUP_PASSES):
        progress()
        before = mesh
        lengths = mesh.relative_lengths(mesh.real_edges)
        short = lengths < MERGE_DISTANCE * cell
        halfedges, lengths = mesh.real_edges[short], lengths[short]
        apart = on_lines(mesh.tails[halfedges], mesh.heads[halfedges]) & (
            lengths > MERGE_DISTANCE * cell / 2
        )
        chosen = is_collapsible(mesh, halfedges, lengths) & ~apart
        halfedges = prioritize(halfedges[chosen], -lengths[chosen], 0.1)
        mesh, kept = collapse(mesh, halfedges)
        labels, halfedges = labels[kept], mesh.free_edges
        missing = on_lines(mesh.opposites[halfedges], mesh.opposites[mesh.twins[halfedges]])
        halfedges = np.r_[halfedges[missing], find_non_delaunay(mesh, 0.3)]
        halfedges = halfedges[~on_lines(mesh.tails[halfedges], mesh.heads[halfedges])]
        mesh = flip(
            mesh, halfedges[_corner_cosines(mesh, halfedges)[::2].min(axis=0) > WIDEST_COSINE]
        )
        if mesh is before:
            break
    if frames.tubes is not None:  # the sizing field had the cells' widths, not their areas
        spacings = frames.connection.mesh.vertices.sizes * np.exp(-frames.scales.mean(axis=1))
        mesh = mesh.with_sizes((np.bincount(clusters, spacings) / np.bincount(clusters))[labels])
    mesh, kept = _round_off_curves(mesh, reference, kinds < PLANE)
    labels = labels[kept]
    if locks is not None:
        mesh, kept = locks.conform(mesh)
        labels = labels[kept]
    # A vertex on a mirror plane needs two faces, or it would have only two edges in the whole.
    on_plane = mask_of(mesh.tails[np.r_[kinds == PLANE, False][mesh.curves.ravel()]], mesh.size)
    halfedges = mesh.free_edges
    apexes = mesh.opposites[np.array([halfedges, mesh.twins[halfedges]])]
    mesh = flip(mesh, halfedges[(on_plane & (mesh.valences == 3))[apexes].any(axis=0)])
    halfedges = mesh.free_edges
    costs = (_corner_cosines(mesh, halfedges) ** 2).mean(axis=0)  # 0 for a rectangle
    costs += ON_A_LINE * on_lines(mesh.tails[halfedges], mesh.heads[halfedges])
    halfedges = halfedges[np.argsort(costs)[: (costs < MOST_PAIR_COST).sum()]]
    return mesh, _pair_triangles(mesh, halfedges, 3 + on_plane)


def _round_off_curves(
    mesh: FeatureMesh, reference: ReferenceSurface, chosen: Bools
) -> tuple[FeatureMesh, Ints]:
    """Split the edges that span much over a quarter turn of one of the `chosen` curves (c,), so
    that a hole has four cells or more round it. Also returns the old vertex behind each new one."""
    halfedges = mesh.real_edges[np.r_[chosen, False][mesh.curves.ravel()[mesh.real_edges]]]
    if not len(halfedges):
        return mesh, np.arange(mesh.size)
    ends = np.column_stack([mesh.tails[halfedges], mesh.heads[halfedges]])
    middles = mesh.vertices.with_means(ends, mesh.curves.ravel()[halfedges])
    middles = middles.take(np.arange(mesh.size, len(middles.points)))
    places = reference.project(middles)
    sags = np.linalg.norm(places - middles.points, axis=1)
    bent = sags > MOST_SAG * mesh.lengths[halfedges]
    finer = split(mesh, halfedges[bent])
    finer.points[mesh.size :] = places[bent]
    return finer, np.r_[: mesh.size, ends[bent, 0]]


def _collapse_clusters(
    mesh: FeatureMesh, labels: Ints, shortest: Floats, progress: Progress
) -> tuple[FeatureMesh, Ints]:
    """Collapse the edges within each of the `labels` (n,). An edge of a curve stays if it is longer
    than `shortest` (n,) times its target. Also returns the labels that are left."""
    while True:
        progress()
        halfedges = mesh.real_edges[
            labels[mesh.tails[mesh.real_edges]] == labels[mesh.heads[mesh.real_edges]]
        ]
        limits = np.minimum(shortest[mesh.tails[halfedges]], shortest[mesh.heads[halfedges]])
        on_curve = mesh.curves.ravel()[halfedges] >= 0
        halfedges = halfedges[~on_curve | (mesh.relative_lengths(halfedges) < limits)]
        halfedges = prioritize(
            halfedges[is_collapsible(mesh, halfedges, np.array(np.inf))], np.zeros(1), 1
        )
        fewer, kept = collapse(mesh, halfedges)
        if fewer is mesh:
            return mesh, labels
        mesh, labels, shortest = fewer, labels[kept], shortest[kept]


def _corner_cosines(mesh: FeatureMesh, halfedges: Ints) -> Floats:
    """Of the corners (4, k) of the quad around each edge. The even ones are at the edge's ends."""
    ring = (
        mesh.tails[halfedges],
        mesh.opposites[mesh.twins[halfedges]],
        mesh.heads[halfedges],
        mesh.opposites[halfedges],
    )
    corners = mesh.points[np.array(ring)]
    sides = unit(np.roll(corners, -1, axis=0) - corners)
    return -np.einsum("jkc,jkc->jk", sides, np.roll(sides, 1, axis=0))


def _pair_triangles(mesh: FeatureMesh, halfedges: Ints, fewest: Ints | int = 3) -> Ints:
    """Take the first that fit, less those that would leave a vertex under its `fewest` edges."""
    halfedges = halfedges[
        select_independent(
            np.column_stack([halfedges, mesh.twins[halfedges]]) // 3, len(mesh.real), 30
        )
    ]
    ends = np.array([mesh.tails[halfedges], mesh.heads[halfedges]])
    spare = mesh.valences - fewest - np.bincount(ends.ravel(), minlength=mesh.size)
    last = np.zeros(mesh.size, np.int64)
    np.maximum.at(last, ends.ravel(), np.tile(np.arange(len(halfedges)), 2))
    return halfedges[~((spare[ends] < 0) & (last[ends] == np.arange(len(halfedges)))).any(axis=0)]
