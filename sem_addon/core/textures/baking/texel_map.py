"""The source's point under every texel, found from coarse to fine.

Only a sparse lattice of texels searches the whole source. Each finer lattice walks from the hits of
the last. Where neighbours then disagree about the sheet that they show, the search is made in full,
and spreads for as long as it changes something.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...mesh.geometry import triangle_areas
from ...progress import Progress
from ...support.arrays import Bools, Floats, Ints
from ...support.threads import map_in_threads
from ..pixels import put_rows
from ..resampling import Matches
from ..texels import Texels, rasterize
from ..texture import interpolate_corners, measure_areas
from .projection import Hits, RayProjector

CHUNK = 2**14  # texels at a time, which keeps the work in the cache
MANY = 0.05  # of the texels
ROTATED_GRID = np.array([[1, 3], [3, -1], [-1, -3], [-3, 1]]) / 8  # subsamples, in texels


@dataclass(frozen=True)
class SearchTuning:
    lattice: int = 256  # the most texels along a side that start with a full search
    jump: float = 4.0  # texels of depth between neighbours, beyond which they show different sheets
    rounds: int = 200  # in which a full search spreads by a texel


class TexelMap:
    """Arrays over the texels, row after row. Where islands overlap, a texel has one of them."""

    def __init__(
        self,
        projector: RayProjector,
        uvs: Floats,
        size: int,
        progress: Progress,
        tuning: SearchTuning = SearchTuning(),
    ) -> None:
        """`uvs` (m, 3, 2) are the target's, and the image is `size` texels wide."""
        self._projector = projector
        self._uvs = uvs
        self._size = size
        self._tuning = tuning
        count = size * size
        self._owners = np.full(count, -1, np.int32)
        self._own_weights = np.zeros((count, 3), np.float32)
        for texels in rasterize(uvs, size):
            progress()
            put_rows(self._owners, texels.places, texels.triangles)
            put_rows(self._own_weights, texels.places, texels.weights)
        self._hits = Hits(
            np.full(count, -1, np.int32), np.zeros((count, 3), np.float32), np.zeros(count, "f4")
        )
        self._searched = np.zeros(count, bool)
        ratios = triangle_areas(*projector.target[:2]) / (measure_areas(uvs) + 1e-30)
        self._widths = np.sqrt(ratios) / size  # (m,) of a texel on each triangle

        step = 1 << ((size - 1) // tuning.lattice).bit_length()
        _spread(self._search, self._find_open(step), progress.span(0.1, 0.3))
        while step := step // 2:
            span = progress.span(0.3 + 0.5 / (2 * step) ** 2, 0.3 + 0.5 / step**2)
            _spread(partial(self._refine, step=step), self._find_open(step), span)
        self._follow_jumps(progress.span(0.8, 1))

    def list_matches(self, progress: Progress) -> Iterator[Matches]:
        for places in _chunks(np.flatnonzero(self._owners >= 0), progress):
            texels = Texels(places, self._owners[places], self._own_weights.take(places, axis=0))
            weights = self._hits.weights.take(places, axis=0)
            yield Matches(texels, self._hits.triangles[places], weights)

    def subsample(self, places: Ints) -> Matches:
        """Take four samples within each of these texels."""
        at_jumps = np.isin(places, self._find_jumps(places, 1, -1, self._size, -self._size))
        offsets, places = np.tile(ROTATED_GRID, (len(places), 1)), places.repeat(4)
        owners = self._owners[places]
        corners = self._uvs.take(owners, axis=0).T.copy()
        (a, b), (c, d) = (corners[:, 1:] - corners[:, :1]) * self._size
        x, y = offsets.T / (a * d - b * c)
        s, t = d * x - b * y, a * y - c * x
        shifted = np.maximum(self._own_weights.take(places, axis=0).T + np.array([-s - t, s, t]), 0)
        weights = (shifted / shifted.sum(axis=0)).T
        rays = self._projector.make_rays(owners, weights)
        missed = np.isnan(self._hits.depths[places])
        hits = self._trace(rays, np.where(at_jumps.repeat(4), -1, places), missed)
        texels = Texels(places, owners, weights.astype(np.float32))
        return Matches(texels, hits.triangles, hits.weights.astype(np.float32))

    def list_notes(self) -> list[str]:
        """Say if many texels' rays meet nothing, or many islands overlap."""
        covered, notes = max(np.count_nonzero(self._owners >= 0), 1), []
        if (missed := np.isnan(self._hits.depths).sum() / covered) > MANY:
            notes.append(
                f"{missed:.0%} of the surface has no source over it, and takes the nearest look."
            )
        if (hidden := 1 - covered / (measure_areas(self._uvs).sum() * self._size**2)) > 2 * MANY:
            notes.append(f"The UVs overlap, so {hidden:.0%} of them show another part's look.")
        return notes

    def _find_open(self, step: int) -> Ints:
        """Find the texels without a hit, on the lattice of this spacing."""
        owners, found = (
            each.reshape(self._size, -1)[::step, ::step] for each in (self._owners, self._hits[0])
        )
        places = np.flatnonzero((owners >= 0) & (found < 0))
        return (places + places // len(owners) * (self._size - len(owners))) * step

    def _make_rays(self, places: Ints) -> Floats:
        weights = self._own_weights.take(places, axis=0)
        return self._projector.make_rays(self._owners[places], weights)

    def _search(self, places: Ints) -> None:
        self._hits.put(places, self._projector.search(self._make_rays(places)))
        self._searched[places] = True

    def _refine(self, places: Ints, step: int) -> None:
        """Start each texel from a corner of its cell in the lattice of twice this spacing."""
        size, (found, _, depths) = self._size, self._hits
        rows = places // size
        columns = places - rows * size
        parents = places - (rows & step) * size - (columns & step)
        unsure = np.flatnonzero((found[parents] < 0) | np.isnan(depths[parents]))
        up, right = (
            (each[unsure] & step) * (each[unsure] + step < size) for each in (rows, columns)
        )
        corners = parents[unsure] + 2 * np.array([0 * up, right, up * size, up * size + right])
        known = found[corners] >= 0
        met = known & ~np.isnan(depths[corners])
        parents[unsure] = np.where(met, corners, -1).max(axis=0)
        missed = np.zeros(len(places), bool)
        missed[unsure] = known.any(axis=0) & ~met.any(axis=0)
        self._hits.put(places, self._trace(self._make_rays(places), parents, missed))

    def _trace(self, rays: Floats, parents: Ints, missed: Bools) -> Hits:
        """Walk from the hit of each ray's parent texel. Search if that fails or the parent is -1,
        and take the closest point at once where the rays around have `missed`."""
        hits = self._projector.walk(rays, self._hits.triangles[parents], self._hits.depths[parents])
        if len(failed := np.flatnonzero(((hits.triangles < 0) | (parents < 0)) & ~missed)):
            hits.put(failed, self._projector.search(rays[failed]))
        if missed.any():
            hits.put(np.flatnonzero(missed), self._projector.find_closest(rays[missed])[0])
        return hits

    def _follow_jumps(self, progress: Progress) -> None:
        size, depths = self._size, self._hits.depths
        # A sheet that is smaller than the lattice's cells needs a texel to spread from.
        seeds = interpolate_corners(self._uvs, *self._projector.locate_sheets())
        columns, rows = np.floor(seeds * size).astype(np.int64).T % size
        pieces = [(rows * size + columns)[self._owners[rows * size + columns] >= 0]]
        chunks = _chunks(np.flatnonzero(self._owners >= 0), progress.span(0, 0))
        pieces += map_in_threads(lambda places: self._find_jumps(places, 1, size), chunks)
        for _ in range(self._tuning.rounds):
            front = np.unique(np.concatenate(pieces))
            if not len(front := front[~self._searched[front]]):
                break
            before = self._hits.triangles[front]
            _spread(self._search, front, progress)
            changed = front[(self._hits.triangles[front] != before) & ~np.isnan(depths[front])]
            pieces = [self._find_jumps(changed, 1, -1, size, -size)]

    def _find_jumps(self, places: Ints, *offsets: int) -> Ints:
        """Find both texels of each pair, at these offsets, that show different sheets."""
        (found, _, depths), labels, pairs = self._hits, self._projector.labels, []
        own, limits = depths[places], self._tuning.jump * self._widths[self._owners[places]]
        sheets = labels[found[places]]
        for offset in offsets:
            theirs, hit = (each.take(places + offset, mode="wrap") for each in (depths, found))
            apart = ~(abs(own - theirs) <= limits) | (sheets != labels[hit])
            apart &= (hit >= 0) & ~(np.isnan(own) & np.isnan(theirs))
            pairs += [places[apart], (places[apart] + offset) % len(found)]
        return np.concatenate(pairs)


def _spread(work: Callable[[Ints], None], places: Ints, progress: Progress) -> None:
    """Do the `work` for all the texels, in threads. No call reads what another writes."""
    list(map_in_threads(work, _chunks(places, progress)))


def _chunks(places: Ints, progress: Progress) -> Iterator[Ints]:
    for start in range(0, len(places), CHUNK):
        progress(start / len(places))
        yield places[start : start + CHUNK]
