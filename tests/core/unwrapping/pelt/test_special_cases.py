"""Meshes that need one of the pelt's schedules or special cases, and what they must get."""

import numpy as np
import pytest

from sem_addon.core import pelt
from sem_addon.core.unwrapping.pelt.flattening.distortion import DistortionTuning
from sem_addon.core.unwrapping.pelt.flattening.stages import FlatteningTuning

from .... import shapes
from ..test_pelt import assert_sound
from . import making


@pytest.mark.parametrize(
    ("mesh", "islands", "shear"),
    [
        (making.stairs(2), 6, 1.02),
        (making.stairs(5), 8, 1.02),
        (shapes.globe(8, 12), 4, 1.3),
        (shapes.torus(), 5, 1.25),
        (making.limbs(1, 500), 10, 1.35),
        (making.limbs(5, 500), 10, 1.35),
        (making.spiky(2), 18, 2.0),
    ],
    ids=["step", "stairs", "globe", "torus", "limbs", "more limbs", "spikes"],
)
def test_awkward_shapes_get_few_even_islands_with_little_shear(mesh, islands, shear):
    uvs, report = pelt(*mesh, symmetry="none")
    assert_sound(*mesh, uvs)
    assert report.islands <= islands
    assert report.shear < shear
    assert report.weighted_sd < 0.03


def test_a_sock_that_may_not_be_cut_still_lies_flat():
    vertices, triangles = shapes.tube(30, 8, 60.0)
    assert_sound(vertices, triangles, pelt(vertices, triangles, protect=vertices[:, 2] > 0.5).uvs)


def test_a_drilled_block_comes_apart_at_its_creases_without_shear():
    uvs, report = pelt(*making.drilled())
    assert_sound(*making.drilled(), uvs)
    assert report.shear < 1.001
    assert report.fill > 0.5


def test_a_large_island_is_repaired_in_patches():
    tuning = FlatteningTuning(distortion=DistortionTuning(large=0, reach=0.2, reorder_from=0))
    for mesh in making.stairs(2), making.limbs(5, 500):
        uvs, report = making.tuned_pelt(tuning, *mesh)
        assert_sound(*mesh, uvs)
        assert report.weighted_sd < 0.02
        assert report.islands < 10


def test_a_slit_of_one_edge_is_widened_so_that_it_opens():
    vertices, triangles = shapes.ball(100)
    uvs, report = pelt(vertices, triangles, seams=[triangles[0, :2]])
    assert_sound(vertices, triangles, uvs)
    assert report.islands <= 3


def test_scattered_windings_are_made_to_agree():
    vertices, triangles = shapes.ball(300)
    triangles = np.where(np.arange(len(triangles))[:, None] % 4, triangles, triangles[:, ::-1])
    report = pelt(vertices, triangles, upright=False).report
    assert report.islands <= 3
    assert "from the back" in report.notes[0]
