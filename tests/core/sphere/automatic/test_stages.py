"""The default solver on meshes that each call for one of its stages or schedules.

The projected start of a large part, and the atlas's schedules and other poles, are for the finely
divided cone and cylinder of `test_primitives` in tests/blender.
"""

import numpy as np
import pytest

from sem_addon.core import parameterize, summaries
from sem_addon.core.optimize.rest_mesh import RestMesh
from sem_addon.core.progress import SILENT
from sem_addon.core.sphere.automatic.attempts import BestMaps, SphereProblem
from sem_addon.core.sphere.automatic.stages import from_projection
from sem_addon.core.sphere.automatic.tuning import SPHERE_TUNING, SphereTuning
from tests import measures, shapes

from ..test_symmetry import creature
from .tuned import map_tuned


def error(report):
    return summaries.sphere_error(report.as_dict())


def steps(report):
    return report.steps


def shear(report):
    return report.shear


CASES = {  # the mesh, a figure, and what it must stay below
    "a coarse rod": (shapes.tube(12, 12), error, 0.05),
    "long mirrored limbs": (creature(216, 2, reach=25), error, 0.046),
    "thin necks": (shapes.blob(1200, 1, 6, 20, 0.1), error, 0.1),
    "crushed limbs": (shapes.blob(1500, 1, 5, 6, 0.15), error, 0.0325),
    "long limbs": (shapes.blob(1500, 2, 4, 15, 0.15), error, 0.043),
    "a smooth shape": (shapes.blob(1500), steps, 6),
    "stout limbs": (shapes.blob(1500, 1, 3, 2, 0.3), shear, 2.15),
}


@pytest.mark.parametrize("name", CASES)
def test_each_kind_of_mesh_is_mapped_well(name):
    mesh, figure, most = CASES[name]
    options = {"polygons": mesh[2], "symmetry": "x"} if len(mesh) > 2 else {"symmetry": "none"}
    assert figure(parameterize(*mesh[:2], **options).report) < most


def test_a_map_that_stops_at_a_loose_tolerance_has_reached_its_goal():
    report = parameterize(*shapes.blob(1500)).report
    assert report.stopped == "converged"
    assert error(report) < SPHERE_TUNING.settled_error


def test_a_map_that_runs_out_of_steps_short_of_its_goal_says_so():
    tuning = SphereTuning(fast=SPHERE_TUNING.fast._replace(goal=0, steps=2))
    assert map_tuned(shapes.blob(1500), tuning).report.stopped == "limit"


def test_a_stage_returns_better_maps_and_leaves_those_that_it_was_given():
    vertices, triangles = shapes.blob(100)
    rest = RestMesh.of(vertices, triangles)
    problem = SphereProblem(vertices, rest, np.ones(1), np.zeros(1), 1, 0, SPHERE_TUNING)
    before = BestMaps.none(problem)
    after = from_projection(problem, before, SILENT)
    measures.assert_bijective(after.points, triangles)
    assert after.steps == len(after.history) > 0
    assert not before.points.any()
    assert before.errors[0] == np.inf


@pytest.mark.parametrize("seed", [8, 25])
def test_needles_that_jam_each_other_are_widened(seed):
    vertices, triangles = shapes.blob(60, seed, 4, 8, 0.2)
    triangles = shapes.flip_edges(triangles, 40, np.random.default_rng(seed))
    vertices[:3] *= 30
    vertices[triangles[:6, 0]] = vertices[triangles[:6, 1]]
    sphere = parameterize(vertices * [1, 1, 30], triangles)
    assert sphere.spheres.is_fold_free()
    assert not sphere.report.folds
