"""The surface as the pelt sees it: which triangles are neighbours, and their shapes when flat.

Unlike a sphere, a layout can give every face a place of its own, so nothing with an area is set
aside here. Where faces cannot be neighbours there is simply a boundary.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...errors import MeshError, Problem
from ...mesh.geometry import dot, triangle_areas
from ...mesh.halfedge import label_components
from ...mesh.input import Mesh
from ...mesh.symmetry import Symmetry
from ...mesh.topology import (
    TURNS,
    compact,
    edge_keys,
    find_edges,
    lookup,
    next_halfedge,
    pair_keys,
    stable_order,
)
from ...mesh.triangle_mesh import TriangleMesh
from ...mesh.weld import weld_open_edges
from ...progress import SILENT, Progress
from ...repair.symmetry import asymmetry, find_mirror, pair_vertices
from ...sparse.factor import OrderingTuning, elimination_order
from ...support.arrays import Bools, Complexes, Floats, Ints
from .twins import find_asymmetric_vertices, find_reversed_faces, pair_halfedges

THINNEST = 4e-6  # of the root of the area: a lower triangle could flip in single precision
# A large surface is factorized only in patches, which gain nothing from a nested dissection.
ORDERING = OrderingTuning(dissect_from=600_000)
LONGEST_WALK = 9  # triangles round a vertex
SORTED_FROM = 80_000  # triangles, from which it pays to keep neighbours near each other in memory


@dataclass(eq=False)
class SurfaceMesh(TriangleMesh):
    """The input welded and oriented, with k vertices and t triangles, at a wanted area of 1."""

    points: Floats  # (k, 3) about the origin, in an order that suits factorization
    triangles: Ints  # (t, 3)
    twins: Ints = field()  # (3t,) or -1 on a boundary
    diagonal: Bools  # (3t,) inside a polygon, where no seam can run
    corners: Ints  # (t, 3) the input corner behind each corner
    welded: Ints  # (n,) the vertex that each input vertex became, or -1
    log_scale: Floats  # (k,) the logarithm of the painted scale of lengths
    factors: Floats  # (t,) the painted scale of areas
    scale: float  # the root of the wanted area, in the input's units
    input_triangles: int
    reversed_faces: int  # faces that were wound the other way to agree with their neighbours
    mirror: Symmetry | None = None  # if the surface is symmetric edge for edge

    def __post_init__(self) -> None:
        self.size = len(self.points)

    @cached_property
    def images(self) -> Ints | None:
        """(3t,) each half-edge's image under the `mirror`, or -1 on a diagonal."""
        if self.mirror is None:
            return None
        return self.mirror.halfedge_images(self.triangles, ignored=self.diagonal)

    @cached_property
    def mirror_sides(self) -> Ints:
        """(k,) 1 and -1 on the two sides of the `mirror`, and 0 on it or without one."""
        if self.mirror is None:
            return np.zeros(self.size, np.int64)
        return self.mirror.sides(self.points)

    @cached_property
    def pinched(self) -> Bools:
        """(k,) the vertices at which several fans of triangles may touch: all but those at which
        a short walk round one fan passes every triangle."""
        valences = np.bincount(self.tails)
        starts = np.empty(self.size, np.int64)
        starts[self.tails] = np.arange(len(self.tails))
        whole = np.zeros(self.size, bool)
        vertices, halfedges = np.arange(self.size), starts
        for steps in range(1, LONGEST_WALK + 1):
            across = self.twins[halfedges]
            halfedges = next_halfedge(across)
            back = halfedges == starts[vertices]
            whole[vertices] = back & (across >= 0) & (valences[vertices] == steps)
            onward = np.flatnonzero(~back & (across >= 0))
            vertices, halfedges = vertices[onward], halfedges[onward]
        return ~whole

    @cached_property
    def wanted_areas(self) -> Floats:
        """(t,) the area that each triangle should have in the layout."""
        return self.areas * self.factors

    @cached_property
    def polygons(self) -> Ints:
        """(t,) the polygon that each triangle is in."""
        return label_components(np.where(self.diagonal, self.twins, -1))

    def edge_vectors(self, thinnest: float, progress: Progress = SILENT) -> Complexes:
        """Return each half-edge (t, 3) as a complex number in its triangle's own plane.

        Slivers are mollified to a height of `thinnest`: their edges are lengthened a little, alike
        on both sides (Sharp and Crane, 2020).
        """
        lengths = self.lengths.reshape(-1, 3)
        for _ in range(6):
            progress()
            x, y, z = lengths.T
            a = np.minimum(np.minimum(x, y), z)
            c = np.maximum(np.maximum(x, y), z)
            b = np.maximum(np.minimum(x, y), np.minimum(np.maximum(x, y), z))
            needed = thinnest**2 / 2 * (1 / np.maximum(a, thinnest) + 1 / np.maximum(b, thinnest))
            if (a + b - c >= needed).all():
                break
            more = np.repeat(np.where(a + b - c < needed, 2 * needed - (a + b - c), 0), 3)
            theirs = more[self.twins] * (self.twins >= 0)
            lengths = lengths + np.maximum(more, theirs).reshape(-1, 3)
        # The longest side lies along the real axis.
        firsts = lengths.argmax(axis=1)
        halfedges = 3 * np.arange(len(lengths)) + TURNS.take(firsts, axis=1)
        base, right, left = lengths.ravel()[halfedges]
        x = base / 2 + (left - right) * (left + right) / (2 * base)
        apex = x + 1j * np.sqrt(np.maximum((left - x) * (left + x), thinnest**2 / 4))
        sides = np.empty(lengths.size, complex)
        sides[halfedges] = base, apex - base, -apex
        return sides.reshape(-1, 3)

    def take_polygons(self, chosen: Bools) -> SurfaceMesh:
        """Return the polygons of the `chosen` triangles (t,), no longer joined along their
        edges."""
        used, triangles = compact(self.triangles[chosen])
        own = np.repeat(chosen, 3)
        twins = np.where(self.diagonal[own], (np.cumsum(own) - 1)[self.twins[own]], -1)
        return replace(
            self,
            points=self.points[used],
            triangles=triangles,
            twins=twins,
            diagonal=self.diagonal[own],
            corners=self.corners[chosen],
            log_scale=self.log_scale[used],
            factors=self.factors[chosen],
            mirror=None,
        )

    def find_halfedges(self, edges: Ints) -> tuple[Bools, int]:
        """Find the half-edges (3t,) on these input edges (e, 2), and how many of those no face
        has."""
        if not len(edges):
            return np.zeros(len(self.twins), bool), 0
        size = self.size + 1
        a, b = self.welded[edges].T + 1
        ours = edge_keys(self.tails + 1, self.heads + 1, size)
        theirs = edge_keys(a, b, size)
        found = np.isin(ours, theirs) & ~self.diagonal
        return found, int((~np.isin(theirs, ours[found]) & ((a != b) | (a == 0))).sum())

    def from_input_vertices(self, weights: Floats) -> Floats:
        """Find the largest of the `weights` (n,) that were welded into each vertex, as an array
        (k,)."""
        merged = np.zeros(self.size + 1)
        np.maximum.at(merged, self.welded, weights)
        return merged[:-1]

    def to_input_corners(self, mesh: Mesh, uvs: Floats) -> Floats:
        """Return corner UVs (t, 3, 2) as the input's. A collapsed triangle follows its polygon."""
        sources = np.full(mesh.triangles.size, -1)
        ours = self.corners.ravel()
        sources[ours] = np.arange(len(ours))
        if len(rest := np.flatnonzero(sources < 0)):
            at = self.welded[mesh.triangles.ravel()] + 1
            size = self.size + 1
            keys = pair_keys(np.repeat(mesh.polygons, 3), at, size)
            found = lookup(keys[ours], keys[rest])
            # Failing that, all such corners of a polygon go to one point, and cover no texel.
            points = np.zeros(mesh.polygons.max() + 1, np.int64)
            points[mesh.polygons[rest // 3]] = np.maximum(lookup(at[ours], at[rest]), 0)
            points[mesh.polygons[ours // 3]] = np.arange(len(ours))
            sources[rest] = np.where(found < 0, points[mesh.polygons[rest // 3]], found)
        return uvs.reshape(-1, 2).take(sources, axis=0).reshape(-1, 3, 2)


def weld_and_orient(mesh: Mesh, symmetry: str = "none", progress: Progress = SILENT) -> SurfaceMesh:
    """Merge coincident vertices, pair the half-edges, and find the mirror that `symmetry` names.

    Only triangles that collapse are left out. Raises `MeshError` for a mesh without area, or
    without the symmetry that is asked for.
    """
    edges = find_edges(mesh.triangles)
    merged = weld_open_edges(mesh.vertices, np.column_stack(edges[:2])[edges.uses == 1])
    progress()
    triangles = merged[mesh.triangles]
    a, b, c = triangles.T
    kept = np.flatnonzero((a != b) & (b != c) & (c != a))
    triangles = triangles.take(kept, axis=0)
    corners = 3 * kept[:, None] + np.arange(3)
    factors = mesh.factors[kept]
    size = float(np.sqrt(dot(triangle_areas(mesh.vertices, triangles), factors)))
    if not size > 0:
        cure = "Check its scale, and that its faces are not lines."
        raise MeshError.of(Problem("empty", 0, "This mesh has no area.", cure))

    used, triangles = compact(triangles)
    vertices = mesh.vertices.take(used, axis=0)
    vertices = (vertices - vertices.mean(axis=0)) / size
    progress()
    if not np.array_equal(triangles, mesh.triangles):
        edges = find_edges(triangles)
    order = elimination_order(edges, vertices, progress, ORDERING)
    del edges
    used = used[order]
    vertices = vertices.take(order, axis=0)
    triangles = np.argsort(order)[triangles]
    if len(triangles) > SORTED_FROM:
        order = stable_order(triangles[:, 0])
        triangles, corners, kept, factors = (
            each.take(order, axis=0) for each in (triangles, corners, kept, factors)
        )
    welded = np.full(len(mesh.vertices), -1)
    welded[used] = np.arange(len(used))

    def pair() -> tuple[Ints, Bools]:
        return pair_halfedges(
            vertices, triangles, mesh.triangles.ravel()[corners], mesh.polygons[kept], progress
        )

    progress()
    twins, diagonal = pair()
    progress()
    if (turn := find_reversed_faces(vertices, triangles, twins)).any():
        triangles[turn], corners[turn] = triangles[turn, ::-1], corners[turn, ::-1]
        twins, diagonal = pair()
    progress()
    twins[triangles.ravel() == triangles.ravel()[twins]] = -1
    surface = SurfaceMesh(
        vertices,
        triangles,
        twins,
        diagonal,
        corners,
        welded[merged],
        np.zeros(len(used)) if mesh.density is None else np.log(mesh.density[used]) / 2,
        factors,
        size,
        len(mesh.triangles),
        len(np.unique(mesh.polygons[kept[turn]])),
    )
    if (plane := find_mirror(mesh.vertices, mesh.triangles, symmetry, mesh.density)) is None:
        return surface
    partners = pair_vertices(mesh.vertices[used], triangles, plane)
    plane = plane._replace(centre=(plane.centre - mesh.vertices[used, plane.axis].mean()) / size)
    mirror = Symmetry(partners, plane)
    images = mirror.halfedge_images(triangles, ignored=diagonal)
    if not len(lonely := find_asymmetric_vertices(surface, images)):
        return replace(surface, diagonal=images < 0, mirror=mirror)
    if symmetry != "auto":
        raise asymmetry(symmetry, used[lonely])
    return surface
