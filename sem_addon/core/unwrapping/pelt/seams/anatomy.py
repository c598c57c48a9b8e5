"""What a creature's shape says about its seams: rings at the joints, and none on the face."""

from __future__ import annotations

from itertools import compress
from typing import NamedTuple

import numpy as np

from ....limbs.joints import SLACK, Parts, find_minimum_cut, split_at_joints
from ....limbs.sleeves import find_limbs
from ....mesh.geometry import AHEAD, BEHIND, unit, vertex_normals
from ....mesh.halfedge import label_components
from ....mesh.topology import mask_of
from ....mesh.triangle_mesh import TriangleMesh
from ....progress import Progress
from ....support.arrays import Bools, Floats, Ints
from ..cut_mesh import CutMesh
from ..hints import PeltHints
from ..surface_mesh import SurfaceMesh
from .pockets import is_pocket
from .tunnels import MANY

CREASE, PLANAR = 0.6, 0.01  # dihedral angles, in radians
HARD = 0.25  # the share of the bending that is in creases, times that of the area that is planar
FACETED = 0.5  # the first of those alone
DEVELOPABLE = 0.95  # the share of the Gaussian curvature that is on creases
PANEL, PANELLED = 0.02, 0.35  # the shares of the area in one wide plane, and in all of them
LEAST_PART = 0.005  # of the area
LEAST_HEAD, MOST_HEAD = 0.025, 0.42  # of the area
COMPACT = 0.35  # the least compactness of a head. A ball has 1, and an arm about 0.2
LEAST_SCORE = 0.3  # of a head. A person's has 0.6 when upside down, and a thigh 0.2
TWIN_DROP = 0.8  # radii of the body. A like part that lies farther below a head is no twin of it
FACE_CONE = 0.4  # the cosine within which the face lies, about the way that the head points
FINGERS, HAND = 3, 0.04  # a hand has at least so many tips, and at most this share of the area
EYE_CONE = 0.55  # the same for all of its eyes and mouth
FEATURE_CONE = 0.75  # and for the part of them by which a face is known
FEATURES = 3.0  # their least concave bending, in radians times the head's radius
LEAST_FACES = 500  # triangles. On a coarser head, every edge is a feature
BARE = 0.15  # the most of that on the back of a head, for the features to tell its front
CURVED = 0.9  # below this share of its Gaussian curvature on creases, a component may be a creature
NONE = np.zeros(0, np.int64)


class Face(NamedTuple):
    region: Bools  # (k,) the vertices on the front of the head
    features: Bools  # (k,) those round the eyes, the nose and the mouth, if it has any
    doubtful: Bools  # (k,) those that should face the front, if the features lie elsewhere
    neck: Ints  # the half-edges of the joint below the head, or none
    front: Floats  # (3,) the way that the body faces

    @classmethod
    def none(cls, surface: SurfaceMesh, front: Floats) -> Face:
        nowhere = np.zeros(surface.size, bool)
        return cls(nowhere, nowhere, nowhere, NONE, front)


class Anatomy(NamedTuple):
    joints: list[Ints]  # closed loops of half-edges
    throats: Ints  # the half-edges of the like loops round pockets
    tips: Ints  # the vertices at the ends of limbs and fingers
    face: Face
    organic: Bools  # (t,) the triangles of components that are not hard surfaces


def find_anatomy(mesh: CutMesh, hints: PeltHints, progress: Progress) -> Anatomy:
    """Find the joints and the face of an uncut `mesh`. Hard-surface components have neither."""
    surface = mesh.surface
    hard, faceted = classify_components(surface)
    organic = ~hard
    if surface.wanted_areas[organic].sum() < LEAST_PART:
        return Anatomy([], NONE, NONE, Face.none(surface, hints.front), organic)
    points = surface.points[mesh.origins]
    sleeves, tips = find_limbs(points, mesh.triangles[organic], progress, is_ordered=True)
    placed = TriangleMesh(points, mesh.triangles, mesh.twins)
    labels, joints = split_at_joints(placed, sleeves, LEAST_PART, loop_costs(surface))
    hollow = [is_pocket(surface, np.flatnonzero(joint.beyond)) for joint in joints]
    rings = [each.halfedges for each in compress(joints, hollow)]
    throats = np.concatenate([NONE, *(ring for ring in rings if not surface.diagonal[ring].any())])
    if any(hollow):  # the inside of a mouth looks like a limb
        joints = [joint for joint, pocket in zip(joints, hollow, strict=True) if not pocket]
        cut = mask_of(np.concatenate([NONE, *(each.halfedges for each in joints)]), len(mesh.twins))
        labels = label_components(np.where(cut | cut[mesh.twins], -1, mesh.twins))
    if len(joints) < 2:  # no creature: a low-poly shape is then cut along its creases
        # So is a sponge of tiny handles, whose saddles lie in its creases.
        organic &= ~faceted & (mesh.genera < MANY)[mesh.islands]
        joints = [joint for joint in joints if organic[joint.beyond].all()]
    if not organic.any():
        return Anatomy([], NONE, NONE, Face.none(surface, hints.front), organic)
    face = _find_face(surface, organic, Parts(labels, joints), hints)
    loops = [joint.halfedges for joint in joints]
    loops = [loop for loop in loops if not surface.diagonal[loop].any()]
    if len(face.neck):  # a muzzle or a jaw stays on its head
        loops = [loop for loop in loops if face.region[surface.tails[loop]].mean() < 0.3]
    return Anatomy(loops, throats, mesh.origins[[tip.vertex for tip in tips]], face, organic)


def find_hands(mesh: CutMesh, tips: Ints) -> Bools:
    """Find the small islands that hold several of the `tips`, as vertices of the surface, as an
    array (count,)."""
    fingers = np.bincount(mesh.island_of, mask_of(tips, mesh.surface.size)[mesh.origins])
    return (fingers >= FINGERS) & (mesh.areas < HAND)


def split_hands(mesh: CutMesh, hands: Bools) -> Ints:
    """Find the half-edges that part the back of each of the `hands` (count,) from its palm.

    They follow its silhouette. Opened at one side, its fingers would lie on top of each other.
    """
    surface = mesh.surface
    found = [NONE]
    for island in np.flatnonzero(hands):
        own = mesh.islands == island
        normals = surface.face_normals[own]
        axis = np.linalg.eigh(normals.T * surface.wanted_areas[own] @ normals)[1][:, -1]
        offsets = 2 * SLACK * vertex_normals(surface.points[mesh.origins], mesh.triangles) @ axis
        values = np.where(own, offsets[mesh.triangles].mean(axis=1), np.nan)
        values = (np.bincount(surface.polygons, values) / np.bincount(surface.polygons))[
            surface.polygons
        ]
        back = find_minimum_cut(mesh, offsets, values, loop_costs(surface))
        for _ in range(2):  # each side takes in the specks of the other
            labels = label_components(
                np.where(np.repeat(back, 3) == back[mesh.twins // 3], mesh.twins, -1)
            )
            back = own & (labels != np.bincount(labels, surface.wanted_areas * back).argmax())
        if (
            min(surface.wanted_areas[back].sum(), surface.wanted_areas[own & ~back].sum())
            > mesh.areas[island] / 4
        ):
            found.append(
                np.flatnonzero(np.repeat(back, 3) & ~back[mesh.twins // 3] & (mesh.twins >= 0))
            )
    return np.concatenate(found)


def loop_costs(surface: SurfaceMesh) -> Floats:
    """Price the half-edges (3t,) for minimum cuts, which must not run inside a polygon."""
    return surface.lengths * np.where(surface.diagonal, 1000, 1) + 1e-12


def classify_components(surface: SurfaceMesh) -> tuple[Bools, Bools]:
    """Find the triangles (t,) of hard-surface components, and those (t,) of faceted ones.

    A faceted component bends mostly in creases. A hard one is also made of planes, or is
    developable between its creases, as a cylinder is, or has wide planes, as a bevelled box has.
    """
    components = label_components(surface.twins)
    folds = abs(surface.dihedral_angles) * (surface.twins >= 0)

    def share(weights: Floats, chosen: Bools) -> Floats:
        """Measure the `chosen` share of the `weights` (3t,) in each component, or 1 if it has
        none."""
        owners = np.repeat(components, 3)
        return (np.bincount(owners, weights * chosen) + 1e-6) / (
            np.bincount(owners, weights) + 1e-6
        )

    leaving = surface.lengths
    facing, arriving = (
        leaving.reshape(-1, 3).take(turn, axis=1).ravel() for turn in (AHEAD, BEHIND)
    )
    cosines = (leaving**2 + arriving**2 - facing**2) / (2 * leaving * arriving + 1e-300)
    angles = np.arccos(cosines.clip(-1, 1))
    defects = abs(2 * np.pi - np.bincount(surface.tails, angles)) / np.bincount(surface.tails)
    defects[surface.tails[surface.twins < 0]] = 0
    on_crease = mask_of(surface.tails[folds > CREASE], surface.size)
    developable = share(defects[surface.tails], on_crease[surface.tails])
    flat = ((folds < PLANAR) & (surface.twins >= 0)).reshape(-1, 3).any(axis=1)
    planar = share(np.repeat(surface.wanted_areas, 3), np.repeat(flat, 3))
    creased = share(folds * surface.lengths, folds > CREASE)
    planes = label_components(np.where(folds < PLANAR / 10, surface.twins, -1))
    wide = (
        np.bincount(planes, surface.wanted_areas)[planes]
        > PANEL * np.bincount(components, surface.wanted_areas)[components]
    )
    faceted = np.maximum(creased, (developable > DEVELOPABLE) * planar) * planar >= HARD
    # Fingers and lips are creases too, and the two halves of a quad lie in one plane.
    hard = faceted & ((developable > CURVED) | (creased >= FACETED))
    faceted |= creased >= FACETED
    hard |= (share(np.repeat(surface.wanted_areas, 3), np.repeat(wide, 3)) > PANELLED) & (
        planar > 2 * PANELLED
    )
    return hard[components], faceted[components]


class _Region(NamedTuple):
    area: float
    centre: Floats
    radius: float  # of gyration

    @classmethod
    def of(cls, surface: SurfaceMesh, triangles: Bools) -> _Region:
        centres = surface.centres[triangles]
        areas = surface.wanted_areas[triangles] + 1e-14
        centre = np.average(centres, axis=0, weights=areas)
        return cls(
            areas.sum(),
            centre,
            np.sqrt(np.average(((centres - centre) ** 2).sum(axis=1), weights=areas)),
        )

    @property
    def compactness(self) -> float:
        return self.area / (4 * np.pi * self.radius**2 + 1e-14)


def _measure_detail(surface: SurfaceMesh) -> Floats:
    """Measure each half-edge's share (3t,) of the concave bending, in radians times length."""
    return (-surface.dihedral_angles).clip(0, CREASE) * (surface.twins >= 0) * surface.lengths / 2


def _find_head(surface: SurfaceMesh, parts: Parts, body: _Region, up: Floats) -> tuple[Bools, Ints]:
    """Find the triangles (t,) of the part that is most like a head, and the half-edges of its neck.

    A head is compact, high and detailed, has no twin as a hand has, and bears only small parts.
    """
    borders: dict[int, list[tuple[float, Ints]]] = {}  # each part's joints, by the area across
    for loop, _, beyond in parts.joints:
        area = surface.wanted_areas[beyond].sum()
        for halfedge, across in (loop[0], body.area - area), (surface.twins[loop[0]], area):
            borders.setdefault(parts.labels[halfedge // 3], []).append((across, loop))
    regions = {part: _Region.of(surface, parts.labels == part) for part in borders}
    bending = np.bincount(parts.labels.repeat(3), _measure_detail(surface))
    details = {
        part: np.clip(bending[part] / (FEATURES * each.radius + 1e-14), 1, 4)
        for part, each in regions.items()
    }
    shapes = np.log(
        [(each.area, each.compactness, details[part] ** 0.3) for part, each in regions.items()]
    )
    heights = (
        np.array([(each.centre - body.centre) @ up for each in regions.values()]) / body.radius
    )
    best = LEAST_SCORE
    found = np.zeros(len(parts.labels), bool), NONE
    for (part, region), shape, height in zip(regions.items(), shapes, heights, strict=True):
        ends = np.array([(loop[0], surface.twins[loop[0]]) for _, loop in borders[part]])
        apart = ~np.isin(list(regions), parts.labels[ends // 3])  # a neck is no twin
        alike = (abs(shapes - shape) < 0.2).all(axis=1) & (heights > height - TWIN_DROP)
        twinned = (apart & alike).any()
        limbs = sum(area > LEAST_HEAD / 2 for area, _ in borders[part])
        sized = region.area > LEAST_HEAD and (region.area < MOST_HEAD or limbs == 1)
        score = region.compactness**3 * np.sqrt(region.area) * np.exp(height / 2) * details[part]
        score /= min(max(limbs, 1), 2)  # a part between two joints is more likely a limb's
        sized &= sum(sorted(area for area, _ in borders[part])[-2:-1]) < region.area / 2
        if sized and region.compactness > COMPACT and limbs <= 3 and not twinned and score > best:
            best = score
            found = parts.labels == part, max(borders[part], key=lambda each: each[0])[1]
    return found


def _find_face(surface: SurfaceMesh, organic: Bools, parts: Parts, hints: PeltHints) -> Face:
    """Find the face, the neck, and the way that the body faces.

    That is `hints.front`, unless the neck leaves the body sideways, as an animal's does.
    """
    body = _Region.of(surface, organic)
    centres = surface.centres
    up = hints.up
    head, neck = _find_head(surface, parts, body, up)
    facing = front = hints.front
    if len(neck):
        root = surface.points[surface.tails[neck]].mean(axis=0)
        reach = np.linalg.norm(centres - root, axis=1)
        muzzle = _Region.of(surface, head & (reach >= 0.7 * reach[head].max())).centre - root
        muzzle, outward = (each - (each @ up) * up for each in (muzzle, root - body.centre))
        if np.linalg.norm(outward) > max(abs((root - body.centre) @ up), body.radius / 3):
            facing = front = unit(outward)
        if np.linalg.norm(muzzle) > 0.8 * _Region.of(surface, head).radius:
            facing = unit(muzzle)
    elif parts.joints:  # no neck: the top of the middle
        head = organic & (abs((centres - body.centre) @ np.cross(up, front)) < body.radius / 3)
        head &= centres @ up > (centres[head] @ up).max(initial=-np.inf) - 0.8 * body.radius
    elif body.compactness > 2 * COMPACT:  # all of it is a head
        head = organic
    if not head.any():
        return Face.none(surface, front)
    skull = _Region.of(surface, head)
    on_head = mask_of(surface.triangles[head], surface.size)
    outward = on_head[:, None] * unit(surface.points - skull.centre)
    detail = on_head * np.bincount(surface.tails, _measure_detail(surface)) / (skull.radius + 1e-14)
    detail *= head.sum() > LEAST_FACES

    def detail_towards(direction: Floats) -> float:
        return detail[outward @ direction > FEATURE_CONE].sum()

    region = (outward @ facing > FACE_CONE) & (surface.vertex_normals @ unit(facing + up) > -0.2)
    features = (outward @ facing > EYE_CONE) & (detail_towards(facing) > FEATURES)
    # The model may be turned. But its detail may also be hair, so both sides are spared.
    busiest = detail @ outward
    if len(neck):
        axis = unit(skull.centre - root)
        busiest -= (busiest @ axis) * axis
    busiest = unit(busiest)
    most = detail_towards(busiest)
    clear = most > max(FEATURES, detail_towards(-busiest) / BARE)
    if clear and busiest @ facing < FEATURE_CONE:
        cosines = outward @ busiest
        return Face(cosines > FACE_CONE, cosines > EYE_CONE, region, neck, front)
    return Face(region | features, features, np.zeros(surface.size, bool), neck, front)
