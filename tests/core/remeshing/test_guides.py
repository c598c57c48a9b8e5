"""Lines for the loops to follow, which do not become sharp."""

import numpy as np
import pytest

from sem_addon.core import MeshError, jobs, retopologize
from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.remeshing.fitted.guides import order_chains
from sem_addon.core.settings import RemeshSettings

from ... import shapes
from .inspecting import count_loops, irregular

GLOBE = shapes.globe()
RING = 32 * 5 + np.c_[np.arange(32), (np.arange(32) + 1) % 32]


def remesh(mesh, faces=600, options=None, **lines):
    subject = jobs.Subject(validate_mesh(*mesh), np.eye(3), None, "Ball", **lines)
    chosen = RemeshSettings(faces=faces, **options or {"symmetry": "none"})
    return jobs.remesh(subject, chosen).remesh


def circle(centre, radius, turns=1.0):
    """On the unit sphere, with an angular radius."""
    centre = np.divide(centre, np.linalg.norm(centre))
    u, v = np.linalg.svd(centre[None])[2][1:]
    angles = np.linspace(0, 2 * np.pi * turns, 50)[:, None]
    return np.cos(radius) * centre + np.sin(radius) * (np.cos(angles) * u + np.sin(angles) * v)


def test_guide_edges_are_followed_and_not_sharp():
    new = retopologize(*GLOBE, "quads", 500, guides=RING, symmetry="none", placement="on_surface")
    assert count_loops(new.followed) == 1
    assert not len(new.sharp)
    assert np.allclose(new.vertices[new.followed, 2], GLOBE[0][RING[0, 0], 2])
    assert (new.match_edges(RING) >= 0).all()
    assert (new.match_edges(RING + 64) == -1).all()


def test_bad_guides_are_refused():
    with pytest.raises(MeshError, match="guides use vertex 9999"):
        retopologize(*GLOBE, guides=[[0, 9999]])


@pytest.mark.parametrize(
    ("slope", "radius", "turns"), [(0, 0.25, 0.97), (1, 0.5, 1), (-2, 0.8, 1.05), (0.4, 1.2, 0.97)]
)
def test_a_drawn_circle_gives_one_closed_loop(slope, radius, turns):
    centre = np.array([1, 0.3, slope]) / np.linalg.norm([1, 0.3, slope])
    new = remesh(shapes.ball(300), strokes=(1.02 * circle(centre, radius, turns),))
    assert count_loops(new.followed) == 1
    assert not len(new.sharp)
    points = new.vertices[np.unique(new.followed)]
    angles = np.arccos(points @ centre / np.linalg.norm(points, axis=1))
    assert abs(angles - radius).max() < 0.04
    assert len(points) >= 8
    assert not irregular(new)[new.followed].any()


def test_a_guide_on_either_side_is_mirrored():
    for side in 1, -1:
        new = remesh(GLOBE, options={"symmetry": "x"}, strokes=(circle([side, 0.5, 0.2], 0.4),))
        assert count_loops(new.followed) == 3  # with the one on the plane


def test_a_mouth_across_the_mirror_plane_is_one_regular_loop():
    new = remesh(GLOBE, options={"symmetry": "x"}, strokes=(circle([0, 1, 0.2], 0.3),))
    mouth = new.followed[new.vertices[new.followed, 0].any(axis=1)]
    assert count_loops(mouth) == 1
    assert not irregular(new)[mouth].any()


def test_a_guide_elsewhere_is_noted():
    new = remesh(GLOBE, 100, strokes=(circle([1, 0, 0], 0.5) + 9,))
    assert new.notes == ("No guide lies on this mesh, so none was followed.",)


def test_borders_between_materials_are_followed_on_split_faces_but_not_round_specks():
    materials = 1 * (GLOBE[0][GLOBE[1], 2].mean(axis=1) > GLOBE[0][RING[0, 0], 2])
    materials[700] = 2
    new = remesh(shapes.soup(*GLOBE), materials=materials)
    assert count_loops(new.followed) == 1
    assert not len(new.sharp)
    assert np.allclose(new.samples.positions[new.followed, 2], GLOBE[0][RING[0, 0], 2])


def test_a_seam_on_a_crease_stays_sharp():
    vertices, triangles, _ = shapes.box()
    pairs = np.array([(a, b) for a in range(8) for b in range(a)])
    edges = pairs[np.linalg.norm(np.diff(vertices[pairs], axis=1)[:, 0], axis=1) < 1.1]
    new = retopologize(vertices, triangles, "quads", 200, guides=edges, symmetry="none")
    assert len(new.sharp) == len(new.followed) > 48


def test_edges_are_ordered_into_paths_between_junctions():
    fork, loop = [[0, 1], [2, 1], [2, 3], [2, 4]], [[5, 6], [7, 6], [5, 7]]
    paths = [each.tolist() for each in order_chains(np.array(fork + loop))]
    assert paths == [[0, 1, 2], [2, 4], [2, 3], [5, 7, 6, 5]]


def test_one_budget_is_shared_by_area_with_a_floor():
    meshes = [validate_mesh(scale * GLOBE[0], GLOBE[1]) for scale in (1, 2, 0.001)]
    shares = jobs.share_faces(meshes, RemeshSettings(faces=1024, together=True))
    assert [each.faces for each in shares] == [200, 800, 24]
