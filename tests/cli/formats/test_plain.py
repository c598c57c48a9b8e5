"""The plain formats' readers and writers."""

import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sem_addon.cli.errors import FileError
from sem_addon.cli.formats import plain
from sem_addon.cli.formats.polygons import Polygons
from sem_addon.cli.formats.triangulate import triangulate
from sem_addon.cli.sources import GltfSource
from sem_addon.core import MeshError

from ... import shapes
from .. import files
from ..reading import FAULTS

POINTS = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0.5, 0.5, 1]]
ROWS = "".join(f"{x} {y} {z}\n" for x, y, z in POINTS)
PLY = "ply\nformat {} 1.0\nelement vertex 5\n" + "".join(f"property float32 {a}\n" for a in "xyz")
FACES = "element face 2\nproperty uchar flag\nproperty list uint8 int32 vertex_index\nend_header\n"
VS = "".join(f"v {row}\n" for row in ROWS.splitlines())
# Each is a quad and then a triangle.
SPELLINGS = {
    "counted_back.obj": VS + "f -5 -4 -3 -2 # base\nv 9 9 9\nf 1 2 -2\n",
    "mixed.obj": VS + "vt 0 0\nvn 0 0 1\nf 1/1 2/1/1 3//1 4\n\tf  1 2 \\\n 5",
    "plain.off": f"OFF\n# a remark\n5 2 0\n{ROWS}\n4 0 1 2 3\n3 0 1 4 255 0 0\n",
    "modelnet.off": f"OFF5 2 0\n{ROWS}4 0 1 2 3\n3 0 1 4\n",
    "headless.off": f"5 2 0\n{ROWS}4 0 1 2 3\n3 0 1 4\n",
    "text.ply": PLY.format("ascii") + FACES + ROWS + "7 4 0 1 2 3\n7 3 0 1 4\n",
    "big.ply": (PLY.format("binary_big_endian") + FACES).encode()
    + struct.pack(">15f2B4i2B3i", *np.ravel(POINTS), 7, 4, 0, 1, 2, 3, 7, 3, 0, 1, 4),
}
SMALL = shapes.ball(8)
SAMPLES = SPELLINGS | {
    "text.stl": (FAULTS / "named_vertex.stl").read_bytes(),
    "binary.stl": files.binary_stl(),
    "a.gltf": files.gltf(SMALL),
    "a.glb": (FAULTS / "textured.glb").read_bytes(),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("formats")


def read(folder, name, content):
    return plain.read(files.write(folder, {name: content}) / name, [])


@pytest.mark.parametrize("name", SPELLINGS)
def test_each_spelling_gives_the_same_faces(folder, name):
    mesh = read(folder, name, SPELLINGS[name])
    assert mesh.vertices[:5].tolist() == POINTS
    assert (mesh.sizes.tolist(), mesh.corners.tolist()) == ([4, 3], [0, 1, 2, 3, 0, 1, 4])


def test_strips_keep_their_winding(folder):
    header = "element tristrips 1\nproperty list int int vertex_indices\nend_header\n"
    mesh = read(folder, "a.ply", PLY.format("ascii") + header + ROWS + "8 0 1 3 2 -1 0 1 4\n")
    assert mesh.corners.reshape(-1, 3).tolist() == [[0, 1, 3], [3, 1, 2], [0, 1, 4]]


@given(
    st.integers(0, 10_000), st.sampled_from(list(plain.WRITERS)), st.sampled_from([1e-9, 1, 1e9])
)
def test_what_is_written_is_read_back_exactly(folder, seed, suffix, scale):
    random = np.random.default_rng(seed)
    sizes = random.integers(3, 4 + seed % 3 * 150, 6)
    corners = random.integers(0, 9, sizes.sum())
    mesh = Polygons(scale * random.normal(size=(9, 3)), corners, sizes)
    colors = np.c_[random.integers(0, 256, (9, 3)) / 255, np.ones(9)]
    uvs = np.float32(random.random((sizes.sum(), 2)))
    mesh = replace(mesh, colors=colors, uvs=uvs[corners] if seed % 2 else uvs)
    plain.write(mesh, folder / f"a{suffix}", folder, True, notes := [])
    back = plain.read(folder / f"a{suffix}", [])
    for name in "vertices", "corners", "sizes":
        assert np.array_equal(getattr(back, name), getattr(mesh, name))
    assert np.allclose(back.colors, colors, atol=1e-5)
    assert "OFF cannot hold UVs with seams." in notes or (np.float32(back.uvs) == mesh.uvs).all()


@settings(max_examples=600)
@given(st.sampled_from(list(SAMPLES)), st.integers(0, 2**31))
def test_a_damaged_file_is_a_mesh_or_a_clear_error(folder, name, seed):
    random, sample = np.random.default_rng(seed), SAMPLES[name]
    data = bytearray(sample.encode() if isinstance(sample, str) else sample)
    scraps = [b"", b" ", b"\n", b"-", b"/", b"0", b"9" * 25, b"1e999", b"\xff", b"\0", b"#", b"[]"]
    for _ in range(random.integers(1, 4)):
        at = random.integers(min(len(data), 1500))
        data[at : at + random.integers(4)] = scraps[random.integers(len(scraps))]
    data = bytes(data[: random.integers(len(data))] if seed % 5 == 0 else data)
    path = files.write(folder, {name: data}) / name
    try:
        mesh = GltfSource(path, None, []).items[0].mesh if "gl" in name else plain.read(path, [])
    except (FileError, MeshError) as error:
        assert str(error).endswith(".")
    else:
        assert np.isfinite(mesh.vertices[mesh.triangles().triangles]).all()
        plain.write(mesh, folder / "out.obj", folder, False, [])


@given(st.integers(0, 10_000), st.integers(4, 40))
def test_triangles_tile_a_concave_polygon(seed, size):
    random = np.random.default_rng(seed)
    angles = 2 * np.pi * (np.arange(size) + 0.9 * random.random((3, size))) / size
    stars = random.uniform(0.1, 1, (3, size, 1)) * np.dstack([np.cos(angles), np.sin(angles)])
    axes = np.linalg.qr(random.normal(size=(3, 3)))[0]
    loops = triangulate(stars.reshape(-1, 2) @ axes[:2], np.full(3, size))
    a, b, c = (stars.reshape(-1, 2) @ [1, 1j])[loops.T]
    assert (((b - a).conj() * (c - a)).imag > 0).all()
    assert (loops // size == np.arange(3).repeat(size - 2)[:, None]).all()
