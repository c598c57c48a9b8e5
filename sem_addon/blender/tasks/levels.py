"""A chain of ever lighter copies of an object, which share its UV layout and its materials."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ...core import summaries
from ...core.errors import MeshError
from ...core.mesh.queries.samples import Samples
from ...core.settings import DensitySettings, LevelSettings
from ...core.summaries import Loss
from ..materials import coordinates, textures, variants
from ..scene import modifiers, read, transfer
from ..scene.objects import mesh_of, select_only
from ..storage import bulk, names
from ..writing import carrying, standin
from ..writing.edit import editing
from ..writing.successors import add_successor, step_aside
from . import succession
from .succession import Draft, Sources
from .task import Outcome, Task

if TYPE_CHECKING:
    from ...core.simplification.levels import Appearance, Level

LOWER_HIDDEN = "The lower levels are hidden, in renders too. The Outliner brings them back."


def name_level(name: str, number: int) -> str:
    """Return the name by which game engines know a level of the object of this name."""
    return names.fit(name, f"_LOD{number}")


def plan(
    obj: bpy.types.Object, settings: LevelSettings, density: DensitySettings = DensitySettings()
) -> Task:
    """Plan the levels of what an object renders as. The task's product is the first of them."""
    chain = [name_level(obj.name, number) for number in range(settings.levels)]
    if taken := [name for name in chain if name in bpy.data.objects]:
        raise MeshError(f'There is an object named "{taken[0]}" already. Delete or rename it.')
    draft = partial(_draft, chain=chain, settings=settings, density=density)
    return succession.plan([obj], draft, "_LOD0", modifiers.BENDING)


def _draft(
    sources: Sources, chain: Sequence[str], settings: LevelSettings, density: DensitySettings
) -> Draft:
    from ...core.simplification.levels import make_levels

    snapshot = read.take(sources.whole, density=density)
    subject = snapshot.subject
    count = len(subject.mesh.triangles)

    def write(levels: list[Level], sources: Sources) -> Outcome:
        source = sources.whole
        kept = modifiers.unapplied(source, modifiers.BENDING)
        first = add_successor(standin.apply_modifiers(source, kept), source, kept)
        with editing(first) as edit:
            coordinates.pin_solid_textures(edit, sources.objects[0], sources.kept, np.asarray)
        lost = []
        for name, level in zip(chain[1:], levels, strict=True):
            mesh = bulk.new_mesh(name, snapshot.to_local(level.vertices), level.faces)
            new = add_successor(mesh, source, kept)
            lost = _carry(new, first, snapshot, level)
            new.name = name
            step_aside(new, first)
        select_only([first])
        notes = [LOWER_HIDDEN]
        least = len(levels[-1].faces)
        if least > 1.02 * settings.count_at(len(levels), count) + 1:
            notes.append(f"The mesh's parts, holes and seams need {least:,} triangles.")
        if lost:
            notes.append(Loss(f"Attributes were left out: {', '.join(lost)}."))
        return Outcome(summaries.of_levels(describe(count, levels)), notes, first)

    appearance = _read_appearance(mesh_of(sources.whole), snapshot)
    motions = transfer.motions(sources.whole, subject.scale)
    return Draft(snapshot, make_levels, (subject.mesh, appearance, settings, motions), write)


def describe(count: int, levels: Sequence[Level]) -> list[dict[str, float]]:
    """Return the figures of each level, also of the first, which has `count` triangles."""
    lower = [{"triangles": len(each.faces), "distance": each.distance} for each in levels]
    return [{"triangles": count, "distance": 0.0}, *lower]


def _read_appearance(mesh: Any, snapshot: read.Snapshot) -> Appearance:
    from ...core.simplification.levels import Appearance

    loops, subject = snapshot.loops, snapshot.subject
    colors = {
        each.name: bulk.get_attribute(mesh, each.name)[
            loops if each.domain == "CORNER" else subject.mesh.triangles
        ]
        for each in mesh.color_attributes
        if each.name != names.COLORS
    }
    is_flat = mesh.normals_domain == "FACE"
    return Appearance(
        {each.name: bulk.get_attribute(mesh, each.name)[loops] for each in mesh.uv_layers},
        colors,
        None if is_flat else bulk.get(mesh.corner_normals, "vector", 3)[loops],
        bulk.get(mesh.polygons, "material_index", 1, np.int32)[subject.mesh.polygons],
        subject.sharp,
    )


def _carry(new: Any, first: Any, snapshot: read.Snapshot, level: Level) -> list[str]:
    """Give a level the data of the `first`. Return the names of the attributes that are lost."""
    old, given = mesh_of(first), snapshot.subject.mesh
    for material in textures.materials_of(first):
        new.data.materials.append(material)
    polygons = given.polygons[level.origins]
    under = level.origins.repeat(3)
    corners = Samples(
        level.vertices[level.faces.ravel()],
        under,
        given.triangles[under],
        np.tile(np.eye(3), (len(polygons), 1)),
        3 * under[:, None] + np.arange(3),
    )
    with editing(new) as edit:
        carrying.faces(edit, old, polygons)
        lost = carrying.attributes(edit, first, snapshot.loops, level.samples, polygons, corners)
        for name, values in (level.uvs | level.colors).items():
            if old.attributes[name].domain == "CORNER":
                bulk.put_attribute(edit.mesh, name, values.reshape(level.faces.size, -1))
        if level.normals is not None:  # a normal map holds its directions relative to these
            edit.mesh.shade_smooth()
            edit.mesh.normals_split_custom_set(level.normals.reshape(-1, 3).tolist())
        carrying.shape_keys(edit, old, carrying.sampled_offsets(old, level.samples))
        variants.write_variants(edit, variants.read_variants(old))
    return lost
