import csv
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest

from sem_addon.formats import plain
from sem_addon.formats.polygons import Polygons

from ... import shapes
from ..files import listing, run

ODD = "=1+1 &lt;.vtk" if sys.platform == "win32" else "=1+1 <script>.vtk"
NAMES = [ODD, "b.vtk", "c.vtk"]
FEW = "--faces", 400


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (scans := folder / "scans").mkdir()
    for name, (mesh, find_origins) in zip(NAMES, shapes.relatives(3), strict=True):
        height = find_origins(mesh[0])[:, 2]
        data = {"height": height, "region": np.where(height > 0, 9, 4).astype(np.int32)}
        plain.write(replace(Polygons.of(*mesh), properties=data), scans / name, scans, True, [])
    (scans / "cut.vtk").write_bytes((scans / "b.vtk").read_bytes()[:900])
    lines = run("shape-model", scans, "-o", folder / "model", *FEW, "--jobs", 2, code=1)
    return folder, lines


def test_members_share_a_mesh_and_their_data_agree(study):
    members = [plain.read(study[0] / "model/members" / name, []) for name in NAMES]
    mean = plain.read(study[0] / "model/mean.vtk", [])
    for member in members:
        assert np.array_equal(member.corners, mean.corners)
        assert abs(member.properties["height"] - mean.properties["height"]).mean() < 0.02
        assert set(member.properties["region"]) == set(mean.properties["region"]) == {4, 9}


def test_a_file_that_cannot_be_read_is_named_and_stops_nothing(study):
    assert [line["status"] for line in study[1]] == ["failed", "ok", "ok", "ok", "ok"]
    assert '"cut.vtk" was left out' in study[1][-1]["notes"][0]


def test_names_stay_text_in_the_table_and_the_page(study):
    with (study[0] / "model/scores.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    model = np.load(study[0] / "model/model.npz")
    assert [row["file"] for row in rows] == [f"'{ODD}", *NAMES[1:]]
    assert np.allclose([float(row["score_2"]) for row in rows], model["scores"][:, 1])
    page = (study[0] / "model/index.html").read_text("utf-8")
    assert ODD not in page
    assert page.count("<img") == 2


def test_a_second_run_does_only_what_is_missing(study, tmp_path):
    shutil.copytree(study[0], tmp_path, dirs_exist_ok=True)
    (tmp_path / "scans/cut.vtk").unlink()
    (tmp_path / "model/members/c.vtk").unlink()
    lines = run("shape-model", tmp_path / "scans", "-o", tmp_path / "model", *FEW)
    assert [line["status"] for line in lines] == ["skipped", "skipped", "ok", "ok"]
    assert np.allclose(lines[-1]["model"]["variances"], study[1][-1]["model"]["variances"])


def test_nothing_of_the_user_is_replaced(study, tmp_path):
    (tmp_path / "index.html").write_text("mine")
    scans = study[0] / "scans"
    assert "would be replaced" in run("shape-model", scans, "-o", tmp_path, code=2)
    assert "holds the input" in run("shape-model", scans, "-o", scans, code=2)
    assert listing(tmp_path) == ["index.html"]
