"""From a scan's file to an asset's."""

import shutil

import bpy
import numpy as np
import pytest

from sem_addon.formats.gltf.document import Document

from .. import shapes
from ..blender import looks, scenes
from . import assets, files
from .files import run, run_here, write
from .reading import FAULTS, Glb

SMALL = "--texture-size", 128


@pytest.fixture
def scan(tmp_path):
    """With vertex colours, and nothing said of shading."""
    points, triangles = shapes.blob(2000, reach=0.3)
    rows = [
        f"v {' '.join(map(str, each))}\n" for each in np.c_[points, 0.5 + np.sin(6 * points) / 2]
    ]
    return write(tmp_path, {"scan.obj": "".join(rows) + files.obj(([], triangles))}) / "scan.obj"


def test_a_remesh_makes_a_glb_that_looks_as_the_blend_file_and_the_scan_do(scan, tmp_path):
    flags = "--faces", 300, "--bake", "color,normal,ao", *SMALL
    outputs = [tmp_path / name for name in ("o.glb", "o.blend", "scan.glb")]
    for output in outputs[:2]:
        run_here("remesh", scan, "-o", output, *flags)
    run_here("unwrap", scan, "-o", outputs[2])
    glb = Glb(outputs[0])
    [material] = glb.json["materials"]
    assert {"normalTexture", "occlusionTexture"} <= material.keys()
    assert "TANGENT" in glb.attributes
    assert "baseColorTexture" in material["pbrMetallicRoughness"]
    exported, kept, original = (assets.picture(each, tmp_path) for each in outputs)
    assert assets.difference(exported, kept) < 0.01
    assert assets.difference(exported, original) < 0.04


def test_a_bake_takes_another_file_or_the_files_other_meshes(scan, tmp_path):
    light = files.obj(shapes.blob(150, reach=0.3))
    second = "".join(f"f {a} {b} {c}\n" for a, b, c in shapes.blob(150)[1] - 150)
    both = f"o High\n{scan.read_text()}o Low\n{light[: light.index('f')]}{second}"
    write(tmp_path, {"low.obj": light, "both.obj": both})
    run_here("bake", tmp_path / "low.obj", "--source", scan, "-o", tmp_path / "a.glb", *SMALL)
    run_here("bake", tmp_path / "both.obj", "--object", "Low", "-o", tmp_path / "b.glb", *SMALL)
    a, b = (Glb(tmp_path / name) for name in ("a.glb", "b.glb"))
    assert len(a.json["meshes"]) == 1
    assert len(a.triangles()) == 296
    images = [[glb.view(each["bufferView"]) for each in glb.json["images"]] for glb in (a, b)]
    assert len(images[0]) == 2
    assert images[0] == images[1]


def painted_ball():
    """Start a scene with a ball that shows an image. Return its tree, the image and the shader."""
    bpy.ops.wm.read_homefile(use_empty=True)
    obj = scenes.primitive("uv_sphere", segments=16, ring_count=8)
    obj.data.shade_smooth()
    tree, node = looks.emitting(obj, "ShaderNodeTexImage")
    node.image = looks.waves()
    return tree, node, tree.nodes["Principled BSDF"]


def remesh_scene(folder, suffix, through=".blend"):
    source, output = folder / f"scene{through}", folder / f"light{suffix}"
    save = bpy.ops.export_scene.gltf if through == ".glb" else bpy.ops.wm.save_as_mainfile
    save(filepath=str(source))
    run_here("remesh", source, "-o", output, "--faces", 200, "--texture-size", 64)
    return output


@pytest.mark.parametrize("suffix", [".glb", ".fbx", ".usdc", ".obj"])
def test_an_unlit_scan_still_shows_its_colours_unshaded(tmp_path, suffix):
    painted_ball()
    before = looks.render_views(tmp_path, 24)
    looks.open_file(remesh_scene(tmp_path, suffix, ".glb"))
    after = looks.render_views(tmp_path, 24)
    assert abs(before - after)[(before[..., 3] == 1) & (after[..., 3] == 1)].mean() < 0.03


def test_layers_and_a_mask_reach_gltf(tmp_path):
    tree, image, shader = painted_ball()
    tree.links.new(shader.outputs[0], tree.nodes["Material Output"].inputs[0])
    mask = tree.nodes.new("ShaderNodeMath")
    mask.operation = "ROUND"
    tree.links.new(mask.outputs[0], shader.inputs["Alpha"])
    names = "Coat Weight", "Sheen Tint", "Transmission Weight", "Specular Tint", "Emission Color"
    for socket in mask.inputs[0], *(shader.inputs[name] for name in names):
        tree.links.new(image.outputs["Color"], socket)
    shader.inputs["Sheen Weight"].default_value = 1
    shader.inputs["Emission Strength"].default_value = 4
    [material] = Glb(remesh_scene(tmp_path, ".glb")).json["materials"]
    layers = {key: value for each in material["extensions"].values() for key, value in each.items()}
    wanted = "clearcoat", "sheenColor", "transmission", "specularColor"
    assert {f"{name}Texture" for name in wanted} <= layers.keys()
    assert layers["emissiveStrength"] == pytest.approx(4, rel=0.01)
    assert material["alphaMode"] == "MASK"


@pytest.mark.parametrize(
    ("suffix", "name"),
    [
        *((".glb", name) for name in ("Specular IOR Level", "Sheen Roughness", "Coat Roughness")),
        (".fbx", "Specular IOR Level"),
    ],
)
def test_a_layers_image_comes_back_from_a_file_with_its_values(tmp_path, suffix, name):
    def show_input():
        tree = next(obj for obj in bpy.data.objects if obj.type == "MESH").active_material.node_tree
        [link] = tree.nodes["Principled BSDF"].inputs[name].links
        tree.links.new(link.from_socket, tree.nodes["Material Output"].inputs[0])
        return looks.render_views(tmp_path, 24)

    tree, image, shader = painted_ball()
    tree.links.new(shader.outputs[0], tree.nodes["Material Output"].inputs[0])
    image.image = bpy.data.images.new("Halves", 1, 2, is_data=True)
    image.image.pixels = 0.1, 0.1, 0.1, 1, 0.4, 0.4, 0.4, 1
    image.image.pack()
    tree.links.new(image.outputs["Color"], shader.inputs[name])
    shader.inputs["Sheen Weight"].default_value = shader.inputs["Coat Weight"].default_value = 1
    looks.open_file(remesh_scene(tmp_path, suffix))
    after = show_input()
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "scene.blend"))
    before = show_input()
    assert abs(before - after)[(before[..., 3] == 1) & (after[..., 3] == 1)].mean() < 0.01


@pytest.mark.parametrize(
    ("suffix", "names"),
    [
        (".fbx", ["Alpha", "Specular IOR Level"]),
        (".usdc", ["Alpha", "Coat Weight"]),
        (".obj", ["Alpha", "Specular IOR Level"]),
    ],
)
def test_other_formats_get_the_images_that_they_can_hold(tmp_path, suffix, names):
    tree, image, shader = painted_ball()
    tree.links.new(shader.outputs[0], tree.nodes["Material Output"].inputs[0])
    split = tree.nodes.new("ShaderNodeSeparateColor")
    tree.links.new(image.outputs["Color"], split.inputs[0])
    for output, name in zip(split.outputs, names, strict=False):
        tree.links.new(output, shader.inputs[name])
    output = remesh_scene(tmp_path, suffix)
    looks.open_file(output)
    inputs = bpy.data.materials[0].node_tree.nodes["Principled BSDF"].inputs
    assert [name for name in names if inputs[name].is_linked] == names


def test_nodes_that_no_file_can_hold_are_baked_as_seen_head_on(tmp_path):
    tree, _, shader = painted_ball()
    tree.links.new(shader.outputs[0], tree.nodes["Material Output"].inputs[0])
    mix = tree.nodes.new("ShaderNodeMixRGB")
    tree.links.new(tree.nodes.new("ShaderNodeFresnel").outputs[0], mix.inputs[0])
    tree.links.new(tree.nodes.new("ShaderNodeTexNoise").outputs["Color"], mix.inputs[1])
    tree.links.new(mix.outputs[0], shader.inputs["Base Color"])
    [material] = Glb(remesh_scene(tmp_path, ".glb")).json["materials"]
    assert "baseColorTexture" in material["pbrMetallicRoughness"]


@pytest.mark.parametrize("maps", ["color,normal", "normal"])
def test_each_of_gltfs_variants_keeps_its_look(tmp_path, maps):
    shutil.copy(FAULTS / "textured.glb", source := tmp_path / "in.glb")
    document = Document(source, [])
    [primitive] = document.json["meshes"][0]["primitives"]
    materials = document.json["materials"]
    materials.append({"emissiveTexture": {"index": 0}, "emissiveFactor": [1, 1, 1], "name": "Lit"})
    name, mappings = "KHR_materials_variants", [{"material": at, "variants": [at]} for at in (0, 1)]
    primitive["extensions"] = {name: {"mappings": mappings}}
    document.json["extensionsUsed"] = [name]
    document.json["extensions"] = {name: {"variants": [{"name": "Day"}, {"name": "Night"}]}}
    document.write(source := tmp_path / "both.glb", tmp_path)
    run_here("remesh", source, "-o", tmp_path / "o.glb", "--faces", 600, "--bake", maps, *SMALL)
    pictures = []
    for path in source, tmp_path / "o.glb":
        looks.open_file(path)
        [obj] = bpy.data.objects
        obj.active_material = obj.data.gltf2_variant_mesh_data[1].material
        pictures.append(looks.render_views(tmp_path, 24))
    assert abs(pictures[0] - pictures[1]).mean() < 0.01


def test_a_format_without_materials_is_not_baked(scan, tmp_path):
    [line] = run_here("remesh", scan, "-o", tmp_path / "o.ply", "--faces", 200)
    assert any("Nothing was baked" in note for note in line["notes"])


def test_bad_usage(scan, tmp_path):
    assert "any of color, normal, ao" in run("remesh", scan, "-o", tmp_path, "--bake", "x", code=2)
    assert "--source" in run("bake", scan, "-o", tmp_path, code=2)
    assert "is an input" in run("bake", tmp_path / "a.obj", "--source", scan, "-o", scan, code=2)
