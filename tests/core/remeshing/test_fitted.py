import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree

from sem_addon.core import Cancelled, MeshError, retopologize
from sem_addon.core.remeshing.fitted.polygons import topology_signature
from sem_addon.core.remeshing.fitted.tuning import RemeshTuning

from ... import measures, shapes
from .inspecting import face_areas, fanned, retopologize_tuned

VERTICES, TRIANGLES = BLOB = shapes.blob(1500, limbs=4, reach=1.5, width=0.3)
patterns = st.sampled_from(["quads", "triangles"])


@settings(max_examples=15)
@given(shapes.any_surfaces(), patterns, st.sampled_from([6, 100, 700]))
def test_any_surface_keeps_its_topology(mesh, pattern, faces):
    new = retopologize(*mesh, pattern, faces, placement="on_surface")
    (before, rims), (after, borders) = measures.topology(mesh[1]), measures.topology(new.faces)
    if any("Cleaned up" in note for note in new.notes):
        return
    assert before == after
    assert bool(len(rims)) == bool(len(borders))
    assert new.faces.shape[1] == (4 if pattern == "quads" else 3)
    assert np.median(measures.distances(new.vertices[::9], *mesh)) < 1e-9


@settings(max_examples=10)
@given(shapes.nasty_spheres(), patterns)
def test_slivers_and_spikes_give_a_sphere(mesh, pattern):
    measures.assert_sphere_topology(retopologize(*mesh, pattern, 300).faces)


@pytest.mark.parametrize(("pattern", "valence"), [("quads", 4), ("triangles", 6)])
def test_faces_are_regular_even_and_on_the_surface(pattern, valence):
    new = retopologize(*BLOB, pattern, 4000, sizing="even", placement="on_surface")
    areas = face_areas(new)
    assert len(new.faces) == pytest.approx(4000, rel=0.05)
    assert not new.notes
    assert measures.skew(new.vertices[new.faces]) < 6.5
    assert areas.std() < 0.16 * areas.mean()
    assert (np.bincount(new.faces.ravel()) != valence).mean() < (0.025 if valence == 4 else 0.3)
    assert np.allclose(new.samples.interpolate(VERTICES), new.vertices)
    assert measures.distances(VERTICES[::10], new.vertices, fanned(new.faces)).max() < 0.04
    assert measures.volume(new.vertices, fanned(new.faces)) == pytest.approx(
        measures.volume(*BLOB), 0.02
    )


def test_the_uvs_are_a_pelt():
    new = retopologize(*BLOB, "quads", 1000)
    corners = fanned(np.arange(new.faces.size).reshape(-1, 4))
    uvs = new.uvs.reshape(-1, 2)[corners]
    measures.assert_packed(uvs)
    assert measures.shear(new.vertices[new.faces.ravel()[corners]], uvs) < 1.3


@pytest.mark.parametrize("pattern", ["quads", "triangles"])
def test_a_box_keeps_its_edges_and_corners(pattern):
    vertices, triangles, _ = shapes.box(1, 2, 3)
    new = retopologize(vertices, triangles, pattern, 1500)
    assert cKDTree(new.vertices).query(vertices)[0].max() < 1e-12
    assert face_areas(new).sum() == pytest.approx(22)
    assert np.linalg.norm(np.diff(new.vertices[new.sharp], axis=1), axis=2).sum() == pytest.approx(
        24
    )


def test_loops_follow_a_marked_ring_and_a_border():
    vertices, triangles = shapes.tube(13, 40, 6.0)
    vertices, triangles = shapes.without(vertices, triangles, np.arange(522) >= 520)
    ring = 200 + np.c_[np.arange(40), (np.arange(40) + 1) % 40]
    new = retopologize(vertices, triangles, "quads", 1000, sharp=ring)
    assert np.allclose(new.vertices[new.sharp, 2], 2.5)
    assert (np.bincount(new.sharp.ravel())[new.sharp] == 2).all()
    assert len(new.sharp) > 20
    assert set(new.vertices[measures.topology(new.faces)[1], 2].round(9).ravel()) == {0, 6}


@settings(max_examples=15)
@given(shapes.seeds, st.integers(1, 7), shapes.integers(300, 1000))
def test_a_marked_ring_stays_closed_in_any_face_order(seed, latitude, faces):
    vertices, triangles = shapes.globe()
    triangles = np.random.default_rng(seed).permutation(triangles)
    ring = 32 * latitude + np.c_[np.arange(32), (np.arange(32) + 1) % 32]
    new = retopologize(vertices, triangles, "quads", faces, sharp=ring)
    assert set(np.bincount(new.sharp.ravel())) == {0, 2}
    assert np.allclose(new.vertices[new.sharp, 2], vertices[ring[0, 0], 2])
    corners = new.vertices[new.faces]
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    if (np.einsum("kc,kc->k", normals, corners.mean(axis=1)) <= 0).any():
        faces_across = np.ptp(vertices[ring, 0]) / np.sqrt(4 * np.pi / faces)
        assert faces_across < 6
        assert "Folded" in " ".join(new.notes)


@pytest.mark.parametrize("pattern", ["quads", "triangles"])
def test_painted_regions_get_smaller_faces(pattern):
    vertices, triangles = shapes.ball(1500)
    new = retopologize(
        vertices, triangles, pattern, 1200, density=np.where(vertices[:, 2] > 0, 4, 1)
    )
    areas, z = face_areas(new), new.vertices[new.faces, 2].mean(axis=1)
    assert areas[z < -0.5].mean() / areas[z > 0.5].mean() == pytest.approx(4, rel=0.15)
    assert len(new.faces) == pytest.approx(1200, rel=0.05)


def test_adaptivity_shrinks_the_faces_on_tips():
    def on_tips(adaptivity):
        new = retopologize(*BLOB, "quads", 3000, adaptivity=adaptivity, sizing="even")
        return (np.linalg.norm(new.vertices / [1, 0.8, 1.2], axis=1) > 2.2).mean()

    assert on_tips(1) > 1.5 * on_tips(0)


@pytest.mark.parametrize("pattern", ["quads", "triangles"])
def test_a_symmetric_result_has_a_loop_on_the_plane(pattern):
    new = retopologize(*shapes.mirrored_blob(), pattern, 1500, symmetry="auto")
    assert cKDTree(new.vertices).query(new.vertices * [-1, 1, 1])[0].max() < 1e-12
    x = new.vertices[new.faces, 0]
    assert ((x.min(axis=1) >= 0) | (x.max(axis=1) <= 0)).all()
    assert not new.notes
    measures.assert_sphere_topology(new.faces)


def test_too_few_faces_for_the_parts_are_noted():
    ball = shapes.ball(30)
    new = retopologize(*shapes.join(*((ball[0] + 3 * k, ball[1]) for k in range(20))), "quads", 30)
    assert measures.topology(new.faces)[0] == 40
    assert f"Made {len(new.faces)} faces" in new.notes[-1]


def test_details_that_are_too_fine_are_noted():
    vertices, triangles = shapes.blob(6000, limbs=0)
    vertices[::40] *= 1.5
    assert "cut short" in retopologize(vertices, triangles, "quads", 300, sharp_angle=180).notes[0]


def test_too_many_faces_are_refused_before_any_work():
    with pytest.raises(MeshError, match="at most 500,000"):
        retopologize(*BLOB, "quads", 500_001, progress=lambda *_: False)


def test_progress_rises_and_cancels():
    seen = []
    retopologize(*BLOB, "quads", 500, progress=lambda _, fraction: seen.append(fraction))
    assert seen == sorted(seen)
    assert seen[-1] == 1
    with pytest.raises(Cancelled):
        retopologize(*BLOB, "quads", 500, progress=lambda _, fraction: fraction < 0.5)


def test_the_check_refuses_what_is_no_manifold():
    triangles = shapes.tetrahedron()[1]
    assert topology_signature(triangles) == (1, 0, 2)
    assert topology_signature(triangles[1:]) == (
        1,
        1,
        1,
    )
    assert topology_signature(np.vstack([triangles, triangles + 3])) is None
    assert topology_signature(np.vstack([triangles[1:], triangles[0, ::-1]])) is None


def test_a_large_source_is_remeshed_through_a_coarse_one_and_the_result_lies_on_it():
    tuning = RemeshTuning(least_sites=0, exact_samples=0)
    mesh = shapes.blob(6000)
    new = retopologize_tuned(mesh, 400, tuning, placement="on_surface")
    assert np.allclose(new.samples.interpolate(mesh[0]), new.vertices)
    assert not new.notes
    assert measures.distances(mesh[0][::40], new.vertices, fanned(new.faces)).max() < 0.05


def test_a_thin_rim_has_no_folded_face():
    vertices, triangles = shapes.ball(1500)
    new = retopologize(
        vertices * [1, 0.7, 0.05], triangles, "quads", 500, sharp_angle=180, symmetrize=False
    )
    corners = new.vertices[new.faces]
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    outwards = corners / np.array([1, 0.7, 0.05]) ** 2
    outwards = (outwards / np.linalg.norm(outwards, axis=2, keepdims=True)).sum(axis=1)
    assert (np.einsum("kc,kc->k", normals, outwards) > 0).all()
    assert not new.notes
