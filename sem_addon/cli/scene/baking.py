"""The bake onto a scene's meshes, from its other objects or from other files."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy

from ...blender.files import meshes
from ...blender.scene import rendered
from ...blender.tasks import (
    baking,
    unwrapping,
)
from ...core.settings import (
    BakeSettings,
    UnwrapSettings,
)
from ..errors import blaming_target
from .importing import load
from .opened import OpenedScene, passing_guests

blender: Any = bpy


class Bakes(OpenedScene):
    @contextmanager
    def bake_sources(self) -> Iterator[list[Any]]:
        """Yield the objects of `--source`, or else the file's others. Guests leave afterwards."""
        sources = [] if self.arguments.source else self._others()
        unshaded = [] if self._loaded.says_shading else sources.copy()
        if "normal" in self.request.options(BakeSettings).maps and not self._loaded.says_shading:
            self.meshes[0].data.shade_smooth()
            self.meshes[0].data.set_sharp_from_angle(angle=meshes.CREASE)
        with passing_guests(), ExitStack() as stack:
            for path in self.arguments.source or ():
                with blaming_target(path, "source"):
                    loaded = load(
                        path,
                        None,
                        self.request.up_of(path),
                        (),
                        self.notes,
                        append=True,
                        surfaces=True,
                    )
                shown = self._shown(loaded.objects)
                sources += shown
                unshaded += [] if loaded.says_shading else shown
            for source in unshaded:
                stack.enter_context(meshes.shade_smooth(source.data))
            yield sources

    def bake(
        self, group: Sequence[Any], sources: Sequence[Any], settings: BakeSettings
    ) -> tuple[str, list[str]]:
        """Bake onto a mesh, or with `together` onto several. Return the summary and the notes."""
        if settings.together:
            task = unwrapping.plan(
                group, UnwrapSettings(), atlas=unwrapping.Atlas(settings, sources)
            )
        else:
            task = baking.plan(group[0], sources, settings)
        outcome = task.run(self.progress)
        self._made |= {obj: {} for obj in group}
        return outcome.summary, self._relevant(outcome.notes)

    def _others(self) -> list[Any]:
        """Return the scene's objects that show faces and are not among `meshes`."""
        scene = blender.context.scene
        return rendered.with_faces([obj for obj in scene.objects if obj not in self.meshes])
