import numpy as np
import pytest

from sem_addon.core.repair.symmetry import find_mirror, find_near_mirror

from ... import shapes

VERTICES, TRIANGLES = shapes.mirrored_blob()
DIAGONAL = np.linalg.norm(np.ptp(VERTICES, axis=0))


def lopsided(share):
    """The right side is lifted by up to this share of the diagonal."""
    lift = share * DIAGONAL * (VERTICES[:, 0] / VERTICES[:, 0].max()).clip(0)
    return VERTICES + lift[:, None] * [0, 0, 1] + [5, 0, 0]


def test_a_slightly_lopsided_mesh_has_a_near_mirror_alone():
    assert find_mirror(lopsided(0.006), TRIANGLES, "auto") is None
    assert find_near_mirror(lopsided(0.006), TRIANGLES, "auto") == (0, pytest.approx(5, abs=0.01))


def test_no_near_mirror_is_found_where_shape_paint_or_axis_differ():
    assert find_near_mirror(lopsided(0.05), TRIANGLES, "auto") is None
    assert find_near_mirror(VERTICES, TRIANGLES, "auto", 1 + 3.0 * (VERTICES[:, 0] > 0)) is None
    assert find_near_mirror(VERTICES, TRIANGLES, "y") is None
    assert find_near_mirror(VERTICES * [1, 1, 0], TRIANGLES, "z") is None
