"""Figures with limbs, as (vertices, triangles): capsules, meshed by marching tetrahedra."""

from itertools import permutations

import numpy as np

from . import shapes

CORNERS = np.array(
    [
        np.r_[[[0, 0, 0]], np.eye(3, dtype=int)[list(axes)].cumsum(0)]
        for axes in permutations(range(3))
    ]
)
# For one, two and three corners inside, which come first: the crossed edges of each triangle.
CROSSINGS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


def capsules(bones, cell):
    """The surface round bones (start, end, radius), on a grid of that cell."""
    ends, most = np.array([bone[:2] for bone in bones], float), max(bone[2] for bone in bones)
    low, high = ends.min((0, 1)) - most - 1.37 * cell, ends.max((0, 1)) + most + 2 * cell
    shape = np.ceil((high - low) / cell).astype(int)
    points = low + cell * np.indices(shape).reshape(3, -1).T
    values = np.full(len(points), np.inf)
    for (a, b), (*_, radius) in zip(ends, bones, strict=True):
        along = ((points - a) @ (b - a) / ((b - a) @ (b - a) + 1e-12)).clip(0, 1)
        values = np.minimum(
            values, np.linalg.norm(points - a - along[:, None] * (b - a), axis=1) - radius
        )
    values = np.where(abs(values) < 0.1 * cell, np.copysign(0.1 * cell, values), values)
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    cells = np.flatnonzero(abs(values) < 2 * cell)
    cells = cells[(np.column_stack(np.unravel_index(cells, shape)) + 1 < shape).all(1)]
    tetrahedra = (cells[:, None, None] + CORNERS @ strides).reshape(-1, 4)
    tetrahedra = np.take_along_axis(tetrahedra, values[tetrahedra].argsort(1), 1)
    inside = (values[tetrahedra] < 0).sum(1)
    edges = np.vstack([tetrahedra[inside == k][:, CROSSINGS[k]].reshape(-1, 2) for k in CROSSINGS])
    edges, triangles = np.unique(edges, axis=0, return_inverse=True)
    (a, b), triangles = edges.T, triangles.reshape(-1, 3)
    vertices = points[a] + (values[a] / (values[a] - values[b]))[:, None] * (points[b] - points[a])
    p, q, r = vertices[triangles.T]
    inward = (np.cross(q - p, r - p) * (points[b] - points[a])[triangles[:, 0]]).sum(1) < 0
    triangles[inward] = triangles[inward, ::-1]
    return vertices, triangles


def person(hand=(1.5, 0, 2.2), stout=0.36, legs=1.4, cell=0.09):
    """Stands on Z and faces -Y. Also returns the middles of its head, hands and feet, +X first."""
    hip, neck = 1.4, 2.5
    bones = [((0, 0, hip + 0.1), (0, 0, neck - 0.35), stout), ((0, 0, 2), (0, 0, 3), 0.13)]
    ends = [(0, 0, 3.0)]
    bones += [(ends[0], ends[0], 0.3), (ends[0], (0, -0.3, 2.95), 0.1)]
    for side in (1, -1):
        palm, ankle = (side * hand[0], *hand[1:]), (side * 0.42, 0, hip - legs)
        toe = (ankle[0], -0.3, ankle[2])
        bones += [((0, 0, 2.2), palm, 0.12), (palm, palm, 0.2)]
        bones += [((side * 0.18, 0, hip), ankle, 0.15), (ankle, toe, 0.15)]
        ends += [palm, toe]
    return *capsules(bones, cell), np.array(ends, float)[[0, 1, 3, 2, 4]]


def head(count=2000, wide=1.0):
    """With a nose, ears, a chin and eyes, facing -Y. Also returns each vertex's direction."""
    directions, triangles = shapes.ball(count)
    radii = np.ones(count)
    for x, y, z, height in (
        (0, -1, 0, 0.3),
        (1, 0, 0, 0.2),
        (0, -0.7, -0.7, 0.2),
        (0.4, -0.85, 0.35, -0.1),
    ):
        away = np.c_[abs(directions[:, 0]), directions[:, 1:]] - [x, y, z]
        radii += height * np.exp(-(away**2).sum(1) / 0.04)
    return directions * radii[:, None] * [0.8 * wide, 1, 1.15], triangles, directions


def animal(nose=(0, -1.9, 1.9), legs=1.0, stout=0.42, stride=0.0, tail=1.0, cell=0.1):
    """Stands on Z and faces -Y. Also returns the middles of its muzzle, feet and tail's tip."""
    skull, ends = (0, -1.2, 2.0), [nose]
    bones = [((0, -0.6, 1.1), (0, 0.7, 1.1), stout), ((0, -0.7, 1.2), skull, 0.17)]
    bones += [(skull, skull, 0.33), (skull, nose, 0.17)]
    for x, y in (1, -1), (-1, -1), (1, 1), (-1, 1):
        ends.append((0.3 * x, 0.65 * y + stride * x * y, 1 - legs))
        bones.append(((0.26 * x, 0.65 * y, 1), ends[-1], 0.13))
    ends.append((0, 1 + tail, 1.5))
    return *capsules([*bones, ((0, 0.8, 1.2), ends[-1], 0.1)], cell), np.array(ends, float)


def hand(fingers=5, radius=0.1, length=0.9, cell=0.06):
    """An arm with a palm whose fingers point along X. The third result is their tips."""
    rows = np.linspace(-0.6, 0.6, fingers)
    bones = [((-3, 0, 0), (-0.7, 0, 0), 0.45), ((0, -0.55, 0), (0, 0.55, 0), 0.25)]
    bones += [((-0.7, 0, 0), (0, y, 0), 0.25) for y in (-0.5, 0, 0.5)]
    bones += [((0, y, 0), (length, 1.35 * y, 0), radius) for y in rows]
    return *capsules(bones, cell), np.c_[0 * rows + length + radius, 1.35 * rows, 0 * rows]


def face(count=4000, height=0.0, size=1.0, tall=1.2):
    """An egg with a nose, brows, eye sockets, lips and a chin, at this `height` on its front.

    The third result is the vertices at the nose's tip and in the two sockets.
    """
    points, triangles = shapes.ball(count)
    x, z = points[:, 0] / size, (points[:, 2] - height) / size
    bumps = [  # across, up, width, length, rise
        (0, -0.05, 0.09, 0.17, 0.22),
        (0, -0.38, 0.2, 0.06, 0.07),
        (0, -0.6, 0.16, 0.1, 0.08),
        *((side * 0.27, 0.3, 0.18, 0.06, 0.06) for side in (1, -1)),
        *((side * 0.25, 0.14, 0.13, 0.09, -0.1) for side in (1, -1)),
    ]
    relief = sum(h * np.exp(-(((x - a) / u) ** 2) - ((z - b) / v) ** 2) for a, b, u, v, h in bumps)
    front = points[:, 1] < 0
    vertices = points * (1 + size * relief * front)[:, None] * [0.9, 1, tall]
    marks = [(np.hypot(x - a, z - b) + ~front).argmin() for a, b, *_ in (bumps[0], *bumps[-2:])]
    return vertices, triangles, np.array(marks)
