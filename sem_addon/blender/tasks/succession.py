"""A task whose result is a new object that takes the place of what some objects render as."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import bpy

from ...core.summaries import Loss
from ..scene import modifiers, read, rendered
from ..scene.objects import find_object, mesh_of
from ..storage import names
from ..writing import standin
from ..writing.successors import step_aside
from .task import Outcome, Task

HIDDEN = "is hidden, in renders too. The Outliner brings it back."
ALL_HIDDEN = "The fused objects are hidden, in renders too. The Outliner brings them back."


class Sources(NamedTuple):
    """What a new object is made from."""

    whole: Any  # one mesh object that renders as they all do. It may be temporary
    objects: Sequence[Any]  # the user's, the main body first
    kept: Collection[Any]  # their modifiers that `whole` has not applied
    name: str  # for the new object

    def at_rest(self) -> AbstractContextManager[Any]:
        """Evaluate the objects and `whole` as the new object's mesh is to show them."""
        objects = list(dict.fromkeys([*self.objects, self.whole]))
        basis = [change for obj in objects for change in rendered.show_key(obj)]
        return rendered.at_rest(objects, [*self.kept, *self.whole.modifiers], basis)


class Draft(NamedTuple):
    """A task whose `write` is also given the sources, and returns the new object as its product."""

    snapshot: read.Snapshot  # of `Sources.whole`
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    write: Callable[[Any, Sources], Outcome]


def plan(
    objects: Sequence[bpy.types.Object],
    draft: Callable[[Sources], Draft],
    suffix: str,
    passing: Collection[str],
) -> Task:
    """Plan a new object with the first one's name and this suffix. It moves as the main body does.

    Of a single object, it keeps the last modifiers if they are of the `passing` types. The stand-in
    is made once to be read and once to be written from, so that none is in the user's file while
    the call runs.
    """
    owner, main = objects[0].name, standin.find_main_body(objects)
    name = names.fit(owner, suffix)
    objects = sorted(objects, key=lambda obj: obj != main)
    uids = [obj.session_uid for obj in objects]
    passing = passing if len(objects) == 1 else ()

    def find_kept(sources: Sequence[Any]) -> list[Any]:
        return [each for obj in sources for each in modifiers.unapplied(obj, passing)]

    kept = find_kept(objects)
    with standin.stand_in(objects, kept) as whole:
        snapshot, function, arguments, write_from = draft(Sources(whole, objects, kept, name))
        is_temporary = whole != main

    def write(result: Any) -> Outcome:
        sources = [find_object(uid) for uid in uids]
        kept = find_kept(sources)
        with standin.stand_in(sources, kept) as whole:
            snapshot._replace(uid=whole.session_uid).find()  # nothing was edited meanwhile
            summary, notes, new, _ = write_from(result, Sources(whole, sources, kept, name))
        new.name = mesh_of(new).name = name
        if any(each.animation_data and each.animation_data.action for each in sources[1:]):
            moves = f'All now move as "{sources[0].name}" does, without motions of their own.'
            notes.append(Loss(moves))
        for source in sources:
            step_aside(source, new if source == sources[0] else None)
        notes.append(ALL_HIDDEN if len(sources) > 1 else f'"{sources[0].name}" {HIDDEN}')
        return Outcome(summary, notes, new)

    first, *others = (snapshot._replace(uid=uid, evaluated=is_temporary) for uid in uids)
    return Task(first.having(name=owner), function, arguments, write, tuple(others))
