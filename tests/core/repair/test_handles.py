"""Handles are cut on the working copy, and the rest is mapped as usual."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sem_addon import core
from sem_addon.core.jobs.stored import StoredMap, pack, unpack
from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.progress import SILENT
from sem_addon.core.settings import MapSettings
from sem_addon.core.sphere.parameterize import prepare_surface
from sem_addon.core.sphere.sampling.sampler import closing_notes
from tests import shapes

CUT = MapSettings(handles="cut")


def sieve(across, along):
    """A slab of unit cubes with a square tunnel in every other row and column, as polygons."""
    solid = np.ones((2 * across + 1, 2 * along + 1, 1), bool)
    solid[1::2, 1::2] = False
    solid, quads = np.pad(solid, 1), []
    for axis, (u, v) in enumerate(np.eye(3, dtype=int)[[[1, 2], [2, 0], [0, 1]]]):
        steps = np.diff(solid.astype(int), axis=axis)
        for sign in 1, -1:
            corners = np.argwhere(steps == -sign) + np.eye(3, dtype=int)[axis]
            quads.append(corners[:, None] + np.array([0 * u, u, u + v, v])[::sign])
    vertices, faces = np.unique(np.vstack(quads).reshape(-1, 3), axis=0, return_inverse=True)
    triangles = faces.reshape(-1, 4)[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    return vertices.astype(float), triangles, np.arange(len(triangles)) // 2


@pytest.fixture(scope="module")
def ring():
    mesh = shapes.torus(30, 12)
    return *mesh, core.parameterize(*mesh, handles="cut")


def test_the_refusal_names_the_option():
    with pytest.raises(core.MeshError, match='handles="cut"'):
        core.parameterize(*shapes.torus())


def test_a_ring_is_cut_round_its_tube_and_only_one_side_spans(ring):
    _, triangles, sphere = ring
    [cut] = sphere.report.repairs
    assert (cut.repair, len(cut.edges), sphere.report.handles) == ("Cut 1 handle", 12, 1)
    assert (np.linalg.det(sphere.corner_positions) > 0).all()
    differs = (sphere.corner_positions != sphere.positions[triangles]).any(axis=(1, 2))
    assert np.array_equal(np.flatnonzero(differs), sphere.spanning)
    assert sphere.report.spanning == len(sphere.spanning) == 24
    assert (sphere.stretch[sphere.spanning] == 1).all()
    assert sphere.report.weighted_sd < 0.05


def test_the_cut_copy_has_a_whole_sphere(ring):
    vertices, triangles, sphere = ring
    origins, opened = sphere.spheres.surface.cut_copy()
    assert np.array_equal(origins[opened], triangles)
    assert len(origins) == len(vertices) + 12
    places = np.zeros((len(origins), 3))
    places[opened] = sphere.corner_positions
    assert np.array_equal(places[opened], sphere.corner_positions)


def test_a_stored_sphere_fits_a_scaled_copy(ring):
    vertices, triangles, sphere = ring
    surface = prepare_surface(validate_mesh(vertices * 3.7, triangles), CUT, SILENT)
    restored = unpack(surface, StoredMap(*pack(sphere.spheres), {}, {}))
    assert restored.is_fold_free()
    assert np.allclose(restored.points[0], sphere.spheres.points[0], atol=1e-6)


@pytest.mark.parametrize("layout", ["atlas", "cylindrical", "equirectangular"])
def test_layouts_flip_no_face(ring, layout):
    uvs = core.unwrap(ring[2], layout)
    assert (np.linalg.det(uvs[:, 1:] - uvs[:, :1]) > 0).all()


def test_the_uses_say_what_became_of_the_handle(ring):
    sphere, ball = ring[2], core.parameterize(*shapes.ball(100))
    assert core.remesh(sphere, "quads", 100).notes == closing_notes(sphere.spheres.surface.parts)
    assert "Cut 1 handle" in core.remesh(sphere, "quads", 100).notes[0]
    assert "source's 1 handle: 24 faces" in core.morph(sphere, ball, fit=False).notes[0]
    assert "target's 1 handle" in core.morph(ball, sphere, fit=False).notes[0]
    assert np.isfinite(core.geometry_image(sphere, 9).positions).all()


@settings(max_examples=25)
@given(st.integers(1, 5), st.integers(1, 5), st.integers(0, 12), shapes.seeds)
def test_cuts_leave_one_sphere_and_whole_polygons_whatever_the_holes(across, along, holes, seed):
    vertices, triangles, polygons = sieve(across, along)
    kept = ~np.isin(polygons, np.random.default_rng(seed).choice(polygons, holes))
    mesh = validate_mesh(vertices, triangles[kept], polygons[kept])
    surface = prepare_surface(mesh, CUT, SILENT)
    assert not surface.refusals
    assert all(part.genus == 0 for part in surface.parts)
    assert holes or surface.parts[0].handles == across * along
    for part in surface.parts:
        assert (part.twins >= 0).all()
        quads = part.real[np.argsort(part.origins)].reshape(-1, 6)
        assert (quads[:, [0, 2]] == quads[:, [3, 4]]).all() or part.inside_out


def test_too_many_handles_are_refused_or_skipped():
    mesh = shapes.join(sieve(28, 36)[:2], shapes.ball(20))
    with pytest.raises(core.MeshError, match=r"1,008 handles.*At most 1,000"):
        core.parameterize(*mesh, handles="cut")
    assert core.parameterize(*mesh, handles="cut", skip_failed=True).report.parts == 1
