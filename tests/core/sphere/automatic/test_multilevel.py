"""Huge components, with the sizes scaled down."""

import numpy as np
import pytest
from hypothesis import given, settings

from sem_addon.core import parameterize
from sem_addon.core.mesh.topology import find_edges
from sem_addon.core.progress import SILENT
from sem_addon.core.sparse import iterative
from tests import measures, shapes

from .tuned import map_tuned, scale_down


@pytest.fixture(autouse=True)
def one_core(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")


def test_a_huge_component_is_even_after_a_few_passes():
    vertices, triangles = shapes.blob(5000, reach=0.5)
    sphere = map_tuned((vertices, triangles), scale_down())
    measures.assert_bijective(sphere.positions, triangles)
    assert sphere.report.weighted_sd < 0.003
    assert sphere.report.sweeps == scale_down().fine_sweeps
    assert sphere.report.steps <= 4


def test_an_open_scan_is_even_and_hardly_more_sheared_than_if_solved_whole():
    vertices, triangles = shapes.blob(20_000, reach=0.3)
    mesh = vertices, triangles[vertices[triangles, 2].mean(axis=1) > -0.3]
    report = map_tuned(mesh, scale_down(4000)).report  # the coarse cells need ten vertices or so
    assert not report.folds
    assert report.weighted_sd < 0.003
    assert report.shear < 1.05 * parameterize(*mesh).report.shear


def test_a_mirror_is_kept():
    vertices, triangles = shapes.mirrored_blob(5000, reach=0.5)[:2]
    sphere = map_tuned((vertices, triangles), scale_down(), symmetry="x")
    measures.assert_bijective(sphere.positions, triangles)
    assert sphere.report.weighted_sd < 0.01
    assert sphere.report.symmetry == "x"


def test_the_qualities_keep_their_order():
    mesh = shapes.blob(2500)
    soft, usual, exact = (
        map_tuned(mesh, scale_down(), quality=each).report
        for each in ("low_shear", "balanced", "exact")
    )
    assert soft.shear < usual.shear
    assert soft.weighted_sd > usual.weighted_sd > exact.weighted_sd


@settings(max_examples=10)
@given(shapes.nasty_spheres())
def test_no_mesh_folds(mesh):
    result = map_tuned(mesh, scale_down(40))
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
