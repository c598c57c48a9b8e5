"""Taking apart a surface with very many handles, such as a drilled block or a lattice.

Cut to a single disc, it would lie over itself in hundreds of places.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from ....mesh.halfedge import label_components
from ....mesh.topology import graph
from ....progress import Progress
from ....support.arrays import Ints
from .costs import SHARP
from .cutting import SeamCutter

MANY = 16  # handles
LONG = 12.0  # the length of the loops round them, over the root of the area. A scan's are tiny


def split_tunnels(cutter: SeamCutter, progress: Progress) -> None:
    """Cut islands of high genus along their closed creases, and what is left into Voronoi cells."""
    surface, mesh = cutter.surface, cutter.mesh
    if not (tangled := mesh.genera >= MANY).any():
        return
    opened = cutter.cut_to_discs(progress).mesh.cut & ~mesh.cut
    lengths = np.bincount(mesh.island_of[mesh.tails], surface.lengths * opened / 2)
    if not (tangled := tangled & (lengths > LONG * np.sqrt(mesh.areas))).any():
        return
    cutter.mesh = mesh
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
            surface.centres,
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
