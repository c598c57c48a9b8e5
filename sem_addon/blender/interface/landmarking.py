"""Editing a morph's landmarks: the viewport tool and the panel's buttons. All are internal."""

from __future__ import annotations

from typing import Any

import bpy
import numpy as np
from bpy_extras import view3d_utils
from mathutils import Vector

from ...core.errors import MeshError, format_count
from ...core.registration.landmarks.given import LandmarkSet
from ...formats.landmarks import read_landmarks
from ..scene import landmarks, read, status
from . import markers, properties
from .buttons import INTERNAL
from .properties import UNPLACED, props, with_options
from .running import DirectOperator, Result

HINT = "Click a spot on each mesh to pair them. Drag a marker to move it. Ctrl-click deletes."


def put(obj: bpy.types.Object, origin: Vector, direction: Vector) -> tuple[int, str] | None:
    """Place a marker where a ray meets either mesh. Return its pair and its end.

    It completes the last pair if that has one end only, and else begins another.
    """
    pairs = properties.of(obj).landmarks
    hits = {
        end: hit
        for end, owner in markers.ends(obj).items()
        if owner.visible_get() and (hit := landmarks.pick(owner, origin, direction))
    }
    if not hits:
        return None
    lacking = [end for end in ("source", "target") if pairs and getattr(pairs[-1], end) == UNPLACED]
    if not lacking:
        pair = pairs.add()
        pair.source = pair.target = UNPLACED
    end = min(hits, key=lambda each: (each not in lacking, hits[each]))
    setattr(pairs[-1], end, hits[end][1])
    return len(pairs) - 1, end


def read_stored(obj: bpy.types.Object) -> LandmarkSet:
    """Read an object's whole pairs of markers, and the files that it names."""
    chosen = properties.of(obj)
    given = LandmarkSet()
    if chosen.landmark_file:
        paths = chosen.landmark_file, chosen.target_landmark_file
        given = read_landmarks(*map(bpy.path.abspath, paths))
    pairs = [(pair.source, pair.target) for pair in chosen.landmarks]
    placed = LandmarkSet.of([pair for pair in pairs if UNPLACED not in pair]).pairs
    return given._replace(pairs=np.vstack([placed, given.pairs]))


class LandmarkOperator(DirectOperator):
    bl_options = INTERNAL
    keeps_mode = False

    def execute(self, context: bpy.types.Context) -> Result:
        status.redraw(viewport=True)
        return super().execute(context)


class SEM_OT_add_landmark(LandmarkOperator):
    """Pair the one selected vertex of this mesh with the one selected vertex of the target"""

    bl_idname = "sem.add_landmark"
    bl_label = "Pair Selected Vertices"

    def act(self, context: Any) -> None:
        obj = context.active_object
        source, target = (read.selected_vertex(each, "landmark") for each in _both(obj))
        pair = properties.of(obj).landmarks.add()
        pair.source, pair.target = source, target


class SEM_OT_add_landmark_curve(LandmarkOperator):
    """Pair the selected path or loop of edges of this mesh with that of the target, end to end"""

    bl_idname = "sem.add_landmark_curve"
    bl_label = "Pair Selected Edges"

    def act(self, context: Any) -> None:
        obj = context.active_object
        pairs = properties.of(obj).landmarks
        found = landmarks.pair_selected_paths(*_both(obj))
        for source, target in found:
            pair = pairs.add()
            pair.source, pair.target = source, target
        self.report({"INFO"}, f"Added {format_count(len(found), 'pair')}.")


@with_options(index=props.IntProperty(min=0, options={"HIDDEN"}))
class SEM_OT_remove_landmark(LandmarkOperator):
    """Remove this pair"""

    bl_idname = "sem.remove_landmark"
    bl_label = "Remove Pair"

    def act(self: Any, context: Any) -> None:
        properties.of(context.active_object).landmarks.remove(self.index)


class SEM_OT_mirror_landmarks(LandmarkOperator):
    """Add the mirror image across X of each pair that has none"""

    bl_idname = "sem.mirror_landmarks"
    bl_label = "Mirror Across X"

    def act(self, context: Any) -> None:
        obj = context.active_object
        meshes, pairs = _both(obj), properties.of(obj).landmarks
        known = [(pair.source, pair.target) for pair in pairs]
        before = len(known)
        for pair in known[:before]:
            source, target = map(landmarks.mirrored, meshes, pair)
            if source is None or target is None:
                continue
            # On a mesh that is not quite symmetric, a mirror image does not lead back exactly.
            lead_here = [landmarks.mirrored(obj, other) == pair[0] for other, _ in known]
            if not any(lead_here) and not any(source == a or target == b for a, b in known):
                known.append((source, target))
                new = pairs.add()
                new.source, new.target = source, target
        self.report({"INFO"}, f"Added {format_count(len(known) - before, 'pair')}.")


class SEM_OT_place_landmark(bpy.types.Operator):
    """Place a marker on either mesh, or drag the one under the cursor"""

    bl_idname = "sem.place_landmark"
    bl_label = "Place Landmark"
    bl_options = INTERNAL

    def invoke(self, context: Any, event: Any) -> Result:
        obj = context.active_object
        if not markers.ends(obj):
            self.report({"WARNING"}, "Choose a Target under Morph in the SEM tab first.")
            return {"CANCELLED"}
        properties.of(context.scene).show_landmarks = True
        self._before = [(pair.source, pair.target) for pair in properties.of(obj).landmarks]
        grabbed = markers.under(context, _cursor(event))
        held = (grabbed.pair, grabbed.end) if grabbed else put(obj, *_ray(context, event))
        if held is None:
            return {"CANCELLED"}
        self._held, self._start = held, _cursor(event)
        context.window_manager.modal_handler_add(self)
        context.area.tag_redraw()
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any) -> Result:
        obj, (index, end) = context.active_object, self._held
        pairs = properties.of(obj).landmarks
        context.area.tag_redraw()
        if event.type == "MOUSEMOVE" and _cursor(event) != self._start:
            if hit := landmarks.pick(markers.ends(obj)[end], *_ray(context, event)):
                setattr(pairs[index], end, hit[1])
        elif event.type in ("ESC", "RIGHTMOUSE"):
            if index < len(self._before):
                pairs[index].source, pairs[index].target = self._before[index]
            else:
                pairs.remove(index)
            return {"CANCELLED"}
        elif (event.type, event.value) == ("LEFTMOUSE", "RELEASE"):
            return {"FINISHED"}
        return {"RUNNING_MODAL"}


class SEM_OT_delete_landmark(bpy.types.Operator):
    """Remove the pair of the marker under the cursor"""

    bl_idname = "sem.delete_landmark"
    bl_label = "Delete Landmark"
    bl_options = INTERNAL

    def invoke(self, context: Any, event: Any) -> Result:
        if (marker := markers.under(context, _cursor(event))) is None:
            return {"CANCELLED"}
        properties.of(context.active_object).landmarks.remove(marker.pair)
        context.area.tag_redraw()
        return {"FINISHED"}


class LandmarkTool(bpy.types.WorkSpaceTool):
    bl_space_type = "VIEW_3D"
    bl_context_mode = "OBJECT"
    bl_idname = "sem.landmarks"
    bl_label = "Morph Landmarks"
    bl_description = HINT
    bl_icon = "ops.paint.weight_sample"
    bl_cursor = "CROSSHAIR"
    bl_keymap = (
        ("sem.place_landmark", {"type": "LEFTMOUSE", "value": "PRESS"}, None),
        ("sem.delete_landmark", {"type": "LEFTMOUSE", "value": "PRESS", "ctrl": True}, None),
        ("sem.delete_landmark", {"type": "X", "value": "PRESS"}, None),
        ("sem.delete_landmark", {"type": "DEL", "value": "PRESS"}, None),
    )

    @classmethod
    def is_active(cls, context: Any) -> bool:
        tool = context.workspace.tools.from_space_view3d_mode("OBJECT")
        return context.mode == "OBJECT" and tool is not None and tool.idname == cls.bl_idname


class SEM_OT_landmark_tool(LandmarkOperator):
    """Place and move landmarks by clicking on the two meshes. Click again when you are done"""

    bl_idname = "sem.landmark_tool"
    bl_label = "Place Landmarks"
    bl_options: Any = {"INTERNAL"}  # noqa: RUF012

    def act(self, context: Any) -> None:
        if LandmarkTool.is_active(context):
            bpy.ops.wm.tool_set_by_id(name="builtin.select_box")
        else:
            _both(context.active_object)
            bpy.ops.wm.tool_set_by_id(name=LandmarkTool.bl_idname)


def _both(obj: bpy.types.Object) -> list[bpy.types.Object]:
    if not (found := markers.ends(obj)):
        raise MeshError("Choose a target first.")
    return list(found.values())


def _cursor(event: Any) -> Vector:
    return Vector((event.mouse_region_x, event.mouse_region_y))


def _ray(context: Any, event: Any) -> tuple[Vector, Vector]:
    place: Any = context.region, context.region_data, _cursor(event)
    origin = view3d_utils.region_2d_to_origin_3d(*place)
    return origin, view3d_utils.region_2d_to_vector_3d(*place)
