"""Meshes for the pelt's tests, and what they read from a layout."""

from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from sem_addon.core.mesh.halfedge import HalfedgeMesh, label_components
from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.progress import Progress
from sem_addon.core.unwrapping.pelt.hints import UP, validate_hints
from sem_addon.core.unwrapping.pelt.pelting import pelt_meshes

from .... import figures, shapes


def tuned_pelt(tuning, vertices, triangles, polygons=None, density=None, symmetry="none", **hints):
    """Unwrap as `pelt` does, with this `FlatteningTuning`."""
    progress = Progress(hints.pop("progress", None))
    mesh = validate_mesh(vertices, triangles, polygons, density)
    hints = validate_hints(mesh, False, UP, None, **hints)
    return pelt_meshes([mesh], [hints], 0.002, symmetry, progress, tuning)[0]


def open_scan(seed, count=1500):
    """Make a bumpy, noisy shape with limbs, tear one to three patches out of it, and turn it."""
    random = np.random.default_rng(seed)
    vertices, triangles = shapes.blob(count, seed, random.integers(6), 2 * random.random(), 0.25)
    vertices *= 1 + 0.15 * random.random() * np.sin(9 * vertices).prod(axis=1, keepdims=True)
    vertices += 0.01 * random.random() * random.normal(size=vertices.shape)
    for _ in range(random.integers(1, 4)):
        distances = np.linalg.norm(vertices - random.choice(vertices), axis=1)
        torn = distances < np.quantile(distances, random.uniform(0.01, 0.3))
        vertices, triangles = shapes.without(vertices, triangles, torn)
    return Rotation.from_quat(random.normal(size=4)).apply(vertices), triangles


def grid(columns, rows, place, wrap=False):
    """Quads over `place(u, v)`, for u and v from 0 to 1. With `wrap`, u = 1 is u = 0."""
    i, j = np.indices((columns + (not wrap), rows + 1)).reshape(2, -1)
    vertices = np.column_stack(np.broadcast_arrays(*place(i / columns, j / rows)))
    a = np.flatnonzero((i < columns) & (j < rows))
    b = (a + rows + 1) % len(vertices)
    return vertices, np.c_[a, b, b + 1, a, b + 1, a + 1].reshape(-1, 3), np.repeat(a, 2)


def cone(slope, sides=16, rings=4):
    """Open at its base, with its apex at vertex 0."""

    def place(u, v):
        return v * np.cos(2 * np.pi * u), -v * np.sin(2 * np.pi * u), -slope * v

    vertices, triangles, polygons = grid(sides, rings, place, wrap=True)
    triangles[triangles % (rings + 1) == 0] = 0
    kept = triangles[:, 0] != triangles[:, 1]
    return vertices, triangles[kept], polygons[kept]


@cache
def person():
    """Nearly symmetric in shape, and not at all in its edges."""
    return figures.person(cell=0.11)


def hand():
    """Flat, with four fingers."""
    bones = []
    for side in -1.5, -0.5, 0.5, 1.5:
        knuckle = 2.55, 0.15 * side, 0
        bones += [((2.2, 0, 0), knuckle, 0.1), (knuckle, (3.0, 0.33 * side, 0), 0.07)]
    return figures.capsules(bones, 0.05)


@cache
def face_with_pockets():
    """Make a head that is open at its neck and faces -Y, with a deep mouth and two sockets.

    Also return the vertices of the skin round those, where no seam may run.
    """
    vertices, triangles, directions = figures.head(6000)
    skin = (directions[:, 1] < -0.8) & (directions[:, 2] < 0.47)  # from the chin to the brows
    for x, z, width, depth in (
        (0, -0.42, 0.17, 0.9),
        (0.35, 0.3, 0.11, 0.3),
        (-0.35, 0.3, 0.11, 0.3),
    ):
        away = np.linalg.norm(directions - [x, -np.sqrt(1 - x * x - z * z), z], axis=1) / width
        vertices[:, 1] += depth * (1 - away**2).clip(0)
        skin &= away > 1.5
    kept = triangles[directions[triangles, 2].min(axis=1) > -0.9]
    used, triangles = np.unique(kept, return_inverse=True)
    return vertices[used], triangles.reshape(-1, 3), skin[used]


def limbs(seed=0, count=800):
    return shapes.blob(count, seed, limbs=5, reach=2.2, width=0.22)


def seams_of(triangles, uvs):
    """The ends (k, 2) of the half-edges that are cut, and each triangle's island."""
    mesh, corners = HalfedgeMesh(triangles, triangles.max() + 1), uvs.reshape(-1, 2)
    heads = np.roll(uvs, -1, axis=1).reshape(-1, 2)
    parted = (corners != heads[mesh.twins]).any(axis=1) | (heads != corners[mesh.twins]).any(axis=1)
    cut = parted & (mesh.twins >= 0)
    return np.c_[mesh.tails, mesh.heads][cut], label_components(np.where(cut, -1, mesh.twins))


def stairs(steps):
    return cubes(np.tri(steps, dtype=int)[:, :, None])


def drilled():
    """A block with 3 by 3 square tunnels along each axis, which is 81 handles."""
    return cubes(1 * ((np.indices((7, 7, 7)) % 2).sum(axis=0) < 2))


def cubes(solid):
    """The surface of the unit cubes where `solid` is 1."""
    solid, quads = np.pad(solid, 1), []
    for axis, (a, b) in enumerate([(1, 2), (2, 0), (0, 1)]):
        jumps, corners = np.diff(solid, axis=axis), np.eye(3, dtype=int)
        square = corners[axis] + [0 * corners[a], corners[a], corners[a] + corners[b], corners[b]]
        quads += [np.argwhere(jumps == sign)[:, None] + square[::-sign] for sign in (1, -1)]
    vertices, quads = np.unique(np.vstack(quads).reshape(-1, 3), axis=0, return_inverse=True)
    return 1.0 * vertices, quads.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def rough(vertices, triangles):
    """Without ties between seams, which rounding would decide."""
    return vertices + 0.01 * np.random.default_rng(0).normal(size=vertices.shape), triangles


def spiky(seed):
    random = np.random.default_rng(seed)
    vertices, triangles = shapes.ball(150)
    return vertices * np.exp(0.5 * random.normal(size=(150, 1))), triangles


def subdivided(vertices, triangles, least):
    """Split at the middles of the edges until it has that many vertices."""
    while len(vertices) < least:
        low, high, of_halfedge = HalfedgeMesh(triangles, len(vertices)).edges
        (a, b, c), (ab, bc, ca) = triangles.T, len(vertices) + of_halfedge.reshape(-1, 3).T
        triangles = np.hstack([[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]).T
        vertices = np.vstack([vertices, (vertices[low] + vertices[high]) / 2])
    return vertices, triangles
