import numpy as np
import pytest
from hypothesis import given, settings
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from sem_addon.core import Cancelled, MeshError, morph, parameterize, register, retopologize

from ... import measures, shapes

VERTICES, TRIANGLES = BLOB = shapes.blob(1200, limbs=4, reach=1.3, width=0.3)
X, Y, Z = VERTICES.T
BENT = np.c_[1.2 * X + 0.1 * Z**2, Y + 0.15 * np.sin(X), 0.9 * Z]
TARGET = BENT, TRIANGLES


@pytest.fixture(scope="module")
def remeshed():
    return retopologize(*BLOB, "triangles", 10_000, sizing="even")


@settings(max_examples=4)
@given(seed=shapes.seeds)
def test_a_turned_and_remeshed_copy_is_found(remeshed, seed):
    turn = 3 * Rotation.from_quat(np.random.default_rng(seed).normal(size=4)).as_matrix()
    result = register(BLOB, (remeshed.vertices @ turn + 7, remeshed.faces))
    errors = np.linalg.norm(result.positions - (VERTICES @ turn + 7), axis=1)
    assert errors.max() < 0.005 * 3 * np.linalg.norm(np.ptp(VERTICES, axis=0))


def test_the_fit_lands_with_clean_faces_and_says_so():
    result = register(BLOB, TARGET)
    corners, report = result.positions[TRIANGLES], result.report
    assert np.linalg.norm(result.positions - BENT, axis=1).mean() < 0.025 * np.linalg.norm(
        np.ptp(BENT, axis=0)
    )
    assert measures.distances(result.positions[::10], BENT, TRIANGLES).max() < 1e-9
    assert np.allclose(result.samples.interpolate(BENT), result.positions)
    assert report.shear == pytest.approx(measures.shear(VERTICES[TRIANGLES], corners), rel=1e-3)
    assert report.area == pytest.approx(
        measures.areas(corners).sum() / measures.areas(BENT[TRIANGLES]).sum()
    )
    assert report.shear < 1.35
    assert report.backward < 0.002
    assert report.missed < 0.005
    assert result.poor.mean() < 0.02


def test_landmarks_are_met_exactly_or_reported():
    met = register(BLOB, TARGET, [(0, 3), (600, 621), (1199, 1199)], align="search")
    assert met.misses.max() < 1e-9
    assert not met.notes
    torn = register(BLOB, TARGET, [(0, 0), (0, 700), (1199, 1199)])
    assert "2 landmark pairs could not be met" in torn.notes[0]
    assert torn.poor[0]


def test_stiffness_trades_the_targets_form_for_the_sources():
    soft, stiff = (register(BLOB, TARGET, stiffness=each).report for each in (0, 1))
    assert stiff.shear < soft.shear
    assert stiff.missed > 2 * soft.missed


def test_an_exempt_limb_keeps_its_shape():
    limb = (
        np.linalg.norm(VERTICES - VERTICES[np.linalg.norm(VERTICES, axis=1).argmax()], axis=1) < 1
    )
    kept = register(BLOB, shapes.ball(800), exempt=limb).positions[limb]
    assert np.linalg.norm(kept, axis=1).max() > 1.3
    assert np.corrcoef(pdist(kept), pdist(VERTICES[limb]))[0, 1] > 0.97


def test_a_hole_in_the_target_is_spanned():
    hole = (
        np.linalg.norm(VERTICES - VERTICES[np.linalg.norm(VERTICES, axis=1).argmin()], axis=1) < 0.4
    )
    result = register(BLOB, shapes.without(*BLOB, hole))
    assert np.linalg.norm(result.positions - VERTICES, axis=1)[hole].max() < 0.12
    assert "1 hole" in result.notes[-1]


def test_smaller_parts_ride_along_and_specks_do_not_attract():
    eye = shapes.ball(40)
    source = shapes.join(BLOB, (0.1 * eye[0] + VERTICES[500], eye[1]))
    target = shapes.join((2 * BENT, TRIANGLES), (0.3 * eye[0] + 9, eye[1]))
    positions = register(source, target).positions
    ratios = pdist(positions[1200:]) / pdist(0.1 * eye[0])
    assert np.ptp(ratios) < 1e-9
    assert ratios[0] == pytest.approx(2, rel=0.25)
    assert np.linalg.norm(positions[1200:].mean(axis=0) - positions[500]) < 0.05
    assert measures.distances(positions[:1200:10], 2 * BENT, TRIANGLES).max() < 1e-9


def test_symmetric_meshes_get_a_symmetric_fit():
    (vertices, triangles), other = shapes.mirrored_blob(), shapes.mirrored_blob(900, reach=0.6)
    positions = register((vertices, triangles), other, symmetry="x").positions
    partners = cKDTree(vertices).query(vertices * [-1, 1, 1])[1]
    assert np.allclose(positions[partners], positions * [-1, 1, 1], atol=1e-12)


def test_handles_stay_whole():
    vertices, triangles = shapes.torus(50, 12)
    report = register(shapes.torus(40, 14), (vertices * [1.2, 1, 1], triangles)).report
    assert report.backward == 0
    assert report.shear < 1.3
    assert report.missed < 0.01


def test_the_coarsest_meshes_fit_too():
    small = shapes.tetrahedron()
    for pair in (small, BLOB), (BLOB, small):
        result = register(*pair)
        assert np.allclose(result.positions, result.samples.positions)


def test_bad_weights_are_named_and_a_fit_can_be_cancelled():
    with pytest.raises(ValueError, match="from 0 to 1"):
        register(BLOB, TARGET, exempt=np.full(1200, np.nan))
    with pytest.raises(MeshError, match="Exempt less"):
        register(BLOB, TARGET, exempt=np.ones(1200))
    with pytest.raises(Cancelled):
        register(BLOB, TARGET, progress=lambda _, fraction: fraction < 0.5)


def test_a_morph_by_fit_is_the_registration_of_its_meshes():
    ring = shapes.torus(20, 8)
    wider = ring[0] * [1.2, 1, 1], ring[1]
    spheres = (parameterize(*each, handles="cut") for each in (ring, wider))
    morphed, registered = morph(*spheres, [(0, 0)]), register(ring, wider, [(0, 0)])
    assert np.allclose(morphed.positions, registered.positions)
    assert morphed.notes == registered.notes


def test_an_error_names_the_mesh_at_fault():
    with pytest.raises(MeshError, match=r"The target cannot be used.*does not exist") as caught:
        register(BLOB, (BENT[:-1], TRIANGLES))
    assert len(caught.value.triangles)
    one_sided = shapes.ball(5)[0], (np.arange(5)[:, None] + [0, 1, 2]) % 5
    with pytest.raises(MeshError, match=r"The source cannot be used.*one-sided"):
        register(one_sided, TARGET)
    with pytest.raises(ValueError, match="source must be a pair"):
        register(VERTICES, TARGET)
