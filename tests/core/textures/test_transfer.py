import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sem_addon.core.errors import Cancelled
from sem_addon.core.mesh.input import Mesh
from sem_addon.core.progress import SILENT, Progress
from sem_addon.core.textures.matching import project_target
from sem_addon.core.textures.texels import rasterize
from sem_addon.core.textures.texture import Texture, TexturedMesh
from sem_addon.core.textures.transfer import TargetMesh, transfer_textures

SQUARE = Mesh(
    np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]),
    np.array([[0, 1, 2], [0, 2, 3]]),
    np.zeros(2, int),
)
FLAT, UP = SQUARE.vertices[SQUARE.triangles, :2], np.tile([0.0, 0, 1], (2, 3, 1))
BOTH = np.ones(2, bool)


def resampled(pixels, uvs, size, progress=SILENT, **options):
    source = TexturedMesh(SQUARE, UP, BOTH, [Texture(pixels, FLAT, BOTH, **options)], size)
    return transfer_textures(source, TargetMesh(SQUARE, UP, uvs), progress)[0]


@given(st.integers(0, 10**6), st.integers(1, 40))
def test_texels_are_those_whose_centres_lie_in_the_triangle(seed, size):
    uvs = np.random.default_rng(seed).random((1, 3, 2))
    _, *batches = rasterize(uvs, size)
    places, _, weights = map(np.concatenate, zip(*batches, strict=True))
    centres = (np.indices((size, size))[::-1].reshape(2, -1).T + 0.5) / size
    expected = np.linalg.solve(np.c_[uvs[0], np.ones(3)].T, np.c_[centres, np.ones(size**2)].T).T
    assert places.tolist() == np.flatnonzero((expected > 0).all(axis=1)).tolist()
    assert np.allclose(weights, expected[places])


def test_turned_uvs_give_the_turned_image_exactly():
    pixels = np.random.default_rng(0).integers(0, 256, (16, 16, 4), np.uint8)
    turned = np.dstack([1 - FLAT[..., 1], FLAT[..., 0]])
    assert np.array_equal(resampled(pixels, turned, 16), np.rot90(pixels, -1))


def test_the_border_is_padded_even_round_an_island_smaller_than_a_texel():
    pixels = np.full((4, 4, 4), 200, np.uint8)
    assert (resampled(pixels, 0.51 + FLAT / 1000, 32) == 200).all()


@pytest.mark.parametrize(("srgb", "grey"), [(True, 188), (False, 128)])
def test_a_fine_pattern_is_averaged_in_linear_light(srgb, grey):
    pixels = np.repeat(np.indices((32, 32)).sum(axis=0)[..., None] % 2 * 255, 4, axis=2)
    assert (resampled(pixels.astype(np.uint8), FLAT, 8, srgb=srgb)[..., :3] == grey).all()


@pytest.mark.parametrize(
    ("uvs", "green", "expected"),
    [
        (np.dstack([1 - FLAT[..., 1], FLAT[..., 0]]), 1, (0, 0.6, 0.8)),
        (np.dstack([1 - FLAT[..., 1], FLAT[..., 0]]), -1, (0, -0.6, 0.8)),
        (np.dstack([1 - FLAT[..., 0], FLAT[..., 1]]), 1, (-0.6, 0, 0.8)),
    ],
)
def test_a_normal_keeps_its_direction_in_space(uvs, green, expected):
    pixels = np.tile(np.float32([0.8, 0.5, 0.9, 1]), (4, 4, 1))
    found = resampled(pixels, uvs, 4, tangent_uvs=FLAT, green=green)
    assert np.allclose(2 * found[..., :3] - 1, expected, atol=1e-6)


@pytest.mark.parametrize("kind", ["plate", "decal"])
def test_two_layers_close_together_keep_their_own_colours(kind):
    points = np.vstack([SQUARE.vertices, SQUARE.vertices - (0, 0, 1e-3)])
    lower = SQUARE.triangles[:, :: -1 if kind == "plate" else 1] + 4
    wall = [[0, 4, 1]] * (kind == "plate")  # which makes the two sides one part
    plate = Mesh(points, np.vstack([SQUARE.triangles, lower]), np.arange(4))
    joined = Mesh(points, np.vstack([plate.triangles, *wall]), np.arange(4 + len(wall)))
    pixels, every = np.float32([[[1, 1, 1, 1], [0, 0, 0, 1]]]), np.ones(4, bool)
    sides, shown = (
        np.repeat([0.25, 0.75], [12, 12 + 6 * len(wall)]).reshape(-1, 3, 2),
        joined.polygons >= 0,
    )
    source = TexturedMesh(
        joined, UP[0 * joined.polygons], shown, [Texture(pixels, sides, shown)], 8
    )
    sunk = plate._replace(vertices=points - (0, 0, 8e-4))  # its top is nearer the other's bottom
    uvs = np.vstack([FLAT, FLAT[:, ::-1] + (1, 0)]) * (0.5, 1)
    target = project_target(source, sunk, uvs, np.arange(4), every, np.zeros((0, 2), int), SILENT)
    [image] = transfer_textures(source, target, SILENT)
    assert (image[:, :4, 0] == 1).all() and (image[:, 4:, 0] == 0).all()


def test_it_can_be_cancelled():
    with pytest.raises(Cancelled):
        resampled(np.zeros((4, 4, 4), np.uint8), FLAT, 8, Progress(lambda *_: False))
