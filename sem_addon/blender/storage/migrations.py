"""Bringing what earlier releases stored up to today's format. Nothing else knows of those."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import bpy

from . import names

# What format 1 lacks, at the values that its results were made with.
ORIGIN = {"density": "", "density_factor": 1.0, "weights": "", "mirror": -1, "cage": 0}
NO_CUTS: dict[str, Any] = {"corners": [], "directions": [], "shape": []}
PREVIEW_KIND = "sem_preview"  # marks format 1's node groups, whatever they have been renamed to


def upgrade_record(record: dict[str, Any]) -> dict[str, Any]:
    """Complete a record of an earlier format.

    A report from before format 3 stays without `spherical_sd` and `roundness`, since those need
    the sphere. The job that reuses the sphere adds them.
    """
    if record["version"] == 1:
        record |= ORIGIN | {"cuts": NO_CUTS}
        record["settings"] |= {"handles": "refuse", "symmetry": "none"}
        record["report"] |= {"handles": 0, "spanning": 0, "symmetry": "none", "cage_folds": 0}
    return record


def demote_stretch_colors(mesh: Any) -> None:
    """Take from our colours the roles that they got in format 1, if they were a mesh's first."""
    if mesh.get(names.RECORD, {}).get("version") == 1:
        for role in "active_color_name", "default_color_name":
            if getattr(mesh.attributes, role) == names.COLORS:
                setattr(mesh.attributes, role, "")


def retire_preview_modifiers() -> Iterator[tuple[bpy.types.Object, str]]:
    """Remove format 1's preview modifiers. Yield the object and the kind of each that was on."""
    for obj in bpy.data.objects:
        for modifier in list(obj.modifiers):
            group = getattr(modifier, "node_group", None)
            if group is None or PREVIEW_KIND not in group:
                continue
            if modifier.show_viewport:
                yield obj, group[PREVIEW_KIND]
            _keep_panorama(group)
            if obj.is_editable and not obj.override_library:
                obj.modifiers.remove(modifier)
            else:
                modifier.show_viewport = modifier.show_render = False


def _keep_panorama(group: Any) -> None:
    """The image that the user had opened becomes the panel's."""
    for node in (each for each in group.nodes if each.type == "SET_MATERIAL"):
        tree = getattr(node.inputs["Material"].default_value, "node_tree", None)
        images = (
            [each.image for each in tree.nodes if each.type == "TEX_ENVIRONMENT"] if tree else []
        )
        for scene in bpy.data.scenes if images else ():
            options = getattr(scene, "sem_options", None)
            if options and options.panorama is None:
                options.panorama = images[0]
