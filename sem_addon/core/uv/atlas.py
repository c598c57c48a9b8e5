"""One part as one equal-area island that fills a rectangle."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..errors import SolverError
from ..geometry import AHEAD, BEHIND, triangle_areas, vertex_areas
from ..octahedron import to_square
from ..progress import Progress
from ..report import measure_faces, summarize
from ..solver.domain import Plane
from ..solver.energy import Barrier
from ..solver.image import FLAT, SIGNED
from ..solver.newton import Newton
from ..solver.refine import FLOAT32, Ramp, descend, make_safe
from ..solver.source import Source
from ..surface.part import CAP_IMPORTANCE, Part
from ..topology import mask_of
from .disc import Disc, cut_disc
from .tutte import average, mean_value_weights

WASTE = 0.012  # the most of the island that caps may take, and padding likewise
RAMP = Ramp(Barrier, 300, 4000, 0.004)
EVEN_ENOUGH = 0.02  # area error; or 1.5 times the sphere's, if that is more
SQUARE = np.array([[1, 0], [1, 1], [0, 1], [0, 0], [1, 0]])  # side 0 is the +x side


def large_opening(part: Part) -> int | None:
    """The centre of the largest cap, if it is too large to keep inside the island."""
    sizes = np.bincount(part.caps[:, 2], triangle_areas(part.vertices, part.caps), 1)
    return int(sizes.argmax()) if sizes.max() > WASTE * part.areas.sum() else None


def atlas(part: Part, points: Floats, size: Floats, progress: Progress) -> Floats:
    """Corner UVs (r, 3, 2) within [0, size]. Any large opening must be at the south pole."""
    disc = cut_disc(part, points, large_opening(part))
    progress(0.1)
    source = _source(part, disc)
    uv = _first_layout(disc, to_square(points)[part.triangles[disc.kept]], source.size) * size
    progress(0.2)
    free = np.ones((2, source.size), bool)
    free[:, disc.outline] = (_on_square(disc.places) % 1 != 0).T  # the outline slides

    ordered, order = source.reordered()
    start = np.column_stack([uv, np.ones(len(uv))])[order]
    newton = Newton(ordered, start, Plane(free[:, order]), progress)
    if not newton.measures[SIGNED].min() > 0:
        raise SolverError("No atlas without flipped faces was found. Choose another pole or seam.")
    goal = max(EVEN_ENOUGH, 1.5 * summarize([measure_faces(part, points)])["weighted_sd"])
    virtual = ordered.importance < 1

    def good_enough(fraction: float) -> bool:
        progress(0.2 + 0.8 * fraction)
        waste = newton.measures[FLAT, virtual].sum() / newton.measures[FLAT].sum()
        return newton.area_error() < goal and waste < 3 * WASTE

    descend(newton, RAMP, good_enough)
    make_safe(newton, RAMP.last, 1.5 * FLOAT32)  # the island may yet be scaled down a little
    return newton.points[np.argsort(order), :2][disc.triangles[: len(part.real)]]


def _source(part: Part, disc: Disc) -> Source:
    whole = Source.of(part.vertices, part.triangles, part.importance)
    count, real = len(disc.kept), len(part.real)
    size, padding = disc.triangles.max() + 1, disc.triangles[count:]
    nearby = vertex_areas(disc.triangles[:count], whole.areas[disc.kept], size)
    areas = np.r_[whole.areas[disc.kept], 0.2 * nearby[padding].max(axis=1)]
    for virtual in areas[real:count], areas[count:]:
        virtual *= min(1, WASTE * part.areas.sum() / (virtual.sum() + 1e-300))
    shapes = np.hstack([whole.cotangents[:, disc.kept], np.full((3, len(padding)), 3**-0.5)])
    importance = np.where(np.arange(len(areas)) < real, 1, CAP_IMPORTANCE)
    return Source(disc.triangles, size, areas, shapes, importance)


def _on_square(places: Floats) -> Floats:
    return np.column_stack([np.interp(places, np.arange(5), side) for side in SQUARE.T])


def _first_layout(disc: Disc, octahedral: Floats, size: int) -> Floats:
    """A flip-free layout in the unit square, close to the `octahedral` corners (k, 3, 2)."""
    a, b = octahedral[:, AHEAD], octahedral[:, BEHIND]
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
    uv[disc.outline] = _on_square(disc.places)
    free = ~mask_of(disc.outline, size)
    return average(uv, free, disc.triangles, np.concatenate([weights, padding], axis=2))


def _as_triangles(squares: Floats) -> Floats:
    """Shorten any side that is longer than the other two together, as around a cut's end."""
    lengths = np.sqrt(squares)
    return np.minimum(lengths, lengths[AHEAD] + lengths[BEHIND]) ** 2
