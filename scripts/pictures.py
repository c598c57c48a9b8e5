"""Render the manual's pictures into docs/images. The panel's comes from window_check.py."""

from __future__ import annotations

from pathlib import Path

import creatures
import demo
import numpy as np
import studio
from studio import blender

from sem_addon.blender.tasks import images

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "images"


def remesh() -> None:
    studio.start()
    source, made = creatures.make("Creature", creatures.DINO), []
    for topology, pattern in ("FITTED", "QUADS"), ("FITTED", "TRIANGLES"), ("GRID", "QUADS"):
        source.hide_set(False)
        studio.activate(source)
        blender.ops.sem.remesh(topology=topology, pattern=pattern, faces=5000)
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
    blender.ops.sem.morph(target="Bear", landmarks=pairs, fit=True)
    studio.preview(source, "CHECKER")
    steps = [studio.duplicate(source, "SEM Morph Bear", value) for value in (0, 1 / 3, 2 / 3, 1)]
    studio.render(steps, FOLDER / "morph.jpg")


def pelt() -> None:
    studio.start()
    shown = []
    for layout in "ATLAS", "PELT":
        creature = creatures.make("Creature", creatures.DINO)
        blender.ops.sem.parameterize(uv_layout=layout, symmetry="AUTO", margin=0.002)
        shown += [studio.preview(creature, "CHECKER"), demo.atlas_of(creature)]
    studio.render(shown, FOLDER / "pelt.jpg", flat=shown[1::2])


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
    demo.run(None, FOLDER / "overview.jpg")
    pelt()
    remesh()
    morph()
    geometry_image()
