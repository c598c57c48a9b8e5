"""Our decimation and levels of detail beside Blender's Decimate, at equal triangle counts."""

from __future__ import annotations

import os
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import reference
import studio
from reference import print_head, print_row, summary
from studio import blender

from benchmarks.baking import VALIDATE, find_frame, import_tests, run_command, save_picture
from sem_addon.blender.storage import bulk
from sem_addon.blender.writing.successors import add_object
from sem_addon.core import decimate
from sem_addon.core.support.arrays import Floats, Ints

PARTS = (
    "closed/fandisk hard/coupling handles/fs_lever handles/y_belt_holder handles/small_clamp "
    "props/barrel_small_stack props/chest_gold props/crypt props/fence props/tree_pine_yellow_large"
)
MODELS = "WaterBottle", "YcbScissors", "RiggedFigure"
COUNTS = 1500, 6000
LEVELS = 4


def decimation(names: list[str]) -> None:
    """Compare the RMS distances, in thousandths of the diagonal, and the processor times."""
    judge = reference.tool("judge_shapes.py", "judge_likeness")
    bodies = [f"closed/{row['name']}" for row in reference.rows("likeness")]
    print_head("mesh", "asked", "made", "RMS", "Decimate's", "ratio", "s", "Decimate's s")
    ratios = []
    for name in names or [*bodies, *PARTS.split()]:
        mesh = reference.load(*name.split("/"))[:2]
        for count in sorted({min(each, len(mesh[1]) // 2) for each in COUNTS}):
            new, seconds = _clock(decimate, *mesh, count)
            *theirs, their_seconds = decimate_in_blender(*mesh, count)
            ours, other = judge(*mesh, new.vertices, new.faces).rms, judge(*mesh, *theirs).rms
            ratios.append(ours / other)
            print_row(name, count, len(new.faces), ours, other, ratios[-1], seconds, their_seconds)
    print()
    summary("our distance over Decimate's", ratios)


def large(names: list[str]) -> None:
    """Take a million vertices to 10,000 triangles. The memory includes Blender's own."""
    print_head("mesh", "s", "GiB", "Decimate's s")
    name = names[0] if names else "horse"
    mesh = reference.refined(*reference.mesh(name), 10**6)
    seconds = _clock(decimate, *mesh, 10_000)[1]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print_row(name, seconds, peak, decimate_in_blender(*mesh, 10_000)[2])


def levels(names: list[str]) -> None:
    """Render each level of the command's GLB, and Decimate's, beside the source. A rig is posed.

    The pictures are left in $SEM_PICTURES, if that names a folder.
    """
    print_head("model", "level", "triangles", "error", "Decimate's", "validator's errors")
    found = (reference.FOLDER / "meshes/assets").rglob("*")
    paths = {each.stem: each for each in found if each.suffix in (".glb", ".gltf", ".obj")}
    for name in names or MODELS:
        path = paths.get(name) or next(each for each in paths.values() if name in each.parts)
        with tempfile.TemporaryDirectory() as folder:
            _compare_levels(name, path, Path(folder))


def _compare_levels(name: str, path: Path, folder: Path) -> None:
    looks, output = import_tests("blender.looks"), folder / "levels.glb"
    run_command("lods", path, "-o", output, "--levels", LEVELS)
    checked = subprocess.run(["node", "-e", VALIDATE, output], capture_output=True, text=True)
    faults = (checked.stdout.split() or ["not installed"])[0]

    def open_posed(file: Path) -> list[Any]:
        looks.open_file(file)
        for rig in (obj for obj in blender.data.objects if obj.type == "ARMATURE"):
            rig.animation_data_clear()
            for bone in rig.pose.bones[1:]:
                bone.rotation_quaternion = np.cos(0.25), np.sin(0.25), 0, 0
        return [obj for obj in blender.data.objects if obj.type == "MESH" and obj.visible_get()]

    open_posed(path)
    frame = find_frame()
    pictures = [source := looks.render_views(folder, 192, 16, *frame)]
    for number in range(1, LEVELS):
        meshes = open_posed(output)
        for obj in meshes:
            obj.hide_render = not obj.name.endswith(f"_LOD{number}")
        count = sum(len(obj.data.polygons) for obj in meshes if not obj.hide_render)
        pictures.append(looks.render_views(folder, 192, 16, *frame))
        meshes = open_posed(path)
        ratio = count / sum(len(obj.data.loop_triangles) for obj in meshes)
        for obj in meshes:
            obj.modifiers.new("Decimate", "DECIMATE").ratio = ratio
            obj.modifiers.move(len(obj.modifiers) - 1, 0)
        pictures.append(looks.render_views(folder, 192, 16, *frame))
        errors = [float(abs(each - source).mean()) for each in pictures[-2:]]
        print_row(name, number, count, *errors, faults)
    if kept := os.environ.get("SEM_PICTURES"):
        save_picture(np.vstack(pictures[::-1]), Path(kept, f"{name} levels.png"))


def decimate_in_blender(
    vertices: Floats, triangles: Ints, count: int
) -> tuple[Floats, Ints, float]:
    studio.start()
    obj: Any = add_object(bulk.new_mesh("Source", vertices, triangles))
    obj.modifiers.new("Decimate", "DECIMATE").ratio = count / len(triangles)
    graph, seconds = _clock(blender.context.evaluated_depsgraph_get)
    mesh = obj.evaluated_get(graph).data
    faces = bulk.get(mesh.loop_triangles, "vertices", 3, np.int32)
    return bulk.get(mesh.vertices, "co", 3), faces, seconds


def _clock(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    started = time.process_time()
    return function(*arguments), time.process_time() - started
