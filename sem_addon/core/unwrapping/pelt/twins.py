"""Pairing the half-edges of any mesh, however many faces meet at an edge."""

from __future__ import annotations

import numpy as np

from ...mesh.geometry import area_vectors, unit
from ...mesh.halfedge import HalfedgeMesh, label_components, orient
from ...mesh.topology import (
    components,
    expand_ranges,
    find_edges,
    find_twins,
    halfedge_ends,
    stable_order,
)
from ...progress import Progress
from ...support.arrays import Bools, Floats, Ints

MOST_FACES = 16  # at an edge where more meet, none are paired
SCATTERED = 3.0  # roots of the area: a longer border between windings is noise, not design


def pair_halfedges(
    vertices: Floats, triangles: Ints, indexed: Ints, polygons: Ints, progress: Progress
) -> tuple[Ints, Bools]:
    """Find each half-edge's twin or -1 (3t,), and whether it is a diagonal of a polygon (3t,).

    `indexed` (t, 3) are the `triangles` before welding, and `polygons` (t,) the faces that they
    came from. Where just two faces meet, they are twins even if they disagree in winding.
    """
    edges, (tails, heads) = find_edges(triangles), halfedge_ends(triangles)
    progress()
    twins = find_twins(edges)
    uses = edges.uses
    if uses.max() <= 2:
        return twins, _find_diagonals(triangles, twins, polygons)
    order = stable_order(edges.of_halfedge)
    starts = np.cumsum(uses) - uses
    progress()

    # At a crowded edge, pair within a polygon first, then old neighbours, then the flattest.
    crowd = uses[edges.of_halfedge]
    a = np.flatnonzero((crowd > 2) & (crowd <= MOST_FACES) & (tails < heads))
    owners, uv = expand_ranges(starts[edges.of_halfedge[a]], crowd[a])
    a, b = a[owners], order[uv]
    a, b = a[tails[b] > heads[b]], b[tails[b] > heads[b]]
    normals = [unit(area_vectors(vertices, triangles[each // 3])) for each in (a, b)]
    flatness = (normals[0] * normals[1]).sum(axis=1)
    old_tails, old_heads = halfedge_ends(indexed)
    old = (old_tails[a] == old_heads[b]) & (old_heads[a] == old_tails[b])
    merit = 8 * (polygons[a // 3] == polygons[b // 3]) + 3 * old + flatness.round(6)
    ranked = np.argsort(-merit, kind="stable")
    ranked = ranked[(flatness[ranked] > -0.999) | (merit[ranked] > 6)]  # not a face and its back
    a, b = a[ranked], b[ranked]
    while len(a):
        best = np.unique(edges.of_halfedge[a], return_index=True)[1]
        twins[a[best]], twins[b[best]] = b[best], a[best]
        a, b = (each[(twins[a] < 0) & (twins[b] < 0)] for each in (a, b))
    return twins, _find_diagonals(triangles, twins, polygons)


def _find_diagonals(triangles: Ints, twins: Ints, polygons: Ints) -> Bools:
    """Find the diagonals (3t,) of those polygons whose triangles they join as a tree."""
    tails = triangles.ravel()
    inner = (twins >= 0) & (np.repeat(polygons, 3) == polygons[twins // 3])
    inner[inner] = tails[inner] != tails[twins[inner]]
    if not len(halfedges := np.flatnonzero(inner)):
        return inner
    faces = components(halfedges // 3, twins[halfedges] // 3, len(triangles))
    sizes = np.bincount(faces)
    trees = np.bincount(faces[halfedges // 3], minlength=len(sizes)) == 2 * (sizes - 1)
    return inner & np.repeat(trees[faces], 3)


def find_reversed_faces(vertices: Floats, triangles: Ints, twins: Ints) -> Bools:
    """Find the triangles (t,) to reverse: the minority, in components whose winding is scattered.

    Elsewhere each face keeps the side that it shows, and a seam runs where windings disagree.
    """
    count, (tails, heads) = len(triangles), halfedge_ends(triangles)
    halfedges = np.flatnonzero(twins >= 0)
    against = tails[halfedges] == tails[twins[halfedges]]
    if not against.any():
        return np.zeros(count, bool)
    reverse, twisted = orient(triangles, twins)
    pieces = label_components(twins)
    areas = np.linalg.norm(area_vectors(vertices, triangles), axis=1)
    totals = np.bincount(pieces, areas)
    wrong = halfedges[against]
    lengths = np.linalg.norm(vertices[tails[wrong]] - vertices[heads[wrong]], axis=1)
    borders = np.bincount(pieces[wrong // 3], lengths, len(totals)) / 2
    minority = (reverse ^ (np.bincount(pieces, areas * reverse) > totals / 2)[pieces]) & ~twisted
    return minority & (borders > SCATTERED * np.sqrt(totals))[pieces]


def find_asymmetric_vertices(mesh: HalfedgeMesh, images: Ints) -> Ints:
    """Find the vertices at which the half-edge `images` (3t,) are no symmetry of the connectivity.

    An edge without an image counts as a diagonal, if that leaves no vertex inside a face.
    """
    twins = mesh.twins
    lonely = images < 0
    faces = label_components(np.where(lonely, twins, -1))
    paired = images[images] == np.arange(len(images))
    sound = np.where(lonely, _find_diagonals(mesh.triangles, twins, faces), paired)
    sound &= lonely | (np.where(twins < 0, -1, images[twins]) == twins[images])
    return np.unique(mesh.tails[~sound])
