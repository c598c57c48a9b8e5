"""The jobs that give a scene's objects new faces."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import Any

import bpy

from ...blender.files import meshes
from ...blender.tasks import (
    baking,
    levels,
    remeshing,
)
from ...blender.tasks.task import Task
from ...blender.writing.successors import add_successor
from ...core.jobs.remeshing import Remeshed
from ...core.mesh.input import Mesh
from ...core.settings import (
    DensitySettings,
    LevelSettings,
    RemeshSettings,
)
from ..document import Done
from .opened import OpenedScene

blender: Any = bpy


class Remeshes(OpenedScene):
    def remesh_source(self, mesh: Any) -> Mesh:
        return remeshing.read_source(mesh, self._density_of(mesh))

    def remesh(self, group: Sequence[Any], settings: RemeshSettings) -> Done[Remeshed]:
        with self._shading(group[0]):
            done, product = self._run(self._plan_remesh(group, settings))
        self._made[self._adopt(group, product)] = {}
        return done

    def remesh_kit(
        self, objects: Sequence[Any], shares: Sequence[RemeshSettings]
    ) -> list[Done[Remeshed]]:
        """Remesh each of the objects by its own settings, and bake one atlas for them all."""
        groups = [[obj] for obj in objects]
        with ExitStack() as stack:
            for obj in objects:
                stack.enter_context(self._shading(obj))
            task = baking.share_atlas([*map(self._plan_remesh, groups, shares)])
            kit = task.function(*task.arguments, progress=self.progress)
            outcome = task.apply(kit)
        self._made |= {obj: {} for obj in map(self._adopt, groups, outcome.product)}
        *own, shared = (self._relevant(notes) for _, notes in outcome.named_notes)
        self.notes += shared
        return list(map(Done, kit.remeshes, own))

    def lods(self, mesh: Any) -> Done[list[dict[str, float]]]:
        """Give a mesh its levels of detail. Return their figures."""
        settings = self.request.options(LevelSettings)
        numbers = range(1, settings.levels)
        task = levels.plan(mesh, settings, self._density_of(mesh))
        done, first = self._run(task)
        lower = [blender.data.objects[levels.name_level(mesh.name, number)] for number in numbers]
        name = first.name
        main = self._adopt([mesh], first)
        self._made |= {obj: {} for obj in (main, *lower)}
        if not self._keeps_sources:  # an engine chooses among the levels, so all must be written
            twins: list[Any] = [obj for obj in bpy.data.objects if obj.data == main.data]
            for twin in (obj for obj in twins if obj != main):
                for number, level in zip(numbers, lower, strict=True):
                    copy = add_successor(level.data, twin, list(twin.modifiers))
                    copy.name = levels.name_level(twin.name, number)
                    copy.hide_render = twin.hide_render
                twin.name = levels.name_level(twin.name, 0)
            for level in lower:
                level.hide_render = False
            main.name = main.data.name = name
        count = len(task.snapshot.subject.mesh.triangles)
        return Done(levels.describe(count, done.result), done.notes)

    def _plan_remesh(self, group: Sequence[Any], settings: RemeshSettings) -> Task:
        first, *others = group
        options = settings, self._density_of(first), self._textures(group)
        keep: baking.Keep = "any" if self.request.suffix == ".blend" else "portable"
        return remeshing.plan(first, *options, others, keep)

    def _shading(self, obj: Any) -> AbstractContextManager[Any]:
        """Shade an object smooth meanwhile, if its file does not say how it is shaded."""
        return nullcontext() if self._loaded.says_shading else meshes.shade_smooth(obj.data)

    def _density_of(self, obj: Any) -> DensitySettings:
        return remeshing.density_of(obj, self.meshes, self._density)
