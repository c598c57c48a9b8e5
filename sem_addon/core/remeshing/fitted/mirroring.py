"""Remeshing one half of a symmetric surface, and mirroring it.

A surface that is only nearly symmetric is first warped half way to its mirror image. The mirrored
faces are warped back, so that each side lies on its own side of the source.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...mesh.geometry import unit
from ...mesh.symmetry import Mirror
from ...mesh.topology import compact, components, mask_of
from ...progress import Progress
from ...repair.symmetry import EXACT_TOLERANCE
from ...support.arrays import Bools, Floats, Ints
from ...support.libraries import cKDTree, distance
from ...support.threads import usable_cores
from .edge_operations import split
from .feature_mesh import FREE, PLANE, FeatureMesh, Vertices, cap_boundaries
from .guides import order_chains
from .polygons import PolygonMesh
from .reference import ReferenceSurface

ISLAND_SHARE = 0.2  # of a part's area: less on one side of the plane only pokes through it
IMAGE_DISTANCE = 1.5  # new edges: two lines that are nearer, once mirrored, are each other's images
WARP_POINTS = 2000
WARP_SCALES = 0.1, 0.04, 0.02  # of the diagonal


def cut_half(mesh: FeatureMesh, mirror: Mirror) -> FeatureMesh:
    """The half on the plane's positive side, with the cut marked as PLANE."""
    points = mesh.points.copy()
    axis = mirror.axis
    reach = EXACT_TOLERANCE * np.linalg.norm(np.ptp(points, axis=0))
    points[abs(points[:, axis] - mirror.centre) < reach, axis] = mirror.centre
    heights = points[:, axis] - mirror.centre
    heights[_find_islands(mesh, np.sign(heights))] *= -1

    edges = mesh.real_edges
    edges = edges[heights[mesh.tails[edges]] * heights[mesh.heads[edges]] < 0]
    a, b, size = mesh.tails[edges], mesh.heads[edges], mesh.size
    shares = (heights[a] / (heights[a] - heights[b]))[:, None]
    mesh = split(mesh.with_points(points), edges)
    heights = np.r_[heights, 0 * a]
    mesh.points[size:] = points[a] + shares * (points[b] - points[a])
    mesh.points[size:, axis] = mirror.centre
    kept = mesh.real & (heights[mesh.triangles].sum(axis=1) > 0)
    cut = ~kept[mesh.twins // 3] & (heights[mesh.tails] == 0) & (heights[mesh.heads] == 0)
    curves = np.where(cut.reshape(-1, 3), PLANE, mesh.curves)
    return cap_boundaries(mesh.vertices, mesh.triangles[kept], curves[kept])


def _find_islands(mesh: FeatureMesh, sides: Floats) -> Bools:
    """(n,) the vertices of small patches that cross the plane, as thighs that touch do."""
    a, b = mesh.tails[mesh.real_edges], mesh.heads[mesh.real_edges]
    patches = components(a[sides[a] == sides[b]], b[sides[a] == sides[b]], mesh.size)
    areas, parts = mesh.vertex_areas, mesh.vertices.parts
    return np.bincount(patches, areas)[patches] < ISLAND_SHARE * np.bincount(parts, areas)[parts]


def reflect_lone_lines(mesh: FeatureMesh, mirror: Mirror, size: float) -> list[Floats]:
    """The images (k, 3) of the marked lines on the negative side that have none in the mesh, for
    new edges of `size`. Without them, the half would know nothing of those lines."""
    edges = mesh.real_edges[mesh.curves.ravel()[mesh.real_edges] != FREE]
    ends = np.column_stack([mesh.tails[edges], mesh.heads[edges]])
    points = mesh.points
    below = points[ends, mirror.axis].mean(axis=1) < mirror.centre - size / 4
    marked = cKDTree(np.vstack([points[ends[~below].ravel()], points[ends[~below]].mean(axis=1)]))
    images = [mirror.reflect(points[chain]) for chain in order_chains(ends[below])]
    return [
        each for each in images if (marked.query(each)[0] > IMAGE_DISTANCE * size).mean() >= 0.5
    ]


def split_bridges(mesh: FeatureMesh, kinds: Ints) -> FeatureMesh:
    """Split the inner edges that run between two vertices on the plane, or on locked edges. Each
    could meet its own image, or an edge of the faces beyond. `kinds` are those of the curves."""
    while True:
        joined = np.r_[kinds >= PLANE, False][mesh.curves.ravel()]
        seam = mask_of(mesh.tails[joined], mesh.size)
        inner = mesh.real_edges[mesh.real[mesh.twins[mesh.real_edges] // 3]]
        inner = inner[~joined[inner]]
        if not len(bridges := inner[seam[mesh.tails[inner]] & seam[mesh.heads[inner]]]):
            return mesh
        mesh = split(mesh, bridges)


def mirror_half(faces: PolygonMesh, mirror: Mirror, kinds: Ints) -> PolygonMesh:
    """Join a half to its mirror image, along the curves whose `kinds` are PLANE."""
    (vertices, corners, curves), size = faces, len(faces.vertices.points)
    seam = mask_of(faces.curve_edges(kinds == PLANE), size)
    points = vertices.points.copy()
    points[seam, mirror.axis] = mirror.centre
    halves = vertices._replace(points=points), vertices._replace(points=mirror.reflect(points))
    # An image starts at the same corner, so that a quad's diagonal is mirrored too.
    images = np.roll(np.where(seam[corners], corners, corners + size)[:, ::-1], 1, axis=1)
    used, corners = compact(np.vstack([corners, images]))
    vertices = Vertices(*map(np.concatenate, zip(*halves, strict=True))).take(used)
    return PolygonMesh(vertices, corners, np.vstack([curves, curves[:, ::-1]]))


class Warp(NamedTuple):
    """A smooth displacement of space, by Shepard interpolation of the `moves` at some `points`."""

    points: Floats  # (k, 3)
    moves: Floats  # (k, 3)

    def apply(self, points: Floats) -> Floats:
        ranks = range(1, min(len(self.points), 8) + 1)
        distances, near = cKDTree(self.points).query(points, ranks, workers=usable_cores())
        weights = (1.001 - distances / (distances[:, -1:] + 1e-300)) ** 2
        moves = self.moves.take(near, axis=0)
        return points + np.einsum("nk,nkc->nc", weights, moves) / weights.sum(axis=1)[:, None]

    def invert(self) -> Warp:
        return Warp(self.points + self.moves, -self.moves)


def symmetrize(reference: ReferenceSurface, mirror: Mirror, progress: Progress) -> Warp:
    """The warp that makes a nearly symmetric surface symmetric.

    Its mirror image is registered to it by non-rigid ICP, with Gaussian smoothing from coarse to
    fine. Each point then goes half way.
    """
    nearest, points = reference.nearest_of_all, reference.probes[0]
    points = points[np.random.default_rng(0).permutation(len(points))[:WARP_POINTS]]
    flip = np.where(np.arange(3) == mirror.axis, -1, 1)
    normals = flip * nearest.normals[nearest.find(points, exact=False).triangles]
    scaled = points / np.linalg.norm(np.ptp(points, axis=0))
    squares = distance.cdist(scaled, scaled, "sqeuclidean").astype(np.float32)
    images = mirror.reflect(points)
    for scale in WARP_SCALES:
        kernel = np.minimum(squares, 40 * scale**2)
        np.exp(np.multiply(kernel, -0.5 / scale**2, out=kernel), out=kernel)
        totals = kernel.sum(axis=1, keepdims=True)
        for _ in range(4):
            progress()
            gaps = nearest.find(images, normals=normals, exact=False).positions - images
            # A closest point tells only the part of the way that is along the normal.
            sums = np.einsum("ij,cj->ic", kernel, gaps.T.astype(np.float32, order="C"))
            images += 1.5 * sums / totals
    return Warp(points, (mirror.reflect(images) - points) / 2)


def slide_onto_plane(
    vertices: Vertices, reference: ReferenceSurface, mirror: Mirror
) -> tuple[Floats, Bools]:
    """Points (n, 3) on both the surface and the plane, by Newton's method from `vertices`, and
    where (n,) there is one within half an edge. Elsewhere the vertices stay."""
    points = vertices.points
    across = np.eye(3)[mirror.axis]
    for _ in range(4):
        points, normals = reference.locate(vertices._replace(points=points))
        slopes = across - unit(normals) * unit(normals)[:, mirror.axis, None]
        heights = points[:, mirror.axis] - mirror.centre
        points = points - slopes * (heights / np.maximum(slopes[:, mirror.axis], 0.1))[:, None]
    reached = abs(heights) < 0.02 * vertices.sizes
    reached &= np.linalg.norm(points - vertices.points, axis=1) < vertices.sizes / 2
    points[:, mirror.axis] = mirror.centre
    return np.where(reached[:, None], points, vertices.points), reached
