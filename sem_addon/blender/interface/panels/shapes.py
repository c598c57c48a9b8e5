"""The jobs that only a sphere allows: a ball, the way to it, harmonics and shape models."""

from __future__ import annotations

from typing import Any

from ....core.summaries import percent
from ....presets import PANEL_NAMES
from ...storage import names
from .. import properties
from .widgets import FoldedPanel, MeshPanel, action, fields, table

SLIDERS = 5  # of a mean's modes


class SEM_PT_round(FoldedPanel):
    bl_label = "Round Copy"

    def draw(self: Any, context: Any) -> None:
        layout, options = self.layout, properties.of(context.scene)
        fields(layout, options, "fuse")
        fields(layout, options, "gap", active=options.fuse)
        action(layout, context, "sem.round_copy", "DUPLICATE")


class SEM_PT_transition(MeshPanel):
    bl_label = "Transition"

    def draw(self: Any, context: Any) -> None:
        fields(self.layout, properties.of(context.scene), "frames", "sweep")
        action(self.layout, context, "sem.transition", "ACTION")


class SEM_PT_harmonics(MeshPanel):
    bl_label = "Harmonics"

    def draw(self: Any, context: Any) -> None:
        layout, mesh = self.layout, context.active_object.data
        fields(layout, properties.of(context.scene), "degree", "smoothing")
        action(layout, context, "sem.harmonics", "FORCE_HARMONIC")
        key = mesh.shape_keys and mesh.shape_keys.key_blocks.get(names.HARMONICS_KEY)
        if key and (kept := mesh.get(names.HARMONICS)):
            layout.prop(key, "value", text=f"To Degree {kept['degree']}", slider=True)
            table(layout, ["Missed by"], [percent(kept["distance"])])


class SEM_PT_shape_model(MeshPanel):
    bl_label = "Shape Model"

    def draw(self: Any, context: Any) -> None:
        layout, mesh = self.layout, context.active_object.data
        fields(layout, properties.of(context.scene), *PANEL_NAMES["shape_model"].values())
        action(layout, context, "sem.shape_model", "SHAPEKEY_DATA")
        shares = mesh.get(names.FAMILY, {}).get("shares", ()) if mesh.shape_keys else ()
        sliders = layout.column(align=True)
        for number, share in enumerate(list(shares)[:SLIDERS], 1):
            if key := mesh.shape_keys.key_blocks.get(f"{names.MODE_KEY} {number}"):
                sliders.prop(key, "value", text=f"{key.name}, {percent(share)}", slider=True)
