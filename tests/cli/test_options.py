"""Each option is a flag that works, on arrays and through Blender alike."""

import subprocess

import bpy
import numpy as np
import pytest

import sem_addon
from sem_addon.blender.interface.properties import collect
from sem_addon.cli.arguments import COMMANDS, parse
from sem_addon.core import settings

from .. import measures, shapes
from ..blender import scenes
from . import assets, files, reading
from .files import run, run_here, write
from .reading import FAULTS

BOTH = pytest.mark.parametrize("suffix", [".npz", ".blend"])


def made(tmp_path, suffix, command, source, *flags):
    """The line, and the result's vertices, triangles and UVs."""
    output = tmp_path / f"o{suffix}"
    if not isinstance(source, tuple):
        [line] = run_here(command, source, "-o", output, *flags)
    else:
        np.savez(
            tmp_path / "in.npz", vertices=source[0], triangles=source[1], paint=source[0][:, 2] > 0
        )
        [line] = run_here(command, tmp_path / "in.npz", "-o", output, *flags)
    if suffix == ".npz":
        return line, *(np.load(output)[name] for name in ("vertices", "triangles", "uvs"))
    [obj] = [obj for obj in assets.opened(output) if not obj.hide_render]
    return line, scenes.vertices(obj), scenes.triangles(obj), scenes.uvs(obj)


def flat_areas(uvs):
    return measures.areas(np.pad(uvs, ((0, 0), (0, 0), (0, 1))))


def test_every_option_is_a_flag():
    offered = {group for command in COMMANDS.values() for group in command.options}
    assert offered == set(settings.Options.__subclasses__())
    for name in COMMANDS:
        assert subprocess.run([*files.COMMAND, name, "--help"], capture_output=True).returncode == 0


@BOTH
def test_unwrap_takes_handles_and_reports_the_uvs_that_it_wrote(tmp_path, suffix):
    line, vertices, triangles, uvs = made(tmp_path, suffix, "unwrap", shapes.torus())
    measures.assert_packed(uvs)
    assert line["uv"]["fill"] == pytest.approx(flat_areas(uvs).sum(), rel=1e-4)
    error = measures.area_error(vertices[triangles], np.pad(uvs, ((0, 0), (0, 0), (0, 1))))
    assert line["uv"]["weighted_sd"] == pytest.approx(error, rel=0.01)
    assert "report" not in line and "island" in line["message"]


def test_the_verdict_speaks_of_poor_uvs_and_offers_better(tmp_path):
    command = [
        *files.COMMAND,
        "map",
        FAULTS / "cube.obj",
        "-o",
        tmp_path / "o.obj",
        "--uv-layout=atlas",
    ]
    assert "--uv-layout pelt" in subprocess.run(command, capture_output=True, text=True).stdout
    [line] = run("map", FAULTS / "cube.obj", "-o", tmp_path / "o.obj", "--uv-layout", "auto")
    assert line["uv"]["layout"] == "pelt" and line["uv"]["shear"] < 1.01


@BOTH
@pytest.mark.parametrize("command", ["map", "unwrap"])
def test_a_painted_half_gets_more_texels(tmp_path, suffix, command):
    flags = "--density", "paint", "--density-factor", 3
    _, vertices, triangles, uvs = made(tmp_path, suffix, command, shapes.ball(300), *flags)
    density, heights = flat_areas(uvs) / measures.areas(vertices[triangles]), vertices[triangles, 2]
    top, bottom = density[heights.min(axis=1) > 0], density[heights.max(axis=1) < 0]
    assert np.median(top) / np.median(bottom) == pytest.approx(3, rel=0.1)


def test_a_missing_group_is_named(tmp_path):
    [line] = run("map", FAULTS / "octa.obj", "-o", tmp_path / "o.npz", "--density", "Face", code=3)
    assert '"Face"' in line["message"] and not files.listing(tmp_path)


def test_each_side_of_a_cut_handle_has_its_own_place(tmp_path):
    line, _, triangles, _ = made(tmp_path, ".npz", "map", shapes.torus(), "--handles", "cut")
    arrays = np.load(tmp_path / "o.npz")
    assert line["report"]["handles"] == 1 and (np.linalg.det(arrays["corner_positions"]) > 0).all()
    assert not np.allclose(arrays["corner_positions"], arrays["positions"][triangles])


@BOTH
def test_a_fitted_remesh_keeps_a_handle(tmp_path, suffix):
    flags = "--topology", "fitted", "--faces", 600
    line, vertices, triangles, uvs = made(tmp_path, suffix, "remesh", shapes.torus(24, 12), *flags)
    assert len(triangles) == 2 * len(vertices) == pytest.approx(1200, rel=0.15)
    assert line["uv"]["fill"] == pytest.approx(flat_areas(uvs).sum(), rel=1e-3)


def test_symmetry_names_an_axis_that_must_hold(tmp_path):
    [line] = run_here("map", FAULTS / "ball.obj", "-o", tmp_path / "o.npz", "--symmetry", "x")
    assert line["report"]["symmetry"] == "x"
    source = write(tmp_path, {"a.obj": files.obj()}) / "a.obj"
    run("map", source, "-o", tmp_path / "o.npz", "--symmetry", "x", code=3)


def test_the_shape_key_and_the_colours_can_be_left_out(tmp_path):
    flags = "--no-shape-key", "--no-colors"
    run_here("map", FAULTS / "octa.obj", "-o", tmp_path / "o.blend", *flags)
    [obj] = assets.opened(tmp_path / "o.blend")
    assert not obj.data.shape_keys and not obj.data.color_attributes and obj.data.uv_layers
    run_here("map", FAULTS / "octa.obj", "-o", tmp_path / "o.ply", *flags)
    assert "red" not in reading.ply(tmp_path / "o.ply")
    assert "Drop one" in run("map", "a.obj", "-o", "b.obj", *flags, "--apply-shape", code=2)


@BOTH
def test_meshes_can_share_one_square(tmp_path, suffix):
    assets.opened(FAULTS / "ball.obj")
    scenes.add(mesh=files.MESH)
    source = assets.export_glb(tmp_path / "two.glb")
    assert len(run_here("unwrap", source, "-o", tmp_path / f"o{suffix}", "--together")) == 2
    if suffix == ".npz":
        measures.assert_packed(np.load(tmp_path / "o.npz")["uvs"])
    else:
        measures.assert_packed(
            np.vstack(list(map(scenes.uvs, assets.opened(tmp_path / "o.blend"))))
        )


def test_modifiers_are_applied_once_to_the_object_itself(tmp_path):
    assets.opened(FAULTS / "cube.obj")[0].modifiers.new("Smooth", "SUBSURF").levels = 2
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    run_here("map", tmp_path / "a.blend", "-o", tmp_path / "o.obj", "--use-modifiers")
    assert len(reading.obj(tmp_path / "o.obj", "f")) == 12 * 3 * 4
    assert reading.obj(tmp_path / "o.obj", "o") == ["cube"]


@BOTH
def test_a_fitted_morph_reports_the_shape_that_it_wrote(tmp_path, suffix):
    (vertices, triangles), goal = shapes.ball(200), shapes.blob(300, reach=0.2)
    write(tmp_path, {"a.obj": files.obj((vertices, triangles)), "b.obj": files.obj(goal)})
    output, flags = tmp_path / f"o{suffix}", ["--target", tmp_path / "b.obj", "--fit"]
    [line] = run_here("morph", tmp_path / "a.obj", *flags, "-o", output)
    if suffix == ".npz":
        shape = np.load(output)["positions"]
    else:
        shape = scenes.key(assets.opened(output)[0], "SEM Morph b")
    area = measures.areas(shape[triangles]).sum() / measures.areas(goal[0][goal[1]]).sum()
    assert line["fit"]["area"] == pytest.approx(area, rel=1e-3)
    assert f"{line['fit']['shear']:.2f}" in line["message"]


@BOTH
def test_an_exempt_part_rides_along(tmp_path, suffix):
    """A dent in a ball stays a dent on a plain ball."""
    vertices, triangles = shapes.ball(300)
    dent, output = vertices[:, 2] > 0.9, tmp_path / f"o{suffix}"
    dented = np.where(dent[:, None], 0.6 * vertices, vertices)
    np.savez(tmp_path / "a.npz", vertices=dented, triangles=triangles, mouth=dent)
    np.savez(tmp_path / "b.npz", vertices=vertices, triangles=triangles)
    flags = "--target", tmp_path / "b.npz", "--fit", "--exempt", "mouth"
    run_here("morph", tmp_path / "a.npz", *flags, "-o", output)
    if suffix == ".npz":
        shape = np.load(output)["positions"]
    else:
        shape = scenes.key(assets.opened(output)[0], "SEM Morph b")
    radii = np.linalg.norm(shape, axis=1)
    assert np.median(radii[dent]) < 0.85 < 0.97 < radii[~dent].min()


@pytest.mark.parametrize("command", ["map", "unwrap", "remesh", "geometry-image"])
def test_the_defaults_are_the_panels(command):
    bpy.ops.wm.read_homefile(use_empty=True)
    sem_addon.register()
    try:
        panel = bpy.context.scene.sem_options
        chosen = parse([command, "a.obj", "-o", "b"]).settings
        assert chosen == {group: collect(group, panel) for group in COMMANDS[command].options}
    finally:
        sem_addon.unregister()


def test_round_copy_writes_a_ball(tmp_path):
    np.savez(tmp_path / "in.npz", vertices=shapes.box()[0], triangles=shapes.box()[1])
    [line] = run_here("round-copy", tmp_path / "in.npz", "-o", tmp_path / "o.npz")
    found = np.load(tmp_path / "o.npz")
    filled = measures.roundness(found["positions"], found["triangles"])
    assert filled > 0.99 and line["report"]["roundness"] == pytest.approx(filled)


@pytest.mark.parametrize(
    "command", [["round-copy", "--texture-size=64"], ["remesh", "--faces=300"]]
)
def test_a_files_meshes_are_fused_into_one(tmp_path, command):
    [line] = run_here(*command, FAULTS / "scene.glb", "-o", tmp_path / "o.glb", "--fuse")
    [obj] = [obj for obj in assets.opened(tmp_path / "o.glb") if obj.type == "MESH"]
    assert line["status"] == "ok" and bool(obj.data.shape_keys) == (command[0] == "round-copy")


@BOTH
def test_a_pelt_stands_as_the_file_does_and_spares_what_is_protected(tmp_path, suffix):
    vertices, triangles = shapes.ball(400)
    flags = "--up", "y", "--upright", "--protect", "paint"
    line, *_, uvs = made(tmp_path, suffix, "unwrap", (vertices, triangles), *flags)
    own = (vertices[triangles, 2] > 0.3).all(axis=1)
    assert np.corrcoef(vertices[triangles[own], 1].ravel(), uvs[own, :, 1].ravel())[0, 1] > 0.8
    assert len(np.unique(uvs[own].reshape(-1, 2), axis=0)) == len(np.unique(triangles[own]))
    assert not line["uv"]["notes"]
