"""Finding a mesh's mirror plane, as a pairing of its vertices."""

from __future__ import annotations

import numpy as np

from ..errors import MeshError, Problem, format_count
from ..mesh.geometry import AHEAD, BEHIND, dot, sum_rows, triangle_areas, unit
from ..mesh.queries.closest_point import ClosestPointQuery
from ..mesh.symmetry import Mirror, Symmetry
from ..mesh.topology import compact
from ..support.arrays import Floats, Ints
from ..support.libraries import cKDTree
from ..support.segments import Segments
from .part import Part
from .union import DisjointUnion

EXACT_TOLERANCE = 1e-4  # of the diagonal
NEAR_TOLERANCE = 0.01  # of the diagonal, and at most a tenth of the width across the plane
PROBES = 2000
STRIDE = 8  # between the probes to which a plane is fitted


def find_mirror(
    vertices: Floats, triangles: Ints, symmetry: str, density: Floats | None = None
) -> Mirror | None:
    """Find the plane that `symmetry` asks for. Every vertex in use must have its mirror image."""
    if symmetry == "none":
        return None
    used = np.flatnonzero(np.bincount(triangles.ravel()))
    points = vertices[used]
    reach, middle = (
        EXACT_TOLERANCE * np.linalg.norm(np.ptp(points, axis=0)),
        np.ptp(points, axis=0) / 2,
    )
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
    """Find a plane that `symmetry` asks for, across which the surface nearly mirrors, whatever
    its triangles: 99% of the images lie within NEAR_TOLERANCE of it, and none is three times as
    far.

    The plane starts at the centroid, and moves along its axis by point-to-plane ICP.
    """
    if symmetry == "none":
        return None
    areas = triangle_areas(vertices, triangles)
    # Half of the probes go by area, and half to where the triangles are small.
    shares = np.cumsum(areas / areas.sum() + 1 / len(areas)) / 2
    probes = triangles[np.unique(np.searchsorted(shares, (np.arange(PROBES) + 0.5) / PROBES))]
    points = vertices[probes].mean(axis=1)
    nearest = ClosestPointQuery(vertices, triangles, seeds=PROBES)
    widths = np.ptp(points, axis=0)
    for axis in range(3) if symmetry == "auto" else ["xyz".index(symmetry)]:
        reach = min(NEAR_TOLERANCE * np.linalg.norm(widths), widths[axis] / 10)
        centre = dot(areas, vertices[triangles, axis].mean(axis=1)) / areas.sum()
        for _ in range(3):
            images = Mirror(axis, centre).reflect(points[::STRIDE])
            found = nearest.find(images, exact=False)
            slopes, gaps = nearest.normals[found.triangles, axis], found.positions - images
            if np.median(np.linalg.norm(gaps, axis=1)) >= reach:
                break
            centre += gaps[:, axis].sum() / (2 * slopes @ slopes + 1)
        else:
            images = Mirror(axis, centre).reflect(points)
            found = nearest.find(images, exact=False)
            misses = np.linalg.norm(found.positions - images, axis=1) / reach
            if np.quantile(misses, 0.9) > 1:
                continue
            if (far := misses >= 1).any():  # some of these are local minima
                gaps = nearest.find(images[far]).positions - images[far]
                misses[far] = np.linalg.norm(gaps, axis=1) / reach
            if density is not None:
                theirs = (density[triangles[found.triangles]] * found.weights).sum(axis=1)
                unlike = abs(np.log(theirs / density[probes].mean(axis=1))) > 0.3
                misses[unlike & (unlike.mean() > 0.05)] = np.inf
            if misses.max() < 3 and np.quantile(misses, 0.99) < 1:
                return Mirror(axis, float(centre))
    return None


def asymmetry(symmetry: str, vertices: Ints) -> MeshError:
    """Word the refusal of a named axis, with the vertices (k,) that have no mirror image."""
    message = (
        f"This mesh is not symmetric across {symmetry.upper()}: it has "
        f"{format_count(len(vertices), 'vertex', 'vertices')} with no mirror image of the "
        "same kind."
    )
    cure = "Use Mesh > Symmetrize, or set Symmetry to Automatic or None."
    return MeshError.of(Problem("asymmetric", len(vertices), message, cure, vertices=vertices))


def pair_vertices(vertices: Floats, triangles: Ints, mirror: Mirror) -> Ints:
    """Find each vertex's partner (n,). Those that lie at one place, as on touching parts, go by
    their neighbours."""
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


def pair_parts(parts: list[Part], mirror: Mirror | None) -> Symmetry:
    """Pair the vertices of the parts, laid end to end. A part has an image only if it has one
    vertex for vertex, and none has without a `mirror`."""
    points = Segments([len(part.vertices) for part in parts])
    partners = np.full(points.lengths.sum(), -1)
    if mirror is None:
        return Symmetry(partners, parts=points)
    union = DisjointUnion(parts)
    real, triangles = compact(union.triangles[union.real])
    vertices = union.vertices[real]
    found = pair_vertices(vertices, triangles, mirror)
    partners[real] = real[found]
    sound = np.ones(len(partners), bool)
    gaps = np.linalg.norm(mirror.reflect(vertices) - vertices[found], axis=1)
    sound[real] = gaps <= 2 * EXACT_TOLERANCE * np.linalg.norm(np.ptp(vertices, axis=0))

    # The centres of caps go by their rims, since those of a cut lie at one place.
    rims, _, centres = union.triangles[~union.real].T
    centre_beside = np.full(len(partners), -1)
    centre_beside[rims] = centres
    wanted = centre_beside[partners[rims]]
    partners[centres] = wanted
    sound[rims] &= (wanted >= 0) & (partners[centres] == wanted)

    images = points.owners[partners]
    sound &= partners[partners] == np.arange(len(partners))
    sound &= images == points.spread(images[points.starts])
    return Symmetry(partners, mirror, parts=points).without_parts(~points.all(sound))
