"""What is smaller than a new face, hollow shapes, and faces that are stored back to back."""

import numpy as np
import pytest

from sem_addon import core
from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.repair.cleaning import clean_surface
from sem_addon.core.repair.repair import repair

from ... import measures, shapes
from .test_stitch import skin

BALL = shapes.ball(1000)
SPECK = 0.004 * shapes.ball(12)[0] + [1.3, 0, 0], shapes.ball(12)[1]
HOLLOW = shapes.join(BALL, (0.7 * BALL[0], BALL[1][:, ::-1]))
MAKERS = {
    "fitted": lambda *mesh: core.retopologize(*mesh, "triangles", 600),
    "grid": lambda *mesh: core.remesh(core.parameterize(*mesh), "triangles", 600, relax=False),
    "round": core.round_copy,
}


def clean(mesh, faces):
    return clean_surface(repair(validate_mesh(*mesh), keep_handles=True), faces)


def block_with_arch():
    filled = np.zeros((40, 40, 6), bool)
    filled[..., :4] = filled[19:22, 20, 4:] = True
    filled[20, 20, 4] = False
    return skin(filled)


@pytest.mark.parametrize("make", [*MAKERS, "fused"])
def test_a_speck_is_dropped_with_a_note(make):
    fused = {"fused": lambda *mesh: core.retopologize(*mesh, "triangles", 200, fuse=True)}
    new = (MAKERS | fused)[make](*shapes.join(BALL, SPECK))
    assert new.vertices[:, 0].max() < 1.1
    assert "dropped 1 speck" in " ".join(getattr(new, "report", new).notes)


def test_small_parts_that_are_the_model_stay():
    swarm = shapes.join(*((SPECK[0] + [0, 0.1 * k, 0], SPECK[1]) for k in range(400)))
    assert len(clean(swarm, 100)[0].parts) == 400


@pytest.mark.parametrize(("faces", "holes"), [(200, 0), (20_000, 1)])
def test_a_pinhole_is_closed_if_it_is_smaller_than_a_face(faces, holes):
    surface = clean((BALL[0], BALL[1][1:]), faces)[0]
    assert surface.parts[0].holes == holes


@pytest.mark.parametrize(("faces", "genus"), [(200, 0), (20_000, 1)])
def test_a_handle_is_closed_if_it_is_smaller_than_a_face(faces, genus):
    [part] = clean(block_with_arch(), faces)[0].parts
    assert part.genus == genus
    assert not part.holes


def test_a_thin_but_large_ring_stays():
    points, triangles = shapes.torus(200, 6)
    core_line = 2 * points * [1, 1, 0] / np.hypot(*points[:, :2].T)[:, None]
    wire = core_line + 0.02 * (points - core_line), triangles
    assert clean(shapes.join(BALL, wire), 200)[0].parts[1].genus == 1


@pytest.mark.parametrize("make", [*MAKERS, "decimated"])
def test_a_cavity_keeps_facing_inward(make):
    new = (MAKERS | {"decimated": lambda *mesh: core.decimate(*mesh, 600)})[make](*HOLLOW)
    volume = measures.volume(new.vertices, new.faces)
    assert volume == pytest.approx(measures.volume(*HOLLOW), rel=0.02)


def test_only_a_part_within_another_is_a_cavity():
    apart = shapes.join(BALL, (0.3 * BALL[0] + 0.69, BALL[1][:, ::-1]))
    assert "winding" not in {each.kind for each in core.check(*HOLLOW)}
    assert "winding" in {each.kind for each in core.check(*apart)}


@pytest.mark.parametrize("split", [False, True])
def test_faces_back_to_back_are_one_surface_whatever_their_diagonals(split):
    points, front, _ = shapes.box()
    quads = np.c_[front[::2], front[1::2, 2]][:, ::-1]
    back = quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    mesh = shapes.join((points, front), (points, back)) if split else (points, np.r_[front, back])
    sphere = core.parameterize(*mesh)
    assert sphere.report.parts == 1
    assert measures.areas(core.unwrap(sphere)[12:] @ np.eye(2, 3)).min() > 0
