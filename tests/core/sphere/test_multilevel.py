"""Huge components, with the sizes scaled down."""

import numpy as np
import pytest
from hypothesis import given, settings

from sem_addon.core import parameterize
from sem_addon.core.mesh.topology import find_edges
from sem_addon.core.optimize import local, patches, step
from sem_addon.core.progress import SILENT
from sem_addon.core.sparse import iterative
from sem_addon.core.sphere import methods
from sem_addon.core.sphere.automatic import multilevel
from tests import measures, shapes


def scale_down(patch, huge=2000):
    for module in methods, local:
        patch.setattr(module, "HUGE", huge)
    patch.setattr(multilevel, "FEWEST", huge // 2)
    patch.setattr(patches, "PATCH", huge // 2)
    patch.setattr(patches, "WIDEST", 2)
    patch.setenv("OMP_NUM_THREADS", "1")


@pytest.fixture
def factorized(monkeypatch):
    """The number of vertices in each Newton matrix."""
    scale_down(monkeypatch)
    hessian, sizes = step.Hessian, []
    monkeypatch.setattr(step, "Hessian", lambda s, *rest: sizes.append(s.size) or hessian(s, *rest))
    return sizes


def test_the_whole_is_never_factorized(factorized):
    vertices, triangles = shapes.blob(5000, reach=0.5)
    sphere = parameterize(vertices, triangles)
    measures.assert_bijective(sphere.positions, triangles)
    assert max(factorized) < 2500 and sphere.report.weighted_sd < 0.003


def test_an_open_scan_is_even_and_hardly_more_sheared_than_if_solved_whole(factorized, monkeypatch):
    scale_down(monkeypatch, 4000)  # the stand-in's cells need ten vertices or so
    vertices, triangles = shapes.blob(20_000, reach=0.3)
    mesh = vertices, triangles[vertices[triangles, 2].mean(axis=1) > -0.3]
    report = parameterize(*mesh).report
    assert max(factorized) < 5000 and not report.folds
    monkeypatch.setattr(methods, "HUGE", 20_000)
    whole = parameterize(*mesh).report
    assert report.weighted_sd < 0.003 and report.shear < 1.05 * whole.shear


def test_a_mirror_is_kept(factorized):
    vertices, triangles = shapes.mirrored_blob(5000, reach=0.5)[:2]
    sphere = parameterize(vertices, triangles, symmetry="x")
    measures.assert_bijective(sphere.positions, triangles)
    assert max(factorized) < len(vertices) and sphere.report.weighted_sd < 0.01
    assert sphere.report.symmetry == "x"


def test_the_qualities_keep_their_order(factorized):
    mesh = shapes.blob(2500)
    soft, usual, exact = (
        parameterize(*mesh, quality=each).report for each in ("low_shear", "balanced", "exact")
    )
    assert soft.shear < usual.shear and soft.weighted_sd > usual.weighted_sd > exact.weighted_sd


@settings(max_examples=10)
@given(shapes.nasty_spheres())
def test_no_mesh_folds(mesh):
    with pytest.MonkeyPatch.context() as patch:
        scale_down(patch, 40)
        result = parameterize(*mesh)
    turned = any(repair.kind == "winding" for repair in result.report.repairs)  # spikes can do that
    measures.assert_bijective(result.positions, mesh[1][:, :: -1 if turned else 1])


def test_two_grids_converge_where_jacobi_does_not():
    vertices, triangles = shapes.ball(3000)
    edges = find_edges(triangles)
    matrix = iterative.laplacian_matrix(edges, np.ones(len(edges.low)), 3000)
    matrix.setdiag(matrix.diagonal() + 1e-3)
    cells = np.unique((4 * vertices + 4).astype(int) @ [1, 9, 81], return_inverse=True)[1]

    def error(precondition):
        x = vertices[:, 0]
        found = iterative.conjugate_gradients(matrix, matrix @ x, 0 * x, 8, SILENT, precondition)
        return abs(found - x).max()

    assert (
        error(iterative.make_two_grid(matrix, cells))
        < 0.005
        < 0.05
        < error(iterative.make_jacobi(matrix))
    )
