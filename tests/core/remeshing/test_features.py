"""Which lines become feature curves, and where those have corners."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from sem_addon.core import retopologize
from sem_addon.core.progress import SILENT
from sem_addon.core.remeshing.fitted.feature_mesh import CORNER, CREASE
from sem_addon.core.remeshing.fitted.features import detect_features

from ... import shapes
from .inspecting import feature_mesh, irregular


def sheet(xs, ys, heights=0.0):
    """A grid with heights (x, y) or (x, 1)."""
    x, y = np.meshgrid(xs, ys, indexing="ij")
    a = np.arange(x.size).reshape(x.shape)[:-1, :-1].ravel()
    b = a + len(ys)
    vertices = np.stack([x, y, heights + 0 * x], axis=2).reshape(-1, 3)
    return vertices, np.vstack([np.c_[a, b, b + 1], np.c_[a, b + 1, a + 1]])


def detect(shape, faces=400, guides=None):
    """The creases' total length, and the corners."""
    mesh = feature_mesh(*shape, guides)
    mesh, kinds = detect_features(mesh, mesh.search(SILENT), np.radians(40), faces)
    edges = mesh.real_edges[np.r_[kinds == CREASE, False][mesh.curves.ravel()[mesh.real_edges]]]
    points = mesh.points
    length = np.linalg.norm(points[mesh.tails[edges]] - points[mesh.heads[edges]], axis=1).sum()
    return length, points[mesh.vertices.features == CORNER]


def test_a_short_crease_is_noise_unless_it_links_long_ones():
    assert detect(shapes.box(1, 1, 1)[:2], 60)[0] == 0
    assert detect(shapes.box(1, 1, 0.15)[:2])[0] == pytest.approx(8.6)


def test_the_folds_of_a_rough_surface_are_no_creases():
    steps = np.linspace(0, 1, 21)
    ridge, ripples = 0.47 * abs(steps[:, None] - 0.5), 0.012 * (np.arange(21) % 2)
    assert detect(sheet(steps, steps, ridge))[0] == pytest.approx(1)
    assert detect(sheet(steps, steps, ridge + ripples))[0] == 0


def test_a_ragged_border_has_no_corners():
    vertices, triangles = shapes.ball(4000)
    assert not len(detect(shapes.without(vertices, triangles, vertices[:, 2] > 0.5), 1200)[1])


def test_a_kink_in_a_guide_is_no_corner_but_a_turn_is():
    shape, numbers = sheet(*[np.linspace(0, 1, 101)] * 2), np.arange(101**2).reshape(101, 101)
    path = np.r_[numbers[:31, 50], numbers[30:71, 51], numbers[70, 52:]]
    corners = detect(shape, guides=np.c_[path[1:], path[:-1]])[1]
    inner = corners[(abs(corners[:, :2] - 0.5) < 0.4).all(axis=1)]
    assert inner == pytest.approx(np.array([[0.7, 0.51, 0]]))


def test_a_groove_without_room_is_one_crease_but_a_rim_is_two():
    groove = sheet([0, 0.496, 0.5, 0.504, 1], [0, 1], np.c_[[0, 0, -0.006, 0, 0]])
    assert detect(groove)[0] == pytest.approx(1)
    assert detect(shapes.box(1, 1, 0.01)[:2])[0] > 8


def test_a_bevelled_box_stays_crisp():
    steps = np.radians([0, 30, 60, 90])
    up, round_ = (each.ravel() for each in np.meshgrid(steps, steps))
    corner = 1 + 0.04 * np.c_[np.cos(up) * np.cos(round_), np.cos(up) * np.sin(round_), np.sin(up)]
    signs = 1 - 2 * np.indices((2, 2, 2)).reshape(3, -1).T
    vertices = np.unique((corner * signs[:, None]).reshape(-1, 3).round(9), axis=0)
    new = retopologize(vertices, ConvexHull(vertices).simplices, "quads", 600)
    length = np.linalg.norm(np.diff(new.vertices[new.sharp], axis=1), axis=2).sum()
    assert length == pytest.approx(12 * 2.05, rel=0.03)
    assert irregular(new).sum() <= 16


@pytest.mark.parametrize(
    ("sides", "length", "creased"), [(7, 40, False), (7, 4, True), (4, 40, True)]
)
def test_the_facets_of_a_thin_limb_are_no_creases(sides, length, creased):
    new = retopologize(*shapes.tube(30, sides, length), "quads", 400)
    assert (abs(np.diff(new.vertices[new.sharp, 2])) > 0.01).any() == creased


def test_the_two_edges_of_a_blade_get_no_more_faces_than_its_flats():
    vertices, triangles, _ = shapes.box(2, 1, 0.01)
    new = retopologize(vertices, triangles, "quads", 400)
    assert len(new.faces) == pytest.approx(400, rel=0.15)
