"""Finding a mesh's mirror plane, as a pairing of its vertices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..errors import MeshError, Problem, format_count
from ..mesh.geometry import AHEAD, BEHIND, dot, sum_rows, triangle_areas, unit
from ..mesh.queries.closest_point import ClosestPointQuery
from ..mesh.topology import edge_keys, find_edges, find_twins, halfedge_ends, next_halfedge
from ..support.arrays import Bools, Floats, Ints
from ..support.segments import Segments
from .part import Part

NEAR = 1e-4  # of the diagonal
ROUGHLY = 0.01  # of the diagonal, and at most a tenth of the width across the plane
PROBES = 2000


class Mirror(NamedTuple):
    """A mirror plane across a coordinate axis."""

    axis: int
    centre: float  # where the plane meets that axis

    def reflect(self, points: Floats) -> Floats:
        images = np.array(points, float)
        images[..., self.axis] = 2 * self.centre - images[..., self.axis]
        return images


class Involution(NamedTuple):
    """A mesh's mirror symmetry. Images of half-edges, faces and parts are derived from it."""

    plane: Mirror
    partners: Ints  # (n,) each vertex's mirror image, which on the plane is itself


class Pairing(NamedTuple):
    """An involution as one part sees it."""

    part: int  # the part that is this one's mirror image, which may be itself
    partners: Ints  # the vertex there of each vertex here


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


def find_near_mirror(
    vertices: Floats, triangles: Ints, symmetry: str, density: Floats | None = None
) -> Mirror | None:
    """A plane that `symmetry` asks for, across which the surface nearly mirrors, whatever its
    triangles: 99% of the images lie within ROUGHLY of it, and none is three times as far.

    The plane starts at the centroid, and moves along its axis by point-to-plane ICP.
    """
    if symmetry == "none":
        return None
    areas = triangle_areas(vertices, triangles)
    # Half of the probes go by area, and half to where the triangles are small.
    shares = np.cumsum(areas / areas.sum() + 1 / len(areas)) / 2
    probes = triangles[np.unique(np.searchsorted(shares, (np.arange(PROBES) + 0.5) / PROBES))]
    points, nearest = (
        vertices[probes].mean(axis=1),
        ClosestPointQuery(vertices, triangles, seeds=PROBES),
    )
    widths = np.ptp(points, axis=0)
    for axis in range(3) if symmetry == "auto" else ["xyz".index(symmetry)]:
        reach = min(ROUGHLY * np.linalg.norm(widths), widths[axis] / 10)
        centre = dot(areas, vertices[triangles, axis].mean(axis=1)) / areas.sum()
        for _ in range(3):
            images = Mirror(axis, centre).reflect(points)
            found = nearest.find(images, exact=False)
            slopes, gaps = nearest.normals[found.triangles, axis], found.positions - images
            if np.median(np.linalg.norm(gaps, axis=1)) >= reach:
                break
            centre += gaps[:, axis].sum() / (2 * slopes @ slopes + 1)
        else:
            images = Mirror(axis, centre).reflect(points)
            found = nearest.find(images)
            misses = np.linalg.norm(found.positions - images, axis=1) / reach
            if density is not None:
                theirs = (density[triangles[found.triangles]] * found.weights).sum(axis=1)
                unlike = abs(np.log(theirs / density[probes].mean(axis=1))) > 0.3
                misses[unlike & (unlike.mean() > 0.05)] = np.inf
            if misses.max() < 3 and np.quantile(misses, 0.99) < 1:
                return Mirror(axis, float(centre))
    return None


def asymmetry(symmetry: str, vertices: Ints) -> MeshError:
    """The refusal of a named axis, with the vertices (k,) that have no mirror image."""
    message = (
        f"This mesh is not symmetric across {symmetry.upper()}: it has "
        f"{format_count(len(vertices), 'vertex', 'vertices')} with no mirror image of the "
        "same kind."
    )
    cure = "Use Mesh > Symmetrize, or set Symmetry to Automatic or None."
    return MeshError.of(Problem("asymmetric", len(vertices), message, cure, vertices=vertices))


def pair_vertices(vertices: Floats, triangles: Ints, mirror: Mirror) -> Ints:
    """Each vertex's partner. Those at one place, as on touching parts, go by their neighbours."""
    tree, images = cKDTree(vertices), mirror.reflect(vertices)
    distances, found = tree.query(images, 2)
    partners = found[:, 0]
    crowded = distances[:, 1] <= 2 * distances[:, 0] + 1e-7 * np.ptp(vertices, axis=0).max()
    if crowded.any():
        around = vertices + _point_inward(vertices, triangles)
        keys = np.hstack([vertices, 0.01 * around])
        wanted = np.hstack([images, 0.01 * mirror.reflect(around)])
        partners[crowded] = cKDTree(keys).query(wanted[crowded])[1]
    return partners


def _point_inward(vertices: Floats, triangles: Ints) -> Floats:
    """The way from each vertex into its faces: the integral of the direction over their angles,
    which does not depend on how a polygon is cut."""
    ahead, behind = (vertices[triangles[:, turn]] - vertices[triangles] for turn in (AHEAD, BEHIND))
    pulls = np.cross(unit(behind) - unit(ahead), unit(np.cross(ahead, behind)))
    length = np.linalg.norm(ahead, axis=2).mean()
    return length * sum_rows(triangles.ravel(), pulls.reshape(-1, 3), len(vertices))


def pair_parts(parts: list[Part], mirror: Mirror | None) -> list[Pairing | None]:
    """Each part's mirror image among the parts, if it has one vertex for vertex."""
    if mirror is None:
        return [None] * len(parts)
    sizes = np.array([len(part.vertex_origins) for part in parts])
    starts, owners = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(parts)), sizes)
    vertices = np.vstack([part.vertices[: len(part.vertex_origins)] for part in parts])
    triangles = np.vstack([part.real + start for part, start in zip(parts, starts, strict=True)])
    partners = pair_vertices(vertices, triangles, mirror)
    others = owners[partners[starts]]
    apart = np.linalg.norm(mirror.reflect(vertices) - vertices[partners], axis=1)
    sound = apart <= 2 * NEAR * np.linalg.norm(np.ptp(vertices, axis=0))
    sound &= (partners[partners] == np.arange(len(vertices))) & (owners[partners] == others[owners])
    paired = np.logical_and.reduceat(sound, starts)
    found = zip(parts, others, np.split(partners, starts[1:]), paired & paired[others], strict=True)
    return [
        _with_caps(part, parts[other], Pairing(int(other), own - starts[other])) if holds else None
        for part, other, own, holds in found
    ]


def _with_caps(part: Part, image: Part, pairing: Pairing) -> Pairing | None:
    """The centres of caps go by their rims, since those of a cut lie at one place."""
    if part.holes != image.holes or len(part.caps) != len(image.caps):
        return None
    centres, partners = np.full(len(image.vertices), -1), np.r_[pairing.partners, [-1] * part.holes]
    centres[image.caps[:, 0]] = image.caps[:, 2]
    wanted = centres[pairing.partners[part.caps[:, 0]]]
    partners[part.caps[:, 2]] = wanted
    sound = (wanted >= 0).all() and (partners[part.caps[:, 2]] == wanted).all()
    return pairing._replace(partners=partners.astype(np.int64)) if sound else None


def unmatched_halfedges(triangles: Ints, partners: Ints) -> tuple[Bools, Bools]:
    """The half-edges whose mirror image is no edge, and those of them that are more than the
    diagonal of a quad whose image is cut the other way."""
    (tails, heads), edges, size = halfedge_ends(triangles), find_edges(triangles), len(partners)
    known, twins = edge_keys(edges.low, edges.high, size), find_twins(edges)

    def has_image(a: Ints, b: Ints) -> Bools:
        wanted = edge_keys(partners[a], partners[b], size)
        return known[np.searchsorted(known, wanted) % len(known)] == wanted

    lonely, facing = ~has_image(tails, heads), heads[next_halfedge(np.arange(len(tails)))]
    return lonely, lonely & ((twins < 0) | ~has_image(facing, facing[twins]))


def join_involutions(partners: Sequence[Ints | None], starts: Ints, points: Segments) -> Ints:
    """One involution (n,) of the vertices of parts laid end to end, -1 in a part without one.

    `starts` (c,) says where the vertices of each part's image begin.
    """
    images = np.full(points.lengths.sum(), -1)
    for own, pairing, start in zip(points.split(images), partners, starts, strict=True):
        if pairing is not None:
            own[:] = start + pairing
    return images
