import numpy as np
import pytest
from hypothesis import given, settings
from scipy.spatial.transform import Rotation

from sem_addon import core
from sem_addon.core.families.member import Measures
from sem_addon.core.families.statistics import average_data, find_modes
from sem_addon.core.mesh.geometry import area_vectors, determinants

from ... import shapes

MESHES, ORIGINS = zip(*shapes.relatives(5), strict=True)
PLAIN = Measures(1, 1, 0, 0, False, np.zeros(2))


@pytest.fixture(scope="module")
def model():
    return core.shape_model(MESHES, faces=800)


def test_vertices_correspond_however_the_members_are_turned_and_meshed(model):
    origins = np.array([find(points) for find, points in zip(ORIGINS, model.vertices, strict=True)])
    assert np.linalg.norm(origins - origins.mean(axis=0), axis=2).mean() < 0.02
    assert not model.poor


def test_each_vertex_lies_on_its_own_input(model):
    for (vertices, _), samples, points in zip(MESHES, model.samples, model.vertices, strict=True):
        assert np.allclose(samples.interpolate(vertices), points)


def test_two_modes_hold_a_family_that_was_made_from_two(model):
    assert model.variances[:2].sum() > 0.95 * model.variances.sum()


def test_the_mean_is_an_even_closed_mesh_that_faces_outwards(model):
    areas = np.linalg.norm(area_vectors(model.mean, model.faces), axis=1)
    assert len(model.faces) == pytest.approx(800, rel=0.05)
    assert len(model.mean) - len(model.faces) / 2 == 2
    assert areas.max() < 6 * areas.min()
    assert (determinants(model.mean, model.faces) > 0).all()


def test_order_changes_nothing_and_a_bad_mesh_stops_nothing(model):
    flat = np.zeros((3, 3)), [[0, 1, 2]]
    other = core.shape_model([*MESHES[::-1], flat, (MESHES[0][0], [])], faces=800)
    assert sorted(other.failed) == [5, 6]
    assert np.isnan(other.vertices[5:]).all()
    assert np.allclose(other.vertices[4::-1], model.vertices)
    assert np.allclose(other.scores[4::-1], model.scores, atol=1e-6)


def test_a_mirror_image_is_taken_as_one_and_a_stranger_is_named():
    vertices, triangles = MESHES[0]
    mirrored = vertices * [1, -1, 1], triangles[:, ::-1]
    meshes = [*MESHES[:3], mirrored, shapes.tube(sides=12, length=9)]
    model = core.shape_model(meshes, faces=500, mirror=True, names="abcde")
    hands = [each.mirrored for each in model.measures]
    assert hands[0] == hands[1] == hands[2] != hands[3]
    assert abs(model.aligned[0] - model.aligned[3]).max() < 0.03
    assert model.poor == [4]
    assert model.notes[0].startswith("e fits badly")


def test_too_few_and_too_many_are_refused_at_once():
    with pytest.raises(core.MeshError, match="two meshes or more"):
        core.shape_model(MESHES[:1])
    with pytest.raises(core.MeshError, match="fewer faces"):
        core.shape_model(MESHES * 20, faces=500_000)


@settings(max_examples=15)
@given(shapes.seeds)
def test_modes_rebuild_the_shapes_and_ignore_their_poses(seed):
    random = np.random.default_rng(seed)
    family = random.normal(size=(30, 3)) + 0.1 * random.normal(size=(4, 30, 3))
    posed = family @ Rotation.random(4, random_state=random).as_matrix() + random.normal(
        size=(4, 1, 3)
    )
    first, second = (find_modes(each, [PLAIN] * 4, 0, False) for each in (family, posed))
    rebuilt = second.mean + np.tensordot(second.scores, second.modes, 1)
    assert np.allclose(first.variances, second.variances)
    assert np.allclose(second.scores.var(axis=0, ddof=1), second.variances)
    assert np.allclose(
        *(np.linalg.norm(np.diff(each, axis=1), axis=2) for each in (rebuilt, family))
    )


def test_size_is_the_only_mode_of_scaled_copies_unless_it_is_ignored():
    copies = np.array([1, 2, 3])[:, None, None] * shapes.tetrahedron()[0]
    assert len(find_modes(copies, [PLAIN] * 3, 0, False).modes) == 1
    assert len(find_modes(copies, [PLAIN] * 3, 0, True).modes) == 0


def test_labels_are_voted_on_and_values_averaged():
    labels = np.array([[7, 1, 2], [3, 1, 9], [7, 5, 9]])
    assert average_data(labels).tolist() == [7, 1, 9]
    assert np.allclose(average_data(labels * 3.0), [17, 7, 20])
