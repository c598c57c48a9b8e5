import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from scipy.spatial.transform import Rotation

from sem_addon.core import Cancelled, MeshError, SolverError, parameterize
from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.progress import SILENT
from sem_addon.core.repair.repair import repair
from sem_addon.core.settings import MapSettings
from sem_addon.core.sphere.parameterize import describe_spheres
from sem_addon.core.sphere.solver import SphereSolver
from sem_addon.core.sphere.subdivided import CageSpheres

from ... import measures, shapes


def error_of(mesh, result):
    return measures.area_error(mesh[0][mesh[1]], result.positions[mesh[1]])


def shear_of(mesh, result):
    return measures.shear(mesh[0][mesh[1]], result.positions[mesh[1]])


@given(shapes.nasty_spheres())
def test_never_folds(mesh):
    result = parameterize(*mesh)
    turned = any(repair.kind == "winding" for repair in result.report.repairs)  # spikes can do that
    measures.assert_bijective(
        result.positions.astype(np.float32), mesh[1][:, :: -1 if turned else 1]
    )
    assert result.report.folds == 0
    assert np.isfinite(result.stretch).all()


@pytest.mark.parametrize(
    "mesh",
    [
        shapes.tetrahedron(),
        shapes.tube(400, 3, 400),
        shapes.tube(2, 500, 0.1),
        shapes.tube(2, 32, 2000),
    ],
    ids=["tetrahedron", "three-sided wire", "coin", "needle"],
)
def test_extreme_shapes(mesh):
    measures.assert_bijective(parameterize(*mesh).positions.astype(np.float32), mesh[1])


def test_qualities_trade_area_against_shear():
    mesh = shapes.blob(2000)
    results = [parameterize(*mesh, quality=each) for each in ("low_shear", "balanced", "exact")]
    errors = [error_of(mesh, each) for each in results]
    shears = [shear_of(mesh, each) for each in results]
    assert errors[0] > 5 * errors[1] > 50 * errors[2]
    assert shears[0] < shears[1] < shears[2]
    assert errors[1] < error_of(mesh, parameterize(*mesh, method="sem")) / 3


def test_report_agrees_with_independent_measures():
    vertices, triangles = mesh = shapes.blob()
    result = parameterize(*mesh)
    report, image = result.report, measures.areas(result.positions[triangles])
    source = measures.areas(vertices[triangles])
    source *= 4 * np.pi / source.sum()
    assert np.allclose(result.stretch, source / image)
    assert (report.mean, report.sd) == pytest.approx((result.stretch.mean(), result.stretch.std()))
    assert report.energy == pytest.approx((image**2 / source).sum())
    assert report.history[-1] == pytest.approx(report.energy)
    assert len(report.history) == report.sweeps + report.steps
    assert report.weighted_sd == pytest.approx(error_of(mesh, result))
    assert report.shear == pytest.approx(
        measures.shear(vertices[triangles], result.positions[triangles])
    )
    assert json.loads(json.dumps(report.as_dict()))["stopped"] == "converged"


@pytest.mark.parametrize("method", ["auto", "sem", "conformal"])
def test_repeatable_and_independent_of_placement(method):
    vertices, triangles = shapes.blob()
    first = parameterize(vertices, triangles, method=method)
    assert np.array_equal(
        first.positions, parameterize(vertices, triangles, method=method).positions
    )
    turn = Rotation.from_rotvec([0.3, -1, 2]).as_matrix()
    for scale in 1e-6, 1e6:
        moved = parameterize((vertices @ turn + 100) * scale, triangles, method=method)
        assert moved.report.weighted_sd == pytest.approx(first.report.weighted_sd, rel=0.01)
        assert np.allclose(moved.positions, first.positions @ turn, atol=1e-2)


def test_a_round_mesh_stays_where_it_is():
    vertices, triangles = shapes.ball(1500)
    assert abs(parameterize(vertices, triangles).positions - vertices).max() < 0.03


def test_conformal_map_keeps_angles_and_not_areas():
    report = parameterize(*shapes.blob(4000), method="conformal").report
    assert report.shear < 1.06
    assert report.weighted_sd > 0.3


def test_sem_options_and_stopping():
    mesh = shapes.blob(2000, reach=0.3)
    limited = parameterize(*mesh, method="sem", max_sweeps=5).report
    assert (limited.sweeps, limited.stopped) == (5, "limit")
    loose = parameterize(*mesh, method="sem", tolerance=1e-4).report
    assert loose.stopped == "converged"
    assert abs(loose.history[-1] - loose.history[-2]) <= 1e-4
    assert 0 < 4 * np.pi - loose.energy < 0.05
    assert loose.sd < 0.03
    assert parameterize(*mesh, method="sem", max_sweeps=5, radius=1.5).report.sd != limited.sd


def test_sem_reports_its_folds():
    vertices, triangles = shapes.blob(500, limbs=5, reach=8, width=0.12)
    result = parameterize(vertices, triangles, method="sem")
    assert result.report.folds == measures.folds(result.positions, triangles) > 0
    assert "folded" in result.report.notes[0]


def test_says_when_the_mesh_limits_the_accuracy():
    assert (
        "too coarse" in parameterize(*shapes.blob(200, limbs=5, reach=8, width=0.2)).report.notes[0]
    )
    assert not parameterize(*shapes.blob()).report.notes


def test_scipy_alone_gives_the_same(monkeypatch):
    pytest.importorskip("cvxopt")
    mesh = shapes.blob()
    fast = parameterize(*mesh)
    for name in "cvxopt", "cvxopt.amd", "cvxopt.cholmod":
        monkeypatch.setitem(sys.modules, name, None)
    slow = parameterize(*mesh)
    assert (fast.report.backend, slow.report.backend) == ("CHOLMOD", "SuperLU")
    assert slow.report.weighted_sd == pytest.approx(fast.report.weighted_sd, rel=0.05)
    hard = shapes.tube(60, 4, 100)
    measures.assert_bijective(parameterize(*hard).positions, hard[1])
    assert parameterize(*mesh, method="sem").report.weighted_sd < 0.1


def test_a_bad_map_is_an_error():
    vertices, triangles = shapes.ball(50)
    solver = SphereSolver(repair(validate_mesh(vertices, triangles)), MapSettings(), False)
    folded = np.vstack([-vertices[:1], vertices[1:]])
    with pytest.raises(SolverError, match="check for folds"):
        describe_spheres(solver, CageSpheres([folded]), SILENT)


def test_running_out_of_memory_is_explained():
    def run_out(_, fraction):
        if fraction > 0.1:
            raise MemoryError

    with pytest.raises(MemoryError, match="decimate"):
        parameterize(*shapes.ball(50), progress=run_out)


def test_progress_rises_to_one_and_can_cancel():
    calls = []
    parameterize(*shapes.blob(), progress=lambda *call: calls.append(call))
    stages, fractions = zip(*calls, strict=True)
    assert all(stages)
    assert len(set(stages)) > 3
    assert list(fractions) == sorted(fractions)
    assert fractions[-1] == 1
    with pytest.raises(Cancelled):
        parameterize(*shapes.blob(), progress=lambda _, fraction: fraction < 0.4)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "best"},
        {"quality": 3},
        {"radius": 0.5},
        {"max_sweeps": 2.5},
        {"tolerance": np.nan},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        parameterize(*shapes.ball(20), **options)


def test_the_size_limit_is_refused_at_once():
    with pytest.raises(MeshError, match="limit is 3,000,000 vertices"):
        parameterize(np.broadcast_to(0.0, (3_000_001, 3)), [[0, 1, 2]])


def test_the_core_needs_no_blender_and_leaves_its_input_alone():
    code = "import sys; from sem_addon.core import *; assert 'bpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
    vertices, triangles = shapes.soup(*shapes.ball(30))
    vertices.flags.writeable = triangles.flags.writeable = False
    assert parameterize(vertices, triangles).positions.shape == vertices.shape
