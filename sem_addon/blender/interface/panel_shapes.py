"""The sidebar's panels for what the sphere's harmonics give."""

from __future__ import annotations

from typing import Any

from ...core.summaries import percent
from ..storage import names
from . import properties
from .widgets import MeshPanel, action, fields, table


class SEM_PT_transition(MeshPanel):
    bl_label = "Transition"

    def draw(self: Any, context: Any) -> None:
        fields(self.layout, properties.of(context.scene), "frames", "sweep")
        action(self.layout, "sem.transition", "ACTION")


class SEM_PT_harmonics(MeshPanel):
    bl_label = "Harmonics"

    def draw(self: Any, context: Any) -> None:
        layout, mesh = self.layout, context.active_object.data
        fields(layout, properties.of(context.scene), "degree", "smoothing")
        action(layout, "sem.harmonics", "FORCE_HARMONIC")
        key = mesh.shape_keys and mesh.shape_keys.key_blocks.get(names.HARMONICS_KEY)
        if key and (kept := mesh.get(names.HARMONICS)):
            layout.prop(key, "value", text=f"To Degree {kept['degree']}", slider=True)
            table(layout, ["Missed by"], [percent(kept["distance"])])
