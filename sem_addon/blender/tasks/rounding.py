"""A copy of an object whose faces are fine enough for its sphere to be a ball."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ...core import summaries
from ...core.errors import MeshError
from ...core.settings import DensitySettings, LayoutSettings, OutputSettings, RoundSettings
from ...core.summaries import Loss
from ...core.support.arrays import Floats
from ..materials import coordinates, shading, variants
from ..materials.baking.baked import apply_bake
from ..scene import modifiers, read, transfer
from ..scene.objects import is_mesh, mesh_of
from ..storage import bulk, names, record, weights
from ..writing import ball_shading, carrying
from ..writing.edit import editing, has_absolute_keys
from ..writing.successors import add_successor
from . import baking, mapping, succession
from .succession import Draft, Sources
from .task import Outcome, Task

if TYPE_CHECKING:
    from ...core.jobs.rounding import Rounded

SUFFIX = " Round"
EXPORTS = (
    f'Its modifier "{names.BALL_SHADING}" smooths the ball. Export with the key at 0, to '
    "keep the shape key; the ball then shows faint facets."
)


def plan(
    objects: Sequence[bpy.types.Object],
    settings: RoundSettings,
    density: DensitySettings = DensitySettings(),
    texture_size: int = 0,
) -> Task:
    """Of one object, or with `fuse` of several."""
    if any(has_absolute_keys(obj) for obj in objects if is_mesh(obj)):
        raise MeshError(
            "This mesh has absolute shape keys, and the sphere's key would change how they play. "
            "Turn on Relative under Shape Keys, or copy a duplicate without them."
        )
    draft = partial(_draft, settings=settings, density=density, size=texture_size)
    return succession.plan(objects, draft, SUFFIX, modifiers.BENDING)


def _draft(sources: Sources, settings: RoundSettings, density: DensitySettings, size: int) -> Draft:
    from ...core import jobs

    obj = sources.whole
    snapshot = read.take(obj, density=density)
    maps = frozenset({"color", "normal"} if settings.fuse else ())
    look, remarks = baking.read_for_successor(sources, maps, size, keep="none")

    def write(result: Rounded, sources: Sources) -> Outcome:
        source, copy = sources.whole, result.copy
        old, notes = mesh_of(source), list(remarks)
        mesh = bulk.new_mesh(sources.name, snapshot.to_local(copy.vertices), copy.faces)
        for slot in source.material_slots:
            mesh.materials.append(slot.material)
        new = add_successor(mesh, source, modifiers.unapplied(source, modifiers.BENDING))
        with editing(new) as edit:
            corners = None if settings.fuse else copy.corner_samples
            polygons = snapshot.subject.mesh.polygons[copy.corner_samples.triangles[::3]]
            carrying.faces(edit, old, polygons)
            lost = carrying.attributes(
                edit, source, snapshot.loops, copy.samples, polygons, corners
            )
            if corners is None:
                carrying.mark_sharp(edit, result.sharp)
            else:
                carrying.normals(edit, old, snapshot.loops, corners, copy.reversed_faces)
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
            else:
                variants.write_variants(edit, variants.read_variants(old))
                carry = copy.samples.interpolate
                coordinates.pin_solid_textures(edit, sources.objects[0], sources.kept, carry)
        record.update(mesh, {"round_copy": 1})
        ball_shading.update(mesh)
        if lost:
            notes.append(Loss(f"Attributes were left out: {', '.join(lost)}."))
        report = result.mapping.stored.report
        summary = summaries.of_round_copy(copy.faces, report)
        return Outcome(summary, [*summaries.sphere_notes(report), *notes, EXPORTS], new)

    signatures = None if settings.fuse else _sign_vertices(obj)
    return Draft(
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
            ball_shading.follow_keys(obj, node.inputs["Strength"], "default_value", "1 - {ball}")
