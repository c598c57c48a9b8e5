"""Filling images by inverse mapping: each texel is shaded at the source's point that it matches."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ..progress import Progress
from ..support.arrays import Bools, Floats, Ints
from ..support.srgb import to_linear, to_srgb
from ..support.threads import map_in_threads
from .pixels import downsample, measure_contrast, nearest_known, put_rows
from .texels import Texels
from .texture import as_stored

CHUNK = 2**12  # texels that are supersampled at a time
BAND = 64  # rows that are padded and averaged at a time


@dataclass(frozen=True)
class Antialiasing:
    contrast: int = 24  # of 255 between two texels, beyond which an edge looks jagged
    most: int = 200_000  # texels that are supersampled; a grain would otherwise take them all


class Matches(NamedTuple):
    """Points of the target, and the source's point for each."""

    texels: Texels
    triangles: Ints  # (k,) of the source
    weights: Floats  # (k, 3) barycentric

    def on(self, shown: Bools | None) -> Matches:
        """Keep those on the source's triangles that are `shown` (m,), or all."""
        return self if shown is None else self.select(shown[self.triangles])

    def select(self, chosen: Bools) -> Matches:
        texels = Texels(*(each[chosen] for each in self.texels))
        return Matches(texels, self.triangles[chosen], self.weights[chosen])


class Layer(NamedTuple):
    """One image to fill."""

    shade: Callable[[Matches], Floats]  # values (k, channels) as they are encoded, white being 1
    channels: int
    srgb: bool = False
    dtype: Any = np.uint8
    shown: Bools | None = None  # (m,) the source's triangles that it is for, if not all


def resample(
    batches: Iterable[Matches],
    layers: Sequence[Layer],
    size: int,
    split: int,
    progress: Progress,
    subsample: Callable[[Ints], Matches] | None = None,
    antialiasing: Antialiasing = Antialiasing(),
) -> list[Floats]:
    """Fill an image (size, size, channels) for each layer, padded with the nearest values.

    The batches fill a grid of `size * split`, which is then averaged down. `subsample` gives
    equally many samples within each of some texels, texel after texel. With it, those that stand
    out from a neighbour get their mean (adaptive supersampling, as in Whitted, 1980).
    """
    grid = size * split
    images = [np.zeros((grid * grid, layer.channels), layer.dtype) for layer in layers]
    known = {id(layer.shown): np.zeros((grid, grid), bool) for layer in layers}

    def shade(batch: Matches) -> list[tuple[Ints, Floats]]:
        shown = [batch.on(each.shown) for each in layers]
        return [
            (own.texels.places, as_stored(layer.shade(own), pixels))
            for own, layer, pixels in zip(shown, layers, images, strict=True)
        ]

    for shaded in map_in_threads(shade, batches):
        for (places, values), layer, pixels in zip(shaded, layers, images, strict=True):
            put_rows(pixels, places, values)
            known[id(layer.shown)].ravel()[places] = True
    if subsample is not None:
        progress()
        places = _find_jagged(images, known[id(None)], antialiasing)
        _supersample(images, layers, places, subsample, progress.span(0, 0.7))
    for key, mask in known.items():
        progress(0.7)
        nearest = nearest_known(mask)
        for index, layer in enumerate(layers):
            if id(layer.shown) == key:
                bands = (nearest[rows] for rows in progress.batches(grid, BAND * split))
                pad = partial(_pad, images[index], split, layer.srgb)
                images[index] = np.concatenate(list(map_in_threads(pad, bands)))
    return images


def _pad(pixels: Floats, split: int, srgb: bool, nearest: Ints) -> Floats:
    return downsample(pixels.take(nearest, axis=0), split, srgb)


def _supersample(
    images: Sequence[Floats],
    layers: Sequence[Layer],
    places: Ints,
    subsample: Callable[[Ints], Matches],
    progress: Progress,
) -> None:
    """Give these texels of the `images` the mean of their samples, in place."""

    def average(some: slice) -> int:
        samples = subsample(places[some])
        for layer, pixels in zip(layers, images, strict=True):
            values = layer.shade(samples).reshape(some.stop - some.start, -1, layer.channels)
            mean = to_srgb(to_linear(values).mean(axis=1)) if layer.srgb else values.mean(axis=1)
            put_rows(pixels, places[some], as_stored(mean, pixels))
        return some.stop

    if len(places):
        for done in map_in_threads(average, progress.batches(len(places), CHUNK)):
            progress(done / len(places))


def _find_jagged(images: Sequence[Floats], known: Bools, antialiasing: Antialiasing) -> Ints:
    """Find the texels that stand out most from a neighbour, in any of the images."""
    steps = (measure_contrast(each.reshape(*known.shape, -1), known) for each in images)
    contrast = reduce(np.maximum, steps).ravel()
    places = np.flatnonzero(contrast > antialiasing.contrast)
    return np.sort(places[np.argsort(contrast[places], kind="stable")[-antialiasing.most :]])
