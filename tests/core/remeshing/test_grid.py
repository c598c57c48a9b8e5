import numpy as np
import pytest

from sem_addon.core import (
    parameterize,
    remesh,
    unwrap,
)

from ... import measures, shapes

VERTICES, TRIANGLES = BLOB = shapes.blob(2000, reach=1.2)


@pytest.fixture(scope="module")
def sphere():
    return parameterize(*BLOB)


@pytest.fixture(scope="module")
def other():
    return parameterize(*shapes.blob(1500, seed=4))


def face_areas(result):
    corners = result.vertices[result.faces]
    return sum(measures.areas(corners[:, [0, k, k + 1]]) for k in range(1, corners.shape[1] - 1))


@pytest.mark.parametrize(("pattern", "sides"), [("quads", 4), ("triangles", 3)])
def test_remesh(sphere, other, pattern, sides):
    plain, even = (
        remesh(sphere, pattern, 3000, relax=relax, placement="on_surface")
        for relax in (False, True)
    )
    assert even.faces.shape[1] == sides
    measures.assert_sphere_topology(even.faces)
    assert np.allclose(even.samples.interpolate(VERTICES), even.vertices)
    assert face_areas(even).sum() == pytest.approx(
        measures.areas(VERTICES[TRIANGLES]).sum(), rel=0.02
    )
    variation = [face_areas(each).std() / face_areas(each).mean() for each in (plain, even)]
    assert variation[1] < min(0.6 * variation[0], 0.05)
    measures.assert_packed(even.uvs[:, :3])
    twin = remesh(other, pattern, 3000)
    assert np.array_equal(twin.faces, even.faces)
    assert np.array_equal(twin.uvs, even.uvs)


def test_remesh_shares_faces_among_parts_and_closes_holes():
    small = shapes.blob(200)
    mesh = shapes.join((VERTICES, TRIANGLES[1:]), (small[0] * 0.5 + 9, small[1]))
    result = remesh(parameterize(*mesh), "quads", 4000)
    far = result.vertices[result.faces[:, 0], 0] > 5
    for faces in result.faces[far], result.faces[~far]:
        measures.assert_sphere_topology(faces)
    assert face_areas(result)[far].mean() == pytest.approx(face_areas(result)[~far].mean(), rel=0.2)
    assert result.notes == ("Closed 1 hole.",)


def test_carried_uvs_do_not_smear_across_seams(sphere):
    carried = remesh(sphere, "quads", 3000).transfer_uvs(unwrap(sphere))
    assert np.ptp(carried, axis=1).max() < 0.15
