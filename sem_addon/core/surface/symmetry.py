"""Finding a mesh's mirror plane, as a pairing of its vertices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from ..errors import MeshError, Problem, counted
from ..topology import edge_keys, find_edges, find_twins, half_edges, next_half

NEAR = 1e-4  # of the diagonal


class Mirror(NamedTuple):
    axis: int
    centre: float  # where the plane meets that axis

    def reflect(self, points: Floats) -> Floats:
        images = np.array(points, float)
        images[..., self.axis] = 2 * self.centre - images[..., self.axis]
        return images


def find_mirror(
    vertices: Floats, triangles: Ints, symmetry: str, density: Floats | None = None
) -> Mirror | None:
    """The plane that `symmetry` asks for. Every vertex in use must have its mirror image."""
    if symmetry == "none":
        return None
    used = np.flatnonzero(np.bincount(triangles.ravel()))
    points = vertices[used]
    reach, middle = NEAR * np.linalg.norm(np.ptp(points, axis=0)), np.ptp(points, axis=0) / 2
    tree = cKDTree(points, balanced_tree=False)
    for axis in range(3) if symmetry == "auto" else ["xyz".index(symmetry)]:
        mirror = Mirror(axis, points[:, axis].min() + middle[axis])
        some = mirror.reflect(points[:: len(points) // 50 + 1])
        if symmetry == "auto" and (middle[axis] < reach or tree.query(some)[0].max() > reach):
            continue
        distances, partners = tree.query(mirror.reflect(points))
        if symmetry != "auto" and distances.max() > reach:  # a moved vertex may move the middle
            other = Mirror(axis, float(np.median(points[:, axis])))
            again = tree.query(other.reflect(points))[0]
            distances = min(distances, again, key=lambda each: (each > reach).sum())
            distances[distances.argmax()] = np.inf
        lonely = distances > reach
        if density is not None and not lonely.any():
            lonely = abs(np.log(density[used] / density[used[partners]])) > 0.05
        if not lonely.any():
            return mirror
        if symmetry != "auto":
            raise asymmetry(symmetry, used[lonely])
    return None


def asymmetry(symmetry: str, vertices: Ints) -> MeshError:
    message = (
        f"This mesh is not symmetric across {symmetry.upper()}: it has "
        f"{counted(len(vertices), 'vertex', 'vertices')} with no mirror image of the same kind."
    )
    cure = "Use Mesh > Symmetrize, or set Symmetry to Automatic or None."
    return MeshError.of(Problem("asymmetric", len(vertices), message, cure, vertices=vertices))


def pair_vertices(vertices: Floats, triangles: Ints, mirror: Mirror) -> Ints:
    """Each vertex's partner. Those at one place, as on touching parts, go by their neighbours."""
    tails, heads = half_edges(triangles)
    tree, images = cKDTree(vertices), mirror.reflect(vertices)
    distances, found = tree.query(images, 2)
    partners = found[:, 0]
    crowded = distances[:, 1] <= 2 * distances[:, 0] + 1e-7 * np.ptp(vertices, axis=0).max()
    if crowded.any():
        sums = [np.bincount(tails, each, len(vertices)) for each in vertices[heads].T]
        around = np.column_stack(sums) / np.bincount(tails, None, len(vertices)).clip(1)[:, None]
        keys = np.hstack([vertices, 0.01 * around])
        wanted = np.hstack([images, 0.01 * mirror.reflect(around)])
        partners[crowded] = cKDTree(keys).query(wanted[crowded])[1]
    return partners


def unmatched_halves(triangles: Ints, partners: Ints) -> tuple[Bools, Bools]:
    """The half-edges whose mirror image is no edge, and those of them that are more than the
    diagonal of a quad whose image is cut the other way."""
    (tails, heads), edges, size = half_edges(triangles), find_edges(triangles), len(partners)
    known, twins = edge_keys(edges.low, edges.high, size), find_twins(edges)

    def imaged(a: Ints, b: Ints) -> Bools:
        wanted = edge_keys(partners[a], partners[b], size)
        return known[np.searchsorted(known, wanted) % len(known)] == wanted

    lonely, facing = ~imaged(tails, heads), heads[next_half(np.arange(len(tails)))]
    return lonely, lonely & ((twins < 0) | ~imaged(facing, facing[twins]))
