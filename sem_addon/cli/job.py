"""One input file, from reading it to staging its output. This runs in a process of its own."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..blender.data import names, read
from ..blender.data.scene import has_modifiers, one_per_mesh
from ..blender.tasks import checking, images, mapping, morphing, remeshing
from ..core.errors import MeshError, SolverError
from ..core.pairing import parse_landmarks
from ..core.progress import ProgressCallback
from . import arrays, files
from .planning import Line, Request
from .preflight import FileError, preflight


def run(request: Request, staging: Path, progress: ProgressCallback) -> list[Line]:
    progress("Reading", 0)
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    job = _Job(request, staging, progress)
    try:
        lines = getattr(job, request.arguments.command.replace("-", "_"))()
    except (FileError, MeshError, SolverError, MemoryError) as error:
        lines = [_trouble(error)]
    lines[0]["notes"] = job.notes + lines[0].get("notes", [])
    return lines


def _trouble(error: Exception) -> Line:
    line: Line = {
        "status": "refused" if isinstance(error, MeshError) else "failed",
        "message": str(error),
    }
    return line | {"problems": [each.as_dict() for each in getattr(error, "problems", ())]}


def _line(name: str, outcome: Any, **more: Any) -> Line:
    return {
        "object": name,
        "status": "ok",
        "message": outcome.summary,
        "notes": outcome.notes,
        **more,
    }


class _Job:
    """A method for each subcommand. Each returns a line for every mesh."""

    def __init__(self, request: Request, staging: Path, progress: ProgressCallback) -> None:
        self.arguments, self.input, output = request
        self.output = output or staging
        self.staging, self.staged, self.progress = staging, staging / self.output.name, progress
        self.suffix = self.output.suffix.lower()
        self.notes: list[str] = []

    def map(self) -> list[Line]:
        settings, layout = self.arguments.settings
        objects, copy = self._load(), self.arguments.use_modifiers
        products = []

        def work(obj: Any) -> Line:
            outcome = mapping.plan(obj, settings, layout, copy).run(self.progress)
            products.append(outcome.product)
            return _line(obj.name, outcome, report=outcome.product[2].stored.report)

        lines = self._each(objects if copy else one_per_mesh(objects), work, settings.skip_failed)
        if any(line["status"] == "ok" for line in lines):
            for obj, _, _ in products:
                self._prepare(obj, names.SHAPE_KEY)
            if copy:
                self._replace(set(objects) - {obj for obj, _, _ in products})
            self.notes += filter(None, [files.CANNOT_HOLD.get(self.suffix)])
            self._save(lambda: arrays.of_maps(products))
        return lines

    def check(self) -> list[Line]:
        def work(obj: Any) -> Line:
            evaluated = self.arguments.use_modifiers and has_modifiers(obj)
            outcome = checking.plan(obj, evaluated).run(self.progress)
            status = "ok" if all(problem.repair for problem in outcome.product) else "refused"
            problems = [problem.as_dict() for problem in outcome.product]
            return _line(obj.name, outcome, status=status, problems=problems)

        return [work(obj) for obj in one_per_mesh(self._load())]

    def remesh(self) -> list[Line]:
        sources, made = self._load(), []

        def work(obj: Any) -> Line:
            outcome = remeshing.plan(obj, *self.arguments.settings).run(self.progress)
            made.append(outcome.product)
            return _line(obj.name, outcome)

        lines = self._each(sources, work, skip_failed=False)
        if len(made) == len(sources):
            self._replace(sources)
            self._save(lambda: arrays.of_meshes(made))
        return lines

    def morph(self) -> list[Line]:
        obj, landmarks = self._load_one(), parse_landmarks(self.arguments.landmarks)
        ours = list(bpy.data.objects)
        try:
            targets, notes = files.load(self.arguments.target, append=True)
        except FileError as error:
            raise FileError(f"The target {self.arguments.target}: {error}") from error
        if len(targets) > 1:
            raise FileError(f"The target file must hold one mesh, not {len(targets)}.")
        outcome = morphing.plan(obj, targets[0], landmarks, *self.arguments.settings).run(
            self.progress
        )
        for other in set(bpy.data.objects) - set(ours):
            bpy.data.objects.remove(other)
        self.notes += notes
        if self.suffix in (".obj", ".ply") and not self.arguments.apply_shape:
            self.notes.append("This format cannot hold the shape key.")
        self._prepare(obj, outcome.product.name)
        self._save(lambda: arrays.of_meshes([obj], outcome.product))
        return [_line(obj.name, outcome)]

    def geometry_image(self) -> list[Line]:
        obj = self._load_one()
        positions, normals = images.plan(obj, *self.arguments.settings).run(self.progress).product
        images.save(normals, self.staged.with_suffix(".normals.exr"))
        images.save(positions, self.staged)
        return [
            {"object": obj.name, "status": "ok", "message": "positions, with normals beside them"}
        ]

    def mesh_from_image(self) -> list[Line]:
        image: Any = bpy.data.images.load(str(preflight(self.input).path))
        image.colorspace_settings.is_data = True
        obj = images.to_object(image)
        self._save(lambda: arrays.of_meshes([obj]))
        return [{"object": obj.name, "status": "ok", "message": "a closed mesh"}]

    def report(self) -> list[Line]:
        if importlib.util.find_spec("matplotlib") is None:
            raise FileError(
                'The report needs Matplotlib. Install this package as ".[blender,report]".'
            )
        from .report_page import write_report

        obj = self._load_one()
        mesh, sweeps = read.take(obj).subject.mesh, self.arguments.sweeps
        verdict = write_report(self.staged, self.input.name, obj.name, mesh, sweeps, self.progress)
        return [
            {"object": obj.name, "status": "ok", "message": f"the paper's iteration: {verdict}"}
        ]

    def _load(self) -> list[Any]:
        objects, notes = files.load(self.input, self.arguments.object)
        self.notes += notes
        return objects

    def _load_one(self) -> Any:
        objects = self._load()
        if len(objects) > 1:
            listed = ", ".join(obj.name for obj in objects)
            raise FileError(f"The file holds several meshes. Choose one with --object: {listed}.")
        return objects[0]

    def _each(
        self, objects: list[Any], work: Callable[[Any], Line], skip_failed: bool
    ) -> list[Line]:
        """A file is written only if all its meshes succeed, or with `skip_failed`, some."""
        lines = []
        for obj in objects:
            try:
                lines.append(work(obj))
            except (MeshError, SolverError) as error:
                lines.append({"object": obj.name, **_trouble(error)})
        good = [line for line in lines if line["status"] == "ok"]
        if good and len(good) < len(lines):
            unwritten = "Not written, as another mesh in the file failed. Choose one with --object."
            for line in lines:
                if skip_failed and line not in good:
                    line["status"] = "skipped"
                elif not skip_failed and line in good:
                    line |= {"status": "refused", "message": unwritten}
        return lines

    def _prepare(self, obj: Any, key: str) -> None:
        if self.arguments.apply_shape:
            obj.data.shape_keys.key_blocks[key].value = 1
        elif self.suffix in (".obj", ".ply") and not any(
            "--apply-shape" in note for note in self.notes
        ):
            self.notes.append(
                "The mesh keeps its shape. Pass --apply-shape for the new shape instead."
            )
        if self.suffix != ".blend":
            files.put_ours_first(obj)

    def _replace(self, originals: Iterable[Any]) -> None:
        """A .blend file keeps the originals beside their copies. Other formats would fuse them."""
        if self.suffix != ".blend":
            bpy.data.batch_remove(list(originals))

    def _save(self, as_arrays: Callable[[], dict[str, np.ndarray[Any, Any]]]) -> None:
        self.progress("Writing", 1)
        if self.suffix == ".npz":
            files.save_arrays(self.staged, as_arrays())
        else:
            files.save(self.output, self.staging)
