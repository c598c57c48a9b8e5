"""How a fit starts, limb to limb, partial fits, and doubts."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from sem_addon.core import MeshError, register
from sem_addon.core.registration.tuning import FitTuning

from ... import figures, shapes
from .fitting import fit

HEAD, TRIANGLES, DIRECTIONS = figures.head()
WIDER = figures.head(wide=1.1)[0]
SCAN, SCAN_TRIANGLES, SCAN_DIRECTIONS = figures.head(3000, 1.1)
FACE = DIRECTIONS[:, 1] < -0.3
QUARTER = Rotation.from_euler("x", 90, degrees=True).as_matrix()
ABOUT = np.diag([-1.0, -1, 1])


def miss(result, truth, where=slice(None)):
    return np.linalg.norm(result.positions - truth, axis=1)[where].mean()


def face_scan():
    return shapes.without(SCAN, SCAN_TRIANGLES, SCAN_DIRECTIONS[:, 1] > -0.3)


def test_a_mask_that_lies_on_a_face_stays_there():
    result = fit(shapes.without(HEAD, TRIANGLES, ~FACE), (SCAN, SCAN_TRIANGLES), align="auto")
    assert miss(result, shapes.without(WIDER, TRIANGLES, ~FACE)[0]) < 0.05
    assert result.report.align == "place"
    assert "in place" in result.notes[0]


def test_auto_keeps_the_way_that_two_face_unless_it_is_clearly_wrong():
    apart = fit((HEAD, TRIANGLES), (3 * SCAN + 9, SCAN_TRIANGLES), align="auto")
    assert apart.report.align == "facing"
    assert miss(apart, 3 * WIDER + 9) < 0.15
    lying = fit((HEAD, TRIANGLES), (SCAN @ QUARTER, SCAN_TRIANGLES), align="auto")
    assert lying.report.align == "search"
    assert miss(lying, WIDER @ QUARTER) < 0.05
    assert lying.report.turn == pytest.approx(90, abs=3)
    assert not lying.report.doubts


def test_facing_is_obeyed_even_where_it_is_wrong():
    result = fit((HEAD, TRIANGLES), (SCAN @ ABOUT, SCAN_TRIANGLES), align="facing")
    assert result.report.turn < 30
    assert not result.notes


def test_a_whole_head_keeps_its_back_on_a_scan_of_the_face():
    result = fit((HEAD, TRIANGLES), face_scan(), align="auto", partial=True)
    assert miss(result, WIDER, DIRECTIONS[:, 1] < -0.4) < 0.05
    assert miss(result, WIDER) < 0.08
    assert result.report.shear < 1.15
    assert result.report.area == pytest.approx(1, abs=0.1)
    assert result.report.missed < 0.005
    assert not result.poor.any()


@pytest.mark.parametrize("landmarks", [0, 3])
@pytest.mark.parametrize("turn", [np.eye(3), QUARTER], ids=["facing", "search"])
def test_a_part_is_found_elsewhere_and_at_another_size(turn, landmarks):
    marks = np.array([[0, -1, 0], [0.5, -0.8, 0.4], [0, -0.7, -0.7]])[:landmarks]
    own = (marks @ DIRECTIONS.T).argmax(1)
    pairs = np.c_[own, cdist(WIDER[own], face_scan()[0]).argmin(1)]
    scan = 0.1 * face_scan()[0] @ turn + 5, face_scan()[1]
    result = fit((HEAD, TRIANGLES), scan, pairs, align="auto", partial=True)
    assert miss(result, 0.1 * WIDER @ turn + 5, FACE) < 0.008


def test_a_partial_fit_of_meshes_that_lie_apart_is_refused():
    with pytest.raises(MeshError, match="do not lie on each other"):
        fit((HEAD, TRIANGLES), (SCAN + 20, SCAN_TRIANGLES), align="place", partial=True)


@pytest.fixture(scope="module")
def people():
    """One with its arms out, and a stout one with short legs that reaches forward and down."""
    both = figures.person(cell=0.11), figures.person((0.75, -0.8, 1.7), 0.5, 0.8, 0.11)
    return [(each[:2], each[0], each[2]) for each in both]


def landing_places(result, vertices, ends):
    """Where the surface round each end has gone."""
    near = np.linalg.norm(vertices - ends[:, None], axis=2) < 0.33
    return near @ result.positions / near.sum(1)[:, None]


@pytest.mark.parametrize("way", [1, -1])
def test_limb_goes_to_limb_unaided(people, way):
    (source, vertices, ends), (target, _, wanted) = people[::way]
    result = register(source, target, align="auto")
    assert np.linalg.norm(landing_places(result, vertices, ends) - wanted, axis=1).max() < 0.25
    assert result.report.align == "facing"
    assert not result.report.doubts


def test_landmarks_outweigh_the_pairing_of_limbs(people):
    (source, vertices, ends), (target, other, _) = people
    hand, belly = (
        np.linalg.norm(points - place, axis=1).argmin()
        for points, place in ((vertices, [1.7, 0, 2.2]), (other, [0.5, 0, 1.6]))
    )
    result = register(source, target, [(hand, belly)], align="facing")
    assert (
        np.linalg.norm(landing_places(result, vertices, ends)[1] - other[belly]) < 0.5
    )  # its own is at 0.9
    assert not result.report.doubts


def test_a_tip_that_lands_on_no_tip_is_doubted_and_selected():
    body = [((0, -0.6, 0), (0, 0.6, 0), 0.5), ((0, 0.5, 0), (0, 0.5, 1.6), 0.15)]
    source = figures.capsules([*body, ((0, -0.4, 0), (0, -0.4, -1.4), 0.15)], 0.11)
    result = fit(source, figures.capsules(body, 0.11), align="facing")
    assert result.report.doubts == 1
    assert result.poor[source[0][:, 2].argmin()]
    named = int(result.notes[0].split()[-1].rstrip("."))
    assert "landmark" in result.notes[0]
    assert source[0][named, 2] < -1.4


def test_a_turn_that_gains_little_is_doubted():
    """An egg fits another either way up, and a little better with the blunt ends together."""
    points, triangles = shapes.ball(900)
    egg = points * [0.6, 1, 1.6] * (1 + 0.12 * points[:, 2:] * [1, 1, 0])
    result = fit((egg, triangles), (egg * [-1.4, 1, -0.8], triangles), align="search")
    assert result.report.turn > 170
    assert result.report.doubts == 1
    assert "turned this mesh" in result.notes[0]
    assert result.poor.any()


def test_a_part_keeps_its_facing_where_a_turn_gains_little():
    points, triangles = shapes.ball(700)
    whole = shapes.ball(500)[0] * [1, 0.7, 1.4], shapes.ball(500)[1]
    half = shapes.without(points * [1.1, 0.7, 1.4], triangles, points[:, 1] > -0.2)
    assert fit(whole, half, shift=99, align="auto", partial=True).report.align == "facing"


def test_the_unmatched_back_grows_with_the_face_that_it_holds_to():
    scan, triangles = face_scan()
    result = fit((HEAD, TRIANGLES), (1.06 * scan, triangles), align="place", partial=True)
    assert miss(result, 1.06 * WIDER) < 0.055


def test_limbs_that_are_wrongly_paired_lose_to_the_start_without_pairs():
    """Each has two stubs, and only the longer counts as a limb: the left here, the right there."""
    body = [((-0.8, 0, 0), (0.8, 0, 0), 0.45), ((0, 0, 0), (0, 0.8, 0), 0.45)]
    source, target = (
        figures.capsules(
            [*body, ((x, 0, 0), (x, 0, 0.78), 0.11), ((-x, 0, 0), (-x, 0, 0.67), 0.11)], 0.12
        )
        for x in (0.4, -0.4)
    )
    assert miss(fit(source, target, align="facing"), source[0]) < 0.02


def test_a_fit_that_takes_no_mirror_plane_to_the_other_is_not_made_symmetric():
    points, triangles = shapes.globe(13, 24)
    both = (points * [1, 0.6, 1.4], triangles), (points * [0.6, 1, 1.4], triangles)
    result = fit(*both, symmetry="x", align="search")
    assert result.report.shear < 1.05
    assert "not symmetric" in result.notes[0]


@pytest.mark.parametrize("partial", [False, True])
def test_large_meshes_are_fitted_through_their_stand_ins(partial):
    tuning = FitTuning(coarsen_from=0, coarse_vertices=500)
    (head, triangles, directions), wider = figures.head(4000), figures.head(4000, 1.1)[0]
    scan = face_scan() if partial else (SCAN, SCAN_TRIANGLES)
    pair = directions[:, 1].argmin(), scan[0][:, 1].argmin()
    result = fit((head, triangles), scan, [pair], tuning=tuning, partial=partial)
    assert miss(result, wider) < 0.06
    assert result.misses[0] < 1e-9
    assert result.report.shear < 1.2
    assert not result.report.backward
    face = directions[:, 1] < -0.6
    assert np.allclose(result.samples.interpolate(scan[0])[face], result.positions[face], atol=1e-3)
