"""Render the manual's pictures, or those that are named, into docs/images.

The panel's comes from window_check.py.
"""

from __future__ import annotations

import io
import sys
import tempfile
from pathlib import Path
from typing import Any

import creatures
import demo
import numpy as np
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


def make_engine() -> Any:
    """Make a steam engine of boxes and cylinders, and return its fused round copy."""
    studio.start()
    v, u = np.indices((256, 256)) / 256
    stripes = (abs(v - 0.25) < 0.012) | (np.sin(24 * np.pi * u) > 0.96)
    star = np.hypot(u - 0.5, v - 0.5) < 0.22 + 0.09 * np.cos(5 * np.arctan2(u - 0.5, v - 0.5))
    gold, green, red = (0.95, 0.75, 0.2, 1), (0.1, 0.45, 0.3, 1), (0.75, 0.12, 0.1, 1)
    spokes = np.sin(8 * np.arctan2(v - 0.25, u % 0.5 - 0.25)) > 0
    paints = {
        "boiler": (stripes, gold, green),
        "cab": (star, gold, red),
        "wheel": (spokes, red, (0.95, 0.9, 0.8, 1)),
        "iron": (stripes, gold, (0.18, 0.18, 0.2, 1)),
    }
    across, along = (0, np.pi / 2, 0), (np.pi / 2, 0, 0)
    pieces = [  # the kind, its place, its half sizes, its rotation and its paint
        ("cylinder", (0, -0.5, 0.42), (0.44, 0.44, 0.9), along, "boiler"),
        ("cube", (0, 0.8, 0.75), (0.6, 0.5, 0.7), (0, 0, 0), "cab"),
        ("cube", (0, 0.8, 1.5), (0.7, 0.6, 0.06), (0, 0, 0), "iron"),
        ("cube", (0, 0, 0), (0.55, 1.5, 0.12), (0, 0, 0), "iron"),
        ("cone", (0, -1, 1.0), (0.28, 0.28, 0.45), (np.pi, 0, 0), "iron"),
        *(
            ("cylinder", (x, y, -0.24), (0.38, 0.38, 0.08), across, "wheel")
            for x in (-0.62, 0.62)
            for y in (-0.9, 0, 0.9)
        ),
    ]
    for name, (pattern, on, off) in paints.items():
        material, image = blender.data.materials.new(name), blender.data.images.new(name, 256, 256)
        image.pixels.foreach_set(np.where(pattern[..., None], on, off).astype(np.float32).ravel())
        material.use_nodes = True
        tree = material.node_tree
        (node := tree.nodes.new("ShaderNodeTexImage")).image = image
        tree.links.new(node.outputs[0], tree.nodes["Principled BSDF"].inputs["Base Color"])
    for kind, place, size, turn, paint in pieces:
        getattr(blender.ops.mesh, f"primitive_{kind}_add")(
            location=place, rotation=turn, scale=size
        )
        blender.ops.object.shade_smooth_by_angle()
        blender.context.object.data.materials.append(blender.data.materials[paint])
        if paint == "cab":
            blender.context.object.data.uv_layers.remove(blender.context.object.data.uv_layers[0])
            blender.context.object.data.uv_layers.new()  # the whole image on each face
    blender.ops.object.select_all(action="SELECT")
    blender.ops.sem.round_copy(fuse=True, gap=0.01, texture_size=1024)
    return blender.context.object


def transition() -> None:
    """Render the engine's way to its ball and back, as a loop."""
    engine, frames = make_engine(), 24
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
    for girth, length in random.uniform((0.88, 0.85), (1.12, 1.15), (8, 2)):
        chains = [[(x, y * length, z, r * girth) for x, y, z, r in it] for it in creatures.BEAR]
        mesh = read.take(creatures.make("Bear", chains)).subject.mesh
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
        blender.ops.mesh.primitive_plane_add(size=2.4)
        boards.append(blender.context.object)
        material = blender.data.materials.new(kind)
        material.use_nodes = True
        nodes, links = material.node_tree.nodes, material.node_tree.links
        image, shift = nodes.new("ShaderNodeTexImage"), nodes.new("ShaderNodeMapping")
        image.image = blender.data.images[f"Creature {kind}"]
        shift.inputs["Scale"].default_value = [scale] * 3
        shift.inputs["Location"].default_value = offset
        links.new(image.outputs["Color"], shift.inputs["Vector"])
        links.new(shift.outputs["Vector"], nodes["Principled BSDF"].inputs["Base Color"])
        boards[-1].data.materials.append(material)
    back = images.to_object(blender.data.images["Creature Positions"])
    studio.render([source, *boards, back], FOLDER / "geometry-image.jpg", flat=boards)


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    every = overview, transition, pelt, remesh, morph, family, geometry_image
    for picture in every:
        if picture.__name__ in sys.argv[1:] or not sys.argv[1:]:
            picture()
