"""Many small parts, open sheets, slivers and coarse rods."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.spatial.transform import Rotation

from sem_addon.core import parameterize
from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.repair.plain import recognize_sound_sphere
from sem_addon.core.sphere.batch import find_congruent, make_batch

from ... import measures, shapes


@settings(max_examples=8)
@given(shapes.nasty_spheres(), shapes.nasty_spheres(), shapes.seeds)
def test_parts_that_are_solved_together_never_fold(first, second, seed):
    third = shapes.blob(30, seed, reach=4)
    sphere = parameterize(*shapes.join(first, second, (third[0] + 500, third[1])))
    assert sphere.spheres.is_fold_free()
    assert sphere.report.folds == 0


def test_congruent_parts_are_solved_once_and_each_faces_its_own_way():
    vertices, triangles = shapes.blob(40)
    turns = Rotation.random(6, random_state=0).as_matrix()
    copies = [((vertices @ turn + 9 * k) * (1 + k), triangles) for k, turn in enumerate(turns)]
    sphere = parameterize(*shapes.join(*copies))
    firsts, originals = find_congruent(make_batch(sphere.spheres.surface.parts).source)
    assert (firsts.tolist(), originals.tolist()) == ([0], [0] * 6)
    spheres = sphere.positions.reshape(6, -1, 3)
    assert np.allclose(spheres, spheres[0] @ turns[0].T @ turns, atol=1e-6)


def test_a_part_gets_the_same_figures_in_company():
    vertices, triangles = mesh = shapes.blob(200)
    others = [
        (shapes.blob(20 + k, k)[0] / 9 + 5 * k + 5, shapes.blob(20 + k, k)[1]) for k in range(9)
    ]
    together = parameterize(*shapes.join(mesh, *others)).positions
    error = measures.area_error(vertices[triangles], together[triangles])
    assert error == pytest.approx(parameterize(*mesh).report.weighted_sd, rel=0.05)


def test_a_coarse_rod_is_exact_in_few_steps():
    report = parameterize(*shapes.tube(2, 6, 40), quality="exact").report
    assert report.weighted_sd < 0.01
    assert report.steps < 100


def test_a_sheet_with_a_winding_rim_is_even_in_few_steps():
    vertices, triangles = shapes.ball(4000)
    turn = np.arctan2(vertices[:, 1], vertices[:, 0])
    vertices, triangles = shapes.without(
        vertices, triangles, vertices[:, 2] < 0.3 + 0.3 * np.cos(5 * turn)
    )
    report = parameterize(vertices * [2, 1, 0], triangles).report
    assert report.weighted_sd < 0.01
    assert report.sweeps == 0
    assert report.steps < 25


def test_slivers_do_not_bend_the_map():
    vertices, triangles = shapes.blob(1200, reach=0.3)
    clean = parameterize(vertices, triangles).report
    a, b, c = triangles[::120].T
    vertices[a] += (1 - 1e-6) * ((vertices[b] + vertices[c]) / 2 - vertices[a])
    report = parameterize(vertices, triangles).report
    assert report.shear < 1.1 * clean.shear
    assert report.weighted_sd < 0.005


def test_only_a_sound_sphere_skips_the_repair():
    vertices, triangles = shapes.ball(30)
    assert recognize_sound_sphere(validate_mesh(vertices, triangles)) is not None
    one_turned = np.vstack([triangles[:1, ::-1], triangles[1:]])
    ring_and_ball = shapes.join(
        shapes.torus(), (vertices, triangles)
    )  # with a sphere's Euler count
    for mesh in (vertices, triangles[:, ::-1]), (vertices, one_turned), ring_and_ball:
        assert recognize_sound_sphere(validate_mesh(*mesh)) is None
