"""The panel's preset menu. Blender saves the presets, and we load them without running them."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import bpy
from bl_operators.presets import AddPresetBase

from ... import presets
from . import properties
from .properties import props, with_options
from .running import UNDOABLE, Result

# What a preset holds: every option, and nothing that belongs to one file.
SAVED = [
    name
    for name in properties.SEM_PG_scene.__annotations__
    if name not in ("image", "panorama", "directory", "show_landmarks")
]


class SEM_MT_presets(bpy.types.Menu):
    """Load or save the options of all SEM panels"""

    bl_label = "SEM Presets"

    def draw(self: Any, context: Any) -> None:
        layout = self.layout
        layout.operator("sem.load_preset", text="Defaults").filepath = ""
        folders = bpy.utils.preset_paths(presets.FOLDER)
        for path in sorted(path for folder in folders for path in Path(folder).glob("*.py")):
            label = bpy.path.display_name(path.name, title_case=False)
            layout.operator("sem.load_preset", text=label, translate=False).filepath = str(path)
        layout.separator()
        layout.operator_context = "INVOKE_DEFAULT"
        layout.operator("sem.save_preset", text="Save as...", icon="ADD")
        if (loaded := SEM_MT_presets.bl_label) != "SEM Presets":  # Blender keeps its name there
            remove = layout.operator("sem.save_preset", text=f"Delete {loaded}", icon="REMOVE")
            remove.remove_active = True


class SEM_OT_save_preset(AddPresetBase, bpy.types.Operator):  # type: ignore[misc]
    """Save the panel's options under a name, for other files and for the command's --preset"""

    bl_idname = "sem.save_preset"
    bl_label = "Save Preset"
    preset_menu = "SEM_MT_presets"
    preset_subdir = presets.FOLDER
    preset_defines = ("options = bpy.context.scene.sem_options",)
    preset_values = tuple(f"options.{name}" for name in SAVED)


@with_options(filepath=props.StringProperty(options={"HIDDEN", "SKIP_SAVE"}))
class SEM_OT_load_preset(bpy.types.Operator):
    """Set the panel's options to these"""

    bl_idname = "sem.load_preset"
    bl_label = "Load Preset"
    bl_options: Any = {"INTERNAL", *UNDOABLE}  # noqa: RUF012

    def execute(self: Any, context: Any) -> Result:
        options, path = properties.of(context.scene), Path(self.filepath)
        before = {name: getattr(options, name) for name in SAVED}
        try:
            values = presets.read(path) if self.filepath else {}
            for name in SAVED:
                options.property_unset(name)
                if name in values:
                    setattr(options, name, values[name])
        except (TypeError, ValueError) as error:
            for name, value in before.items():
                setattr(options, name, value)
            self.report({"ERROR"}, f"The preset was not loaded. {error}")
            return {"CANCELLED"}
        name = bpy.path.display_name(path.name, title_case=False)
        SEM_MT_presets.bl_label = name or "SEM Presets"
        return {"FINISHED"}
