"""The stages from a source to its new quads, or triangles."""

from __future__ import annotations

import numpy as np

from ...progress import Progress
from ...support.arrays import Bools
from .cells import cells
from .directions import Compass, cross_field
from .even import even_out, to_count
from .faces import Faces, quads_of, subdivided, triangles_of
from .ground import Ground
from .halving import without_bridges
from .lattice import Frames
from .mending import mended
from .net import Net
from .settling import settled
from .sizing import adapted, graded, scaled

MOST_CELLS = 32_000  # beyond them, each cell is divided once more instead
WORKING = 0.55  # of a cell: the edges of the net that carries the lattice
MISCOUNT = 0.03  # the share by which the faces may miss their number without another try
EQUILATERAL = np.sqrt(3) / 4


def quads(ground: Ground, count: float, adaptivity: float, progress: Progress) -> Faces:
    levels = max(int(np.ceil(np.log2(count / MOST_CELLS) / 2)), 1)
    cell = 2**levels
    scale = cell * WORKING * np.clip((count / 10_000) ** 0.25, 0.6, 1)  # a small job can be finer
    net = _sized(ground, count, scale, adaptivity, progress.span(0, 0.3, "Evening out"))
    compass = Compass(net)
    frames = Frames(compass, cross_field(compass, cell, progress.span(0.3, 0.4, "Combing")), cell)
    wanted, tries = count / cell**2, []
    for done in range(3):
        laying = progress.span(0.8 - 0.4 / 4**done, 0.8 - 0.1 / 4**done, "Laying out rows")
        frames.ease(wanted)
        lattice = mended(frames, frames.lattice(laying.span(0, 0.5)), laying.span(0.5, 0.8))
        tries.append(quads_of(*cells(frames, lattice, ground, cell, laying.span(0.8, 1))))
        excess = len(tries[-1].corners) * 4 ** (levels - 1) / count
        if abs(excess - 1) < MISCOUNT:
            break
        wanted /= np.clip(excess, 0.7, 2)
    faces = min(tries, key=lambda each: abs(len(each.corners) * 4 ** (levels - 1) - count))
    for level in range(levels):
        faces = subdivided(faces) if level else faces
        start, end = 0.8 + 0.2 * (np.array([level, level + 1]) / levels) ** 2
        faces = settled(faces, ground, 6 if level else 10, progress.span(start, end, "Relaxing"))
    return faces


def triangles(
    ground: Ground, count: float, adaptivity: float, on_plane: Bools, progress: Progress
) -> Faces:
    evening = progress.span(0, 0.8, "Evening out")
    net = _sized(ground, count * EQUILATERAL, 1, adaptivity, evening.span(0, 0.4))
    net = without_bridges(to_count(net, ground, count, evening.span(0.4, 1)), on_plane)
    return settled(triangles_of(net), ground, 6, progress.span(0.8, 1, "Relaxing"))


def _sized(
    ground: Ground, squares: float, scale: float, adaptivity: float, progress: Progress
) -> Net:
    net = even_out(scaled(ground.net, squares), ground, scale, 2, progress.span(0, 0.7))
    if adaptivity:
        net = net.moved(sizes=adapted(net, adaptivity))
    if uneven := adaptivity > 0 or np.ptp(ground.net.nodes.sizes) > 0:
        net = graded(net, squares)
    return even_out(net, ground, scale, 1 + 2 * uneven, progress.span(0.7, 1))
