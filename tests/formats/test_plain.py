"""The plain formats' readers and writers."""

import struct
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sem_addon.cli.arrays.sources import GltfSource
from sem_addon.core import MeshError
from sem_addon.formats import plain
from sem_addon.formats.errors import FileError
from sem_addon.formats.polygons import Polygons
from sem_addon.formats.support.triangulate import triangulate

from .. import shapes
from ..cli import files
from ..cli.reading import FAULTS

POINTS = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0.5, 0.5, 1]]
ROWS = "".join(f"{x} {y} {z}\n" for x, y, z in POINTS)
PLY = "ply\nformat {} 1.0\nelement vertex 5\n" + "".join(f"property float32 {a}\n" for a in "xyz")
FACES = "element face 2\nproperty uchar flag\nproperty list uint8 int32 vertex_index\nend_header\n"
VS = "".join(f"v {row}\n" for row in ROWS.splitlines())
# Each is a quad and then a triangle.
SPELLINGS = {
    "counted_back.obj": VS + "f -5 -4 -3 -2 # base\nv 9 9 9\nf 1 2 -2\n",
    "mixed.obj": VS + "vt 0 0\nvn 0 0 1\nf 1/1 2/1/1 3//1 4\n\tf  1 2 \\\n 5",
    "remark.obj": VS + "# from C:\\models\\\nf 1 2 \\ \n3 4 # or D:\\\nf 1 2 5\n",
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
    st.integers(0, 10_000),
    st.sampled_from([".obj", ".ply", ".off", ".vtk", ".vtp"]),
    st.sampled_from([1e-9, 1, 1e9]),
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
    assert (
        any("cannot hold UVs" in note for note in notes) or (np.float32(back.uvs) == mesh.uvs).all()
    )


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


def rewrite(folder, name, content, suffix=None):
    """The mesh as it is read back after writing, and the text that was written."""
    output = folder / f"again{suffix or name[-4:]}"
    plain.write(read(folder, name, content), output, folder, True, [])
    return plain.read(output, []), output.read_bytes().decode("latin-1")


def test_polypaint_colours_the_vertices_before_it_and_goes_back_with_its_mask(folder):
    paint = "#MRGB 00ff0000ff00ff00\n#MRGB 800000ff\n"
    text = f"{VS}{paint}{VS}{VS}#MRGB {'ff336699' * 5}\nf 1 2 3\n"
    for mesh in read(folder, "a.obj", text), rewrite(folder, "a.obj", text)[0]:
        assert np.array_equal(mesh.colors[2:5, :3], np.eye(3))
        assert np.allclose(mesh.colors[10:], [0.2, 0.4, 0.6, 1])
        assert np.isnan(mesh.colors[[0, 1, *range(5, 10)]]).all()
    assert "#MRGB 00ff0000ff00ff00800000ff\n" in rewrite(folder, "a.obj", text)[1]


def test_an_obj_gains_no_colour_uv_or_normal_where_it_had_none(folder):
    points = "v 0 0 0 255 0 0\nv 1 0 0\nv 0 1 0 1\nvt 0.5 1\nvn 0 0 1\n"
    faces = "f 1/1 2/1 3/1\nf 1 3 2\nf 1//1 2//1 3//1\nf 1/1/1 2/1/1 3/1/1\n"
    expected = "v 0 0 0 1 0 0\nv 1 0 0\nv 0 1 0\nvt 0.5 1\nvn 0 0 1\n" + faces
    assert rewrite(folder, "a.obj", points + faces)[1] == expected
    in_ply = rewrite(folder, "a.obj", points + faces, ".ply")[0]
    assert in_ply.colors[:, 1].tolist() == [0, 1, 1] and in_ply.normals is None


def test_each_face_of_an_off_file_has_its_own_kind_of_colour(folder):
    ends = " 255 0 0 51", " 0 255 0", " 0.2 0.4 1.0", ""
    text = f"OFF\n5 4 0\n{ROWS}" + "".join(f"3 0 1 2{end}\n" for end in ends)
    written = [row[7:] for row in rewrite(folder, "a.off", text)[1].splitlines()[-4:]]
    assert written == [" 255 0 0 51", " 0 255 0 255", " 51 102 255 255", ""]


def test_a_texture_stays_off_the_faces_that_lack_it(folder):
    head = PLY.format("ascii") + "comment TextureFile a.png\nelement face 3\n"
    head += "property list uchar int vertex_indices\nproperty list uchar float texcoord\n"
    uvs = "6 0 0 1 0 1 1"
    rows = f"3 0 1 2 {uvs} 0\n3 0 2 3 {uvs} -1\n3 0 1 4 0 0\n"
    text = f"{head}property int texnumber\nend_header\n{ROWS}{rows}"
    for suffix in ".ply", ".obj":
        mesh = rewrite(folder, "a.ply", text, suffix)[0]
        assert [name == "Texture1" for name in mesh.tags["usemtl"]] == [True, False, False]
        assert mesh.uvs[:3].tolist() == [[0, 0], [1, 0], [1, 1]]


@pytest.mark.parametrize("statement", ["mtllib model.mtl", ""])
def test_the_mtl_of_the_same_name_supplies_undefined_materials(tmp_path, statement):
    text = f"{statement}\n{VS}usemtl wood\nf 1 2 3\n"
    files.write(
        tmp_path, {"chair.obj": text, "chair.mtl": "newmtl wood\nmap_Kd a.png", "a.png": ""}
    )
    assert plain.is_textured(plain.read(tmp_path / "chair.obj", notes := [])) and not notes
    files.write(tmp_path, {"model.mtl": "newmtl wood\nKd 1 0 0"})
    assert plain.is_textured(plain.read(tmp_path / "chair.obj", [])) == (not statement)


def test_a_face_may_be_in_several_groups(folder):
    mesh = read(
        folder, "a.obj", f"{VS}g body left\nf 1 2 3\ng body\nf 1 3 4\ng bodywork\nf 1 2 5\n"
    )
    chosen = [plain.choose(mesh, "a", name).tolist() for name in ("body", "left", "body left")]
    assert chosen == [[1, 1, 0], [1, 0, 0], [1, 0, 0]]


@pytest.mark.parametrize("name", ["vertices", "triangles", "weights"])
@pytest.mark.parametrize("shape", [(10**12, 3), (3, 10**13), (-1, 3)])
def test_an_absurd_array_header_is_refused(tmp_path, name, shape):
    arrays = {"vertices": SMALL[0], "triangles": SMALL[1]}
    np.savez(tmp_path / "a.npz", **{key: each for key, each in arrays.items() if key != name})
    with (
        zipfile.ZipFile(tmp_path / "a.npz", "a") as archive,
        archive.open(f"{name}.npy", "w") as npy,
    ):
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(npy, header)
    with pytest.raises(FileError, match=f'header of the array "{name}"'):
        plain.read(tmp_path / "a.npz", [])
