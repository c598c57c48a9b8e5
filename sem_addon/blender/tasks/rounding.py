"""A copy of an object whose faces are fine enough for its sphere to be a ball."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ...core import summaries
from ...core.errors import MeshError
from ...core.settings import DensitySettings, LayoutSettings, OutputSettings, RoundSettings
from ...core.support.arrays import Floats
from ..materials import shading
from ..materials.baked import apply_bake
from ..scene import read, transfer
from ..scene.objects import add_successor, mesh_of, step_aside
from ..storage import bulk, names, weights
from ..writing import ball_shading, carrying, standin
from ..writing.edit import editing, has_absolute_keys
from . import joining, mapping
from .task import Outcome, Task

if TYPE_CHECKING:
    from ...core.jobs.rounding import Rounded

SUFFIX = " Round"
EXPORTS = (
    f'Its modifier "{names.BALL_SHADING}" smooths the ball. Export without applying modifiers, to '
    "keep the shape key; the ball then shows faint facets."
)


def plan(
    objects: Sequence[bpy.types.Object],
    settings: RoundSettings,
    density: DensitySettings = DensitySettings(),
    texture_size: int = 0,
) -> Task:
    """Of one object, or with `fuse` of several."""
    if any(map(has_absolute_keys, objects)):
        raise MeshError(
            "This mesh has absolute shape keys, and the sphere's key would change how they play. "
            "Turn on Relative under Shape Keys, or copy a duplicate without them."
        )
    return joining.plan(
        objects, lambda obj: _plan_one(obj, settings, density, texture_size), SUFFIX
    )


def _plan_one(obj: Any, settings: RoundSettings, density: DensitySettings, size: int) -> Task:
    from ...core import jobs
    from ..materials.sources import read_look

    snapshot, look, unread = read.take(obj, density=density), None, ""
    if settings.fuse:
        with read.at_rest(obj, *[(each, "show_viewport", False) for each in obj.modifiers]):
            look, unread = read_look([obj], obj, frozenset({"color", "normal"}), size)

    def write(result: Rounded) -> Outcome:
        source, copy = snapshot.find(), result.copy
        old, notes = mesh_of(source), [f"Could not bake {unread}."] * bool(unread)
        mesh = bulk.new_mesh(
            names.fit(source.name, SUFFIX), snapshot.to_local(copy.vertices), copy.faces
        )
        for slot in source.material_slots:
            mesh.materials.append(slot.material)
        new = add_successor(mesh, source, standin.BENDING)
        ball_shading.remove(new)
        for slot in new.material_slots:
            slot.link = "DATA"
        with editing(new) as edit:
            corners = None if settings.fuse else copy._corners
            polygons = snapshot.subject.mesh.polygons[copy._corners.triangles[::3]]
            carrying.faces(edit, old, polygons)
            lost = carrying.attributes(
                edit, source, snapshot.loops, copy.samples, polygons, corners
            )
            if corners is None:
                carrying.mark_sharp(edit, result.sharp)
            else:
                carrying.normals(edit, old, snapshot.loops, corners, copy._reversed)
            carrying.shape_keys(edit, old, carrying.sampled_offsets(old, copy.samples))
            layout = LayoutSettings("pelt" if settings.fuse else "none")
            mapping.write(
                new,
                read.take(new, density=density),
                layout,
                OutputSettings(colors=False),
                result.mapping,
            )
            if result.baked:
                notes += apply_bake(edit, result.baked, is_new=True)
                _flatten_normal_map(new)
        ball_shading.add(new, snapshot.subject.scale)
        notes += [f"Attributes were left out: {', '.join(lost)}."] * bool(lost)
        report = result.mapping.stored.report
        summary = summaries.of_round_copy(copy.faces, report)
        return Outcome(
            summary, [*summaries.sphere_notes(report), *notes, EXPORTS, *step_aside(source)], new
        )

    signatures = None if settings.fuse else _sign_vertices(obj)
    return Task(
        snapshot,
        jobs.round_subject,
        (snapshot.subject._replace(look=look), settings, signatures),
        write,
    )


def _sign_vertices(obj: Any) -> Floats:
    """A number (n,) for each vertex's weights, shape keys and colours. Where two at one place
    differ in those, as closed lips do, the copy keeps both."""
    mesh = mesh_of(obj)
    rest, size = read.rest_positions(mesh), len(mesh.vertices)
    extent = np.ptp(rest, axis=0).max() if size else 1
    columns = [values for _, values in weights.every(obj, mesh)]
    columns += [
        (bulk.get(key.points, "co", 3) - rest) / extent for key in transfer.their_keys(mesh)
    ]
    colors = [each for each in mesh.color_attributes if each.name != names.COLORS]
    columns += [bulk.get_attribute(mesh, each.name) for each in colors if each.domain == "POINT"]
    table = np.column_stack([np.zeros(size), *columns])
    return table @ np.random.default_rng(0).uniform(0.5, 1, table.shape[1]) / 100


def _flatten_normal_map(obj: Any) -> None:
    """The baked normals are the source's creases, which the ball should not show."""
    for node in shading.tree_of(obj.active_material).nodes:
        if node.type == "NORMAL_MAP":
            ball_shading.follow_key(obj, node.inputs["Strength"], "default_value", "1 - ball")
