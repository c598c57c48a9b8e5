"""The image with a cell for each triangle."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sem_addon.core.textures.baking.cells import crop_triangles, lay_out_cells
from sem_addon.core.textures.texture import Texture


def draw(cells, corners):
    """Give each pixel whose centre lies in a triangle that point's position, as a renderer does."""
    centres = np.dstack([*(np.indices(cells.shape)[::-1] + 0.5), np.ones(cells.shape)])
    pixels, counts = np.zeros((*cells.shape, 3)), np.zeros(cells.shape, int)
    for uvs, points in zip(cells.written * cells.shape[::-1], corners, strict=True):
        weights = centres @ np.linalg.inv(np.c_[uvs, np.ones(3)])
        inside = (weights >= 0).all(axis=2)
        pixels[inside] = weights[inside] @ points
        counts += inside
    return pixels, counts


@given(st.integers(0, 1000))
def test_each_point_of_any_triangles_is_read_back_within_a_sample(seed):
    random = np.random.default_rng(seed)
    corners = random.normal(size=(12, 3, 3)) * 10 ** random.uniform(-3, 0, (12, 1, 3))
    corners += 10 * random.normal(size=(12, 1, 3))
    cells = lay_out_cells(corners, 0.05, 10**6)
    pixels, counts = draw(cells, corners)
    triangles, weights = np.arange(600) % 12, random.dirichlet([0.3] * 3, 600)
    found = Texture(cells.pad(pixels, counts > 0), cells.read).sample(triangles, weights)
    wanted = np.einsum("kj,kjc->kc", weights, corners[triangles])
    assert counts.max() == 1
    assert np.linalg.norm(found - wanted, axis=1).max() < 0.06


def test_the_samples_move_apart_to_stay_near_the_budget():
    corners = np.random.default_rng(0).normal(size=(50, 3, 3))
    assert np.prod(lay_out_cells(corners, 1e-4, 10**6).shape) < 1.5e6


def test_a_vast_triangle_is_cropped_to_a_box_and_a_small_one_is_left():
    corners = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0.0]]) * [[[1000]], [[1]]]
    corners[1] += (10, 20, 0)
    cropped = crop_triangles(corners, np.array([[10, 20, -1], [12, 22, 1.0]])) @ corners
    assert np.allclose(cropped[0], [[10, 20, 0], [14, 20, 0], [10, 24, 0]])
    assert np.allclose(cropped[1], corners[1])
