"""Like objects as one mean object, with a shape key for each mode and for each member."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ....core import summaries
from ....core.errors import MeshError
from ....core.settings import FamilySettings
from ....core.summaries import Loss
from ....core.support.arrays import Floats
from ...scene import read, transfer
from ...scene.objects import has_modifiers
from ...storage import bulk, names
from ...writing.edit import Edit, editing
from ...writing.successors import add_object
from ..task import Outcome, Task

if TYPE_CHECKING:
    from ....core.families.model import ShapeModel
    from ....core.mesh.queries.samples import Samples

NAME = "Mean Shape"
MOST_MODES = 50  # that get a key. Later ones hold little but noise
DEVIATIONS = 3.0  # of a mode's slider, whose unit is its standard deviation


def plan(objects: Sequence[bpy.types.Object], settings: FamilySettings) -> Task:
    from ....core.families.model import shape_model

    if len(objects) < 2:
        raise MeshError("A shape model needs two meshes or more. Select them all.")
    if cause := settings.why_too_large(len(objects)):
        raise MeshError(cause)
    snapshots, unread = [], []
    for obj in sorted(objects, key=lambda each: each.name):
        try:
            snapshots.append(read.take(obj, has_modifiers(obj)))
        except MeshError as error:
            unread.append(Loss(f'"{obj.name}" was left out. {error}'))
    if not snapshots:
        raise MeshError(unread[0])
    subjects = [each.subject for each in snapshots]
    meshes = [each.mesh._replace(vertices=each.mesh.vertices @ each.rotation) for each in subjects]
    labels = [f'"{each.name}"' for each in subjects]

    def write(model: ShapeModel) -> Outcome:
        sources = [each.find() for each in snapshots]
        mean = add_object(bulk.new_mesh(NAME, model.mean, model.faces))
        mean.location = _find_place(sources, sources[model.template], model.mean)
        with editing(mean) as edit:
            edit.mesh.shade_smooth()
            _add_keys(edit, model, [each.name for each in sources])
            _add_data(edit, snapshots, model.samples)
        shares = (model.variances / model.variances.sum()).tolist()
        edit.mesh[names.FAMILY] = {"shares": shares[:MOST_MODES]}
        count = len(sources) - len(model.failed)
        doubts = len(model.failed) + len(model.poor)
        notes = [*unread, *map(Loss, model.notes[:doubts]), *model.notes[doubts:]]
        return Outcome(summaries.of_family(count, len(model.faces), shares), notes, mean)

    call = partial(shape_model, names=labels, **asdict(settings))
    return Task(snapshots[0].having(name=NAME), call, (meshes,), write, tuple(snapshots[1:]))


def _find_place(sources: Sequence[Any], template: Any, mean: Floats) -> Any:
    """Return a place for the mean, level with the template and to the right of all members."""

    def find_corners(obj: Any) -> Floats:
        matrix = np.array(obj.matrix_world)
        return np.array(obj.bound_box) @ matrix[:3, :3].T + matrix[:3, 3]

    right = max(find_corners(obj)[:, 0].max() for obj in sources)
    gap = 0.2 * np.ptp(mean[:, 0]) - mean[:, 0].min()
    return right + gap, *find_corners(template).mean(axis=0)[1:]


def _add_keys(edit: Edit, model: ShapeModel, members: Sequence[str]) -> None:
    edit.obj.shape_key_add(name="Mean", from_mix=False)
    for index, variance in enumerate(model.variances[:MOST_MODES]):
        shape = model.mean + np.sqrt(variance) * model.modes[index]
        key = edit.shape_key(f"{names.MODE_KEY} {index + 1}", shape)
        key.slider_min, key.slider_max = -DEVIATIONS, DEVIATIONS
    for index, (name, shape) in enumerate(zip(members, model.aligned, strict=True)):
        if index not in model.failed:
            key = edit.obj.shape_key_add(name=name, from_mix=False)  # Blender keeps names apart
            key.value = 0.0
            bulk.put(key.points, "co", shape)


def _add_data(
    edit: Edit, snapshots: Sequence[read.Snapshot], samples: Sequence[Samples | None]
) -> None:
    """Add each member's data under its name, and the average of what they all have."""
    from ....core.families.statistics import average_data

    found: dict[tuple[str, Any], dict[str, Floats]] = {}
    members = [pair for pair in zip(snapshots, samples, strict=True) if pair[1] is not None]
    for snapshot, points in members:
        assert points is not None
        obj = snapshot.find()
        for name, kind, values in _sample_data(obj, snapshot, points):
            found.setdefault((name, kind), {})[obj.name] = values
    for (name, kind), each_member in found.items():
        if len(each_member) == len(members) and name not in edit.mesh.attributes:
            edit.attribute(name, kind, "POINT", average_data(np.array([*each_member.values()])))
    for (name, kind), each_member in found.items():
        for member, values in each_member.items():
            layer = edit.mesh.attributes.new(names.fit(member, f" {name}"), kind, "POINT")
            bulk.put_attribute(edit.mesh, layer.name, values)
    if edit.mesh.color_attributes:
        first = edit.mesh.color_attributes[0].name
        edit.mesh.attributes.active_color_name = edit.mesh.attributes.default_color_name = first


def _sample_data(
    obj: Any, snapshot: read.Snapshot, samples: Samples
) -> Iterator[tuple[str, Any, Floats]]:
    """Yield the name, the type and the values (n, ...) of colours, groups and point attributes."""
    with read.source_mesh(obj, snapshot.evaluated) as mesh:
        for name, values in transfer.colors(mesh, snapshot.loops, samples):
            yield name, "FLOAT_COLOR", values
        for name, values in transfer.groups(obj, mesh, samples):
            yield name, "FLOAT", values
        for layer in (each for each in mesh.attributes if each.domain == "POINT"):
            name, kind = layer.name, layer.data_type
            is_own = name.startswith(".") or name in ("position", "custom_normal", names.DIRECTION)
            if kind in ("FLOAT", "FLOAT_VECTOR", "INT", "BOOLEAN") and not is_own:
                yield name, kind, samples.carry(bulk.get_attribute(mesh, name))
