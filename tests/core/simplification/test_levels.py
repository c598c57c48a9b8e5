"""Levels of detail stay in their source's UV layout."""

import numpy as np
import pytest
from hypothesis import given, settings

from sem_addon.core import MeshError, lods, pelt
from sem_addon.core.mesh.geometry import area_vectors, plane_areas
from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.mesh.queries.closest_point import ClosestPointQuery
from sem_addon.core.settings import LevelSettings
from sem_addon.core.simplification.attributes import Motions
from sem_addon.core.simplification.levels import Appearance, make_levels

from ... import measures, shapes
from .test_decimation import sheet


@settings(max_examples=8)
@given(shapes.any_surfaces())
def test_seams_stay_closed_and_no_uv_triangle_flips(mesh):
    look = Appearance({"UV": pelt(*mesh).uvs})
    for level in make_levels(validate_mesh(*shapes.soup(*mesh)), look, LevelSettings(4)):
        assert measures.topology(level.faces)[0] == measures.topology(mesh[1])[0]
        assert plane_areas(level.uvs["UV"] @ [1, 1j]).min() > 0


def test_the_counts_follow_the_ratio_and_the_distances_are_true():
    vertices, triangles = shapes.ball(4000)
    levels = make_levels(
        validate_mesh(3 * vertices, triangles), Appearance(), LevelSettings(3, 0.2)
    )
    assert [len(each.faces) for each in levels] == pytest.approx([1600, 320], abs=2)
    shares = np.random.default_rng(0).dirichlet(np.ones(3), (len(levels[1].faces), 20))
    points = (shares @ levels[1].vertices[levels[1].faces]).reshape(-1, 3)
    gaps = ClosestPointQuery(3 * vertices, triangles).find(points).positions - points
    assert levels[1].distance == pytest.approx(np.sqrt((gaps**2).sum(axis=1).mean()), rel=0.1)


def test_a_texture_on_a_flat_sheet_stays_where_it_was():
    def warp(points):
        return points[..., :2] ** [3, 1]

    vertices, triangles = sheet(31)
    look = Appearance({"UV": warp(vertices[triangles])})
    [level] = make_levels(validate_mesh(vertices, triangles), look, LevelSettings(2, 0.03))
    centres = level.vertices[level.faces].mean(axis=1)
    assert abs(level.uvs["UV"].mean(axis=1) - warp(centres)).max() < 0.01


def test_the_librarys_chain_starts_with_the_mesh_itself():
    vertices, triangles = shapes.ball(402)
    uvs = pelt(vertices, triangles).uvs
    chain = lods(vertices, triangles, uvs=uvs, normals=vertices[triangles])
    assert [len(each.uvs["uv"]) for each in chain] == [800, 400, 200]
    assert np.array_equal(chain[0].samples.interpolate(vertices), vertices)
    assert chain[2].normals == pytest.approx(chain[2].vertices[chain[2].faces], abs=0.1)


def test_faces_that_are_wound_the_wrong_way_hinder_nothing():
    vertices, triangles = shapes.ball(402)
    turned = np.arange(800) % 3 == 0
    triangles[turned] = triangles[turned, ::-1]
    level = lods(vertices, triangles, normals=vertices[triangles])[2]
    assert len(level.faces) == 200
    assert np.array_equal(np.linalg.det(level.vertices[level.faces]) < 0, turned[level.origins])
    misses = np.linalg.norm(level.normals - level.vertices[level.faces], axis=2)
    assert misses[turned[level.origins]].mean() < 0.08  # an edge is 0.4 long


def test_a_sheet_with_a_back_side_keeps_both():
    vertices, triangles = sheet()
    mesh = validate_mesh(*shapes.join((vertices, triangles), (vertices, triangles[:, ::-1])))
    [level] = make_levels(mesh, Appearance(), LevelSettings(2, 0.05))
    areas = area_vectors(level.vertices, level.faces)[:, 2]
    assert [areas[areas > 0].sum(), areas[areas < 0].sum()] == pytest.approx([1, -1], abs=1e-3)


def test_edges_that_a_shape_key_parts_are_not_joined():
    vertices, triangles = sheet(9)
    vertices, triangles = shapes.join((vertices, triangles), (vertices + np.eye(3)[0], triangles))
    lifts = np.outer(np.arange(162) >= 81, [0, 0, 1.0])
    mesh = validate_mesh(vertices, triangles)
    [level] = make_levels(mesh, Appearance(), LevelSettings(2, 0.1), Motions(None, lifts[:, None]))
    assert np.ptp(level.samples.interpolate(lifts)[level.faces], axis=1).max() < 1e-9


def test_a_mesh_without_area_is_refused():
    with pytest.raises(MeshError, match="no area"):
        make_levels(validate_mesh(np.zeros((3, 3)), [[0, 1, 2]]), Appearance(), LevelSettings())
