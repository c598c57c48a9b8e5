"""Pieces that several panels draw."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import bpy

from ...scene import status
from ...scene.objects import is_mesh
from ..running import MOST_SHOWN
from ..workers import Run

# The options that name a vertex group.
GROUPS = "density", "protect", "exempt"


class SidebarPanel(bpy.types.Panel):
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "SEM"


class FoldedPanel(SidebarPanel):
    bl_options: Any = {"DEFAULT_CLOSED"}  # noqa: RUF012


class MeshPanel(FoldedPanel):
    """Shown only for an active mesh."""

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


def fields(layout: Any, owner: Any, *names: str, active: bool = True) -> None:
    """Draw options. Those that are not `active` are greyed out, and keep their place."""
    column, obj = layout.column(), bpy.context.active_object
    column.use_property_split, column.use_property_decorate = True, False
    column.active = active
    for name in names:
        if name in GROUPS and is_mesh(obj):
            column.prop_search(owner, name, obj, "vertex_groups")
        elif name == "guides":
            column.prop_search(owner, name, bpy.context.scene, "objects")
        else:
            column.prop(owner, name)


def table(layout: Any, figures: Sequence[str], *columns: Sequence[str]) -> None:
    """Draw the names of figures, each with its tooltip, and columns of their values."""
    row = layout.row(align=True)
    names = row.column(align=True)
    names.scale_y = 0.85
    for figure in figures:
        cell = names.row()
        cell.alignment = "LEFT"
        if figure:
            cell.operator("sem.explain", text=figure, emboss=False).figure = figure
        else:
            cell.label(text="")
    for texts in columns:
        column = row.column(align=True)
        column.scale_y = 0.85
        for text in texts:
            column.label(text=text)


def button(layout: Any, operator: str, icon: str, height: float = 1.2) -> None:
    """Draw the operator's button, or the progress bar while that operator runs."""
    row = layout.row(align=True)
    row.scale_y = height
    if Run.current is None or Run.current.operator != operator:
        row.operator(operator, icon=icon)
        return
    stage, fraction = Run.current.progress()
    row.progress(factor=fraction, text=f"{stage}  {fraction:.0%}", translate=False)
    row.operator("sem.cancel", text="", icon="X")


def action(layout: Any, context: Any, operator: str, icon: str) -> None:
    """Draw a job's button, and below it what its last run said."""
    button(layout, operator, icon)
    outcome(layout, context, operator)


def outcome(layout: Any, context: Any, operator: str, only_warnings: bool = False) -> None:
    said = status.said.get(operator, status.Said())
    lines = [(text, "ERROR") for text in said.warnings]
    if not only_warnings:
        lines += [(text, "CHECKMARK") for text in said.summaries]
        lines += [(text, "INFO") for text in said.notes]
    if not lines:
        return
    row = layout.box().row()
    column = row.column()
    for text, icon in lines[:MOST_SHOWN]:
        paragraph(column, context, text, icon, inset=40)
    if len(lines) > MOST_SHOWN:
        paragraph(column, context, f"The Info editor has {len(lines) - MOST_SHOWN:,} more.")
    row.operator("sem.dismiss", text="", icon="X", emboss=False).job = operator
