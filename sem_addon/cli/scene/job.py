"""One input file, done in Blender."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ...blender.materials import textures
from ...blender.scene import read
from ...blender.scene.objects import has_modifiers, is_mesh, one_per_mesh, step_aside
from ...blender.storage import bulk, names, record
from ...blender.tasks import (
    baking,
    checking,
    images,
    joining,
    mapping,
    morphing,
    remeshing,
    rounding,
    texturing,
    unwrapping,
)
from ...core import summaries
from ...core.errors import MeshError
from ...core.registration import landmarks
from ...core.settings import (
    BakeSettings,
    CheckSettings,
    DensitySettings,
    ImageSettings,
    LayoutSettings,
    MapSettings,
    MorphSettings,
    OutputSettings,
    RoundSettings,
    TextureSettings,
    UnwrapSettings,
)
from ..arguments import GLTF
from ..errors import blaming_target
from ..formats import kinds, npz
from ..formats.axes import AS_IS, Y_UP
from ..job import Job, figures, findings, morph_line, ok, only_one, remesh_line, shift_to, succeeded
from ..planning import Line, up_of
from . import exporting, looks, meshes
from .importing import Loaded, load

blender: Any = bpy


class SceneJob(Job):
    def run(self) -> list[Line]:
        blender.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        self._loaded = Loaded([], np.zeros(3), {}, None)
        self._axes = Y_UP.T if self.input.suffix.lower() in GLTF else AS_IS  # back to the file's
        # The notes on what the export mends.
        self._moot = set() if self.suffix == ".blend" else {texturing.FIRST_MAP}
        return super().run()

    def map(self) -> list[Line]:
        settings, copy = self.options(MapSettings), self.arguments.use_modifiers
        objects, made = self._load(), {}

        def work(obj: Any) -> list[Line]:
            layout = self.options(LayoutSettings)
            pole, seam = self._vertices(self._loaded, obj, [layout.pole_vertex, layout.seam_vertex])
            outcome = mapping.plan(
                obj,
                settings,
                replace(layout, pole_vertex=pole, seam_vertex=seam),
                copy,
                self.options(OutputSettings),
                self.options(DensitySettings),
                self._textures([obj]),
            ).run(self.progress)
            target, snapshot, result = outcome.product
            made[self._adopt_result(obj, target, everywhere=False)] = npz.of_map(
                snapshot.subject.mesh, result, self._axes
            )
            return [self._line(obj, outcome, **figures(result.stored.report, result.uv_report))]

        lines = self.each(objects if copy else one_per_mesh(objects), work, settings.skip_failed)
        if succeeded(lines):
            for obj in made:
                self._show(obj, names.SHAPE_KEY, [names.COLORS], "Our stretch colours")
            self.note_lost_shape()
            self._save(made)
        return lines

    def round_copy(self) -> list[Line]:
        objects, made = self._load(), {}
        options = (
            self.options(RoundSettings),
            self.options(DensitySettings),
            self.arguments.texture_size,
        )
        self._moot |= set() if self.suffix == ".blend" else {rounding.EXPORTS}

        def work(group: list[Any]) -> list[Line]:
            name, task = group[0].name, rounding.plan(group, *options)
            outcome = task.apply(result := task.function(*task.arguments, progress=self.progress))
            self._loaded.numberings.pop(group[0].data.name, None)
            mesh = result.copy.spheres.surface.mesh
            made[self._adopt_fused(group, outcome.product)] = npz.of_map(
                mesh, result.mapping, self._axes
            )
            fields = figures(result.mapping.stored.report, result.mapping.uv_report)
            return [ok(name, outcome.summary, self._relevant_notes(outcome), **fields)]

        if succeeded(lines := self.each(self._group(objects), work)):
            for obj in made:
                self._show(obj, names.SHAPE_KEY, [], "")
            self.note_lost_shape()
            self._save(made)
        return lines

    def _group(self, objects: list[Any]) -> list[list[Any]]:
        """The objects that each give one new mesh."""
        if self.arguments.fuse:
            return [sorted(objects, key=lambda obj: len(obj.children_recursive), reverse=True)]
        return [[obj] for obj in (objects if self.suffix == ".blend" else one_per_mesh(objects))]

    def _adopt_fused(self, group: list[Any], successor: Any) -> Any:
        """The object with the result. Outside a .blend file, the rest of a fused group goes."""
        if self.suffix != ".blend":
            self._moot.add(joining.HIDDEN)
            self._loaded.objects[:] = [obj for obj in self._loaded.objects if obj not in group[1:]]
            bpy.data.batch_remove(group[1:])
        return self._adopt_result(group[0], successor, everywhere=not self.arguments.fuse)

    def unwrap(self) -> list[Line]:
        settings, objects = self.options(UnwrapSettings), one_per_mesh(self._load())

        def work(group: list[Any]) -> list[Line]:
            options = settings, self.options(DensitySettings), self._textures(group)
            outcome = unwrapping.plan(group, *options).run(self.progress)
            self.notes += self._relevant_notes(outcome)
            fields = {obj: figures(None, result.report) for obj, _, result in outcome.product}
            return [
                ok(obj.name, summaries.of_uvs(each["uv"]), **each) for obj, each in fields.items()
            ]

        lines = self.each([objects] if settings.together else [[obj] for obj in objects], work)
        if succeeded(lines):
            self._save({obj: {} for obj in objects})
        return lines

    def check(self) -> list[Line]:
        def work(obj: Any) -> Line:
            evaluated = self.arguments.use_modifiers and has_modifiers(obj)
            outcome = checking.plan(obj, evaluated, self.options(CheckSettings)).run(self.progress)
            return self._line(obj, outcome) | findings(outcome.product)

        return [work(obj) for obj in one_per_mesh(self._load())]

    def remesh(self) -> list[Line]:
        groups, made = self._group(self._load()), list[Any]()
        shares = remeshing.share_options(
            [group[0] for group in groups], self.remesh_settings(), self.options(DensitySettings)
        )

        def work(group: list[Any]) -> list[Line]:
            obj, options = group[0], (*shares[group[0]], self._textures(group))
            with nullcontext() if self._loaded.says_shading else meshes.shade_smooth(obj.data):
                fused = self.arguments.fuse
                task = (
                    remeshing.plan_fused(group, *options)
                    if fused
                    else remeshing.plan(obj, *options)
                )
                outcome = task.run(self.progress)
            self._loaded.numberings.pop(obj.data.name, None)
            made.append(self._adopt_fused(group, outcome.product))
            uv = record.unpack(record.read(made[-1].data)["uv"])
            return [remesh_line(obj.name, outcome.summary, self._relevant_notes(outcome), uv)]

        if succeeded(lines := self.each(groups, work)):
            self._save({obj: {} for obj in made})
        return lines

    def bake(self) -> list[Line]:
        settings, objects = self.options(BakeSettings), list[Any](one_per_mesh(self._load()))
        ours = {*bpy.data.objects, *bpy.data.scenes}
        if "normal" in settings.maps and not self._loaded.says_shading:
            objects[0].data.shade_smooth()
            objects[0].data.set_sharp_from_angle(angle=meshes.CREASE)
        others = [
            obj for obj in blender.context.scene.objects if is_mesh(obj) and obj not in objects
        ]
        sources = [] if self.arguments.source else others
        unshaded = [] if self._loaded.says_shading else sources.copy()
        for path in self.arguments.source or ():
            with blaming_target(path, "source"):
                up = up_of(self.arguments, path, self.input)
                loaded = load(path, None, up, (), self.notes, append=True)
            shown = [obj for obj in loaded.objects if not obj.hide_render] or loaded.objects
            sources += shown
            unshaded += [] if loaded.says_shading else shown

        def work(obj: Any) -> list[Line]:
            return [self._line(obj, baking.plan(obj, sources, settings).run(self.progress))]

        with ExitStack() as stack:
            for source in unshaded:
                stack.enter_context(meshes.shade_smooth(source.data))
            lines = self.each(objects, work)
        bpy.data.batch_remove(list({*bpy.data.objects, *bpy.data.scenes} - ours))
        if succeeded(lines):
            self._save({obj: {} for obj in objects})
        return lines

    def morph(self) -> list[Line]:
        obj, pairs = only_one(self._load()), landmarks.parse_landmarks(self.arguments.landmarks)
        ours, colors = {*bpy.data.objects, *bpy.data.scenes}, set(obj.data.color_attributes.keys())
        theirs = self._target(obj)
        [target] = theirs.objects
        starts = self._vertices(self._loaded, obj, [start for start, _ in pairs])
        ends = self._vertices(theirs, target, [end for _, end in pairs])
        pairs = list(zip(starts, ends, strict=True))
        options = self.options(MorphSettings), self.options(TextureSettings)
        task = morphing.plan(obj, target, pairs, *options)
        outcome = task.apply(answer := task.function(*task.arguments, progress=self.progress))
        self.judge_morph(task.snapshot.subject.mesh, answer.morph.positions)
        bpy.data.batch_remove(list({*bpy.data.objects, *bpy.data.scenes} - ours))
        new = [name for name in obj.data.color_attributes.keys() if name not in colors]  # noqa: SIM118
        self._show(obj, outcome.product.name, new, "The target's colours")
        self.note_lost_shape()
        shape = bulk.get(outcome.product.points, "co", 3) @ self._axes + self._loaded.origin
        self._save({obj: {"positions": shape}})
        return [
            morph_line(
                obj.name, outcome.product.name, self._relevant_notes(outcome), answer.morph.report
            )
        ]

    def geometry_image(self) -> list[Line]:
        obj = only_one(self._load())
        outcome = images.plan(obj, self.options(ImageSettings)).run(self.progress)
        positions, normals = outcome.product
        images.save(normals, self.staged.with_suffix(".normals.exr"))
        images.save(positions, self.staged)
        if self._loaded.origin.any():
            origin = ", ".join(map(repr, self._loaded.origin.tolist()))
            self.notes.append(
                f"The positions are measured from ({origin}), to keep their precision."
            )
        return [ok(obj.name, "positions, with normals beside them", outcome.notes)]

    def mesh_from_image(self) -> list[Line]:
        kinds.contents(self.input)
        image = blender.data.images.load(str(self.input.absolute()))
        image.colorspace_settings.is_data = True
        obj = images.to_object(image)
        self._save({obj: {}})
        return [ok(obj.name, "a closed mesh")]

    def report(self) -> list[Line]:
        obj = only_one(self._load())
        target = self.arguments.target and read.take(self._target(obj).objects[0]).subject
        return self.write_report(read.take(obj).subject, target)

    def _load(self) -> list[Any]:
        up = up_of(self.arguments, self.input)
        self._loaded = load(self.input, self.arguments.object, up, self.groups(), self.notes)
        self._hidden = {obj: (obj.hide_viewport, obj.hide_render) for obj in self._loaded.objects}
        return self._loaded.objects

    def _target(self, obj: Any) -> Loaded:
        """With its mesh in `obj`'s axes, so that both stand as they do in the world."""
        path = self.arguments.target
        with blaming_target(path):
            up = up_of(self.arguments, path, self.input)
            loaded = load(path, None, up, (), self.notes, append=True)
            target = only_one(loaded.objects, target=True)
        if {path.suffix.lower(), self.input.suffix.lower()} != {".blend"}:  # there, as the operator
            blender.context.view_layer.update()
            here, there = (meshes.place_of(each.matrix_world)[:3, :3] for each in (obj, target))
            across = np.eye(4)
            across[:3, :3] = linear = there @ np.linalg.pinv(here)
            points = read.rest_positions(target.data) @ linear
            across[3, :3] = shift_to(
                points, loaded.origin @ linear - self._loaded.origin, self.notes
            )
            target.data.transform(across.tolist(), shape_keys=True)
            matrix = obj.matrix_world.copy()
            matrix.translation = target.matrix_world.translation
            target.parent, target.matrix_world = None, matrix
        return loaded

    @staticmethod
    def _vertices(loaded: Loaded, obj: Any, indices: list[int]) -> list[int]:
        """Blender's numbers for the file's vertices."""
        if (numbering := loaded.numberings.get(obj.data.name)) is None:
            return indices
        rows = numbering.rows.tolist()
        if unused := [index for index in indices if index >= 0 and index not in rows]:
            raise MeshError(f'No face of "{obj.name}" uses vertex {unused[0]}. Choose another.')
        return [index if index < 0 else rows.index(index) for index in indices]

    def _textures(self, objects: Sequence[Any]) -> TextureSettings:
        return self.textures(any(textures.maps_in_use(obj) for obj in objects))

    def _adopt_result(self, source: Any, successor: Any, everywhere: bool) -> Any:
        """The object with the result. Only a .blend file keeps an original beside its copy."""
        if self.suffix == ".blend" or source == successor:
            return successor
        self._moot.update(step_aside(source))
        looks.replace_mesh(source, successor, everywhere)
        source.hide_viewport, source.hide_render = self._hidden[source]
        if source.name in blender.context.view_layer.objects:
            source.hide_set(False)
        return source

    def _relevant_notes(self, outcome: Any) -> list[str]:
        return [note for note in outcome.notes if note not in self._moot]

    def _line(self, obj: Any, outcome: Any, **more: Any) -> Line:
        return ok(obj.name, outcome.summary, self._relevant_notes(outcome), **more)

    def _show(self, obj: Any, key: str, colors: list[str], what: str) -> None:
        keys = obj.data.shape_keys
        if self.arguments.apply_shape and keys and key in keys.key_blocks:
            keys.key_blocks[key].value = 1
        if self.suffix in (".obj", ".off"):
            for name in set(colors) & set(obj.data.color_attributes.keys()):
                obj.data.color_attributes.remove(obj.data.color_attributes[name])
        elif self.suffix not in (".blend", ".npz"):
            looks.show_or_drop_colors(obj, colors, what, self.notes)

    def _save(self, made: Mapping[Any, npz.Arrays]) -> None:
        self.progress("Writing", 1)
        if self.suffix == ".npz":
            npz.write(
                [piece for each in made.items() for piece in self._arrays(*each)], self.staged
            )
            return
        for obj in made if self.suffix != ".blend" else ():
            looks.put_rendered_uvs_first(obj.data)
        up = up_of(self.arguments, self.output, self.input)
        applied = getattr(self.arguments, "apply_shape", False)
        exporting.save(self.output, self.staging, self._loaded, up, applied, self.notes)

    def _arrays(self, obj: Any, more: npz.Arrays) -> list[tuple[npz.Arrays, Any]]:
        """A piece for each instance."""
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
