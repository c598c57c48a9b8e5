"""Whatever the surface and its first layout, a pelt ends without overlaps and in few islands."""

import numpy as np
import pytest
from hypothesis import given, settings

from sem_addon.core import pelt
from sem_addon.core.mesh.geometry import plane_areas
from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.progress import SILENT
from sem_addon.core.unwrapping.pelt.cut_mesh import CutMesh
from sem_addon.core.unwrapping.pelt.flattening.distortion import DistortionTuning
from sem_addon.core.unwrapping.pelt.flattening.islands import Islands
from sem_addon.core.unwrapping.pelt.flattening.retreat import RetreatTuning, retreat
from sem_addon.core.unwrapping.pelt.flattening.separation import separate
from sem_addon.core.unwrapping.pelt.flattening.stages import FlatteningTuning
from sem_addon.core.unwrapping.pelt.flattening.untangling import UntanglingTuning, untangle
from sem_addon.core.unwrapping.pelt.seams.cutting import SeamCutter
from sem_addon.core.unwrapping.pelt.surface_mesh import THINNEST, weld_and_orient

from .... import measures, shapes
from ..test_pelt import assert_sound
from . import making


def ramp(turns, columns=90, rows=10, dearness=1):
    """Lay a spiral ramp out as it is seen from above, so that it overlaps beyond one turn.

    A seam is `dearness` times dearer on the inner half, which every chord across it must pass.
    """

    def place(u, v):
        angles = 2 * np.pi * turns * u
        return (2 - v) * np.cos(angles), (2 - v) * np.sin(angles), 0.1 * u

    vertices, triangles, _ = making.grid(columns, rows, place)
    return seen_from_above(vertices, triangles, np.hypot(*vertices.T[:2]) < 1.55, dearness)


def seen_from_above(vertices, triangles, dear, dearness):
    surface = weld_and_orient(validate_mesh(vertices, triangles))
    none = np.zeros(triangles.size, bool)
    inner = surface.from_input_vertices(1.0 * dear) > 0
    costs = surface.lengths * np.where(inner[surface.tails] & inner[surface.heads], dearness, 1)
    mesh = CutMesh(surface, none)
    sides = surface.edge_vectors(THINNEST)
    cutter = SeamCutter(mesh, sides, costs, np.zeros(surface.size, bool), none, None)
    uv = surface.points[mesh.origins] @ [1, 1j, 0]
    return Islands.start(cutter, uv, none, 1.0, DistortionTuning())


def assert_clear(islands):
    corners = (islands.uv + 10 * islands.mesh.island_of)[islands.mesh.triangles]
    assert plane_areas(corners).min() > 0
    assert measures.overlaps(np.dstack([corners.real, corners.imag])) == 0


@settings(max_examples=15)
@given(shapes.seeds)
def test_open_bumpy_and_turned_surfaces_get_few_islands(seed):
    mesh = making.open_scan(seed)
    uvs, report = pelt(*mesh)
    assert_sound(*mesh, uvs)
    assert report.islands <= 15
    assert report.weighted_sd < 0.03


@settings(max_examples=8)
@given(shapes.seeds)
def test_the_last_resort_alone_ends_in_a_sound_pelt(seed):
    mesh = making.open_scan(seed, 500)
    tuning = FlatteningTuning(splits=0, untangling=UntanglingTuning(rounds=0))
    assert_sound(*mesh, making.tuned_pelt(tuning, *mesh).uvs)


@settings(max_examples=5)
@given(shapes.seeds)
def test_separation_ends_even_from_random_places(seed):
    islands = ramp(1, 12, 4)
    places = np.random.default_rng(seed).normal(size=(islands.mesh.size, 2)) @ [1, 1j]
    assert_clear(separate(islands.move(places), SILENT))


@pytest.mark.parametrize(("turns", "count"), [(1.3, 2), (2.6, 4)])
def test_separation_needs_about_an_island_for_each_layer(turns, count):
    islands = separate(ramp(turns), SILENT)
    assert_clear(islands)
    assert islands.mesh.count <= count


@pytest.mark.parametrize("dearness", [1, 1000])
def test_an_overlap_is_parted_by_one_chord_however_dear(dearness):
    islands = untangle(ramp(1.2, dearness=dearness), UntanglingTuning(), SILENT)
    assert_clear(islands)
    assert islands.mesh.count == 2


def test_a_disc_that_winds_twice_round_its_middle_is_opened_and_stays_whole():
    vertices, triangles, _ = making.cone(slope=0, sides=24, rings=8)
    islands = seen_from_above(vertices, triangles, np.zeros(len(vertices)), 1)
    offsets = islands.uv - islands.uv[islands.mesh.origins == islands.mesh.surface.welded[0]]
    wound = offsets * np.exp(1j * np.angle(offsets))
    islands = untangle(islands.move(wound), UntanglingTuning(), SILENT)
    assert_clear(islands)
    assert islands.mesh.count <= 2


def test_an_outline_retreats_from_a_small_overlap():
    islands = ramp(1.0005)
    cleared = retreat(islands, islands.mesh.loops == 0, RetreatTuning(), SILENT)
    assert islands.crossings.size
    assert not cleared.crossings.size
    assert not cleared.flips.any()


def test_an_outline_does_not_retreat_from_a_deep_overlap():
    islands = ramp(1.2)
    assert retreat(islands, islands.mesh.loops == 0, RetreatTuning(), SILENT) is islands
