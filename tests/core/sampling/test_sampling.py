from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from sem_addon.core import (
    MeshError,
    geometry_image,
    locate,
    mesh_from_image,
    morph,
    parameterize,
    remesh,
    unwrap,
)
from sem_addon.core.sampling.grids import cube_grid, geodesic_grid

from ... import measures, shapes

VERTICES, TRIANGLES = BLOB = shapes.blob(2000, reach=1.2)


@pytest.fixture(scope="module")
def sphere():
    return parameterize(*BLOB)


@pytest.fixture(scope="module")
def other():
    return parameterize(*shapes.blob(1500, seed=4))


def normalized(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def face_areas(result):
    corners = result.vertices[result.faces]
    return sum(measures.areas(corners[:, [0, k, k + 1]]) for k in range(1, corners.shape[1] - 1))


@given(shapes.nasty_spheres(), shapes.seeds)
def test_location_is_exact_inside_triangles_on_edges_and_at_vertices(mesh, seed):
    sphere, random = parameterize(*mesh, quality="low_shear"), np.random.default_rng(seed)
    corners = sphere.positions[mesh[1]]
    inside = normalized(np.einsum("mk,mkc->mc", random.uniform(0.1, 1, mesh[1].shape), corners))
    assert locate(sphere, inside).triangles.tolist() == list(range(len(corners)))
    on_edges = normalized(corners + np.roll(corners, 1, axis=1)).reshape(-1, 3)
    queries = np.vstack([sphere.positions, on_edges, normalized(random.normal(size=(200, 3)))])
    found = locate(sphere, queries)
    assert found.weights.min() >= 0 and np.allclose(found.weights.sum(axis=1), 1)
    assert np.allclose(normalized(found.interpolate(sphere.positions)), queries, atol=1e-7)
    assert np.allclose(found.interpolate(mesh[0]), found.positions)


def test_bad_directions_are_refused(sphere):
    with pytest.raises(ValueError, match="not zero"):
        locate(sphere, [[0, 0, 0]])


def test_a_folded_sphere_cannot_be_sampled():
    folded = parameterize(*shapes.blob(500, limbs=5, reach=8, width=0.12), method="sem")
    for use in remesh, geometry_image, unwrap:
        with pytest.raises(MeshError, match="folds"):
            use(folded)


@given(st.integers(1000, 9000), st.sampled_from([cube_grid, geodesic_grid]))
def test_grids_are_spheres_with_about_the_count_asked(count, make):
    points, faces = make(count)
    measures.assert_sphere_topology(faces)
    assert abs(len(faces) - count) <= 0.1 * count
    assert measures.folds(points, faces[:, :3]) == 0


def test_the_cube_grid_has_equal_areas():
    points, quads = cube_grid(5000)
    areas = measures.areas(points[quads[:, :3]]) + measures.areas(points[quads[:, [0, 2, 3]]])
    assert areas.std() / areas.mean() < 0.01


@pytest.mark.parametrize(("pattern", "sides"), [("quads", 4), ("triangles", 3)])
def test_remesh(sphere, other, pattern, sides):
    plain, even = (remesh(sphere, pattern, 3000, relax=relax) for relax in (False, True))
    assert even.faces.shape[1] == sides
    measures.assert_sphere_topology(even.faces)
    assert np.allclose(even.samples.interpolate(VERTICES), even.vertices)
    assert face_areas(even).sum() == pytest.approx(
        measures.areas(VERTICES[TRIANGLES]).sum(), rel=0.02
    )
    variation = [face_areas(each).std() / face_areas(each).mean() for each in (plain, even)]
    assert variation[1] < min(0.6 * variation[0], 0.05)
    measures.assert_packed(even.uvs[:, :3])
    twin = remesh(other, pattern, 3000)
    assert np.array_equal(twin.faces, even.faces) and np.array_equal(twin.uvs, even.uvs)


def test_remesh_shares_faces_among_parts_and_closes_holes():
    small = shapes.blob(200)
    mesh = shapes.join((VERTICES, TRIANGLES[1:]), (small[0] * 0.5 + 9, small[1]))
    result = remesh(parameterize(*mesh), "quads", 4000)
    far = result.vertices[result.faces[:, 0], 0] > 5
    for faces in result.faces[far], result.faces[~far]:
        measures.assert_sphere_topology(faces)
    assert face_areas(result)[far].mean() == pytest.approx(face_areas(result)[~far].mean(), rel=0.2)
    assert result.notes == ("Closed 1 hole.",)


def test_carried_uvs_do_not_smear_across_seams(sphere):
    carried = remesh(sphere, "quads", 3000).transfer_uvs(unwrap(sphere))
    assert np.ptp(carried, axis=1).max() < 0.15


def test_morph_finds_a_turned_and_scaled_copy(sphere):
    moved = 3 * VERTICES @ Rotation.from_rotvec([1, 2, -0.5]).as_matrix() + 7
    result = morph(sphere, parameterize(moved, TRIANGLES))
    assert np.linalg.norm(result.positions - moved, axis=1).mean() < 0.05


def test_landmarks_are_met_one_to_one(sphere, other):
    pairs = [(0, 1499), (1999, 3), (1000, 700), (1010, 400)]
    result = morph(sphere, other, pairs)
    assert result.misses.max() < 1e-4 and not result.notes
    assert np.allclose(result.positions[0], shapes.blob(1500, seed=4)[0][1499], atol=1e-4)
    measures.assert_bijective(normalized(result.samples.interpolate(other.positions)), TRIANGLES)


def test_landmarks_that_contradict_say_how_far_they_miss(sphere, other):
    result = morph(sphere, other, [(0, 0), (0, 700), (1999, 1499)])
    assert result.misses[:2].sum() > 1 and "could not be met" in result.notes[0]
    measures.assert_bijective(normalized(result.samples.interpolate(other.positions)), TRIANGLES)
    with pytest.raises(MeshError, match="pair 1 uses vertex 5000"):
        morph(sphere, other, [(0, 5000)])


@pytest.mark.parametrize("size", [5, 6, 7, 16, 17])
def test_an_image_of_any_size_gives_a_closed_mesh(sphere, size):
    vertices, triangles = mesh_from_image(geometry_image(sphere, size).positions)
    measures.assert_sphere_topology(triangles)
    assert measures.volume(vertices, triangles) > 0


def test_round_trip_error_falls_as_the_size_doubles(sphere):
    fine = np.array([[a, b, 12 - a - b] for a in range(13) for b in range(13 - a)]) / 12
    errors = []
    for size in 16, 32, 64, 128:
        vertices, triangles = mesh_from_image(geometry_image(sphere, size).positions)
        errors.append(
            cKDTree((fine @ vertices[triangles]).reshape(-1, 3)).query(VERTICES)[0].mean()
        )
    assert all(after < 0.6 * before for before, after in pairwise(errors))


def test_image_normals_point_outwards():
    image = geometry_image(parameterize(*shapes.ball(1500)), 20)
    assert np.allclose(image.normals, image.positions, atol=0.05)


def test_images_refuse_what_they_cannot_hold():
    with pytest.raises(MeshError, match="2 separate parts"):
        geometry_image(parameterize(*shapes.join(shapes.ball(20), shapes.ball(30))))
    with pytest.raises(MeshError, match="not mirrored"):
        mesh_from_image(np.random.default_rng(0).random((8, 8, 3)))
