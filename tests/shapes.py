"""Meshes for the tests, as (vertices, triangles), made without the product."""

import numpy as np
from hypothesis import strategies as st
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation


def ball(count=400):
    """Points spread evenly on the unit sphere."""
    steps = np.arange(count) + 0.5
    z, turn = 1 - 2 * steps / count, steps * np.pi * (3 - np.sqrt(5))
    points = np.c_[np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z]
    triangles = ConvexHull(points).simplices.astype(int)
    inward = np.linalg.det(points[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return points, triangles


def blob(count=1200, seed=0, limbs=3, reach=0.8, width=0.35):
    """A ball with smooth bumps, which become limbs as `reach` grows."""
    points, triangles = ball(count)
    axes = np.random.default_rng(seed).normal(size=(limbs, 3))
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    radii = 1 + reach * np.exp((points @ axes.T - 1) / width**2).sum(axis=1)
    return points * radii[:, None] * [1, 0.8, 1.2], triangles


def tetrahedron():
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1.0]])
    return points, np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])


def _bands(rings, sides, closed):
    i, j = np.indices((rings - (not closed), sides)).reshape(2, -1)
    a, b = i * sides + j, i * sides + (j + 1) % sides
    c, d = (b + sides) % (rings * sides), (a + sides) % (rings * sides)
    return np.stack([np.c_[a, b, c], np.c_[a, c, d]], axis=1).reshape(-1, 3)


def tube(rings=40, sides=6, length=20.0):
    """A capped cylinder of radius 1."""
    z, turn = np.meshgrid(np.linspace(0, length, rings), np.arange(sides) * 2 * np.pi / sides)
    points = np.c_[np.cos(turn.T.ravel()), np.sin(turn.T.ravel()), z.T.ravel()]
    j, top, size = np.arange(sides), (rings - 1) * sides, rings * sides
    caps = [
        np.c_[0 * j + size, (j + 1) % sides, j],
        np.c_[0 * j + size + 1, top + j, top + (j + 1) % sides],
    ]
    return np.vstack([points, [0, 0, 0], [0, 0, length]]), np.vstack(
        [_bands(rings, sides, False), *caps]
    )


def globe(rings=15, sides=32):
    """A unit sphere of latitudes, numbered from the south as in `tube`."""
    points, triangles = tube(rings, sides)
    polar = np.pi * np.r_[np.arange(1, rings + 1).repeat(sides) / (rings + 1), 0, 1]
    return np.c_[points[:, :2] * np.sin(polar)[:, None], -np.cos(polar)], triangles


def torus(rings=24, sides=8):
    around, turn = np.indices((rings, sides)).reshape(2, -1) * 2 * np.pi / [[rings], [sides]]
    radii = 2 + 0.5 * np.cos(turn)
    points = np.c_[radii * np.cos(around), radii * np.sin(around), -0.5 * np.sin(turn)]
    return points, _bands(rings, sides, True)


def join(*meshes):
    offsets = np.cumsum([0] + [len(vertices) for vertices, _ in meshes])
    triangles = [mesh[1] + offset for mesh, offset in zip(meshes, offsets, strict=False)]
    return np.vstack([vertices for vertices, _ in meshes]), np.vstack(triangles)


def soup(vertices, triangles):
    return vertices[triangles].reshape(-1, 3), np.arange(triangles.size).reshape(-1, 3)


def without(vertices, triangles, unwanted):
    """The mesh less the triangles that touch unwanted vertices."""
    used, kept = np.unique(triangles[~unwanted[triangles].any(axis=1)], return_inverse=True)
    return vertices[used], kept.reshape(-1, 3)


def flip_edges(triangles, count, random):
    triangles = triangles.copy()
    for _ in range(count):
        first = random.integers(len(triangles))
        a, b, c = np.roll(triangles[first], random.integers(3))
        has = {vertex: (triangles == vertex).any(axis=1) for vertex in (a, b, c)}
        [second] = set(np.flatnonzero(has[a] & has[b])) - {first}
        [d] = set(triangles[second]) - {a, b}
        if not (triangles[has[c]] == d).any():
            triangles[[first, second]] = [[a, d, c], [d, b, c]]
    return triangles


# Hypothesis mixes the literals of all loaded modules into floats and wide ranges of integers, so
# those examples change with every edit, and with the order of the tests. Its booleans do not.
seeds = st.tuples(*[st.booleans()] * 24).map(lambda bits: sum(b << k for k, b in enumerate(bits)))


def integers(low, high):
    """Draw from `low` to `high`, both included, by way of a seed."""
    return seeds.map(lambda seed: low + seed % (high - low + 1))


def floats(low, high):
    """Draw from `low` up to `high`, by way of a seed."""
    return seeds.map(lambda seed: low + (high - low) * seed / 2**24)


@st.composite
def nasty_spheres(draw):
    """Valid spheres with limbs, spikes, slivers, coincident vertices and flipped edges."""
    seed, count = draw(seeds), draw(st.sampled_from([4, 5, 6, 9, 20, 60, 200, 1100]))
    random = np.random.default_rng(seed)
    reach, width = draw(floats(0, 8)), draw(floats(0.1, 0.5))
    vertices, triangles = blob(count, seed, draw(st.integers(0, 5)), reach, width)
    triangles = flip_edges(triangles, draw(integers(0, min(count, 100))), random)
    vertices[random.integers(count, size=draw(st.integers(0, 3)))] *= draw(floats(1, 30))
    for a, b, c in triangles[random.integers(len(triangles), size=draw(integers(0, count // 10)))]:
        gap = draw(st.sampled_from([0, 1e-9, 1e-4]))
        onto = vertices[b] if random.random() < 0.5 else (vertices[b] + vertices[c]) / 2
        vertices[a] += (1 - gap) * (onto - vertices[a])
    return vertices * [1, 1, draw(st.sampled_from([1, 1, 0.01, 30]))], triangles


def box(x=1.0, y=1.0, z=1.0):
    """Vertices, triangles, and the quad that each triangle is half of."""
    points = np.indices((2, 2, 2)).reshape(3, -1).T * [x, y, z]
    quads = np.array(
        [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
    )
    return points, quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3), np.arange(12) // 2


def mirrored_blob(count=1200, seed=0, reach=1.0):
    """A blob with limbs that is symmetric across x, faces and all."""
    points = ball(count)[0]
    half, turns = points[points[:, 0] > 0.06], np.linspace(0, 2 * np.pi, int(2 * count**0.5), False)
    points = np.vstack([half, half * [-1, 1, 1], np.c_[0 * turns, np.cos(turns), np.sin(turns)]])
    triangles = ConvexHull(points).simplices
    inward = np.linalg.det(points[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    axes = np.random.default_rng(seed).normal(size=(3, 3))
    axes = (
        np.vstack([axes, axes * [-1, 1, 1]])
        / np.linalg.norm(np.tile(axes, (2, 1)), axis=1)[:, None]
    )
    radii = 1 + reach * np.exp((points @ axes.T - 1) / 0.3**2).sum(axis=1)
    return points * radii[:, None] * [0.8, 1, 1.2], triangles


@st.composite
def any_surfaces(draw):
    """Spheres, tori and boxes, with holes or without, in one to three parts."""
    parts = []
    for index in range(draw(st.integers(1, 3))):
        kind, seed = draw(st.integers(0, 3)), draw(seeds)
        random = np.random.default_rng(seed)
        vertices, triangles = [
            blob(int(random.integers(20, 400)), seed, reach=2 * random.random()),
            torus(*random.integers(4, 20, 2)),
            box(*random.uniform(0.05, 3, 3))[:2],
            tube(*random.integers(3, 12, 2), length=6.0),
        ][kind]
        if len(vertices) > 40 and draw(st.booleans()):
            vertices, triangles = without(vertices, triangles, np.arange(len(vertices)) == 17)
        parts.append((vertices * draw(st.sampled_from([1, 0.1])) + 9 * index, triangles))
    return join(*parts)


def relatives(count, size=1500, seed=0):
    """Shapes with two modes, each on triangles of its own, turned and moved at random.

    Each comes with a function that takes its points to the unit directions that they stem from.
    """
    random = np.random.default_rng(seed)
    tips = np.array([[1, 0, 0], [-0.6, 0.8, 0], [0, -0.6, 0.8]])
    for number in range(count):
        directions, triangles = ball(size + 37 * number)
        directions = directions @ Rotation.random(random_state=number).as_matrix()
        heights = np.array([0.9, 0.6, 0.35]) + np.r_[random.uniform(-0.15, 0.15, 2), 0]
        radii = 1 + np.exp(4 * (directions @ tips.T - 1)) @ heights
        turn, shift = Rotation.random(random_state=random).as_matrix(), random.normal(size=3)

        def find_origins(points, turn=turn, shift=shift):
            back = (points - shift) @ turn.T
            return back / np.linalg.norm(back, axis=1, keepdims=True)

        yield (radii[:, None] * directions @ turn + shift, triangles), find_origins
