"""What the two ways of doing one file share: on its arrays alone, and through Blender."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..core import jobs, summaries
from ..core.errors import MeshError, Problem, SolverError
from ..core.mesh.distortion import log_aspects, mean_shear
from ..core.mesh.geometry import squared_lengths, triangle_areas
from ..core.mesh.input import Mesh
from ..core.progress import ProgressCallback
from ..core.registration.report import FitReport
from ..core.settings import MapSettings, Options, RemeshSettings, TextureSettings
from ..core.support.arrays import Floats
from .arguments import NO_MATERIALS, ONE_SHAPE, spell_flags
from .errors import FileError
from .formats.polygons import FAR
from .planning import Line, Request

Group = TypeVar("Group", bound=Options)
# What each format drops, of the results of "map".
CANNOT_HOLD = {
    ".obj": "OBJ cannot hold the shape key, the colours or the attributes, only the UVs.",
    ".ply": "PLY cannot hold the shape key or the per-face stretch.",
    ".off": "OFF cannot hold the shape key or the stretch.",
    ".fbx": "FBX cannot hold sem_stretch, sem_direction or the record.",
    **dict.fromkeys(
        (".glb", ".gltf"), "glTF cannot hold sem_stretch, sem_direction or the record."
    ),
    **dict.fromkeys((".usd", ".usda", ".usdc", ".usdz"), "USD cannot hold the record."),
}


class Job:
    """Subclasses have a method for each subcommand, which returns a line for every mesh."""

    def __init__(self, request: Request, staging: Path, progress: ProgressCallback) -> None:
        self.arguments, self.input, output = request
        self.output = output or staging
        self.staging, self.staged, self.progress = staging, staging / self.output.name, progress
        self.suffix = self.output.suffix.lower()
        self.notes: list[str] = []
        self._blamed: set[str] = set()  # options whose script defaults explain a poor result

    def run(self) -> list[Line]:
        self.progress("Reading", 0)
        try:
            lines = getattr(self, self.arguments.command.replace("-", "_"))()
        except (FileError, MeshError, SolverError, MemoryError) as error:
            lines = [_error_line(error)]
        changes = self.arguments.preset_changes
        if self._blamed.union(*map(_blamed_options, lines)) & changes.keys():
            advice = f"For a better result, pass --preset panel. It adds {spell_flags(changes)}."
            lines[0]["notes"] = [*lines[0].get("notes", []), advice]
        lines[0]["notes"] = list(dict.fromkeys(self.notes + lines[0].get("notes", [])))
        return lines

    def options(self, group: type[Group]) -> Group:
        return self.arguments.settings.get(group) or group()

    def groups(self) -> list[str]:
        """The vertex groups that the options name, or "" for each that names none."""
        return [getattr(self.arguments, name, "") for name in ("density", "exempt", "protect")]

    def textures(self, textured: bool) -> TextureSettings:
        """UVs are all that `unwrap` makes, so where only one set fits, the textures move to it."""
        asked = self.options(TextureSettings)
        must = textured and self.arguments.command == "unwrap" and self.suffix in (".obj", ".ply")
        return TextureSettings(asked.transfer_textures or must, asked.texture_size)

    def each(
        self, groups: Iterable[Any], work: Callable[[Any], list[Line]], skip_failed: bool = False
    ) -> list[Line]:
        """A file is written only if all its meshes succeed, or with `skip_failed`, some.

        `groups` holds meshes, or lists of those that are worked on together.
        """
        lines = []
        for group in groups:
            try:
                lines += work(group)
            except (MeshError, SolverError) as error:
                name = (group[0] if isinstance(group, list) else group).name
                lines.append({"object": name, **_error_line(error)})
        good = [line for line in lines if line["status"] == "ok"]
        if good and len(good) < len(lines):
            unwritten = "Not written, as another mesh in the file failed. Choose one with --object."
            for line in lines:
                if skip_failed and line not in good:
                    line["status"] = "skipped"
                elif not skip_failed and line in good:
                    line |= {"status": "refused", "message": unwritten}
        return lines

    def remesh_settings(self) -> RemeshSettings:
        """Without a bake, where the output could not show it."""
        settings = self.options(RemeshSettings)
        if not settings.bake or self.suffix not in NO_MATERIALS:
            return settings
        self.notes.append(f"Nothing was baked, as a {self.suffix} file holds no such material.")
        return replace(settings, bake=frozenset())

    def judge_morph(self, mesh: Mesh, positions: Floats) -> None:
        """Blame the want of a fit if the mesh's faces are smeared at these positions (n, 3)."""
        shapes = mesh.vertices, positions
        before, after = (triangle_areas(each, mesh.triangles) + 1e-30 for each in shapes)
        before_squares, after_squares = (squared_lengths(each, mesh.triangles) for each in shapes)
        logs = log_aspects(before_squares, after_squares, before * after)
        if mean_shear(logs, before) > summaries.SKEWED:
            self._blamed.add("fit")

    def note_lost_shape(self) -> None:
        if self.arguments.command in ("map", "round-copy") and self.suffix in CANNOT_HOLD:
            self.notes.append(CANNOT_HOLD[self.suffix])
        if self.suffix in ONE_SHAPE and not self.arguments.apply_shape:
            self.notes.append(
                "The mesh keeps its shape. Pass --apply-shape for the new shape instead."
            )

    def write_report(self, subject: jobs.Subject, target: jobs.Subject | None) -> list[Line]:
        if importlib.util.find_spec("matplotlib") is None:
            raise FileError('The report needs Matplotlib. Install this package as ".[report]".')
        from .report_page import Study, write_report

        arguments = self.arguments
        settings = MapSettings(handles=arguments.handles)
        study = Study(self.input.name, subject, settings, arguments.sweeps, target)
        verdict = write_report(self.staged, study, self.progress)
        return [ok(subject.name, f"the paper's iteration: {verdict}")]


def only_one(meshes: Sequence[Any], target: bool = False) -> Any:
    if len(meshes) > 1 and target:
        raise FileError(f"It must hold one mesh, not {len(meshes)}.")
    if len(meshes) > 1:
        listed = ", ".join(each.name for each in meshes)
        raise FileError(f"The file holds several meshes. Choose one with --object: {listed}.")
    return meshes[0]


def shift_to(target: Floats, shift: Floats, notes: list[str]) -> Floats:
    """The way to a morph's target, unless that is too far for single precision."""
    if abs(shift).max() <= 10 * FAR * np.linalg.norm(np.ptp(target, axis=0)):
        return shift
    notes.append("The target lies far away, so its shape was moved to this mesh's place.")
    return np.zeros(3)


def succeeded(lines: list[Line]) -> bool:
    return any(line["status"] == "ok" for line in lines)


def ok(name: str, message: str, notes: Iterable[str] = (), **more: Any) -> Line:
    return {"object": name, "status": "ok", "message": message, "notes": list(notes), **more}


def figures(report: Any, uv_report: Any) -> Line:
    """The fields for a sphere's plain values and for a UVReport. Either may be None."""
    uv = uv_report and uv_report.as_dict()
    fields = {"report": report, "uv": uv, "verdict": summaries.verdict(report, uv)[0]}
    return {name: value for name, value in fields.items() if value}


def remesh_line(name: str, summary: str, notes: Iterable[str], uv: Any) -> Line:
    return ok(name, f"{summary}; {summaries.of_uvs(uv)}", notes, uv=uv)


def morph_line(name: str, key: str, notes: Iterable[str], fit: FitReport | None) -> Line:
    summary = f'added the shape key "{key}"'
    if fit is None:
        return ok(name, summary, notes)
    return ok(name, f"{summary}; {summaries.of_fit(fit.as_dict())}", notes, fit=fit.as_dict())


def findings(problems: Sequence[Problem]) -> Line:
    status = "ok" if all(problem.repair for problem in problems) else "refused"
    return {"status": status, "problems": [problem.as_dict() for problem in problems]}


def _blamed_options(line: Line) -> set[str]:
    """The options whose script defaults would explain what is poor in this line's result."""
    blamed = {each["kind"] for each in line.get("problems", ()) if not each["repair"]} & {"handles"}
    if (uv := line.get("uv")) and summaries.verdict(None, uv)[1] != "good":
        blamed |= {"uv_layout", "topology"}
    return blamed


def _error_line(error: Exception) -> Line:
    line: Line = {
        "status": "refused" if isinstance(error, MeshError) else "failed",
        "message": str(error),
    }
    return line | {"problems": [each.as_dict() for each in getattr(error, "problems", ())]}
