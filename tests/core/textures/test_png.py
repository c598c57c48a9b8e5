import io

import numpy as np
import pytest

from sem_addon.core.textures.png import encode_png


@pytest.mark.parametrize("shape", [(1, 1, 3), (300, 7, 3), (129, 5, 4)])
def test_another_library_reads_the_same_pixels(shape):
    images = pytest.importorskip("PIL.Image")
    pixels = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    assert np.array_equal(images.open(io.BytesIO(encode_png(pixels))), pixels[::-1])
