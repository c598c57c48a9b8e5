"""Where a remesh falls short of its source, in one note with one cure."""

from __future__ import annotations

import numpy as np

from ...errors import format_count
from ...mesh.queries.closest_point import ClosestPointQuery
from ...mesh.queries.intersections import find_intersecting_faces, find_intersections
from ...mesh.topology import mask_of
from ...settings import MAX_FITTED_FACES, RemeshSettings
from ...support.arrays import Bools, Floats
from ...support.libraries import cKDTree
from ..placement import find_folded, smooth_normals
from .fields.sleeves import FEWEST_ROUND, MOST_ASPECT, Sleeves
from .polygons import PolygonMesh
from .reference import ReferenceSurface
from .tuning import SizingTuning

# Of an edge and of the diagonal: a detail that is farther off is cut short.
LOST_DISTANCES = 0.8, 0.01
FEWEST_EDGES_ROUND = 4.0  # edges round a limb
COUNTS = (10 ** np.arange(1, 7)[:, None] * [1, 1.5, 2, 3, 5, 7]).ravel()  # that a note may name
FOR_FOLDS = 3.0  # times the faces, as a rule, give the details that folded them room


def describe_flaws(
    faces: PolygonMesh, reference: ReferenceSurface, sleeves: Sleeves, settings: RemeshSettings
) -> tuple[list[str], Bools]:
    """Write no note, or one on the limbs, details and faces that the count does not allow, with a
    count that should. Also returns the faces (k,) that it speaks of."""
    probes, parts = reference.probes
    area, made = reference.mesh.areas.sum(), len(faces.corners)
    size = np.sqrt(area / made)
    flaws = []
    needed = FOR_FOLDS * made
    find_tangles = reference.progress.beside(_find_tangles, faces, reference.nearest)
    gaps, under = faces.measure_distances(probes, parts, reference.progress)
    diagonal = np.linalg.norm(np.ptp(probes, axis=0))
    allowed = max(LOST_DISTANCES[0] * size, LOST_DISTANCES[1] * diagonal)
    flawed = mask_of(under[gaps > allowed], made)
    starved, on_limbs = _find_starved(faces, sleeves, size)
    if starved:
        limbs = format_count(starved, "limb")
        flaws.append(f"Some thin parts are cut short: too few faces go round {limbs}.")
        needed = _count_for_limbs(sleeves, area, made, settings)
    elif flawed.any():
        flaws.append("Some thin parts are cut short.")
        needed *= gaps.max() / allowed
    folded, crossing = find_tangles()
    if folded.any():
        flaws.append(f"Folded {format_count(int(folded.sum()), 'face')} on finer details.")
    if crossing.any():
        flaws.append(f"{int(crossing.sum()):,} faces cut through others.")
    enough = COUNTS[(needed * 0.9 <= COUNTS) & (COUNTS <= MAX_FITTED_FACES)]
    count = f"about {enough[0]:,.0f}" if len(enough) else "more"
    cure = "Set Sizing to Automatic, or ask" if settings.sizing == "even" else "Ask"
    notes = [f"{' '.join(flaws)} {cure} for {count} faces."] if flaws else []
    return notes, flawed | on_limbs | folded | crossing


def _find_tangles(faces: PolygonMesh, source: ClosestPointQuery) -> tuple[Bools, Bools]:
    """Mark the faces (k,) that are folded, and those (k,) that cut through others. Left out are
    the places where the source cuts through itself, which no number of faces would mend."""
    points, sizes, _, parts = faces.vertices
    corners = faces.corners
    folded = find_folded(points, corners, source, smooth_normals(source), parts)
    pairs = find_intersections(points, corners)
    crossing = mask_of(pairs[np.equal(*parts[corners[pairs, 0]].T)], len(corners))
    if len(own := np.flatnonzero(folded | crossing)):
        centres = points[corners[own]].mean(axis=1)
        reaches = 2 * sizes[corners[own]].max(axis=1)
        knots = _find_knots(source, centres, reaches.max())
        given = own[cKDTree(knots).query(centres)[0] < reaches]
        folded[given] = crossing[given] = False
    return folded, crossing


def _find_knots(source: ClosestPointQuery, centres: Floats, reach: float) -> Floats:
    """Find the centres (j, 3) of the source's triangles near `centres` that cut through others."""
    middles = source.vertices[source.triangles.T].mean(axis=0)
    near = cKDTree(centres).query(middles, distance_upper_bound=reach)[0] < reach
    return middles[near][find_intersecting_faces(source.vertices, source.triangles[near])]


def _find_starved(faces: PolygonMesh, sleeves: Sleeves, size: float) -> tuple[int, Bools]:
    """Count the limbs with a sleeve whose girth is under FEWEST_EDGES_ROUND of the edges there, and
    mark the faces (k,) at those sleeves."""
    own = sleeves.longer_than(size)
    starved = {}
    owners = sleeves.locate(faces.vertices, faces.normals, own).owners
    for number, sleeve in enumerate(own):
        there = faces.vertices.sizes[owners == number]
        if sleeve.rings.girths.mean() < FEWEST_EDGES_ROUND * (
            np.median(there) if len(there) else size
        ):
            starved[number] = sleeve.tip
    return len(set(starved.values())), np.isin(owners, list(starved))[faces.corners].any(axis=1)


def _count_for_limbs(sleeves: Sleeves, area: float, made: int, settings: RemeshSettings) -> float:
    """The first of 1,500, 2,000, 3,000, 5,000 and so on that gives every limb its faces."""
    for count in COUNTS:
        size = np.sqrt(area / count * (1 if settings.pattern == "quads" else 4 / 3**0.5))
        own = sleeves.longer_than(np.sqrt(area / count))
        widths = np.array([each.rings.girths.mean() for each in own]) / FEWEST_ROUND
        if settings.sizing == "even":
            enough = (FEWEST_ROUND * widths > 1.5 * FEWEST_EDGES_ROUND * size).all()
        else:
            areas = np.array([np.ptp(each.rings.areas) for each in own])
            tubes = (areas / (MOST_ASPECT * widths**2) + 3 * FEWEST_ROUND)[widths < size].sum()
            enough = (
                widths > 2 * SizingTuning.finest[0] * size
            ).all() and 3 * tubes < area / size**2
        if enough and count > 1.3 * made:
            return count
    return np.inf
