import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx

from sem_addon.core.mesh.coarsening import CoarseLevel, coarsen, relax_cells, spacing_for
from sem_addon.core.mesh.topology import edge_keys
from sem_addon.core.mesh.triangle_mesh import TriangleMesh

from ... import shapes

# A right triangle cut into four. The middle of each side belongs to the corner before it.
POINTS = np.array([[0, 0, 0], [2, 0, 0], [0, 2, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0.0]])
QUARTERS = TriangleMesh(POINTS, np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]))
LEVEL = CoarseLevel.from_labels(QUARTERS, np.array([0, 1, 2, 0, 1, 2]))


def test_a_coarse_triangle_stands_where_three_cells_meet():
    assert LEVEL.duals.tolist() == [3]
    assert LEVEL.mesh.triangles.tolist() == [[0, 1, 2]]
    assert LEVEL.mesh.areas == approx([2])


def test_renumbering_keeps_each_vertex_with_its_site():
    other = LEVEL.renumber(np.array([2, 0, 1]))
    assert other.mesh.triangles.tolist() == [[1, 2, 0]]
    assert other.sites[other.cells].tolist() == [0, 1, 2, 0, 1, 2]


def test_restriction_is_a_weighted_mean():
    assert LEVEL.restrict(POINTS[:, 0], np.array([1, 1, 1, 3, 1, 1])) == approx([0.75, 1.5, 0])


def test_prolongation_reproduces_a_linear_function():
    values = POINTS @ [[1, 0.5], [-1, 0.25], [0, 0]] + 7
    assert LEVEL.prolong(values[:3]) == approx(values, abs=0.01)


def test_the_embedding_is_barycentric():
    corners, weights = LEVEL.embed()
    assert corners[4].tolist() == [0, 1, 2]
    assert weights[3:] == approx(np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]]) / 2)


@pytest.mark.parametrize("shape, euler", [(shapes.ball(4000), 2), (shapes.torus(100, 40), 0)])
def test_a_level_has_the_topology_and_about_the_size_asked_for(shape, euler):
    mesh = TriangleMesh(*shape)
    coarse = coarsen(mesh, spacing_for(mesh.areas.sum(), 400)).mesh
    assert (coarse.edges.uses == 2).all()
    assert coarse.size - len(coarse.edges.low) + len(coarse.triangles) == euler
    assert 300 < coarse.size < 800


@settings(max_examples=8)
@given(shapes.seeds)
def test_edges_between_kept_vertices_stay(seed):
    mesh = TriangleMesh(*shapes.blob(600, seed))
    kept = np.random.default_rng(seed).random(mesh.size) < 0.15
    level = coarsen(mesh, 0.6, kept)
    between = kept[mesh.tails] & kept[mesh.heads]
    wanted = edge_keys(mesh.tails[between], mesh.heads[between], mesh.size)
    found = edge_keys(level.sites[level.mesh.tails], level.sites[level.mesh.heads], mesh.size)
    assert np.isin(wanted, found).all()


def test_relaxation_evens_the_cells_out():
    mesh = TriangleMesh(*shapes.tube(40, 6))
    lopsided = (mesh.points[:, 2] > 2).astype(int)
    level = relax_cells(mesh, lopsided, mesh.vertex_areas, 8)
    assert np.bincount(level.cells) / mesh.size == approx([0.5, 0.5], abs=0.06)
