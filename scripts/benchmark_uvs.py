"""The pelt beside the atlas, xatlas and Blender's Smart UV Project. xatlas must be installed."""

from __future__ import annotations

import importlib
from typing import Any

import numpy as np
import reference
import studio
from reference import print_head, print_row, timed
from studio import blender

from sem_addon import core
from sem_addon.blender.data import bulk, scene
from sem_addon.core.support.arrays import Floats, Ints

MARGIN = 0.002
FIGURES = "flips", "overlaps", "islands", "seams", "area error", "shear", "fill", "efficiency", "s"


def pelt(vertices: Floats, triangles: Ints) -> Floats:
    return core.pelt(vertices, triangles, margin=MARGIN).uvs


def atlas(vertices: Floats, triangles: Ints) -> Floats:
    return core.unwrap(core.parameterize(vertices, triangles), margin=MARGIN)


def xatlas(vertices: Floats, triangles: Ints) -> Floats:
    library = importlib.import_module("xatlas")
    made, options = library.Atlas(), library.PackOptions()
    options.resolution, options.padding = 1024, round(1024 * MARGIN)
    made.add_mesh(vertices, triangles)
    made.generate(pack_options=options)
    _, corners, uvs = made[0]
    return uvs[corners] * [made.width, made.height] / max(made.width, made.height)


def smart_project(vertices: Floats, triangles: Ints) -> Floats:
    studio.start()
    obj: Any = scene.add_object(bulk.new_mesh("Source", vertices, triangles))
    blender.ops.object.mode_set(mode="EDIT")
    blender.ops.mesh.select_all(action="SELECT")
    blender.ops.uv.smart_project(margin_method="FRACTION", island_margin=MARGIN)
    blender.ops.object.mode_set(mode="OBJECT")
    return bulk.get_attribute(obj.data, obj.data.uv_layers[0].name).reshape(-1, 3, 2)


def _judged(vertices: Floats, triangles: Ints, uvs: Floats) -> Any:
    return reference.tool("judge_uses.py", "judge_layout")(vertices, triangles, uvs.astype("f4"))


def compare(names: list[str]) -> None:
    print_head("mesh", "layout", *FIGURES)
    rows: dict[str, list[list[float]]] = {}
    for name in names or sorted({row["name"] for row in reference.rows("layouts")}):
        mesh = reference.mesh(name)
        for layout in pelt, atlas, xatlas, smart_project:
            uvs, seconds = timed(layout, *mesh)
            rows.setdefault(layout.__name__, []).append([*_judged(*mesh, uvs), seconds])
            print_row(name, layout.__name__, *rows[layout.__name__][-1][:-1], seconds)
    for label, own in rows.items():
        print_row("median", label, *np.median(own, axis=0))
        print_row(
            "geometric mean", label, "", "", *np.exp(np.log(np.array(own)[:, 2:]).mean(axis=0))
        )
    print()
    for name in "david", "armadillo":
        ours, sphere = (timed(each, *reference.mesh(name))[1] for each in (pelt, core.parameterize))
        print(f"- {name}: the pelt takes {ours / sphere:.2f} times as long as the sphere")


def everywhere(names: list[str]) -> None:
    print_head("folder", "meshes", "with flips or overlaps", "median shear", "worst area error")
    for folder in names or ["closed", "props", "sheets", "handles"]:
        found = []
        for name in reference.names_in(folder):
            vertices, triangles, polygons = reference.load(folder, name)
            uvs = core.pelt(vertices, triangles, polygons=polygons).uvs
            found.append(_judged(vertices, triangles, uvs))
        flips, overlaps, _, _, errors, shears, _, _ = np.transpose(found)
        print_row(
            folder, len(found), int((flips + overlaps > 0).sum()), np.median(shears), errors.max()
        )
