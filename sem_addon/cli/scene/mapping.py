"""The jobs that add a sphere or UVs to a scene's meshes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import bpy

from ...blender.scene import read
from ...blender.scene.objects import has_modifiers
from ...blender.storage import bulk, names
from ...blender.tasks import (
    checking,
    images,
    mapping,
    rounding,
    unwrapping,
)
from ...blender.tasks.spectral import harmonics, transition
from ...core.errors import Problem
from ...core.jobs.harmonics import Expanded
from ...core.jobs.mapping import Mapping
from ...core.jobs.rounding import Rounded
from ...core.jobs.unwrapping import Unwrapped
from ...core.settings import (
    CheckSettings,
    HarmonicsSettings,
    ImageSettings,
    LayoutSettings,
    MapSettings,
    OutputSettings,
    RoundSettings,
    TransitionSettings,
    UnwrapSettings,
)
from ...formats import npz
from ...formats.names import suffix_of
from ..document import Done
from .opened import OpenedScene, renumber

blender: Any = bpy


class Mappings(OpenedScene):
    def check(self, mesh: Any) -> list[Problem]:
        evaluated = self.arguments.use_modifiers and has_modifiers(mesh)
        task = checking.plan(mesh, evaluated, self.request.options(CheckSettings))
        return list(self._run(task)[0].result)

    def map(self, mesh: Any) -> Done[Mapping]:
        options, layout = self.request.options, self.request.options(LayoutSettings)
        pole, seam = renumber(self._loaded, mesh, [layout.pole_vertex, layout.seam_vertex])
        task = mapping.plan(
            mesh,
            options(MapSettings),
            replace(layout, pole_vertex=pole, seam_vertex=seam),
            self.arguments.use_modifiers,
            options(OutputSettings),
            self._density,
            self._textures([mesh]),
        )
        done, product = self._run(task)
        obj = self._adopt([mesh], product)
        self._made[obj] = npz.of_map(task.snapshot.subject.mesh, done.result, self._axes)
        self._show(obj, names.SHAPE_KEY, [names.COLORS], "Our stretch colours")
        return done

    def round_copy(self, group: Sequence[Any]) -> Done[Rounded]:
        settings = self.request.options(RoundSettings)
        task = rounding.plan(group, settings, self._density, self.arguments.texture_size)
        done, product = self._run(task)
        obj = self._adopt(group, product)
        self._made[obj] = npz.of_map(read.take(obj).subject.mesh, done.result.mapping, self._axes)
        self._show(obj, names.SHAPE_KEY, [], "")
        return done

    def unwrap(self, group: Sequence[Any]) -> Done[list[Unwrapped]]:
        settings = self.request.options(UnwrapSettings)
        done, _ = self._run(unwrapping.plan(group, settings, self._density, self._textures(group)))
        self._made |= {obj: {} for obj in group}
        own = {note for result in done.result for note in result.report.notes}
        return Done(done.result, [note for note in done.notes if note not in own])

    def harmonics(self, mesh: Any) -> Done[Expanded]:
        (result, notes), key = self._run(
            harmonics.plan(mesh, self.request.options(HarmonicsSettings))
        )
        result = result._replace(series=result.series.transformed(self._axes, self._loaded.origin))
        self._show(mesh, key.name, [], "")
        shape = bulk.get(key.points, "co", 3) @ self._axes + self._loaded.origin
        self._made[mesh] = npz.of_harmonics(result) | {"positions": shape}
        return Done(result, notes)

    def transition(self, mesh: Any) -> tuple[str, list[str]]:
        """Key a mesh's transition. Return the summary and the notes."""
        settings, scene = self.request.options(TransitionSettings), blender.context.scene
        [vertex] = renumber(self._loaded, mesh, [settings.sweep_vertex])
        if suffix_of(self.request.input) != ".blend":  # the scene is ours
            scene.frame_end = max(
                scene.frame_end if bpy.data.actions else 0, scene.frame_current + settings.frames
            )
        outcome = transition.plan(mesh, replace(settings, sweep_vertex=vertex)).run(self.progress)
        self._made[mesh] = {}
        return outcome.summary, self._relevant(outcome.notes)

    def write_images(self, mesh: Any) -> Sequence[str]:
        """Write a mesh's geometry images as the output. Return the notes."""
        assert self.request.output is not None
        staged = self.folder / self.request.output.name
        done, (positions, normals) = self._run(
            images.plan(mesh, self.request.options(ImageSettings))
        )
        images.save(normals, self.folder / self.request.side_outputs[0].name)
        images.save(positions, staged)
        if self._loaded.origin.any():
            origin = ", ".join(map(repr, self._loaded.origin.tolist()))
            note = f"The positions are measured from ({origin}), to keep their precision."
            self.notes.append(note)
        return done.notes
