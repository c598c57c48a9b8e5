"""One input file, done on its own numbers and without Blender."""

from __future__ import annotations

import numpy as np

from ..core import jobs, summaries
from ..core.errors import MeshError
from ..core.mesh.input import Mesh
from ..core.registration import landmarks
from ..core.settings import (
    CheckSettings,
    DensitySettings,
    LayoutSettings,
    MapSettings,
    MorphSettings,
    OutputSettings,
    RoundSettings,
    UnwrapSettings,
)
from ..core.support.arrays import Floats
from ..core.support.srgb import to_srgb
from .arguments import GLTF
from .errors import NeedsBlender, blaming_target
from .formats import npz, plain
from .formats.polygons import Additions, Polygons
from .job import Job, figures, findings, morph_line, ok, only_one, remesh_line, shift_to, succeeded
from .planning import Line, up_of
from .sources import OTHER_SCENES, GltfSource, Item, PlainSource, open_source


class ArrayJob(Job):
    def map(self) -> list[Line]:
        settings, outputs = self.options(MapSettings), self.options(OutputSettings)

        def work(item: Item) -> list[Line]:
            layout = self.options(LayoutSettings)
            subject = item.subject(self.options(DensitySettings), layout.protect)
            for place in () if layout.uv_layout in ("none", "pelt") else ("pole", "seam"):
                if getattr(layout, place) == "vertex" and getattr(layout, f"{place}_vertex") < 0:
                    raise MeshError(f"This file has no selected vertex. Pass --{place}-vertex.")
            result = jobs.map_subject(subject, settings, layout, progress=self.progress)
            self._made[item] = Additions(
                None if result.uvs is None else item.mesh.per_corner(result.uvs),
                to_srgb(result.colors) if outputs.colors else None,
                item.in_file(result.shape) if outputs.shape_key else None,
                "SEM Sphere",
            )
            self._arrays[item] = npz.of_map(subject.mesh, result, item.axes.T)
            fields = figures(result.stored.report, result.uv_report)
            report, uv = fields["report"], fields.get("uv")
            notes = summaries.sphere_notes(report) + (uv["notes"] if uv else [])
            return [ok(item.name, summaries.of_sphere(report, uv), notes, **fields)]

        lines = self.each(self._load(), work, settings.skip_failed)
        if succeeded(lines):
            self.note_lost_shape()
            self._save()
        return lines

    def round_copy(self) -> list[Line]:
        """To an .npz file alone: the other formats hold what only Blender carries over."""
        settings, items, pieces = (
            self.options(RoundSettings),
            self._load(),
            list[tuple[npz.Arrays, Floats]](),
        )
        self._require_one_to_fuse(items)

        def work(item: Item) -> list[Line]:
            subject = item.subject(self.options(DensitySettings))
            copy, result, _, _ = jobs.round_subject(subject, settings, progress=self.progress)
            vertices = item.in_file(copy.vertices @ np.linalg.inv(subject.scale))
            mesh = Mesh(vertices, copy.faces, np.arange(len(copy.faces)))
            piece = npz.of_mesh(mesh) | npz.of_map(mesh, result, item.axes.T)
            pieces.extend((piece, place) for place in item.places)
            report = result.stored.report
            summary = summaries.of_round_copy(copy.faces, report)
            return [ok(item.name, summary, summaries.sphere_notes(report), **figures(report, None))]

        if succeeded(lines := self.each(items, work)):
            npz.write(pieces, self.staged)
        return lines

    def _require_one_to_fuse(self, items: list[Item]) -> None:
        if self.arguments.fuse and sum(len(item.places) for item in items) > 1:
            raise NeedsBlender("Fusing several meshes")

    def unwrap(self) -> list[Line]:
        settings, items = self.options(UnwrapSettings), self._load()

        def work(group: list[Item]) -> list[Line]:
            subjects = [
                item.subject(self.options(DensitySettings), settings.protect) for item in group
            ]
            lines, results = [], jobs.unwrap(subjects, settings, progress=self.progress)
            for item, result in zip(group, results, strict=True):
                self._made[item] = Additions(item.mesh.per_corner(result.uvs))
                fields = figures(None, result.report)
                lines.append(
                    ok(item.name, summaries.of_uvs(fields["uv"]), result.report.notes, **fields)
                )
            return lines

        lines = self.each([items] if settings.together else [[item] for item in items], work)
        if succeeded(lines):
            self._save()
        return lines

    def check(self) -> list[Line]:
        lines = []
        for item in self._load():
            problems = jobs.check(
                item.subject(), self.options(CheckSettings).handles, progress=self.progress
            )
            lines.append(ok(item.name, *summaries.of_check(problems)) | findings(problems))
        return lines

    def remesh(self) -> list[Line]:
        settings, items = self.remesh_settings(), self._load()
        if settings.bake:
            raise NeedsBlender(
                "Baking", 'Install this package as ".[blender]", or pass --bake none.'
            )
        self._require_one_to_fuse(items)
        dressed = any(each.mesh.materials or settings.copy_uvs for each in items)
        if dressed and self.suffix not in (".npz", ".off"):
            raise NeedsBlender("Remeshing a mesh with materials or its own UVs")
        if settings.guides or (
            settings.follow_materials and any(each.mesh.materials for each in items)
        ):
            raise NeedsBlender("Following guides or materials")
        sharing = items if settings.together else []
        meshes = [item.subject(self.options(DensitySettings)).mesh for item in sharing]
        shares = dict(zip(sharing, jobs.share_faces(meshes, settings), strict=True))

        def work(item: Item) -> list[Line]:
            subject, old = item.subject(self.options(DensitySettings)), item.mesh
            result, uv, *_ = jobs.remesh(
                subject, shares.get(item, settings), progress=self.progress
            )
            vertices = item.in_file(result.vertices @ np.linalg.inv(subject.scale))
            mesh = Polygons.of(vertices, result.faces)
            self._made[item] = Additions(result.uvs.reshape(-1, 2).astype(np.float32))
            item.mesh = plain.interpolate_data(mesh, old, result.samples, result.centres)
            if not old.says_shading:
                item.mesh = plain.shade_smooth(item.mesh, result.sharp, self.suffix)
            summary = summaries.of_remesh(result.faces)
            return [remesh_line(item.name, summary, result.notes, uv.as_dict())]

        lines = self.each(items, work)
        if succeeded(lines):
            if isinstance(self._source, PlainSource):
                self._source.replace(items[0].mesh)
            self._save()
        return lines

    def morph(self) -> list[Line]:
        item, settings = only_one(self._load()), self.options(MorphSettings)
        pairs = np.array(landmarks.parse_landmarks(self.arguments.landmarks), int)
        subject, (goal, target) = item.subject(), self._target(item)
        exempt = item.weights(settings.exempt) if settings.fit and settings.exempt else None
        way = item.places[0][3, :3] @ item.up - goal.places[0][3, :3] @ goal.up  # node to node
        placement = np.eye(4)
        placement[3, :3] = way @ np.linalg.inv(item.to_world) @ item.axes @ subject.scale
        job = jobs.morph(subject, target, pairs, settings, None, exempt, placement, self.progress)
        result, in_place = job.morph, job.morph.report and job.morph.report.align == "place"
        self.judge_morph(subject.mesh, result.positions)
        to_local = np.linalg.inv(subject.scale)
        moved = result.positions - placement[3, :3] if in_place else result.positions
        shape, notes = landmarks.pose_shape(
            moved @ to_local, subject.mesh.vertices @ to_local, settings.match_pose
        )
        key = f"SEM Morph {goal.name}"
        colors = goal.mesh.fill_gaps().colors if settings.copy_colors else None
        self._made[item] = Additions(
            colors=None if colors is None else result.samples.interpolate(colors),
            shape=item.in_file(shape),
            key=key,
            colors_are="The target's colours",
        )
        self.note_lost_shape()
        self._save()
        return [morph_line(item.name, key, [*result.notes, *notes], result.report)]

    def report(self) -> list[Line]:
        item = only_one(self._load())
        return self.write_report(item.subject(), self.arguments.target and self._target(item)[1])

    def _load(self) -> list[Item]:
        arguments = self.arguments
        self._source = open_source(
            self.input, arguments.object, up_of(arguments, self.input), self.notes
        )
        self._made: dict[Item, Additions] = {}
        self._arrays: dict[Item, npz.Arrays] = {}
        items = self._source.items
        if self.suffix not in (*GLTF, "") and any(each.shown for each in items):
            if others := [each.name for each in items if not each.shown]:
                self.notes.append(OTHER_SCENES.format(", ".join(others)))
            items = [each for each in items if each.shown]
        if any(self.groups()) and isinstance(self._source, GltfSource):
            raise NeedsBlender("A vertex group")
        if self.textures(any(plain.is_textured(each.mesh) for each in items)).transfer_textures:
            raise NeedsBlender("Transferring textures")
        return items

    def _target(self, item: Item) -> tuple[Item, jobs.Subject]:
        """The target, and its mesh in `item`'s axes, so that both stand as they do in the world."""
        path = self.arguments.target
        with blaming_target(path):
            up = up_of(self.arguments, path, self.input)
            goal = only_one(open_source(path, None, up, self.notes).items, target=True)
            target, scale = goal.subject(), item.subject().scale
        across = goal.to_world @ np.linalg.inv(item.to_world)
        points: Floats = (goal.mesh.vertices - goal.mesh.origin) @ across
        points += shift_to(points, goal.mesh.origin @ across - item.mesh.origin, self.notes)
        mesh = target.mesh._replace(vertices=points @ item.axes @ scale)
        return goal, target._replace(mesh=mesh, scale=scale)

    def _save(self) -> None:
        self.progress("Writing", 1)
        if self.suffix != ".npz":
            apply = getattr(self.arguments, "apply_shape", False)
            self._source.write(self._made, self.staged, self.output.parent, apply)
            return
        pieces = []
        for item, new in self._made.items():
            mesh = item.mesh.triangles()._replace(vertices=item.mesh.vertices)
            uvs = None if new.uvs is None else new.uvs[item.mesh.loops]
            more = self._arrays.get(item, {} if new.shape is None else {"positions": new.shape})
            pieces += [(npz.of_mesh(mesh, uvs) | more, place) for place in item.places]
        npz.write(pieces, self.staged)
