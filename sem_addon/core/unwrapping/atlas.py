"""One part as one equal-area island that fills a rectangle."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..errors import SolverError
from ..mesh.distortion import area_error
from ..mesh.geometry import AHEAD, BEHIND, perimeters, plane_areas, triangle_areas, vertex_areas
from ..mesh.symmetry import Symmetry
from ..mesh.topology import compact, dilate, mask_of
from ..optimize.domain import Plane
from ..optimize.energy import Barrier
from ..optimize.image import FLAT, SIGNED
from ..optimize.newton import Newton
from ..optimize.refine import FLOAT32, PenaltySchedule, minimize, untangle, widen_thin_triangles
from ..optimize.rest_mesh import RestMesh
from ..progress import Progress
from ..repair.part import CAP_IMPORTANCE, Part
from ..sphere.report import measure_faces, summarize
from ..sphere.sampling.octahedron import to_square
from ..support.arrays import Bools, Floats, Ints
from .disc import Disc, cut_disc
from .overlaps import doubled_areas
from .tutte import mean_value_weights, tutte_embedding

WASTE = 0.012  # the most of the island that caps may take, and padding likewise
QUICK = PenaltySchedule(Barrier, 300, 4000, 0.004)
GRADUAL = PenaltySchedule(Barrier, 4, 4000, 0.002)
LAST_RESORT = PenaltySchedule(Barrier, 16, 16000, 0.0005, advance_at=np.inf)
FAR = 1.0  # the area error of a first layout from which a stiff start would jam
NO_VERTEX = 0.9  # a pole has none if none reaches this height
WORTH_TURNING = range(200, 20_000)  # vertices: fewer are uneven anyhow, and more take long
TURNS = [np.roll(np.eye(3), k, axis=0) * [[1], [s], [s]] for s in (1, -1) for k in range(3)][1:]
SQUARE = np.array([[1, 0], [1, 1], [0, 1], [0, 0], [1, 0]])  # side 0 is the +x side


@dataclass(frozen=True)
class AtlasTuning:
    even_enough: float = 0.02  # the area error to reach; or the sphere's, if that is more
    crushed: float = 1.2  # the mean of 1 / ratio^2 that is let stand
    uncrushing_steps: int = 8
    fine: int = 100_000  # vertices from which the octahedral map may do, away from the cuts
    band: int = 12  # the rings along the cuts that are then laid out anew
    vast: int = 500_000  # vertices from which refining the whole would take minutes
    flaw: float = 0.1  # the miss of its area that marks a triangle there
    rings: int = 4  # round such a triangle


USUAL = AtlasTuning()


class Island(NamedTuple):
    uvs: Floats
    error: float  # infinite if a face flips in single precision
    even: bool  # whether that came near the goal


def large_opening(part: Part) -> int | None:
    """Find the centre of the largest cap, if it is too large to keep inside the island."""
    sizes = np.bincount(part.caps[:, 2], triangle_areas(part.vertices, part.caps), 1)
    return int(sizes.argmax()) if sizes.max() > WASTE * part.areas.sum() else None


def atlas(
    part: Part,
    points: Floats,
    size: Floats,
    may_turn: bool,
    tuning: AtlasTuning,
    progress: Progress,
) -> Floats:
    """Lay out corner UVs (r, 3, 2) within [0, size]. Any large opening must be at the south pole.

    With `may_turn`, other poles are tried if this one is bad.
    """

    def flatten(turn: Floats) -> Island:
        return _island(part, points @ turn.T, size, tuning, progress)

    if may_turn and len(points) in WORTH_TURNING and large_opening(part) is None:
        return try_poles(flatten).uvs
    return flatten(np.eye(3)).uvs


def try_poles(flatten: Callable[[Floats], Island]) -> Island:
    """Find the best island that `flatten` makes of the sphere, turned by a rotation (3, 3).

    A huge polygon at a pole can leave the cuts no good way, so the other two axes are tried too.
    If needles on a thin neck jam all three, the opposite ones follow.
    """
    islands: list[Island] = []
    for index, turn in enumerate([np.eye(3), *TURNS]):
        best = min(islands, key=lambda island: island.error, default=None)
        if best and (best.even or (index > 2 and best.error < np.inf)):
            break
        try:
            islands.append(flatten(turn))
        except SolverError:
            if index == len(TURNS) and not islands:
                raise
    return min(islands, key=lambda island: island.error)


def mirrored_atlas(
    part: Part,
    points: Floats,
    size: Floats,
    partners: Ints,
    tuning: AtlasTuning,
    progress: Progress,
) -> Floats:
    """Lay out a sphere that is symmetric across y, mirrored about the middle of u."""
    island = _island(part, points, size[::-1], tuning, progress, partners).uvs
    return np.stack([size[0] - island[..., 1], island[..., 0]], axis=2)


def _island(
    part: Part,
    points: Floats,
    size: Floats,
    tuning: AtlasTuning,
    progress: Progress,
    partners: Ints | None = None,
) -> Island:
    opening = large_opening(part)
    heights = points[:, 2]
    if opening is not None and partners is not None and partners[opening] != opening:
        opening = None  # one of a pair cannot be the outline alone
    if opening is None and heights.min() > -NO_VERTEX and heights.max() > NO_VERTEX:
        points = points * [1, -1, -1]  # cuts cannot meet inside a polygon, such as a cone's base
    disc = cut_disc(part, points, opening, partners, progress)
    progress(0.1)
    plain = len(points) > tuning.fine and opening is None and disc.partners is None
    if plain and (band := _crop_to_band(part, points, disc, tuning)):
        with suppress(SolverError):
            return _flatten(part, points, *band, size, tuning, progress)
    return _flatten(
        part, points, disc, np.zeros(disc.triangles.max() + 1, bool), size, tuning, progress
    )


def _crop_to_band(
    part: Part, points: Floats, disc: Disc, tuning: AtlasTuning
) -> tuple[Disc, Bools] | None:
    """Find the disc's triangles along its outline, and the vertices that join them to the rest, if
    the octahedral map of that rest is even as it is. So it is for a fine, regular grid.

    On a vast mesh the band also takes in the triangles that the map's creases or rounding spoil.
    """
    square = to_square(points) / 2
    areas = plane_areas((square @ [1, 1j])[part.real])
    due = part.target_areas / part.target_areas.sum() + 1e-300
    size = disc.triangles.max() + 1
    real = disc.triangles[: len(due)]
    loose = dilate(disc.triangles, mask_of(disc.outline, size), tuning.band - tuning.rings)
    if len(points) > tuning.vast:
        thin = areas < 2 * FLOAT32 * perimeters(square[part.real].T)
        loose[real[thin | (abs(areas / due - 1) > tuning.flaw)]] = True
    loose = dilate(disc.triangles, loose, tuning.rings)
    near = loose[disc.triangles.T].any(axis=0)
    rest = np.flatnonzero(~near[: len(due)])
    ratios = areas[rest] / due[rest]
    if (
        ratios.min(initial=1) < 0.3
        or not len(rest)
        or area_error(ratios, due[rest]) > tuning.even_enough
    ):
        return None
    used, triangles = compact(disc.triangles[near])
    kept = disc.kept[near[: len(disc.kept)]]
    outline = np.searchsorted(used, disc.outline)
    return Disc(kept, triangles, outline, disc.places), ~loose[used]


def _flatten(
    part: Part,
    points: Floats,
    disc: Disc,
    held: Bools,
    size: Floats,
    tuning: AtlasTuning,
    progress: Progress,
) -> Island:
    """Lay a disc out. Its `held` vertices, and the triangles that it lacks, keep to the octahedral
    map."""
    progress()
    source = _source(part, disc)
    octahedral = to_square(points)[part.triangles]
    progress()
    uv = _first_layout(disc, octahedral[disc.kept], held) * size
    progress(0.2)
    free = np.tile(~held, (2, 1))
    free[:, disc.outline] = (_on_square(disc.places) % 1 != 0).T  # the outline slides

    start = np.column_stack([uv, np.ones(len(uv))])
    middle = np.zeros(2)
    if disc.partners is not None:
        middle[1] = size[1] / 2
        start[:, :2] -= middle
        symmetry = Symmetry(disc.partners)
        start = symmetry.symmetrize(start)
        source = replace(source, symmetry=symmetry)
    ordered, order = source.reorder(start, progress)
    newton = Newton(ordered, start[order], Plane(free[:, order]), progress)
    # A mirror or a held border voids Tutte's guarantee.
    if (disc.partners is not None or held.any()) and untangle(newton, np.ones(1, bool), 1.0, 60)[0]:
        newton.restart(newton.points)
    if not newton.measures[SIGNED].min() > 0:
        raise SolverError("No atlas without flipped faces was found. Choose another pole or seam.")
    progress()
    # A round sphere's error tells what the mesh allows. A coarse one gave up evenness for volume.
    figures = summarize([measure_faces(part, points)])
    goal = max(tuning.even_enough, figures["weighted_sd"] if figures["roundness"] > 0.8 else 0)
    virtual = ordered.importance < 1
    progress()

    def good_enough(fraction: float) -> bool:
        progress(0.2 + 0.8 * fraction)
        waste = newton.measures[FLAT, virtual].sum() / newton.measures[FLAT].sum()
        return bool(newton.area_error()[0] < goal and waste < 3 * WASTE)

    minimize(newton, QUICK if newton.area_error()[0] < FAR else GRADUAL, good_enough)
    if not good_enough(1):
        minimize(newton, LAST_RESORT, good_enough)
    _widen_crushed(newton, max(goal, newton.area_error()[0]), tuning)
    # The island may yet be scaled down a little.
    widen_thin_triangles(newton, QUICK.last, 1.5 * FLOAT32)
    island = (octahedral + 1) / 2 * size
    uv = newton.points[np.argsort(order), :2] + middle
    island[disc.kept] = uv[disc.triangles[: len(disc.kept)]]
    island = island[: len(part.real)]
    rounded = island.astype(np.float32).astype(float).transpose(1, 0, 2)
    error = float(newton.area_error()[0]) if doubled_areas(*rounded).min() > 0 else np.inf
    return Island(island, error, error < 1.4 * goal)


def _widen_crushed(newton: Newton, allowed: float, tuning: AtlasTuning) -> None:
    """Widen the few triangles with next to no texels, which a small mean error can hide."""
    usual = newton.weights.area.copy()
    best = newton.points
    for _ in range(tuning.uncrushing_steps):
        ratios = newton.area_ratios()
        if newton.shares @ ratios.clip(1e-6) ** -2 < tuning.crushed:
            break
        newton.weights.area[:] = usual * np.minimum(0.3 / ratios.clip(1e-6), 30).clip(1) ** 2
        newton.step(Barrier(QUICK.last))
        if newton.area_error()[0] <= allowed:
            best = newton.points
    newton.weights.area[:] = usual
    newton.restart(best)


def _source(part: Part, disc: Disc) -> RestMesh:
    """Make the rest mesh. Caps, padding and faces without area get small targets that are easy to
    meet."""
    whole = RestMesh.of(part.vertices, part.triangles, part.importance, part.density)
    count = len(disc.kept)
    real = (disc.kept < len(part.real)).sum()
    mean = part.target_areas.mean()
    size = disc.triangles.max() + 1
    padding = disc.triangles[count:]
    nearby = vertex_areas(disc.triangles[:count], whole.areas[disc.kept], size)
    areas = np.r_[whole.areas[disc.kept], 0.2 * np.maximum(nearby[padding].max(axis=1), mean)]
    for virtual in areas[real:count], areas[count:]:
        virtual *= min(1, WASTE * part.target_areas.sum() / (virtual.sum() + 1e-300))
    negligible = part.negligible[disc.kept[:real]]
    counts = np.r_[~negligible, np.zeros(len(areas) - real, bool)]
    areas[~counts] = np.maximum(areas[~counts], 0.005 * mean)
    shapes = np.hstack([whole.cotangents[:, disc.kept], np.full((3, len(padding)), 3**-0.5)])
    shapes[:, :real][:, negligible] = 3**-0.5
    return RestMesh(disc.triangles, size, areas, shapes, np.where(counts, 1, CAP_IMPORTANCE))


def _on_square(places: Floats) -> Floats:
    return np.column_stack([np.interp(places, np.arange(5), side) for side in SQUARE.T])


def _first_layout(disc: Disc, octahedral: Floats, held: Bools) -> Floats:
    """Lay out a flip-free layout in the unit square, close to the `octahedral` corners (k, 3, 2),
    at which the `held` vertices (n,) stay."""
    a = octahedral[:, AHEAD]
    b = octahedral[:, BEHIND]
    size = len(held)
    squares = ((a - b) ** 2).sum(axis=2)
    # An edge may cross a side of the square, beyond which lies the square turned about its middle.
    for middle in (1, 0), (0, 1), (-1, 0), (0, -1):
        squares = np.minimum(squares, ((a + b - 2 * np.array(middle)) ** 2).sum(axis=2))
    squares = np.minimum(squares, ((a - b - 2 * np.sign(a)) ** 2).sum(axis=2))
    weights = mean_value_weights(_as_triangles(squares.T))
    count = len(disc.kept)
    pulls = np.bincount(disc.triangles[:count].T.ravel(), weights.sum(axis=0).ravel(), size)
    padding = np.tile(pulls[disc.triangles[count:].T] / 2 + 1e-9, (2, 1, 1))
    uv = np.zeros((size, 2))
    uv[disc.triangles[:count]] = (octahedral + 1) / 2
    uv[disc.outline] = _on_square(disc.places)
    free = ~held & ~mask_of(disc.outline, size)
    return tutte_embedding(uv, free, disc.triangles, np.concatenate([weights, padding], axis=2))


def _as_triangles(squares: Floats) -> Floats:
    """Shorten any side that is longer than the other two together, as around a cut's end."""
    lengths = np.sqrt(squares)
    return np.minimum(lengths, lengths[AHEAD] + lengths[BEHIND]) ** 2
