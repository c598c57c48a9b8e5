"""Finding a patch of relief that two shapes share, such as the face on two unlike heads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...mesh.geometry import nearest_rotations, tangent_frames, unit
from ...support.arrays import Floats, Ints
from ...support.libraries import Rotation, cKDTree, distance
from ..fit_mesh import FitMesh
from ..rigid_alignment import Similarity, degrees_between
from .guide import Guide, average_patches
from .relief import Relief, ReliefTuning


class ReliefMatch(NamedTuple):
    """A patch of the source, and the similarity that lays it on its like."""

    centre: Floats  # (3,)
    radius: float
    similarity: Similarity
    likeness: float  # the correlation of the two reliefs, less a cost for the gap between them


class ReliefPair:
    """The reliefs of two meshes about the origin, and their `matches`, if those are clear.

    The source stands at the rotation `facing`. Without `turning`, a match must agree with that.
    """

    def __init__(
        self, source: FitMesh, target: FitMesh, facing: Floats, turning: bool, tuning: ReliefTuning
    ) -> None:
        self._tuning = tuning
        self._source, self._target = Relief(source, tuning), Relief(target, tuning)
        matches = match_relief(self._source, self._target, tuning)
        moves = [each.similarity for each in matches]
        turns = np.array([degrees_between(each.rotation, facing) for each in moves])
        standing = turns < tuning.standing_degrees
        centre = np.average(target.points, 0, target.mass)
        offsets = np.linalg.norm([each.offset - centre for each in moves], axis=1)
        scores = np.array([each.likeness for each in matches]) - tuning.offset_cost * offsets
        scores = np.where(standing, scores + tuning.standing_gain, scores if turning else -np.inf)
        best = int(scores.argmax())
        probes = self._source.points[:: tuning.samples // tuning.probes]
        images = np.array([each.apply(probes) for each in moves])
        apart = np.sqrt(((images - images[best]) ** 2).sum(axis=2).mean(axis=1))
        rival = scores[apart > tuning.rival_distance].max(initial=-np.inf)
        clear = scores[best] > max(tuning.least_likeness, rival + tuning.least_lead)
        self._likeliest = matches[best]
        self.standing = bool(standing[best])
        self.matches: list[ReliefMatch] = []  # the best first
        agreeing = clear & (apart <= tuning.rival_distance) & (scores > tuning.least_likeness)
        for k in np.argsort(-scores, kind="stable"):
            gaps = [np.linalg.norm(each.centre - matches[k].centre) for each in self.matches]
            room = len(self.matches) < tuning.most_patches
            if agreeing[k] and room and min(gaps, default=np.inf) > matches[k].radius:
                self.matches.append(matches[k])

    def guide(self, mesh: FitMesh) -> Guide:
        """Make the guide that poses each matched patch of the source, and holds its sectors.

        Where patches overlap, a vertex goes with the nearest.
        """
        centres = np.array([each.centre for each in self.matches])
        owners = distance.cdist(mesh.points, centres).argmin(axis=1)
        wholes, sectors = [], []
        for k, match in enumerate(self.matches):
            near = np.linalg.norm(mesh.points - match.centre, axis=1) < match.radius
            inside = np.flatnonzero(near & (owners == k) & (mesh.data_weights > 0.5))
            if len(inside):
                wholes.append((inside, match.similarity))
                pieces = _cut_into_sectors(mesh, inside, match, self._tuning.sectors)
                sectors += [(each, match.similarity) for each in pieces]
        patches = average_patches([own for own, _ in wholes + sectors], mesh.mass)
        rows = zip(wholes + sectors, patches @ mesh.points, strict=True)
        goals = np.reshape([move.apply(centre) for (_, move), centre in rows], (-1, 3))
        maps = np.reshape([move.scale * move.rotation for _, move in wholes], (-1, 3, 3))
        return Guide(patches, goals, np.full(len(goals), self._tuning.play), maps)

    def correlate(self, points: Floats) -> float:
        """Correlate the source's relief, with its vertices at `points` (n, 3), with the target's
        beneath. If there are matches, only their patches count."""
        source, target = self._source, self._target
        judged = np.ones(len(source.points), bool)
        if self.matches:
            centres, radii, *_ = zip(*self.matches, strict=True)
            judged = (distance.cdist(source.points, centres) < radii).any(axis=1)
        under = cKDTree(target.points).query(source.cloud.interpolate(points)[judged])[1]
        heights = source.heights[None, judged], target.heights[None, under]
        return float(_correlate(*heights, self._tuning.least_height)[0])

    def find_miss(self, points: Floats) -> Floats | None:
        """Find a place (3,) on the source that needs a landmark, if the fit to `points` (n, 3) laid
        relief on unlike relief."""
        spread = min(self._source.heights.std(), self._target.heights.std())
        if (
            spread < self._tuning.least_spread
            or self.correlate(points) > self._tuning.least_agreement
        ):
            return None
        return self._likeliest.centre


def _cut_into_sectors(mesh: FitMesh, inside: Ints, match: ReliefMatch, count: int) -> list[Ints]:
    """Cut a patch's vertices (k,) into its middle and up to `count` sectors round that."""
    offsets = mesh.points[inside] - match.centre
    up = unit(mesh.mass[inside] @ mesh.normals[inside])
    x, y = tangent_frames(up[None])[..., 0] @ offsets.T
    sectors = np.floor(np.arctan2(y, x) / (2 * np.pi) * count) % count
    sectors[np.linalg.norm(offsets, axis=1) < match.radius / 3] = count
    return [inside[sectors == each] for each in np.unique(sectors)]


def match_relief(source: Relief, target: Relief, tuning: ReliefTuning) -> list[ReliefMatch]:
    """List the patches that are most alike, the best first.

    Their descriptors give the guesses, and ICP with scale refines those, dropping the worst.
    """
    ours, theirs, radii, scales, rotations = _guess(source, target, tuning)
    probes = _pick_probes(source, ours, radii, tuning.probes)
    scales = scales[:, None, None]
    offsets = target.peaks[theirs, None] - scales * source.peaks[ours, None] @ rotations
    tree = cKDTree(_make_keys(target.points, target.normals, target.heights, tuning))
    for count in (*tuning.survivors[1:], len(ours)):
        rest, normals = source.points[probes], source.normals[probes]
        points = scales * rest @ rotations + offsets
        keys = _make_keys(points, normals @ rotations, source.heights[probes], tuning)
        found = tree.query(keys, eps=0.5)[1]
        goals = target.points[found]
        gaps = np.sqrt((((goals - points) * target.normals[found]).sum(axis=2) ** 2).mean(axis=1))
        likeness = (
            _correlate(source.heights[probes], target.heights[found], tuning.least_height)
            + _correlate(source.tilts[probes] @ rotations, target.tilts[found], 0.01)
        ) / 2 - tuning.gap_cost * gaps / (radii * scales.ravel())

        start, end = rest.mean(axis=1, keepdims=True), goals.mean(axis=1, keepdims=True)
        rest, goals = rest - start, goals - end
        turning = tuning.normal_weight**2 * normals.transpose(0, 2, 1) @ target.normals[found]
        rotations = nearest_rotations(rest.transpose(0, 2, 1) @ goals + turning)
        spreads = [
            np.linalg.norm(each, axis=(1, 2), keepdims=True) + 1e-12 for each in (rest, goals)
        ]
        scales = spreads[1] / spreads[0]
        offsets = end - scales * start @ rotations
        kept = np.argsort(-likeness, kind="stable")[:count]
        ours, radii, probes, likeness = ours[kept], radii[kept], probes[kept], likeness[kept]
        scales, rotations, offsets = scales[kept], rotations[kept], offsets[kept]
    similarities = map(Similarity, scales.ravel(), rotations, offsets[:, 0])
    return list(map(ReliefMatch, source.peaks[ours], radii, similarities, likeness))


def _guess(
    source: Relief, target: Relief, tuning: ReliefTuning
) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """Find the pairs of peaks whose descriptors are nearest, at any spin and scale.

    Return each one's two peaks, the source's radius, the scale and the rotation (3, 3).
    """
    sums = np.add.outer(np.arange(tuning.sizes), np.arange(tuning.sizes))
    own_sizes, other_sizes = np.nonzero((sums == tuning.sizes - 1) | (sums == tuning.sizes))
    ours = source.descriptors[:, own_sizes].transpose(1, 3, 0, 2)
    theirs = target.descriptors[:, other_sizes].transpose(1, 3, 2, 0)
    angles = 2 * np.pi * np.arange(tuning.spins) / tuning.spins
    waves = np.exp(1j * np.outer(np.arange(tuning.harmonics), angles))
    products = ((ours.conj() @ theirs).transpose(2, 3, 0, 1) @ waves).real
    own_norms = (abs(ours) ** 2).sum(axis=(1, 3)).T[:, None]
    other_norms = (abs(theirs) ** 2).sum(axis=(1, 2)).T
    costs = (own_norms + other_norms)[..., None] - 2 * products
    costs = costs.reshape(len(source.peaks) * len(target.peaks), -1)
    best = np.argsort(costs.min(axis=1), kind="stable")[: tuning.survivors[0]]
    own, other = np.divmod(best, len(target.peaks))
    sizes, spins = np.divmod(costs[best].argmin(axis=1), tuning.spins)
    turns = Rotation.from_rotvec(np.outer(-angles[spins], [0, 0, 1])).as_matrix()
    return (
        own,
        other,
        source.radii[own_sizes[sizes] + tuning.rings - 1],
        tuning.ring_ratio ** (other_sizes - own_sizes)[sizes],
        source.frames[own].transpose(0, 2, 1) @ turns @ target.frames[other],
    )


def _pick_probes(relief: Relief, peaks: Ints, radii: Floats, count: int) -> Ints:
    """Pick `count` samples (k, count) evenly from the patch round each of the `peaks` (k,)."""
    inside = (relief.distances[peaks] < radii[:, None]) & relief.visible[peaks]
    inside |= relief.distances[peaks] == 0
    sizes = inside.sum(axis=1, keepdims=True)
    ranks = np.cumsum(sizes)[:, None] - sizes + np.arange(count) * sizes // count
    return np.nonzero(inside)[1][ranks]


def _make_keys(points: Floats, normals: Floats, heights: Floats, tuning: ReliefTuning) -> Floats:
    columns = points, tuning.normal_weight * normals, tuning.relief_weight * heights[..., None]
    return np.concatenate(columns, axis=-1)


def _correlate(ours: Floats, theirs: Floats, least: float) -> Floats:
    """Correlate each row (k, ...) of two arrays. Rows whose values are under `least` count less."""
    ours, theirs = ours.reshape(len(ours), -1), theirs.reshape(len(ours), -1)
    sizes = [np.sqrt((each**2).mean(axis=1)).clip(least) for each in (ours, theirs)]
    return (ours * theirs).mean(axis=1) / (sizes[0] * sizes[1])
