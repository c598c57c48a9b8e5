"""Changes to an object that happen together or not at all."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy

from ...core.errors import MeshError
from ...core.support.arrays import Floats
from ..scene.objects import Focus, mesh_of, require_editable
from ..storage import bulk, names, weights

MAX_UV_MAPS = 8
MADE = "objects", "meshes", "materials", "node_groups", "images"  # the kinds that a task adds
COLOR_ROLES = "active_color_name", "default_color_name"


def require_room(obj: bpy.types.Object, name: str, kind: str, domain: str) -> None:
    """Raise unless this attribute can be written without harm to the user's."""
    mesh = mesh_of(obj)
    found = mesh.attributes.get(name)
    if name in obj.vertex_groups or (found and (found.data_type, found.domain) != (kind, domain)):
        raise MeshError(f'This mesh already has other data named "{name}". Rename that first.')
    if not found and (kind, domain) == ("FLOAT2", "CORNER") and len(mesh.uv_layers) >= MAX_UV_MAPS:
        raise MeshError(
            f"This mesh already has {MAX_UV_MAPS} UV maps, the most that Blender allows. "
            "Delete one, or set the UV layout to None."
        )


def remove_attribute(mesh: bpy.types.Mesh, name: str) -> None:
    mesh.attributes.remove(mesh.attributes[name])
    demote_color(mesh, name)  # Blender 5 leaves the roles dangling


def demote_color(mesh: bpy.types.Mesh, name: str) -> None:
    """Make this neither the colour that Vertex Paint writes nor the one that is exported."""
    for role in COLOR_ROLES:
        if getattr(mesh.attributes, role) == name:
            setattr(mesh.attributes, role, "")


def has_absolute_keys(obj: bpy.types.Object) -> bool:
    """Such keys play as a sequence, which any further key would change, even a muted one."""
    keys = mesh_of(obj).shape_keys
    return keys is not None and not keys.use_relative


def require_relative_keys(obj: bpy.types.Object) -> None:
    """Raise unless the mesh can take a further shape key."""
    require_editable(obj)
    if has_absolute_keys(obj):
        raise MeshError(
            "This mesh has absolute shape keys, and a further key would change how they play. "
            "Turn on Relative under Shape Keys, or use a duplicate without them."
        )


class Edit:
    """Each change creates or overwrites one named thing, and remembers how to take that back."""

    def __init__(self, obj: bpy.types.Object, undo: ExitStack) -> None:
        self.obj, self.mesh, self._undo = obj, mesh_of(obj), undo

    def attribute(self, name: str, kind: Any, domain: Any, values: Floats) -> None:
        require_room(self.obj, name, kind, domain)
        mesh = self.mesh
        if name in mesh.attributes:
            self._undo.callback(bulk.put_attribute, mesh, name, bulk.get_attribute(mesh, name))
        else:
            active = mesh.attributes.active and mesh.attributes.active.name
            if kind == "FLOAT2":
                mesh.uv_layers.new(name=name, do_init=False)
            elif kind.endswith("COLOR"):
                mesh.color_attributes.new(name, kind, domain)
            else:
                mesh.attributes.new(name, kind, domain)
            self._undo.callback(remove_attribute, mesh, name)
            if active:
                mesh.attributes.active = mesh.attributes[active]
        bulk.put_attribute(mesh, name, values)

    def side_color(self, name: str, values: Floats) -> None:
        """Point colours that change nothing in how the mesh paints, renders or exports."""
        is_new = name not in self.mesh.attributes
        self.attribute(name, "FLOAT_COLOR", "POINT", values)
        if is_new:
            demote_color(self.mesh, name)

    def assign_all(self, items: Any, field: str, values: Floats, dtype: Any) -> None:
        """Set one property of all of the mesh's vertices, edges or polygons."""
        if field == "material_index" and field not in self.mesh.attributes:
            self._undo.callback(remove_attribute, self.mesh, field)  # Blender adds it on demand
        self._undo.callback(bulk.put, items, field, bulk.get(items, field, 1, dtype), dtype)
        bulk.put(items, field, values, dtype)

    def assign(self, owner: Any, field: str, value: Any) -> None:
        """Set one property of something that outlives the transaction."""
        self._undo.callback(setattr, owner, field, getattr(owner, field))
        setattr(owner, field, value)

    def on_failure(self, take_back: Callable[..., Any], *arguments: Any) -> None:
        """Remember how to take back a change that the caller makes."""
        self._undo.callback(take_back, *arguments)

    def activate_uv_map(self, name: str, role: str) -> None:
        """Make a UV map the "active" or the "active_render" one."""
        layers = self.mesh.uv_layers
        for before in [each.name for each in layers if getattr(each, role)]:
            self._undo.callback(lambda old: setattr(layers[old], role, True), before)
        setattr(layers[name], role, True)

    def add_slot(self, material: Any) -> None:
        self.mesh.materials.append(material)
        self._undo.callback(self.mesh.materials.pop)

    def vertex_group(self, name: str, values: Floats) -> None:
        groups = self.obj.vertex_groups
        if name in groups:
            self._undo.callback(
                weights.put, self.obj, name, weights.named(self.obj, self.mesh, name, name)
            )
        else:
            self._undo.callback(lambda: groups.remove(groups[name]))
        weights.put(self.obj, name, values)

    def seams(self, marked: Floats) -> None:
        self.attribute("uv_seam", "BOOLEAN", "EDGE", marked)

    def shape_key(self, name: str, points: Floats) -> bpy.types.ShapeKey:
        """A new key starts at 0, so the object looks as before. An old one keeps its value."""
        obj, keys = self.obj, self.mesh.shape_keys
        key = keys.key_blocks.get(name) if keys else None
        if keys is None:
            obj.shape_key_add(name="Basis", from_mix=False)
            self._undo.callback(obj.shape_key_clear)
        elif key == keys.reference_key:
            raise MeshError(f'The shape key "{name}" is this mesh\'s basis. Rename it first.')
        if key is None:
            active = obj.active_shape_key_index
            key = obj.shape_key_add(name=name, from_mix=False)
            self._undo.callback(obj.shape_key_remove, key)
            key.value, obj.active_shape_key_index = 0.0, active
        else:
            self._undo.callback(bulk.put, key.points, "co", bulk.get(key.points, "co", 3))
        bulk.put(key.points, "co", points)
        return key


_open: list[ExitStack] = []  # how to take back each transaction that is under way


@contextmanager
def transaction() -> Iterator[ExitStack]:
    """On an error, take back every edit made within, and remove the data-blocks made within.

    One transaction inside another is a part of it. Yields the stack of the steps back.
    """
    if _open:
        yield _open[-1]
        return
    with ExitStack() as undo:
        undo.callback(Focus.of(bpy.context).restore, bpy.context)
        undo.callback(_remove_all_but, {each.session_uid for each in _data_blocks()})
        _open.append(undo)
        try:
            yield undo
        finally:
            _open.pop()
        undo.pop_all()


@contextmanager
def editing(obj: bpy.types.Object) -> Iterator[Edit]:
    """Edit an object, within the transaction that is under way or in one of its own."""
    require_editable(obj)
    with transaction() as undo:
        mesh = mesh_of(obj)
        undo.callback(mesh.update)
        for name in names.RECORDS:
            kept: Any = mesh.get(name)
            undo.callback(
                _put_back, mesh, name, kept.to_dict() if hasattr(kept, "to_dict") else kept
            )
        yield Edit(obj, undo)
    mesh_of(obj).update()


def _put_back(mesh: bpy.types.Mesh, name: str, value: Any) -> None:
    if value is None:
        mesh.pop(name, None)
    else:
        mesh[name] = value


def _data_blocks() -> list[Any]:
    return [each for kind in MADE for each in getattr(bpy.data, kind)]


def _remove_all_but(kept: set[int]) -> None:
    bpy.data.batch_remove([each for each in _data_blocks() if each.session_uid not in kept])
    if layer := bpy.context.view_layer:
        layer.update()  # or it would still list the objects
