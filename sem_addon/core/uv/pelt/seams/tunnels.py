"""Taking apart a surface with very many handles, such as a drilled block or a lattice.

Cut to a single disc, it would lie over itself in hundreds of places.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from ....mesh.halfedge import label_components
from ....mesh.topology import graph
from ....support.arrays import Ints
from .costs import SHARP
from .cutting import SeamCutter

MANY = 16  # handles


def split_tunnels(cutter: SeamCutter) -> None:
    """Cut islands of high genus along their closed creases, and what is left into Voronoi cells."""
    surface, mesh = cutter.surface, cutter.mesh
    if not (tangled := mesh.genera >= MANY).any():
        return
    creases = (
        (abs(surface.folds) > SHARP.mean())
        & tangled[mesh.island_of[mesh.tails]]
        & ~surface.diagonal
    )
    _cut_between(cutter, label_components(np.where(creases, -1, mesh.twins)))

    mesh = cutter.mesh
    densities = mesh.genera * (mesh.genera >= MANY) / mesh.areas  # of the cells: one for a handle
    seeds = np.diff(np.floor(np.cumsum(densities[mesh.islands] * surface.areas)), prepend=0)
    if seeds.any():
        inner, centres = (
            np.flatnonzero(mesh.twins >= 0),
            surface.vertices[surface.triangles].mean(axis=1),
        )
        a, b = inner // 3, mesh.twins[inner] // 3
        steps = np.linalg.norm(centres[a] - centres[b], axis=1) * ~surface.diagonal[inner] + 1e-12
        dual = graph(a, b, len(centres), steps)
        _cut_between(
            cutter, csgraph.dijkstra(dual, True, np.flatnonzero(seeds), True, min_only=True)[2]
        )


def _cut_between(cutter: SeamCutter, labels: Ints) -> None:
    """Cut where the triangles' `labels` (t,) differ."""
    twins = cutter.mesh.twins
    cutter.cut(np.flatnonzero((twins >= 0) & (np.repeat(labels, 3) != labels[twins // 3])))
