"""Each stage of the pelt, against a case worked by hand."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sem_addon.core.limbs.joints import Parts
from sem_addon.core.mesh.geometry import plane_areas
from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.mesh.topology import mask_of
from sem_addon.core.progress import SILENT
from sem_addon.core.repair.symmetry import find_near_mirror
from sem_addon.core.unwrapping.packing.compaction import compact_square
from sem_addon.core.unwrapping.packing.nesting import Outlines, nest
from sem_addon.core.unwrapping.packing.raster import rasterize, sample_edges
from sem_addon.core.unwrapping.pelt.conformal import ConformalFlattening
from sem_addon.core.unwrapping.pelt.cut_mesh import CutMesh
from sem_addon.core.unwrapping.pelt.hints import NO_HINTS
from sem_addon.core.unwrapping.pelt.seams import anatomy
from sem_addon.core.unwrapping.pelt.seams.anatomy import split_hands
from sem_addon.core.unwrapping.pelt.seams.closing import find_crossed_darts
from sem_addon.core.unwrapping.pelt.seams.paths import EdgeGraph
from sem_addon.core.unwrapping.pelt.seams.planning import plan_seams
from sem_addon.core.unwrapping.pelt.seams.reflection import Reflection
from sem_addon.core.unwrapping.pelt.surface_mesh import THINNEST, weld_and_orient

from .... import figures, shapes
from . import making

SQUARE = np.array([[0, 1, 1 + 1j, 1j], [1, 1 + 1j, 1j, 0]])


def cut_mesh(mesh, edges=()):
    surface = weld_and_orient(validate_mesh(*mesh))
    return CutMesh(surface, surface.find_halfedges(np.reshape(edges, (-1, 2)).astype(int))[0])


def sheet(columns, rows):
    return making.grid(columns, rows, lambda u, v: (columns * u, rows * v, 0))


def test_a_cone_has_all_its_curvature_at_the_apex():
    mesh = cut_mesh(making.cone(slope=2))
    conformal = ConformalFlattening(mesh, mesh.surface.edge_vectors(THINNEST))
    apex = mesh.surface.welded[0]
    inner = np.setdiff1d(np.arange(mesh.size), [apex, *mesh.boundary_tails])
    angle = 16 * 2 * np.arcsin(np.sin(np.pi / 16) / np.sqrt(5))
    assert conformal.curvature[apex] == pytest.approx(2 * np.pi - angle)
    assert abs(conformal.curvature[inner]).max() < 1e-9
    assert conformal.solve(mesh.on_loops(np.ones(1, bool))).argmax() == apex


def test_a_cone_is_cut_once_from_its_base_to_its_apex_and_unrolls_into_a_sector():
    surface = cut_mesh(making.cone(slope=2)).surface
    cutter = plan_seams(surface, np.zeros(len(surface.twins), bool), NO_HINTS, 1, SILENT)
    mesh, uv = cutter.mesh, cutter.cut_to_discs(SILENT).layout()
    assert surface.lengths[mesh.cut].sum() / 2 * surface.scale == pytest.approx(np.sqrt(5))
    [apex] = np.flatnonzero(mesh.origins == surface.welded[0])
    radii = np.linalg.norm(
        surface.points[mesh.origins] - surface.points[mesh.origins[apex]], axis=1
    )
    assert np.allclose(abs(uv - uv[apex]), radii, atol=1e-4)


def test_sweeps_even_out_the_areas_of_a_first_layout():
    mesh = cut_mesh(making.grid(20, 20, lambda u, v: (u, v, np.sin(3 * u) * np.sin(3 * v) / 3)))
    uv = ConformalFlattening(mesh, mesh.surface.edge_vectors(THINNEST)).layout(8)
    assert abs(plane_areas(uv[mesh.triangles]) / mesh.surface.areas - 1).max() < 0.05


def test_sweeps_leave_a_flat_sheet_of_slivers_as_it_is():
    mesh = cut_mesh(making.grid(8, 8, lambda u, v: (2000 * u, v, 0)))
    uv = ConformalFlattening(mesh, mesh.surface.edge_vectors(THINNEST)).layout(8)
    assert np.allclose(abs(uv[mesh.heads] - uv[mesh.tails]), mesh.surface.lengths, rtol=1e-3)


def test_two_closed_fans_that_touch_get_a_vertex_each():
    corners = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
    one = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])
    mesh = cut_mesh((corners, np.vstack([one, np.where(one, one + 3, 0)[:, ::-1]])))
    assert np.flatnonzero(mesh.surface.pinched).tolist() == [mesh.surface.welded[0]]
    assert mesh.size == 8


def test_a_cut_along_a_ring_takes_a_torus_handle_and_leaves_two_loops():
    whole = cut_mesh(shapes.torus(12, 6))
    ring = cut_mesh(shapes.torus(12, 6), np.c_[np.arange(6), np.roll(np.arange(6), 1)])
    assert (whole.genera.tolist(), ring.genera.tolist()) == ([1], [0])
    assert ring.size == 72 + 6 and np.bincount(ring.loops).tolist() == [6, 6]


def test_a_mirror_takes_each_halfedge_to_its_reflection_reversed():
    surface = weld_and_orient(validate_mesh(*shapes.mirrored_blob(300)), "x")
    own = np.flatnonzero(surface.images >= 0)
    reflected = surface.mirror.plane.reflect(surface.points[surface.tails[own]])
    assert np.allclose(reflected, surface.points[surface.heads[surface.images[own]]])


def test_a_path_across_quads_has_one_corner_and_no_stairs():
    mesh = cut_mesh(sheet(8, 8))
    start, tip = mesh.surface.welded[[2 * 9 + 2, 6 * 9 + 6]]
    graph = EdgeGraph(mesh, mesh.surface.lengths, np.zeros(len(mesh.twins), bool))
    inside = ~np.isin(graph.heads, mesh.boundary_tails)
    graph = graph.subgraph(inside)
    distances, parents, _ = graph.shortest_paths(np.arange(mesh.size) == start)
    path = graph.trace_smooth(distances, parents, np.array([tip]))
    middles = mesh.surface.points[[mesh.tails[path], mesh.heads[path]]].mean(axis=0) * 8
    assert len(path) == 8 and np.allclose(abs(middles).max(axis=1), 2)


def test_a_dart_closes_from_its_tip_and_a_seam_between_islands_does_not():
    def closed(edges):
        mesh = cut_mesh(sheet(60, 60), edges)
        crossed = np.tile(np.flatnonzero(mesh.cut[mesh.boundary_halfedges])[:1], (2, 1))
        return len(find_crossed_darts(mesh, crossed, mesh.cut))

    line = 30 * 61 + np.c_[np.arange(60), np.arange(1, 61)]
    assert closed(line[:1]) == 2 and closed(line) == 0


def test_a_raster_covers_every_pixel_that_the_border_touches():
    [raster] = rasterize(3 * SQUARE + 0.5 + 0.5j, 1, 1.0, 1)
    assert raster.corner == -1 - 1j and raster.pixels.shape == (6, 6) and raster.pixels.all()


def test_compaction_closes_the_gaps_between_four_squares():
    corners = 0.01 + np.array([0, 0.51, 0.51j, 0.51 + 0.51j])
    edges = np.hstack([0.47 * SQUARE + corner for corner in corners])
    owners, points = sample_edges(*edges, 0.004)
    a, _ = compact_square(points, owners // 4, 0.004, 0.004, np.zeros(4, bool), None, SILENT)
    assert np.allclose(0.47 * abs(a), (1 - 4 * 0.004) / 2, atol=5e-4)


def test_the_search_finds_a_pinwheel_that_bottom_left_fill_misses():
    """Four upright boxes of 3 by 2 and 2 by 3 fill 24 of 25 cells only as a pinwheel."""
    edges = np.hstack([w * SQUARE.real + 1j * (5 - w) * SQUARE.imag for w in (3, 3, 2, 2)])
    boxes = Outlines(edges, np.arange(0, 17, 4), *np.array([[1] * 4, [0] * 4, [1] * 4], bool))
    filled, searched = (1 / abs(nest(boxes, 0, effort, SILENT)[0][0]) for effort in (1, 2e7))
    assert searched < 5.1 and filled > 5.5


def test_a_hand_is_split_into_a_back_and_a_palm():
    whole = cut_mesh(making.hand())
    surface, seam = whole.surface, split_hands(whole, np.ones(1, bool))
    mesh = CutMesh(surface, mask_of(np.r_[seam, surface.twins[seam]], len(surface.twins)))
    back, palm = (set(mesh.islands[side * surface.face_normals[:, 2] > 0.8]) for side in (1, -1))
    assert mesh.count == 2 and len(back) == len(palm) == 1 and back != palm


@pytest.mark.parametrize(("height", "head"), [(1.3, True), (3.0, False)])
def test_a_head_has_no_twin_at_its_own_height(height, head):
    """Three like balls on a trunk. The outer two hang as fists, or stand beside the middle one."""
    balls = np.array([(0, 0, 3.0), (1.2, 0, height), (-1.2, 0, height)])
    bones = [((0, 0, 1.2), (0, 0, 2), 0.45)]
    bones += [bone for each in balls for bone in (((0, 0, 2.1), each, 0.13), (each, each, 0.3))]
    vertices, triangles = figures.capsules(bones, 0.1)
    surface = cut_mesh((vertices, triangles)).surface
    low, size = surface.points.min(axis=0), np.ptp(surface.points[:, 2])
    centres = (surface.centres - low) * np.ptp(vertices[:, 2]) / size + vertices.min(axis=0)
    labels = (np.linalg.norm(centres[:, None] - balls, axis=2) < 0.36) @ [1, 2, 3]
    here, across = labels.repeat(3), labels[surface.twins // 3]
    joints = [(np.flatnonzero((here == k) & (across == 0)), None, labels == k) for k in (1, 2, 3)]
    body = anatomy._Region.of(surface, labels >= 0)
    found = anatomy._find_head(surface, Parts(labels, joints), body, np.eye(3)[2])[0]
    assert (found == (labels == 1)).all() == head


def test_a_seam_along_the_mirror_plane_is_its_own_image():
    """The plane runs between two meridians, so the image of one would be the other."""
    vertices, triangles = shapes.globe(15, 32)
    vertices = Rotation.from_euler("z", np.pi / 32).apply(vertices)
    surface = cut_mesh((vertices, triangles)).surface
    reflection = Reflection(surface, find_near_mirror(surface.points, surface.triangles, "x"))
    x, y, z = (surface.points - surface.points.mean(axis=0)).T
    meridians = np.floor(np.arctan2(x, y) * 16 / np.pi)
    for meridian, mirrored in (0, False), (5, True):
        own = (meridians == meridian) & (abs(z) < 0.6 * z.max())
        seam = np.flatnonzero(own[surface.tails] & own[surface.heads])
        images = reflection.trace_images(seam, np.zeros(len(surface.twins), bool))
        assert len(seam) and bool(len(images)) == mirrored
