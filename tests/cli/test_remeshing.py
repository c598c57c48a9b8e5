"""A file's meshes on one budget, and guides from the file."""

import bpy
import pytest

from .. import shapes
from ..blender import scenes
from . import assets
from .files import run_here


def test_a_files_meshes_share_the_count_and_follow_its_curve(tmp_path):
    bpy.ops.wm.read_homefile(use_empty=True)
    scenes.add("Small", shapes.ball()).location = 9, 0, 0
    scenes.add("Large", shapes.ball(1500)).scale = 2, 2, 2
    bpy.ops.curve.primitive_bezier_circle_add(radius=1.6, location=(0, 0, 1.2))
    bpy.context.object.name = "Belt"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in.blend"))
    flags = "--topology", "fitted", "--faces", "500", "--together", "--guides", "Belt"
    lines = run_here("remesh", tmp_path / "in.blend", "-o", tmp_path / "out.blend", *flags)
    notes = {line["object"]: " ".join(line["notes"]) for line in lines}
    assert "No guide" in notes["Small"] and "No guide" not in notes["Large"]
    made = [obj for obj in assets.opened(tmp_path / "out.blend") if not obj.hide_render]
    counts = sorted(len(obj.data.polygons) for obj in made)
    assert counts == pytest.approx([100, 400], rel=0.15)
