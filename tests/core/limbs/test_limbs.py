import numpy as np
import pytest
from hypothesis import given, settings

from sem_addon.core.limbs.extremities import persistent_maxima
from sem_addon.core.limbs.joints import split_at_joints
from sem_addon.core.limbs.sleeves import find_limbs
from sem_addon.core.limbs.thickness import measure_thickness
from sem_addon.core.mesh.topology import Edges
from sem_addon.core.mesh.triangle_mesh import TriangleMesh

from ... import figures, shapes


@pytest.fixture(scope="module")
def person():
    return figures.person()


def parts_of(vertices, triangles, **options):
    mesh = TriangleMesh(vertices, triangles)
    parts = split_at_joints(mesh, find_limbs(vertices, triangles).sleeves, **options)
    for loop, *_ in parts.joints:
        assert (mesh.heads[loop] == np.roll(mesh.tails[loop], -1)).all()
        assert (parts.labels[loop // 3] != parts.labels[mesh.twins[loop] // 3]).all()
    return parts


def test_a_ripple_is_no_maximum():
    heights = np.array([0.5, 0.1, 0.3, 0.295, 1, 0.2, 0.7])
    assert persistent_maxima(heights, Edges(np.arange(6), np.arange(1, 7), None)).tolist() == [
        4,
        6,
        0,
    ]


@pytest.mark.parametrize("open_ends", [False, True])
def test_a_cylinder_is_one_sleeve(open_ends):
    vertices, triangles = shapes.tube(40, 24, 20.0)
    if open_ends:
        triangles = triangles[:-48]
    (sleeve,) = find_limbs(vertices, triangles).sleeves
    girth, middle = 48 * np.sin(np.pi / 24), sleeve.inside & (abs(vertices[:, 2] - 10) < 5)
    assert sleeve.stations[-1] > 16
    assert np.median(sleeve.rings.girths) == pytest.approx(girth, 1e-3)
    assert np.ptp(sleeve.field[middle]) == pytest.approx(np.ptp(vertices[middle, 2]) / girth, 0.01)
    away = np.sign(10 - vertices[sleeve.tip, 2])
    assert np.allclose(sleeve.directions(vertices, triangles)[middle], [0, 0, away], atol=0.03)
    assert not parts_of(vertices, triangles).joints


def test_a_beam_of_twelve_triangles_is_a_sleeve():
    (sleeve,) = find_limbs(*shapes.box(1, 1, 10)[:2]).sleeves
    assert np.median(sleeve.rings.girths) == pytest.approx(4, 0.05)


def test_balls_plates_and_sheets_have_no_limbs():
    vertices, triangles = shapes.tube(40, 24, 20.0)
    sheet = shapes.without(vertices, triangles, vertices[:, 0] < 0.1)
    for mesh in shapes.ball(), shapes.box()[:2], (vertices * [1, 0.15, 1], triangles), sheet:
        assert find_limbs(*mesh) == ([], [])


def test_a_person_has_five_tips_with_their_lengths(person):
    vertices, triangles, ends = person
    sleeves, tips = find_limbs(vertices, triangles)
    distances = np.linalg.norm(vertices[[tip.vertex for tip in tips], None] - ends, axis=2)
    assert sorted(distances.argmin(1)) == [0, 1, 2, 3, 4]
    assert distances.min(1).max() < 0.45
    for hand in distances.argmin(0)[1:3]:
        assert tips[hand].length == pytest.approx(1.7 - 0.36, abs=0.15)
    assert np.sum([sleeve.inside for sleeve in sleeves], axis=0).max() == 1


def test_a_person_falls_into_head_trunk_limbs_and_hands(person):
    vertices, triangles, ends = person
    labels = parts_of(vertices, triangles).labels
    places = np.vstack([ends, [[0.8, 0, 2.2], [-0.8, 0, 2.2], [0, 0, 1.5], [0, -0.4, 2.2]]])
    found = labels[np.linalg.norm(vertices[triangles[:, 0], None] - places, axis=2).argmin(0)]
    assert len(set(found[:-1])) == 8
    assert found[-1] == found[-2]
    assert len(parts_of(vertices, triangles, least=0.3).joints) == 0


def test_a_groove_between_two_bodies_is_a_joint():
    vertices, triangles = figures.capsules([((0, 0, z), (0, 0, z), 1) for z in (0, 1.7)], 0.15)
    (joint,) = parts_of(vertices, triangles).joints
    assert np.allclose(vertices[triangles.ravel()[joint.halfedges], 2], 0.85, atol=0.15)


def test_thickness_is_the_radius_of_the_ball_inside():
    rod, plate = shapes.tube(40, 24, 20.0), shapes.box(8, 8, 0.2)[:2]
    ball = shapes.ball()
    thickness = measure_thickness(*shapes.join(rod, plate, (3 * ball[0], ball[1])))  # all overlap
    assert np.median(thickness[:962]) == pytest.approx(1, 0.05)
    assert thickness[962:970] == pytest.approx(0.1, 0.05)
    assert thickness[970:] == pytest.approx(3, 0.1)


def test_a_drum_is_not_thin_along_its_rims():
    assert measure_thickness(*shapes.tube(40, 24, 2.0)).min() > 0.9


@settings(max_examples=25)
@given(shapes.any_surfaces())
def test_any_surface_gives_sound_limbs(mesh):
    sleeves, tips = find_limbs(*mesh)
    for sleeve in sleeves:
        assert (np.diff(sleeve.rings.levels) > 0).all()
        assert (np.diff(sleeve.rings.areas) > 0).all()
        assert sleeve.field[sleeve.tip] <= sleeve.rings.levels[0]
    assert all(tip.length > 0 for tip in tips)
    assert (measure_thickness(*mesh) > 0).all()
    parts_of(*mesh)
