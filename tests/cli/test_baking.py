"""From a scan's file to an asset's."""

import numpy as np
import pytest

from .. import shapes
from . import assets, files
from .files import run, run_here, write
from .reading import Glb

SMALL = "--texture-size", 128


@pytest.fixture
def scan(tmp_path):
    """With vertex colours, and nothing said of shading."""
    points, triangles = shapes.blob(2000, reach=0.3)
    rows = [
        f"v {' '.join(map(str, each))}\n" for each in np.c_[points, 0.5 + np.sin(6 * points) / 2]
    ]
    return write(tmp_path, {"scan.obj": "".join(rows) + files.obj(([], triangles))}) / "scan.obj"


def test_the_preset_makes_a_glb_that_looks_as_the_blend_file_and_the_scan_do(scan, tmp_path):
    flags = "--preset", "panel", "--faces", 300, "--bake", "color,normal,ao", *SMALL
    outputs = [tmp_path / name for name in ("o.glb", "o.blend", "scan.glb")]
    for output in outputs[:2]:
        run_here("remesh", scan, "-o", output, *flags)
    run_here("unwrap", scan, "-o", outputs[2])
    glb = Glb(outputs[0])
    [material] = glb.json["materials"]
    assert {"normalTexture", "occlusionTexture"} <= material.keys() and "TANGENT" in glb.attributes
    assert "baseColorTexture" in material["pbrMetallicRoughness"]
    exported, kept, original = (assets.picture(each, tmp_path) for each in outputs)
    assert assets.difference(exported, kept) < 0.01 and assets.difference(exported, original) < 0.04


def test_a_bake_takes_another_file_or_the_files_other_meshes(scan, tmp_path):
    light = files.obj(shapes.blob(150, reach=0.3))
    second = "".join(f"f {a} {b} {c}\n" for a, b, c in shapes.blob(150)[1] - 150)
    both = f"o High\n{scan.read_text()}o Low\n{light[: light.index('f')]}{second}"
    write(tmp_path, {"low.obj": light, "both.obj": both})
    run_here("bake", tmp_path / "low.obj", "--source", scan, "-o", tmp_path / "a.glb", *SMALL)
    run_here("bake", tmp_path / "both.obj", "--object", "Low", "-o", tmp_path / "b.glb", *SMALL)
    a, b = (Glb(tmp_path / name) for name in ("a.glb", "b.glb"))
    assert len(a.json["meshes"]) == 1 and len(a.triangles()) == 296
    images = [[glb.view(each["bufferView"]) for each in glb.json["images"]] for glb in (a, b)]
    assert len(images[0]) == 2 and images[0] == images[1]


def test_a_format_without_materials_is_not_baked(scan, tmp_path):
    [line] = run_here("remesh", scan, "-o", tmp_path / "o.ply", "--preset", "panel", "--faces", 200)
    assert any("Nothing was baked" in note for note in line["notes"])


def test_bad_usage(scan, tmp_path):
    assert "any of color, normal, ao" in run("remesh", scan, "-o", tmp_path, "--bake", "x", code=2)
    assert "--source" in run("bake", scan, "-o", tmp_path, code=2)
    assert "is an input" in run("bake", tmp_path / "a.obj", "--source", scan, "-o", scan, code=2)
