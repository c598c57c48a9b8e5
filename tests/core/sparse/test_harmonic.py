"""Weighted Laplacians."""

import numpy as np
from hypothesis import given

from sem_addon.core.mesh.topology import find_edges
from sem_addon.core.sparse.harmonic import DirichletProblem, Laplacian

from ... import shapes


@given(shapes.seeds)
def test_a_laplacian_solves_its_equations_in_any_order(seed):
    random, (low, high, _) = np.random.default_rng(seed), find_edges(shapes.ball(40)[1])
    weights, diagonal, loads = (random.uniform(0.1, 2, size) for size in (len(low), 40, 40))
    for order in None, random.permutation(40):
        laplacian = Laplacian(low, high, 40, order)
        laplacian.update(weights, diagonal)
        values = laplacian.solve(loads)
        flows = weights * (values[low] - values[high])
        assert np.allclose(
            np.bincount(low, flows, 40) - np.bincount(high, flows, 40) + diagonal * values, loads
        )


@given(shapes.seeds)
def test_corrections_with_an_old_factor_reach_the_solution_under_new_weights(seed):
    random, (points, triangles) = np.random.default_rng(seed), shapes.ball(60)
    edges, values = find_edges(triangles), points[:, 0] + 1j * points[:, 1]
    problem, old = DirichletProblem(edges, points[:, 2] < 0.3), np.ones(len(edges.low))
    new = random.uniform(0.9, 1.1, len(old))
    problem.set_weights(old)
    for _ in range(10):
        values[problem.free] += problem.correction(new, values)
    problem.set_weights(new)
    assert np.allclose(values[problem.free], problem.solve(values[problem.held]))
