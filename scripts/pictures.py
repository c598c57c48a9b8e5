"""Render the manual's pictures, or those that are named, into docs/images.

Those of the panel and the landmarks come from window_check.py.
"""

from __future__ import annotations

import io
import sys
import tempfile
from pathlib import Path

import creatures
import demo
import numpy as np
import scenes
import studio
from PIL import Image
from scipy.spatial.transform import Rotation
from studio import blender

from sem_addon.blender.scene import read
from sem_addon.blender.tasks import images
from sem_addon.cli.report import plots
from sem_addon.core import shape_model
from sem_addon.core.families.statistics import Modes

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "images"


def overview() -> None:
    demo.run(None, FOLDER / "overview.jpg")


def transition() -> None:
    """Render the engine's way to its ball and back, as a loop."""
    studio.start()
    studio.select(scenes.add_engine())
    blender.ops.sem.round_copy(fuse=True, gap=0.01, texture_size=1024)
    engine, frames = blender.context.object, 24
    blender.ops.sem.transition(frames=frames)
    scene, stills = blender.context.scene, []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "still.png")
        studio.render([engine], path, width=440)
        scene.camera.data.ortho_scale *= 1.1
        scene.render.resolution_y, scene.render.use_persistent_data = 400, True
        for frame in range(1, frames + 2):
            scene.frame_set(frame)
            blender.ops.render.render(write_still=True)
            stills.append(Image.open(path).convert("RGB"))
    first, *others = stills + stills[-2:0:-1]
    times = [700, *[70] * (frames - 1)] * 2  # milliseconds, with a rest at each end
    first.save(
        FOLDER / "transition.webp", save_all=True, append_images=others, duration=times, loop=0
    )


def remesh() -> None:
    studio.start()
    source, made = creatures.make("Creature", creatures.DINO), []
    for topology, pattern in ("FITTED", "QUADS"), ("FITTED", "TRIANGLES"), ("GRID", "QUADS"):
        source.hide_set(False)
        studio.activate(source)
        blender.ops.sem.remesh(topology=topology, pattern=pattern, faces=5000, bake=set())
        made.append(studio.wire(blender.context.object, 0.006))
    studio.render(made, FOLDER / "remesh.jpg")


def morph() -> None:
    studio.start()
    target, source = creatures.make("Bear", creatures.BEAR), creatures.make("Dino", creatures.DINO)
    blender.ops.sem.parameterize(uv_layout="PELT")

    def extremes(obj: object) -> list[int]:
        """The nose, the tail and the four feet."""
        points = np.array([vertex.co for vertex in obj.data.vertices])  # type: ignore[attr-defined]
        ways = [(0, -1, 0), (0, 1, 0.3), *((x, y, -1) for x in (-0.4, 0.4) for y in (-0.3, 0.3))]
        return (points @ np.transpose(ways)).argmax(axis=0).tolist()

    pairs = ",".join(f"{a}:{b}" for a, b in zip(extremes(source), extremes(target), strict=True))
    blender.ops.sem.morph(target="Bear", landmarks=pairs)
    studio.preview(source, "CHECKER")
    steps = [studio.duplicate(source, "SEM Morph Bear", value) for value in (0, 1 / 3, 2 / 3, 1)]
    studio.render(steps, FOLDER / "morph.jpg")


def pelt() -> None:
    studio.start()
    shown = []
    for layout in "ATLAS", "PELT":
        creature = creatures.make("Creature", creatures.DINO)
        blender.ops.sem.parameterize(uv_layout=layout)
        shown += [studio.preview(creature, "CHECKER"), demo.atlas_of(creature)]
    studio.render(shown, FOLDER / "pelt.jpg", flat=shown[1::2])


def family() -> None:
    """Draw the modes of bears that differ in girth and in length, and face any way."""
    studio.start()
    random, meshes = np.random.default_rng(0), []
    for bear in scenes.add_bears():
        mesh = read.take(bear).subject.mesh
        meshes.append((mesh.vertices @ Rotation.random(None, random).as_matrix(), mesh.triangles))
    model = shape_model(meshes)
    found = Modes(model.mean, model.modes, model.variances, model.scores)
    picture = Image.open(io.BytesIO(plots.modes(found, model.faces, 2)))
    picture.convert("RGB").save(FOLDER / "family.jpg", quality=85)


def geometry_image() -> None:
    studio.start()
    source = creatures.make("Creature", creatures.DINO)
    blender.ops.sem.geometry_image(size=129)
    boards = []
    for kind, scale, offset in ("Positions", 0.3, (0.5, 0.5, 0)), ("Normals", 0.5, (0.5, 0.5, 0.5)):
        boards.append(studio.add_board(blender.data.images[f"Creature {kind}"], 2.4))
        tree = boards[-1].active_material.node_tree
        shift = tree.nodes.new("ShaderNodeMapping")
        shift.inputs["Scale"].default_value = [scale] * 3
        shift.inputs["Location"].default_value = offset
        tree.links.new(tree.nodes["Image Texture"].outputs["Color"], shift.inputs["Vector"])
        tree.links.new(shift.outputs["Vector"], tree.nodes["Principled BSDF"].inputs["Base Color"])
    back = images.to_object(blender.data.images["Creature Positions"])
    studio.render([source, *boards, back], FOLDER / "geometry-image.jpg", flat=boards)


def levels() -> None:
    """Render a scan, its baked remesh, and the triangles and the look of its lightest level."""
    studio.start()
    scan = scenes.add_scan()
    blender.ops.sem.remesh(topology="DECIMATED", faces=3000)
    blender.context.object.name = "Asset"
    blender.ops.sem.lods()
    first, last = (blender.data.objects[f"Asset_LOD{number}"] for number in (0, 2))
    last.hide_set(False)
    triangles = studio.wire(studio.duplicate(last), 0.008)
    studio.render([scan, first, last, triangles], FOLDER / "levels.jpg")


def kit() -> None:
    """Render some props after a bake into one atlas, beside that atlas."""
    studio.start()
    props = scenes.add_kit()
    studio.select(props)
    blender.ops.sem.bake(together=True)
    shader = props[0].active_material.node_tree.nodes["Principled BSDF"]
    board = studio.add_board(shader.inputs["Base Color"].links[0].from_node.image, 2.2)
    studio.render([*props, board], FOLDER / "kit.jpg", flat=[board])


def wrap() -> None:
    """Render a base mesh, a scan, and the base mesh on that scan: bare, and with its look."""
    studio.start()
    base, scan = scenes.add_heads()
    before = studio.wire(studio.duplicate(base), 0.006)
    blender.ops.sem.morph(target=scan.name, partial=True, bake_look=True)
    bare, dressed = (studio.duplicate(base, f"SEM Morph {scan.name}") for _ in range(2))
    studio.render([before, scan, studio.wire(bare, 0.006), dressed], FOLDER / "wrap.jpg")


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    every = overview, transition, pelt, remesh, morph, family, geometry_image, levels, kit, wrap
    for picture in every:
        if picture.__name__ in sys.argv[1:] or not sys.argv[1:]:
            picture()
