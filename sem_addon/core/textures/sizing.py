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


def count_texels(texture: Texture, tiles: float = np.inf) -> float:
    """Count the texels that a texture has on its triangles, in at most so many of its `tiles`."""
    areas = measure_areas(texture.uvs)
    cover = areas.sum() if texture.shown is None else areas[texture.shown].sum()
    return float(min(cover, tiles) * np.prod(texture.pixels.shape[:2]))


def measure_detail(texels: float, share: float, uvs: Floats) -> float:
    """Return the size at which `uvs` (m, 3, 2) put so many texels on a `share` of the surface."""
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
