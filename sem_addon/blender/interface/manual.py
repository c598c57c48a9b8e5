"""Help: the manual that ships in the zip, and what each figure means."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import bpy

from .properties import props, with_options
from .running import Result

MANUAL = Path(__file__).parents[2] / "manual"  # the zip's builder writes it
FIGURES = {
    "Area error": "How far a typical face is from its fair size. Under 2% is hard to see",
    "Shear": "How oblong a small circle becomes. 1 is round, and from about 3 textures streak",
    "Folds": "How many faces are turned over",
    "Roundness": "How much of its ball the sphere fills. From 98% it looks round",
    "Islands": "How many separate pieces the UVs have",
    "Fill": "The share of the texture that the UVs use",
    "Facing backward": "The share of the morph's area that faces against the target",
    "Cutting through": "How many faces the morph makes pass through others",
    "Area": "The morph's area over the target's",
    "Missed by": "How far the result lies from the shape that it aims at, as a share of its size",
}


class SEM_OT_help(bpy.types.Operator):
    """Open the manual in a browser"""

    bl_idname = "sem.help"
    bl_label = "Manual"
    bl_options: Any = {"INTERNAL"}  # noqa: RUF012

    def execute(self, context: bpy.types.Context) -> Result:
        bpy.ops.wm.url_open(url=(MANUAL / "index.html").as_uri())
        return {"FINISHED"}


@with_options(figure=props.StringProperty(options={"HIDDEN"}))
class SEM_OT_explain(bpy.types.Operator):
    """A label with a tooltip, which plain labels lack."""

    bl_idname = "sem.explain"
    bl_label = "Figure"
    bl_options: Any = {"INTERNAL"}  # noqa: RUF012

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        return FIGURES.get(properties.figure, "")

    def execute(self: Any, context: bpy.types.Context) -> Result:
        self.report({"INFO"}, f"{self.figure}: {self.description(context, self)}.")
        return {"FINISHED"}
