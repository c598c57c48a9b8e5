"""A shape key that turns one object into another."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import bpy
import numpy as np

from ...core.arrays import Floats
from ...core.errors import MeshError
from ...core.geometry import best_rotation
from ...core.settings import MorphSettings
from ..data import names, read, transfer, weights
from ..data.edit import editing, has_absolute_keys
from ..data.scene import has_modifiers, is_mesh, require_editable
from .task import Outcome, Task

if TYPE_CHECKING:
    from ...core.morphing.morphing import Morph

ASKEW = 40  # degrees


def key_name(target: bpy.types.Object) -> str:
    return names.fitted(f"SEM Morph {target.name}")


def parse_landmarks(text: str) -> list[tuple[int, int]]:
    """'12:40, 7:3' as pairs of source and target vertex."""
    pairs = [re.fullmatch(r"\s*(\d{1,9})\s*:\s*(\d{1,9})\s*", each) for each in text.split(",")]
    if text.strip() and not all(pairs):
        raise MeshError(f'Landmarks are pairs of vertex numbers like "12:40, 7:3", not "{text}".')
    return [(int(pair[1]), int(pair[2])) for pair in pairs if pair]


def plan(
    obj: bpy.types.Object,
    target: bpy.types.Object | None,
    landmarks: Sequence[tuple[int, int]],
    settings: MorphSettings,
) -> Task:
    from ...core import jobs

    if target is None or not is_mesh(target) or target == obj:
        raise MeshError("A morph needs another mesh object as its target. Choose one by its name.")
    require_editable(obj)
    if has_absolute_keys(obj):
        raise MeshError(
            "This mesh has absolute shape keys, and a further key would change how they play. "
            "Turn on Relative under Shape Keys, or morph a duplicate without them."
        )
    start, end = read.take(obj), read.take(target)

    def apply(result: Morph) -> Outcome:
        source, goal = start.find(), end.find()
        shape, notes = end.to_local(result.positions), list(result.notes)
        posed, degrees = _posed(shape, start.to_local(start.subject.mesh.vertices))
        if degrees > ASKEW and not settings.match_pose:
            notes.append(
                f"The target faces another way, by {degrees:.0f} degrees, so the shapes in "
                "between shrink. Match Pose turns it."
            )
        if has_modifiers(source) or has_modifiers(goal):
            notes.append("Modifiers were left out.")
        suffix = f" ({goal.name})"
        with editing(source) as edit:
            key = edit.shape_key(key_name(goal), posed if settings.match_pose else shape)
            if settings.copy_colors:
                for name, values in transfer.colors(goal, end.loops, result.samples):
                    edit.side_color(names.fitted(name, suffix), values)
            if settings.copy_groups:
                for name, values in transfer.groups(goal, result.samples):
                    weights.put(source, names.fitted(name, suffix), values)
        return Outcome(f'added the shape key "{key.name}"', notes, key)

    arguments = start.subject, end.subject, np.array(landmarks, int), settings
    return Task(start, jobs.morph, arguments, apply, (end,))


def _posed(shape: Floats, rest: Floats) -> tuple[Floats, float]:
    """The shape moved rigidly as near to `rest` as it gets, and the angle of that turn."""
    centred, centre = shape - shape.mean(axis=0), rest.mean(axis=0)
    rotation = best_rotation(centred, rest - centre, np.ones(len(rest)))
    angle = np.arccos(np.clip((np.trace(rotation) - 1) / 2, -1, 1))
    return centred @ rotation + centre, float(np.degrees(angle))
