"""Each schedule and special case of the pelt, with a mesh that comes out worse without it."""

from functools import partial

import numpy as np
import pytest

from sem_addon import core
from sem_addon.core.unwrapping.pelt import placement
from sem_addon.core.unwrapping.pelt.flattening import contacts, distortion, islands
from sem_addon.core.unwrapping.pelt.seams import closing, cutting, planning, tunnels

from .... import shapes
from ..test_pelt import assert_sound
from . import making

pelt = partial(core.pelt, symmetry="none", upright=False)
# The module, its constant, the value that turns it off, the mesh, and the figure that then rises.
CASES = [
    (cutting, "PATIENCE", 0, lambda: making.stairs(5), "shear"),
    (cutting, "RIVALS", 1, lambda: making.stairs(5), "shear"),
    (cutting, "SADDLES", 1, lambda: making.spiky(3), "seams"),
    (cutting, "VISIBLE_STRAIN", np.inf, lambda: shapes.globe(8, 12), "shear"),
    (cutting, "SMALLNESS", 0, lambda: making.limbs(5, 500), "seams"),
    (planning, "MISSED", np.inf, lambda: making.limbs(1, 500), "shear"),
    (closing, "LONGEST", 0, lambda: making.limbs(5, 500), "islands"),
    (closing, "FRAGMENT", 0, lambda: making.limbs(5, 500), "islands"),
    (closing, "CRUMB", 0, lambda: making.spiky(1), "islands"),
    (contacts, "SUPPLE", 1, lambda: making.spiky(2), "islands"),
    (distortion, "STIFFNESS", (6, 6), lambda: making.limbs(1, 500), "weighted_sd"),
    (islands, "PUSHES", 0, lambda: making.stairs(2), "islands"),
    (islands, "SPLITS", 0, shapes.torus, "shear"),
]


@pytest.fixture(autouse=True)
def _hasty_packing(monkeypatch):
    monkeypatch.setattr(placement, "EFFORTS", (1, 1))


@pytest.mark.parametrize(
    ("module", "name", "off", "make", "figure"), CASES, ids=[c[1] for c in CASES]
)
def test_a_figure_is_worse_without_it(monkeypatch, module, name, off, make, figure):
    with_it = getattr(pelt(*make()).report, figure)
    monkeypatch.setattr(module, name, off)
    assert getattr(pelt(*make()).report, figure) > 1.01 * with_it


def test_the_flip_penalty_rises_where_a_sock_must_lie_flat(monkeypatch):
    vertices, triangles = shapes.tube(30, 8, 60.0)
    options = {"protect": vertices[:, 2] > 0.5}
    uvs, report = pelt(vertices, triangles, **options)
    assert_sound(vertices, triangles, uvs)
    monkeypatch.setattr(distortion, "CRUSHED", -np.inf)
    assert pelt(vertices, triangles, **options).report.islands > report.islands


def test_a_drilled_block_is_taken_apart_before_its_handles_are_opened(monkeypatch):
    """As one disc it needs round after round of splitting."""
    rounds, split = [], islands.split_overlaps
    monkeypatch.setattr(islands, "split_overlaps", lambda *given: rounds.append(1) or split(*given))
    assert_sound(*making.drilled(), pelt(*making.drilled()).uvs)
    few, rounds[:] = sum(rounds), []
    monkeypatch.setattr(tunnels, "MANY", np.inf)
    pelt(*making.drilled())
    assert sum(rounds) > 2 * few


def test_a_large_island_is_repaired_in_patches(monkeypatch):
    monkeypatch.setattr(islands, "LARGE", 0)
    monkeypatch.setattr(islands, "PATCH", 0.2)
    monkeypatch.setattr(distortion, "REORDER", 0)
    for mesh in making.stairs(2), making.limbs(5, 500):
        uvs, report = pelt(*mesh)
        assert_sound(*mesh, uvs)
        assert report.weighted_sd < 0.02 and report.islands < 10


def test_a_slit_of_one_edge_is_widened_so_that_it_opens():
    vertices, triangles = shapes.ball(100)
    uvs, report = pelt(vertices, triangles, seams=[triangles[0, :2]])
    assert_sound(vertices, triangles, uvs)
    assert report.islands <= 3


def test_scattered_windings_are_made_to_agree():
    vertices, triangles = shapes.ball(300)
    triangles = np.where(np.arange(len(triangles))[:, None] % 4, triangles, triangles[:, ::-1])
    report = pelt(vertices, triangles).report
    assert report.islands <= 3 and "from the back" in report.notes[0]
