"""The product on other people's meshes, measured by the reference folder's own judge."""

import numpy as np
import pytest
import reference
from reference import judge_sphere, judge_uv

from sem_addon.core import parameterize, unwrap

from .cli import files

pytestmark = pytest.mark.skipif(not reference.PRESENT, reason=reference.ABSENT)
TABLE = reference.table()
# The trial that the table records stalled on these, so release 1's area errors are the yardstick.
STALLED = {"lcd_knob": 0.0887, "glasses": 0.0784, "giraffe": 0.0612}
BOTH_AREAS = {
    row["mesh"]: row
    for row in (reference.rows("balls") if TABLE else ())
    if row["what"] == "both areas"
}
MESHES = reference.FOLDER / "meshes"
NO_SPHERES = {"mug_scan.obj", "rocker_arm.obj", "truck.obj", "x_carriage_back.stl"}
ATLAS = "--uv-layout", "atlas", "--margin", 0, "--symmetry", "none", "--jobs", 2


def assert_good_atlas(vertices, triangles, uvs, sphere_error):
    atlas = judge_uv(vertices, triangles, uvs)
    assert atlas.folds == 0
    assert uvs.min() >= 0
    assert uvs.max() <= 1
    assert atlas.cover <= 1 + 1e-6
    if len(vertices) >= 500:
        assert atlas.cover >= 0.95
        assert atlas.weighted_sd <= max(0.03, 4 * sphere_error)


@pytest.mark.parametrize("name", [name for name in TABLE if int(TABLE[name]["vertices"]) < 15_000])
def test_closed_meshes(name):
    """scripts/benchmark.py covers the larger ones."""
    mesh, trial = reference.mesh(name), TABLE[name]
    sphere = parameterize(*mesh, symmetry="none")  # as the tables were made
    verdict = judge_sphere(*mesh, sphere.positions)
    assert (verdict.folds, verdict.cover) == (0, 1)
    ball = reference.tool("judge_looks.py", "judge_ball")(*mesh, sphere.positions)
    assert sphere.report.spherical_sd == pytest.approx(ball.error, rel=0.01, abs=1e-5)
    assert sphere.report.roundness == pytest.approx(ball.volume)
    assert ball.volume > 0.5
    if name in BOTH_AREAS:
        assert verdict.weighted_sd <= 1.5 * float(BOTH_AREAS[name]["flat_error"])
        assert ball.error <= 1.3 * float(BOTH_AREAS[name]["error"])
    if ball.volume > 0.99:  # a coarser mesh trades its flat areas and its shear for roundness
        assert verdict.weighted_sd <= 0.01 + 1.5 * STALLED.get(
            name, float(trial["trial_weighted_sd"])
        )
        assert name in STALLED or verdict.shear <= 1.15 * float(trial["trial_shear"])
    assert sphere.report.weighted_sd == pytest.approx(verdict.weighted_sd, rel=0.01, abs=1e-5)
    assert_good_atlas(*mesh, unwrap(sphere, "atlas", margin=0), verdict.weighted_sd)


def test_the_papers_method_matches_its_table_2():
    report = parameterize(*reference.mesh("david"), method="sem").report
    assert abs(report.mean - 1) <= 5e-4
    assert report.sd <= 1.1e-2
    assert report.folds == 0
    assert 5e-3 <= 4 * np.pi - report.energy <= 8e-3


def test_exact_quality():
    mesh = reference.mesh("david")
    verdict = judge_sphere(*mesh, parameterize(*mesh, quality="exact").positions)
    assert verdict.folds == 0
    assert verdict.weighted_sd <= 5e-5
    assert verdict.shear <= 1.7


def test_polygon_files(tmp_path):
    lines = files.run("map", MESHES / "polygons", "-o", tmp_path, "--format", "npz", *ATLAS)
    assert len(lines) == 6
    for line in lines:
        found = np.load(line["output"])
        mesh = found["vertices"], found["triangles"]
        verdict = judge_sphere(*mesh, found["positions"])
        assert (verdict.folds, verdict.cover) == (0, 1)
        assert_good_atlas(*mesh, found["uvs"], verdict.weighted_sd)


def test_messy_files_are_mapped_or_refused(tmp_path):
    lines = files.run(
        "map", MESHES / "messy", "-o", tmp_path, "--handles", "refuse", *ATLAS, code=3
    )
    by_file = {line["input"].rsplit("/", 1)[1]: line for line in lines}
    assert len(by_file) == 21
    for name, line in by_file.items():
        if name in NO_SPHERES:
            assert line["status"] == "refused"
            assert "handle" in line["message"]
        else:
            assert line["status"] == "ok"
            assert line["report"]["folds"] == 0
    # The knob's thin neck has many local minima, and rounding decides between them.
    for name, spread in ("duck.glb", 1.1), ("lcd_knob.stl", 1.3):
        twin = parameterize(*reference.mesh(name.split(".")[0]), symmetry="none").report
        assert by_file[name]["report"]["weighted_sd"] <= spread * twin.weighted_sd
