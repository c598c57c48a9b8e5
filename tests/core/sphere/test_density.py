"""Painted importance gives regions more of the sphere, and more texels."""

import numpy as np
import pytest

from sem_addon import core
from sem_addon.core.mesh.geometry import triangle_areas
from tests import shapes


@pytest.fixture(scope="module")
def painted():
    vertices, triangles = shapes.blob()
    density = np.where(vertices[:, 2] > 0.6, 4.0, 1.0)
    return vertices, triangles, density, core.parameterize(vertices, triangles, density=density)


@pytest.mark.parametrize("layout", [None, "atlas", "cylindrical"])
def test_a_painted_region_gets_its_factor(painted, layout):
    vertices, triangles, density, sphere = painted
    areas, image = triangle_areas(vertices, triangles), triangle_areas(sphere.positions, triangles)
    if layout:
        uvs = core.unwrap(sphere, layout)
        image = np.linalg.det(uvs[:, 1:] - uvs[:, :1])
    inside, outside = ((density[triangles] == factor).all(axis=1) for factor in (4, 1))
    gain = image[inside].sum() / areas[inside].sum() / (image[outside].sum() / areas[outside].sum())
    assert gain == pytest.approx(4, rel=0.05)


def test_the_figures_are_measured_against_what_was_asked(painted):
    vertices, triangles, density, sphere = painted
    due = triangle_areas(vertices, triangles) * density[triangles].mean(axis=1)
    image = triangle_areas(sphere.positions, triangles)
    error = np.sqrt(np.average((image / image.sum() * due.sum() / due - 1) ** 2, weights=due))
    assert sphere.report.weighted_sd == pytest.approx(error)
    assert error < 0.01


@pytest.mark.parametrize("factor", [0, -1, np.nan, np.inf])
def test_a_bad_factor_is_refused_with_its_vertex(factor):
    with pytest.raises(core.MeshError, match="positive factor") as caught:
        core.parameterize(*shapes.tetrahedron(), density=[1, 1, factor, 1])
    assert caught.value.vertices.tolist() == [2]
