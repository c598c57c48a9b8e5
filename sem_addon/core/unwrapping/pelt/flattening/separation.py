"""The cuts that end in a layout without flips or overlaps, whatever layout they start from.

Each round divides an island into several, or makes a lone polygon regular, which is done to none
twice. No seam is ever closed. A surface has only so many polygons, so the rounds come to an end.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....mesh.topology import argmax_by_group, graph, mask_of
from ....progress import Progress
from ....support.arrays import Bools, Ints
from ....support.libraries import csgraph
from ..conformal import ConformalFlattening
from ..cut_mesh import CutMesh
from .islands import Islands


def separate(islands: Islands, progress: Progress) -> Islands:
    """Cut flipped polygons out, and divide each island that meets itself, until none is left."""
    regular = np.zeros(len(islands.mesh.triangles), bool)
    while True:
        progress()
        mesh = islands.mesh
        wrong = islands.flips & ~regular
        if not wrong.any():
            pairs = mesh.boundary_halfedges[islands.crossings] // 3
            pairs = pairs[:, ~regular[pairs[0]]]
            if not pairs.size:
                return islands
            twisted = np.equal(*mesh.surface.polygons[pairs])
            if not twisted.any():
                islands = islands.cut(find_bisectors(mesh, pairs))
                if islands.mesh is not mesh:
                    continue
            wrong = mask_of(pairs[:, twisted] if twisted.any() else pairs, len(regular))
        regular |= _whole_polygons(mesh, wrong) & _find_lone_polygons(mesh)
        islands = isolate(islands, wrong)


def find_bisectors(mesh: CutMesh, pairs: Ints) -> Ints:
    """Find the half-edges that divide each island midway between one of its `pairs` (2, k).

    The pieces are the Voronoi cells of those two triangles' polygons, on the dual
    graph. So an overlap is divided as far from it as can be, and is never only nibbled at.
    """
    surface = mesh.surface
    count = len(mesh.triangles)
    gaps = np.linalg.norm(surface.centres[pairs[0]] - surface.centres[pairs[1]], axis=1)
    seeds = pairs[:, argmax_by_group(mesh.islands[pairs[0]], gaps)]
    divided = np.repeat(mask_of(mesh.islands[seeds], mesh.count)[mesh.islands], 3)
    own = np.flatnonzero(divided & (mesh.twins >= 0) & ~surface.diagonal)
    sides = np.array([own, mesh.twins[own]]) // 3
    lengths = np.linalg.norm(surface.centres[sides[0]] - surface.centres[sides[1]], axis=1)
    ours, theirs = surface.polygons[sides]
    starts = np.unique(surface.polygons[seeds])
    links = graph(ours, theirs, count, lengths + 1e-12)
    cells = csgraph.dijkstra(links, True, starts, True, min_only=True)[2]
    return own[cells[ours] != cells[theirs]]


def isolate(islands: Islands, wrong: Bools) -> Islands:
    """Make an island of each polygon with a `wrong` triangle (t,), in its own shape.

    One that was alone already becomes a regular polygon, which can neither flip nor overlap.
    """
    chosen = _whole_polygons(islands.mesh, wrong)
    alone = chosen & _find_lone_polygons(islands.mesh)
    around = np.repeat(chosen, 3)
    islands = replace(islands, closable=islands.closable & ~around).cut(np.flatnonzero(around))
    mesh = islands.mesh
    uv = islands.uv.copy()
    own = mesh.triangles[chosen]
    loose = CutMesh(mesh.surface.take_polygons(chosen), np.zeros(own.size, bool))
    uv[own] = ConformalFlattening(loose, islands.cutter.sides[chosen]).layout()[loose.triangles]
    sizes = np.bincount(mesh.loops)
    ranks = np.arange(len(mesh.loops)) - (np.cumsum(sizes) - sizes)[mesh.loops]
    on_circle = alone[mesh.boundary_halfedges // 3]
    uv[mesh.boundary_tails[on_circle]] = np.exp(2j * np.pi * ranks / sizes[mesh.loops])[on_circle]
    return islands.move(uv)


def _whole_polygons(mesh: CutMesh, triangles: Bools) -> Bools:
    polygons = mesh.surface.polygons
    return mask_of(polygons[triangles], len(triangles))[polygons]


def _find_lone_polygons(mesh: CutMesh) -> Bools:
    """Find the triangles (t,) whose polygon is an island by itself."""
    return ~mesh.islands_with((mesh.twins >= 0) & ~mesh.surface.diagonal)[mesh.islands]
