"""Each subcommand, on a document of either back end. Each returns a line for every mesh."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

from ..core import jobs, summaries
from ..core.errors import MeshError, SolverError
from ..core.jobs.remeshing import Remeshed
from ..core.settings import BakeSettings, MapSettings, RemeshSettings, UnwrapSettings
from ..core.unwrapping.figures import UVReport
from ..formats import tables
from ..formats.errors import FileError
from ..formats.landmarks import read_landmarks
from ..formats.names import GLTF, ONE_SHAPE, USD
from ..formats.science import coef
from .document import Document, only_one
from .planning import Line

if TYPE_CHECKING:
    from .scene.document import SceneDocument

# What each format drops, of the results of "map".
CANNOT_HOLD = {
    ".obj": "OBJ cannot hold the shape key, the colours or the attributes, only the UVs.",
    ".ply": "PLY cannot hold the shape key or the per-face stretch.",
    ".off": "OFF cannot hold the shape key or the stretch.",
    ".fbx": "FBX cannot hold sem_stretch, sem_direction or the record.",
    **dict.fromkeys(GLTF, "glTF cannot hold sem_stretch, sem_direction or the record."),
    **dict.fromkeys(USD, "USD cannot hold the record."),
}


def map(document: Document) -> list[Line]:
    def work(group: Sequence[Any]) -> list[Line]:
        result, notes = document.map(group[0])
        fields = _figures(result.stored.report, result.uv_report)
        summary = summaries.of_sphere(fields["report"], fields.get("uv"))
        return [_ok(group[0].name, summary, notes, **fields)]

    groups = _apart(document.distinct(document.arguments.use_modifiers))
    lines = _each(groups, work, document.arguments.skip_failed)
    return _save(document, lines, *_sphere_notes(document))


def round_copy(document: Document) -> list[Line]:
    def work(group: Sequence[Any]) -> list[Line]:
        name = group[0].name
        (copy, mapping, *_), notes = document.round_copy(group)
        summary = summaries.of_round_copy(copy.faces, mapping.stored.report)
        return [_ok(name, summary, notes, **_figures(mapping.stored.report, mapping.uv_report))]

    return _save(document, _each(_sources(document), work), *_sphere_notes(document))


def unwrap(document: Document) -> list[Line]:
    def work(group: Sequence[Any]) -> list[Line]:
        results, notes = document.unwrap(group)
        document.notes += notes
        fields = [_figures(None, result.report) for result in results]
        return [
            _ok(mesh.name, summaries.of_uvs(each["uv"]), each["uv"]["notes"], **each)
            for mesh, each in zip(group, fields, strict=True)
        ]

    meshes = document.distinct()
    together = document.request.options(UnwrapSettings).together
    return _save(document, _each([meshes] if together else _apart(meshes), work))


def check(document: Document) -> list[Line]:
    lines = []
    for mesh in document.distinct():
        problems = document.check(mesh)
        line = _ok(mesh.name, *summaries.of_check(problems))
        line["status"] = "ok" if all(problem.repair for problem in problems) else "refused"
        lines.append(line | {"problems": [problem.as_dict() for problem in problems]})
    return lines


def remesh(document: Document) -> list[Line]:
    settings, groups = document.request.options(RemeshSettings), _sources(document)
    if settings.multires and document.request.suffix != ".blend":
        raise FileError("Only a .blend file holds a Multires modifier. Write one instead.")
    if settings.bake and (obstacle := document.request.why_no_bake()):
        document.notes.append(f"Nothing was baked, as {obstacle}.")
        settings = replace(settings, bake=frozenset())
    settings = replace(settings, green=_choose_green(document, settings.green))
    shares = [settings] * len(groups)
    if len(groups) > 1 and not settings.fuse:
        shares = jobs.share_faces([document.remesh_source(mesh) for [mesh] in groups], settings)
    budgets = {group[0]: share for group, share in zip(groups, shares, strict=True)}

    def work(group: Sequence[Any]) -> list[Line]:
        name = group[0].name
        return [describe(name, *document.remesh(group, budgets[group[0]]))]

    def work_on_kit(meshes: Sequence[Any]) -> list[Line]:
        names = [mesh.name for mesh in meshes]
        results = cast("SceneDocument", document).remesh_kit(meshes, shares)
        return [describe(name, *done) for name, done in zip(names, results, strict=True)]

    def describe(name: str, result: Remeshed, notes: Sequence[str]) -> Line:
        uv = result.uv_report.as_dict()
        summary = f"{summaries.of_remesh(result.remesh.faces)}; {summaries.of_uvs(uv)}"
        return _ok(name, summary, notes, uv=uv)

    if settings.shares_atlas and len(groups) > 1:
        return _save(document, _each([[mesh for [mesh] in groups]], work_on_kit))
    return _save(document, _each(groups, work))


def lods(document: SceneDocument) -> list[Line]:
    def work(group: Sequence[Any]) -> list[Line]:
        name = group[0].name
        figures, notes = document.lods(group[0])
        return [_ok(name, summaries.of_levels(figures), notes, levels=figures)]

    return _save(document, _each(_apart(document.distinct(making_copies=True)), work))


def bake(document: SceneDocument) -> list[Line]:
    settings, meshes = document.request.options(BakeSettings), document.distinct()
    settings = replace(settings, green=_choose_green(document, settings.green))
    with document.bake_sources() as sources:
        lines = _each(
            [meshes] if settings.together else _apart(meshes),
            lambda group: [_ok(group[0].name, *document.bake(group, sources, settings))],
        )
    return _save(document, lines)


def _choose_green(document: Document, asked: str) -> str:
    if asked == "up" or document.request.suffix not in (*GLTF, *USD):
        return asked
    document.notes.append("A normal map's green points up, since this format allows no other way.")
    return "up"


def morph(document: Document) -> list[Line]:
    mesh = only_one(document.meshes)
    given = read_landmarks(document.arguments.landmarks, document.arguments.target_landmarks)
    (result, key), notes = document.morph(mesh, given)
    line = _ok(mesh.name, f'added the shape key "{key}"', notes)
    if document.request.suffix in ONE_SHAPE and document.request.applies_shape:
        line["message"] = "took the target's shape"
    if fit := result.morph.report:
        line["fit"] = fit.as_dict()
        line["message"] += f"; {summaries.of_fit(line['fit'])}"
    return _save(document, [line], *_shape_notes(document))


def transition(document: SceneDocument) -> list[Line]:
    def work(group: Sequence[Any]) -> list[Line]:
        return [_ok(group[0].name, *document.transition(group[0]))]

    return _save(document, _each(_apart(document.animated()), work))


def harmonics(document: Document) -> list[Line]:
    mesh = only_one(document.meshes)
    (series, *_, distance), notes = document.harmonics(mesh)
    figures = {"degree": series.degree, "distance": distance, "spectrum": series.spectrum.tolist()}
    if places := [document.folder / path.name for path in document.request.side_outputs]:
        tables.write_series(series, *places)
    line = _ok(mesh.name, summaries.of_harmonics(figures), notes, harmonics=figures)
    if (output := document.request.output) and document.request.suffix == ".coef":
        coef.write_coefficients(series.coefficients, document.folder / output.name)
        return [line]
    return _save(document, [line], *_shape_notes(document))


def geometry_image(document: SceneDocument) -> list[Line]:
    mesh = only_one(document.meshes)
    return [_ok(mesh.name, "positions, with normals beside them", document.write_images(mesh))]


def mesh_from_image(document: SceneDocument) -> list[Line]:
    return _save(document, [_ok(document.meshes[0].name, "a closed mesh")])


def shape_model(document: Document) -> list[Line]:
    from .family.steps import take_step

    return take_step(document)


def report(document: Document) -> list[Line]:
    if importlib.util.find_spec("matplotlib") is None:
        raise FileError('The report needs Matplotlib. Install this package as ".[report]".')
    from .report.page import Study, write_report

    mesh, (arguments, source, output) = only_one(document.meshes), document.request
    assert output is not None
    target = document.target(mesh) if arguments.target else None
    settings = MapSettings(handles=arguments.handles)
    study = Study(source.name, document.subject(mesh), settings, arguments.sweeps, target)
    verdict = write_report(document.folder / output.name, study, document.progress)
    return [_ok(mesh.name, f"the paper's iteration: {verdict}")]


def error_line(error: Exception) -> Line:
    return {
        "status": "refused" if isinstance(error, MeshError) else "failed",
        "message": str(error),
        "problems": [each.as_dict() for each in getattr(error, "problems", ())],
    }


def _apart(meshes: Iterable[Any]) -> list[Sequence[Any]]:
    return [[mesh] for mesh in meshes]


def _sources(document: Document) -> list[Sequence[Any]]:
    """Return the groups of meshes that each give one new mesh."""
    if document.arguments.fuse:
        return [document.fusible()]
    return _apart(document.distinct(making_copies=True))


def _each(
    groups: Iterable[Sequence[Any]],
    work: Callable[[Sequence[Any]], list[Line]],
    skip_failed: bool = False,
) -> list[Line]:
    """Work on each group of meshes. All must succeed, or with `skip_failed` some."""
    lines = []
    for group in groups:
        try:
            lines += work(group)
        except (MeshError, SolverError) as error:
            lines.append({"object": group[0].name, **error_line(error)})
    good = [line for line in lines if line["status"] == "ok"]
    if good and len(good) < len(lines):
        unwritten = "Not written, as another mesh in the file failed. Choose one with --object."
        for line in lines:
            if skip_failed and line not in good:
                line["status"] = "skipped"
            elif not skip_failed and line in good:
                line |= {"status": "refused", "message": unwritten}
    return lines


def _save(document: Document, lines: list[Line], *notes: str) -> list[Line]:
    """Write the output, with these notes on it, if any mesh has a result."""
    if any(line["status"] == "ok" for line in lines):
        document.notes += [*notes, *document.request.axis_notes()]
        document.save()
    return lines


def _sphere_notes(document: Document) -> list[str]:
    lost = CANNOT_HOLD.get(document.request.suffix)
    return [*filter(None, [lost]), *_shape_notes(document)]


def _shape_notes(document: Document) -> list[str]:
    """Say which shape a format without shape keys gets, unless a flag has said that."""
    if document.request.suffix not in ONE_SHAPE or document.arguments.apply_shape is not None:
        return []
    if document.request.applies_shape:
        return ["The mesh has the new shape. Pass --no-apply-shape to keep its own."]
    return ["The mesh keeps its shape. Pass --apply-shape for the new shape instead."]


def _ok(name: str, message: str, notes: Iterable[str] = (), **more: Any) -> Line:
    return {"object": name, "status": "ok", "message": message, "notes": list(notes), **more}


def _figures(report: Any, uv_report: UVReport | None) -> Line:
    """Return the fields for a sphere's plain values and for the UVs. Either may be None."""
    uv = uv_report and uv_report.as_dict()
    fields = {"report": report, "uv": uv, "verdict": summaries.verdict(report, uv)[0]}
    return {name: value for name, value in fields.items() if value}
