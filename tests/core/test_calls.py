"""Arguments that are easy to get wrong."""

import numpy as np
import pytest

from sem_addon import core
from sem_addon.core.settings import MapSettings

from .. import measures, shapes


@pytest.mark.parametrize("value", ["false", None, 2])
def test_a_switch_is_true_or_false(value):
    with pytest.raises(ValueError, match="strict must be True or False"):
        MapSettings(strict=value)
    assert MapSettings(strict=np.True_).strict is True
    assert MapSettings(strict=0).strict is False


def test_numpy_false_cancels():
    with pytest.raises(core.Cancelled):
        core.parameterize(*shapes.ball(50), progress=lambda *_: np.False_)


@pytest.mark.parametrize("layout", ["atlas", "auto"])
def test_a_pole_that_does_not_exist_is_refused(layout):
    with pytest.raises(core.MeshError, match="no such vertex"):
        core.unwrap(core.parameterize(*shapes.ball(50)), layout, pole=50)


def test_the_pelt_of_a_symmetric_sphere_is_the_symmetric_pelt():
    mesh = shapes.mirrored_blob(200)
    uvs = core.unwrap(core.parameterize(*mesh, symmetry="x"), "pelt", margin=0.002)
    assert np.array_equal(uvs, core.pelt(*mesh, symmetry="x", margin=0.002).uvs)


@pytest.mark.parametrize("dip", [-0.3, 0, 0.02, 0.3])
@pytest.mark.parametrize("side", [4, 6])
def test_an_open_sheet_keeps_its_winding(side, dip):
    """The flat ones also have a symmetric start that covers nothing, which must not overflow."""
    x, y = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j].reshape(2, -1)
    grid = np.arange(side * side).reshape(side, side).T
    quads = np.dstack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]]).reshape(-1, 4)
    mesh = np.c_[x, y, dip * (x * x + y * y)], quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    sphere = core.parameterize(*mesh, polygons=np.arange(len(mesh[1])) // 2, symmetry="auto")
    assert [each.kind for each in sphere.report.repairs] == ["holes"]
    assert measures.folds(sphere.positions, mesh[1]) == 0
