import numpy as np
from hypothesis import given

from sem_addon.core.mesh.queries.bvh import BVH
from sem_addon.core.mesh.queries.closest_point import ClosestPointQuery
from sem_addon.core.mesh.queries.tuning import SearchTuning
from sem_addon.core.progress import Progress

from ... import measures, shapes


@given(shapes.any_surfaces(), shapes.seeds)
def test_the_point_is_on_the_surface_and_none_is_nearer(mesh, seed):
    (vertices, triangles), random = mesh, np.random.default_rng(seed)
    points = vertices[triangles[random.integers(len(triangles), size=200)]].mean(axis=1)
    points += random.normal(size=points.shape) * random.choice([0.01, 0.1, 3], (200, 1))
    found = ClosestPointQuery(vertices, triangles).find(points)
    assert found.weights.min() >= 0
    assert np.allclose(found.weights.sum(axis=1), 1)
    corners = vertices[triangles[found.triangles]]
    assert np.allclose(np.einsum("kj,kjc->kc", found.weights, corners), found.positions)
    excess = np.linalg.norm(found.positions - points, axis=1) - measures.distances(points, *mesh)
    assert abs(excess).max() < 1e-9


def test_a_normal_chooses_the_side_of_a_thin_wall():
    nearest, point = ClosestPointQuery(*shapes.box(1, 1, 0.004)[:2]), np.array([[0.3, 0.6, 0.003]])
    assert np.allclose(
        nearest.find(point, normals=np.array([[0, 0, -1.0]])).positions, [0.3, 0.6, 0]
    )
    assert np.allclose(nearest.find(point, normals=np.array([[0, 0, 1.0]])).positions[0, 2], 0.004)


def test_a_point_keeps_to_its_own_group_of_segments():
    ends = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0.0]])
    nearest = ClosestPointQuery(ends, np.array([[0, 1, 1], [2, 3, 3]]), np.array([0, 1]))
    found = nearest.find(np.array([[0.25, 0.1, 0], [2, 0.1, 0]]), np.array([1, 0]))
    assert np.allclose(found.positions, [[0.25, 1, 0], [1, 0, 0]])


def test_the_exact_search_finds_what_the_walk_misses():
    random, (points, triangles) = np.random.default_rng(0), shapes.ball(300)
    points = points * random.uniform(0.9, 1.1, (300, 1))
    queries = points + random.normal(0, 0.1, (300, 3))
    true, nearest = (
        measures.distances(queries, points, triangles),
        ClosestPointQuery(points, triangles),
    )
    rough, exact = (
        np.linalg.norm(nearest.find(queries, exact=each).positions - queries, axis=1) - true
        for each in (False, True)
    )
    assert abs(exact).max() < 1e-12
    assert 0 < (rough > 1e-9).mean() < 0.1
    assert rough.max() < 0.05


@given(shapes.any_surfaces(), shapes.seeds)
def test_a_ray_meets_the_first_triangle_in_its_way(mesh, seed):
    (vertices, triangles), random = mesh, np.random.default_rng(seed)
    origins = vertices[random.integers(len(vertices), size=30)] + random.normal(size=(30, 3))
    ways = (
        vertices[random.integers(len(vertices), size=30)] - origins + random.normal(0, 0.1, (30, 3))
    )
    hits, corners = BVH(vertices, triangles).cast(origins, ways), vertices[triangles]
    for origin, way, distance, triangle, weights in zip(origins, ways, *hits, strict=True):
        frames = np.dstack(
            [corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0], 0 * corners[:, 0] - way]
        )
        s, t, far = np.linalg.solve(frames, (origin - corners[:, 0])[..., None])[..., 0].T
        assert np.isclose(
            distance, far[(s >= 0) & (t >= 0) & (s + t <= 1) & (far >= 0)].min(initial=np.inf)
        )
        assert triangle < 0 or np.allclose(weights @ corners[triangle], origin + distance * way)


def test_a_ray_along_an_edge_hits_and_one_out_of_reach_does_not():
    cube, origins = BVH(*shapes.box()[:2]), np.array([[0.5, 0.5, 3], [0, 0, 3], [0.5, 0.5, 3]])
    hits = cube.cast(origins, np.tile([0, 0, -1.0], (3, 1)), np.array([9, 9, 1.5]))
    assert hits.distances.tolist() == [2, 2, np.inf]
    assert hits.triangles[2] == -1


def test_a_mesh_with_more_triangles_than_seeds_is_searched_as_well():
    tuning = SearchTuning(most_seeds=400, sorted_at_once=500)
    tiny = 1e-3 * shapes.tetrahedron()[0], shapes.tetrahedron()[1]
    vertices, triangles = shapes.join(shapes.blob(2000), tiny)
    groups, ticks = 1 * (triangles[:, 0] >= 2000), []
    progress = Progress(lambda *_: ticks.append(0))
    search = ClosestPointQuery(vertices, triangles, groups, 0, progress, tuning=tuning)
    points, built = 1.05 * vertices[:2000:10], len(ticks)
    true = measures.distances(points, vertices, triangles)
    for exact, share in (True, 1), (False, 0.9):
        found = search.find(points, np.zeros(200, int), exact=exact)
        assert np.isclose(np.linalg.norm(found.positions - points, axis=1), true).mean() >= share
    assert groups[search.find(points, np.ones(200, int), exact=False).triangles].all()
    assert len(search.seeds) < 1000
    assert 0 < built < len(ticks)


def test_points_that_moved_a_little_are_found_from_their_last_triangles():
    vertices, triangles = shapes.ball(500)
    query = ClosestPointQuery(vertices, triangles)
    before = 1.01 * vertices[triangles].mean(axis=1)
    after = before + np.array([0.05, 0, 0])
    after *= 1.05 / np.linalg.norm(after, axis=1, keepdims=True)
    found = query.find(after, exact=False, starts=query.find(before).triangles)
    assert np.allclose(found.positions, query.find(after).positions)
