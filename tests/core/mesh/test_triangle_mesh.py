"""Geometry on the corner of a unit cube, worked by hand."""

import numpy as np
from hypothesis import given
from pytest import approx

from sem_addon.core.mesh.triangle_mesh import TriangleMesh

from ... import shapes

ROOT_2, ROOT_3 = np.sqrt([2, 3])


def corner():
    """The faces lie in z = 0, y = 0 and x = 0, and the last is the slanted one."""
    return TriangleMesh(*shapes.tetrahedron())


def test_the_faces():
    mesh = corner()
    assert mesh.areas == approx([0.5, 0.5, 0.5, ROOT_3 / 2])
    assert mesh.face_normals == approx(np.vstack([-np.eye(3)[::-1], np.full(3, 1 / ROOT_3)]))
    assert mesh.centres[3] == approx([1 / 3, 1 / 3, 1 / 3])
    assert mesh.extent == approx(ROOT_3)


def test_the_vertices():
    mesh = corner()
    assert mesh.vertex_areas == approx([0.5] + 3 * [(1 + ROOT_3 / 2) / 3])
    assert mesh.mean_normals[0] == approx([-1 / 3, -1 / 3, -1 / 3])
    assert mesh.vertex_normals[1:] == approx(np.eye(3))


def test_the_edges():
    mesh = corner()
    slanted = np.arccos(-1 / ROOT_3)
    assert mesh.lengths[:3] == approx([1, ROOT_2, 1])
    assert mesh.dihedral_angles[:3] == approx([np.pi / 2, slanted, np.pi / 2])
    assert mesh.edge_graph.toarray()[1] == approx([1, 0, ROOT_2, ROOT_2])


def test_a_valley_has_a_negative_angle():
    points, triangles = shapes.tetrahedron()
    assert TriangleMesh(points, triangles[:, ::-1]).dihedral_angles.max() == approx(-np.pi / 2)


def test_the_boundary_is_the_rim_of_a_missing_face():
    points, triangles = shapes.tetrahedron()
    assert not corner().on_boundary.any()
    assert TriangleMesh(points, triangles[:3]).on_boundary.tolist() == [False, True, True, True]


def test_a_moved_mesh_shares_the_connectivity_and_not_the_geometry():
    mesh = corner()
    areas, twins = mesh.areas, mesh.twins
    moved = mesh.with_points(2 * mesh.points)
    assert moved.twins is twins
    assert moved.areas == approx(4 * areas)
    assert mesh.areas is areas


@given(shapes.seeds)
def test_the_area_vectors_of_a_closed_surface_cancel(seed):
    mesh = TriangleMesh(*shapes.blob(100, seed))
    assert mesh.area_vectors.sum(axis=0) == approx([0, 0, 0], abs=1e-12)
    assert mesh.vertex_areas.sum() == approx(mesh.areas.sum())
