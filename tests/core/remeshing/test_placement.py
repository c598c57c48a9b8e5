"""Where the new vertices go, and what the new faces keep: volume, valences and locked edges."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree

from sem_addon.core import MeshError, retopologize
from sem_addon.core.mesh.queries.closest_point import ClosestPointQuery
from sem_addon.core.mesh.queries.intersections import find_intersecting_faces
from sem_addon.core.remeshing.fitted.feature_mesh import FREE, Vertices
from sem_addon.core.remeshing.fitted.fields.stars import split_stars
from sem_addon.core.remeshing.fitted.polygons import PolygonMesh, subdivide, topology_signature
from sem_addon.core.remeshing.placement import Constraints, choose_diagonals, place_vertices

from ... import measures, shapes
from .inspecting import fanned

BALL = shapes.ball(4000)


def free(points):
    return Constraints(np.zeros(len(points), bool))


def test_faces_on_a_ball_enclose_its_volume():
    points, triangles = shapes.ball(100)
    placed = place_vertices(points, triangles, ClosestPointQuery(*BALL), free(points))
    assert measures.volume(placed, triangles) == pytest.approx(measures.volume(*BALL), rel=0.003)


def test_held_vertices_stay():
    points, triangles = shapes.ball(100)
    held = points[:, 2] > 0
    placed = place_vertices(points, triangles, ClosestPointQuery(*BALL), Constraints(held))
    assert np.array_equal(placed[held], points[held])


def test_a_fit_does_not_push_faces_through_others():
    """The inner ball would fit the source only by passing through the outer one, which is held."""
    outer, inner = shapes.ball(60), shapes.ball(45)
    points, triangles = shapes.join(outer, (0.85 * inner[0], inner[1]))
    held = np.arange(len(points)) < 60
    placed = place_vertices(points, triangles, ClosestPointQuery(*BALL), Constraints(held))
    assert not find_intersecting_faces(placed, triangles).any()


def test_a_quad_on_a_ridge_is_cut_along_it():
    points = np.array([[-1, 0, 0], [0, -1, 1], [1, 0, 0], [0, 1, 1.0]])
    roof = ClosestPointQuery(points, np.array([[0, 1, 3], [1, 2, 3]]))
    [quad] = choose_diagonals(points, np.array([[0, 1, 2, 3]]), roof, free(points))
    assert set(quad[::2]) == {1, 3}


def test_a_remesh_keeps_the_volume():
    blob = shapes.blob(3000)
    new = retopologize(*blob, "quads", 400)
    volume = measures.volume(new.vertices, fanned(new.faces))
    assert volume == pytest.approx(measures.volume(*blob), rel=0.003)


def test_a_cages_limit_surface_lies_on_the_source():
    new = retopologize(*BALL, "quads", 100, placement="cage")
    points = new.subdivide(np.zeros((len(new.faces), 4, 2)), 2)[0]
    assert abs(np.linalg.norm(points, axis=1) - 1).max() < 0.01


@pytest.mark.parametrize("spokes", [7, 9, 14])
def test_a_star_is_split_until_no_vertex_has_over_six_edges(spokes):
    points, triangles = shapes.tube(3, spokes, 4.0)
    size = len(points)
    vertices = Vertices(points, np.ones(size), np.full(size, FREE), np.zeros(size, int))
    quads = subdivide(PolygonMesh(vertices, triangles, np.full(triangles.shape, FREE)))
    corners = split_stars(quads, np.zeros(0, bool)).corners
    assert set(np.bincount(corners.ravel())) <= {3, 4, 5, 6}
    assert topology_signature(corners) == (1, 0, 2)


def test_a_plain_cylinders_wall_has_no_poles():
    length = 2.0
    new = retopologize(*shapes.tube(2, 32, length), "quads", 800)
    on_wall = abs(new.vertices[:, 2] - length / 2) < length / 2 - 1e-3
    on_wall &= np.hypot(*new.vertices[:, :2].T) > 0.9
    assert set(np.bincount(new.faces.ravel())[on_wall]) == {4}


def test_relief_draws_faces_from_a_plain_ball():
    points, triangles = BALL
    ripples = np.sin(22 * points[:, 0]) * np.sin(22 * points[:, 1]) * (points[:, 2] > 0.8)
    new = retopologize(points * (1 + 0.04 * ripples[:, None]), triangles, "quads", 600)
    assert (new.vertices[:, 2] > 0.8).mean() > 2 * 0.1


@pytest.mark.parametrize("symmetry", ["none", "auto"])
def test_a_small_hole_has_eight_sides(symmetry):
    points, triangles = shapes.globe(40, 32)
    holed = shapes.without(points, triangles, points[:, 2] > 0.995)
    new = retopologize(*holed, "quads", 250, symmetry=symmetry)
    assert len(measures.topology(new.faces)[1]) >= 8


@settings(max_examples=12)
@given(shapes.seeds, st.sampled_from(["quads", "triangles"]), st.sampled_from([30, 150, 600]))
def test_a_locked_border_keeps_its_vertices(seed, pattern, faces):
    random = np.random.default_rng(seed)
    points, triangles = shapes.ball(int(random.integers(100, 900)))
    points, triangles = shapes.without(points, triangles, points @ random.normal(size=3) > 0.2)
    border = measures.topology(triangles)[1]
    new = retopologize(points, triangles, pattern, faces, locked=border)
    rim = measures.topology(new.faces)[1]
    assert cKDTree(new.vertices[rim.ravel()]).query(points[border.ravel()])[0].max() < 1e-12
    assert len(rim) == len(border) + (len(border) % 2 if pattern == "quads" else 0)


def test_a_locked_ring_inside_a_surface_keeps_its_edges():
    points, triangles = shapes.globe()
    ring = 32 * 5 + np.c_[np.arange(32), (np.arange(32) + 1) % 32]
    new = retopologize(points, triangles, "quads", 300, locked=ring)
    middles = new.vertices[new.locked].mean(axis=1)
    assert len(middles) == 32
    assert cKDTree(middles).query(points[ring].mean(axis=1))[0].max() < 1e-12


def test_a_fused_skin_refuses_locked_edges():
    with pytest.raises(MeshError, match="Turn Fuse off"):
        retopologize(*BALL, "quads", 300, locked=BALL[1][:1, :2], fuse=True)
