"""A mirror-symmetric mesh gets a symmetric sphere and mirrored UVs, and half a mesh half of it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree

from sem_addon import core
from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.repair.half import complete_half
from sem_addon.core.sphere.sampling.grids import cube_grid

from ... import measures, shapes


def creature(faces=600, seed=0, reach=1.5, crossed=0.0):
    """Quads with limbs, symmetric across x. The share `crossed` is cut along the other diagonal."""
    points, quads = cube_grid(faces)
    random = np.random.default_rng(seed)
    axes = random.normal(size=(3, 3))
    axes = np.vstack([axes, axes * [-1, 1, 1]]) / np.tile(np.linalg.norm(axes, axis=1), 2)[:, None]
    vertices = points * (1 + reach * np.exp((points @ axes.T - 1) / 0.1).sum(axis=1))[:, None]
    quads = quads[points[quads, 0].mean(axis=1) > 0]
    quads = np.vstack([quads, partners(vertices)[quads][:, [0, 3, 2, 1]]])
    turned = random.random(len(quads)) < crossed
    quads[turned] = np.roll(quads[turned], 1, axis=1)
    return vertices, quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3), np.arange(2 * len(quads)) // 2


def partners(vertices, axis=0):
    return cKDTree(vertices).query(vertices * (1 - 2 * np.eye(3)[axis]))[1]


def lopsidedness(vertices, positions, axis=0):
    return abs(positions[partners(vertices, axis)] * (1 - 2 * np.eye(3)[axis]) - positions).max()


@settings(max_examples=10)
@given(st.sampled_from([96, 600, 1176]), shapes.seeds, st.integers(0, 2), st.sampled_from([0, 0.3]))
def test_the_sphere_is_symmetric_and_fold_free(faces, seed, axis, crossed):
    vertices, triangles, polygons = creature(faces, seed, 1.5, crossed)
    vertices = np.roll(vertices, axis, axis=1)
    sphere = core.parameterize(vertices + 3, triangles, polygons=polygons, symmetry="auto")
    assert sphere.report.symmetry == "xyz"[axis]
    assert lopsidedness(vertices, sphere.positions, axis) < 1e-14
    measures.assert_bijective(sphere.positions.astype(np.float32), triangles)


@pytest.mark.parametrize("method", ["auto", "sem", "conformal"])
def test_symmetry_costs_little(method):
    vertices, triangles, _ = creature(2400)
    free = core.parameterize(vertices, triangles, method=method).report
    tied = core.parameterize(vertices, triangles, method=method, symmetry="x")
    assert lopsidedness(vertices, tied.positions) < 1e-14
    assert tied.report.weighted_sd < 1.2 * free.weighted_sd
    assert tied.report.shear < 1.2 * free.shear


def test_a_lopsided_mesh_is_refused_by_name_and_passed_over_by_auto():
    vertices, triangles, _ = creature()
    vertices[7] *= 1.01
    assert core.parameterize(vertices, triangles, symmetry="auto").report.symmetry == "none"
    with pytest.raises(core.MeshError, match="not symmetric across X") as caught:
        core.parameterize(vertices, triangles, symmetry="x")
    assert 7 in caught.value.vertices


@pytest.mark.parametrize("layout", ["atlas", "cylindrical", "equirectangular"])
@pytest.mark.parametrize("axis", range(3))
def test_the_uvs_are_mirrored(layout, axis):
    vertices, triangles, polygons = creature(crossed=0.05)
    vertices = np.roll(vertices, axis, axis=1)
    sphere = core.parameterize(vertices, triangles, polygons=polygons, symmetry="auto")
    uvs = core.unwrap(sphere, layout)
    assert (np.linalg.det(uvs[:, 1:] - uvs[:, :1]) > 0).all()
    corners = np.column_stack([uvs.reshape(-1, 2), triangles.ravel()])
    images = np.column_stack(
        [1 - corners[:, 0], corners[:, 1], partners(vertices, axis)[triangles.ravel()]]
    )
    assert cKDTree(corners).query(images)[0].max() < 1e-9


@pytest.mark.parametrize("crossed", [0, 0.3])
def test_parts_that_mirror_each_other_get_mirrored_spheres(crossed):
    vertices, triangles, polygons = creature(96, reach=0.5)
    vertices = vertices + 0.2 * vertices[:, [1, 2, 0]] + [5, 0, 0]
    others = creature(96, crossed=crossed)[1][:, ::-1]
    vertices, triangles = shapes.join((vertices, triangles), (vertices * [-1, 1, 1], others))
    polygons = np.r_[polygons, polygons + len(polygons)]
    sphere = core.parameterize(vertices, triangles, polygons=polygons, symmetry="x")
    assert lopsidedness(vertices, sphere.positions) < 1e-14
    assert not sphere.report.folds


def test_a_handle_is_cut_symmetrically():
    vertices, triangles = shapes.torus(24, 8)
    polygons = np.arange(len(triangles)) // 2
    sphere = core.parameterize(vertices, triangles, polygons=polygons, handles="cut", symmetry="z")
    assert sphere.report.handles == 1
    assert lopsidedness(vertices, sphere.positions, 2) < 1e-14


def test_half_a_model_gets_half_the_sphere_and_half_the_square():
    vertices, triangles, _ = creature()
    vertices, triangles = shapes.without(vertices, triangles, vertices[:, 0] < -1e-9)
    whole = complete_half(validate_mesh(vertices, triangles), 0, 1e-6)
    sphere = core.parameterize(*whole.mesh[:2], symmetry="x")
    half, border = sphere.positions[: len(vertices)], abs(vertices[:, 0]) < 1e-6
    assert (half[border, 0] == 0).all()
    assert (half[~border, 0] > 0).all()
    assert np.array_equal(whole.mirror(half), sphere.positions)
    assert not sphere.report.repairs
    sides = np.sign(core.unwrap(sphere, "atlas")[: len(triangles), :, 0].mean(axis=1) - 0.5)
    assert len(set(sides)) == 1


def test_a_handle_that_crosses_the_mirror_is_cut_on_it():
    vertices, triangles = shapes.torus(24, 8)
    polygons = np.arange(len(triangles)) // 2
    sphere = core.parameterize(vertices, triangles, polygons=polygons, handles="cut", symmetry="x")
    [cut] = sphere.report.repairs
    assert sphere.report.symmetry == "x"
    assert abs(vertices[cut.edges, 0]).max() < 1e-9
