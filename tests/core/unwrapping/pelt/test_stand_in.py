"""Pelts that are found on a stand-in. Here it is tiny, so that small meshes will do."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.spatial import cKDTree

from sem_addon.core import pelt
from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.progress import SILENT
from sem_addon.core.unwrapping.pelt import lifting, stand_in
from sem_addon.core.unwrapping.pelt.flattening import islands
from sem_addon.core.unwrapping.pelt.hints import NO_HINTS
from sem_addon.core.unwrapping.pelt.seams.planning import plan_seams
from sem_addon.core.unwrapping.pelt.surface_mesh import weld_and_orient

from .... import shapes
from ..test_pelt import assert_sound, cut_edges
from . import making


@pytest.fixture(autouse=True)
def _small_stand_ins(monkeypatch):
    monkeypatch.setattr(stand_in, "SITES", 300)
    monkeypatch.setattr(lifting, "PATCH_TRIANGLES", 1500)


def lifted_pelt(vertices, triangles, **options):
    """A sound pelt that did come from a stand-in."""
    polished, polish = [], islands._Islands.polish
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            islands._Islands, "polish", lambda *given: polished.append(polish(*given)) or True
        )
        layout = pelt(vertices, triangles, **options)
    assert polished == [True]
    assert_sound(vertices, triangles, layout.uvs)
    return layout


def bumpy(count=4000):
    vertices, triangles = shapes.blob(count, limbs=3, reach=1.2, width=0.35)
    return vertices * (1 + 0.015 * np.sin(25 * vertices).prod(axis=1))[:, None], triangles


def ring(u, v):
    radius = 2 + 0.7 * np.cos(2 * np.pi * u)
    return radius * np.sin(5 * v), radius * np.cos(5 * v), 0.7 * np.sin(2 * np.pi * u)


def test_a_bumpy_surface_comes_out_as_it_would_directly(monkeypatch):
    seen = []
    report = lifted_pelt(*bumpy(), progress=lambda _, fraction: seen.append(fraction)).report
    monkeypatch.setattr(stand_in, "SITES", 10**6)
    direct = pelt(*bumpy()).report
    assert report.weighted_sd < 0.02 and report.shear < 1.05 * direct.shear
    assert report.seams < 1.3 * direct.seams and report.islands <= direct.islands + 2
    assert seen == sorted(seen)


@settings(max_examples=10)
@given(shapes.any_surfaces())
def test_lifted_seams_keep_their_topology(mesh):
    surface = weld_and_orient(validate_mesh(*making.subdivided(*mesh, 2000)))
    found = stand_in.find_stand_in(surface, np.zeros(surface.triangles.size, bool), SILENT)
    coarse = plan_seams(found.surface, found.marked, NO_HINTS, 1, SILENT)
    coarse.cut_to_discs(SILENT)
    fine = lifting.lift_cutter(found, coarse, surface.edge_vectors(1e-6), SILENT).mesh
    assert not fine.genera.any() and len(fine.loop_islands) == len(coarse.mesh.loop_islands)
    pairs = set(zip(coarse.mesh.islands, fine.islands[found.duals], strict=True))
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


def test_a_layout_that_cannot_be_polished_is_found_directly(monkeypatch):
    mesh = shapes.ball(1500)
    monkeypatch.setattr(islands, "HOPELESS", -1)
    given_up = pelt(*mesh).uvs
    monkeypatch.setattr(stand_in, "SITES", 10**6)
    assert (given_up == pelt(*mesh).uvs).all()
