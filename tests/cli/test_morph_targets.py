"""What the command's morph takes from its target: points alone, labels, landmarks and its look."""

import numpy as np
import pytest

from .. import shapes
from ..blender import scenes
from . import assets, files
from .files import run_here, write

BALL, FINE = shapes.ball(200), shapes.ball(600)
POINTS = FINE[0] * [1.3, 1, 0.8] + [0, 0, 0.1]


def labelled(faces):
    header = f"ply\nformat ascii 1.0\nelement vertex {len(POINTS)}\n"
    header += "".join(f"property float {axis}\n" for axis in "xyz") + "property int label\n"
    header += f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    rows = [f"{x} {y} {z} {47 if z > 0.1 else 2}\n" for x, y, z in POINTS]
    return (header + "".join(rows) + "".join(f"3 {a} {b} {c}\n" for a, b, c in faces)).encode()


def morph(folder, target, suffix, *flags):
    """Return the shape and the labels that the ball gets."""
    write(folder, {"a.off": files.off(BALL)})
    output = folder / f"out{suffix}"
    [line] = run_here("morph", folder / "a.off", "--target", folder / target, "-o", output, *flags)
    assert line["status"] == "ok", line["message"]
    if suffix == ".npz":
        return np.load(output)["positions"], np.load(output).get("label")
    obj = assets.opened(output)[0]
    found = obj.data.attributes.get("label (b)")
    return scenes.key(obj, "SEM Morph b"), found and scenes.column(found.data, "value")


@pytest.mark.parametrize("suffix", [".npz", ".blend"])
@pytest.mark.parametrize("faces", [FINE[1], []], ids=["mesh", "cloud"])
def test_labels_and_point_landmarks_arrive(tmp_path, faces, suffix):
    marks = " ".join(map(str, [*BALL[0][0], *POINTS[3]])).encode()
    write(tmp_path, {"b.ply": labelled(faces), "marks.txt": marks})
    shape, labels = morph(tmp_path, "b.ply", suffix, "--landmarks", tmp_path / "marks.txt")
    clear = abs(shape[:, 2] - 0.1) > 0.15
    assert np.linalg.norm(shape[0] - POINTS[3]) < 0.02
    assert set(labels) == {2, 47}
    assert np.array_equal(labels[clear] == 47, shape[clear, 2] > 0.1)


@pytest.mark.parametrize("name", ["b.obj", "b.npz"])
def test_other_formats_hold_clouds_too(tmp_path, name):
    write(tmp_path, {"b.obj": "".join(f"v {x} {y} {z}\n" for x, y, z in POINTS).encode()})
    np.savez(tmp_path / "b.npz", vertices=POINTS)
    shape, _ = morph(tmp_path, name, ".npz")
    assert np.allclose(np.ptp(shape, axis=0), [2.6, 2, 1.6], atol=0.1)
