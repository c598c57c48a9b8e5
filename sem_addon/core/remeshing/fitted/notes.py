"""Where a remesh falls short of its source, in one note with one cure."""

from __future__ import annotations

import numpy as np

from ...errors import format_count
from ...settings import MAX_FITTED_FACES, RemeshSettings
from .fields.sizing import FINEST_TUBES
from .fields.sleeves import FEWEST_ROUND, MOST_ASPECT, Sleeves
from .polygons import PolygonMesh
from .reference import ReferenceSurface
from .smoothing.untangling import find_folds

# Of an edge and of the diagonal: a detail that is farther off is cut short.
LOST_DISTANCES = 0.8, 0.01
FEWEST_EDGES_ROUND = 4.0  # edges round a limb


def describe_flaws(
    faces: PolygonMesh, reference: ReferenceSurface, sleeves: Sleeves, settings: RemeshSettings
) -> list[str]:
    """No note, or one on the limbs, details and faces that the count does not allow.

    A count is suggested only for limbs, whose girths tell what they need.
    """
    probes, parts = reference.probes
    area, made = reference.mesh.areas.sum(), len(faces.corners)
    size = np.sqrt(area / made)
    flaws = []
    needed = 0.0
    gap = faces.measure_distances(probes, parts, reference.progress)[0].max()
    if starved := _count_starved(faces, sleeves, size):
        limbs = format_count(starved, "limb")
        flaws.append(f"Some thin parts are cut short: too few faces go round {limbs}.")
        needed = _count_for_limbs(sleeves, area, made, settings)
    elif gap > max(
        LOST_DISTANCES[0] * size, LOST_DISTANCES[1] * np.linalg.norm(np.ptp(probes, axis=0))
    ):
        flaws.append("Some thin parts are cut short.")
    if folds := int(find_folds(faces, reference).sum()):
        flaws.append(f"Folded {format_count(folds, 'face')} on finer details.")
    count = f"about {needed:,.0f}" if 0 < needed <= MAX_FITTED_FACES else "more"
    cure = "Set Sizing to Automatic, or ask" if settings.sizing == "even" else "Ask"
    return [f"{' '.join(flaws)} {cure} for {count} faces."] if flaws else []


def _count_starved(faces: PolygonMesh, sleeves: Sleeves, size: float) -> int:
    """How many limbs have a sleeve whose girth is under FEWEST_EDGES_ROUND of the edges there."""
    own = sleeves.longer_than(size)
    starved = set()
    owners = sleeves.locate(faces.vertices, faces.normals, own).owners
    for number, sleeve in enumerate(own):
        there = faces.vertices.sizes[owners == number]
        if sleeve.rings.girths.mean() < FEWEST_EDGES_ROUND * (
            np.median(there) if len(there) else size
        ):
            starved.add(sleeve.tip)
    return len(starved)


def _count_for_limbs(sleeves: Sleeves, area: float, made: int, settings: RemeshSettings) -> float:
    """The first of 1,500, 2,000, 3,000, 5,000 and so on that gives every limb its faces."""
    for count in (10 ** np.arange(1, 7)[:, None] * [1, 1.5, 2, 3, 5, 7]).ravel():
        size = np.sqrt(area / count * (1 if settings.pattern == "quads" else 4 / 3**0.5))
        own = sleeves.longer_than(np.sqrt(area / count))
        widths = np.array([each.rings.girths.mean() for each in own]) / FEWEST_ROUND
        if settings.sizing == "even":
            enough = (FEWEST_ROUND * widths > 1.5 * FEWEST_EDGES_ROUND * size).all()
        else:
            areas = np.array([np.ptp(each.rings.areas) for each in own])
            tubes = (areas / (MOST_ASPECT * widths**2) + 3 * FEWEST_ROUND)[widths < size].sum()
            enough = (widths > 2 * FINEST_TUBES[0] * size).all() and 3 * tubes < area / size**2
        if enough and count > 1.3 * made:
            return count
    return 0
