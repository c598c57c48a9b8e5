"""The command's fit starts from where the files put the two meshes."""

import json

import numpy as np
import pytest

from .. import figures, shapes
from ..blender import scenes
from . import assets, files
from .files import run_here, write


@pytest.mark.parametrize("suffix", [".npz", ".blend"])
def test_a_mask_is_fitted_where_its_node_puts_it(tmp_path, suffix):
    vertices, triangles, directions = figures.head(900)
    mask, faces = shapes.without(vertices, triangles, directions[:, 1] > -0.3)
    head = json.loads(files.gltf((vertices * [1.1, 1, 1] - [4, 0, 0], triangles)))
    head["nodes"][0]["translation"] = [4, 0, 0]
    write(tmp_path, {"a.gltf": files.gltf((mask, faces)), "b.gltf": json.dumps(head).encode()})
    flags = "--target", tmp_path / "b.gltf", "--fit", "--align", "auto", "--partial"
    [line] = run_here("morph", tmp_path / "a.gltf", *flags, "-o", output := tmp_path / f"o{suffix}")
    if suffix == ".npz":
        shape = np.load(output)["positions"]
    else:
        obj = assets.opened(output)[0]
        shape = scenes.key(obj, obj.data.shape_keys.key_blocks[-1].name)
    assert line["fit"]["align"] == "place"
    assert np.ptp(shape[:, 0]) == pytest.approx(1.1 * np.ptp(mask[:, 0]), rel=0.06)
    assert abs(shape[:, 0].mean()) < 0.05
