import numpy as np
import pytest
from hypothesis import given
from scipy.spatial import Delaunay, cKDTree

from sem_addon.core import Cancelled, MeshError, parameterize, pelt, unwrap
from sem_addon.core.unwrapping.overlaps import find_overlaps

from ... import measures, shapes

VERTICES, TRIANGLES = BLOB = shapes.blob(1500, limbs=4, reach=1.8, width=0.25)


def assert_sound(vertices, triangles, uvs):
    assert (uvs.astype(np.float32) == uvs).all() and uvs.min() >= 0 and uvs.max() <= 1
    areas = measures.areas(vertices[triangles])
    real = uvs[areas > 1e-4 * areas.mean()]
    assert measures.areas(real).min() > 0 and measures.overlaps(real) == 0


def cut_edges(triangles, uvs):
    places = {}
    for corners, own in zip(triangles.tolist(), uvs.tolist(), strict=True):
        for k in range(3):
            places[corners[k - 1], corners[k]] = own[k - 1], own[k]
    return {edge for edge, own in places.items() if places.get(edge[::-1], own[::-1]) != own[::-1]}


@given(shapes.any_surfaces())
def test_any_surface_lies_flat_and_even(mesh):
    uvs = pelt(*mesh, symmetry="none").uvs
    assert_sound(*mesh, uvs)
    assert measures.area_error(mesh[0][mesh[1]], uvs) < 0.03


@given(shapes.nasty_spheres())
def test_slivers_and_spikes_neither_flip_nor_overlap(mesh):
    assert_sound(*mesh, pelt(*mesh).uvs)


def test_limbs_get_little_shear_and_the_report_is_true():
    uvs, report = pelt(*BLOB)
    assert report.shear == pytest.approx(measures.shear(VERTICES[TRIANGLES], uvs), rel=1e-3)
    assert report.weighted_sd == pytest.approx(measures.area_error(VERTICES[TRIANGLES], uvs))
    assert report.fill == pytest.approx(measures.areas(uvs).sum())
    assert report.shear < 1.25 and report.weighted_sd < 0.02 and report.fill > 0.4
    assert report.islands <= 12 and report.seams < 8


def test_a_box_unfolds_exactly_along_its_edges_and_the_axes():
    vertices, triangles, polygons = shapes.box(1, 2, 3)
    uvs = pelt(vertices, triangles, polygons=polygons).uvs
    assert measures.shear(vertices[triangles], uvs) < 1 + 1e-5
    assert all((vertices[a] != vertices[b]).sum() == 1 for a, b in cut_edges(triangles, uvs))
    assert (abs(uvs - np.roll(uvs, 1, axis=1)).min(axis=2) < 1e-5).sum() == 24


def test_islands_keep_their_margin():
    ball = shapes.ball(60)
    vertices, triangles = shapes.join(*((ball[0] + 3 * k, ball[1]) for k in range(6)))
    uvs = pelt(vertices, triangles, margin=0.02).uvs.reshape(6, -1, 2)
    assert uvs.min() >= 0.02 and uvs.max() <= 0.98
    assert min(cKDTree(uvs[k]).query(uvs[:k].reshape(-1, 2))[0].min() for k in range(1, 6)) >= 0.04


def test_the_artists_seams_are_kept_and_unknown_ones_named():
    vertices, triangles = shapes.tube(12, 8, 6.0)
    ring = 40 + np.c_[np.arange(8), (np.arange(8) + 1) % 8]
    uvs, report = pelt(vertices, triangles, seams=[*ring, (0, 90)])
    assert set(map(tuple, ring.tolist())) <= cut_edges(triangles, uvs)
    assert "1 seam" in report.notes[0]


def test_a_cut_around_every_face_gives_an_island_each():
    vertices, triangles = shapes.ball(100)
    uvs, report = pelt(
        vertices, triangles, seams=triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    )
    assert_sound(vertices, triangles, uvs)
    assert report.islands == len(triangles) and report.shear < 1.01


def test_painted_regions_get_more_texels():
    vertices, triangles = shapes.ball(1000)
    uvs = pelt(vertices, triangles, density=np.where(vertices[:, 2] > 0, 4, 1)).uvs
    ratios, z = measures.areas(uvs) / measures.areas(vertices[triangles]), vertices[triangles, 2]
    assert ratios[z.min(axis=1) > 0].mean() / ratios[z.max(axis=1) < 0].mean() == pytest.approx(
        4, 0.03
    )


def test_a_symmetric_mesh_gets_mirrored_seams():
    vertices, triangles = shapes.mirrored_blob()
    partners = cKDTree(vertices).query(vertices * [-1, 1, 1])[1]
    uvs = pelt(vertices, triangles, symmetry="x").uvs
    cuts = cut_edges(triangles, uvs)
    assert_sound(vertices, triangles, uvs)
    assert cuts and cuts == {(partners[a], partners[b]) for a, b in cuts}


def test_auto_keeps_the_atlas_only_where_it_is_good():
    grid = np.indices((30, 30)).reshape(2, -1).T / 30
    waves = np.c_[grid, 0.05 * np.sin(6 * grid).prod(axis=1)], Delaunay(grid).simplices
    sheet, limbs = parameterize(*waves), parameterize(*BLOB)
    assert (unwrap(sheet, "auto") == unwrap(sheet, "atlas")).all()
    assert (unwrap(limbs, "auto") == pelt(*BLOB).uvs).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"seams": [(0, 5000)]}, "vertex 5000"),
        ({"seams": [0, 1, 2]}, "pairs"),
        ({"density": np.zeros(1500)}, "positive"),
        ({"symmetry": "x"}, "not symmetric"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(MeshError, match=cause):
        pelt(*BLOB, **options)


def test_progress_rises_and_cancels():
    seen = []
    pelt(*BLOB, progress=lambda _, fraction: seen.append(fraction))
    assert seen == sorted(seen) and seen[-1] == 1 and len(seen) > 10
    with pytest.raises(Cancelled):
        pelt(*BLOB, progress=lambda _, fraction: fraction < 0.5)


@pytest.mark.parametrize(
    ("corner", "side", "wrong"), [(11, 5, False), (10, 5, True), (8, 5, True), (2, 4, True)]
)
def test_the_exact_test_sees_touching_crossing_and_enclosed_outlines(corner, side, wrong):
    square, tails = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), np.arange(8)
    points, heads = (
        np.vstack([10 * square, corner + side * square]),
        tails // 4 * 4 + (tails + 1) % 4,
    )
    assert find_overlaps(points, tails, heads, tails // 4).any() == wrong
