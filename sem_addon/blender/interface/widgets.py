"""Pieces that several panels draw."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import bpy

from ..scene.objects import is_mesh
from . import properties
from .running import Run


class SidebarPanel(bpy.types.Panel):
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "SEM"


class MeshPanel(SidebarPanel):
    """Shown for an active mesh, and folded at first."""

    bl_options: Any = {"DEFAULT_CLOSED"}  # noqa: RUF012

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return is_mesh(context.active_object)


def paragraph(layout: Any, context: Any, text: str, icon: str = "NONE", inset: int = 0) -> None:
    """Labels do not wrap, so break the text to the sidebar's width."""
    pixels = context.region.width / (context.preferences.system.ui_scale or 1)
    column = layout.column(align=True)
    column.scale_y = 0.8
    for number, line in enumerate(textwrap.wrap(text, max(int((pixels - 85 - inset) / 5.9), 16))):
        column.label(
            text=line, icon=icon if number == 0 or icon == "NONE" else "BLANK1", translate=False
        )


def fields(layout: Any, owner: Any, *names: str) -> None:
    column = layout.column()
    column.use_property_split, column.use_property_decorate = True, False
    for name in names:
        column.prop(owner, name)


def group_field(layout: Any, context: Any, owner: Any, name: str) -> None:
    """For an option that names one of the active object's vertex groups."""
    column = layout.column()
    column.use_property_split, column.use_property_decorate = True, False
    column.prop_search(owner, name, context.active_object, "vertex_groups")


def density(layout: Any, context: Any) -> None:
    options = properties.of(context.scene)
    group_field(layout, context, options, "density")
    if options.density:
        fields(layout, options, "density_factor")


def textures(layout: Any, context: Any) -> None:
    options = properties.of(context.scene)
    fields(layout, options, "transfer_textures", *["texture_size"] * options.transfer_textures)


def table(layout: Any, *columns: Sequence[str]) -> None:
    row = layout.row(align=True)
    for texts in columns:
        column = row.column(align=True)
        column.scale_y = 0.85
        for text in texts:
            column.label(text=text)


def action(layout: Any, operator: str, icon: str, height: float = 1.2) -> None:
    """The operator's button, or the progress bar while that operator runs."""
    row = layout.row(align=True)
    row.scale_y = height
    if Run.current is None or Run.current.operator != operator:
        row.operator(operator, icon=icon)
        return
    stage, fraction = Run.current.progress()
    row.progress(factor=fraction, text=f"{stage}  {fraction:.0%}", translate=False)
    row.operator("sem.cancel", text="", icon="X")
