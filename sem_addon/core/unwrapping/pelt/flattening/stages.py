"""One surface as flat islands that neither flip nor overlap themselves."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np

from ....mesh.topology import mask_of
from ....progress import Progress
from ....support.arrays import Bools, Ints
from ..cut_mesh import CutMesh
from ..hints import PeltHints
from ..lifting import cover_with_patches, lift_cutter, lift_layout
from ..orientation import find_box_turns
from ..seams.closing import find_fragment_seams, find_narrow_tips
from ..seams.cutting import SeamCutter
from ..seams.planning import plan_seams
from ..seams.splitting import outer_loops, split_overlaps, split_wasteful
from ..stand_in import StandInTuning, find_stand_in
from ..surface_mesh import THINNEST, SurfaceMesh
from .contacts import find_contacts
from .distortion import DistortionTuning
from .islands import FlatMesh, Islands
from .straightening import straighten_outlines
from .untangling import UntanglingTuning, untangle


@dataclass(frozen=True)
class FlatteningTuning:
    splits: int = 8  # rounds of splitting before the areas are evened out, and again after
    blob_softness: float = 0.25  # how much of a part's straightening a shape without joints gets
    most_flipped: float = 0.002  # the share of the triangles that a lifted layout may leave so
    stand_in: StandInTuning = field(default_factory=StandInTuning)
    distortion: DistortionTuning = field(default_factory=DistortionTuning)
    untangling: UntanglingTuning = field(default_factory=UntanglingTuning)


def flatten_surface(
    surface: SurfaceMesh,
    marked: Bools,
    hints: PeltHints,
    share: float,
    tuning: FlatteningTuning,
    progress: Progress,
) -> FlatMesh:
    """Cut a surface into islands, and lay each flat at its wanted area.

    `marked` (3t,) are the artist's seams, and `share` is this surface's part of the whole area.
    """
    islands = flatten_by_stand_in(surface, marked, hints, share, tuning, progress)
    if islands is None:
        islands = flatten_directly(surface, marked, hints, share, tuning, progress)
    islands = untangle(islands, tuning.untangling, progress.span(0.8, 1, "Removing overlaps"))
    return FlatMesh(islands.mesh, islands.uv)


def flatten_directly(
    surface: SurfaceMesh,
    marked: Bools,
    hints: PeltHints,
    share: float,
    tuning: FlatteningTuning,
    progress: Progress,
) -> Islands:
    """Choose the seams, and lay the islands out evenly. They may still overlap themselves."""
    cutter = plan_seams(surface, marked, hints, share, progress.span(0, 0.3, "Choosing seams"))
    closable = ~marked & ~cutter.throats
    islands = _lay_out(cutter, closable, share, tuning.distortion, progress.span(0.3, 0.3))
    islands = _split_roughly(
        islands, marked, hints, tuning.splits, progress.span(0.3, 0.4, "Splitting islands")
    )
    islands = _split_parts(
        islands, marked, hints, tuning.splits, progress.span(0.4, 0.45, "Splitting islands")
    )
    islands = _guide_outlines(islands, marked, hints, tuning.blob_softness)
    return islands.relax(np.ones(islands.mesh.count, bool), progress.span(0.45, 0.8, "Flattening"))


def flatten_by_stand_in(
    surface: SurfaceMesh,
    marked: Bools,
    hints: PeltHints,
    share: float,
    tuning: FlatteningTuning,
    progress: Progress,
) -> Islands | None:
    """Flatten a coarse stand-in, lift its seams and its layout, and even out the areas again.

    Return None if the surface has no stand-in, or if too many lifted triangles stay flipped.
    """
    stand_in = find_stand_in(surface, marked, tuning.stand_in, progress.span(0, 0, "Simplifying"))
    if stand_in is None:
        return None
    coarse = flatten_directly(
        stand_in.surface, stand_in.marked, hints, share, tuning, progress.span(0.1, 0.3)
    )
    coarse = untangle(coarse, tuning.untangling, progress.span(0.26, 0.3, "Removing overlaps"))

    lifting = progress.span(0.3, 0.3, "Refining")
    sides = surface.edge_vectors(THINNEST / np.sqrt(share), lifting)
    cutter = lift_cutter(stand_in, coarse.cutter, sides, lifting)
    uv, owners = lift_layout(stand_in, coarse.mesh, coarse.uv, cutter.mesh, lifting)
    del stand_in  # it holds a fine mesh
    islands = Islands.start(cutter, uv, ~marked & ~cutter.throats, share, tuning.distortion)
    islands.forces.penalties[0] = coarse.forces.penalties[0, owners]
    islands = islands.close(find_narrow_tips(cutter.mesh, uv, ~marked & cutter.organic))
    del cutter, uv

    patches = cover_with_patches(coarse.mesh, coarse.uv, owners, tuning.stand_in.patch_triangles)
    islands = islands.relax_patches(list(patches), progress.span(0.4, 0.8, "Refining"), True)
    if islands.flips.mean() > tuning.most_flipped:
        return None
    if not islands.flips.any():
        return islands
    near = islands.mesh.triangles[islands.flips].ravel()
    folded = mask_of(islands.mesh.island_of[near], islands.mesh.count)
    repaired = islands.relax(folded, progress.span(0.8, 0.8, "Refining"), near)
    return min(repaired, islands, key=lambda each: each.flips.sum())


def _lay_out(
    cutter: SeamCutter, closable: Bools, share: float, tuning: DistortionTuning, progress: Progress
) -> Islands:
    """Complete the seams of the `cutter` to discs, and start from their conformal layout."""
    uv = cutter.cut_to_discs(progress).layout(tuning.sweeps)
    return Islands.start(cutter, uv, closable, share, tuning).move(uv)


def _split_roughly(
    islands: Islands, marked: Bools, hints: PeltHints, rounds: int, progress: Progress
) -> Islands:
    """Split where the first layout overlaps deeply or would pack badly.

    The pieces are laid out anew. A creature's parts are left to `_split_parts`.
    """
    before = islands.mesh
    joints = islands.cutter.joints > 0
    organic = islands.cutter.organic
    chosen = np.repeat(~before.islands_with(joints)[before.islands], 3)
    if not chosen.any():
        return islands
    for done in range(rounds):
        progress(done / rounds)
        mesh, crossed = islands.mesh, islands.crossings
        crossed = crossed[:, chosen[mesh.boundary_halfedges[crossed[0]]]]
        overlaps = find_contacts(mesh, islands.uv, islands.islands_at(crossed), organic)
        crossed = crossed[:, overlaps.deep[crossed].any(axis=0)]
        chords = split_overlaps(islands.cutter, islands.uv, crossed, overlaps.deep, islands.share)
        clear = mesh.islands_with(chosen) & ~islands.islands_at(crossed)
        islands = islands.cut(np.r_[chords, _find_wasteful(islands, marked, hints, clear)])
        if islands.mesh is mesh:
            break
        chosen &= _find_parted(islands.mesh, mesh)[islands.mesh.islands].repeat(3)
    if islands.mesh is before:
        return islands
    closable = islands.closable & (before.cut | ~islands.mesh.cut)
    cutter = copy(islands.cutter)
    cutter.close(find_fragment_seams(cutter.mesh, closable, joints, organic))
    return _lay_out(cutter, closable, islands.share, islands.tuning, progress)


def _split_parts(
    islands: Islands, marked: Bools, hints: PeltHints, rounds: int, progress: Progress
) -> Islands:
    """Split a creature's parts where that saves room."""
    if not (joints := islands.cutter.joints > 0).any():
        return islands
    chosen = islands.mesh.islands_with(joints)
    for done in range(rounds):
        progress(done / rounds)
        mesh = islands.mesh
        islands = islands.cut(_find_wasteful(islands, marked, hints, chosen), alike=True)
        if islands.mesh is mesh:
            break
        chosen = islands.mesh.islands_with(joints) & _find_parted(islands.mesh, mesh)
    return islands


def _find_parted(mesh: CutMesh, before: CutMesh) -> Bools:
    """Find the islands (count,) that have a new seam. The others need not be weighed again."""
    return mesh.islands_with(mesh.cut & ~before.cut)


def _find_wasteful(islands: Islands, marked: Bools, hints: PeltHints, chosen: Bools) -> Ints:
    mesh = islands.mesh
    ours = mesh.islands_with(mesh.cut) & ~mesh.islands_with(marked)
    uv = islands.uv * find_box_turns(mesh, islands.uv, hints)[mesh.island_of]
    return split_wasteful(islands.cutter, uv, chosen, ours, islands.share)


def _guide_outlines(
    islands: Islands, marked: Bools, hints: PeltHints, blob_softness: float
) -> Islands:
    """Attach the springs that straighten all islands but the artist's own."""
    mesh, uv, cutter = islands.mesh, islands.uv, islands.cutter
    softness = np.where(mesh.islands_with(cutter.organic), blob_softness, 0)
    softness[mesh.islands_with(cutter.joints > 0)] = 1
    turns = find_box_turns(mesh, uv, hints)
    guides, uv = straighten_outlines(
        mesh, uv, outer_loops(mesh, uv), turns, ~mesh.islands_with(marked), softness
    )
    return replace(islands, uv=uv).with_forces(guides=guides)
