"""An input file as a scene in Blender."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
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
    baking,
    checking,
    images,
    levels,
    mapping,
    morphing,
    remeshing,
    rounding,
    succession,
    texturing,
    unwrapping,
)
from ...blender.tasks.spectral import harmonics, transition
from ...blender.tasks.task import Task
from ...blender.writing.standin import find_main_body
from ...blender.writing.successors import add_successor
from ...core import jobs
from ...core.errors import MeshError, Problem
from ...core.jobs.harmonics import Expanded
from ...core.jobs.mapping import Mapping
from ...core.jobs.morphing import Morphed
from ...core.jobs.remeshing import Remeshed
from ...core.jobs.rounding import Rounded
from ...core.jobs.unwrapping import Unwrapped
from ...core.mesh.input import Mesh
from ...core.progress import ProgressCallback
from ...core.registration.landmarks.given import LandmarkSet
from ...core.settings import (
    BakeSettings,
    CheckSettings,
    DensitySettings,
    HarmonicsSettings,
    ImageSettings,
    LayoutSettings,
    LevelSettings,
    MapSettings,
    MorphSettings,
    OutputSettings,
    RemeshSettings,
    RoundSettings,
    TextureSettings,
    TransitionSettings,
    UnwrapSettings,
)
from ...core.support.arrays import Floats
from ...formats import npz
from ...formats.errors import FileError
from ...formats.names import GLTF, suffix_of
from ...formats.polygons import Polygons, concatenate
from ...formats.support.axes import AS_IS, Y_UP, transform_points
from ..document import Document, Done, only_one, shift_to
from ..errors import blaming_target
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


class SceneDocument(Document):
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

    def target(self, mesh: Any) -> jobs.Subject:
        [target] = self._load_target(mesh)[0].objects
        return read.take(target, has_modifiers(target)).subject

    def check(self, mesh: Any) -> list[Problem]:
        evaluated = self.arguments.use_modifiers and has_modifiers(mesh)
        task = checking.plan(mesh, evaluated, self.request.options(CheckSettings))
        return list(self._run(task)[0].result)

    def map(self, mesh: Any) -> Done[Mapping]:
        options, layout = self.request.options, self.request.options(LayoutSettings)
        pole, seam = _renumber(self._loaded, mesh, [layout.pole_vertex, layout.seam_vertex])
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

    def _plan_remesh(self, group: Sequence[Any], settings: RemeshSettings) -> Task:
        first, *others = group
        options = settings, self._density_of(first), self._textures(group)
        keep: baking.Keep = "any" if self.request.suffix == ".blend" else "portable"
        return remeshing.plan(first, *options, others, keep)

    def _shading(self, obj: Any) -> AbstractContextManager[Any]:
        """Shade an object smooth meanwhile, if its file does not say how it is shaded."""
        return nullcontext() if self._loaded.says_shading else meshes.shade_smooth(obj.data)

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

    def morph(self, mesh: Any, given: LandmarkSet) -> Done[tuple[Morphed, str]]:
        colors = set(mesh.data.color_attributes.keys())
        options = self.request.options(MorphSettings), self.request.options(TextureSettings)
        with _passing_guests():
            theirs, across = self._load_target(mesh)
            [target] = theirs.objects
            starts = _renumber(self._loaded, mesh, given.pairs[:, 0].tolist())
            ends = _renumber(theirs, target, given.pairs[:, 1].tolist())
            axes = Y_UP if suffix_of(self.arguments.target) in GLTF else AS_IS
            landmarks = given._replace(pairs=np.column_stack([starts, ends]).astype(int)).move(
                lambda points: (points - self._loaded.origin) @ self._axes.T,
                lambda points: transform_points((points - theirs.origin) @ axes, across),
            )
            done, key = self._run(morphing.plan(mesh, target, landmarks, *options))
            if not self._keeps_sources:  # a file's property names have no spaces
                _shorten_names(mesh.data, f" ({target.name})")
        new = [layer.name for layer in mesh.data.color_attributes if layer.name not in colors]
        self._show(mesh, key.name, new, "The target's colours")
        shape = bulk.get(key.points, "co", 3) @ self._axes + self._loaded.origin
        self._made[mesh] = {"positions": shape}
        return Done((done.result, key.name), done.notes)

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
        [vertex] = _renumber(self._loaded, mesh, [settings.sweep_vertex])
        if suffix_of(self.request.input) != ".blend":  # the scene is ours
            scene.frame_end = max(
                scene.frame_end if bpy.data.actions else 0, scene.frame_current + settings.frames
            )
        outcome = transition.plan(mesh, replace(settings, sweep_vertex=vertex)).run(self.progress)
        self._made[mesh] = {}
        return outcome.summary, self._relevant(outcome.notes)

    @contextmanager
    def bake_sources(self) -> Iterator[list[Any]]:
        """Yield the objects of `--source`, or else the file's others. Guests leave afterwards."""
        sources = [] if self.arguments.source else self._others()
        unshaded = [] if self._loaded.says_shading else sources.copy()
        if "normal" in self.request.options(BakeSettings).maps and not self._loaded.says_shading:
            self.meshes[0].data.shade_smooth()
            self.meshes[0].data.set_sharp_from_angle(angle=meshes.CREASE)
        with _passing_guests(), ExitStack() as stack:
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

    def _run(self, task: Task) -> tuple[Done[Any], Any]:
        """Do a task. Return its call's result, and its product in the scene."""
        result = task.function(*task.arguments, progress=self.progress)
        outcome = task.apply(result)
        return Done(result, self._relevant(outcome.notes)), outcome.product

    def _relevant(self, notes: Sequence[str]) -> list[str]:
        return [note for note in notes if self._keeps_sources or not note.endswith(BLEND_ONLY)]

    def _others(self) -> list[Any]:
        """Return the scene's objects that show faces and are not among `meshes`."""
        scene = blender.context.scene
        return rendered.with_faces([obj for obj in scene.objects if obj not in self.meshes])

    @staticmethod
    def _shown(objects: Sequence[Any]) -> list[Any]:
        """Return those objects that render, or all if none does."""
        return [obj for obj in objects if not obj.hide_render] or list(objects)

    def _density_of(self, obj: Any) -> DensitySettings:
        return remeshing.density_of(obj, self.meshes, self._density)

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

    def _load_target(self, obj: Any) -> tuple[Loaded, Floats]:
        """Load the target with its mesh in `obj`'s axes, so that both stand as in the world.

        Also return the matrix (4, 4) by which its vertices were moved for that.
        """
        path = self.arguments.target
        with blaming_target(path):
            loaded = load(
                path, None, self.request.up_of(path), (), self.notes, append=True, clouds=True
            )
            target = only_one(self._shown(loaded.objects), target=True)
        across = np.eye(4)
        if {suffix_of(path), suffix_of(self.request.input)} != {".blend"}:
            looks.apply_modifiers([target], self.notes)  # they act in the target's own axes
            rendered.update_transform(obj)
            here, there = (meshes.place_of(each.matrix_world)[:3, :3] for each in (obj, target))
            across[:3, :3] = linear = there @ np.linalg.pinv(here)
            points = read.rest_positions(target.data) @ linear
            shift = loaded.origin @ linear - self._loaded.origin
            across[3, :3] = shift_to(points, shift, self.notes)
            target.data.transform(across.tolist(), shape_keys=True)
            matrix = obj.matrix_world.copy()
            matrix.translation = target.matrix_world.translation
            target.parent, target.matrix_world = None, matrix
        return loaded._replace(objects=[target]), across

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
def _passing_guests() -> Iterator[None]:
    """Afterwards, remove the objects and scenes that were loaded meanwhile."""
    ours = {*bpy.data.objects, *bpy.data.scenes}
    yield
    bpy.data.batch_remove(list({*bpy.data.objects, *bpy.data.scenes} - ours))


def _shorten_names(mesh: Any, suffix: str) -> None:
    """Take the suffix off the attributes that a morph brought. A taken name gains "target_"."""
    for name in set(mesh.attributes.keys()) - set(mesh.color_attributes.keys()):
        if name.endswith(suffix):
            short = name.removesuffix(suffix)
            mesh.attributes[name].name = f"target_{short}" if short in mesh.attributes else short


def _renumber(loaded: Loaded, obj: Any, indices: list[int]) -> list[int]:
    """Return Blender's numbers for the file's vertices."""
    if (numbering := loaded.numberings.get(obj.data.name)) is None:
        return indices
    rows = numbering.rows.tolist()
    if unused := [index for index in indices if index >= 0 and index not in rows]:
        raise MeshError(f'No face of "{obj.name}" uses vertex {unused[0]}. Choose another.')
    return [index if index < 0 else rows.index(index) for index in indices]
