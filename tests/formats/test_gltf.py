"""Grafting onto glTF files that Blender would not have written."""

import json

import bpy
import numpy as np
import pytest

from .. import measures
from ..cli import assets, files, reading
from ..cli.files import run_here, write
from ..cli.reading import FAULTS, Glb

COUNT = files.MESH[1].size


@pytest.fixture
def unusual(tmp_path):
    """Two materials on shared vertices, lines, an unknown extension and an image beside it."""
    document = json.loads(files.gltf())
    indices = document["accessors"][1]
    document["accessors"][1:] = [
        indices | {"count": 30},
        indices | {"count": COUNT - 30, "byteOffset": 120},
        indices | {"count": 2},
    ]
    document["meshes"][0]["primitives"] = [
        {"attributes": {"POSITION": 0}, "indices": 1, "material": 0},
        {"attributes": {"POSITION": 0}, "indices": 2, "material": 1},
        {"attributes": {"POSITION": 0}, "indices": 3, "mode": 1},
    ]
    document["nodes"][0] |= {"scale": [1, 1, 3], "extensions": {"ACME_physics": {"mass": 2}}}
    document |= {"materials": [{}, {"name": "B"}], "images": [{"uri": "a%20b.png"}]}
    contents = {"a.gltf": json.dumps(document), "a b.png": (FAULTS / "tex.png").read_bytes()}
    return write(tmp_path, contents) / "a.gltf", document


def test_shared_vertices_stay_shared_and_in_order(unusual, tmp_path):
    source, document = unusual
    [line] = run_here("map", source, "-o", tmp_path / "o.glb")
    glb = Glb(tmp_path / "o.glb")
    assert (glb.json["nodes"], glb.json["materials"]) == (document["nodes"], document["materials"])
    assert len({json.dumps(each["attributes"]) for each in glb.primitives}) == 1
    points, triangles = glb.attributes["POSITION"], np.vstack([glb.triangles(0), glb.triangles(1)])
    assert np.array_equal(points[:120], np.float32(files.MESH[0]))
    assert np.array_equal(points[triangles], points[files.MESH[1]])
    assert glb[glb.primitives[2]["indices"]].ravel().tolist() == files.MESH[1][0, :2].tolist()
    sphere = points + glb[glb.primitives[0]["targets"][0]["POSITION"]]
    error = measures.area_error(*((each * [1, 1, 3])[triangles] for each in (points, sphere)))
    assert error == pytest.approx(line["report"]["weighted_sd"], rel=0.01)
    assert glb.view(glb.json["images"][0]["bufferView"]) == (FAULTS / "tex.png").read_bytes()


def test_a_gltf_output_points_to_the_images_and_opens_in_blender(unusual, tmp_path):
    output = tmp_path / "deep" / "o.gltf"
    run_here("unwrap", unusual[0], "-o", output)
    assert json.loads(output.read_text())["images"] == [{"uri": "../a%20b.png"}]
    assert len(assets.opened(output)[0].data.polygons) == len(files.MESH[1])


def save(tmp_path, document):
    return write(tmp_path, {"in.gltf": json.dumps(document)}) / "in.gltf"


@pytest.fixture
def two_scenes(tmp_path):
    """The second is the file's own. The first shows its mesh once more, and another."""
    document = json.loads(files.gltf())
    document["meshes"] *= 2
    document["nodes"] = [
        {"mesh": 0, "name": "Copy", "scale": [1, 1, 5]},
        {"mesh": 1, "name": "Other"},
        {"mesh": 0, "name": "Shown"},
        {"mesh": 0, "name": "Orphan", "translation": [9, 0, 0]},
    ]
    return save(tmp_path, document | {"scene": 1, "scenes": [{"nodes": [0, 1]}, {"nodes": [2]}]})


@pytest.mark.parametrize("suffix", [".npz", ".obj"])
def test_other_scenes_hold_no_instances(two_scenes, tmp_path, suffix):
    [line] = run_here("map", two_scenes, "-o", output := tmp_path / f"o{suffix}")
    vertices = np.load(output)["vertices"] if suffix == ".npz" else reading.obj(output)
    assert np.allclose(vertices, files.MESH[0], atol=1e-6)
    assert line["object"] == "Shown" and any("Other" in note for note in line["notes"])


def test_other_scenes_stay_apart_in_gltf(two_scenes, tmp_path):
    assert len(run_here("unwrap", two_scenes, "-o", tmp_path / "a.glb")) == 2
    run_here("remesh", two_scenes, "-o", tmp_path / "b.glb", "--faces", 96)
    made = Glb(tmp_path / "b.glb").json
    shown = [sorted(made["nodes"][at]["name"] for at in each["nodes"]) for each in made["scenes"]]
    assert shown.pop(made["scene"]) == ["Shown"] and shown == [["Copy", "Other"]]


@pytest.mark.parametrize("suffix", [".glb", ".blend"])
def test_a_library_of_meshes_needs_no_nodes(tmp_path, suffix):
    document = json.loads(files.gltf())
    del document["nodes"], document["scenes"]
    run_here("map", save(tmp_path, document), "-o", output := tmp_path / f"o{suffix}")
    if suffix == ".glb":
        assert "TEXCOORD_0" in Glb(output).attributes and "nodes" not in Glb(output).json
    else:
        assert "SEM UV" in assets.opened(output)[0].data.uv_layers


def test_a_mesh_with_material_variants_gets_no_colours(tmp_path):
    document = json.loads(files.gltf()) | {"materials": [{}]}
    variants = {"KHR_materials_variants": {"mappings": [{"material": 0, "variants": [0]}]}}
    document["meshes"][0]["primitives"][0]["extensions"] = variants
    run_here("map", save(tmp_path, document), "-o", tmp_path / "o.glb", "--uv-layout", "atlas")
    assert sorted(Glb(tmp_path / "o.glb").attributes) == ["POSITION", "TEXCOORD_0"]


@pytest.mark.parametrize(
    ("pointer", "width"),
    [("/meshes/0/weights", 2), ("/nodes/0/weights", 2), ("/nodes/0/weights/0", 1)],
)
def test_animated_weights_grow_with_the_new_target(tmp_path, pointer, width):
    document = json.loads(files.gltf())
    document["meshes"][0]["primitives"][0]["targets"] = [{"POSITION": 0}]
    document["accessors"].append(document["accessors"][0] | {"count": 3, "type": "SCALAR"})
    target = {"path": "pointer", "extensions": {"KHR_animation_pointer": {"pointer": pointer}}}
    channels = [{"sampler": 0, "target": target}]
    document["animations"] = [{"samplers": [{"input": 2, "output": 2}], "channels": channels}]
    run_here("map", save(tmp_path, document), "-o", tmp_path / "o.glb")
    glb = Glb(tmp_path / "o.glb")
    weights = glb[glb.json["animations"][0]["samplers"][0]["output"]].reshape(3, width)
    assert np.array_equal(weights[:, 0], np.float32(files.MESH[0][0])) and not weights[:, 1:].any()


def test_side_files_of_extensions_are_found_from_the_output(tmp_path):
    uris = ["a%20lamp.ies", "data:,", "gone.ies"]
    lights = {"EXT_lights_ies": {"lights": [{"uri": uri} for uri in uris]}}
    document = json.loads(files.gltf()) | {"extensions": lights, "extras": {"uri": uris[0]}}
    write(tmp_path, {"a lamp.ies": "IESNA"})
    [line] = run_here("unwrap", save(tmp_path, document), "-o", tmp_path / "sub" / "o.glb")
    made = Glb(tmp_path / "sub" / "o.glb").json
    lamps = made["extensions"]["EXT_lights_ies"]["lights"]
    assert [each["uri"] for each in lamps] == ["../a%20lamp.ies", *uris[1:]]
    assert made["extras"] == document["extras"] and "gone.ies is missing" in line["notes"][0]


def test_draco_does_not_tear_a_mesh_between_its_materials(tmp_path):
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.mesh.primitive_uv_sphere_add(segments=16, ring_count=8)
    mesh = bpy.context.object.data
    for name in "ABC":
        mesh.materials.append(bpy.data.materials.new(name))
    for face in mesh.polygons:
        face.material_index = (face.center.z > 0.4) * (1 + (face.center.x > 0.2))
    bpy.ops.export_scene.gltf(
        filepath=str(tmp_path / "in.glb"),
        export_draco_mesh_compression_enable=True,
        export_draco_position_quantization=11,
    )
    if b"KHR_draco" not in (tmp_path / "in.glb").read_bytes():
        pytest.skip("this Blender has no Draco library")
    [line] = run_here("map", tmp_path / "in.glb", "-o", tmp_path / "o.glb")
    assert [each["kind"] for each in line["report"]["repairs"]] == ["seams"]


def test_an_extension_that_blender_cannot_read_is_named_with_a_cure(tmp_path):
    names = ["ACME_meshopt_compression"]
    document = json.loads(files.gltf()) | {"extensionsUsed": names, "extensionsRequired": names}
    [line] = files.run("map", save(tmp_path, document), "-o", tmp_path / "o.glb", code=1)
    assert f"cannot read {names[0]}. Unpack it first" in line["message"]
