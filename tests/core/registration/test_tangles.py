"""Fingers, horns and faces: what is paired, what lies down, and what the report counts."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sem_addon.core import register
from sem_addon.core.mesh.queries.intersections import find_intersecting_faces
from sem_addon.core.progress import SILENT
from sem_addon.core.registration.features.protrusions import find_protrusions
from sem_addon.core.registration.finishing.untangling import UntanglingTuning
from sem_addon.core.registration.tuning import FitTuning

from ... import figures, measures, shapes
from .fitting import fit
from .test_parts import mesh_of, rotation_from


@pytest.fixture(scope="module")
def hands():
    return figures.hand(5, 0.1, 1.0, 0.075), figures.hand(4, 0.14, 0.8, 0.09)


def test_each_finger_is_one_protrusion(hands):
    vertices, triangles, tips = hands[0]
    labels = find_protrusions(mesh_of(vertices, triangles), SILENT).labels
    at_tips = labels[cdist(tips, vertices).argmin(axis=1)]
    assert len(set(at_tips) - {-1}) == 5
    assert (labels[abs(vertices[:, 0] + 0.3) < 0.2] == -1).all()


def test_a_ball_has_no_protrusion():
    assert not len(find_protrusions(mesh_of(*shapes.ball(800)), SILENT).tips)


@pytest.mark.parametrize("way", [1, -1])
def test_five_fingers_and_four_meet_tip_to_tip_without_a_tangle(hands, way):
    source, target = hands[::way]
    result = fit(source, target, align="facing")
    landed = result.positions[cdist(source[2], source[0]).argmin(axis=1)]
    assert (cdist(target[2], landed).min(axis=1) < 0.2).sum() == 4
    assert not find_intersecting_faces(result.positions, source[1]).any()
    assert result.report.intersections == 0


def test_a_horn_without_a_partner_lies_down_on_the_target():
    horn = [((0, 0, 0), (0, 0, 0.1), 0.8), ((0, 0, 0), (0.6, 0, 1.5), 0.12)]
    source, target = figures.capsules(horn, 0.08), shapes.ball(900)
    result = fit(source, target, align="facing")
    assert measures.distances(result.positions[source[0][:, 2] > 1], *target).max() < 0.01
    assert not find_intersecting_faces(result.positions, source[1]).any()
    assert result.report.backward < 0.002


def test_faces_that_landmarks_force_through_others_are_counted_and_selected():
    vertices, triangles = ball = shapes.ball(300)
    swapped = [(100, 180), (180, 100), (101, 101), (181, 181)]
    tuning = FitTuning(untangling=UntanglingTuning(remedies=()))
    result = fit(ball, (1.1 * vertices, triangles), swapped, tuning=tuning)
    cutting = find_intersecting_faces(result.positions, triangles)
    assert result.report.intersections == cutting.sum() > 0
    assert result.poor[triangles[cutting]].all()


def test_a_mesh_that_passes_through_itself_is_left_so_by_a_fit_to_its_copy():
    vertices, triangles = shapes.ball(900)
    vertices[:, 2] -= 2.3 * np.exp((vertices[:, 2] - 1) / 0.2)  # a dent that comes out below
    assert find_intersecting_faces(vertices, triangles).any()
    result = register((vertices, triangles), (vertices, triangles))
    assert np.linalg.norm(result.positions - vertices, axis=1).max() < 0.05


@pytest.mark.parametrize("turn", [np.eye(3), rotation_from(1)], ids=["facing", "turned"])
def test_nose_goes_to_nose_and_eye_to_eye_on_unlike_heads(turn):
    source, (vertices, triangles, marks) = figures.face(), figures.face(4500, -0.25, 0.8, 1.5)
    result = register(source[:2], (vertices @ turn, triangles))
    misses = np.linalg.norm(result.positions[source[2]] - vertices[marks] @ turn, axis=1)
    assert misses.max() < 0.25 * np.linalg.norm(vertices[marks[1]] - vertices[marks[2]])
    assert not result.report.doubts


def test_a_face_that_lands_on_other_relief_is_doubted():
    points, triangles = shapes.ball(3000)
    ribbed = points * (1 + 0.03 * np.sin(22 * points[:, 2:])) * [0.9, 1, 1.2]
    result = register(figures.face(3000)[:2], (ribbed, triangles), align="facing")
    assert result.report.doubts == 1
    assert "bumps and hollows" in result.notes[0]
    assert result.poor.any()
