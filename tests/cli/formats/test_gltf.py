"""Grafting onto glTF files that Blender would not have written."""

import json

import numpy as np
import pytest

from ... import measures
from .. import assets, files
from ..files import run_here, write
from ..reading import FAULTS, Glb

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
