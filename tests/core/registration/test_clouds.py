"""Targets that are point clouds."""

import numpy as np
import pytest
from hypothesis import given, settings

from sem_addon.core import MeshError, register
from sem_addon.core.mesh.triangle_mesh import TriangleMesh
from sem_addon.core.progress import SILENT
from sem_addon.core.registration.clouds.orientation import estimate_area, orient_cloud
from sem_addon.core.registration.clouds.reconstruction import reconstruct_surface

from ... import shapes

BALL = shapes.ball(300)
AXES = np.array([1.4, 1, 0.8])


def scatter(count, seed=0):
    points = np.random.default_rng(seed).normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def test_the_area_of_a_scattered_sphere():
    assert estimate_area(scatter(3000)) == pytest.approx(4 * np.pi, rel=0.12)


@settings(max_examples=4)
@given(shapes.seeds)
def test_normals_point_out_of_a_flat_body_and_outliers_are_dropped(seed):
    points = np.vstack([scatter(3000, seed) * [1, 1, 0.25], [[5, 5, 5]]])
    cloud = orient_cloud(points, None, 0.02)
    assert abs(cloud.points).max() <= 1
    assert ((cloud.normals * cloud.points).sum(axis=1) > 0).mean() > 0.995


def test_a_ring_keeps_its_hole():
    mesh = reconstruct_surface(shapes.torus(70, 24)[0], None, SILENT)
    assert 2 * len(mesh.vertices) == len(mesh.triangles)


def test_a_scan_of_one_side_stays_open():
    points = scatter(3000)
    mesh = reconstruct_surface(points[points[:, 2] > 0.2], None, SILENT)
    assert TriangleMesh(*mesh[:2]).on_boundary.any()
    assert mesh.vertices[:, 2].min() > -0.05
    assert np.median(abs(np.linalg.norm(mesh.vertices, axis=1) - 1)) < 0.002


@pytest.mark.parametrize("normals", [None, 1, -1], ids=["bare", "outward", "inward"])
def test_a_fit_lies_on_the_cloud_and_samples_its_points(normals):
    directions = scatter(1200)
    cloud = directions * AXES
    result = register(BALL, cloud if normals is None else (cloud, normals * directions / AXES))
    assert abs(np.linalg.norm(result.positions / AXES, axis=1) - 1).max() < 0.02
    assert (
        np.linalg.norm(result.samples.interpolate(cloud) - result.positions, axis=1).mean() < 0.05
    )
    assert result.report.backward == 0


def test_a_landmark_may_name_a_point_of_the_cloud():
    cloud = scatter(1200) * AXES
    result = register(BALL, cloud, [(0, 7)])
    assert np.linalg.norm(result.positions[0] - cloud[7]) < 0.01


@pytest.mark.parametrize(
    ("target", "words"),
    [
        (scatter(10), "at least 50"),
        (np.ones((500, 3)), "only 1 distinct"),
        (np.full((500, 3), np.nan), "no finite position"),
        ((scatter(500), np.full((500, 3), np.nan)), "normals must be"),
        (np.linspace([0, 0, 0], [1, 0, 0], 500), "do not lie on a surface"),
    ],
)
def test_what_is_no_surface_is_refused(target, words):
    with pytest.raises(MeshError, match=words):
        register(BALL, target)
