"""Several objects in one atlas, stacked islands, and normal maps for a game."""

import bpy
import numpy as np
import pytest

from sem_addon.blender.scene import status

from ... import shapes
from .. import looks, scenes

VIEW = {"width": 7.0, "size": 64}


def add_kit():
    """Add a blob that glows, a stretched one that is painted, and a plain metal box."""
    blob, _ = looks.textured("Blob")
    blob.location.x = -2
    lamp, node = looks.textured("Lamp", seed=1)
    lamp.scale = 0.5, 0.8, 1.2
    tree = node.id_data
    shader = tree.nodes.new("ShaderNodeBsdfPrincipled")
    tree.links.new(node.outputs["Color"], shader.inputs["Base Color"])
    tree.links.new(shader.outputs[0], tree.get_output_node("ALL").inputs["Surface"])
    box = scenes.primitive("cube", size=1.5, location=(2, 0, 0))
    box.data.materials.append(bpy.data.materials.new("Copper"))
    box.active_material.use_nodes = True
    inputs = box.active_material.node_tree.nodes["Principled BSDF"].inputs
    inputs["Base Color"].default_value = 0.9, 0.4, 0.2, 1
    inputs["Metallic"].default_value = 1
    scenes.select(blob, lamp, box)


def images_of(material):
    return {
        node.image.name: node.image for node in material.node_tree.nodes if node.type == "TEX_IMAGE"
    }


JOBS = {
    "transfer": lambda: bpy.ops.sem.unwrap(together=True, transfer_textures=True, texture_size=256),
    "bake": lambda: bpy.ops.sem.bake(
        together=True, maps={"COLOR", "NORMAL", "AO"}, texture_size=256
    ),
    "remesh": lambda: bpy.ops.sem.remesh(
        together=True, topology="DECIMATED", faces=2000, texture_size=256
    ),
}


@pytest.mark.parametrize("job", JOBS)
def test_a_kit_looks_the_same_in_one_material(job, tmp_path):
    add_kit()
    before = looks.render_views(tmp_path, **VIEW)
    JOBS[job]()
    shown = [obj for obj in bpy.data.objects if not obj.hide_render]
    [material] = {slot.material for obj in shown for slot in obj.material_slots}
    assert len(shown) == 3
    assert [name for name in images_of(material) if "Color" in name] == ["Atlas Color"]
    assert abs(looks.render_views(tmp_path, **VIEW) - before).mean() < 0.003


def test_a_kits_notes_carry_their_own_objects_names():
    add_kit()
    JOBS["remesh"]()
    notes = status.said["sem.remesh"].notes
    assert "Cube: Made 12 triangles, since the mesh has no more." in notes
    assert "Atlas: Baked 3 objects into one atlas." in notes


def test_an_atlas_stays_one_when_its_kit_is_unwrapped_again(tmp_path):
    add_kit()
    before = looks.render_views(tmp_path, **VIEW)
    JOBS["transfer"]()
    bpy.ops.sem.unwrap(together=True, margin=0.02, texture_size=256)
    assert len({obj.active_material for obj in bpy.data.objects}) == 1
    assert abs(looks.render_views(tmp_path, **VIEW) - before).mean() < 0.003


def test_copies_that_are_stacked_keep_their_look(tmp_path):
    first, _ = looks.textured("First")
    second, _ = looks.textured("Second")
    second.location.x, second.rotation_euler.y = 2.5, 1
    scenes.select(first, second)
    before = looks.render_views(tmp_path, **VIEW)
    bpy.ops.sem.unwrap(together=True, stack=True, transfer_textures=True, texture_size=256)
    assert np.array_equal(scenes.uvs(first), scenes.uvs(second))
    assert abs(looks.render_views(tmp_path, **VIEW) - before).mean() < 0.003


def test_a_normal_map_serves_both_sides_of_a_stacked_mirror_image(tmp_path):
    vertices, triangles = shapes.blob(3000, limbs=8, reach=0.3, width=0.2)
    right = vertices + np.array([1.6, 0, 0])
    both = shapes.join((right, triangles), (right * [-1, 1, 1], triangles[:, ::-1]))
    scenes.add(mesh=both).data.shade_smooth()
    before = looks.render_views(tmp_path, **VIEW)
    bpy.ops.sem.remesh(topology="DECIMATED", faces=600, stack=True, texture_size=256)
    uvs = scenes.uvs(bpy.context.object).reshape(-1, 3, 2)
    assert len(np.unique(uvs.mean(axis=1).round(6), axis=0)) == 300
    assert abs(looks.render_views(tmp_path, **VIEW) - before).mean() < 0.003


@pytest.mark.parametrize("maps", [{"NORMAL"}, {"COLOR"}])
def test_a_layout_is_cut_at_sharp_edges_for_a_normal_map(maps):
    source = scenes.primitive("cube")
    light = scenes.primitive("cube", calc_uvs=False)
    light.data.shade_smooth()
    light.data.set_sharp_from_angle(angle=0.5)
    scenes.select(light, source)
    bpy.ops.sem.bake(maps=maps, texture_size=64)
    assert (light.data["sem_sphere"]["uv"]["islands"] == 6) == ("NORMAL" in maps)


def test_green_down_inverts_the_image_and_renders_the_same(tmp_path):
    pixels, renders = [], []
    for green in "UP", "DOWN":
        bpy.ops.wm.read_homefile(use_empty=True)
        scenes.add(mesh=shapes.blob(2000)).data.shade_smooth()
        bpy.ops.sem.remesh(topology="DECIMATED", faces=100, green=green, texture_size=128)
        [image] = images_of(bpy.context.object.active_material).values()
        pixels.append(looks.pixels(image))
        renders.append(looks.render_views(tmp_path))
    assert pixels[1][..., 1] == pytest.approx(1 - pixels[0][..., 1], abs=1e-6)
    assert abs(renders[1] - renders[0]).mean() < 1e-4
