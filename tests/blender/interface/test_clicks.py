"""A click leaves SciPy to its worker, and a broken SciPy gets a message with its cure."""

import subprocess
import sys

START = """
import os, sys, bpy, sem_addon
from sem_addon.blender.interface import running
from sem_addon.blender.tasks.task import Task
sem_addon.register()
bpy.ops.wm.read_homefile(use_empty=True)
def add(kind, **options):
    getattr(bpy.ops.mesh, f"primitive_{kind}_add")(**options)
    return bpy.context.object
"""
EVERY_JOB = """
Task.run = running.wait_for_worker
sem = bpy.ops.sem
bpy.ops.curve.primitive_bezier_circle_add()
add("ico_sphere").name = "Target"
obj = add("uv_sphere", segments=12, ring_count=6)
obj.modifiers.new("Smooth", "SUBSURF").render_levels = 1
obj.data.materials.append(material := bpy.data.materials.new("Paint"))
material.use_nodes = True
tree = material.node_tree
node = tree.nodes.new("ShaderNodeTexImage")
tree.links.new(node.outputs[0], tree.nodes["Principled BSDF"].inputs[0])
node.image = bpy.data.images.new("Paint", 8, 8)
small = {"texture_size": 16}
for job, options in [
    (sem.check, {}),
    (sem.lods, {}),
    (sem.remesh, {"topology": "DECIMATED", "faces": 60, **small}),
    (sem.parameterize, {"transfer_textures": True, "mark_seams": True, **small}),
    (sem.unwrap, small),
    (sem.transition, {}),
    (sem.harmonics, {}),
    (sem.morph, {"target": "Target"}),
    (sem.geometry_image, {"size": 9}),
    (sem.mesh_from_image, {}),
    (sem.round_copy, {}),
    (sem.remesh, {"faces": 100, "guides": bpy.data.curves[0].name, "copy_uvs": True, **small}),
    (sem.bake, small),
]:
    obj.hide_set(False)
    for each in bpy.context.scene.objects:
        each.select_set(each == obj or (each.name, job.idname_py()) == ("Target", "sem.bake"))
    bpy.context.view_layer.objects.active = obj
    assert job(**options) == {"FINISHED"}
    assert "scipy" not in sys.modules, job.idname_py()
"""
BROKEN = """
sys.modules["scipy"] = None
add("ico_sphere")
try:
    bpy.ops.sem.parameterize()
except RuntimeError as error:
    print(error)
"""


def run(script):
    command = [sys.executable, "-c", f"{START}{script}sys.stdout.flush(); os._exit(0)"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_no_job_loads_scipy_into_blender():
    assert "Traceback" not in run(EVERY_JOB)


def test_a_broken_install_is_explained():
    said = run(BROKEN)
    assert "restart" in said
    assert "Traceback" not in said
