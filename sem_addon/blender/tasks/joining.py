"""A task that makes a new object, done on a stand-in for the objects that it is made from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import bpy

from ..scene import read
from ..scene.objects import mesh_of, step_aside
from ..storage import names
from ..writing import standin
from .task import Outcome, Task

HIDDEN = "The fused objects are hidden, in renders too. The Outliner brings them back."


def plan(objects: Sequence[bpy.types.Object], plan_one: Callable[[Any], Task], suffix: str) -> Task:
    """`plan_one` for the objects together, with their modifiers applied. The new object takes the
    first one's name and this suffix.

    The stand-in is made once to be read and once to be written from, so that none is in the user's
    file while the call runs.
    """
    if not standin.is_needed(objects):
        return plan_one(objects[0])
    first, *others = (read.take(obj, evaluated=True) for obj in objects)
    with standin.stand_in(objects) as joined:
        task = plan_one(joined)

    def write(result: Any) -> Outcome:
        sources = [each.find() for each in (first, *others)]
        with standin.stand_in(sources) as joined:
            again = plan_one(joined)
            task.snapshot._replace(uid=joined.session_uid).find()  # none was moved meanwhile
            summary, notes, new = again.apply(result)
            notes = [note for note in notes if note not in step_aside(joined)]
        new.name = mesh_of(new).name = names.fit(sources[0].name, suffix)
        if any(each.animation_data or each.parent_bone for each in sources[1:]):
            notes.append(f'All now move as "{sources[0].name}" does, without motions of their own.')
        for source in sources[1:]:
            step_aside(source)
        hidden = step_aside(sources[0])
        notes += [HIDDEN] if others else hidden
        return Outcome(summary, notes, new)

    return Task(first, task.function, task.arguments, write, tuple(others))
