"""Clear layers that lie on an opaque surface, such as labels, which must not cut holes into it."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence

import numpy as np

from ...support.arrays import Floats, Ints
from ..resampling import Matches
from ..texels import Texels
from .look import Field
from .projection import RayProjector
from .surface import SourceSurface

Reader = Callable[[Matches], Floats]  # linear values (k, channels)
OPAQUE = 0.998  # an alpha that is 1 in a byte


class Decals:
    """Composites what a ray shows over what lies beneath that (Porter and Duff's "over", 1984)."""

    def __init__(
        self, surface: SourceSurface, projector: RayProjector, alphas: Sequence[Field]
    ) -> None:
        self._surface = surface
        self._projector = projector
        self._alphas = alphas
        self._last = threading.local()

    def blend(self, read: Reader) -> Reader:
        """Return a reader of the two layers together."""

        def read_both(matches: Matches) -> Floats:
            values, (rows, alphas, beneath) = read(matches), self._look_through(matches)
            values[rows] = alphas * values[rows] + (1 - alphas) * read(beneath)
            return values

        return read_both

    def close(self, read_alpha: Reader) -> Reader:
        """Return a reader of the alpha of the two layers together."""

        def read_both(matches: Matches) -> Floats:
            alphas = read_alpha(matches)
            alphas[self._look_through(matches)[0]] = 1
            return alphas

        return read_both

    def _look_through(self, matches: Matches) -> tuple[Ints, Floats, Matches]:
        """Find the rows that show a decal, its alphas (j, 1), and the points beneath it.

        Every image asks for the same points in turn, so each thread's last answer is kept.
        """
        if getattr(self._last, "matches", None) is not matches:
            alphas = self._surface.read_values(self._alphas, matches, 1).clip(0, 1)
            rows = np.flatnonzero(alphas < OPAQUE)
            texels = Texels(*(each[rows] for each in matches.texels))
            rays = self._projector.make_rays(*texels[1:])
            hits = self._projector.find_beneath(rays, matches.triangles[rows])
            beneath = Matches(texels, hits.triangles.clip(0), hits.weights)
            is_opaque = self._surface.read_values(self._alphas, beneath, 1)[:, 0] >= OPAQUE
            kept = is_opaque & (hits.triangles >= 0)
            self._last.matches = matches
            self._last.answer = rows[kept], alphas[rows[kept]], beneath.select(kept)
        return self._last.answer
