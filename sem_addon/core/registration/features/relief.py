"""The relief of a surface, and a descriptor of the patch round each of its peaks.

Relief is band-passed height. A patch is expanded in circular harmonics on log-polar rings, so that
two can be compared at every spin and scale at once, as in the Fourier-Mellin transform.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...mesh.geometry import tangent_frames, unit
from ...mesh.topology import graph
from ...support.arrays import Bools, Complexes, Floats
from ...support.libraries import cKDTree, distance, sparse
from ..fit_mesh import FitMesh, PointCloud


@dataclass(frozen=True)
class ReliefTuning:
    """How relief is measured and compared. Lengths are over the root of each mesh's area."""

    samples: int = 5000
    neighbours: int = 9  # of a sample, over which one step of smoothing averages
    smoothings: int = 6  # steps, from the relief to the ground that it stands on
    full_height: float = 0.0007  # higher relief counts little more
    least_height: float = 0.15  # of that, as a root mean square, for a patch to have any relief

    # The descriptors.
    peaks: int = 60
    radius: float = 0.18  # of a patch: the geometric mean on the two meshes
    ring_ratio: float = 1.2
    rings: int = 9  # of a patch
    sizes: int = 5  # of patches round one peak, each a ring larger than the last
    harmonics: int = 7
    spins: int = 32
    depth_weight: float = 4  # of a patch's overall shape, in radii, beside its relief

    # The refinement of the likeliest pairs.
    survivors: tuple[int, ...] = (100, 60, 40, 30, 24, 20, 20)  # before each step of ICP
    probes: int = 150  # on a patch
    normal_weight: float = 0.04  # beside positions, in the search for closest points
    relief_weight: float = 0.015
    gap_cost: float = 5  # of a gap of one radius, beside the correlation of the reliefs

    # The choice among them.
    offset_cost: float = 0.4  # of a unit of distance between the two shapes' centres
    standing_gain: float = 0.05  # of a match that agrees with the way that the shapes stand
    standing_degrees: float = 65  # within which it does
    least_likeness: float = 0.35  # of two patches that count as the same feature
    least_lead: float = 0.03  # over each match that reads the target another way
    rival_distance: float = 0.2  # between the two readings, as a root mean square

    # The guide, and the check after the fit.
    most_patches: int = 3  # that lie apart, and agree with the best
    sectors: int = 6  # of the patch, round its middle. Each is drawn to its place
    play: float = 0.015
    least_spread: float = 0.3  # of the heights on each shape, for its relief to be judged
    least_agreement: float = 0.35  # the correlation of the reliefs, in a fit that is not doubted


class Relief:
    """Even samples of a surface, with the height (s,) of each from -1 to 1."""

    def __init__(self, mesh: FitMesh, tuning: ReliefTuning) -> None:
        self._tuning = tuning
        self.cloud = cloud = PointCloud(mesh, tuning.samples)
        self.points = cloud.points
        keys = np.hstack([cloud.points, cloud.mass**0.5 * cloud.normals])
        self._neighbours = cKDTree(keys).query(keys, tuning.neighbours)[1]
        every = np.arange(tuning.samples)
        links = graph(every.repeat(tuning.neighbours), self._neighbours.ravel(), tuning.samples)
        links = links + links.T
        self._mean = sparse.diags(1 / (links @ np.ones(tuning.samples))) @ links

        ground, slopes = np.hsplit(self._smooth(np.hstack([cloud.points, cloud.normals])), 2)
        heights = self._mean @ ((cloud.points - ground) * unit(slopes)).sum(axis=1)
        self.heights = np.tanh((heights - self._smooth(heights)) / tuning.full_height)
        self.normals = unit(self._mean @ cloud.normals)
        self.tilts = self.normals - unit(self._smooth(slopes))  # (s, 3) the relief's share of them
        rises = np.arange(tuning.rings + tuning.sizes - 1) - tuning.rings + (3 - tuning.sizes) / 2
        self.radii = tuning.radius * tuning.ring_ratio**rises  # of the rings

        broad = self._mean @ self.heights
        peaks = np.flatnonzero(broad >= broad[self._neighbours].max(axis=1))
        self.peaks = self.points[peaks[np.argsort(-broad[peaks])[: tuning.peaks]]]  # (p, 3)
        self.distances = distance.cdist(self.peaks, self.points)
        up = unit((self.distances < 0.6 * tuning.radius) @ self.normals)
        self.frames = np.stack([*tangent_frames(up).transpose(0, 2, 1), up], axis=1)  # (p, 3, 3)
        self.visible: Bools = up @ self.normals.T > -0.3  # (p, s) from above each peak

    @cached_property
    def descriptors(self) -> Complexes:
        """(p, sizes, 2 rings, harmonics) the relief at unit norm, and then the depth."""
        tuning, count = self._tuning, len(self.radii)
        owners, samples = np.nonzero(self.visible & (self.distances < self.radii[-1]))
        offsets = self.points[samples] - self.peaks[owners]
        x, y, depths = np.einsum("kac,kc->ak", self.frames[owners], offsets)
        waves = np.vander(np.exp(-1j * np.arctan2(y, x)), tuning.harmonics, increasing=True)
        bins = owners * count + np.searchsorted(self.radii, self.distances[owners, samples])
        shape = len(self.peaks) * count, len(bins)
        sums = sparse.csr_matrix((np.ones(len(bins)), (bins, np.arange(len(bins)))), shape)
        shares = 1 / (sums.getnnz(axis=1)[:, None] + 1)
        windows = np.add.outer(np.arange(tuning.sizes), np.arange(tuning.rings))
        weights = self.radii[: tuning.rings, None] * np.sqrt([1] + [2] * (tuning.harmonics - 1))
        weights /= np.linalg.norm(weights[:, 0])

        def expand(values: Floats) -> Complexes:
            spectra = shares * (sums @ (values[:, None] * waves))
            return weights * spectra.reshape(len(self.peaks), count, -1)[:, windows]

        relief = expand(self.heights[samples])
        relief /= np.maximum(
            np.linalg.norm(relief, axis=(2, 3), keepdims=True), tuning.least_height
        )
        shapes = expand(depths) / self.radii[windows[:, -1], None, None]
        return np.concatenate([relief, tuning.depth_weight * shapes], axis=2)

    def _smooth(self, values: Floats) -> Floats:
        for _ in range(self._tuning.smoothings):
            values = self._mean @ values
        return values
