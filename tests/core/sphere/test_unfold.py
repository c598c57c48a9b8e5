import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sem_addon.core.mesh.geometry import unit
from sem_addon.core.optimize.rest_mesh import RestMesh
from sem_addon.core.sphere.unfolding.unfold import unfold

from ... import measures, shapes


@given(shapes.nasty_spheres(), shapes.seeds, st.sampled_from([None, 0.01, 0.3, 100]))
def test_unfolding_repairs_any_guess(mesh, seed, noise):
    vertices, triangles = mesh
    guess = None
    if noise is not None:
        jitter = np.random.default_rng(seed).normal(size=vertices.shape)
        guess = unit(shapes.ball(len(vertices))[0] + noise * jitter)
    measures.assert_bijective(unfold(vertices, RestMesh.of(vertices, triangles), guess), triangles)


def test_unfolding_is_local():
    vertices, triangles = shapes.ball(1000)
    guess = vertices.copy()
    guess[500] = unit(guess[500] + [0, 0, 0.3])
    assert measures.folds(guess, triangles)
    result = unfold(vertices, RestMesh.of(vertices, triangles), guess)
    assert measures.folds(result, triangles) == 0
    assert (result != guess).any(axis=1).sum() < 10
