"""What a painter sees: parts, hidden and like seams, upright and straight islands."""

import sys
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from sem_addon.core import MeshError, parameterize, pelt, retopologize, unwrap

from .... import figures, measures, shapes
from ..test_pelt import assert_sound
from . import making

Y_UP = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])


@cache
def person():
    vertices, triangles, ends = making.person()
    uvs, report = pelt(vertices, triangles, upright=True)
    return vertices, triangles, ends, uvs, report, *making.seams_of(triangles, uvs)


def rise(heights, uvs):
    """How well v follows the corners' heights."""
    return np.corrcoef(heights.ravel(), uvs[..., 1].ravel())[0, 1]


def test_head_trunk_arms_hands_and_legs_are_islands_without_crumbs():
    vertices, triangles, ends, uvs, report, _, islands = person()
    places = [*ends, (0, -0.36, 1.8), (0.8, 0, 2.32), (-0.8, 0, 2.32)]
    nearest = cKDTree(vertices[triangles].mean(axis=1)).query(places)[1]
    assert len(set(islands[nearest])) == len(places)
    shares = np.bincount(islands, measures.areas(uvs)) / report.fill
    assert shares.min() > 0.003
    assert report.shear < 1.25


def test_people_fill_the_square_well():
    """One packing is a matter of luck, by some five points, so three are averaged."""
    people = [figures.person(cell=cell)[:2] for cell in (0.11, 0.12, 0.13)]
    assert np.mean([pelt(*each).report.fill for each in people]) > 0.6


def test_a_sleeve_has_one_seam_on_its_hidden_side():
    vertices, *_, seams, _ = person()
    for side in 1, -1:
        x = side * vertices[seams, 0]
        across = seams[(x[:, 0] < 0.8) & (x[:, 1] >= 0.8) & (x[:, 0] > 0.6)]
        [(_, y, z)] = vertices[across[:, 0]]
        assert y - (z - 2.2) > 0  # behind or below


def test_no_seam_crosses_the_face():
    vertices, *_, seams, _ = person()
    _, y, z = vertices[seams.ravel()].T
    assert (z > 2.85).any() and not ((z > 2.85) & (y < -0.17)).any()


@pytest.mark.parametrize("turn", [(0, 0, 0), (0, 0, 1.6), (0, 0, 3.1), (2, 1, 0.5)])
def test_no_seam_runs_into_an_eye_or_the_mouth_however_the_head_is_turned(turn):
    vertices, triangles, skin = making.face_with_pockets()
    uvs, report = pelt(Rotation.from_rotvec(turn).apply(vertices), triangles)
    seams = making.seams_of(triangles, uvs)[0]
    assert not skin[seams].any()
    assert report.islands <= 8
    assert report.shear < 1.3


@pytest.mark.xfail(sys.platform == "win32", reason="rounding there cuts the two feet unlike")
def test_a_nearly_symmetric_mesh_gets_like_cuts():
    vertices, *_, seams, _ = person()
    points = vertices[seams].mean(axis=1)
    assert np.quantile(cKDTree(points).query(points * [-1, 1, 1])[0], 0.97) < 0.09


def test_upright_islands_stand_as_their_parts_do():
    vertices, triangles, _, uvs, *_, islands = person()
    tree = cKDTree(vertices[triangles].mean(axis=1))
    for place in (0, -0.36, 1.8), (0.3, -0.15, 0.7), (-0.3, -0.15, 0.7):
        own = islands == islands[tree.query(place)[1]]
        assert rise(vertices[triangles[own], 2], uvs[own]) > 0.85


def test_up_turns_the_seams_with_the_model():
    vertices, triangles = shapes.ball(600)
    for turn, options in (np.eye(3), {}), (Y_UP, {"up": (0, 2, 0)}):
        uvs = pelt(vertices @ turn, triangles, upright=False, **options).uvs
        seams = making.seams_of(triangles, uvs)[0]
        _, y, z = vertices[seams.ravel()].mean(axis=0)
        assert y > 0.15 and z < 0


def test_the_layout_of_a_sphere_and_of_a_remesh_stand_upright():
    vertices, triangles, _ = making.grid(8, 8, lambda u, v: (1.2 * v, u, 0.1 * np.sin(3 * v)))
    options = {"upright": True, "up": (-1, 0, 0)}
    uvs = unwrap(parameterize(vertices, triangles), "pelt", **options)
    new = retopologize(vertices, triangles, "quads", 60, **options)
    assert rise(-vertices[triangles, 0], uvs) > 0.99
    assert rise(-new.vertices[new.faces, 0], new.uvs) > 0.99


def test_seams_keep_out_of_a_protected_area():
    vertices, triangles = shapes.ball(600)
    back = vertices[:, 1] > 0.3
    assert back[making.seams_of(triangles, pelt(vertices, triangles).uvs)[0]].any()
    uvs, report = pelt(vertices, triangles, protect=back)
    assert not back[making.seams_of(triangles, uvs)[0]].any() and not report.notes


def test_a_note_says_where_the_topology_needs_a_protected_edge():
    vertices, triangles = shapes.torus()
    uvs, report = pelt(vertices, triangles, protect=vertices[:, 0] > 1.2)
    assert_sound(vertices, triangles, uvs)
    assert "in the protected area" in report.notes[0]


@pytest.mark.parametrize(
    ("place", "wrap"),
    [
        (lambda u, v: ((9 - v) * np.cos(0.45 * u), (9 - v) * np.sin(0.45 * u), 0), False),
        (
            lambda u, v: (
                (1 - v / 6) * np.cos(2 * np.pi * u),
                (1 - v / 6) * np.sin(2 * np.pi * u),
                5.5 * v,
            ),
            True,
        ),
    ],
    ids=["bent strip", "tapered sleeve"],
)
def test_strips_and_sleeves_become_rectangles(place, wrap):
    vertices, triangles, polygons = making.grid(24, 4, place, wrap)
    uvs, report = pelt(vertices, triangles, polygons=polygons)
    islands = making.seams_of(triangles, uvs)[1]
    boxes = [np.ptp(uvs[islands == k], axis=(0, 1)).prod() for k in range(report.islands)]
    assert report.fill / sum(boxes) > 0.96 and report.shear < 1.13


@given(st.integers(12, 150))
@settings(max_examples=4)
def test_a_long_strip_is_cut_into_lengths(length):
    vertices, triangles, polygons = making.grid(2 * length, 1, lambda u, v: (length * u, v, 0))
    uvs, report = pelt(vertices, triangles, polygons=polygons, margin=0)
    assert_sound(vertices, triangles, uvs)
    assert report.fill > 0.55 and report.shear < 1.001


@pytest.mark.parametrize("length", [15, 40])
def test_a_long_rail_among_boxes_is_cut_into_lengths(length):
    """Most of the edges of its outline are tiny, and lie at its two ends."""
    cube, triangles = making.cubes(np.ones((8, 8, 8), int))
    boxes = [(cube / 10 + [2 * k, 1, 0], triangles) for k in range(3)]
    assert (
        pelt(*shapes.join((cube * [length, 0.05, 0.05] / 8, triangles), *boxes)).report.fill > 0.4
    )


def test_a_sheet_stays_whole_and_a_strip_without_cross_edges_gets_a_note():
    assert pelt(*making.grid(8, 4, lambda u, v: (2 * u, v, 0))[:2]).report.islands == 1
    vertices, triangles, polygons = making.grid(1, 1, lambda u, v: (50 * u, v, 0))
    assert "loop cuts" in pelt(vertices, triangles, polygons=polygons).report.notes[0]


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"protect": np.full(60, 2.0)}, MeshError, "from 0 to 1"),
        ({"protect": np.zeros(5)}, MeshError, "60 vertices"),
        ({"up": (0, 0, 0)}, ValueError, "up must be a direction"),
        ({"front": "y"}, ValueError, "front must be a direction"),
        ({"front": (0, 0, -1)}, ValueError, "parallel"),
    ],
)
def test_bad_hints_are_named(options, error, cause):
    with pytest.raises(error, match=cause):
        pelt(*shapes.ball(60), **options)


def test_a_bevelled_box_is_a_hard_surface_with_no_face():
    vertices, triangles = making.cubes(np.ones((7, 7, 7), int))
    core = (vertices - 4.5).clip(-1.5, 1.5)
    outward = vertices - 4.5 - core
    vertices = 3 * core + outward / np.linalg.norm(outward, axis=1, keepdims=True)
    assert pelt(vertices, triangles).report.shear < 1.1


def test_a_mirrored_seam_keeps_out_of_an_area_that_is_protected_on_one_side():
    for (vertices, triangles), symmetry in (
        (making.person()[:2], "none"),
        (shapes.mirrored_blob(400), "x"),
    ):
        seams = making.seams_of(triangles, pelt(vertices, triangles, symmetry=symmetry).uvs)[0]
        spot = vertices[seams[vertices[seams[:, 0], 0].argmin(), 0]]
        painted = np.linalg.norm(vertices - spot, axis=1) < 0.25
        uvs = pelt(vertices, triangles, symmetry=symmetry, protect=painted).uvs
        assert not painted[making.seams_of(triangles, uvs)[0]].all(axis=1).any()
