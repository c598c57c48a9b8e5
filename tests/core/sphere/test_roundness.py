"""The sphere holds the solid angles too, and the report says how well."""

import numpy as np
import pytest

from sem_addon.core import parameterize, summaries

from ... import measures, shapes

ROD = shapes.tube(2, 24, length=8.0)


@pytest.mark.parametrize("quality", ["balanced", "low_shear"])
def test_a_rod_does_not_stay_a_rod(quality):
    sphere, (vertices, triangles) = parameterize(*ROD, quality=quality), ROD
    assert sphere.report.roundness == pytest.approx(measures.roundness(sphere.positions, triangles))
    error = measures.solid_error(vertices[triangles], sphere.positions[triangles])
    assert sphere.report.spherical_sd == pytest.approx(error)
    assert sphere.report.roundness > 0.35
    assert "Round Copy" in sphere.report.notes[0]


def test_exact_keeps_to_flat_areas_and_says_that_it_is_not_round():
    report = parameterize(*ROD, quality="exact").report.as_dict()
    assert report["weighted_sd"] < 1e-3
    assert report["roundness"] < 0.2
    assert summaries.percent(report["spherical_sd"]) in summaries.of_sphere(report)
    assert summaries.verdict(report, None)[1] == "fair"


def test_the_roundness_of_parts_is_their_mean_by_area():
    cube, ball = shapes.box()[:2], shapes.ball(300)
    report = parameterize(*shapes.join(cube, (ball[0] + 5, ball[1]))).report
    own = [parameterize(*each).report.roundness for each in (cube, ball)]
    areas = [measures.areas(vertices[triangles]).sum() for vertices, triangles in (cube, ball)]
    assert report.roundness == pytest.approx(np.average(own, weights=areas), rel=0.01)
