import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sem_addon.core import MeshError, morph, parameterize
from sem_addon.core.progress import SILENT
from sem_addon.core.sphere.morphing.alignment import flow_to_landmarks

from .... import measures, shapes

VERTICES, TRIANGLES = BLOB = shapes.blob(2000, reach=1.2)


@pytest.fixture(scope="module")
def sphere():
    return parameterize(*BLOB)


@pytest.fixture(scope="module")
def other():
    return parameterize(*shapes.blob(1500, seed=4))


def normalized(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def test_morph_finds_a_turned_and_scaled_copy(sphere):
    moved = 3 * VERTICES @ Rotation.from_rotvec([1, 2, -0.5]).as_matrix() + 7
    result = morph(sphere, parameterize(moved, TRIANGLES), fit=False)
    assert np.linalg.norm(result.positions - moved, axis=1).mean() < 0.05


def test_landmarks_are_met_one_to_one(sphere, other):
    pairs = [(0, 1499), (1999, 3), (1000, 700), (1010, 400)]
    result = morph(sphere, other, pairs, fit=False)
    assert result.misses.max() < 1e-4
    assert not result.notes
    assert np.allclose(result.positions[0], shapes.blob(1500, seed=4)[0][1499], atol=1e-4)
    measures.assert_bijective(normalized(result.samples.interpolate(other.positions)), TRIANGLES)


def test_landmarks_that_contradict_say_how_far_they_miss(sphere, other):
    result = morph(sphere, other, [(0, 0), (0, 700), (1999, 1499)], fit=False)
    assert result.misses[:2].sum() > 1
    assert "could not be met" in result.notes[0]
    measures.assert_bijective(normalized(result.samples.interpolate(other.positions)), TRIANGLES)
    with pytest.raises(MeshError, match="pair 1 uses vertex 5000"):
        morph(sphere, other, [(0, 5000)], fit=False)


def find_turn(source, target):
    positions = morph(parameterize(*source), parameterize(*target), fit=False).positions
    return Rotation.align_vectors(positions - positions.mean(axis=0), source[0])[0]


def egg(count, axes, taper):
    points, triangles = shapes.ball(count)
    return points * (1 + taper * points[:, 1:2] * [1, 0, 1]) * axes, triangles


def test_two_that_fit_nearly_as_well_unturned_stay_so():
    both = egg(300, [1, 0.7, 1.4], 0.03), egg(350, [1.2, 0.7, 1.26], -0.03)
    assert find_turn(*both).magnitude() < 0.1


def test_a_quarter_turn_wins_over_a_slightly_better_odd_one():
    def knobbed(count, angle, length):
        points, triangles = shapes.ball(count)
        away = ((points - [np.cos(angle), np.sin(angle), 0]) ** 2).sum(axis=1, keepdims=True)
        radii = (1 + 0.15 * np.exp(-away / 0.1)) * (1 + 0.15 * points[:, 2:] * [1, 1, 0])
        return points * radii * [1, 1, length], triangles

    quarter, (points, triangles) = Rotation.from_rotvec([np.pi / 2, 0, 0]), knobbed(350, 0.6, 2)
    both = knobbed(300, 0, 1.5), (quarter.apply(points), triangles)
    assert (find_turn(*both) * quarter.inv()).magnitude() < 0.1


def test_the_flow_meets_its_landmark_and_fades_with_distance():
    points = np.array([[0, 0, 1.0], [0, 0, -1]])
    moved = flow_to_landmarks(points, np.array([0]), np.array([[0.6, 0, 0.8]]), SILENT)
    assert np.allclose(moved[0], [0.6, 0, 0.8], atol=1e-4)
    assert moved[1, 2] < -0.999
