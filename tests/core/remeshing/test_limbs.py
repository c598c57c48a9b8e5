"""Automatic sizing, symmetrizing, thin walls, and the notes on what falls short."""

import re
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from scipy.spatial import cKDTree, distance

from sem_addon.core import MeshError, retopologize
from sem_addon.core.progress import SILENT
from sem_addon.core.remeshing.fitted.feature_mesh import PLANE, Vertices
from sem_addon.core.remeshing.fitted.features import detect_features
from sem_addon.core.remeshing.fitted.fields.sizing import scale_sizes, size_automatically
from sem_addon.core.remeshing.fitted.fields.sleeves import Sleeves
from sem_addon.core.remeshing.fitted.isotropic import split_and_collapse
from sem_addon.core.remeshing.fitted.polygons import PolygonMesh
from sem_addon.core.remeshing.fitted.reference import ReferenceSurface
from sem_addon.core.remeshing.fitted.tuning import REMESH_TUNING, RemeshTuning, SizingTuning

from ... import figures, measures, shapes
from .inspecting import (
    face_areas,
    fanned,
    feature_mesh,
    irregular,
    retopologize_tuned,
    ring_through,
)

TIPS = np.array([[2.1, y, 0] for y in (-0.55, 0, 0.55)])
EVEN = {"sizing": "even", "symmetrize": False}


@cache
def paw():
    """A ball with three thin fingers."""
    fingers = [(tip * 0.3, tip, 0.08) for tip in TIPS]
    return figures.capsules([((0, 0, 0), (0, 0, 0), 1.0), *fingers], 0.075)


def farthest(points, new):
    return measures.distances(points, new.vertices, fanned(new.faces)).max()


def test_fingers_are_sleeves_of_closed_rings_within_the_count():
    new = retopologize(*paw(), "quads", 700, symmetrize=False)
    assert len(new.faces) == pytest.approx(700, rel=0.07)
    assert not new.notes
    for tip in TIPS:
        axis = tip / np.linalg.norm(tip)
        for share in 0.65, 0.75, 0.85:
            rungs = ring_through(new, share * tip, axis)
            assert len(rungs) == 8
            assert np.ptp(rungs.mean(axis=1) @ axis) < 0.06
            assert abs(np.diff(rungs @ axis)).mean() > 1.4 * 0.5 / 8  # longer than wide
    assert farthest(paw()[0][paw()[0][:, 0] > 1.3][::5], new) < 0.04


def test_triangles_keep_the_fingers_too():
    new = retopologize(*paw(), "triangles", 1400, symmetrize=False)
    assert len(new.faces) == pytest.approx(1400, rel=0.03)
    assert not new.notes
    assert farthest(paw()[0][paw()[0][:, 0] > 1.3][::5], new) < 0.05


def test_a_tapering_bent_limb_has_no_row_that_ends():
    vertices, triangles = shapes.tube(80, 24, 20.0)
    x, y, z = vertices.T
    radii, angles = 1 - 0.028 * z, z / 12
    vertices = np.c_[
        (12 + radii * x) * np.cos(angles), -radii * y, (12 + radii * x) * np.sin(angles)
    ]
    new = retopologize(vertices * [1, -1, 1], triangles, "quads", 700, sizing="auto")
    along = 12 * np.arctan2(new.vertices[:, 2], new.vertices[:, 0])
    assert not irregular(new)[(along > 2) & (along < 18)].any()


def test_the_count_that_a_note_suggests_works():
    [note] = retopologize(*paw(), "quads", 400, **EVEN).notes
    assert "3 limbs" in note
    assert "Sizing to Automatic" in note
    count = int(re.search(r"about ([\d,]+)", note)[1].replace(",", ""))
    assert count < 6000
    assert not retopologize(*paw(), "quads", count, **EVEN).notes


def sizes_for(shape, squares, tuning=REMESH_TUNING.sizing):
    """Automatic sizes over even ones, and the points that have them."""
    mesh, kinds = detect_features(feature_mesh(*shape), None, np.pi, squares)
    mesh = split_and_collapse(scale_sizes(mesh, squares), 0, 1, SILENT)
    sleeves = Sleeves(ReferenceSurface(mesh).nearest, SILENT)
    sized = size_automatically(mesh, kinds == PLANE, sleeves, 0, False, tuning, SILENT)[0]
    return sized.vertices.sizes / mesh.vertices.sizes, mesh.points


def test_limbs_that_would_take_most_faces_are_given_up():
    sizes, points = sizes_for(paw(), 400, SizingTuning(most_growth=1.6))
    assert sizes[points[:, 0] < 0].max() < 1.5


def test_a_small_hole_gets_smaller_faces():
    vertices, triangles = shapes.ball(2000)
    holed = shapes.without(vertices, triangles, vertices[:, 2] > 0.99)
    sizes, points = sizes_for(holed, 300)
    assert sizes[points[:, 2] > 0.97].min() < 0.7 * np.median(sizes)


def test_an_ear_on_a_sleeve_gets_smaller_faces():
    vertices, triangles = shapes.tube(150, 60, 12.0)
    away = np.linalg.norm(vertices - [1, 0, 6], axis=1)
    vertices[:, 0] += 0.5 * np.exp(-((away / 0.15) ** 2))
    sizes, points = sizes_for((vertices, triangles), 700)
    assert sizes[points[:, 0] > 1.25].max() < 0.6 * np.median(sizes)


def test_paint_on_a_part_of_a_limb_is_heeded():
    vertices, triangles = shapes.tube(60, 24, 20.0)
    density = np.where(vertices[:, 2] > 10, 4, 1)
    new = retopologize(vertices, triangles, "quads", 1500, density=density, sizing="auto")
    areas, z = face_areas(new), new.vertices[new.faces, 2].mean(axis=1)
    assert areas[abs(z - 4) < 2].mean() > 2.5 * areas[abs(z - 15) < 2].mean()


@settings(max_examples=8)
@given(shapes.any_surfaces(), st.sampled_from(["quads", "triangles"]), st.sampled_from([6, 300]))
def test_any_surface_keeps_its_topology_with_the_panels_choices(mesh, pattern, faces):
    new = retopologize(*mesh, pattern, faces, sizing="auto", symmetry="auto", symmetrize=True)
    assert measures.topology(mesh[1])[0] == measures.topology(new.faces)[0]


def lopsided():
    vertices, triangles = shapes.mirrored_blob()
    ball = shapes.ball(60)
    eyes = [(0.3 * ball[0] + [x, 0, 4], ball[1]) for x in (-1, 1)]
    vertices, triangles = shapes.join((vertices, triangles), *eyes)
    vertices[:, 2] += 0.02 * vertices[:, 0].clip(0)
    return vertices, triangles


def test_a_nearly_symmetric_mesh_gets_mirrored_faces_on_its_own_sides():
    new = retopologize(
        *lopsided(), "quads", 800, symmetry="x", symmetrize=True, placement="on_surface"
    )
    assert new.notes == ("The mesh is nearly symmetric across X, so its faces were mirrored.",)
    middle = np.unique(new.followed)
    plane = new.vertices[middle[0], 0]
    assert np.ptp(new.vertices[middle, 0]) == 0
    assert abs(plane) < 0.01
    images = new.vertices * [-1, 1, 1] + [2 * plane, 0, 0]
    partners = linear_sum_assignment(distance.cdist(images, new.vertices, "sqeuclidean"))[1]
    assert {*map(frozenset, partners[new.faces])} == {*map(frozenset, new.faces)}
    assert measures.distances(new.vertices[::3], *lopsided()).max() < 1e-3


def test_without_symmetrize_it_is_not_symmetric():
    assert not len(retopologize(*lopsided(), "quads", 200, symmetrize=False).followed)
    with pytest.raises(MeshError, match="not symmetric across X"):
        retopologize(*lopsided(), "quads", 200, symmetry="x", symmetrize=False)
    with pytest.raises(MeshError, match="not symmetric across Y"):
        retopologize(*lopsided(), "quads", 200, symmetry="y", symmetrize=True)


def test_parts_that_poke_through_the_plane_are_still_mirrored():
    vertices, triangles = shapes.ball(300)
    right = vertices + np.array([0.95, 0, 0]), triangles
    pair = shapes.join(right, (right[0] * [-1, 1, 1], triangles[:, ::-1]))
    new = retopologize(*pair, "quads", 400, symmetry="x")
    assert not new.notes
    assert cKDTree(new.vertices).query(new.vertices * [-1, 1, 1])[0].max() < 1e-9


def cloth(pleats, depth):
    angles, heights = np.meshgrid(np.arange(96) * np.pi / 48, np.r_[0:1:8j, 1:0:8j])
    radii = 1 + depth * np.sin(pleats * angles + heights) + 0.003 * (np.arange(16) < 8)[:, None]
    vertices = np.stack([radii * np.cos(angles), radii * np.sin(angles), heights], 2).reshape(-1, 3)
    return vertices, shapes.torus(16, 96)[1]


def test_walls_are_not_parted_where_that_would_fold_faces():
    notes = retopologize(*cloth(9, 0.15), "quads", 400, **EVEN).notes
    assert sum(map(int, re.findall(r"Folded (\d+)", " ".join(notes)))) < 13


@pytest.mark.parametrize("shape", [(4, 4, 4, 0.1), (1, 6, 4, 0.08)])
def test_untangling_does_not_drag_faces_up_a_thin_limb(shape):
    new = retopologize(*shapes.blob(2000, *shape), "quads", 400, sharp_angle=180, **EVEN)
    assert face_areas(new).max() / face_areas(new).mean() < 6.5


def test_most_edge_loops_of_a_creature_are_closed_rings():
    def measure_ringed(seed):
        new = retopologize(*shapes.blob(1000, seed, limbs=4, reach=1.5, width=0.25), "quads", 400)
        return PolygonMesh(
            Vertices(new.vertices, None, None, None), new.faces, None
        ).measure_ringed()

    # Single shapes scatter from 0.4 to 1 with the rounding, so it takes many.
    assert np.mean([measure_ringed(seed) for seed in range(1, 11)]) > 0.62


def test_a_large_source_keeps_its_fingers_through_the_thinned_out_stages():
    tuning = RemeshTuning(thin_from=0, limb_sites=4000, iterate_from=0)
    new = retopologize_tuned(paw(), 1000, tuning, symmetrize=False)
    assert len(new.faces) == pytest.approx(1000, rel=0.07)
    assert irregular(new).mean() < 0.07
    assert farthest(paw()[0][paw()[0][:, 0] > 1.3][::5], new) < 0.04


def test_the_lining_of_a_pleated_cloth_stays_inside():
    new = retopologize(*cloth(6, 0.1), "quads", 1000, sizing="auto")
    a, b, c = new.vertices[fanned(new.faces).T]
    normals, showing = np.cross(b - a, c - a), []
    for angle, height in np.random.default_rng(0).uniform((0, 0.1), (6.28, 0.9), (300, 2)):
        ray, start = np.array([np.cos(angle), np.sin(angle), 0]), np.array([0, 0, height])
        turns = [np.cross(p - start, q - start) @ ray for p, q in ((a, b), (b, c), (c, a))]
        hit = np.flatnonzero((np.min(turns, axis=0) > 0) | (np.max(turns, axis=0) < 0))
        distances = ((a[hit] - start) * normals[hit]).sum(axis=1) / (normals[hit] @ ray)
        showing.append(normals[hit[distances.argmax()]] @ ray < 0)
    assert np.mean(showing) < 0.01
