"""Splitting stars: vertices with more than six edges, which pinch under subdivision."""

from __future__ import annotations

import numpy as np

from ....mesh.topology import dilate, mask_of
from ....support.arrays import Bools, Ints
from ..feature_mesh import FREE
from ..polygons import PolygonMesh

MOST_EDGES = 6
MOST_PASSES = 12


def split_stars(faces: PolygonMesh, planes: Bools) -> PolygonMesh:
    """Split each star in two, with a new quad between them (Tarini et al., 2010).

    The quads are one half of a mesh that will be mirrored along the curves marked in `planes`, so
    a vertex there will have twice its faces. A vertex on any other border may have any number.
    """
    for _ in range(MOST_PASSES):
        corners, size = faces.corners, len(faces.vertices.points)
        factors = 1 + mask_of(faces.curve_edges(planes), size)
        valences = factors * np.bincount(corners.ravel())
        waiting = valences > MOST_EDGES
        count = len(corners)
        while waiting.any():
            star = int(waiting.argmax())
            waiting &= ~dilate(corners, mask_of(np.array(star), size), 2)
            if len(wedge := _choose_wedge(faces, star, valences, factors)):
                faces = _split_off(faces, wedge)
        if len(faces.corners) == count:
            break
    return faces


def _choose_wedge(faces: PolygonMesh, star: int, valences: Ints, factors: Ints) -> Ints:
    """Find the run of corners (j,) at the star whose parting leaves the most regular valences. It
    crosses no curve, and is empty if none would help."""
    tails, curves = faces.corners.ravel(), faces.curves.ravel()
    own = np.flatnonzero(tails == star)
    following = {tails[_turn(corner, 1)]: corner for corner in own if curves[corner] == FREE}
    best, least = own[:0], 0.0
    for first in own:
        wedge = [first]
        while len(wedge) < len(own) - 1 and (end := tails[_turn(wedge[-1], -1)]) in following:
            wedge.append(following[end])
            changed = np.array([star, tails[_turn(first, 1)], tails[_turn(wedge[-1], -1)]])
            after = valences[changed] + factors[changed] * [1 - len(wedge), 1, 1]
            cost = _rate(np.r_[after, len(wedge) + 1]) - _rate(valences[changed])
            if cost < least:
                best, least = np.array(wedge), cost
    return best


def _rate(valences: Ints) -> float:
    """Sum the squared irregularities, with a high price for each edge past the limits."""
    beyond = (valences - MOST_EDGES).clip(0) + (3 - valences).clip(0)
    return float(((valences - 4) ** 2 + 20 * beyond).sum())


def _split_off(faces: PolygonMesh, wedge: Ints) -> PolygonMesh:
    """Give the corners `wedge` (j,) a new vertex, and fill the gap with a quad."""
    tails, curves = faces.corners.flatten(), faces.curves.flatten()
    star, new = tails[wedge[0]], len(faces.vertices.points)
    leaving, arriving = wedge[0], _turn(wedge[-1], -1)
    quad = np.array([star, tails[_turn(leaving, 1)], new, tails[arriving]])
    under = np.array([curves[leaving], FREE, FREE, curves[arriving]])
    inner = tails[_turn(wedge[1:], 1)]
    group = np.r_[inner, np.full(len(inner), star)]
    vertices = faces.vertices.with_means(group[None], np.array([FREE]))
    tails[wedge] = new
    curves[[leaving, arriving]] = FREE
    corners = np.vstack([tails.reshape(-1, 4), quad])
    return PolygonMesh(vertices, corners, np.vstack([curves.reshape(-1, 4), under]))


def _turn(corners: Ints, steps: int) -> Ints:
    """Step round the quads from these corners."""
    return corners // 4 * 4 + (corners + steps) % 4
