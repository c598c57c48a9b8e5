"""A shape key that turns one object into another."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import bpy
import numpy as np

from ..core.errors import MeshError
from ..core.settings import MorphSettings
from . import names, read, transfer
from .edit import editing
from .scene import has_modifiers, is_mesh, require_editable
from .task import Outcome, Task

if TYPE_CHECKING:
    from ..core.resample.morphing import Morph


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
    from ..core import jobs

    if target is None or not is_mesh(target) or target == obj:
        raise MeshError("A morph needs another mesh object as its target. Choose one by its name.")
    require_editable(obj)
    start, end = read.take(obj), read.take(target)

    def apply(result: Morph) -> Outcome:
        source, goal = start.find(), end.find()
        suffix = f" ({goal.name})"
        with editing(source) as edit:
            key = edit.shape_key(key_name(goal), end.to_local(result.positions))
            for name, values in (
                transfer.colors(goal, end.loops, result.samples) if settings.copy_colors else ()
            ):
                edit.attribute(names.fitted(name, suffix), "FLOAT_COLOR", "POINT", values)
            for name, weights in (
                transfer.groups(goal, result.samples) if settings.copy_groups else ()
            ):
                transfer.put_group(source, names.fitted(name, suffix), weights)
        notes = [*result.notes] + ["Modifiers were left out."] * any(
            map(has_modifiers, (source, goal))
        )
        return Outcome(f'added the shape key "{key.name}"', notes, key)

    return Task(start, jobs.morph, (start.subject, end.subject, np.array(landmarks, int)), apply)
