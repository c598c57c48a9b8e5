"""Adding the add-on to Blender, and taking it out again."""

from __future__ import annotations

import atexit
from collections.abc import Callable, Sequence
from typing import Any

import bpy
from bpy.app import handlers

from ..scene import previews, status
from . import (
    buttons,
    importer,
    landmarking,
    manual,
    markers,
    operators,
    overlay,
    preset_menu,
    properties,
    workers,
)
from .panels import main, meshes, morph, result, shapes

CLASSES: list[Any] = [
    member
    for module in (
        properties,
        operators,
        buttons,
        importer,
        landmarking,
        preset_menu,
        manual,
        main,
        result,
        shapes,
        morph,
        meshes,
    )
    for name, member in vars(module).items()
    if name.startswith("SEM_")
]
OWNERS: dict[Any, Any] = {
    bpy.types.Scene: properties.SEM_PG_scene,
    bpy.types.Object: properties.SEM_PG_object,
}
HANDLERS: list[Any] = [
    (handlers.load_pre, workers.stop_current),
    (handlers.load_pre, status.reset),
    (handlers.load_pre, overlay.reset),
    (handlers.load_post, previews.adopt_saved),
    (handlers.blend_import_post, previews.adopt_saved),
    (handlers.depsgraph_update_post, status.on_update),
    (handlers.depsgraph_update_post, overlay.on_update),
    (handlers.frame_change_post, overlay.drop_batches),
    (handlers.undo_post, overlay.drop_batches),
    (handlers.redo_post, overlay.drop_batches),
    (handlers.undo_post, status.doubt_all),
    (handlers.redo_post, status.doubt_all),
]
DRAWINGS: dict[Any, Any] = {overlay.draw: "POST_VIEW", markers.draw: "POST_PIXEL"}
OFFERED = (
    "parameterize",
    "round_copy",
    "transition",
    "harmonics",
    "shape_model",
    "unwrap",
    "transfer_textures",
    "bake",
    "check",
    "remesh",
    "lods",
    "morph",
    "geometry_image",
    "clear",
)
_commands: list[Any] = []
_drawings: list[Any] = []


class SEM_MT_object(bpy.types.Menu):
    bl_label = "SEM Sphere"

    def draw(self: Any, context: bpy.types.Context) -> None:
        self.layout.operator_context = "INVOKE_DEFAULT"
        for name in OFFERED:
            self.layout.operator(f"sem.{name}")


def _object_menu(menu: Any, context: bpy.types.Context) -> None:
    menu.layout.separator()
    menu.layout.menu("SEM_MT_object", icon="SPHERE")


def _uv_menu(menu: Any, context: bpy.types.Context) -> None:
    menu.layout.separator()
    menu.layout.operator_context = "INVOKE_DEFAULT"
    menu.layout.operator("sem.unwrap", text="Unwrap Pelt (SEM UV)", icon="UV")
    menu.layout.operator("sem.parameterize", text="Map to Sphere (SEM UV)", icon="SPHERE")


def _import_menu(menu: Any, context: bpy.types.Context) -> None:
    menu.layout.operator("sem.import_surface", text="FreeSurfer, GIFTI, VTK (SEM Sphere)")


MENUS = {
    "TOPBAR_MT_file_import": _import_menu,
    "VIEW3D_MT_object": _object_menu,
    "VIEW3D_MT_uv_map": _uv_menu,
    "IMAGE_MT_uvs": _uv_menu,
}


def register(command: Callable[[Sequence[str]], int]) -> None:
    for each in (*CLASSES, SEM_MT_object):
        bpy.utils.register_class(each)
    for owner, group in OWNERS.items():
        owner.sem_options = properties.props.PointerProperty(type=group)
    for listeners, handler in HANDLERS:
        listeners.append(handler)
    for name, draw in MENUS.items():
        getattr(bpy.types, name).append(draw)
    bpy.utils.register_tool(landmarking.LandmarkTool, separator=True)
    view: Any = bpy.types.SpaceView3D
    _drawings[:] = [view.draw_handler_add(draw, (), "WINDOW", at) for draw, at in DRAWINGS.items()]
    # The file that is open already: its data is out of reach while an add-on is being enabled.
    if isinstance(bpy.data, bpy.types.BlendData):
        previews.adopt_saved()
    else:
        bpy.app.timers.register(previews.adopt_saved)
    utils: Any = bpy.utils  # the stubs lose the handle that is returned
    _commands.append(utils.register_cli_command("sem_sphere", command))
    atexit.register(unregister)  # Blender 4.5 as a module hangs on exit if classes are left


def unregister() -> None:
    if not _commands:
        return
    atexit.unregister(unregister)
    workers.stop_all()
    status.reset()
    overlay.reset()
    if bpy.app.timers.is_registered(previews.adopt_saved):
        bpy.app.timers.unregister(previews.adopt_saved)
    bpy.utils.unregister_tool(landmarking.LandmarkTool)
    while _drawings:
        bpy.types.SpaceView3D.draw_handler_remove(_drawings.pop(), "WINDOW")
    bpy.utils.unregister_cli_command(_commands.pop())
    for name, draw in MENUS.items():
        getattr(bpy.types, name).remove(draw)
    for listeners, handler in HANDLERS:
        if handler in listeners:
            listeners.remove(handler)
    for owner in OWNERS:
        del owner.sem_options
    for each in (SEM_MT_object, *reversed(CLASSES)):
        bpy.utils.unregister_class(each)
