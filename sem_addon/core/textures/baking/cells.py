"""An image with a cell for each triangle, into which a renderer can bake any mesh.

It needs no unwrapping, and has no seams to bleed across (as Ptex: Burley and Lacewell, 2008).
The sides of a triangle's widest corner run along its cell's first row and column of pixels.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...support.arrays import Bools, Floats, Ints

OUTSET = 0.01  # pixels, so that the centres on a triangle's sides lie within it
LONGEST = 4096  # pixels along a cell
OUTWARD = np.array([[-1, -1], [1, -1], [-1, 2]])


class Cells(NamedTuple):
    shape: tuple[int, int]  # the image's height and width
    written: Floats  # (m, 3, 2) the UVs at which a renderer draws the triangles
    read: Floats  # (m, 3, 2) those at which they are sampled, so that no other cell blends in
    shelves: Ints  # the rows on which cells stand

    def pad(self, pixels: Floats, drawn: Bools) -> Floats:
        """Fill each cell of an image (height, width, channels) beyond its `drawn` pixels."""
        height, width = self.shape
        pixels, drawn = pixels.copy(), drawn.copy()
        columns = np.maximum.accumulate(drawn[self.shelves] * np.arange(width), axis=1)
        pixels[self.shelves] = pixels[self.shelves[:, None], columns]
        drawn[self.shelves] = True
        for row in range(1, height):
            np.copyto(pixels[row], pixels[row - 1], where=~drawn[row, :, None])
        return pixels


def lay_out_cells(corners: Floats, spacing: float, most: int) -> Cells:
    """Give triangles (m, 3, 3) samples this far apart, or farther to stay near `most` pixels."""
    opposite = np.linalg.norm(corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]], axis=2)
    # The widest corner, the end of its longer side, and that of its shorter one.
    roles = np.argsort(opposite, axis=1)[:, [2, 0, 1]]
    sides = np.take_along_axis(opposite, roles[:, [2, 1]], axis=1)
    spacing = max(spacing, np.sqrt(sides.prod(axis=1).sum() / most), 1e-30)
    steps = np.ceil(sides / spacing).clip(1, LONGEST - 1).astype(np.int64)
    origins, shape = _pack_shelves(steps + 1)
    points = origins[:, None] + steps[:, None] * np.array([[0, 0], [1, 0], [0, 1]]) + 0.5
    back = np.argsort(roles, axis=1)[..., None]
    written, read = (
        np.take_along_axis(each, back, axis=1) / shape[::-1]
        for each in (points + OUTSET * OUTWARD, points)
    )
    return Cells(shape, written, read, np.unique(origins[:, 1]))


def crop_triangles(corners: Floats, box: Floats) -> Floats:
    """Shrink triangles (m, 3, 3) to similar ones that still hold all their points within a box.

    `box` (2, 3) holds its lowest and highest corner. Returns the new corners as barycentric weights
    (m, 3, 3). A vast ground would otherwise take all the pixels.
    """
    to_weights = np.linalg.pinv(corners[:, 1:] - corners[:, :1])
    to_weights = np.dstack([-to_weights.sum(axis=2), to_weights])
    centre = np.einsum("mc,mck->mk", box.mean(axis=0) - corners[:, 0], to_weights) + np.eye(3)[0]
    least = (centre - np.ptp(box, axis=0) / 2 @ abs(to_weights)).clip(0)
    least[least.sum(axis=1) >= 1] = 1 / 3 - 1e-6  # it passes the box by
    return least[:, None] + (1 - least.sum(axis=1))[:, None, None] * np.eye(3)


def _pack_shelves(sizes: Ints) -> tuple[Ints, tuple[int, int]]:
    """Place rectangles (m, 2) by next fit, in order of height. Returns their lower left corners
    (m, 2), and the height and the width of all."""
    width = int(max(np.sqrt(sizes.prod(axis=1).sum()), sizes[:, 0].max()))
    order = np.argsort(-sizes[:, 1], kind="stable")
    ends = np.r_[0, np.cumsum(sizes[order, 0])]
    origins = np.empty_like(sizes)
    first = height = 0
    while first < len(order):
        last = int(np.searchsorted(ends, ends[first] + width, "right")) - 1
        origins[order[first:last], 0] = ends[first:last] - ends[first]
        origins[order[first:last], 1] = height
        height += int(sizes[order[first], 1])
        first = last
    return origins, (height, width)
