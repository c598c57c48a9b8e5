r"""A strip of two squares that mirror each other across x = 1, worked by hand.

3---4---5
| / | \ |
0---1---2
"""

import numpy as np
from pytest import approx

from sem_addon.core.mesh.symmetry import Mirror, Symmetry
from sem_addon.core.mesh.topology import find_edges
from sem_addon.core.support.segments import Segments

POINTS = np.array([[x, y, 0.0] for y in (0, 1) for x in (0, 1, 2)])
ALIKE = np.array([[0, 1, 4], [0, 4, 3], [1, 2, 4], [2, 5, 4]])
CROSSED = np.array([[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]])  # both diagonals rise
STRIP = Symmetry(np.array([2, 1, 0, 5, 4, 3]), Mirror(0, 1.0))
LOWER_ROW = STRIP.without(np.arange(6) == 3)


def test_the_sides():
    assert STRIP.sides(POINTS).tolist() == [-1, 0, 1, -1, 0, 1]
    assert LOWER_ROW.sides(POINTS).tolist() == [-1, 0, 1, 0, 0, 0]


def test_the_first_of_two_partners_leads_unless_the_other_is_higher():
    assert STRIP.leaders.tolist() == [0, 1, 0, 3, 4, 3]
    assert Symmetry(STRIP.partners, heights=POINTS[:, 0]).leaders.tolist() == [2, 1, 2, 5, 4, 5]


def test_paired_points_meet_half_way_and_the_others_stay():
    moved = POINTS + np.outer([1, 1, 0, 1, 0, 0], [0.2, 0, 0.4])
    wanted = [[0.1, 0, 0.2], [1, 0, 0.4], [1.9, 0, 0.2], [0.2, 1, 0.4], [1, 1, 0], [2, 1, 0]]
    assert LOWER_ROW.symmetrize(moved) == approx(np.array(wanted))


def test_a_restriction_keeps_its_leaders_and_loses_absent_partners():
    some = STRIP.take(np.array([2, 3, 4, 0]))
    assert some.partners.tolist() == [3, -1, 2, 0]
    assert some.leaders.tolist() == [3, 1, 2, 3]


def test_the_images_of_edges():
    edges = find_edges(CROSSED)  # 01 03 04 12 14 15 25 34 45
    assert STRIP.edge_images(edges).tolist() == [3, 6, -1, 0, 4, -1, 1, 8, 7]
    assert LOWER_ROW.edge_images(edges).tolist() == [3, -1, -1, 0, 4, -1, -1, -1, -1]
    assert STRIP.edge_images(edges, (np.array([2]), np.array([4]))).tolist() == [2]


def test_the_image_of_a_halfedge_runs_the_other_way():
    assert STRIP.halfedge_images(ALIKE).tolist() == [6, 8, 7, 11, 10, 9, 0, 2, 1, 5, 4, 3]
    assert STRIP.halfedge_images(CROSSED)[:6].tolist() == [6, 11, -1, -1, 10, 7]


def test_an_ignored_halfedge_neither_has_an_image_nor_is_one():
    images = STRIP.halfedge_images(ALIKE, ignored=np.arange(12) == 0)
    assert np.flatnonzero(images < 0).tolist() == [0, 6]


def test_corners_have_images_however_the_squares_are_cut():
    corners = STRIP.corner_images(ALIKE, CROSSED)
    assert np.array_equal(CROSSED.ravel()[corners], STRIP.partners[ALIKE])


def test_the_images_of_parts():
    partners = np.array([6, 5, 4, 3, 2, 1, 0, -1])
    symmetry = Symmetry(partners, parts=Segments([2, 3, 2, 1]))
    assert symmetry.part_images.tolist() == [2, 1, 0, -1]
    assert symmetry.of_part(0).partners.tolist() == [1, 0]
    assert symmetry.of_part(1).partners.tolist() == [2, 1, 0]
    assert symmetry.without_parts(np.arange(4) == 0).part_images.tolist() == [-1, 1, -1, -1]
