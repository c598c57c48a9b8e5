import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sem_addon.core import MeshError, parameterize, unwrap
from sem_addon.core.progress import SILENT
from sem_addon.core.settings import LayoutSettings
from sem_addon.core.sphere.sampling.octahedron import from_square, to_square
from sem_addon.core.unwrapping.atlas import AtlasTuning, Island, try_poles
from sem_addon.core.unwrapping.packing.cells import pack
from sem_addon.core.unwrapping.sphere_layouts import lay_out

from ... import measures, shapes

VERTICES, TRIANGLES = shapes.blob()
AXES = st.sampled_from(["x", "y", "z", "neg_x", "neg_y", "neg_z", 0, 3])


@pytest.fixture(scope="module")
def sphere():
    return parameterize(VERTICES, TRIANGLES)


@given(shapes.nasty_spheres(), AXES, AXES)
def test_layouts_never_flip(mesh, pole, seam):
    sphere = parameterize(*mesh, quality="low_shear")
    measures.assert_packed(unwrap(sphere, "atlas", pole=pole, seam=seam))
    for layout in "cylindrical", "equirectangular":
        uvs = unwrap(sphere, layout, pole=pole, seam=seam).astype(np.float32)
        assert measures.areas(uvs).min() > 0
        assert measures.areas(uvs).sum() < 1 + 1e-5


def test_the_atlas_fills_the_square_evenly(sphere):
    uvs = unwrap(sphere, "atlas", margin=0)
    assert measures.areas(uvs).sum() > 0.99
    assert measures.area_error(VERTICES[TRIANGLES], uvs) < 0.03


def test_a_margin_stays_free(sphere):
    uvs = unwrap(sphere, "atlas", margin=0.05)
    assert (uvs.min(), uvs.max()) == pytest.approx((0.05, 0.95))


def test_parts_share_the_square_at_one_density():
    small = shapes.blob(100, 1)
    vertices, triangles = shapes.join(
        (VERTICES, TRIANGLES), (small[0] * 0.2, small[1]), (small[0] * 0.3, small[1])
    )
    sphere = parameterize(vertices, triangles)
    uvs, part = unwrap(sphere, "atlas"), sphere.parts[triangles[:, 0]]
    measures.assert_packed(uvs)
    densities = np.bincount(part, measures.areas(uvs)) / np.bincount(
        part, measures.areas(vertices[triangles])
    )
    assert np.ptp(densities) < 1e-6 * densities[0]
    assert measures.areas(uvs).sum() > 0.8


@given(st.lists(st.floats(1e-6, 1), min_size=1, max_size=40), st.sampled_from([0, 0.01]))
def test_packed_cells_keep_their_shares_and_their_distance(areas, margin):
    areas = np.sort(areas)[::-1]
    cells = pack(areas, margin)
    low, high = cells[:, :2] - margin, cells[:, :2] + cells[:, 2:] + margin
    assert low.min() > -1e-9 and high.max() < 1 + 1e-9
    assert np.allclose(
        cells[:, 2:].prod(axis=1) / cells[:, 2:].prod(axis=1).sum(), areas / areas.sum()
    )
    overlaps = ((low[:, None] < high - 1e-9) & (low < high[:, None] - 1e-9)).all(axis=2)
    assert overlaps.sum() == len(areas)


@pytest.mark.parametrize("layout", ["cylindrical", "equirectangular"])
def test_world_maps_follow_their_formulas(sphere, layout):
    uvs, (x, y, z) = unwrap(sphere, layout), sphere.positions[TRIANGLES].transpose(2, 0, 1)
    away = abs(z) < 0.9
    height = (z + 1) / 2 if layout == "cylindrical" else np.arcsin(z) / np.pi + 0.5
    assert np.allclose(uvs[..., 1][away], height[away])
    east = np.arctan2(x, -y) / (2 * np.pi) + 0.5  # the front is the middle, and +x is to its right
    assert np.allclose(np.exp(2j * np.pi * (uvs[..., 0] - east))[away], 1)
    assert np.ptp(uvs[..., 0], axis=1)[away.all(axis=1)].max() < 0.15


def test_a_vertex_sets_the_pole_or_the_seam(sphere):
    assert (unwrap(sphere, "cylindrical", pole=600)[TRIANGLES == 600][:, 1] == 1).all()
    assert np.allclose(
        np.cos(2 * np.pi * unwrap(sphere, "cylindrical", seam=600)[TRIANGLES == 600][:, 0]), 1
    )
    assert np.allclose(unwrap(sphere, "atlas", pole=600)[TRIANGLES == 600], 0.5, atol=0.1)
    with pytest.raises(MeshError, match="no such vertex"):
        unwrap(sphere, pole=len(VERTICES))


def test_the_octahedral_map_keeps_areas_and_inverts():
    square = np.random.default_rng(0).uniform(-0.99, 0.99, (500, 2))
    points = from_square(square)
    assert np.allclose(to_square(points), square)
    du, dv = ((from_square(square + step) - points) / 1e-7 for step in 1e-7 * np.eye(2))
    assert np.allclose((np.cross(du, dv) * points).sum(axis=1), np.pi, rtol=1e-4)


def tuned_atlas(sphere, tuning, **options):
    return lay_out(sphere.spheres, LayoutSettings("atlas", margin=0, **options), SILENT, tuning)


@pytest.mark.parametrize(
    ("errors", "best"),
    [([0.01], 0.01), ([0.3, 0.1, 0.2], 0.1), ([np.inf, np.inf, np.inf, 0.2], 0.2)],
    ids=["even", "uneven", "jammed"],
)
def test_poles_are_tried_until_one_will_do(errors, best):
    islands = iter([Island(None, error, error < 0.03) for error in errors])
    assert try_poles(lambda _: next(islands)).error == best
    assert not list(islands)


def test_a_mean_that_is_even_enough_hides_no_crushed_faces():
    vertices, triangles = shapes.tube(2, 100, 4)
    sphere = parameterize(vertices, triangles, symmetry="none")
    uvs = tuned_atlas(sphere, AtlasTuning(even_enough=0.4))
    ratios = measures.areas(uvs) / measures.areas(vertices[triangles])
    assert ratios.min() > 0.3 * np.median(ratios)


def test_a_vast_atlas_is_refined_only_at_its_cuts_and_flaws():
    vertices, triangles = shapes.blob(8000)
    sphere = parameterize(vertices, triangles)
    tuning = AtlasTuning(fine=0, vast=0, band=4, rings=2)
    uvs = tuned_atlas(sphere, tuning, pole="z", seam="neg_x")
    measures.assert_packed(uvs)
    assert measures.area_error(vertices[triangles], uvs) < 0.03
    unrefined = abs(2 * uvs - 1 - to_square(sphere.positions)[triangles]) < 1e-9
    assert unrefined.mean() > 0.2
