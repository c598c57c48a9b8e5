"""Taking apart a hard surface with very many handles, such as a drilled block.

Cut to a single disc, it would lie over itself in hundreds of places.
"""

from __future__ import annotations

import numpy as np

from ....mesh.halfedge import label_components
from ....progress import Progress
from .costs import SHARP
from .cutting import SeamCutter

MANY = 32  # handles
LONG = 12.0  # the length of the loops round them, over the root of the area. A scan's are tiny


def split_tunnels(cutter: SeamCutter, progress: Progress) -> None:
    """Cut the islands of high genus along all those creases that enclose a region."""
    surface, mesh = cutter.surface, cutter.mesh
    if not (tangled := (mesh.genera >= MANY) & ~mesh.islands_with(cutter.organic)).any():
        return
    opened = cutter.cut_to_discs(progress).mesh.cut & ~mesh.cut
    lengths = np.bincount(mesh.island_of[mesh.tails], surface.lengths * opened / 2)
    if not (tangled := tangled & (lengths > LONG * np.sqrt(mesh.areas))).any():
        return
    cutter.mesh = mesh
    creases = (
        (abs(surface.dihedral_angles) > SHARP.mean())
        & tangled[mesh.island_of[mesh.tails]]
        & ~surface.diagonal
    )
    regions = label_components(np.where(creases, -1, mesh.twins))
    cutter.cut(np.flatnonzero(creases & (np.repeat(regions, 3) != regions[mesh.twins // 3])))
