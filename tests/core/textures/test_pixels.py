import numpy as np
from hypothesis import given
from scipy import ndimage

from sem_addon.core.textures.pixels import measure_contrast, nearest_known
from tests import shapes


@given(shapes.seeds, shapes.integers(1, 90), shapes.integers(1, 90))
def test_a_texel_is_padded_from_the_nearest_known_one(seed, height, width):
    known = np.random.default_rng(seed).random((height, width)) < 0.01
    known[seed % height, seed % width] = True
    nearest = np.divmod(nearest_known(known), width)
    assert known[nearest].all()
    distances = abs(nearest - np.indices(known.shape)).sum(axis=0)
    assert np.array_equal(distances, ndimage.distance_transform_cdt(~known, "taxicab"))


@given(shapes.integers(1, 199))
def test_a_step_has_contrast_on_both_of_its_sides(row):
    pixels = np.zeros((200, 3, 2), np.uint8)
    pixels[row:, :, 1] = 70
    expected = np.zeros((200, 3))
    expected[row - 1 : row + 1] = 70
    assert np.array_equal(measure_contrast(pixels, np.ones((200, 3), bool)), expected)
