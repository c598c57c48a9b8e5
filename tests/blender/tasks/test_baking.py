"""Bakes, as Cycles renders them."""

import io
import os
import select
import sys
import time
from contextlib import closing
from pathlib import Path

import bpy
import numpy as np
import pytest
from mathutils import Vector

from sem_addon.blender.materials.baking.sources import read_look
from sem_addon.blender.materials.baking.targets import read_target
from sem_addon.blender.tasks import baking
from sem_addon.core.progress import SILENT
from sem_addon.core.settings import BakeSettings
from sem_addon.core.textures.frames import TangentFrames
from sem_addon.worker import Worker

from ... import shapes
from .. import looks, scenes

BOTH = {"COLOR", "NORMAL"}


def bumpy(count=4000):
    points, triangles = shapes.ball(count)
    return points * (1.5 + 0.03 * np.sin(11 * points).sum(axis=1, keepdims=True)), triangles


def scan(mesh=None):
    obj = scenes.add("Scan", mesh or bumpy())
    obj.data.shade_smooth()
    return obj


def principled(obj):
    material = bpy.data.materials.new("Paint")
    if bpy.app.version < (5, 0):
        material.use_nodes = True
    obj.data.materials.append(material)
    return material.node_tree, material.node_tree.nodes["Principled BSDF"].inputs


def light(*sources):
    """An active ball with UVs, whose lower half is mirrored, over the selected sources."""
    obj = scenes.primitive("uv_sphere", segments=20, ring_count=12, radius=1.5)
    obj.data.shade_smooth()
    for face in (face for face in obj.data.polygons if face.center.z < 0):
        for corner in face.loop_indices:
            uv = obj.data.uv_layers[0].uv[corner].vector
            uv.x, uv.y = 1 - uv.x, 0.95 * uv.y
    for source in sources:
        source.select_set(True)
    return obj


def shown(obj, folder, normals=False):
    """The object alone: its shading normals, or as it looks."""
    for other in bpy.data.objects:
        other.hide_render = other != obj and other.type == "MESH"
    if normals:
        if not obj.material_slots:
            principled(obj)
        tree = obj.active_material.node_tree
        maps = [node for node in tree.nodes if node.type == "NORMAL_MAP"]
        normal = (maps or [tree.nodes.new("ShaderNodeNewGeometry")])[-1].outputs["Normal"]
        shift = tree.nodes.new("ShaderNodeVectorMath")
        shift.operation = "MULTIPLY_ADD"
        shift.inputs[1].default_value = shift.inputs[2].default_value = 0.5, 0.5, 0.5
        tree.links.new(normal, shift.inputs[0])
        tree.links.new(shift.outputs[0], tree.nodes["Material Output"].inputs[0])
    return looks.render(folder, whole=True)


def fed_by(obj, name):
    return obj.active_material.node_tree.nodes["Principled BSDF"].inputs[name].links[0].from_node


@pytest.mark.parametrize("mirror", [1, -1])
def test_normals_render_as_the_sources_wherever_the_two_stand(tmp_path, mirror):
    source = scan()
    source.rotation_euler, source.scale = (1, 2, 3), (mirror, 1, 1)
    obj = light(source)
    obj.data.transform(np.diag([0.5, 1, 2, 1]).tolist())
    obj.rotation_euler, obj.scale = (0.3, 0, 1), (2, mirror, 0.5)
    bpy.ops.sem.bake(maps={"NORMAL"}, texture_size=256)
    before = shown(source, tmp_path, True)
    assert looks.difference(before, shown(obj, tmp_path, True)) < 0.012
    obj.data.materials.clear()
    assert looks.difference(before, shown(obj, tmp_path, True)) > 0.03


def test_a_remesh_shows_vertex_colours_that_are_finer_than_its_faces(tmp_path):
    source = scan()
    colors = np.c_[0.5 + np.sin(8 * scenes.vertices(source)) / 2, np.ones(4000)]
    source.data.color_attributes.new("Col", "FLOAT_COLOR", "POINT").data.foreach_set(
        "color", colors.ravel()
    )
    bpy.ops.sem.remesh(topology="FITTED", faces=300, bake=BOTH, texture_size=256)
    obj = bpy.context.object
    assert (
        fed_by(obj, "Normal").inputs["Color"].links[0].from_node.image.colorspace_settings.is_data
    )
    assert all(image.packed_file for image in bpy.data.images)
    assert not source.material_slots
    tree, inputs = principled(source)
    tree.links.new(tree.nodes.new("ShaderNodeVertexColor").outputs[0], inputs["Base Color"])
    assert looks.difference(shown(source, tmp_path), shown(obj, tmp_path)) < 0.03


def test_a_remesh_bakes_modifiers_and_the_sources_normal_map(tmp_path):
    source = scan(shapes.ball(300))
    source.scale = 1.5, 1.5, 1.5
    source.modifiers.new("Fine", "SUBSURF").levels = 0
    displace = source.modifiers.new("Bumps", "DISPLACE")
    displace.texture, displace.strength = bpy.data.textures.new("Clouds", "CLOUDS"), 0.05
    looks.projected(source)
    tree, inputs = principled(source)
    image, normal = (tree.nodes.new(f"ShaderNode{kind}") for kind in ("TexImage", "NormalMap"))
    image.image, normal.inputs["Strength"].default_value = looks.waves(is_data=True), 0.3
    tree.links.new(image.outputs["Color"], normal.inputs["Color"])
    tree.links.new(normal.outputs[0], inputs["Normal"])
    bpy.ops.sem.remesh(topology="FITTED", faces=400, bake=BOTH, texture_size=256)
    obj = bpy.context.object
    assert source.modifiers["Fine"].levels == 0
    assert looks.difference(shown(source, tmp_path, True), shown(obj, tmp_path, True)) < 0.015


def test_nodes_between_the_image_and_the_shader_count_also_in_a_group(tmp_path):
    source = scan(bumpy(600))
    looks.projected(source)
    tree, inputs = principled(source)
    group = bpy.data.node_groups.new("Tint", "ShaderNodeTree")
    for way in "INPUT", "OUTPUT":
        group.interface.new_socket("Color", in_out=way, socket_type="NodeSocketColor")
    kinds = "NodeGroupInput", "ShaderNodeInvert", "ShaderNodeMix", "NodeGroupOutput"
    start, invert, mix, end = map(group.nodes.new, kinds)
    mix.data_type, mix.blend_type, mix.inputs[7].default_value = (
        "RGBA",
        "MULTIPLY",
        (1, 0.1, 0.5, 1),
    )
    group.links.new(start.outputs[0], invert.inputs["Color"])
    group.links.new(invert.outputs[0], mix.inputs[6])
    group.links.new(mix.outputs[2], end.inputs[0])
    image, tint, split = (
        tree.nodes.new(f"ShaderNode{kind}") for kind in ("TexImage", "Group", "SeparateColor")
    )
    image.image, tint.node_tree = looks.waves(), group
    for node in tint, split:
        tree.links.new(image.outputs["Color"], node.inputs[0])
    tree.links.new(tint.outputs[0], inputs["Base Color"])
    tree.links.new(split.outputs["Green"], inputs["Metallic"])
    obj = light(source)
    bpy.ops.sem.bake(texture_size=256)
    assert fed_by(obj, "Metallic").type == "TEX_IMAGE"
    assert looks.difference(shown(source, tmp_path), shown(obj, tmp_path)) < 0.03


def node(tree, kind, **settings):
    made = tree.nodes.new(f"ShaderNode{kind}")
    for name, value in settings.items():
        setattr(made, name, value)
    return made


def painted(image=None):
    """A ball that shows an image. Returns it, its tree and the image's node."""
    source = scenes.primitive("uv_sphere", radius=1.5)
    source.data.shade_smooth()
    tree, inputs = principled(source)
    paint = node(tree, "TexImage", image=image or looks.waves())
    tree.links.new(paint.outputs["Color"], inputs["Base Color"])
    return source, tree, paint


def test_what_is_wired_straight_needs_no_second_blender():
    source, tree, paint = painted()
    split = node(tree, "SeparateColor")
    tree.links.new(paint.outputs["Color"], split.inputs[0])
    tree.links.new(split.outputs["Green"], tree.nodes["Principled BSDF"].inputs["Roughness"])
    assert read_look([source], source, frozenset({"color", "normal"}), 0).source.renderer is None


def test_constant_layers_stay_values():
    values = {"Coat Weight": 0.5, "Coat Roughness": 0.2, "Transmission Weight": 0.25, "IOR": 1.7}
    values |= {"Specular IOR Level": 0.1, "Alpha": 0.75}
    inputs = principled(source := scan(bumpy(200)))[1]
    for name, value in values.items():
        inputs[name].default_value = value
    obj = light(source)
    bpy.ops.sem.bake(maps={"COLOR"}, texture_size=32)
    found = obj.active_material.node_tree.nodes["Principled BSDF"].inputs
    assert {name: found[name].default_value for name in values} == pytest.approx(values)
    assert not bpy.data.images


def test_unsaved_painting_in_another_colour_space_is_baked(tmp_path):
    image = bpy.data.images.new("Fresh", 64, 64)
    image.colorspace_settings.name = "Display P3"
    image.pixels = looks.waves().pixels[:]
    obj = light(source := painted(image)[0])
    bpy.ops.sem.bake(texture_size=128)
    assert image.is_dirty
    assert looks.difference(shown(source, tmp_path), shown(obj, tmp_path)) < 0.02


def test_an_image_with_alpha_keeps_its_colours():
    image = bpy.data.images.new("Leaf", 2, 1, alpha=True)
    image.pixels = 0.8, 0.4, 0.2, 0.5, 0.8, 0.4, 0.2, 1
    source, tree, paint = painted(image)
    tree.links.new(paint.outputs["Alpha"], tree.nodes["Principled BSDF"].inputs["Alpha"])
    obj = light(source)
    bpy.ops.sem.bake(maps={"COLOR"}, texture_size=32)
    pixels = looks.pixels(fed_by(obj, "Alpha").image)
    assert np.allclose(pixels[..., :3], (0.8, 0.4, 0.2), atol=0.02)
    assert np.ptp(pixels[..., 3]) == pytest.approx(0.5, abs=0.05)


def test_a_bevel_node_rounds_only_the_edges_of_a_flat_source():
    tree, inputs = principled(source := scenes.primitive("cube"))
    tree.links.new(node(tree, "Bevel").outputs[0], inputs["Normal"])
    obj = scenes.primitive("cube")
    source.select_set(True)
    bpy.ops.sem.bake(maps={"NORMAL"}, texture_size=512)
    image = fed_by(obj, "Normal").inputs["Color"].links[0].from_node.image
    heights = looks.pixels(image)[320, 192:256, 2]  # from an edge to a face's middle
    assert heights[0] < 0.95
    assert heights[8:].min() == 1


def test_a_source_on_udim_tiles_is_baked_into_one_image(tmp_path):
    for tile, color in (1001, (1, 0, 0, 1)), (1002, (0, 0, 1, 1)):
        image = bpy.data.images.new("Tile", 4, 4)
        image.generated_color = color
        image.save(filepath=str(tmp_path / f"paint.{tile}.png"))
    bpy.ops.image.open(filepath=str(tmp_path / "paint.1001.png"), use_udim_detecting=True)
    source = painted(next(each for each in bpy.data.images if each.source == "TILED"))[0]
    for uv in source.data.uv_layers[0].uv:
        uv.vector = 0.01 + 1.98 * uv.vector.y, 0.5
    obj = light(source)
    bpy.ops.sem.bake(maps={"COLOR"}, texture_size=64)
    colors = looks.pixels(fed_by(obj, "Base Color").image)
    assert colors[[8, 56], 32, :3].tolist() == [[1, 0, 0], [0, 0, 1]]


def test_a_remesh_keeps_a_material_that_depends_on_the_view(capfd):
    tree, inputs = principled(scan(bumpy(600)))
    tree.links.new(node(tree, "LayerWeight").outputs["Facing"], inputs["Base Color"])
    bpy.ops.sem.remesh(faces=200, texture_size=32)
    assert 'would lose Layer Weight in "Paint"' in capfd.readouterr().out
    kinds = [fed_by(bpy.context.object, name).type for name in ("Base Color", "Normal")]
    assert kinds == ["LAYER_WEIGHT", "NORMAL_MAP"]
    assert not inputs["Normal"].is_linked


def noisy(obj, kind="Object"):
    tree, inputs = principled(obj)
    noise = node(tree, "TexNoise")
    noise.inputs["Scale"].default_value = 2
    noise.inputs["Detail"].default_value = 0
    tree.links.new(node(tree, "TexCoord").outputs[kind], noise.inputs["Vector"])
    ramp = node(tree, "Math", operation="GREATER_THAN")
    tree.links.new(noise.outputs[0], ramp.inputs[0])
    tree.links.new(ramp.outputs[0], inputs["Base Color"])


def test_a_small_patch_of_a_vast_procedural_ground_is_baked_in_full_detail(tmp_path):
    noisy(ground := scenes.primitive("plane", size=2000, location=(30, 10, 0)))
    obj = scenes.primitive("plane", size=4)
    ground.select_set(True)
    bpy.ops.sem.bake(maps={"COLOR"}, texture_size=256)
    assert looks.difference(shown(obj, tmp_path), shown(ground, tmp_path)) < 0.02


@pytest.mark.parametrize("kind", ["Object", "Generated"])
def test_solid_textures_stay_in_place_on_a_round_copy_of_instances(tmp_path, kind):
    holder = scenes.add("Holder", ([(0.9, 0, 0.5), (-0.9, 0, -0.5)], []))
    holder.instance_type = "VERTS"
    noisy(ball := scan(shapes.ball(200)), kind)
    ball.parent = holder
    before = looks.render(tmp_path, whole=True)
    scenes.activate(holder)
    bpy.ops.sem.round_copy()
    assert looks.difference(before, shown(bpy.context.object, tmp_path)) < 0.02


def test_a_remesh_applies_a_mirror_whose_halves_differ_under_a_solid_texture(tmp_path):
    points, triangles = shapes.ball(200)
    noisy(source := scan((points + np.array([1.1, 0, 0]), triangles)))
    source.modifiers.new("Mirror", "MIRROR")
    bpy.ops.sem.remesh(faces=400, texture_size=256)
    obj = bpy.context.object
    assert looks.difference(shown(source, tmp_path), shown(obj, tmp_path)) < 0.05


def test_a_solid_texture_is_baked_where_a_kept_modifier_bends_the_surface(tmp_path):
    noisy(source := scan())
    source.modifiers.new("Twist", "SIMPLE_DEFORM").angle = 1.5
    bpy.ops.sem.remesh(faces=400, texture_size=256)
    obj = bpy.context.object
    assert obj.modifiers.keys() == ["Twist"]
    assert looks.difference(shown(source, tmp_path), shown(obj, tmp_path)) < 0.05


def test_a_material_that_is_linked_from_another_file_is_baked(tmp_path):
    noisy(scan(bumpy(200)))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "library.blend"))
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
        wanted.materials = ["Paint"]
    source = scenes.primitive("uv_sphere", radius=1.5)
    source.data.materials.append(wanted.materials[0])
    obj = light(source)
    bpy.ops.sem.bake(maps={"COLOR"}, texture_size=256)
    assert looks.difference(shown(source, tmp_path), shown(obj, tmp_path)) < 0.05


@pytest.mark.skipif(bpy.app.version < (5, 0), reason="this Blender has one working space")
def test_a_file_that_works_in_acescg_is_baked_as_it_renders(tmp_path):
    bpy.ops.wm.set_working_color_space(working_space="ACEScg")
    obj = light(source := painted()[0])
    bpy.ops.sem.bake(texture_size=128)
    assert looks.difference(shown(source, tmp_path), shown(obj, tmp_path)) < 0.02


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the child under /proc")
def test_cancelling_a_click_ends_cycles_too():
    noisy(source := scan(bumpy(200)))
    task = baking.plan(light(), [source], BakeSettings(texture_size=4096))
    worker = Worker(task.function, task.arguments)
    pid = worker._process.pid
    listing, children = Path(f"/proc/{pid}/task/{pid}/children"), ""
    while worker.alive():  # wait for a child that lasts: libraries start brief ones as they load
        earlier, children = children, listing.read_text()
        if children and children == earlier:
            break
        time.sleep(1)
    with closing(io.FileIO(os.pidfd_open(int(children)))) as child:
        worker.close()
        assert select.select([child], [], [], 20)[0]


def test_a_bevel_turns_steadily_to_half_a_hard_edge():
    source = scenes.primitive("cube")
    source.data.shade_smooth()
    bevel = source.modifiers.new("Bevel", "BEVEL")
    bevel.width, bevel.segments, bevel.harden_normals = 0.15, 6, True
    obj = scenes.primitive("cube")
    source.select_set(True)
    bpy.ops.sem.bake(maps={"NORMAL"}, texture_size=512)
    image = fed_by(obj, "Normal").inputs["Color"].links[0].from_node.image
    heights = 2 * looks.pixels(image)[320, 192:256, 2] - 1  # from an edge to a face's middle
    tilts = np.degrees(np.arccos(heights))
    assert 38 < tilts[0] < 46
    assert np.diff(tilts).max() < 1
    assert tilts[20:].max() < 1


@pytest.mark.parametrize("seed", range(3))
def test_our_tangents_are_those_that_blender_exports(seed):
    obj = scenes.primitive("torus", major_segments=9, minor_segments=7)
    mesh = obj.data
    mesh.shade_smooth()
    shifts = np.random.default_rng(seed).normal(0, 0.01, (len(mesh.vertices), 2))
    for corner, uv in zip(mesh.loops, mesh.uv_layers[0].uv, strict=True):
        uv.vector += Vector(shifts[corner.vertex_index])
    frames = TangentFrames.as_exported(*read_target(obj, "UVMap"), SILENT)
    mesh.calc_tangents()
    exported = scenes.column(mesh.loops, "tangent")[scenes.column(mesh.loop_triangles, "loops")]
    assert np.degrees(np.linalg.norm(frames.tangents - exported, axis=2)).max() < 1


def test_a_target_without_uvs_is_baked_as_its_modifiers_shape_it(tmp_path):
    source = scan()
    obj = scenes.primitive("cube", size=3.5, calc_uvs=False)
    obj.modifiers.new("Smooth", "SUBSURF").render_levels = 3
    source.select_set(True)
    bpy.ops.sem.bake(maps={"NORMAL"}, texture_size=256)
    assert looks.difference(shown(source, tmp_path, True), shown(obj, tmp_path, True)) < 0.03


def test_a_source_that_shares_the_mesh_keeps_its_material():
    obj = painted()[0]
    bpy.context.collection.objects.link(source := obj.copy())
    source.select_set(True)
    bpy.ops.sem.bake(texture_size=32)
    assert source.active_material.name == "Paint"
    assert obj.active_material.name == "Sphere SEM"


def test_a_target_on_two_uv_tiles_is_refused():
    obj = light(scan(bumpy(200)))
    for uv in obj.data.uv_layers[0].uv:
        uv.vector.x *= 2
    with pytest.raises(RuntimeError, match="several UV tiles"):
        bpy.ops.sem.bake(texture_size=32)


def test_one_building_takes_its_look_from_a_whole_site_and_gets_a_pelt():
    ground = scenes.primitive("grid", size=2000, x_subdivisions=50, y_subdivisions=50)
    house = scenes.primitive("cube", location=(500, 300, 1.2))
    principled(house)[1]["Base Color"].default_value = 1, 0, 0, 1
    obj = scenes.primitive("cube", location=house.location, size=2.1, calc_uvs=False)
    ground.select_set(True), house.select_set(True)
    before = [scenes.state(each) for each in (ground, house)], bpy.context.scene.render.engine
    bpy.ops.sem.bake(texture_size=64)
    color = obj.active_material.node_tree.nodes["Principled BSDF"].inputs["Base Color"]
    assert color.default_value[:] == pytest.approx((1, 0, 0, 1), abs=1e-3)
    assert obj.data.uv_layers.keys() == ["SEM UV"]
    assert len(bpy.context.selected_objects) == 3
    assert before == (
        [scenes.state(each) for each in (ground, house)],
        bpy.context.scene.render.engine,
    )


def test_a_bake_runs_in_a_worker_and_follows_new_uvs(tmp_path):
    source = scan(bumpy(600))
    tree, inputs = principled(source)
    tree.links.new(node(tree, "TexNoise").outputs["Color"], inputs["Base Color"])
    obj = light()
    obj.data.uv_layers.remove(obj.data.uv_layers[0])
    task = baking.plan(obj, [source], BakeSettings(texture_size=256))
    task.apply(Worker(task.function, task.arguments).result())
    first = obj.active_material
    bpy.ops.sem.unwrap(margin=0.02, texture_size=256)
    assert obj.active_material != first
    assert looks.difference(shown(source, tmp_path, True), shown(obj, tmp_path, True)) < 0.015


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda source: source.select_set(False), {}, "Select the meshes to bake from"),
        (lambda source: setattr(source, "location", (50, 0, 0)), {}, "lies near"),
        (bool, {"maps": set()}, "No map is chosen"),
        (bool, {"texture_size": 16384}, "8,192 or less"),
    ],
)
def test_a_refusal_leaves_the_mesh_as_it_was(change, options, message):
    obj = light(source := scan(bumpy(200)))
    change(source)
    before = scenes.state(obj)
    with pytest.raises(RuntimeError, match=message):
        bpy.ops.sem.bake(**options)
    assert scenes.state(obj) == before
    assert not bpy.data.images
