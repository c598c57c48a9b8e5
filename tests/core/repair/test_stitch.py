"""Surfaces that touch themselves along edges, as voxel models and scans do."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sem_addon.core import check, parameterize
from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.repair.repair import repair

from ... import shapes


def skin(filled):
    """The outward faces of a block of voxels, with one vertex at each lattice point."""
    filled, quads = np.pad(filled, 1), []
    for axis in range(3):
        across, u, v = np.roll(np.eye(3, dtype=int), -axis, axis=0)
        square = across + np.array([0 * u, u, u + v, v])
        steps = np.diff(filled.astype(int), axis=axis)
        quads += [np.argwhere(steps < 0)[:, None] + square]
        quads += [np.argwhere(steps > 0)[:, None] + square[::-1]]
    points, corners = np.unique(np.vstack(quads).reshape(-1, 3), axis=0, return_inverse=True)
    return points, corners.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def test_a_ring_that_closes_along_one_edge_is_a_sphere():
    ring = np.ones((3, 3, 1), bool)
    ring[1, 1] = ring[0, 0] = False
    mesh = skin(ring)
    assert {problem.kind for problem in check(*mesh)} == {"non_manifold", "pinched"}
    assert parameterize(*mesh).report.folds == 0


@given(shapes.seeds, st.sampled_from([0.3, 0.5, 0.7]), st.booleans())
def test_voxels_are_never_one_sided_however_they_are_wound(seed, share, scrambled):
    random = np.random.default_rng(seed)
    vertices, triangles = skin(random.random((4, 4, 4)) < share)
    turned = scrambled & (random.random(len(triangles)) < 0.5)
    triangles[turned] = triangles[turned, ::-1]
    surface = repair(validate_mesh(vertices, triangles), keep_handles=True)
    assert not surface.refusals
    strays = sum(each.count for each in surface.repairs if each.kind == "stray")
    assert sum(len(part.real) for part in surface.parts) + strays == len(triangles)


@pytest.mark.parametrize("seed", [*range(25), 50])
def test_voxels_keep_all_their_faces(seed):
    mesh = validate_mesh(*skin(np.random.default_rng(seed).random((4, 4, 4)) < 0.5))
    parts = repair(mesh, keep_handles=True).parts
    assert sum(len(part.real) for part in parts) == len(mesh.triangles)
