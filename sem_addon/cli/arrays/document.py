"""An input file as its own numbers."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from ...core import jobs, summaries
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
from ...core.registration.posing import pose_shape
from ...core.settings import (
    DensitySettings,
    HarmonicsSettings,
    LayoutSettings,
    MapSettings,
    MorphSettings,
    OutputSettings,
    RemeshSettings,
    RoundSettings,
    UnwrapSettings,
)
from ...core.support.arrays import Floats
from ...core.support.srgb import to_srgb
from ...formats import npz, plain
from ...formats.names import GLTF, NO_MATERIALS, NO_UVS, ONE_SHAPE
from ...formats.polygons import NORMAL, Additions, Polygons
from ...formats.support.axes import transform_points
from ..document import Document, Done, only_one, shift_to
from ..errors import NeedsBlender, blaming_target
from ..planning import Request
from .sources import OTHER_SCENES, GltfSource, Item, PlainSource, open_source

OR_INSTALL = 'Install this package as ".[blender]", or pass {}.'


class ArrayDocument(Document):
    """Opening one raises NeedsBlender if its file holds what only Blender can deal with."""

    meshes: list[Item]

    def __init__(
        self, request: Request, folder: Path, progress: ProgressCallback, notes: list[str]
    ) -> None:
        super().__init__(request, folder, progress, notes)
        up = request.up_of(request.input)
        self._source = open_source(request.input, self.arguments.object, up, notes)
        self._density = request.options(DensitySettings)
        self._made: dict[Item, Additions] = {}
        self._arrays: dict[Item, npz.Arrays] = {}  # what an .npz file gets besides
        self.meshes = self._source.items
        if request.suffix not in (*GLTF, "") and any(each.shown for each in self.meshes):
            if others := [each.name for each in self.meshes if not each.shown]:
                notes.append(OTHER_SCENES.format(", ".join(others)))
            self.meshes = [each for each in self.meshes if each.shown]
        self._require_arrays_to_suffice()

    def _require_arrays_to_suffice(self) -> None:
        request, meshes = self.request, [item.mesh for item in self.meshes]
        if any(request.groups) and isinstance(self._source, GltfSource):
            raise NeedsBlender("A vertex group")
        if request.textures(any(map(plain.is_textured, meshes))).transfer_textures:
            cure = OR_INSTALL.format("--no-transfer-textures")
            raise NeedsBlender("Moving the textures to the new UVs", cure)
        if getattr(self.arguments, "fuse", False) and sum(len(it.places) for it in self.meshes) > 1:
            raise NeedsBlender("Fusing several meshes")
        if getattr(self.arguments, "target", None):
            _ = self._goal  # reading it may need Blender too
        if getattr(self.arguments, "bake_look", False) and request.suffix not in NO_MATERIALS:
            raise NeedsBlender("Baking", OR_INSTALL.format("--no-bake-look"))
        if self.arguments.command != "remesh":
            return
        settings = request.options(RemeshSettings)
        has_materials = any(mesh.materials for mesh in meshes)
        if settings.bake and not request.why_no_bake():
            raise NeedsBlender("Baking", OR_INSTALL.format("--bake none"))
        if (has_materials or settings.copy_uvs) and request.suffix not in (".npz", *NO_UVS):
            raise NeedsBlender("Remeshing a mesh with materials or its own UVs")
        if settings.guides:
            raise NeedsBlender("Following guides")

    def subject(self, mesh: Item) -> jobs.Subject:
        return mesh.subject()

    def polygons(self, mesh: Item) -> Polygons:
        return mesh.mesh.move(transform_points(mesh.mesh.vertices, mesh.places[0]))

    def target(self, mesh: Item) -> jobs.Subject:
        with blaming_target(self.arguments.target):
            target = self._goal.subject()
        linear, shift = self._place_goal(mesh)
        moved = target.mesh._replace(vertices=self._goal.mesh.triangles().vertices @ linear + shift)
        return target._replace(mesh=moved, scale=mesh.subject().scale)

    def _place_goal(self, mesh: Item) -> tuple[Floats, Floats]:
        """Return the matrix (3, 3) and the shift (3,) that take the target's points, measured from
        its origin, to the axes of `mesh`'s subject."""
        goal, onward = self._goal, mesh.axes @ mesh.subject().scale
        across = goal.to_world @ np.linalg.inv(mesh.to_world)
        points: Floats = (goal.mesh.vertices - goal.mesh.origin) @ across
        shift = shift_to(points, goal.mesh.origin @ across - mesh.mesh.origin, self.notes)
        return across @ onward, shift @ onward

    def check(self, mesh: Item) -> list[Problem]:
        return jobs.check(mesh.subject(), self.arguments.handles, progress=self.progress)

    def map(self, mesh: Item) -> Done[Mapping]:
        options = self.request.options
        layout, outputs = options(LayoutSettings), options(OutputSettings)
        subject = mesh.subject(self._density, layout.protect)
        for place in () if layout.uv_layout == "none" else ("pole", "seam"):
            if getattr(layout, place) == "vertex" and getattr(layout, f"{place}_vertex") < 0:
                raise MeshError(f"This file has no selected vertex. Pass --{place}-vertex.")
        has_room = self.request.suffix not in ONE_SHAPE
        result = jobs.map_subject(
            subject, options(MapSettings), layout, has_room, progress=self.progress
        )
        uvs, sphere_uvs = (
            None if each is None else mesh.mesh.per_corner(each)
            for each in (result.uvs, result.sphere_uvs)
        )
        self._made[mesh] = Additions(
            uvs,
            to_srgb(result.colors) if outputs.colors else None,
            mesh.in_file(result.shape) if outputs.shape_key else None,
            "SEM Sphere",
            sphere_uvs=sphere_uvs,
        )
        self._arrays[mesh] = npz.of_map(subject.mesh, result, mesh.axes.T)
        notes = summaries.sphere_notes(result.stored.report)
        return Done(result, [*notes, *(result.uv_report.notes if result.uv_report else ())])

    def round_copy(self, group: Sequence[Item]) -> Done[Rounded]:
        """This serves .npz files alone: other formats hold what only Blender carries over."""
        [item] = group
        subject = item.subject(self._density)
        settings = self.request.options(RoundSettings)
        result = jobs.round_subject(subject, settings, progress=self.progress)
        copy = result.copy
        vertices = item.in_file(copy.vertices @ np.linalg.inv(subject.scale))
        item.mesh = Polygons.of(vertices, copy.faces)
        self._made[item] = Additions()
        self._arrays[item] = npz.of_map(item.mesh.triangles(), result.mapping, item.axes.T)
        return Done(result, summaries.sphere_notes(result.mapping.stored.report))

    def unwrap(self, group: Sequence[Item]) -> Done[list[Unwrapped]]:
        settings = self.request.options(UnwrapSettings)
        subjects = [item.subject(self._density, settings.protect) for item in group]
        results = jobs.unwrap(subjects, settings, progress=self.progress)
        for item, result in zip(group, results, strict=True):
            self._made[item] = Additions(item.mesh.per_corner(result.uvs))
        return Done(results, ())

    def remesh_source(self, mesh: Item) -> Mesh:
        subject = mesh.subject(self._density)
        points = subject.mesh.vertices @ subject.rotation + mesh.places[0][3, :3] @ mesh.up
        return subject.mesh._replace(vertices=points)

    def remesh(self, group: Sequence[Item], settings: RemeshSettings) -> Done[Remeshed]:
        [item] = group
        subject, old = item.subject(self._density), item.mesh
        if settings.follow_materials:
            subject = subject._replace(materials=item.material_numbers())
        result = jobs.remesh(subject, settings, progress=self.progress)
        new = result.remesh
        mesh = Polygons.of(item.in_file(new.vertices @ np.linalg.inv(subject.scale)), new.faces)
        self._made[item] = Additions(new.uvs.reshape(-1, 2).astype(np.float32))
        item.mesh = plain.interpolate_data(mesh, old, new.samples, new.centres)
        if not old.says_shading:
            item.mesh = plain.shade_smooth(item.mesh, new.sharp, self.request.suffix)
        if isinstance(self._source, PlainSource):
            self._source.replace(item.mesh)
        return Done(result, new.notes)

    def morph(self, mesh: Item, given: LandmarkSet) -> Done[tuple[Morphed, str]]:
        settings, goal = self.request.options(MorphSettings), self._goal
        subject, target = mesh.subject(), self.target(mesh)
        exempt = mesh.weights(settings.exempt) if settings.fit and settings.exempt else None
        way = mesh.places[0][3, :3] @ mesh.up - goal.places[0][3, :3] @ goal.up  # node to node
        placement = np.eye(4)
        placement[3, :3] = way @ np.linalg.inv(mesh.to_world) @ mesh.axes @ subject.scale
        linear, shift = self._place_goal(mesh)
        landmarks = given.move(
            lambda points: (points - mesh.mesh.origin) @ mesh.axes @ subject.scale,
            lambda points: (points - goal.mesh.origin) @ linear + shift,
        )
        normals = None
        if goal.mesh.properties.keys() >= set(NORMAL):
            normals = np.column_stack([goal.mesh.properties[name] for name in NORMAL])
            normals = normals @ np.linalg.inv(linear).T
        job = jobs.morph(
            subject, target, landmarks, settings, None, exempt, placement, normals, self.progress
        )
        result, to_local = job.morph, np.linalg.inv(subject.scale)
        in_place = result.report and result.report.align == "place"
        moved = result.positions - placement[3, :3] if in_place else result.positions
        rest = subject.mesh.vertices @ to_local
        shape, notes = pose_shape(moved @ to_local, rest, settings.match_pose)
        key = f"SEM Morph {goal.name}"
        colors = goal.mesh.fill_gaps().colors if settings.copy_colors else None
        data = None
        if settings.copy_attributes:
            data = plain.borrow_properties(mesh.mesh, goal.mesh, result.samples, job.beneath)
            extra = {
                name: each for name, each in data.properties.items() if name not in npz.RESULTS
            }
            self._arrays[mesh] = extra | {"positions": mesh.in_file(shape)}
        self._made[mesh] = Additions(
            colors=None if colors is None else result.samples.interpolate(colors),
            shape=mesh.in_file(shape),
            key=key,
            colors_are="The target's colours",
            data=data,
        )
        return Done((job, key), [*result.notes, *notes])

    def harmonics(self, mesh: Item) -> Done[Expanded]:
        subject = mesh.subject()
        result = jobs.expand_subject(
            subject, self.request.options(HarmonicsSettings), self.progress
        )
        shape = mesh.in_file(result.positions @ np.linalg.inv(subject.scale))
        result = result._replace(series=result.series.transformed(mesh.axes.T, mesh.mesh.origin))
        self._made[mesh] = Additions(shape=shape, key="SEM Harmonics")
        self._arrays[mesh] = npz.of_harmonics(result) | {"positions": shape}
        return Done(result, result.series.notes)

    @cached_property
    def _goal(self) -> Item:
        path = self.arguments.target
        with blaming_target(path):
            items = open_source(path, None, self.request.up_of(path), self.notes, clouds=True).items
            goal: Item = only_one(items, target=True)
        return goal

    def _write(self, staged: Path) -> None:
        if self.request.suffix != ".npz":
            self._source.write(self._made, staged, self.request)
            return
        pieces = []
        for item, new in self._made.items():
            mesh = item.mesh.triangles()._replace(vertices=item.mesh.vertices)
            uvs = None if new.uvs is None else new.uvs[item.mesh.loops]
            more = self._arrays.get(item, {} if new.shape is None else {"positions": new.shape})
            pieces += [(npz.of_mesh(mesh, uvs) | more, place) for place in item.places]
        npz.write(pieces, staged)
