"""FreeSurfer, GIFTI, VTK and SPHARM-PDM's files."""

import base64
import zlib
from contextlib import suppress
from dataclasses import replace

import nibabel
import numpy as np
import pytest
from hypothesis import given, settings

from sem_addon.core import MeshError
from sem_addon.formats import plain
from sem_addon.formats.errors import FileError
from sem_addon.formats.polygons import Polygons
from sem_addon.formats.science import coef

from .. import shapes
from ..cli.files import run_here

VERTICES, TRIANGLES = shapes.blob(300)
POINTS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0.5, 0.5, 1]])
ROWS = " ".join(map(str, POINTS.ravel()))
HEAD = "# vtk DataFile Version {}\nA title\n{}\nDATASET POLYDATA\nPOINTS 5 float\n"
VTP = """<VTKFile type="PolyData" {}><PolyData><Piece NumberOfPoints="5" NumberOfPolys="2">
<Points><DataArray type="Float32" NumberOfComponents="3" {}</DataArray></Points><Polys>
<DataArray type="Int32" Name="connectivity" format="ascii">0 1 2 3 0 1 4</DataArray>
<DataArray type="Int32" Name="offsets" format="ascii">4 7</DataArray>
</Polys></Piece></PolyData></VTKFile>"""
PACKED = zlib.compress(POINTS.astype("<f4").tobytes())
BLOCKS = b"".join(map(base64.b64encode, (np.array([1, 60, 60, len(PACKED)], "<u4"), PACKED)))
# Each is a quad and then a triangle.
SPELLINGS = {
    "old.vtk": HEAD.format(3.0, "ASCII") + ROWS + "\nPOLYGONS 2 9\n4 0 1 2 3\n3 0 1 4\n",
    "new.vtk": HEAD.format(5.1, "ASCII")
    + ROWS
    + "\nPOLYGONS 3 7\nOFFSETS vtktypeint64\n0 4 7\nCONNECTIVITY vtktypeint64\n0 1 2 3 0 1 4\n",
    "binary.vtk": HEAD.format(3.0, "BINARY").encode()
    + POINTS.astype(">f4").tobytes()
    + b"\nPOLYGONS 2 9\n"
    + np.array([4, 0, 1, 2, 3, 3, 0, 1, 4], ">i4").tobytes(),
    "text.vtp": VTP.format("", f'format="ascii">{ROWS}'),
    "packed.vtp": VTP.format(
        'compressor="vtkZLibDataCompressor"', f'format="binary">{BLOCKS.decode()}'
    ),
}
SPELLINGS = {
    name: each.encode() if isinstance(each, str) else each for name, each in SPELLINGS.items()
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("science")


@pytest.mark.parametrize("name", SPELLINGS)
def test_each_syntax_of_vtk_is_read(tmp_path, name):
    (tmp_path / name).write_bytes(SPELLINGS[name])
    mesh = plain.read(tmp_path / name, [])
    assert np.array_equal(mesh.vertices, POINTS)
    assert (mesh.corners.tolist(), mesh.sizes.tolist()) == ([0, 1, 2, 3, 0, 1, 4], [4, 3])


@pytest.mark.parametrize("name", ["a.vtk", "a.vtp", "a.gii", "a.gii.gz"])
def test_arrays_come_back_with_their_names_and_kinds(tmp_path, name):
    x, y, z = VERTICES.astype(np.float32).T
    data = {"mean <H> %": x, "flow[0]": y, "flow[1]": z, "label": np.arange(len(x), dtype=np.int32)}
    mesh = replace(Polygons.of(VERTICES, TRIANGLES), properties=data)
    plain.write(mesh, tmp_path / name, tmp_path, True, notes := [])
    back = plain.read(tmp_path / name, notes)
    assert not notes
    assert np.allclose(back.vertices, VERTICES, atol=1e-6)
    assert np.array_equal(back.corners, TRIANGLES.ravel())
    assert {name: (each.dtype, each.tolist()) for name, each in back.properties.items()} == {
        name: (each.dtype, each.tolist()) for name, each in data.items()
    }


def test_slicers_word_on_its_axes_stays(tmp_path):
    field = b"FIELD FieldData 1\nSPACE 1 1 string\n\xc3LPS\nPOINTS"
    (tmp_path / "a.vtk").write_bytes(SPELLINGS["binary.vtk"].replace(b"POINTS", field))
    for old, new in ("a.vtk", "b.vtp"), ("b.vtp", "c.vtk"):
        plain.write(plain.read(tmp_path / old, []), tmp_path / new, tmp_path, True, [])
    assert "SPACE 1 1 string\nLPS\n" in (tmp_path / "c.vtk").read_text()


def test_a_cortex_gets_freesurfers_sphere_and_keeps_its_volume_geometry(tmp_path):
    volume = {"head": [2, 0, 20], "valid": "1", "filename": "t1.mgz", "volume": [256] * 3}
    volume |= dict.fromkeys(("voxelsize", "xras", "yras", "zras", "cras"), (1.0, 2.0, 3.0))
    io = nibabel.freesurfer
    io.write_geometry(tmp_path / "lh.white", 40 * VERTICES + 9, TRIANGLES, "mine", volume)
    run_here("map", tmp_path / "lh.white", "-o", tmp_path / "lh.sphere")
    points, faces, kept = io.read_geometry(tmp_path / "lh.sphere", read_metadata=True)
    assert np.allclose(np.linalg.norm(points, axis=1), 100, rtol=1e-5)
    assert np.array_equal(faces, TRIANGLES)
    assert kept["cras"].tolist() == [1, 2, 3]


def test_gifti_keeps_its_metadata_and_says_that_it_is_a_sphere(tmp_path):
    gifti, side = nibabel.gifti, {"AnatomicalStructurePrimary": "CortexLeft"}
    arrays = [
        gifti.GiftiDataArray(VERTICES.astype("f4"), "pointset", meta=side),
        gifti.GiftiDataArray(TRIANGLES.astype("i4"), "triangle"),
    ]
    gifti.GiftiImage(darrays=arrays).to_filename(tmp_path / "white.gii")
    run_here("map", tmp_path / "white.gii", "-o", tmp_path / "sphere.gii")
    points = nibabel.load(tmp_path / "sphere.gii").darrays[0]
    assert dict(points.meta) == side | {"GeometricType": "Spherical"}
    assert np.allclose(np.linalg.norm(points.data, axis=1), 100, rtol=1e-5)


def test_coefficients_are_in_spharm_pdms_convention(tmp_path):
    """Its functions of degree 1 are √(3/4π) z, -√(3/8π) x and -√(3/8π) y."""
    z, xy = np.sqrt(4 * np.pi / 3), -np.sqrt(8 * np.pi / 3)
    text = f"{{ 4,{{0, 0, 0}},\n{{0, 0, {3 * z}}},\n{{{xy}, 0, 0}},\n{{0, {2 * xy}, 0}}}}"
    (tmp_path / "a.coef").write_text(text)
    ours = coef.read_coefficients(text.encode())
    assert np.allclose(ours[1:] / z, [[0, 2, 0], [0, 0, 3], [1, 0, 0]])
    ellipsoid = plain.read(tmp_path / "a.coef", []).vertices
    assert np.allclose(np.linalg.norm(ellipsoid / [1, 2, 3], axis=1), 1)
    coef.write_coefficients(ours, tmp_path / "b.coef")
    assert np.allclose(coef.read_coefficients((tmp_path / "b.coef").read_bytes()), ours)


@pytest.fixture(scope="module")
def samples(folder):
    found = SPELLINGS | {"a.coef": b"{ 4,{0, 0, 0},{0, 0, 1},{1, 0, 0},{0, 1, 0}}"}
    for name in "lh.pial", "a.gii":
        plain.write(Polygons.of(*shapes.ball(8)), folder / name, folder, True, [])
        found[name] = (folder / name).read_bytes()
    return found


@settings(max_examples=150)
@given(shapes.seeds)
def test_a_damaged_file_gives_a_sound_mesh_or_a_message(folder, samples, seed):
    random = np.random.default_rng(seed)
    name = random.choice(sorted(samples))
    data = bytearray(samples[name])
    at = random.integers(len(data))
    data[at : at + random.choice([1, 3, len(data)])] = random.choice(
        [b"", b"9", b"-", b" ", b"\xff"]
    )
    (folder / name).write_bytes(data)
    with suppress(FileError, MeshError):
        mesh = plain.read(folder / name, [])
        assert mesh.sizes.sum() == len(mesh.corners)
        assert 0 <= mesh.corners.min() <= mesh.corners.max() < len(mesh.vertices)
