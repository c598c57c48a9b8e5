"""The seams that are chosen before anything lies flat, in the order in which an artist would."""

from __future__ import annotations

import numpy as np

from ....mesh.topology import mask_of
from ....progress import Progress
from ....repair.symmetry import find_near_mirror
from ....support.arrays import Bools, Ints
from ..conformal import ConformalFlattening
from ..cut_mesh import CutMesh
from ..hints import PROTECTED, PeltHints
from ..surface_mesh import THINNEST, SurfaceMesh
from .anatomy import find_anatomy, find_hands, loop_costs, split_hands
from .closing import find_fragment_seams
from .costs import measure_exposure, seam_costs
from .cutting import JOINT, NECK, SeamCutter
from .pockets import find_pockets
from .reflection import Reflection
from .tunnels import split_tunnels

FACE = 0.6  # the protection of a face, below that of a painted area
MISSED = 0.33  # the RMS log scale of an island that lacks a seam
MUZZLE = 0.55  # and of a head that is too long to lie flat with its features uncut
ON_PLANE = 0.5  # the factor on the cost of a seam that is its own mirror image


def plan_seams(
    surface: SurfaceMesh, marked: Bools, hints: PeltHints, share: float, progress: Progress
) -> SeamCutter:
    """Cut the artist's seams `marked` (3t,), the joints, what the topology needs, and then darts.

    `share` is this surface's part of the whole area. A component with seams keeps its own parts.
    """
    whole = CutMesh(surface, np.zeros(len(marked), bool))
    joints, throats, tips, face, organic = find_anatomy(whole, hints, progress.span(0, 0))
    painted = np.zeros(surface.size)
    if hints.protect is not None:
        painted = surface.from_input_vertices(hints.protect)
        if surface.mirror is not None:  # every seam is cut on both sides
            painted = np.maximum(painted, painted[surface.mirror.partners])
        painted -= painted.min()
    seamed = whole.islands_with(marked)[whole.islands]
    joints = [
        loop
        for loop in joints
        if not seamed[loop[0] // 3] and painted[surface.tails[loop]].max() < PROTECTED
    ]
    protection = np.max([painted, FACE * face.region, FACE / 3 * face.doubtful], axis=0)
    exposure = measure_exposure(surface, hints._replace(front=face.front), organic)
    costs = seam_costs(surface, exposure, protection, organic)
    alike = joints and not marked.any() and (surface.mirror is not None or not painted.any())
    reflection = _find_reflection(surface) if alike else None
    if reflection is not None:
        on_plane = (reflection.sides[surface.tails] == 0) & (reflection.sides[surface.heads] == 0)
        costs *= np.where(on_plane, ON_PLANE, 1)

    sides = surface.edge_vectors(THINNEST / np.sqrt(share))
    cutter = SeamCutter(
        whole, sides, costs, protection >= PROTECTED, np.repeat(organic, 3), reflection
    )
    cutter.cut(np.flatnonzero(marked))
    if joints:
        cutter.cut_alike(np.concatenate(joints))
        cutter.joints[cutter.mesh.cut & ~marked] = JOINT
        neck = mask_of(np.r_[face.neck, surface.twins[face.neck]], len(marked))
        cutter.joints[cutter.mesh.cut & neck] = NECK
        mesh = cutter.mesh
        cutter.hiding = exposure
        hands = find_hands(mesh, tips) & ~mesh.islands_with(cutter.protected[surface.tails])
        if reflection is not None:
            inner = hands[mesh.island_of] & ~mask_of(mesh.boundary_tails, mesh.size)
            reflection.release(mesh.origins[inner])
        cutter.cut(split_hands(mesh, hands))
    if not marked.any():
        _cut_pockets(cutter, throats, face.features, painted >= PROTECTED)
    split_tunnels(cutter, progress)
    conformal = cutter.cut_to_discs(progress)
    cutter.cut_to_cones(conformal, marked, np.ones(cutter.mesh.count, bool), progress)
    if reflection is not None:
        closable = ~marked & ~cutter.throats
        cutter.close(find_fragment_seams(cutter.mesh, closable, cutter.joints > 0, cutter.organic))
    # The image of a seam may have missed a thin part, and a "face" may have been a whole limb.
    # So the face gives way, its features last.
    attempts = [(face.features, MISSED)] if reflection is not None or face.region.any() else []
    if face.features.any():
        attempts.append((np.zeros(surface.size, bool), MUZZLE))
    for features, most in attempts:
        conformal = cutter.cut_to_discs(progress)
        if not (missed := conformal.strains(conformal.log_scale) > most).any():
            break
        protection = np.maximum(np.maximum(painted, FACE / 4 * face.region), FACE * features)
        usual = cutter.costs, cutter.protected, cutter.reflection
        costs = seam_costs(surface, exposure, protection, organic)
        cutter.set_costs(costs, protection >= PROTECTED, None)
        cutter.cut_to_cones(conformal, marked, missed, progress)
        cutter.set_costs(*usual)
    return cutter


def _cut_pockets(cutter: SeamCutter, throats: Ints, face: Bools, painted: Bools) -> None:
    """Cut the known `throats`, and those of the `face` (k,), unless any is `painted` (k,)."""
    surface = cutter.surface
    before = cutter.mesh.cut
    if not painted[surface.tails[throats]].any():
        cutter.cut(throats)
    if face.any() and not painted[face].any():
        conformal = ConformalFlattening(cutter.mesh, cutter.sides)
        cutter.cut(find_pockets(conformal, face, loop_costs(surface)))
    cutter.throats = cutter.mesh.cut & ~before


def _find_reflection(surface: SurfaceMesh) -> Reflection | None:
    if surface.mirror is not None:
        return Reflection(surface, surface.mirror.plane)
    plane = find_near_mirror(surface.points, surface.triangles, "auto")
    return None if plane is None else Reflection(surface, plane)
