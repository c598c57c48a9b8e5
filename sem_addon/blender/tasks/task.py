"""One piece of work: a call that needs no Blender, and what to do with its result."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ...core.progress import ProgressCallback
from ..scene.read import Snapshot
from ..writing.edit import transaction


class Outcome(NamedTuple):
    summary: str
    notes: list[str]
    product: Any = None  # for the command line
    named_notes: Sequence[tuple[str, list[str]]] = ()  # on other things than the task's object


class Task(NamedTuple):
    snapshot: Snapshot
    function: Callable[..., Any]  # takes the arguments and `progress`
    arguments: tuple[Any, ...]
    write: Callable[[Any], Outcome]  # runs in Object Mode
    others: tuple[Snapshot, ...] = ()  # of the other objects that it reads or writes
    keeps_mode: bool = False  # whether Edit Mode's undo step would hold its whole change

    @property
    def objects(self) -> list[int]:
        return [each.uid for each in (self.snapshot, *self.others)]

    def run(self, progress: ProgressCallback | None = None) -> Outcome:
        """Do it all here and now."""
        return self.apply(self.function(*self.arguments, progress=progress))

    def apply(self, result: Any) -> Outcome:
        """Write the call's result as one edit: all of it, or on an error none."""
        with transaction():
            return self.write(result)
