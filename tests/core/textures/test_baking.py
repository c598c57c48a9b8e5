"""Bakes whose images can be worked out by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sem_addon.core.errors import Cancelled
from sem_addon.core.mesh.geometry import area_vectors, unit
from sem_addon.core.mesh.input import Mesh
from sem_addon.core.progress import SILENT, Progress
from sem_addon.core.textures.baking.baking import bake
from sem_addon.core.textures.baking.look import (
    BakeSource,
    Deferred,
    Input,
    NormalMap,
    Scaled,
    SourcePatch,
)
from sem_addon.core.textures.baking.projection import RayProjector
from sem_addon.core.textures.baking.texel_map import TexelMap
from sem_addon.core.textures.texture import Texture
from sem_addon.core.textures.transfer import TargetMesh

RED, GREEN, BLUE = ({"Color": tuple(row)} for row in np.eye(3).tolist())
INPUTS = {
    "Color": Input("color", (0.8, 0.8, 0.8)),
    "Glow": Input("color", (0.0, 0.0, 0.0), limit=np.inf),
    "Roughness": Input("data", (0.5,)),
    "Alpha": Input("data", (1.0,)),
    "Normal": Input("normal"),
}


def sheet(height=0.0, box=(0, 0, 1, 1), cells=1, down=False):
    """A rectangle at a height, which may be a function of x and y."""
    x, y = (np.linspace(box[axis], box[axis + 2], cells + 1) for axis in (0, 1))
    x, y = (each.ravel() for each in np.meshgrid(x, y))
    a = np.flatnonzero((x < x.max()) & (y < y.max()))
    triangles = np.r_[np.c_[a, a + 1, a + cells + 2], np.c_[a, a + cells + 2, a + cells + 1]]
    z = height(x, y) if callable(height) else height + 0 * x
    return np.c_[x, y, z], triangles[:, ::-1] if down else triangles


def flat_normals(vertices, triangles):
    return unit(area_vectors(vertices, triangles))[:, None].repeat(3, axis=1)


def patch(material, *arguments, **options):
    mesh = sheet(*arguments, **options)
    return SourcePatch(
        *mesh, flat_normals(*mesh), material if isinstance(material, list) else [material]
    )


def target(*sheets, uvs=lambda xy: xy):
    """Unit squares, side by side in the image."""
    vertices = np.vstack([each[0] for each in sheets])
    triangles = np.vstack([each[1] + 4 * at for at, each in enumerate(sheets)])
    corners = uvs(vertices[triangles, :2])
    corners[..., 0] = (corners[..., 0] + triangles // 4) / len(sheets)
    mesh = Mesh(vertices, triangles, triangles[:, 0] // 4)
    return TargetMesh(mesh, flat_normals(vertices, triangles), corners)


def baked(patches, onto=None, kind="color", size=16, scale=(1, 1, 1), progress=SILENT, **more):
    source = BakeSource(patches, INPUTS, frozenset([kind]), size, **more)
    return bake(source, onto or target(sheet()), np.diag(np.array(scale, float)), progress)


def normals_of(result):
    return result.materials[0]["Normal"].pixels / 127.5 - 1


def colors_of(result):
    return result.materials[0]["Color"].pixels


def texture(pixels, repeats=1, **options):
    vertices, triangles = sheet()
    return Texture(np.asarray(pixels), repeats * vertices[triangles, :2], **options)


@pytest.mark.parametrize(
    ("uvs", "expected"),
    [
        (lambda xy: xy, (-0.6, 0, 0.8)),
        (lambda xy: xy * (-1, 1) + (1, 0), (0.6, 0, 0.8)),
        (lambda xy: xy[..., ::-1], (0, -0.6, 0.8)),
    ],
)
def test_a_slope_is_written_in_the_islands_tangents_also_if_mirrored(uvs, expected):
    result = baked([patch(RED, lambda x, y: 0.75 * (x - 0.5))], target(sheet(), uvs=uvs), "normal")
    assert np.allclose(normals_of(result), expected, atol=0.01)


def test_normals_are_in_the_targets_own_space_under_a_scale():
    slope = patch(RED, lambda x, y: 0.375 * (x - 1), (0, 0, 2, 1))
    assert np.allclose(
        normals_of(baked([slope], None, "normal", scale=(2, 1, 1))), (-0.6, 0, 0.8), atol=0.01
    )


@pytest.mark.parametrize(("strength", "green", "y"), [(1, 1, 0.6), (1, -1, -0.6), (0, 1, 0)])
def test_the_sources_normal_map_counts(strength, green, y):
    colors = texture([[[0.5, 0.8, 0.9]]], tangent_uvs=target(sheet()).uvs, green=green)
    found = normals_of(baked([patch({"Normal": NormalMap(colors, strength)})], None, "normal"))
    assert np.allclose(found, (0, y, np.sqrt(1 - y * y)), atol=0.01)


@pytest.mark.parametrize("stretch", [2, -2])
def test_the_sources_normal_map_is_applied_before_its_transform(stretch):
    colors = texture([[[0.8, 0.5, 0.9]]], tangent_uvs=target(sheet()).uvs)
    placement = np.r_[np.diag([stretch, 1, 1]), [[0.5 - stretch / 2, 0, 0]]]
    source = patch({"Normal": NormalMap(colors)})._replace(placement=placement)
    expected = unit(np.array([0.6 / stretch, 0, 0.8]))
    assert np.allclose(normals_of(baked([source], None, "normal")), expected, atol=0.01)


def test_where_a_field_of_normals_is_zero_the_meshs_own_count():
    field = texture([[[0.0, 0, 0], [0.6, 0, 0.8]]], smooth=False)
    found = normals_of(baked([patch({"Normal": field})], None, "normal"))
    assert np.allclose(found[8, [2, 13]], [[0, 0, 1], [0.6, 0, 0.8]], atol=0.01)


def test_rays_meet_at_a_hard_edge_and_run_straight_away_from_it():
    top = sheet(cells=1)
    vertices = np.r_[top[0], top[0][:, [2, 1, 0]] * (1, 1, 1) + (1, 0, -1)]
    triangles = np.r_[top[1], top[1][:, ::-1] + 4]
    roof = Mesh(vertices, triangles, np.arange(4) // 2)
    projector = RayProjector(roof, roof, flat_normals(vertices, triangles), SILENT)
    rays = projector.make_rays(np.array([0, 0]), np.array([[0, 0.5, 0.5], [0.4, 0.3, 0.3]]))
    assert np.allclose(rays[:, 3:], [[0.5**0.5, 0, 0.5**0.5], [0, 0, 1]])


def test_each_side_of_a_thin_wall_gets_its_own_though_the_other_is_nearer():
    wall = [patch(RED, 0.001), patch(BLUE, 0.0, down=True)]
    image = colors_of(baked(wall, target(sheet(0.0002), sheet(-0.0008, down=True))))
    assert (image[:, :8, 0] == 255).all()
    assert (image[:, 8:, 2] == 255).all()


def test_a_close_neighbour_is_left_to_the_sheet_that_stands_for_it():
    fingers = [patch(RED, 0.0), patch(GREEN, 0.002, down=True), patch(BLUE, 0.008)]
    onto = target(sheet(0.0015), sheet(0.0025, down=True), sheet(0.008))
    image = colors_of(baked(fingers, onto, size=12))
    assert np.array_equal(image[5, [2, 6, 10], :3], 255 * np.eye(3))


def test_a_decal_finer_than_the_first_lattice_shows_whole_and_with_smooth_edges():
    """It is 2.5 texels wide, between the lattice's columns, and the body is nearer."""
    decal = patch(BLUE, 0.002, (513 / 1024, 0.1, 515.5 / 1024, 0.2))
    image = colors_of(baked([patch(RED), decal], size=1024))
    assert (image[104:203, 512:517, 2] == (0, 255, 255, 188, 0)).all()


def test_a_clear_decal_is_laid_over_the_body_and_leaves_no_hole():
    decal = patch(BLUE | {"Alpha": (0.5,)}, 0.002, (0.5, 0, 1, 1))
    [material] = baked([patch(RED | {"Alpha": (1.0,)}), decal]).materials
    assert material["Alpha"] == (1,)
    assert material["Color"].pixels[8, [2, 13]].tolist() == [[255, 0, 0], [188, 0, 188]]


def test_a_clear_sheet_that_the_target_has_too_stays_clear():
    sheets = [patch(RED | {"Alpha": (1.0,)}), patch(BLUE | {"Alpha": (0.2,)}, 0.005)]
    [material] = baked(sheets, target(sheet(), sheet(0.005))).materials
    assert material["Alpha"].pixels[8, [2, 13], 0].tolist() == [255, 51]


def test_an_inside_out_source_is_baked_as_it_is_seen():
    result = baked([patch(RED, lambda x, y: 0.75 * (x - 0.5), cells=4, down=True)], None, "normal")
    assert np.allclose(normals_of(result), (-0.6, 0, 0.8), atol=0.01)
    assert not result.notes


def test_texels_beside_the_source_take_its_border_and_a_note_says_so():
    result = baked([patch(RED, 0, (0, 0, 0.25, 1)), patch(GREEN, 0, (0.25, 0, 0.5, 1))])
    assert (colors_of(result)[:, 5:] == (0, 255, 0)).all()
    assert result.notes[0].startswith("50% of")


def test_islands_that_overlap_are_named_in_a_note():
    onto = target(sheet(), sheet(1))
    uvs = onto.uvs[[0, 1, 0, 1]] * np.array([1, 1, 0.999, 0.999])[:, None, None]
    result = baked([patch(RED), patch(BLUE, 1)], onto._replace(uvs=uvs))
    assert result.notes == ["The UVs overlap, so 50% of them show another part's look."]


def test_stacked_islands_show_the_first():
    onto = target(sheet(), sheet(1))
    result = baked([patch(RED), patch(BLUE, 1)], onto._replace(uvs=onto.uvs[[0, 1, 0, 1]]))
    assert result.materials[0]["Color"] == pytest.approx(RED["Color"])
    assert result.notes == [
        "Islands that lie on one another all show the look of the first of them."
    ]


@pytest.mark.parametrize("repeats", [1, 32])
def test_a_finer_texture_is_averaged_in_linear_light_and_then_needs_no_image(repeats):
    pixels = np.repeat(np.indices((64, 64)).sum(axis=0)[..., None] % 2 * 255, 3, axis=2)
    checker = texture(pixels.astype(np.uint8), repeats, srgb=True)
    [material] = baked([patch({"Color": checker})]).materials
    assert material["Color"] == pytest.approx((0.5, 0.5, 0.5), abs=0.005)


def test_an_input_gets_an_image_only_if_it_varies():
    halves = [patch(RED | {"Roughness": (0.2,)}, 0, (0, 0, 0.5, 1))]
    halves.append(patch(RED | {"Roughness": (0.6,)}, 0, (0.5, 0, 1, 1)))
    [material] = baked(halves).materials
    assert material["Color"] == (1, 0, 0)
    assert material["Roughness"].pixels[0, [0, -1], 0].tolist() == [51, 153]


def test_a_patch_that_has_no_say_on_an_input_costs_no_image():
    halves = [patch({"Roughness": (0.2,)}, 0, (0, 0, 0.5, 1)), patch({}, 0, (0.5, 0, 1, 1))]
    assert baked(halves).materials == [{"Roughness": (0.2,)}]


def test_light_beyond_white_goes_into_a_gain():
    ramp = Scaled(texture([[[0.0] * 3, [1.0] * 3]], smooth=False), 5.0)
    image = baked([patch({"Glow": ramp})]).materials[0]["Glow"]
    assert image.gain == 5
    assert image.pixels[0, [0, -1], 0].tolist() == [0, 255]


def test_variants_share_the_images_that_they_agree_on():
    rough = {"Roughness": texture([[[0.0], [1.0]]])}
    first, second = baked([patch([RED | rough, BLUE | rough])]).materials
    assert first["Roughness"] is second["Roughness"]
    assert second["Color"] == (0, 0, 1)


def test_a_renderer_is_asked_for_samples_as_fine_as_the_texels():
    def render(spacing, progress):
        return {(0, "Roughness"): (spacing,)}

    result = baked([patch({"Roughness": Deferred(0, "Roughness")})], size=1000, renderer=render)
    assert result.materials[0]["Roughness"] == pytest.approx((0.001,))


def test_occlusion_under_a_square_roof_is_its_form_factor():
    """A square of half-width a at height h hides 4/π · s · atan(s), with s = a/√(a² + h²)."""
    image = baked([patch(RED), patch(RED, 0.5, down=True)], None, "ao", 9).occlusion.pixels
    share = np.sqrt(0.5)
    assert image[4, 4, 0] / 255 == pytest.approx(1 - 4 / np.pi * share * np.arctan(share), abs=0.04)
    assert (baked([patch(RED)], None, "ao", 9).occlusion.pixels == 255).all()


@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_walking_from_coarse_to_fine_finds_what_a_full_search_does(seed):
    waves = np.random.default_rng(seed).uniform(5, 30, 2)
    ground = sheet(lambda x, y: 0.004 * np.sin(waves[0] * x) * np.cos(waves[1] * y), cells=40)
    tile = sheet(0.006, (*waves / 50, *waves / 50 + 0.2), 3)
    triangles = np.r_[ground[1], tile[1] + len(ground[0])]
    source = Mesh(np.r_[ground[0], tile[0]], triangles, np.arange(len(triangles)))
    onto = target(sheet())
    projector = RayProjector(source, onto.mesh, onto.normals, SILENT)
    for matches in TexelMap(projector, onto.uvs, 300, SILENT).list_matches(SILENT):
        rays = projector.make_rays(*matches.texels[1:])
        points = np.einsum(
            "kjc,kj->kc", source.vertices[triangles[matches.triangles]], matches.weights
        )
        assert np.allclose(
            points, rays[:, :3] + np.outer(projector.search(rays).depths, (0, 0, 1)), atol=1e-6
        )


def test_it_can_be_cancelled():
    with pytest.raises(Cancelled):
        baked([patch(RED)], None, "normal", progress=Progress(lambda _, fraction: fraction < 0.5))
