"""Pelts that are found on a stand-in. Here it is tiny, so that small meshes will do."""

from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from scipy.spatial import cKDTree

from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.progress import SILENT
from sem_addon.core.unwrapping.pelt import lifting, stand_in
from sem_addon.core.unwrapping.pelt.flattening.stages import FlatteningTuning
from sem_addon.core.unwrapping.pelt.hints import NO_HINTS
from sem_addon.core.unwrapping.pelt.seams.planning import plan_seams
from sem_addon.core.unwrapping.pelt.stand_in import StandInTuning
from sem_addon.core.unwrapping.pelt.surface_mesh import weld_and_orient

from .... import shapes
from ..test_pelt import assert_sound, cut_edges
from . import making

TINY = StandInTuning(
    least_vertices=1200, least_uneven=1200, least_quads=1200, sites=300, most_sites=300
)
SMALL = FlatteningTuning(stand_in=replace(TINY, patch_triangles=1500))


def lifted_pelt(vertices, triangles, **options):
    """Make a sound pelt that did come from a stand-in."""
    seen = []
    layout = making.tuned_pelt(
        SMALL, vertices, triangles, progress=lambda *report: seen.append(report), **options
    )
    stages, fractions = zip(*seen, strict=True)
    assert "Choosing seams" not in stages[stages.index("Refining") :]
    assert list(fractions) == sorted(fractions)
    assert_sound(vertices, triangles, layout.uvs)
    return layout


def bumpy(count=4000):
    vertices, triangles = shapes.blob(count, limbs=3, reach=1.2, width=0.35)
    return vertices * (1 + 0.015 * np.sin(25 * vertices).prod(axis=1))[:, None], triangles


def ring(u, v):
    radius = 2 + 0.7 * np.cos(2 * np.pi * u)
    return radius * np.sin(5 * v), radius * np.cos(5 * v), 0.7 * np.sin(2 * np.pi * u)


def test_a_bumpy_surface_comes_out_as_it_would_directly():
    report = lifted_pelt(*bumpy()).report
    direct = making.tuned_pelt(FlatteningTuning(), *bumpy()).report
    assert report.weighted_sd < 0.02 and report.shear < 1.05 * direct.shear
    assert report.seams < 1.3 * direct.seams and report.islands <= direct.islands + 2


@settings(max_examples=10)
@given(shapes.any_surfaces())
def test_lifted_seams_keep_their_topology(mesh):
    surface = weld_and_orient(validate_mesh(*making.subdivided(*mesh, 2000)))
    found = stand_in.find_stand_in(surface, np.zeros(surface.triangles.size, bool), TINY, SILENT)
    coarse = plan_seams(found.surface, found.marked, NO_HINTS, 1, SILENT)
    coarse.cut_to_discs(SILENT)
    fine = lifting.lift_cutter(found, coarse, surface.edge_vectors(1e-6), SILENT).mesh
    assert not fine.genera.any() and len(fine.loop_islands) == len(coarse.mesh.loop_islands)
    pairs = set(zip(coarse.mesh.islands, fine.islands[found.level.duals], strict=True))
    assert len(pairs) == fine.count == coarse.mesh.count


def test_quads_stay_whole_and_the_artists_seams_stay_edge_for_edge():
    vertices, triangles, polygons = making.grid(36, 80, ring, wrap=True)
    loop = 40 + 81 * np.c_[np.arange(36), (np.arange(36) + 1) % 36]
    uvs, report = lifted_pelt(vertices, triangles, polygons=polygons, seams=loop)
    assert (uvs[::2, [0, 2]] == uvs[1::2, :2]).all()
    assert set(map(tuple, loop.tolist())) <= cut_edges(triangles, uvs)
    assert report.weighted_sd < 0.02 and not report.notes


def test_a_mirror_is_kept_though_the_diagonals_break_it():
    vertices, triangles, polygons = making.grid(36, 80, lambda u, v: ring(u, v - 0.5), wrap=True)
    uvs = lifted_pelt(vertices, triangles, polygons=polygons, symmetry="x").uvs
    partners, cuts = cKDTree(vertices).query(vertices * [-1, 1, 1])[1], cut_edges(triangles, uvs)
    assert cuts and cuts == {(partners[a], partners[b]) for a, b in cuts}


def test_paint_reaches_the_stand_in():
    vertices, triangles = shapes.ball(3000)
    protect = vertices[:, 2] < -0.5  # where seams would hide
    uvs, report = lifted_pelt(vertices, triangles, protect=protect, density=2 + vertices[:, 0])
    assert not protect[list(cut_edges(triangles, uvs))].any() and report.weighted_sd < 0.02


def test_a_box_of_slivers_is_still_cut_along_its_creases():
    vertices, triangles = making.subdivided(*shapes.box(1, 2, 6)[:2], 1500)
    report = lifted_pelt(vertices, triangles).report
    assert report.shear < 1.01 and report.islands <= 4


def test_a_layout_that_cannot_be_polished_is_found_directly():
    mesh = shapes.ball(1500)
    given_up = making.tuned_pelt(replace(SMALL, most_flipped=-1), *mesh).uvs
    assert (given_up == making.tuned_pelt(FlatteningTuning(), *mesh).uvs).all()
