"""How thick a shape is under each vertex."""

from __future__ import annotations

import numpy as np

from ..mesh.geometry import area_vectors, unit
from ..mesh.queries.closest_point import ClosestPointQuery
from ..mesh.topology import components, halfedge_ends
from ..support.arrays import Floats, Ints
from ..support.libraries import cKDTree

PROBES = 2000
STEPS = 8
NEIGHBOURS = 7  # probes, whose median a vertex takes
MOST_THICKNESS = 0.3  # over the root of the area. A ball has 0.28
WALL_COSINE = 0.3  # the cosine by which a wall must face away from the probe, or it is a corner


def measure_thickness(vertices: Floats, triangles: Ints) -> Floats:
    """(n,) the radius of the largest ball inside that touches the surface there, in mesh units.

    That is a limb's radius, and half of a plate's thickness. Balls shrink until they are empty (Ma,
    Bae and Choi, 2012), but only a contact across from the probe counts, so that a box is not thin
    along its edges. Each component is measured alone, and must be wound outwards. A sheet with
    nothing behind it gets the most: 0.3 times the root of the area.
    """
    vectors = area_vectors(vertices, triangles)
    areas = np.linalg.norm(vectors, axis=1)
    groups = components(*halfedge_ends(triangles), len(vertices))
    nearest = ClosestPointQuery(vertices, triangles, groups[triangles[:, 0]], seeds=2 * PROBES)
    # Half of the probes go by area, and half to where the triangles are small.
    shares = np.cumsum(areas / areas.sum() + (areas > 0) / np.count_nonzero(areas)) / 2
    faces = np.unique(np.searchsorted(shares, (np.arange(PROBES) + 0.5) / PROBES))
    points, inwards = vertices[triangles[faces]].mean(axis=1), -unit(vectors[faces])
    own = groups[triangles[faces, 0]]

    largest = MOST_THICKNESS * np.sqrt(areas.sum())
    radii = np.full(len(faces), largest)
    thickness, active = radii.copy(), np.arange(len(faces))
    for _ in range(STEPS):
        centres = points[active] + radii[active, None] * inwards[active]
        contacts = nearest.find(centres, own[active], exact=False)
        chords = contacts.positions - points[active]
        opposed = (nearest.normals[contacts.triangles] * inwards[active]).sum(axis=1) > WALL_COSINE
        depths, squares = (chords * inwards[active]).sum(axis=1), (chords**2).sum(axis=1)
        shrinks = (squares < 1.96 * depths * radii[active]) & (depths**2 > 0.01 * squares)
        active, depths, squares = active[shrinks], depths[shrinks], squares[shrinks]
        if not len(active):
            break
        radii[active] = squares / (2 * depths)
        across = active[opposed[shrinks]]
        thickness[across] = radii[across]

    # A probe that met only corners, as on a plate's rim, gives way to its neighbours.
    kept = (thickness < largest) | (radii == largest)
    kept |= np.bincount(own, kept)[own] == 0
    points, own, thickness = points[kept], own[kept], thickness[kept]
    apart = 4 * np.ptp(vertices, axis=0).max()
    tree = cKDTree(np.column_stack([points, apart * own]))
    distances, probes = tree.query(
        np.column_stack([vertices, apart * groups]), range(1, min(NEIGHBOURS, len(points)) + 1)
    )
    return np.median(thickness[np.where(distances < apart, probes, probes[:, :1])], axis=1)
