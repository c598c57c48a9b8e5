"""The fitted remesh's stages, on cases that can be worked by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sem_addon.core.progress import SILENT
from sem_addon.core.remeshing.fitted import coarsening
from sem_addon.core.remeshing.fitted.feature_mesh import CREASE, FREE, Vertices
from sem_addon.core.remeshing.fitted.features import detect_features
from sem_addon.core.remeshing.fitted.fields.cross_field import VertexConnection, compute_cross_field
from sem_addon.core.remeshing.fitted.fields.extraction import _pair_triangles
from sem_addon.core.remeshing.fitted.fields.position_field import FrameField
from sem_addon.core.remeshing.fitted.fields.sizing import limit_gradation, predict_errors
from sem_addon.core.remeshing.fitted.isotropic import remesh_isotropic
from sem_addon.core.remeshing.fitted.polygons import PolygonMesh, to_triangles
from sem_addon.core.remeshing.fitted.reference import ReferenceSurface
from sem_addon.core.remeshing.fitted.smoothing.untangling import scaled_jacobians
from sem_addon.core.remeshing.fitted.tuning import RemeshTuning, SizingTuning

from ... import measures, shapes
from .inspecting import feature_mesh


def cylinder(size=1.0):
    """Open, of radius 1 and length 6."""
    vertices, triangles = shapes.tube(31, 32, 6.0)
    vertices, triangles = shapes.without(vertices, triangles, np.arange(len(vertices)) >= 31 * 32)
    mesh = detect_features(feature_mesh(vertices, triangles), None, np.pi, 100)[0]
    return mesh.with_sizes(np.full(mesh.size, size))


def field_of(mesh, cell=1):
    connection = VertexConnection(mesh)
    return FrameField(connection, compute_cross_field(connection, cell, SILENT), cell)


def test_a_cylinders_crosses_run_along_it_and_round_it():
    connection = VertexConnection(mesh := cylinder())
    angles = compute_cross_field(connection, 1, SILENT)
    axes = connection.to_tangent(np.tile([0, 0, 1.0], (mesh.size, 1)))
    inner = abs(mesh.points[:, 2] - 3) < 2
    assert abs(np.angle(np.exp(4j * angles) * axes.conj() ** 4)[inner]).max() / 4 < np.radians(2)


@pytest.mark.parametrize(
    ("shape", "characteristic"),
    [(shapes.ball(500), 2), (shapes.blob(900, limbs=4), 2), (shapes.torus(40, 16), 0)],
)
def test_the_indices_sum_to_the_euler_characteristic(shape, characteristic):
    """Poincare and Hopf's theorem. An index is minus the quarter turns round a triangle."""
    quarters = (field_of(feature_mesh(*shape), 0.3).turns.reshape(-1, 3).sum(axis=1) + 2) % 4 - 2
    assert abs(quarters.sum()) / 4 == characteristic


def test_a_cylinder_of_twelve_cells_round_has_a_lattice_without_dislocations():
    mesh = cylinder(0.5)
    mesh = mesh.with_points(mesh.points * [3 / np.pi, 3 / np.pi, 1])
    frames = field_of(mesh)
    jumps = np.zeros(mesh.triangles.size, complex)
    jumps[mesh.real_edges] = frames.solve_positions(0, RemeshTuning(), SILENT).jumps
    jumps = frames.antisymmetrize(jumps)
    turns = frames.turns.reshape(-1, 3)
    charges = (jumps.reshape(-1, 3) * (-1j) ** (np.cumsum(turns, axis=1) - turns)).sum(axis=1)
    heights = mesh.points[:, 2]
    ring = (abs(heights[mesh.tails] - 3) < 1e-9) & (abs(heights[mesh.heads] - 3) < 1e-9)
    assert abs(charges[mesh.real]).max() < 1e-9
    assert abs(jumps[ring]).sum() == pytest.approx(2 * 12)


def test_a_cone_is_a_cylinder_in_the_metric_of_sizes_that_grow_with_it():
    """So a cross that is carried round it comes back as it left."""
    mesh = cylinder()
    x, y, z = mesh.points.T
    radii = np.exp(0.15 * z)
    mesh = mesh.with_points(radii[:, None] * np.c_[x, y, 0 * z + 6.6])
    connection = VertexConnection(mesh)
    ring = (abs(z[connection.tails] - 3) < 1e-9) & (abs(z[connection.heads] - 3) < 1e-9)
    ways = np.sign(np.angle((x + 1j * y)[connection.heads] / (x + 1j * y + 1e-9)[connection.tails]))
    before = np.angle(np.exp(1j * (ways * connection.transport)[ring].sum()))
    connection.rescale(radii)
    after = np.angle(np.exp(1j * (ways * connection.transport)[ring].sum()))
    assert abs(before) == pytest.approx(2 * np.pi / np.hypot(1, 6.6), rel=0.02)
    assert abs(after) < 0.2 * abs(before)


def test_a_cylinder_bends_by_an_edge_over_its_radius():
    mesh = cylinder(0.4)
    assert predict_errors(mesh, SizingTuning(wide_blur=0.5))[0][
        mesh.tails[: 3 * 1900]
    ] == pytest.approx(0.4, rel=0.1)


def test_sizes_grow_no_faster_than_the_gradation():
    mesh = cylinder()
    heights = mesh.points[:, 2]
    sizes = limit_gradation(mesh.with_sizes(np.where(heights < 1, 0.1, 1)), 600).vertices
    rises = np.diff([sizes.sizes[abs(heights - z) < 1e-9].mean() for z in (1, 2, 3)])
    assert rises[0] == pytest.approx(rises[1])
    assert 0.15 <= rises[0] < 0.2


def test_scaled_jacobians_are_the_sines_of_the_corners():
    dart = np.array([[0, 0, 0], [2, 0, 0], [0.5, 0.5, 0], [0, 2, 0.0]])
    jacobians = scaled_jacobians(dart.T[..., None], np.array([[0], [0], [3.0]]))[1]
    assert jacobians.ravel() == pytest.approx([1, 10**-0.5, -0.8, 10**-0.5])


def test_a_loop_that_crosses_itself_is_no_ring():
    def ringed(corners):
        points = np.random.default_rng(0).normal(size=(np.max(corners) + 1, 3))
        return PolygonMesh(Vertices(points, *points.T), np.array(corners), None).measure_ringed()

    assert ringed([[0, 1, 4, 3], [1, 2, 5, 4]]) == pytest.approx(1)
    # Three quads round a vertex have three loops, until the ends of two are joined.
    assert 0 < ringed([[0, 1, 2, 3], [2, 1, 4, 5], [5, 4, 3, 2], [7, 8, 9, 10]]) < 1


@settings(max_examples=15)
@given(shapes.any_surfaces(), st.integers(5, 60))
def test_coarsening_keeps_the_topology(shape, sites):
    mesh = feature_mesh(*shape)
    tuning = RemeshTuning(sites_per_face=0, least_sites=sites)
    coarse = coarsening.coarsen_source(mesh, mesh.search(SILENT), np.pi, 10, tuning, SILENT)
    before, after = (measures.topology(to_triangles(each).corners) for each in (mesh, coarse))
    assert before[0] == after[0]
    assert len(before[1]) == len(after[1])


def test_coarsening_keeps_creases_and_marks_them():
    mesh = feature_mesh(*shapes.tube(100, 60, 6.0))
    tuning = RemeshTuning(sites_per_face=1, least_sites=0)
    coarse = coarsening.coarsen_source(
        mesh, mesh.search(SILENT), np.radians(40), 300, tuning, SILENT
    )
    assert coarse.size < 900
    assert set(coarse.curves.ravel()) == {FREE, CREASE}
    assert (coarse.curves == CREASE).sum() == 2 * 2 * 60


def test_no_pairing_leaves_a_vertex_with_two_faces():
    vertices, triangles = shapes.tetrahedron()
    mesh = feature_mesh(vertices, triangles)
    assert not len(_pair_triangles(mesh, mesh.real_edges))


def test_isotropic_remeshing_keeps_a_tip():
    vertices, triangles = shapes.ball(3000)
    vertices = vertices.copy()
    vertices[1500] *= 1.25
    mesh = feature_mesh(vertices, triangles)
    coarse = remesh_isotropic(mesh, ReferenceSurface(mesh), 0.2, 3, SILENT)
    assert np.linalg.norm(coarse.vertices.points, axis=1).max() > 1.2
