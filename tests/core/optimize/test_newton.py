import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sem_addon.core.mesh.geometry import unit
from sem_addon.core.optimize.domain import SPHERE, Plane
from sem_addon.core.optimize.energy import Barrier, Elastic, Untangling, Weights
from sem_addon.core.optimize.hessian import Hessian
from sem_addon.core.optimize.image import FLAT, differentiate, measure
from sem_addon.core.optimize.newton import Newton
from sem_addon.core.optimize.refine import PenaltySchedule, minimize, widen_thin_triangles
from sem_addon.core.optimize.rest_mesh import RestMesh
from sem_addon.core.sphere.unfolding.unfold import unfold

from ... import measures, shapes

H = 1e-6


def test_measures_of_a_hand_computed_triangle():
    source = RestMesh.of(np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0.0]]), np.array([[0, 1, 2]]))
    image = np.array([[0, 0, 1], [3, 0, 1], [0, 2, 1.0]]).T
    assert measure(source, SPHERE, image).ravel() == pytest.approx([6, 6, (9 + 4) / 2], rel=1e-5)


@given(shapes.seeds, st.booleans())
def test_gradients_of_the_measures_match_finite_differences(seed, planar):
    random = np.random.default_rng(seed)
    source = RestMesh.of(*shapes.blob(30, seed))
    points, domain = unit(random.normal(size=(30, 3))).T, SPHERE
    if planar:
        points[2], domain = 1, Plane(random.random((2, 30)) < 0.8, random.integers(2, size=(3, 56)))
    frames, corners = (
        domain.frames(points, None),
        domain.corners(points, source.corners, slice(None)),
    )
    flat = measure(source, domain, points)[FLAT]
    gradients = differentiate(
        corners, frames[:, :, source.corners], source.cotangents, flat, domain.curvature
    )
    step = random.normal(size=(2, 30))
    move = H * np.einsum("dcn,dn->cn", frames, step)
    ahead, behind = (
        measure(source, domain, domain.settle(points + sign * move)) for sign in (1, -1)
    )
    predicted = np.einsum("sdkm,dkm->sm", gradients, step[:, source.triangles.T])
    assert np.allclose((ahead - behind) / (2 * H), predicted, rtol=1e-4, atol=1e-5)


@given(
    shapes.seeds, st.sampled_from([Barrier(4), Barrier(4000), Elastic(100), Untangling(10, 0.3)])
)
def test_derivatives_of_the_energies_match_finite_differences(seed, energy):
    random = np.random.default_rng(seed)
    ratios, weights = random.uniform(0.3, 3, (3, 20)), Weights(*random.random((4, 20)))
    exact = energy.derivatives(ratios, weights)
    for kind, nudge in enumerate(H * np.eye(3)[:, :, None]):
        change = energy.values(ratios + nudge, weights) - energy.values(ratios - nudge, weights)
        assert np.allclose(change / (2 * H), exact.first[kind], rtol=1e-5, atol=1e-5)
    bent = energy.derivatives(ratios + np.array([[H], [0], [0]]), weights).first[0]
    assert np.allclose((bent - exact.first[0]) / H, exact.jj, rtol=1e-4)


def test_a_fold_costs_infinitely_much():
    ratios = np.array([[1.0], [-1e-9], [1.0]])
    assert Barrier(1).values(ratios, Weights(*np.ones((4, 1))))[0] == np.inf


def test_sparse_assembly_matches_a_dense_one():
    random, source = np.random.default_rng(0), RestMesh.of(*shapes.ball(25))
    roots = random.normal(size=(len(source.triangles), 6, 6))
    blocks, dense = roots @ roots.transpose(0, 2, 1), np.zeros((50, 50))
    for triangle, block in zip(source.triangles, blocks, strict=True):
        unknowns = (2 * triangle[:, None] + [0, 1]).ravel()
        dense[np.ix_(unknowns, unknowns)] += block
    kinds = [(0, 0, 0), (0, 1, 0), (1, 1, 0), (0, 0, 1), (0, 1, 1), (1, 0, 1), (1, 1, 1)]
    entries = [
        [blocks[:, 2 * k + a, 2 * ((k + hop) % 3) + b] for k in range(3)] for a, b, hop in kinds
    ]
    hessian, loads = Hessian(source.corners, source.size), random.normal(size=(2, 25))
    hessian.update(np.array(entries))
    assert np.allclose(dense @ hessian.solve(loads).T.ravel(), loads.T.ravel())


def test_newton_finds_the_known_minimum():
    """A mesh inscribed in the sphere is its own best map, up to a rotation."""
    vertices, triangles = shapes.ball(200)
    newton = Newton(RestMesh.of(vertices, triangles), unit(vertices * [1, 1.5, 0.7] + 0.2))
    assert minimize(newton, PenaltySchedule(Barrier, 10, 1000, 1e-7), lambda _: None)
    assert newton.step(Barrier(1000)).predicted_decrease < 1e-6
    assert abs(newton.points @ newton.points.T - vertices @ vertices.T).max() < 0.01


def test_thin_triangles_are_widened_until_rounding_cannot_fold_them():
    vertices, triangles = shapes.ball(100)
    a, b, _ = triangles[7]
    vertices[a] = unit(vertices[b] + 1e-6 * (vertices[a] - vertices[b]))
    newton = Newton(
        RestMesh.of(vertices, triangles),
        unfold(vertices, RestMesh.of(vertices, triangles), vertices),
    )
    minimize(newton, PenaltySchedule(Barrier, 100, 4000, 0.005), lambda _: None)
    shaken = np.random.default_rng(0).uniform(-5e-4, 5e-4, (20, 100, 3))
    assert any(measures.folds(newton.points + noise, triangles) for noise in shaken)
    assert widen_thin_triangles(newton, 4000, 1e-3)
    assert not any(measures.folds(newton.points + noise, triangles) for noise in shaken)
