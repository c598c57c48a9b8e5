"""What a creature's shape says about its seams: rings at the joints, and none on the face."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....limbs.joints import SLACK, Joint, find_minimum_cut, split_at_joints
from ....limbs.sleeves import find_limbs
from ....mesh.geometry import unit, vertex_normals
from ....mesh.halfedge import label_components
from ....mesh.topology import mask_of
from ....progress import Progress
from ....support.arrays import Bools, Floats, Ints
from ..cut_mesh import CutMesh
from ..hints import PeltHints
from ..surface_mesh import SurfaceMesh

CREASE, PLANAR = 0.6, 0.01  # dihedral angles, in radians
HARD = 0.25  # the share of the bending that is in creases, times that of the area that is planar
FACETED = 0.5  # the first of those alone
DEVELOPABLE = 0.95  # the share of the Gaussian curvature that is on creases
LEAST_PART = 0.005  # of the area
LEAST_HEAD = 0.025  # of the area
COMPACT = 0.35  # the least compactness of a head. A ball has 1, and an arm about 0.2
FACE_CONE = 0.4  # the cosine within which the face lies, about the way that the head points
FINGERS, HAND = 3, 0.04  # a hand has at least so many tips, and at most this share of the area
NONE = np.zeros(0, np.int64)


class Anatomy(NamedTuple):
    joints: list[Ints]  # closed loops of half-edges
    neck: Ints  # the one of them below the head, or none
    tips: Ints  # the vertices at the ends of limbs and fingers
    face: Bools  # (k,) the vertices on the front of the head
    organic: Bools  # (t,) the triangles of components that are not hard surfaces
    front: Floats  # (3,) the way that the body faces


def find_anatomy(mesh: CutMesh, hints: PeltHints, progress: Progress) -> Anatomy:
    """The joints and the face of an uncut `mesh`. Hard-surface components have neither."""
    surface = mesh.surface
    hard, faceted = classify_components(surface)
    organic = ~hard
    if surface.areas[organic].sum() < LEAST_PART:
        return Anatomy([], NONE, NONE, np.zeros(surface.size, bool), organic, hints.front)
    points = surface.vertices[mesh.origins]
    sleeves, tips = find_limbs(points, mesh.triangles[organic], progress)
    joints = split_at_joints(points, mesh, sleeves, LEAST_PART, _loop_costs(surface)).joints
    if len(joints) < 2:  # no creature: a low-poly shape is then cut along its creases
        organic &= ~faceted
        joints = [joint for joint in joints if organic[joint.beyond].all()]
    if not organic.any():
        return Anatomy([], NONE, NONE, np.zeros(surface.size, bool), organic, hints.front)
    neck, face = _find_face(surface, organic, joints, hints)
    front = hints.front
    if len(neck):  # an animal faces the way that its neck leaves its body
        middle = surface.areas @ surface.vertices[surface.triangles].mean(axis=1)
        offset = surface.vertices[surface.tails[neck]].mean(axis=0) - middle
        level = offset - (offset @ hints.up) * hints.up
        front = unit(level) if np.linalg.norm(level) > abs(offset @ hints.up) else front
    loops = [joint.halfedges for joint in joints]
    loops = [loop for loop in loops if not surface.diagonal[loop].any()]
    loops = [loop for loop in loops if face[surface.tails[loop]].mean() < 0.3]
    return Anatomy(loops, neck, mesh.origins[[tip.vertex for tip in tips]], face, organic, front)


def find_hands(mesh: CutMesh, tips: Ints) -> Bools:
    """(count,) the small islands that hold several of the `tips`, as vertices of the surface."""
    fingers = np.bincount(mesh.island_of, mask_of(tips, mesh.surface.size)[mesh.origins])
    return (fingers >= FINGERS) & (mesh.areas < HAND)


def split_hands(mesh: CutMesh, hands: Bools) -> Ints:
    """The half-edges that part the back of each of the `hands` (count,) from its palm.

    They follow its silhouette. Opened at one side, its fingers would lie on top of each other.
    """
    surface, found = mesh.surface, [NONE]
    for island in np.flatnonzero(hands):
        own = mesh.islands == island
        normals = surface.normals[own]
        axis = np.linalg.eigh(normals.T * surface.areas[own] @ normals)[1][:, -1]
        offsets = 2 * SLACK * vertex_normals(surface.vertices[mesh.origins], mesh.triangles) @ axis
        values = np.where(own, offsets[mesh.triangles].mean(axis=1), np.nan)
        values = (np.bincount(surface.polygons, values) / np.bincount(surface.polygons))[
            surface.polygons
        ]
        back = find_minimum_cut(mesh, offsets, values, _loop_costs(surface))
        for _ in range(2):  # each side takes in the specks of the other
            labels = label_components(
                np.where(np.repeat(back, 3) == back[mesh.twins // 3], mesh.twins, -1)
            )
            back = own & (labels != np.bincount(labels, surface.areas * back).argmax())
        if (
            min(surface.areas[back].sum(), surface.areas[own & ~back].sum())
            > mesh.areas[island] / 4
        ):
            found.append(
                np.flatnonzero(np.repeat(back, 3) & ~back[mesh.twins // 3] & (mesh.twins >= 0))
            )
    return np.concatenate(found)


def _loop_costs(surface: SurfaceMesh) -> Floats:
    """(3t,) for minimum cuts, which must not run inside a polygon."""
    return surface.lengths * np.where(surface.diagonal, 1000, 1) + 1e-12


def classify_components(surface: SurfaceMesh) -> tuple[Bools, Bools]:
    """The triangles (t,) of hard-surface components, and those (t,) of faceted ones.

    A faceted component bends mostly in creases. A hard one is also made of planes, or else it is
    developable between its creases, as a cylinder is.
    """
    components, folds = label_components(surface.twins), abs(surface.folds) * (surface.twins >= 0)

    def share(weights: Floats, chosen: Bools) -> Floats:
        """Of the `weights` (3t,) in each component. Where there are none, all."""
        owners = np.repeat(components, 3)
        return (np.bincount(owners, weights * chosen) + 1e-6) / (
            np.bincount(owners, weights) + 1e-6
        )

    sides = (
        surface.vertices[ends] - surface.vertices[surface.tails]
        for ends in (surface.heads, surface.opposites)
    )
    angles = np.arccos(np.einsum("hc,hc->h", *map(unit, sides)).clip(-1, 1))
    defects = abs(2 * np.pi - np.bincount(surface.tails, angles)) / np.bincount(surface.tails)
    defects[surface.tails[surface.twins < 0]] = 0
    on_crease = mask_of(surface.tails[folds > CREASE], surface.size)
    developable = share(defects[surface.tails], on_crease[surface.tails]) > DEVELOPABLE
    flat = ((folds < PLANAR) & (surface.twins >= 0)).reshape(-1, 3).any(axis=1)
    planar = share(np.repeat(surface.areas, 3), np.repeat(flat, 3))
    creased = share(folds * surface.lengths, folds > CREASE)
    return (np.maximum(creased, developable * planar) * planar >= HARD)[components], (
        creased >= FACETED
    )[components]


def _find_face(
    surface: SurfaceMesh, organic: Bools, joints: list[Joint], hints: PeltHints
) -> tuple[Ints, Bools]:
    """The neck's half-edges, and the vertices (k,) on the side of the head that faces
    `hints.front`, or for an animal the way that its muzzle points."""
    centres, areas = surface.vertices[surface.triangles].mean(axis=1), surface.areas + 1e-14

    def measure(region: Bools) -> tuple[float, Floats, float]:
        """Its area, centroid and radius of gyration."""
        area = areas[region].sum()
        centre = areas[region] @ centres[region] / area
        return (
            area,
            centre,
            np.sqrt(areas[region] @ ((centres[region] - centre) ** 2).sum(1) / area),
        )

    total, middle, size = measure(organic)
    measures = [measure(joint.beyond) for joint in joints]
    shapes = np.array([(area, area / (4 * np.pi * radius**2)) for area, _, radius in measures])
    best, neck = 0.0, None
    for joint, (area, centre, _), shape in zip(joints, measures, shapes, strict=True):
        paired = (abs(np.log(shapes / shape)) < 0.2).all(axis=1).sum() > 1  # as hands and feet are
        score = shape[1] * np.sqrt(area) * np.exp((centre - middle) @ hints.up / size)
        if area > LEAST_HEAD and shape[1] > COMPACT and not paired and score > best:
            best, neck = score, joint

    facing = hints.front
    if neck is not None:
        head, root = neck.beyond, surface.vertices[surface.tails[neck.halfedges]].mean(axis=0)
        reach = np.linalg.norm(centres - root, axis=1)
        far = measure(head & (reach >= 0.7 * reach[head].max()))[1] - root
        far -= (far @ hints.up) * hints.up
        facing = unit(far) if np.linalg.norm(far) > 0.8 * measure(head)[2] else facing
    elif total > 2 * COMPACT * 4 * np.pi * size**2:  # all of it is a head
        head = organic
    else:  # no neck: the top of the middle
        heights = centres @ hints.up
        head = organic & (abs((centres - middle) @ np.cross(hints.up, hints.front)) < size / 3)
        head &= heights > heights[head].max(initial=-np.inf) - 0.8 * size
        if not (joints and head.any()):
            return NONE, np.zeros(surface.size, bool)
    ahead = unit(surface.vertices - measure(head)[1]) @ facing > FACE_CONE
    shown = vertex_normals(surface.vertices, surface.triangles) @ unit(facing + hints.up) > -0.2
    return NONE if neck is None else neck.halfedges, mask_of(
        surface.triangles[head], surface.size
    ) & ahead & shown
