"""A cage stays fold-free under Catmull-Clark subdivision."""

import numpy as np
import pytest

from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.mesh.subdivision import catmull_clark
from sem_addon.core.progress import SILENT
from sem_addon.core.settings import MapSettings
from sem_addon.core.sphere.parameterize import map_mesh
from sem_addon.core.unwrapping.cage import untangle_subdivided_uvs
from sem_addon.core.unwrapping.tutte import tutte_embedding

from ..sphere.test_symmetry import creature, lopsidedness


def folds(points, mesh, smooth_border=True):
    matrix, quads = catmull_clark(mesh.triangles, mesh.polygons, len(points), 2, smooth_border)
    return (np.linalg.det((matrix @ points)[quads[-1][:, [[0, 1, 2], [0, 2, 3]]]]) <= 0).sum()


def grid(count):
    i, j = np.indices((count, count)).reshape(2, -1)
    quads = (i * (count + 1) + j)[:, None] + [0, count + 1, count + 2, 1]
    points = np.c_[np.indices((count + 1,) * 2).reshape(2, -1).T / count, np.ones((count + 1) ** 2)]
    return validate_mesh(
        points, quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3), np.arange(2 * count**2) // 2
    )


def test_the_limit_surface_of_a_regular_grid_is_the_cubic_spline():
    mesh = grid(6)
    matrix, quads = catmull_clark(mesh.triangles, mesh.polygons, 49, 2, True)
    assert [len(each) for each in quads] == [144, 576]
    assert np.allclose(matrix.sum(axis=1), 1)
    weights = matrix[24].toarray().reshape(7, 7)[2:5, 2:5]
    assert weights == pytest.approx(np.outer([1, 4, 1], [1, 4, 1]) / 36)


def test_a_cage_gives_up_evenness_to_stay_fold_free_and_stays_symmetric():
    mesh, settings = validate_mesh(*creature(216, 2, reach=25)), MapSettings(symmetry="x")
    assert folds(map_mesh(mesh, settings, SILENT).positions, mesh) > 0
    sphere = map_mesh(mesh, settings, SILENT, cage=True)
    assert folds(sphere.positions, mesh) == sphere.report.cage_folds == sphere.report.folds == 0
    assert lopsidedness(mesh.vertices, sphere.positions) < 1e-14
    assert "less even" in sphere.report.notes[0]


def test_uvs_are_steadied_within_their_outline():
    mesh = grid(10)
    inner = (abs(mesh.vertices[:, :2] - 0.5) < 0.49).all(axis=1)
    weights = np.random.default_rng(0).lognormal(0, 4, (2, 3, len(mesh.triangles)))
    before = tutte_embedding(mesh.vertices[:, :2], inner, mesh.triangles, weights)[mesh.triangles]
    after, flips = untangle_subdivided_uvs(mesh, before)

    def flipped(uvs):
        points, corners = np.unique(uvs.reshape(-1, 2), axis=0, return_inverse=True)
        lifted = np.column_stack([points, np.ones(len(points))])
        return folds(lifted, mesh._replace(triangles=corners.reshape(-1, 3)), smooth_border=False)

    assert flipped(before) > 4 * flipped(after)
    assert flipped(after) <= 2 * flips
    border = ~inner[mesh.triangles]
    assert np.array_equal(after[border], before[border])
    assert (np.linalg.det(after[:, 1:] - after[:, :1]) > 0).all()
