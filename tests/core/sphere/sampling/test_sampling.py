from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import cKDTree

from sem_addon.core import (
    MeshError,
    geometry_image,
    locate,
    mesh_from_image,
    parameterize,
    remesh,
    unwrap,
)
from sem_addon.core.sphere.sampling.grids import cube_grid, geodesic_grid

from .... import measures, shapes

VERTICES, TRIANGLES = BLOB = shapes.blob(2000, reach=1.2)


@pytest.fixture(scope="module")
def sphere():
    return parameterize(*BLOB)


def normalized(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@given(shapes.nasty_spheres(), shapes.seeds)
def test_location_is_exact_inside_triangles_on_edges_and_at_vertices(mesh, seed):
    sphere, random = parameterize(*mesh, quality="low_shear"), np.random.default_rng(seed)
    corners = sphere.positions[mesh[1]]
    inside = normalized(np.einsum("mk,mkc->mc", random.uniform(0.1, 1, mesh[1].shape), corners))
    assert locate(sphere, inside).triangles.tolist() == list(range(len(corners)))
    on_edges = normalized(corners + np.roll(corners, 1, axis=1)).reshape(-1, 3)
    queries = np.vstack([sphere.positions, on_edges, normalized(random.normal(size=(200, 3)))])
    found = locate(sphere, queries)
    assert found.weights.min() >= 0
    assert np.allclose(found.weights.sum(axis=1), 1)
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


@given(shapes.integers(1000, 9000), st.sampled_from([cube_grid, geodesic_grid]))
def test_grids_are_spheres_with_about_the_count_asked(count, make):
    points, faces = make(count)
    measures.assert_sphere_topology(faces)
    assert abs(len(faces) - count) <= 0.1 * count
    assert measures.folds(points, faces[:, :3]) == 0


def test_the_cube_grid_has_equal_areas():
    points, quads = cube_grid(5000)
    areas = measures.areas(points[quads[:, :3]]) + measures.areas(points[quads[:, [0, 2, 3]]])
    assert areas.std() / areas.mean() < 0.01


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
