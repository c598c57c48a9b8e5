from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.spatial import cKDTree

from sem_addon.core import Cancelled, parameterize, round_copy
from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.progress import SILENT
from sem_addon.core.repair.repair import repair
from sem_addon.core.rounding import marking
from sem_addon.core.rounding.copying import Copier
from sem_addon.core.rounding.round_copy import FAR_APART, STUCK, RoundTuning, make_round_copy
from sem_addon.core.settings import RoundSettings

from ... import measures, shapes
from ..sphere.automatic.tuned import scale_down


def assert_same_surface(copy, vertices, triangles):
    assert np.allclose(copy.samples.interpolate(vertices), copy.vertices)
    area = measures.areas(vertices[triangles]).sum()
    assert measures.areas(copy.vertices[copy.faces]).sum() == pytest.approx(area)
    centres = copy.vertices[copy.faces[:: len(copy.faces) // 40 + 1]].mean(axis=1)
    assert measures.distances(centres, vertices, triangles).max() < 1e-9


def assert_ball(copy):
    source, image = copy.vertices[copy.faces], copy.positions[copy.faces]
    assert measures.folds(copy.positions, copy.faces) == 0 == copy.report.spanning
    assert max(measures.area_error(source, image), measures.solid_error(source, image)) <= 0.01
    assert 0.99 <= measures.roundness(copy.positions, copy.faces) < 1


MESHES = {
    "box": shapes.box(1, 2, 3)[:2],
    "rod": shapes.tube(2, 12, length=10.0),
    "torus": shapes.torus(10, 5),
    "open box": (shapes.box()[0], shapes.box()[1][2:]),
    "strip": (shapes.box(1, 8, 1)[0], shapes.box()[1][:2]),  # whose rim must not close as a slit
}


@pytest.mark.parametrize("name", MESHES)
def test_the_copy_is_the_same_surface_and_its_sphere_a_ball(name):
    copy = round_copy(*MESHES[name], symmetry="none")
    assert_same_surface(copy, *MESHES[name])
    assert_ball(copy)
    assert len(copy.faces) < 30_000
    assert not copy.report.notes


def test_a_fine_mesh_is_left_as_it_is():
    vertices, triangles = shapes.blob(1500, reach=0.2)
    copy = round_copy(vertices, triangles)
    assert np.array_equal(copy.vertices[copy.faces], vertices[triangles])


@settings(max_examples=15)
@given(shapes.any_surfaces(), shapes.seeds)
def test_bisection_keeps_a_closed_manifold_on_the_same_surface(mesh, seed):
    copier, random = (
        Copier(repair(validate_mesh(*mesh), keep_handles=True)),
        np.random.default_rng(seed),
    )
    coarse = fine = copier.start()
    for _ in range(3):
        fine = fine.bisect(random.random(len(fine.divisible)) < 0.4)
    euler, border = measures.topology(fine.triangles)
    assert euler == measures.topology(coarse.triangles)[0]
    assert not len(border)
    real = fine.parents >= 0
    parents = coarse.vertices[coarse.triangles[coarse.parents >= 0]][fine.parents[real]]
    assert np.allclose(fine.weights[real] @ parents, fine.vertices[fine.triangles[real]])
    assert np.linalg.det(fine.weights[real]).min() > 0


def test_quads_with_unlike_diagonals_get_a_symmetric_ball():
    vertices, triangles, polygons = shapes.box(2, 1, 3)
    vertices = (vertices - [1, 0, 0]) * np.where(vertices[:, 2:] > 0, [0.5, 1, 1], 1)
    copy = round_copy(vertices, triangles, polygons=polygons, symmetry="x")
    assert_same_surface(copy, vertices, triangles)
    assert_ball(copy)
    distances, partners = cKDTree(copy.vertices).query(copy.vertices * [-1, 1, 1])
    assert copy.report.symmetry == "x"
    assert distances.max() < 1e-9
    assert np.allclose(copy.positions[partners] * [-1, 1, 1], copy.positions)


def test_density_gives_a_place_more_of_the_ball():
    vertices, triangles = shapes.globe(5, 8)
    copy = round_copy(vertices, triangles, density=np.where(vertices[:, 2] > 0.1, 4, 1))
    heights = copy.vertices[copy.faces, 2].mean(axis=1)
    ratios = measures.areas(copy.positions[copy.faces]) / measures.areas(copy.vertices[copy.faces])
    assert np.median(ratios[heights > 0.6]) / np.median(ratios[heights < 0]) == pytest.approx(
        4, rel=0.02
    )


def test_a_stray_flap_stays_in_the_copy():
    vertices, triangles = shapes.ball(60)
    a, b = triangles[0, :2]
    flap = (
        np.vstack([vertices, (vertices[a] + vertices[b]) * 0.6]),
        np.vstack([triangles, [a, b, 60]]),
    )
    copy = round_copy(*flap)
    assert "stray" in [each.kind for each in copy.report.repairs]
    assert_same_surface(copy, *flap)
    assert measures.folds(copy.positions, copy.faces) == 0


def test_it_can_be_cancelled():
    with pytest.raises(Cancelled):
        round_copy(*MESHES["box"], progress=lambda _, fraction: fraction < 0.5)


def test_a_copy_keeps_to_its_budget_and_says_if_it_is_poor():
    mesh = validate_mesh(*shapes.blob(500, 0, 6, 20, 0.1))
    tuning = RoundTuning(most_triangles=0, most_growth=2)
    copy = make_round_copy(mesh, RoundSettings(), SILENT, tuning=tuning)
    assert len(mesh.triangles) < len(copy.faces) <= 2 * len(mesh.triangles)
    assert measures.folds(copy.positions, copy.faces) == 0
    assert STUCK in copy.report.notes


def test_halving_a_needle_makes_no_triangle_stand_on_edge():
    rod = shapes.tube(200, 6, length=60.0)  # its rings lie close together on the sphere
    spheres = parameterize(*rod, symmetry="none").spheres
    mesh = replace(Copier(spheres.surface).start(), points=spheres.points[0])
    lengths = mesh.lengths(mesh.points)
    marked = marking.mark(mesh, 2.0 * (lengths == lengths.max()), np.ones(1), 10**6)
    halved = mesh.bisect(marked)
    before = measures.areas(mesh.points[mesh.triangles])
    after = np.bincount(halved.parents, measures.areas(halved.points[halved.triangles]))
    assert marked.any()
    assert (after / before).max() < 2


def test_an_uneven_ball_of_bridged_parts_names_their_distance():
    cube, faces = shapes.box()[:2]
    mesh = validate_mesh(*shapes.join((cube, faces), (cube + 3, faces)))
    hasty = RoundTuning(most_solves=1)
    copy = make_round_copy(mesh, RoundSettings(fuse=True), SILENT, tuning=hasty)
    assert FAR_APART in copy.report.notes


def test_a_huge_mesh_is_refined_in_patches_to_a_round_ball():
    vertices, triangles = shapes.tube(100, 25, length=8.0)
    tuning = RoundTuning(sphere=scale_down())
    copy = make_round_copy(
        validate_mesh(vertices, triangles), RoundSettings(symmetry="none"), SILENT, tuning=tuning
    )
    assert len(copy.faces) > len(triangles)
    assert_ball(copy)
