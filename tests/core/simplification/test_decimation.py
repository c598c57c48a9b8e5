"""The fewest triangles: what they keep, and how near they lie."""

import numpy as np
import pytest
from hypothesis import given, settings

from sem_addon.core import Cancelled, MeshError, decimate
from sem_addon.core.mesh.geometry import area_vectors, triangle_areas, vertex_normals
from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.progress import SILENT
from sem_addon.core.remeshing.fitted.source import Lines
from sem_addon.core.settings import RemeshSettings
from sem_addon.core.simplification.decimation import decimate_mesh
from sem_addon.core.simplification.tuning import SimplificationTuning

from ... import measures, shapes


def sheet(count=21):
    """The unit square in the plane z = 0."""
    y, x = np.divmod(np.arange(count**2), count)
    a = np.flatnonzero((x < count - 1) & (y < count - 1))
    triangles = np.hstack([[a, a + 1, a + count + 1], [a, a + count + 1, a + count]]).T
    return np.column_stack([x, y, 0 * x]) / (count - 1), triangles


def test_a_flat_square_needs_two_triangles_on_each_side_of_a_border_between_materials():
    vertices, triangles = sheet()
    materials = vertices[triangles, 0].mean(axis=1) > 0.3
    new = decimate(vertices, triangles, 6, materials=materials, symmetry="none")
    areas = area_vectors(new.vertices, new.faces)[:, 2]
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(1)
    assert areas[materials[new.centres.triangles]].sum() == pytest.approx(0.7)


def test_a_border_on_one_side_of_a_symmetric_mesh_is_kept():
    vertices, triangles = sheet()
    materials = vertices[triangles, 0].mean(axis=1) > 0.3
    new = decimate(vertices, triangles, 20, materials=materials, symmetry="x")
    areas = triangle_areas(new.vertices, new.faces)
    assert areas[materials[new.centres.triangles]].sum() == pytest.approx(0.7, abs=1e-3)


def test_a_finely_divided_box_comes_back_as_twelve_triangles_with_sharp_edges():
    vertices, triangles = sheet(9)
    top = vertices + np.array([0, 0, 1])
    sides = [(top, triangles), (vertices, triangles[:, ::-1])]
    sides = [(np.roll(points, turn, axis=1), own) for points, own in sides for turn in range(3)]
    vertices, triangles = shapes.join(*sides)
    new = decimate(vertices * [1, 2, 3], triangles, 12)
    assert len(new.faces) == 12
    assert measures.volume(new.vertices, new.faces) == pytest.approx(6, rel=1e-4)
    assert len(new.sharp) == 12


@pytest.mark.parametrize("least_sites", [12_000, 1000], ids=["directly", "by a coarse level"])
def test_the_faces_of_a_ball_straddle_it(least_sites):
    nothing = np.zeros((0, 2), int)
    new = decimate_mesh(
        validate_mesh(*shapes.ball(6000)),
        RemeshSettings(faces=300),
        SILENT,
        Lines(nothing, nothing),
        tuning=SimplificationTuning(least_sites=least_sites),
    )
    assert len(new.faces) == 300
    assert measures.volume(new.vertices, new.faces) == pytest.approx(4 / 3 * np.pi, rel=0.005)
    assert abs(np.linalg.norm(new.vertices, axis=1) - 1).max() < 0.025


def test_no_face_folds_and_the_samples_lie_beside_the_vertices():
    vertices, triangles = shapes.blob(3000, reach=1.5)
    new = decimate(vertices, triangles, 400)
    beneath = new.centres.interpolate(vertex_normals(vertices, triangles))
    assert (area_vectors(new.vertices, new.faces) * beneath).sum(axis=1).min() > 0
    assert abs(new.samples.interpolate(vertices) - new.vertices).max() < 0.05
    assert new.uvs.shape == (400, 3, 2)


def test_a_symmetric_mesh_gives_a_symmetric_one():
    new = decimate(*shapes.mirrored_blob(2000), 400)
    centres = new.vertices[new.faces].mean(axis=1)
    gaps = np.linalg.norm(centres[:, None] - centres * [-1, 1, 1], axis=2)
    assert gaps.min(axis=1).max() < 1e-9


def test_painted_density_multiplies_the_faces():
    vertices, triangles = shapes.ball(6000)
    new = decimate(vertices, triangles, 500, density=np.where(vertices[:, 2] > 0, 4, 1))
    assert (new.centres.positions[:, 2] > 0).mean() == pytest.approx(0.8, abs=0.05)


def test_a_joint_keeps_the_edges_that_it_needs_to_bend():
    vertices, triangles = sheet(41)
    weights = np.clip(5 * (vertices[:, :1] - 0.4), 0, 1)

    def bend(points, shares):
        turned = np.column_stack([0.5 - points[:, 2], points[:, 1], points[:, 0] - 0.5])
        return points + shares * (turned - points)

    new = decimate(vertices, triangles, 40, weights=np.hstack([weights, 1 - weights]))
    bent = bend(new.vertices, new.samples.interpolate(weights))
    assert measures.distances(bend(vertices, weights), bent, new.faces).max() < 0.01


def test_a_shape_keys_bump_keeps_its_edges():
    vertices, triangles = sheet(41)
    key = vertices.copy()
    key[:, 2] = 0.2 * np.exp(-60 * ((vertices[:, :2] - [0.3, 0.6]) ** 2).sum(axis=1))
    new = decimate(vertices, triangles, 100, shape_keys=[key])
    assert measures.distances(key, new.samples.interpolate(key), new.faces).max() < 0.02


@settings(max_examples=25)
@given(shapes.any_surfaces(), shapes.integers(6, 300))
def test_any_surface_keeps_its_topology(mesh, faces):
    new = decimate(*mesh, faces)
    assert measures.topology(new.faces)[0] == measures.topology(mesh[1])[0]
    assert triangle_areas(new.vertices, new.faces).min() > 0
    assert abs(len(new.faces) - faces) <= max(3, 0.02 * faces) or "Made" in new.notes[-1]


@pytest.mark.parametrize(
    "options", [{"materials": [0]}, {"weights": np.ones(400)}, {"shape_keys": np.ones((400, 3))}]
)
def test_arrays_of_the_wrong_shape_are_refused(options):
    with pytest.raises(MeshError, match="must be finite numbers of shape"):
        decimate(*shapes.ball(400), 100, **options)


def test_a_mesh_with_fewer_triangles_stays_as_it_is():
    new = decimate(*shapes.box()[:2], 100)
    assert len(new.faces) == 12
    assert new.notes == ("Made 12 triangles, since the mesh has no more.",)


def test_it_can_be_cancelled():
    with pytest.raises(Cancelled):
        decimate(*shapes.ball(), 100, progress=lambda stage, fraction: fraction < 0.4)
