"""Keying the way from a mesh to its ball."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import bpy

from ....core.settings import (
    SELECTED,
    DensitySettings,
    LayoutSettings,
    MapSettings,
    OutputSettings,
    TransitionSettings,
)
from ...scene import read
from ...scene.objects import mesh_of
from ...storage import names, record
from ...writing import transitions
from ...writing.edit import require_relative_keys
from .. import mapping
from ..task import Outcome, Task

if TYPE_CHECKING:
    from ....core.jobs.mapping import Mapping


def plan(obj: bpy.types.Object, settings: TransitionSettings) -> Task:
    """Plan the keys from the current frame on, to the mesh's own sphere if it has a sound one."""
    require_relative_keys(obj)
    if settings.sweep == "vertex" and settings.sweep_vertex == SELECTED:
        settings = replace(settings, sweep_vertex=read.selected_vertex(obj, "sweep"))
    kept, scene = record.read(mesh_of(obj)) or {}, bpy.context.scene
    options = replace(MapSettings(**kept.get("settings", {})), method="auto")
    density = DensitySettings()
    if kept.get("density", "") in obj.vertex_groups:
        density = DensitySettings(kept["density"], kept["density_factor"])
    outputs = OutputSettings(colors=names.COLORS in mesh_of(obj).color_attributes)
    task = mapping.plan(
        obj, options, LayoutSettings("none"), False, outputs, density, transition=settings
    )
    assert scene is not None
    first, last, end = scene.frame_current, scene.frame_current + settings.frames, scene.frame_end

    def write(result: Mapping) -> Outcome:
        _, notes, target, _ = task.write(result)
        transitions.animate(target, first, last)
        if last > end:
            notes.append(f"The scene ends at frame {end}, before the ball is reached.")
        return Outcome(f"keyed the way to the ball from frame {first} to {last}", notes, target)

    return task._replace(write=write)
