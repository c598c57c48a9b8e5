"""A surface through a point cloud, so that a fit can find its limbs and walk over it.

It is a Poisson reconstruction by Fourier transform (Kazhdan, 2005), trimmed to where the points
are, and then laid on them by moving least squares.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from ...errors import MeshError
from ...fusing.voxels import extract_boundary, make_well_composed
from ...mesh.geometry import unit, vertex_normals
from ...mesh.input import Mesh, validate_mesh
from ...mesh.queries.samples import Samples, blend
from ...mesh.topology import compact, components, graph, halfedge_ends
from ...progress import Progress
from ...support.arrays import Bools, Floats, Ints
from ...support.libraries import cKDTree, fft, ndimage, sparse
from .orientation import OrientedCloud, estimate_area, orient_cloud

NO_SURFACE = "The target's points do not lie on a surface. Choose a denser scan, or a mesh."


@dataclass(frozen=True)
class CloudTuning:
    """How fine the surface is. Lengths are in voxels."""

    least_points: int = 50
    most_vertices: int = 60_000  # about
    most_voxels: int = 3_000_000  # about
    vertices_per_point: float = 4  # of a sparse cloud
    margin: int = 6  # round the cloud
    blur: float = 0.7
    trim: float = 1.5  # the surface ends this far from the points, and their own spacing farther
    supports: int = 8  # points, on which each vertex is laid
    rounds: int = 2


def validate_cloud(points: ArrayLike, normals: ArrayLike | None) -> tuple[Floats, Floats | None]:
    """Check the caller's points (n, 3) and normals (n, 3). Normals that are all zero are none."""
    checked = validate_mesh(points, [[0, 0, 0]]).vertices
    if normals is None:
        return checked, None
    directions = np.asarray(normals, float)
    if directions.shape != checked.shape or not np.isfinite(directions).all():
        raise MeshError("The target's normals must be one finite vector for each point.")
    return checked, directions if directions.any() else None


def reconstruct_surface(
    points: Floats, normals: Floats | None, progress: Progress, tuning: CloudTuning = CloudTuning()
) -> Mesh:
    """Make a mesh through `points` (n, 3). It is open where the scan has gaps."""
    points, firsts = np.unique(points, axis=0, return_index=True)
    if len(points) < tuning.least_points:
        raise MeshError(
            f"The target has no faces, and only {len(points):,} distinct points. A point cloud "
            f"needs at least {tuning.least_points}."
        )
    spreads = np.linalg.eigvalsh(np.cov(points.T))
    if spreads[1] < 1e-10 * spreads[2]:  # a line
        raise MeshError(NO_SURFACE)
    progress(0.1)
    count = min(tuning.most_vertices, tuning.vertices_per_point * len(points))
    step = np.sqrt(1.5 * estimate_area(points) / count)
    step = max(step, np.ptp(points, axis=0).max() / 1e5)
    cloud = orient_cloud(points, None if normals is None else normals[firsts], step)
    progress(0.4)
    box = np.ptp(cloud.points, axis=0)
    while np.prod(box / step + 2 * tuning.margin) > tuning.most_voxels:
        step *= 1.05
    origin = cloud.points.min(axis=0) - tuning.margin * step
    cloud = OrientedCloud((cloud.points - origin) / step, cloud.normals, cloud.areas / step**2)
    solid = _find_solid(cloud, tuning)
    progress(0.7)
    lattice, quads = extract_boundary(make_well_composed(solid))
    tree = cKDTree(cloud.points)
    vertices = lattice - 0.5  # a voxel's value is that at its centre
    reaches = tuning.trim + 1.5 * np.sqrt(cloud.areas)
    gaps, nearest = tree.query(vertices, distance_upper_bound=reaches.max())
    quads = quads[(gaps < reaches[nearest % tree.n])[quads].all(axis=1)]
    if not len(quads):
        raise MeshError(NO_SURFACE)
    used, triangles = compact(_drop_crumbs(quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)))
    progress(0.8)
    vertices = _lay_on_cloud(vertices[used], triangles, cloud, tree, tuning)
    return validate_mesh(vertices * step + origin, triangles)


def sample_cloud(points: Floats, positions: Floats) -> Samples:
    """Sample a cloud (n, 3) at `positions` (k, 3), from the three nearest points of each by inverse
    distance. The samples' triangles and corners are -1."""
    distances, nearest = cKDTree(points, balanced_tree=False).query(positions, 3)
    weights = 1 / (distances + 1e-6 * distances[:, -1:] + 1e-100) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    none = np.full(nearest.shape, -1)
    return Samples(blend(points, nearest, weights), none[:, 0], nearest, weights, none)


def _find_solid(cloud: OrientedCloud, tuning: CloudTuning) -> Bools:
    """Mark the voxels inside: solve for the function whose gradient is nearest to the normals."""
    sizes = cloud.points.max(axis=0).astype(int) + tuning.margin + 1
    shape = [fft.next_fast_len(int(each), real=True) for each in sizes]
    floors, fractions = np.divmod(cloud.points, 1)
    corners = np.array(list(product((0, 1), repeat=3)))[:, None]
    voxels = np.ravel_multi_index(tuple((floors + corners).astype(int).reshape(-1, 3).T), shape)
    shares = np.where(corners, fractions, 1 - fractions).prod(axis=2) * cloud.areas
    divergence = np.zeros(shape, np.float32)
    for axis, column in enumerate(cloud.normals.T):
        field = np.bincount(voxels, (shares * column).ravel(), divergence.size).reshape(shape)
        divergence += np.gradient(field.astype(np.float32), axis=axis)
    x, y, z = np.ix_(fft.fftfreq(shape[0]), fft.fftfreq(shape[1]), fft.rfftfreq(shape[2]))
    squares = ((2 * np.pi) ** 2 * (x**2 + y**2 + z**2)).astype(np.float32)
    squares[0, 0, 0] = np.inf
    response = np.exp(-squares * tuning.blur**2 / 2) / squares
    indicator = fft.irfftn(fft.rfftn(divergence) * response, shape)
    level = np.median(ndimage.map_coordinates(indicator, cloud.points.T, order=1))
    return np.pad((indicator > level)[2:-2, 2:-2, 2:-2], 2)


def _drop_crumbs(triangles: Ints) -> Ints:
    """Leave out the pieces that have under a hundredth of the largest one's triangles."""
    labels = components(*halfedge_ends(triangles), triangles.max() + 1)[triangles[:, 0]]
    sizes = np.bincount(labels)
    return triangles[100 * sizes[labels] > sizes.max()]


def _lay_on_cloud(
    vertices: Floats, triangles: Ints, cloud: OrientedCloud, tree: cKDTree, tuning: CloudTuning
) -> Floats:
    """Smooth the voxels' steps, and move each vertex along its normal to the points that face as
    it does. Measuring along the mean of the two normals is exact on a sphere."""
    links = graph(*halfedge_ends(triangles), len(vertices))
    links = links + links.T
    mean = sparse.diags(1 / (links @ np.ones(len(vertices)))) @ links
    for _ in range(tuning.rounds):
        for share in (0.5, -0.53) * 4:  # Taubin's (1995) filter, which does not shrink
            vertices = vertices + share * (mean @ vertices - vertices)
        normals = unit(mean @ vertex_normals(vertices, triangles))
        distances, near = tree.query(vertices, min(tuning.supports, tree.n))
        facing = np.einsum("nkc,nc->nk", cloud.normals[near], normals)
        weights = np.exp(-4 * (distances / distances[:, -1:]) ** 2) * facing.clip(0) ** 2
        offsets = cloud.points[near] - vertices[:, None]
        rises = (offsets * (cloud.normals[near] + normals[:, None])).sum(axis=2) / (
            1 + facing.clip(0)
        )
        heights = (weights * rises).sum(axis=1) / (weights.sum(axis=1) + 1e-6)
        vertices = vertices + (mean @ heights + heights)[:, None] / 2 * normals
    return vertices
