"""Our bake beside Cycles' selected-to-active bake at its best cage distance, on the same remesh.

Normals are compared as Cycles shades them, in views from all round: with the scan's in the same
pixel, and with the scan's at the closest point. Only the first counts where the outlines differ.
"""

from __future__ import annotations

import importlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import reference
import studio
from reference import print_head, print_row
from studio import blender
from watching import COLUMNS, in_a_fresh_process, watched

from sem_addon.blender.scene import rendered
from sem_addon.blender.storage import bulk
from sem_addon.blender.tasks import baking, remeshing
from sem_addon.blender.writing.successors import add_object
from sem_addon.core.mesh.geometry import unit
from sem_addon.core.settings import BakeSettings, RemeshSettings
from sem_addon.core.support.arrays import Floats
from sem_addon.core.support.srgb import to_srgb

MESHES = "armadillo", "bimba", "hand", "david"
VALIDATE = """require("gltf-validator").validateBytes(require("fs").readFileSync(process.argv[1]))
    .then(({issues}) => console.log(`${issues.numErrors} ${issues.numWarnings}`))"""
FACES, SIZE, PIXELS = 3000, 2048, 320
SCENES = 20  # for each job
CAGES = 0.005, 0.01, 0.02, 0.04  # extrusions, over the diagonal
VIEWS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1], [0, -1, 0.1], [0, 1, 0.1]])


def compare(names: list[str]) -> None:
    errors = "mean angle in view", "% over 45°", "mean angle on the surface", "% over 45°"
    print_head("mesh", "bake", *errors, "s", "processor s")
    for name in names or MESHES:
        _compare(name)


def _compare(name: str) -> None:
    scan, light = _pair(*reference.mesh(name))
    seen, places = _render(scan), _render(light, "Position")
    covered, shown = (
        places[..., 3] > 0.99,
        scan.evaluated_get(blender.context.evaluated_depsgraph_get()),
    )
    both = covered & (seen[..., 3] > 0.99)
    closest = np.array([_find_normal(shown, point) for point in places[covered, :3]])

    def judge() -> list[float]:
        found, figures = _render(light), []
        for pixels, truth in (both, seen[both, :3]), (covered, closest):
            angles = _angles(truth, found[pixels, :3])
            figures += [float(angles.mean()), 100 * float((angles > 45).mean())]
        return figures

    print_row(name, "none", *judge(), "", "")
    times = _clock(lambda: baking.plan(light, [scan], BakeSettings(texture_size=SIZE)).run())
    print_row(name, "ours", *judge(), *times)
    trials = {cage: (_bake_in_cycles(scan, light, "NORMAL", cage), judge()) for cage in CAGES}
    best = min(trials, key=lambda cage: trials[cage][1])
    total = np.add(trials[best][0], _bake_in_cycles(scan, light, "DIFFUSE", best))
    least = np.min([figures for _, figures in trials.values()], axis=0)
    print_row(name, "Cycles, each figure at its best cage", *least, *total)


def _find_normal(scan: Any, point: Floats) -> Floats:
    """The smooth normal at the scan's closest point, by Blender's own search."""
    from mathutils.interpolate import poly_3d_calc

    _, place, _, face = scan.closest_point_on_mesh(point)
    corners = [scan.data.vertices[each] for each in scan.data.polygons[face].vertices]
    weights = poly_3d_calc([each.co for each in corners], place)
    return np.array(weights) @ [each.normal[:] for each in corners]


def exports(names: list[str]) -> None:
    """The GLB that the command writes, beside its .blend file. Khronos's validator is found by
    Node, after `npm install gltf-validator`."""
    print_head("mesh", "validator's errors", "warnings", "mean angle", "mean colour difference")
    for name in names or MESHES:
        with tempfile.TemporaryDirectory() as folder:
            scan, blend, glb = (str(Path(folder, each)) for each in ("a.blend", "b.blend", "b.glb"))
            _open_scan(*reference.mesh(name))
            blender.ops.wm.save_as_mainfile(filepath=scan)
            pictures = []
            for output in blend, glb:
                run_command(
                    "remesh", scan, "-o", output, "--faces", FACES, "--bake", "color,normal,ao"
                )
                studio.start()
                load = (
                    blender.ops.import_scene.gltf if output == glb else blender.ops.wm.open_mainfile
                )
                load(filepath=output)
                [light] = [each for each in blender.data.objects if not each.hide_render]
                pictures.append([_render(light, each) for each in ("Normal", "Base Color")])
            checked = subprocess.run(["node", "-e", VALIDATE, glb], capture_output=True, text=True)
        (normals, colors), (new_normals, new_colors) = np.array(pictures)[
            :, :, pictures[0][0][..., 3] > 0.99, :3
        ]
        counts = checked.stdout.split() or ["not installed", ""]
        print_row(
            name, *counts, _angles(normals, new_normals).mean(), abs(colors - new_colors).mean()
        )


def assets(names: list[str]) -> None:
    """Remesh each published model by the README's line, and render it beside its source.

    The pictures are left in $SEM_PICTURES, if that names a folder.
    """
    looks = import_tests("blender.looks")
    print_head("model", "error where both show", "error over the picture", "s", "MB")
    found = (reference.FOLDER / "meshes/assets").rglob("*")
    for path in sorted(each for each in found if each.suffix in (".glb", ".gltf", ".obj")):
        if names and path.stem not in names:
            continue
        with tempfile.TemporaryDirectory() as name:
            output = Path(name, "light.glb")
            start = time.perf_counter()
            run_command("remesh", path, "-o", output, "--faces", FACES)
            cost = time.perf_counter() - start, output.stat().st_size / 1e6
            looks.open_file(path)
            frame = find_frame()
            before = looks.render_views(Path(name), 192, 32, *frame)
            looks.open_file(output)
            after = looks.render_views(Path(name), 192, 32, *frame)
        errors = abs(before - after)[..., :3]
        both = (before[..., 3] > 0.99) & (after[..., 3] > 0.99)
        print_row(path.stem, float(errors[both].mean()), float(errors.mean()), *cost)
        if folder := os.environ.get("SEM_PICTURES"):
            save_picture(np.vstack([after, before]), Path(folder, f"{path.stem}.png"))


def generated(names: list[str]) -> None:
    """Run each job, or the named ones, on many generated scenes, and list those that fail."""
    trials, failed = import_tests("blender.generated.trials"), []
    studio.start()
    print_head("job", "scenes", "median error", "largest", "failed")
    for number, job in enumerate([*trials.JOBS, *trials.FORMATS]):
        if names and job not in names:
            continue
        seeds = range(SCENES * number, SCENES * (number + 1))
        with tempfile.TemporaryDirectory() as folder:
            found = {seed: trials.try_job(seed, job, Path(folder)) for seed in seeds}
        wrong = [f"{job} {seed}: {each.scene}" for seed, each in found.items() if not each.holds]
        errors = [each.color for each in found.values()]
        print_row(job, len(errors), float(np.median(errors)), max(errors), len(wrong))
        failed += wrong
    print("", *failed, sep="\n")


def tiled(names: list[str]) -> None:
    """Time the bake of a grainy colour and normal map that lie on a ball once, or many times."""
    print_head("tiles a side", "s", "processor s")
    for repeats in 1, 5, 20:
        studio.start()
        blender.ops.mesh.primitive_uv_sphere_add(segments=128, ring_count=64)
        scan = blender.context.object
        bulk.put_attribute(scan.data, "UVMap", repeats * bulk.get_attribute(scan.data, "UVMap"))
        tree = _add_material(scan)
        shader, normals = tree.nodes["Principled BSDF"], tree.nodes.new("ShaderNodeNormalMap")
        tree.links.new(normals.outputs[0], shader.inputs["Normal"])
        for socket in shader.inputs["Base Color"], normals.inputs["Color"]:
            node = tree.nodes.new("ShaderNodeTexImage")
            node.image = blender.data.images.new(
                "Grain", 1024, 1024, is_data=socket.node == normals
            )
            grain = np.random.default_rng(0).uniform((0.3, 0.3, 0.9, 1), 1, (1024**2, 4))
            node.image.pixels.foreach_set(grain.astype(np.float32).ravel())
            tree.links.new(node.outputs["Color"], socket)
        blender.ops.mesh.primitive_uv_sphere_add()
        task = partial(baking.plan, blender.context.object, [scan], BakeSettings())
        print_row(repeats, *_clock(lambda task=task: task().run()))  # type: ignore[misc]


def import_tests(name: str) -> Any:
    sys.path.insert(0, str(Path(__file__).parents[2]))
    return importlib.import_module(f"tests.{name}")


def run_command(*words: object) -> None:
    command = [sys.executable, "-m", "sem_addon.cli", *map(str, words)]
    subprocess.run(command, check=True, capture_output=True)


def find_frame() -> tuple[list[float], float]:
    """Return the centre of what the scene renders, and a width that holds it from any side."""
    graph = blender.context.evaluated_depsgraph_get()
    objects = [each for each in blender.context.scene.objects if each.visible_get()]
    points = np.vstack(
        [
            bulk.get(each.shown.data.vertices, "co", 3) @ each.matrix[:3, :3] + each.matrix[3, :3]
            for each in rendered.pieces(graph, objects)
        ]
    )
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    return centre.tolist(), 2.05 * float(np.linalg.norm(points - centre, axis=1).max())


def save_picture(pixels: Floats, path: Path) -> None:
    image = blender.data.images.new(path.stem, *pixels.shape[1::-1])
    image.pixels.foreach_set(to_srgb(pixels).astype(np.float32).ravel())
    image.save(filepath=str(path))


def _angles(a: Floats, b: Floats) -> Floats:
    return np.degrees(np.arccos((unit(a) * unit(b)).sum(axis=1).clip(-1, 1)))


def large(names: list[str]) -> None:
    print_head("vertices", "texels", *COLUMNS)
    # A child is handed this path, on which Blender's scripts would hide its own module.
    with mock.patch.object(sys, "path", [str(Path(blender.__file__).parents[5]), *sys.path]):
        print_row(1_000_000, 4096, *in_a_fresh_process(_bake_large, 1_000_000, 4096))


def _bake_large(vertices: int, size: int) -> list[float]:
    scan, light = _pair(*reference.mesh("david"))
    coarse = bulk.get(scan.data.vertices, "co", 3), bulk.corner_vertices(scan.data).reshape(-1, 3)
    fine = _add_scan(*reference.refined(*coarse, vertices))
    settings = BakeSettings(texture_size=size)
    return watched(lambda progress: baking.plan(light, [fine], settings).run(progress))[1]


def _open_scan(vertices: Floats, triangles: Any) -> Any:
    """Alone in the scene, with a diagonal of 1."""
    studio.start()
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    return _add_scan((vertices - (low + high) / 2) / np.linalg.norm(high - low), triangles)


def _pair(vertices: Floats, triangles: Any) -> tuple[Any, Any]:
    """A scan and its remesh."""
    scan = _open_scan(vertices, triangles)
    light = remeshing.plan(scan, RemeshSettings(faces=FACES, bake=frozenset())).run().product
    light.data.materials.clear()
    scan.hide_set(False)
    return scan, light


def _add_scan(vertices: Floats, triangles: Any) -> Any:
    """Smooth, and with vertex colours."""
    obj: Any = add_object(bulk.new_mesh("Scan", vertices, triangles))
    obj.data.shade_smooth()
    colors = np.column_stack([0.5 + np.sin(90 * vertices) / 2, np.ones(len(vertices))])
    bulk.put_attribute(
        obj.data, obj.data.color_attributes.new("Col", "FLOAT_COLOR", "POINT").name, colors
    )
    tree = _add_material(obj)
    node = tree.nodes.new("ShaderNodeVertexColor")
    tree.links.new(node.outputs["Color"], tree.nodes["Principled BSDF"].inputs["Base Color"])
    return obj


def _add_material(obj: Any) -> Any:
    material = blender.data.materials.new("Material")
    material.use_nodes = True
    obj.data.materials.clear()
    obj.data.materials.append(material)
    return material.node_tree


def _clock(work: Callable[[], Any]) -> tuple[float, float]:
    wall, processor = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - processor


def _bake_in_cycles(scan: Any, light: Any, kind: str, cage: float) -> tuple[float, float]:
    """With one sample, which is its fastest, and without saving the image. Returns the times."""
    tree, context = _add_material(light), blender.context
    tree.nodes.active = image = tree.nodes.new("ShaderNodeTexImage")
    image.image = blender.data.images.new(kind, SIZE, SIZE, is_data=kind == "NORMAL")
    for obj in context.scene.objects:
        obj.hide_render = False
        obj.select_set(obj in (scan, light))
    context.view_layer.objects.active = light
    options = {"use_selected_to_active": True, "cage_extrusion": cage, "pass_filter": {"COLOR"}}
    times = _clock(lambda: blender.ops.object.bake(type=kind, **options))
    tree.links.new(image.outputs["Color"], tree.nodes.new("ShaderNodeNormalMap").inputs["Color"])
    return times


def _render(obj: Any, vector: str = "Normal") -> Floats:
    """(views, rows, columns, 4): the "Normal", "Position" or "Base Color", and the cover."""
    from mathutils import Vector

    stage, own = blender.context.scene, obj.active_material
    if not stage.camera:
        blender.ops.object.camera_add()
        stage.camera = blender.context.object
    stage.camera.data.type, stage.camera.data.ortho_scale = "ORTHO", 0.85
    stage.render.engine, stage.cycles.samples, stage.cycles.use_denoising = "CYCLES", 1, False
    stage.render.resolution_x = stage.render.resolution_y = PIXELS
    stage.render.film_transparent, stage.render.image_settings.file_format = True, "OPEN_EXR"
    for other in stage.objects:
        other.hide_render = other.type == "MESH" and other != obj
    if own:
        obj.active_material = own.copy()
    tree = obj.active_material.node_tree if own else _add_material(obj)
    maps = [node for node in tree.nodes if node.type == "NORMAL_MAP" and vector == "Normal"]
    if vector == "Base Color":
        shown = tree.nodes["Principled BSDF"].inputs[vector].links[0].from_socket
    else:
        shown = (maps or [tree.nodes.new("ShaderNodeNewGeometry")])[0].outputs[vector]
    shift = tree.nodes.new("ShaderNodeVectorMath")
    shift.operation = "MULTIPLY_ADD"
    shift.inputs[1].default_value = shift.inputs[2].default_value = 0.5, 0.5, 0.5
    tree.links.new(shown, shift.inputs[0])
    tree.links.new(shift.outputs[0], tree.nodes["Material Output"].inputs["Surface"])
    pictures = []
    with tempfile.TemporaryDirectory() as folder:
        for number, eye in enumerate(map(Vector, unit(VIEWS).tolist())):
            stage.camera.location = 2 * eye
            stage.camera.rotation_euler = eye.to_track_quat("Z", "Y").to_euler()
            stage.render.filepath = str(Path(folder, f"{number}.exr"))
            blender.ops.render.render(write_still=True)
            pictures.append(np.array(blender.data.images.load(stage.render.filepath).pixels[:]))
    obj.active_material = own
    return np.reshape(pictures, (len(VIEWS), PIXELS, PIXELS, 4)) * (2, 2, 2, 1) - (1, 1, 1, 0)
