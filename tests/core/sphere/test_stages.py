"""Each stage and schedule of the default solver, on a mesh that does worse without it.

The projected start of a large part, and the atlas's schedules and other poles, are for the finely
divided cone and cylinder of `test_primitives` in tests/blender.
"""

import numpy as np
import pytest

from sem_addon.core import parameterize, summaries, unwrap
from sem_addon.core.sphere.automatic import stages as auto
from sem_addon.core.unwrapping import atlas

from ... import measures, shapes
from .test_symmetry import creature


def skip(*_):
    pass


def error(report):
    return summaries.sphere_error(report.as_dict())


def steps(report):
    return report.steps


def shear(report):
    return report.shear


CASES = {  # the mesh, what takes the stage's place, and the figure that then grows, by how much
    "from_tetrahedron": (shapes.tube(12, 12), skip, error, 1.5),
    "from_halves": (creature(216, 2, reach=25), skip, error, 1.3),
    "reweighted_restart": (shapes.blob(1200, 1, 6, 20, 0.1), skip, error, 1.5),
    "RELAX": (shapes.blob(1500, 1, 5, 6, 0.15), None, error, 1.1),
    "CRUSHED": (shapes.blob(1500, 2, 4, 15, 0.15), np.inf, error, 1.2),
    "FAST": (shapes.blob(1500), auto.STAGED, steps, 1.4),
    "STAGED": (shapes.blob(1500, 1, 3, 2, 0.3), auto.FAST, shear, 1.02),
}


@pytest.mark.parametrize("name", CASES)
def test_a_mesh_needs_it(monkeypatch, name):
    mesh, stand_in, figure, factor = CASES[name]
    options = {"polygons": mesh[2], "symmetry": "x"} if len(mesh) > 2 else {}
    usual = parameterize(*mesh[:2], **options).report
    monkeypatch.setattr(auto, name, stand_in)
    assert figure(parameterize(*mesh[:2], **options).report) > factor * figure(usual)


def test_a_map_that_stops_at_a_loose_tolerance_has_reached_its_goal(monkeypatch):
    """So "converged" holds for it, and one that is short of the goal goes on."""
    mesh = shapes.blob(1500)
    usual = parameterize(*mesh).report
    assert usual.stopped == "converged" and error(usual) < auto.SETTLED
    monkeypatch.setattr(auto, "FAST", auto.FAST._replace(goal=0, steps=usual.steps))
    strict = parameterize(*mesh).report
    assert strict.steps > usual.steps and strict.stopped == "limit"


def test_the_atlas_widens_crushed_faces(monkeypatch):
    def least():
        ratios = measures.areas(unwrap(sphere)) / measures.areas(vertices[triangles])
        return ratios.min() / np.median(ratios)

    vertices, triangles = shapes.tube(2, 100, 4)
    sphere = parameterize(vertices, triangles)
    monkeypatch.setattr(atlas, "EVEN_ENOUGH", 0.4)  # a mean that hides them
    usual = least()
    monkeypatch.setattr(atlas, "UNCRUSHING", 0)
    assert least() < 0.8 * usual


@pytest.mark.parametrize("seed", [8, 25])
def test_needles_that_jam_each_other_are_widened(seed):
    vertices, triangles = shapes.blob(60, seed, 4, 8, 0.2)
    triangles = shapes.flip_edges(triangles, 40, np.random.default_rng(seed))
    vertices[:3] *= 30
    vertices[triangles[:6, 0]] = vertices[triangles[:6, 1]]
    sphere = parameterize(vertices * [1, 1, 30], triangles)
    assert sphere.spheres.is_fold_free() and not sphere.report.folds
