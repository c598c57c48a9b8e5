"""A shape key that shows a mesh as its spherical harmonics rebuild it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import bpy

from ....core import summaries
from ....core.settings import HarmonicsSettings
from ...scene import modifiers, read
from ...storage import names
from ...writing.edit import editing, require_relative_keys
from ..task import Outcome, Task

if TYPE_CHECKING:
    from ....core.jobs.harmonics import Expanded


def plan(obj: bpy.types.Object, settings: HarmonicsSettings) -> Task:
    from ....core import jobs

    require_relative_keys(obj)
    snapshot = read.take(obj, halves=True)

    def write(result: Expanded) -> Outcome:
        target, notes = snapshot.find(), list(result.series.notes)
        figures = {"degree": settings.degree, "distance": result.distance}
        with editing(target) as edit:
            key = edit.shape_key(names.HARMONICS_KEY, snapshot.to_local(result.positions))
            edit.mesh[names.HARMONICS] = figures | {"spectrum": result.series.spectrum.tolist()}
        if len(modifiers.shaping(target)) > (snapshot.subject.modifiers.mirror >= 0):
            notes.append("The base mesh was expanded, and its modifiers act on top of that.")
        return Outcome(summaries.of_harmonics(figures), notes, key)

    return Task(snapshot, jobs.expand_subject, (snapshot.subject, settings), write)
