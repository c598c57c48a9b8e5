"""An input file as a scene in Blender: what its jobs share, and writing it out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...blender.files import meshes
from ...blender.materials import textures
from ...blender.scene import read, rendered
from ...blender.scene.objects import has_modifiers, is_mesh, one_per_mesh
from ...blender.storage import bulk, names
from ...blender.tasks import (
    levels,
    rounding,
    succession,
    texturing,
)
from ...blender.tasks.task import Task
from ...blender.writing.standin import find_main_body
from ...core import jobs
from ...core.errors import MeshError
from ...core.progress import ProgressCallback
from ...core.settings import (
    DensitySettings,
    TextureSettings,
)
from ...formats import npz
from ...formats.errors import FileError
from ...formats.names import GLTF, suffix_of
from ...formats.polygons import Polygons, concatenate
from ...formats.support.axes import AS_IS, Y_UP
from ..document import Document, Done
from ..planning import Request
from . import exporting, looks
from .importing import Loaded, load

blender: Any = bpy
# How the notes end that hold only for a .blend file, since an export mends what they speak of.
BLEND_ONLY = (
    texturing.FIRST_MAP,
    levels.LOWER_HIDDEN,
    rounding.EXPORTS,
    succession.HIDDEN,
    succession.ALL_HIDDEN,
)


class OpenedScene(Document):
    def __init__(
        self, request: Request, folder: Path, progress: ProgressCallback, notes: list[str]
    ) -> None:
        super().__init__(request, folder, progress, notes)
        blender.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        up = request.up_of(request.input)
        copies = self.arguments.command in ("remesh", "round-copy", "lods")
        self._loaded = load(
            request.input, self.arguments.object, up, request.groups, notes, surfaces=copies
        )
        self.meshes = self._loaded.objects
        self._density = request.options(DensitySettings)
        self._keeps_sources = request.suffix == ".blend"
        self._axes = Y_UP.T if suffix_of(request.input) in GLTF else AS_IS  # to the file's
        self._hidden = {obj: (obj.hide_viewport, obj.hide_render) for obj in self.meshes}
        # The objects with results, and what an .npz file gets of each besides its mesh.
        self._made: dict[Any, npz.Arrays] = {}

    def distinct(self, making_copies: bool = False) -> Sequence[Any]:
        if not making_copies:
            drops_hidden = self.request.output is not None and not self._keeps_sources
            return one_per_mesh(self._shown(self.meshes) if drops_hidden else list(self.meshes))
        shown = self._shown(self.meshes)
        plain = [obj for obj in shown if is_mesh(obj) and not has_modifiers(obj)]
        twins = set() if self._keeps_sources else set(plain) - set(one_per_mesh(plain))
        return [obj for obj in shown if obj not in twins]

    def animated(self) -> Sequence[Any]:
        """Return one of each set of meshes that share their keys, without the hidden ones."""
        return one_per_mesh(self._shown(self.meshes))

    def fusible(self) -> Sequence[Any]:
        shown = self._shown(self.meshes)
        main = find_main_body(shown)
        return sorted(shown, key=lambda obj: obj != main)

    def subject(self, mesh: Any) -> jobs.Subject:
        return read.take(mesh).subject

    def polygons(self, mesh: Any) -> Polygons:
        axes = np.eye(4)
        axes[:3, :3] = self._axes
        with rendered.at_rest([mesh]) as graph:
            pieces = [
                meshes.in_world(meshes.from_object(piece.shown, {})[0], piece.matrix @ axes)
                for piece in rendered.pieces(graph, [mesh])
            ]
        if not pieces:
            raise FileError("The file holds no mesh with faces.")
        return concatenate(pieces)

    def _run(self, task: Task) -> tuple[Done[Any], Any]:
        """Do a task. Return its call's result, and its product in the scene."""
        result = task.function(*task.arguments, progress=self.progress)
        outcome = task.apply(result)
        return Done(result, self._relevant(outcome.notes)), outcome.product

    def _relevant(self, notes: Sequence[str]) -> list[str]:
        return [note for note in notes if self._keeps_sources or not note.endswith(BLEND_ONLY)]

    @staticmethod
    def _shown(objects: Sequence[Any]) -> list[Any]:
        """Return those objects that render, or all if none does."""
        return [obj for obj in objects if not obj.hide_render] or list(objects)

    def _textures(self, objects: Sequence[Any]) -> TextureSettings:
        textured = any(textures.maps_in_use(obj) for obj in objects if is_mesh(obj))
        return self.request.textures(textured)

    def _adopt(self, sources: Sequence[Any], successor: Any) -> Any:
        """Return the object with the result. Only a .blend file keeps sources beside their copy."""
        main, *others = sources
        if main == successor:
            return main
        self._loaded.numberings.pop(getattr(main.data, "name", ""), None)
        if self._keeps_sources:
            return successor
        looks.remove_objects(others if is_mesh(main) else sources)
        if not is_mesh(main):
            return successor
        everywhere = len(sources) == 1 and not has_modifiers(main)
        looks.replace_mesh(main, successor, everywhere)
        main.hide_viewport, main.hide_render = self._hidden.get(main, (False, False))
        if main.name in blender.context.view_layer.objects:
            main.hide_set(False)
        return main

    def _show(self, obj: Any, key: str, colors: list[str], what: str) -> None:
        """Show a new shape if that is asked, and keep new colours only where they do no harm."""
        keys, layers = obj.data.shape_keys, obj.data.color_attributes
        if self.request.applies_shape and keys and key in keys.key_blocks:
            keys.key_blocks[key].value = 1
        if self.request.suffix in (".obj", ".off"):
            for name in set(colors) & set(layers.keys()):
                layers.remove(layers[name])
        elif self.request.suffix not in (".blend", ".npz"):
            looks.show_or_drop_colors(obj, colors, what, self.notes)

    def _write(self, staged: Path) -> None:
        made = self._made or {obj: {} for obj in self.meshes}
        if self.request.suffix == ".npz":
            npz.write([piece for each in made.items() for piece in self._arrays(*each)], staged)
            return
        for obj in () if self._keeps_sources else made:
            looks.put_rendered_uvs_first(obj.data)
        exporting.save(self.request, staged, self._loaded, self.notes)

    def _arrays(self, obj: Any, more: npz.Arrays) -> list[tuple[npz.Arrays, Any]]:
        """Return a piece for each instance of the object's mesh."""
        snapshot, uvs, axes = read.take(obj), None, np.eye(4)
        vertices = read.rest_positions(obj.data).astype(float) @ self._axes + self._loaded.origin
        if names.UV_MAP in obj.data.uv_layers:
            uvs = bulk.get_attribute(obj.data, names.UV_MAP)[snapshot.loops]
        piece = npz.of_mesh(snapshot.subject.mesh._replace(vertices=vertices), uvs) | more
        axes[:3, :3] = self._axes
        places = [
            meshes.place_of(each.matrix_world)
            for each in blender.context.evaluated_depsgraph_get().object_instances
            if each.object.original.data == obj.data
            and (not self.arguments.object or each.object.original == obj)
        ] or [meshes.place_of(obj.matrix_world)]
        return [(piece, axes.T @ place @ axes) for place in places]


@contextmanager
def passing_guests() -> Iterator[None]:
    """Afterwards, remove the objects and scenes that were loaded meanwhile."""
    ours = {*bpy.data.objects, *bpy.data.scenes}
    yield
    bpy.data.batch_remove(list({*bpy.data.objects, *bpy.data.scenes} - ours))


def renumber(loaded: Loaded, obj: Any, indices: list[int]) -> list[int]:
    """Return Blender's numbers for the file's vertices."""
    if (numbering := loaded.numberings.get(obj.data.name)) is None:
        return indices
    rows = numbering.rows.tolist()
    if unused := [index for index in indices if index >= 0 and index not in rows]:
        raise MeshError(f'No face of "{obj.name}" uses vertex {unused[0]}. Choose another.')
    return [index if index < 0 else rows.index(index) for index in indices]
