import numpy as np
from hypothesis import given

from sem_addon.core.surface.nearest import Nearest

from ... import measures, shapes


@given(shapes.any_surfaces(), shapes.seeds)
def test_the_point_is_on_the_surface_and_none_is_nearer(mesh, seed):
    (vertices, triangles), random = mesh, np.random.default_rng(seed)
    points = vertices[triangles[random.integers(len(triangles), size=40)]].mean(axis=1)
    points += random.normal(size=points.shape) * 0.05
    found = Nearest(vertices, triangles).find(points)
    assert found.weights.min() >= 0 and np.allclose(found.weights.sum(axis=1), 1)
    corners = vertices[triangles[found.triangles]]
    assert np.allclose(np.einsum("kj,kjc->kc", found.weights, corners), found.positions)
    excess = np.linalg.norm(found.positions - points, axis=1) - measures.distances(points, *mesh)
    assert np.median(excess) < 1e-9 and excess.max() < 0.03


def test_a_normal_chooses_the_side_of_a_thin_wall():
    nearest, point = Nearest(*shapes.box(1, 1, 0.004)[:2]), np.array([[0.3, 0.6, 0.003]])
    assert np.allclose(
        nearest.find(point, normals=np.array([[0, 0, -1.0]])).positions, [0.3, 0.6, 0]
    )
    assert np.allclose(nearest.find(point, normals=np.array([[0, 0, 1.0]])).positions[0, 2], 0.004)


def test_a_point_keeps_to_its_own_group_of_segments():
    ends = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0.0]])
    nearest = Nearest(ends, np.array([[0, 1, 1], [2, 3, 3]]), np.array([0, 1]))
    found = nearest.find(np.array([[0.25, 0.1, 0], [2, 0.1, 0]]), np.array([1, 0]))
    assert np.allclose(found.positions, [[0.25, 1, 0], [1, 0, 0]])
