"""Make a creature, map it, print the figures, and save out/demo.blend and out/demo.png."""

from __future__ import annotations

import argparse
import time
from pathlib import Path
from typing import Any

import creatures
import numpy as np
import studio
from studio import blender

from sem_addon.blender.storage import bulk, names
from sem_addon.core import summaries


def atlas_of(obj: Any) -> Any:
    """The UV layout as a flat object, coloured by the mesh's normals so that its parts show."""
    mesh = obj.data
    loops = bulk.get(mesh.loop_triangles, "loops", 3, np.int32).ravel()
    uvs = bulk.get_attribute(mesh, names.UV_MAP)[loops]
    flat = bulk.new_mesh(
        "Atlas", np.pad(2.7 * uvs, ((0, 0), (0, 1))), np.arange(len(uvs)).reshape(-1, 3)
    )
    normals = bulk.get(mesh.vertex_normals, "vector", 3)[bulk.corner_vertices(mesh)[loops]]
    flat.color_attributes.new(names.COLORS, "FLOAT_COLOR", "POINT")
    bulk.put_attribute(flat, names.COLORS, np.c_[(0.5 + normals / 2) ** 2.2, np.ones(len(uvs))])
    atlas = blender.data.objects.new("Atlas", flat)
    blender.context.collection.objects.link(atlas)
    return studio.preview(atlas, "STRETCH")


def run(blend: Path | None, picture: Path, quick: bool = False) -> None:
    with studio.quiet():
        studio.start()
        creature = creatures.make("Creature", creatures.DINO)
        started = time.perf_counter()
        blender.ops.sem.parameterize(uv_layout="AUTO")
    seconds, kept = time.perf_counter() - started, creature.data[names.RECORD]
    print(f"Mapped a creature of {len(creature.data.vertices):,} vertices in {seconds:.1f} s.")
    print(f"  Sphere: {summaries.of_sphere(kept['report'])}")
    print(f"  Layout: {summaries.of_uvs(kept['uv'])}")
    with studio.quiet():
        studio.preview(creature, "CHECKER")
        if blend:
            blender.ops.wm.save_as_mainfile(filepath=str(blend.absolute()), copy=True)
        atlas, sphere = atlas_of(creature), studio.duplicate(creature, names.SHAPE_KEY)
        studio.render([creature, sphere, atlas], picture, flat=[atlas], quick=quick)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("out"))
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    run(folder / "demo.blend", folder / "demo.png", quick=True)
    print(f"See the creature, its sphere and its UVs in {folder / 'demo.png'}.")
    print(f'Open {folder / "demo.blend"} in Blender, and slide the shape key "{names.SHAPE_KEY}".')
