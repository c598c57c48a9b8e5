"""The solid that a surface encloses, as voxels. Lengths are in voxels throughout."""

from __future__ import annotations

from itertools import combinations, product

import numpy as np

from ..mesh.geometry import squared_lengths, triangle_areas
from ..mesh.topology import edge_keys, expand_ranges, graph, representatives
from ..progress import Progress
from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import csgraph, ndimage

# Between the samples of a triangle, which leaves no way through between voxels' faces.
SAMPLE_SPACING = 0.4
SAMPLES_AT_ONCE = 1_000_000  # at a time
# The width of a rod. The sphere collapses beyond a neck with fewer vertices round it.
BRIDGE_WIDTH = 8
MOST_SPECKS = 0.2  # of the area, which voxels overstate for small things


def voxelize(vertices: Floats, triangles: Ints, shape: Ints, progress: Progress) -> Bools:
    """The voxels of a grid of this shape (3,) that the triangles touch, found by scan lines."""
    touched, squares = np.zeros(shape, bool), squared_lengths(vertices, triangles)
    bases = np.sqrt(squares.max(axis=0))
    rows = (2 * triangle_areas(vertices, triangles) / (bases + 1e-300) / SAMPLE_SPACING).astype(
        np.int64
    ) + 2
    batches = np.cumsum(rows * (bases / SAMPLE_SPACING / 2 + 2)) // SAMPLES_AT_ONCE
    for own in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(batches)) + 1):
        progress(own[0] / len(rows))
        owners, ranks = expand_ranges(0 * own, rows[own])
        owners = own[owners]
        apex, a, b = (
            vertices[triangles[owners, (squares[:, owners].argmax(axis=0) + turn) % 3]]
            for turn in range(3)
        )
        down = (ranks / (rows[owners] - 1))[:, None]
        touched[
            tuple(
                _sample_segments(apex + down * (a - apex), apex + down * (b - apex))
                .astype(np.int64)
                .T
            )
        ] = True
    return touched


def _sample_segments(starts: Floats, ends: Floats) -> Floats:
    counts = (np.linalg.norm(ends - starts, axis=1) / SAMPLE_SPACING).astype(np.int64) + 2
    owners, ranks = expand_ranges(0 * counts, counts)
    return starts[owners] + (ranks / (counts[owners] - 1))[:, None] * (ends - starts)[owners]


def enclose(touched: Bools, radius: float, progress: Progress) -> Bools:
    """All that a ball of this radius cannot reach from outside: a morphological closing, with the
    cavities filled between its two halves."""
    outside = ~fill_cavities(ndimage.distance_transform_edt(~touched) <= radius)
    progress(0.5)
    return touched | (ndimage.distance_transform_edt(~outside) > radius)


def fill_cavities(solid: Bools) -> Bools:
    """The solid and every empty voxel that has no way to the grid's first corner."""
    labels = ndimage.label(~solid)[0]
    return labels != labels[0, 0, 0]


def drop_specks(solid: Bools, width: float) -> tuple[Bools, int]:
    """Remove the components that are at most `width` across, unless they make up much of the solid.
    Also returns how many."""
    labels = ndimage.label(solid)[0]
    boxes = ndimage.find_objects(labels)
    specks = np.array([max(side.stop - side.start for side in box) <= width for box in boxes])
    areas = np.bincount(labels.ravel())[1:] ** (2 / 3)
    if not 0 < areas[specks].sum() < MOST_SPECKS * areas.sum():
        return solid, 0
    return solid & ~np.r_[False, specks][labels], int(specks.sum())


def bridge(solid: Bools) -> tuple[Bools, int]:
    """Join the components by rods along their minimum spanning tree. Also returns how many."""
    labels, count = ndimage.label(solid)
    if count == 1:
        return solid, 0
    # The shortest way between two components crosses the wall between their Voronoi cells.
    nearest = ndimage.distance_transform_edt(~solid, return_distances=False, return_indices=True)
    cells, found = labels[tuple(nearest)], []
    for axis in range(3):
        here = np.argwhere(np.diff(cells, axis=axis) != 0)
        found.append(
            [nearest[:, x, y, z].T for x, y, z in (here.T, (here + np.eye(3, dtype=int)[axis]).T)]
        )
    starts, ends = np.concatenate(found, axis=1)
    order = np.argsort(np.linalg.norm(ends - starts, axis=1), kind="stable")
    a, b = (labels[tuple(each[order].T)] for each in (starts, ends))
    best = representatives(edge_keys(a, b, count + 1))
    tree = csgraph.minimum_spanning_tree(graph(a[best], b[best], count + 1, best + 1.0))
    links = tree.data.astype(np.int64) - 1
    starts, ends, solid = starts[order[links]] + 0.5, ends[order[links]] + 0.5, solid.copy()
    volumes = np.bincount(labels.ravel())[np.array([a[links], b[links]])].min(axis=0)
    reaches = (np.cbrt(volumes) // 4).clip(max=BRIDGE_WIDTH // 2 - 1)  # a speck needs only a thread
    for reach in np.unique(reaches):
        rods = _sample_segments(starts[reaches == reach], ends[reaches == reach])
        for offset in product(np.arange(-reach - 0.5, reach + 1), repeat=3):
            places = (rods + offset).astype(np.int64).clip(2, np.array(solid.shape) - 3)
            solid[tuple(places.T)] = True
    return solid, count - 1


def make_well_composed(solid: Bools) -> Bools:
    """Fill each block in which solid or empty voxels touch only along an edge or at a corner, so
    that the boundary is a manifold (Latecki, 1997)."""
    solid = solid.copy()
    groups = [*combinations(range(3), 2), (0, 1, 2)]
    while any([_fill_critical(solid, axes) for axes in groups]):  # noqa: C419
        pass
    return solid


def _fill_critical(solid: Bools, axes: tuple[int, ...]) -> bool:
    """For the blocks of two voxels along each of these axes. Says whether there was any."""
    sides = [(slice(-1), slice(1, None)) if axis in axes else (slice(None),) for axis in range(3)]
    block = [solid[each] for each in product(*sides)]  # opposite corners are at k and -1 - k
    counts, critical = sum(each.view(np.uint8) for each in block), np.zeros(block[0].shape, bool)
    for a, b in zip(block[: len(block) // 2], block[::-1], strict=False):
        critical |= (a == b) & (counts == np.where(a, np.uint8(2), np.uint8(len(block) - 2)))
    for each in block:
        each |= critical
    return bool(critical.any())


def extract_boundary(solid: Bools) -> tuple[Ints, Ints]:
    """The lattice points (n, 3) and the outward quads (k, 4) between solid and empty voxels."""
    corners = []
    for axis in range(3):
        u, v, w = np.roll(np.eye(3, dtype=np.int64), -axis - 1, axis=0)
        steps = np.diff(solid.view(np.int8), axis=axis)
        for step, square in (-1, [0 * u, u, u + v, v]), (1, [0 * u, v, u + v, u]):
            corners.append(np.argwhere(steps == step)[:, None] + w + square)
    keys = np.ravel_multi_index(tuple(np.vstack(corners).reshape(-1, 3).T), solid.shape)
    keys, quads = np.unique(keys, return_inverse=True)
    return np.column_stack(np.unravel_index(keys, solid.shape)), quads.reshape(-1, 4)
