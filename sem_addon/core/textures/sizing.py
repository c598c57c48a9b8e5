"""How large a new image is, and how finely its texels are sampled."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Floats
from .texture import Texture, measure_areas


@dataclass(frozen=True)
class Sizing:
    smallest: int = 1024  # texels a side, of a size that follows the original
    largest: int = 4096
    finest: int = 4096  # texels are split to average a finer original, up to this size

    def choose_size(self, detail: float) -> int:
        """Return the power of two that is nearest to this `detail`, within the bounds."""
        return int(2 ** round(np.log2(np.clip(detail, self.smallest, self.largest))))

    def choose_split(self, detail: float, size: int) -> int:
        """Return into how many parts a texel's side is split, to average this `detail`."""
        return int(np.clip(round(detail / size), 1, max(self.finest // size, 1)))


def measure_cover(texture: Texture) -> float:
    """Return how many times the triangles cover their image. It is over 1 for a tiled one."""
    areas = measure_areas(texture.uvs)
    return float(areas.sum() if texture.shown is None else areas[texture.shown].sum())


def measure_detail(texture: Texture, share: float, uvs: Floats) -> float:
    """Return the size at which new `uvs` (m, 3, 2) have as many texels on the surface as a
    texture has, which covers this `share` of it."""
    texels = measure_cover(texture) * np.prod(texture.pixels.shape[:2])
    return float(np.sqrt(texels / max(measure_areas(uvs).sum() * share, 1e-12)))


@contextmanager
def explain_image_memory() -> Iterator[None]:
    """Give a MemoryError that arises while images are made its cause and cure."""
    try:
        yield
    except MemoryError as error:
        raise MemoryError(
            "Ran out of memory for the images. Choose a lower Texture Size, or close other "
            "programs."
        ) from error
