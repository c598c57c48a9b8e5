"""Mirrored and repeated islands share their texels."""

import numpy as np
import pytest
from hypothesis import given, settings

from sem_addon.core import pelt
from sem_addon.core.mesh.geometry import plane_areas, triangle_areas
from sem_addon.core.mesh.islands import find_stacked

from .... import measures, shapes


@settings(max_examples=5)
@given(shapes.seeds)
def test_turned_and_mirrored_copies_take_the_place_of_one(seed):
    vertices, triangles = shapes.blob(200, seed)
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
    copies = (vertices @ turn + 5, triangles), (9 - vertices, triangles[:, ::-1])
    mesh = shapes.join((vertices, triangles), *copies, (1.2 * vertices - 7, triangles))
    uvs, report = pelt(*mesh, stack=True)
    first, turned, mirrored, larger = np.split(uvs, 4)
    assert np.array_equal(first, turned)
    assert np.array_equal(first, mirrored[:, ::-1])
    measures.assert_packed(np.vstack([first, larger]))
    assert find_stacked(mesh[1], uvs).reshape(4, -1).mean(axis=1).tolist() == [0, 1, 1, 0]
    assert report.fill == pytest.approx(plane_areas(np.vstack([first, larger]) @ [1, 1j]).sum())


def test_mirrored_limbs_share_texels_and_the_density_rises():
    mesh = shapes.mirrored_blob(1500, reach=3.0)
    apart, (uvs, report) = pelt(*mesh).report, pelt(*mesh, stack=True)
    measures.assert_packed(uvs[~find_stacked(mesh[1], uvs)])
    assert report.texels_per_metre > 1.05 * apart.texels_per_metre
    covered = abs(plane_areas(uvs @ [1, 1j])).sum()
    assert report.texels_per_metre == pytest.approx(
        1024 * np.sqrt(covered / triangle_areas(*mesh).sum())
    )
