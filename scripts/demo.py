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

from sem_addon.blender.data import bulk, names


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


def run(blend: Path | None, picture: Path) -> None:
    studio.start()
    creature = creatures.make("Creature", creatures.DINO)
    started = time.perf_counter()
    blender.ops.sem.parameterize()
    report = creature.data[names.RECORD]["report"]
    print(f"{len(creature.data.vertices):,} vertices in {time.perf_counter() - started:.1f} s")
    for name in "weighted_sd", "worst", "shear", "folds", "mean", "sd", "energy":
        print(f"  {name:12}{report[name]:.6g}")
    studio.preview(creature, "CHECKER")
    if blend:
        blender.ops.wm.save_as_mainfile(filepath=str(blend.absolute()), copy=True)
    atlas = atlas_of(creature)
    studio.render(
        [creature, studio.duplicate(creature, names.SHAPE_KEY), atlas], picture, flat=[atlas]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("out"))
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    run(folder / "demo.blend", folder / "demo.png")
    print(f"Saved {folder / 'demo.blend'} and {folder / 'demo.png'}")
