from dataclasses import replace

import numpy as np
from hypothesis import given

from sem_addon.core.mesh.geometry import unit
from sem_addon.core.mesh.symmetry import Symmetry
from sem_addon.core.optimize.domain import Plane
from sem_addon.core.optimize.energy import Barrier
from sem_addon.core.optimize.image import measure
from sem_addon.core.optimize.local import local_newton_step
from sem_addon.core.optimize.newton import Newton
from sem_addon.core.optimize.refine import widen_thin_triangles
from sem_addon.core.optimize.rest_mesh import RestMesh

from ... import measures, shapes

COUNT = 1000


def jittered(seed, shaken):
    """The map of a ball onto itself, with some vertices moved by a small part of an edge."""
    vertices, triangles = shapes.ball(COUNT)
    noise = np.random.default_rng(seed).uniform(-0.01, 0.01, vertices.shape)
    return Newton(RestMesh.of(vertices, triangles), unit(vertices + noise * shaken[:, None]))


@given(shapes.seeds, shapes.integers(0, COUNT - 1))
def test_a_bad_spot_is_mended_and_the_rest_stays(seed, centre):
    vertices, triangles = shapes.ball(COUNT)
    nearness = vertices @ vertices[centre]
    newton = jittered(seed, nearness > 0.95)
    start, error = newton.points, newton.area_error()
    local_newton_step(newton, Barrier(32_000), 40)
    assert newton.area_error() < error / 2
    assert (newton.points != start).any(axis=1).mean() <= 0.11
    assert np.allclose(newton.measures, measure(newton.source, newton.domain, newton.points.T))
    measures.assert_bijective(newton.points, triangles)


@given(shapes.seeds)
def test_an_error_that_lies_everywhere_is_left_to_steps_of_the_whole(seed):
    newton = jittered(seed, np.ones(COUNT))
    start = newton.points.copy()
    local_newton_step(newton, Barrier(32_000), 40)
    assert (newton.points == start).all()


def test_mirrored_spots_stay_mirrored():
    vertices, triangles = shapes.mirrored_blob(COUNT, reach=0)
    vertices = np.roll(unit(vertices / [0.8, 1, 1.2]), 1, axis=1)  # the solver mirrors across y
    half = (vertices[:, 1] > 0).sum()
    symmetry = Symmetry(np.r_[half : 2 * half, :half, 2 * half : len(vertices)])
    noise = np.random.default_rng(0).uniform(-0.01, 0.01, vertices.shape) * (vertices[:, :1] > 0.95)
    source = replace(RestMesh.of(vertices, triangles), symmetry=symmetry)
    newton = Newton(source, unit(symmetry.symmetrize(vertices + noise)))
    error = newton.area_error()
    local_newton_step(newton, Barrier(32_000), 40)
    assert newton.area_error() < error / 2
    assert abs(symmetry.symmetrize(newton.points) - newton.points).max() < 1e-12


def test_a_thin_triangle_of_a_large_layout_is_widened_within_the_plane():
    side = 50
    x, y = np.indices((side, side)).reshape(2, -1) / (side - 1)
    cells = np.flatnonzero((x < 1) & (y < 1))[:, None]
    triangles = np.vstack([cells + np.array(each) for each in ([0, side, 1], [1, side, side + 1])])
    vertices = np.column_stack([x, y, np.ones(side**2)])
    start, middle = vertices.copy(), side * (side + 1) // 2
    start[middle, :2] += (0.5 - 1e-7) / (side - 1)  # onto the far side of its triangle
    inside = (x % 1 > 0) & (y % 1 > 0)
    newton = Newton(RestMesh.of(vertices, triangles), start, Plane(np.tile(inside, (2, 1))))
    assert widen_thin_triangles(newton, 4000, 1e-6)
    assert (newton.points[:, 2] == 1).all()
    assert (newton.points[~inside] == start[~inside]).all()
    assert measures.areas(newton.points[triangles, :2].astype(np.float32)).min() > 1e-8
