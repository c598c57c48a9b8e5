from itertools import islice

import numpy as np
import pytest

from sem_addon.core import analyze_convergence, parameterize
from sem_addon.core.mesh.geometry import triangle_areas, unit
from sem_addon.core.optimize.rest_mesh import RestMesh
from sem_addon.core.sphere.conformal import conformal_map
from sem_addon.core.sphere.convergence.transfer import LinearSweep, spectral_radius
from sem_addon.core.sphere.convergence.verdict import classify
from sem_addon.core.sphere.hemisphere import to_plane, to_sphere
from sem_addon.core.sphere.sampling.grids import geodesic_grid
from sem_addon.core.sphere.sem import stretch_weights, sweeps

from .... import shapes

K = np.arange(1.0, 201)[:, None]
NOISE = np.random.default_rng(0).normal(size=(200, 30))


def circling(angle):
    return np.hstack([np.cos(angle * K), np.sin(angle * K)])


@pytest.mark.parametrize(
    ("states", "kind", "rate"),
    [
        (1 + 0.95**K, "r_linear", 0.95),
        (1 + 0.5**K, "r_linear", 0.5),  # reaches rounding
        (1 + 0.97**K * circling(1) * [1, 3], "r_linear", 0.97),
        (np.hstack([circling(1), circling(np.sqrt(0.5))]), "quasi_periodic", 1),
        (circling(0.4) + 0.8**K, "quasi_periodic", 1),
        (0.01 * K + 0.9**K, "drifting", 1),
        (1.01**K, "drifting", 1.01),
        (1 / K, "undecided", None),
        (1 / K**3, "undecided", None),
        (NOISE.cumsum(axis=0), "undecided", None),
        (1 + 0.9 ** K[:8], "undecided", None),
    ],
)
def test_verdicts_on_known_sequences(states, kind, rate):
    verdict = classify(states)
    assert verdict.kind == kind
    assert rate is None or verdict.rate == pytest.approx(rate, abs=2e-3)


@pytest.fixture(scope="module")
def small():
    source = RestMesh.of(*shapes.blob(120, reach=0.2))
    run = list(islice(sweeps(source, conformal_map(source, 1.2), 1.2), 3, 6))
    return (
        source,
        run[0].hemispheres,
        [LinearSweep(source, each.points, each.hemispheres) for each in run],
    )


def finite_differences(source, hemispheres, linear):
    """The dense Jacobian of the solver's own sweep."""

    def swept(state):
        points = to_sphere(state, linear.sides)
        for hemisphere in hemispheres:
            hemisphere.problem.set_weights(stretch_weights(source, points))
            points = hemisphere.solve(points)
        return to_plane(points, linear.sides).view(float)

    state, nudges = to_plane(linear.start, linear.sides), 1e-6 * np.eye(240).view(complex)
    return np.transpose([(swept(state + nudge) - swept(state - nudge)) / 2e-6 for nudge in nudges])


def test_the_linear_sweep_matches_finite_differences(small):
    source, hemispheres, linear = small
    exact = np.transpose([linear[0](each).view(float) for each in np.eye(240).view(complex)])
    assert np.allclose(exact, finite_differences(source, hemispheres, linear[0]), atol=1e-6)


@pytest.mark.parametrize("count", [1, 3])
def test_spectral_radius_matches_a_dense_computation(small, count):
    source, hemispheres, linear = small
    product = np.eye(240)
    for sweep in linear[:count]:
        product = finite_differences(source, hemispheres, sweep) @ product
    before, after = (
        1j * to_plane(p, linear[0].sides) for p in (linear[0].start, linear[count - 1].end)
    )
    assert np.allclose(
        product @ before.view(float), after.view(float), atol=1e-6
    )  # a spin stays one
    spin = after.view(float) / np.linalg.norm(after)
    dense = abs(np.linalg.eigvals(product - np.outer(spin, spin @ product))).max()
    assert spectral_radius(linear[:count]) == pytest.approx(dense, rel=1e-4)


def test_the_radius_is_the_observed_rate_at_which_errors_grow():
    """Two real runs from nearly the same start, on a mesh where the iterates barely move."""
    points, triangles = geodesic_grid(180)
    source = RestMesh.of(points, triangles)
    nudged = unit(points + 1e-11 * np.random.default_rng(0).normal(size=points.shape))
    run, twin = (list(islice(sweeps(source, start, 1.3), 241)) for start in (points, nudged))
    apart = [
        np.linalg.norm(
            triangle_areas(run[k].points, triangles) - triangle_areas(twin[k].points, triangles)
        )
        for k in (200, 240)
    ]
    observed = (apart[1] / apart[0]) ** (1 / 40)
    radius = spectral_radius([LinearSweep(source, run[220].points, run[220].hemispheres)])
    assert radius == pytest.approx(observed, abs=1e-3)
    assert observed > 1.01


def test_a_collapse_is_a_breakdown_and_no_convergence():
    found = analyze_convergence(*shapes.ball(200), sweeps=1000, radius=2)
    assert found.broke_down
    assert len(found.energy) < 1000
    assert found.verdict.kind == "drifting"


def test_the_analysis_follows_the_solver():
    mesh = shapes.blob(600, reach=0.3)
    found = analyze_convergence(*mesh, sweeps=20)
    history = parameterize(*mesh, method="sem", max_sweeps=23, tolerance=0).report.history
    assert np.allclose(found.energy, history[3:])
    sizes = found.sizes
    assert sizes["n"] == 600 < sizes["n1"] + sizes["n2"]
    assert 0 < sizes["m1"] < sizes["n1"]
    assert set(found.changes) == set(found.r_linear) == {"I1", "B1", "I2", "B2"}
    assert found.r_linear["I2"][-1] == 0 < found.r_linear["I2"][-2]
    assert all(len(series) == 20 for series in (found.stretch_change, *found.changes.values()))
