"""The fit's routines, against cases worked by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.spatial.transform import Rotation

from sem_addon.core.mesh.triangle_mesh import TriangleMesh
from sem_addon.core.progress import SILENT
from sem_addon.core.registration import starts
from sem_addon.core.registration.arap import FREE_SCALE_POWER, Deformation, Landmarks
from sem_addon.core.registration.correspondences import REVERSE_WEIGHT, find_correspondences
from sem_addon.core.registration.features.limb_matching import (
    find_limb_ends,
    find_strays,
    pair_limbs,
)
from sem_addon.core.registration.finishing.projection import SurfaceProjector
from sem_addon.core.registration.finishing.untangling import Untangler, UntanglingTuning
from sem_addon.core.registration.fit_mesh import FitMesh, PointCloud
from sem_addon.core.registration.nonrigid_icp import RegistrationProblem
from sem_addon.core.registration.rigid_alignment import degrees_between, fit_similarity

from ... import figures, shapes

NONE = Landmarks(np.zeros(0, int), np.zeros((0, 3)), np.zeros((0, 3)))


def mesh_of(vertices, triangles):
    """At unit area, about the origin."""
    mesh = TriangleMesh(vertices, triangles)
    mass = mesh.vertex_areas / mesh.areas.sum()
    mesh = mesh.with_points((vertices - mass @ vertices) / np.sqrt(mesh.areas.sum()))
    return FitMesh(mesh, mass, mesh.on_boundary, np.ones(len(mass)))


def square(side=11):
    cells = np.arange(side * side).reshape(side, side)[:-1, :-1].reshape(-1, 1, 1)
    triangles = cells + np.array([[0, side, side + 1], [0, side + 1, 1]])
    return mesh_of(np.indices((side, side, 1)).reshape(3, -1).T * 1.0, triangles.reshape(-1, 3))


def rotation_from(seed):
    return Rotation.from_quat(np.random.default_rng(seed).normal(size=4)).as_matrix()


@settings(max_examples=10)
@given(shapes.seeds)
def test_a_rigid_motion_has_no_strain_and_is_found_by_the_local_step(seed):
    mesh, rotation = mesh_of(*shapes.blob(200)), rotation_from(seed)
    deformation = Deformation(mesh, NONE)
    deformation.place(rotation, np.array([1.0, 2, 3]))
    assert deformation.strain() == pytest.approx(0, abs=1e-10)
    rotation = rotation @ Rotation.from_rotvec([0.3, 0, 0.2]).as_matrix()
    deformation.points = mesh.points @ rotation
    assert deformation.strain() > 0.01
    for _ in range(30):
        deformation.update_rotations()
    assert np.allclose(deformation.rotations, rotation[..., None], atol=1e-4)
    assert deformation.strain() == pytest.approx(0, abs=1e-6)


def test_scaling_costs_only_what_is_not_free():
    """Cotangent weights times squared lengths sum to twice the area."""
    mesh = mesh_of(*shapes.ball(400))
    deformation = Deformation(mesh, NONE)
    deformation.place(np.eye(3), np.zeros(3))
    deformation.points = 2 * mesh.points
    deformation.update_rotations()
    assert deformation.scales == pytest.approx(2**FREE_SCALE_POWER)
    assert deformation.strain() == pytest.approx(2 * (2 - 2**FREE_SCALE_POWER) ** 2, rel=0.01)


def test_a_plane_draws_a_parallel_one_straight_down():
    mesh = square()
    weights, sums, misfit, *_ = find_correspondences(
        mesh, mesh.points + np.array([0, 0, 0.5]), PointCloud(mesh, 300)
    )
    assert np.allclose(sums[:, 2], 0)
    assert weights.sum() < 1 + REVERSE_WEIGHT + 1e-9
    assert misfit <= 2 * 0.5**2 * 1.2


def test_a_partial_fit_leaves_what_hangs_over_the_edge():
    mesh = square(21)
    points = mesh.points + np.array([0.5, 0, 0.02])
    weights, sums, *_ = find_correspondences(mesh, points, PointCloud(mesh, 600), 1, 0.15)
    goals = sums / weights[:, None]
    assert np.allclose(goals[points[:, 0] > 0.56], points[points[:, 0] > 0.56])
    assert np.allclose(goals[abs(points[:, :2] - [0.2, 0]).max(1) < 0.15, 2], 0)


def test_a_similarity_is_recovered_and_inverted():
    points, rotation = shapes.tetrahedron()[0], Rotation.from_rotvec([0, 0, np.pi / 3]).as_matrix()
    found = fit_similarity(points, 3 * points @ rotation + 5, np.arange(1.0, 5))
    assert found.scale == pytest.approx(3)
    assert np.allclose(found.offset, 5)
    assert degrees_between(found.rotation, np.eye(3)) == pytest.approx(60)
    assert np.allclose(found.inverse().apply(found.apply(points)), points)


def test_coarsening_keeps_the_area_and_does_not_collapse_a_wire():
    mesh = mesh_of(*shapes.ball(3000))
    coarse, level = mesh.cluster(300)
    assert 200 < len(level.sites) < 450
    assert coarse.mass.sum() == pytest.approx(1)
    assert (level.cells[level.sites] == np.arange(len(level.sites))).all()
    wire = mesh_of(*shapes.tube(600, 4, 3000.0)).cluster(20)[0]
    assert len(np.unique(wire.triangles)) > 0.8 * len(wire.points)


def test_sliding_takes_out_a_pleat():
    mesh = square(21)
    points = (
        np.where(np.linalg.norm(mesh.points, axis=1)[:, None] < 0.16, [-1, 1, 1], 1) * mesh.points
    )
    assert not untangle(mesh, points).backward.any()


def test_pushing_rights_a_fan_whose_rim_is_not_convex():
    """The mean of a chevron's corners, where smoothing puts the centre, lies outside it."""
    fan = np.array([[0, 1, 2], [0, 2, 3], [0, 3, 4], [0, 4, 1]])
    mesh = mesh_of(np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0.0]]), fan)
    points = np.array([[0, -0.05, 0], [0.2, -0.2, 0], [0, 0.15, 0], [-0.2, -0.2, 0], [0, 0.05, 0]])
    pushed = untangle(mesh, points, np.arange(1, 5))
    assert not pushed.backward.any()
    assert 0.05 < pushed.points[0, 1] < 0.15  # between the chevron's notch and its tip


def test_smoothing_does_not_take_a_horn_away_to_mend_a_fold_beside_it():
    vertices, triangles = shapes.ball(500)
    tip, *near = np.argsort(np.linalg.norm(vertices - vertices[250], axis=1))
    mesh = mesh_of(vertices * (1 + (np.arange(500) == tip))[:, None], triangles)
    points = mesh.points.copy()
    points[near[8]] += 1.6 * (points[near[8]] - points[near[:6]].mean(axis=0)) / 2
    kept = untangle(mesh, points)
    assert np.allclose(kept.points[tip], points[tip])
    assert not kept.backward.any()


def test_the_way_that_a_mesh_stands_is_not_tried_where_a_turn_fits_far_better():
    vertices, triangles, _ = figures.head(500)
    upright, lying = (
        mesh_of(vertices @ each, triangles) for each in (np.eye(3), np.eye(3)[[1, 2, 0]])
    )
    ends = find_limb_ends(upright, SILENT), find_limb_ends(lying, SILENT)
    given = RegistrationProblem(upright, lying, NONE, ends, 1, False), "auto", "facing", np.eye(3)
    assert {each.align for each in starts.list_starts(*given)} == {"search"}


def untangle(mesh, points, pinned=NONE.vertices):
    projector = SurfaceProjector(mesh, mesh, np.ones(len(points)), SILENT)
    untangler = Untangler(projector, pinned, None, UntanglingTuning(), SILENT)
    return untangler.untangle(projector.measure(*projector.wrap(points, ())), points)[0]


def test_limbs_are_paired_with_their_own_and_a_lone_one_strays():
    meshes = mesh_of(*figures.animal()[:2]), mesh_of(*figures.animal(stride=0.4, tail=0)[:2])
    ends = find_limb_ends(meshes[0], SILENT), find_limb_ends(meshes[1], SILENT)
    assert [len(each.tips) for each in ends] == [6, 5]
    guide = pair_limbs(meshes, ends, NONE, np.eye(3))
    ours, theirs = (guide.patches @ meshes[0].points)[:5], guide.goals[:5]
    feet = ours[:, 2] < -0.1
    assert feet.sum() == 4
    assert (np.sign(ours[feet]) == np.sign(theirs[feet])).all()
    strays = find_strays(ends[1].centres[[0, 1, 2, 3, 4, 4]], *ends)
    assert strays.sum() == 1
    assert not strays[:4].any()
