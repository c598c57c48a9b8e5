"""Changes to an object that happen together or not at all."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy

from ...core.errors import MeshError
from ...core.support.arrays import Floats
from . import bulk
from .scene import mesh_of, require_editable

MAX_UV_MAPS = 8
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

    def seams(self, marked: Floats) -> None:
        name = "uv_seam" if bpy.app.version >= (4, 5) else ".uv_seam"
        self.attribute(name, "BOOLEAN", "EDGE", marked)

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


@contextmanager
def editing(obj: bpy.types.Object) -> Iterator[Edit]:
    require_editable(obj)
    with ExitStack() as undo:
        yield Edit(obj, undo)
        undo.pop_all()
    mesh_of(obj).update()
