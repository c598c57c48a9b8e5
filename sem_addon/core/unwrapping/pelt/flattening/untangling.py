"""Removing the flips and self-overlaps of flat islands, with as few new islands as will do.

A fixed number of rounds try the remedies that look best. `separate` then ends whatever is left.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ....mesh.geometry import sum_complex
from ....mesh.topology import mask_of
from ....progress import Progress
from ....support.arrays import Bools, Ints
from ..seams.closing import find_crossed_darts, find_fragment_seams
from ..seams.splitting import split_overlaps
from .contacts import Contacts, Overlaps, find_contacts
from .islands import Islands
from .retreat import RetreatTuning, retreat
from .separation import find_bisectors, isolate, separate


@dataclass(frozen=True)
class UntanglingTuning:
    gentle_rounds: int = 18  # in which islands are pushed and seams close
    rounds: int = 40  # in all. In the later ones, outlines retreat or chords are cut
    pushes: int = 3  # rounds of pushing an island's overlaps apart, before it is split
    most_shear: float = 0.02  # that a repair may add to the mean log shear
    most_error: float = 0.015  # and to the area error, in quadrature
    retreat: RetreatTuning = field(default_factory=RetreatTuning)


def untangle(islands: Islands, tuning: UntanglingTuning, progress: Progress) -> Islands:
    """Close the darts of overlaps, push them apart, draw their outlines back, or cut a chord."""
    quietly = progress.span(0, 0)
    pushes = np.zeros(len(islands.mesh.triangles))  # that each triangle's island has had
    for done in range(tuning.rounds):
        progress(1 - 0.7**done)
        if islands.flips.any():
            islands = isolate(islands, islands.flips)
            continue
        mesh = islands.mesh
        crossed = islands.crossings
        organic = islands.cutter.organic
        if not crossed.size:
            return islands
        if (unwound := _unwind(islands, quietly)) is not islands:
            islands = unwound
            continue
        gently = done < tuning.gentle_rounds
        if gently and done:
            darts = find_crossed_darts(mesh, crossed, islands.closable & organic)
            if len(darts):
                islands = _try_closing(islands, islands, darts, tuning, quietly)
                continue
        tangled = islands.islands_at(crossed)
        overlaps = find_contacts(mesh, islands.uv, tangled, organic)
        pushed = gently & mask_of(mesh.island_of[overlaps.contacts.corners[0]], mesh.count)
        pushed[mesh.islands[pushes >= tuning.pushes]] = False
        pushed &= ~islands.islands_at(crossed[:, overlaps.deep[crossed].any(axis=0)])
        if pushed.any():
            islands, failed = _push(islands, pushed, overlaps.contacts, tuning, quietly)
            pushes += (pushed + tuning.pushes * failed)[mesh.islands]
        stuck = (tangled & ~pushed)[mesh.island_of[mesh.boundary_tails]]
        if not stuck.any():
            continue
        crossed = crossed[:, stuck[crossed[0]]]
        covered = stuck & overlaps.covered | mask_of(crossed, len(stuck))
        cleared = retreat(islands, covered, tuning.retreat, quietly)
        if cleared.crossings.size < islands.crossings.size and not cleared.flips.any():
            islands = cleared
            continue
        islands = _split(islands, crossed, overlaps)
        if islands.mesh is mesh:  # within one polygon
            islands = isolate(islands, mask_of(mesh.boundary_halfedges[crossed] // 3, len(pushes)))
        pushes = np.minimum(pushes, tuning.pushes - 1)
        if gently:
            islands = _join_fragments(islands, tuning, quietly)
    return separate(islands, progress.span(1, 1))


def _unwind(islands: Islands, progress: Progress) -> Islands:
    """Cut a dart to each branch point, so that it can open. Return `islands` if there is none.

    Round a branch point, the triangles wind twice without a flip. No chord beside it can help.
    """
    mesh = islands.mesh
    on_boundary = mask_of(mesh.boundary_tails, mesh.size)
    inner = islands.islands_at(islands.crossings)[mesh.island_of] & ~on_boundary
    branches = np.flatnonzero(mesh.angle_sums(islands.uv, inner) > 3 * np.pi)
    if not len(branches):
        return islands
    graph = islands.cutter.graph
    darts = graph.trace(graph.shortest_paths(on_boundary)[1], branches)
    if (opened := islands.cut(darts)) is islands:
        return islands
    return opened.relax(opened.mesh.islands_with(darts), progress, opened.mesh.tails[darts])


def _split(islands: Islands, crossed: Ints, overlaps: Overlaps) -> Islands:
    """Cut chords, for good, that part the `crossed` boundary edges (2, k).

    An island's deep overlaps go first, since their chords may part shallow ones too.
    """
    mesh = islands.mesh
    owners = mesh.island_of[mesh.boundary_tails]
    deep = overlaps.deep[crossed].any(axis=0)
    shallow = ~islands.islands_at(crossed[:, deep])[owners]
    crossed = crossed[:, deep | shallow[crossed[0]]]
    covered = overlaps.deep | overlaps.covered & shallow
    split = islands.cut(split_overlaps(islands.cutter, islands.uv, crossed, covered, islands.share))
    if split is islands:
        split = islands.cut(find_bisectors(mesh, mesh.boundary_halfedges[crossed] // 3))
    return replace(split, closable=split.closable & (mesh.cut | ~split.mesh.cut))


def _push(
    islands: Islands,
    chosen: Bools,
    contacts: Contacts,
    tuning: UntanglingTuning,
    progress: Progress,
) -> tuple[Islands, Bools]:
    """Part the `contacts` of the `chosen` islands (count,).

    Also return the islands (count,) that this would spoil, which stay as they were.
    """
    mesh = islands.mesh
    pushed = islands.with_forces(contacts=islands.forces.contacts.merge(contacts))
    pushed = pushed.relax(chosen, progress, contacts.corners.ravel())
    failed = _find_spoiled(islands, pushed, chosen, tuning)
    if not failed.any():
        return pushed, failed
    contacts = pushed.forces.contacts
    pushed = pushed.with_forces(
        contacts=contacts.select(~failed[mesh.island_of[contacts.corners[0]]]),
        penalties=np.where(failed[mesh.islands], islands.forces.penalties, pushed.forces.penalties),
    )
    return replace(pushed, uv=np.where(failed[mesh.island_of], islands.uv, pushed.uv)), failed


def _join_fragments(islands: Islands, tuning: UntanglingTuning, progress: Progress) -> Islands:
    """Move each fragment rigidly to a neighbour's side of a seam, and close that."""
    mesh, uv, cutter = islands.mesh, islands.uv, islands.cutter
    own = find_fragment_seams(mesh, islands.closable, cutter.joints > 0, cutter.organic)
    if not len(own):
        return islands
    across = mesh.surface.twins[own]
    owners = np.tile(mesh.islands[own // 3], 2)
    ours = uv[np.r_[mesh.tails[own], mesh.heads[own]]]
    theirs = uv[np.r_[mesh.heads[across], mesh.tails[across]]]
    counts = np.bincount(owners, minlength=mesh.count).clip(1)
    start, end = (sum_complex(owners, each, mesh.count) / counts for each in (ours, theirs))
    fits = sum_complex(owners, (theirs - end[owners]) * (ours - start[owners]).conj(), mesh.count)
    turns = np.exp(1j * np.angle(fits))
    uv = (uv - start[mesh.island_of]) * turns[mesh.island_of] + end[mesh.island_of]
    guides = islands.forces.guides.drop(np.repeat(counts[mesh.islands] > 1, 3))
    moved = replace(islands, uv=uv).with_forces(guides=guides)
    return _try_closing(islands, moved, own, tuning, progress)


def _try_closing(
    islands: Islands, moved: Islands, halfedges: Ints, tuning: UntanglingTuning, progress: Progress
) -> Islands:
    """Close seams of the `moved` islands, unless that spoils one or leaves a branch point.

    Either way, these seams are not tried again.
    """
    halfedges = islands.cutter.both_sides(halfedges)
    closable = islands.closable & ~mask_of(halfedges, len(islands.closable))
    closed = moved.close(halfedges)
    mesh = closed.mesh
    chosen = mesh.islands_with(halfedges)
    closed = closed.relax(chosen, progress, mesh.tails[halfedges])
    angles = mesh.angle_sums(closed.uv, mask_of(mesh.tails[halfedges], mesh.size))
    failed = (angles > 3 * np.pi).any() or _find_spoiled(islands, closed, chosen, tuning).any()
    return replace(islands if failed else closed, closable=closable)


def _find_spoiled(
    before: Islands, after: Islands, chosen: Bools, tuning: UntanglingTuning
) -> Bools:
    """Find those of the `chosen` islands (count,) that fold `after`, or are far more distorted."""
    mesh = after.mesh
    own = chosen[mesh.islands]
    changes = after.measure_distortions(own) - before.measure_distortions(own)
    shears, errors = (np.bincount(mesh.islands[own], each, mesh.count) for each in changes)
    folded = mask_of(mesh.islands[after.flips], mesh.count)
    return chosen & (folded | (shears > tuning.most_shear) | (errors > tuning.most_error**2))
