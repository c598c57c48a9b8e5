"""The pelt beside the atlas, xatlas and Blender's Smart UV Project. xatlas must be installed."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import reference
import studio
from reference import print_head, print_row, timed
from studio import blender

from sem_addon import core
from sem_addon.blender.storage import bulk
from sem_addon.blender.writing.successors import add_object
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
    obj: Any = add_object(bulk.new_mesh("Source", vertices, triangles))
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
    """The pelt's medians on whole folders. The seconds are a sum."""
    print_head("folder", "flips and overlaps", *FIGURES[2:], "worst area error")
    for folder in names or ["closed", "props", "sheets", "handles"]:
        rows = []
        for name in reference.names_in(folder):
            vertices, triangles, polygons = reference.load(folder, name)
            made, seconds = timed(core.pelt, vertices, triangles, polygons=polygons, margin=MARGIN)
            rows.append([*_judged(vertices, triangles, made.uvs), seconds])
        flips, overlaps, *figures, times = np.transpose(rows)
        faults, medians = int(flips.sum() + overlaps.sum()), np.median(figures, axis=1)
        print_row(folder, faults, *medians, times.sum(), figures[2].max())


# The up and the front of the creatures that do not stand on Y and face Z.
X, Y, Z = np.eye(3)
STANCES = {
    "horse": (Z, Y),
    "spot": (Y, -Z),
    "fourleg_384": (-Z, Y),
    **dict.fromkeys(["cow", "fourleg_381", "fourleg_398"], (Y, X)),
    **dict.fromkeys(["fourleg_396", "fourleg_399"], (Y, -X)),
}


def creatures(names: list[str]) -> None:
    """The outlines of the characters and animals, free and upright, beside the others'."""
    folders = dict.fromkeys((row["mesh"] for row in reference.rows("flows")), "closed")
    folders |= dict.fromkeys(reference.names_in("pairs"), "pairs")
    outline, rows = reference.tool("judge_looks.py", "judge_outline"), dict[str, list[Any]]()
    print_head("mesh", "layout", *FIGURES[:-1], "crumbs", "convex", "boxed", "s")
    for name in names or folders:
        mesh, (up, front) = reference.load(folders[name], name)[:2], STANCES.get(name, (Y, Z))
        ours = partial(core.pelt, margin=MARGIN, up=up, front=front)
        layouts: dict[str, Callable[..., Any]] = {
            "pelt": partial(ours, upright=False),
            "upright pelt": ours,
            "xatlas": xatlas,
        }
        for label, layout in layouts.items():
            made, seconds = timed(layout, *mesh)
            uvs = getattr(made, "uvs", made)
            row = [*_judged(*mesh, uvs), *outline(*mesh, uvs), seconds]
            rows.setdefault(label, []).append(row)
            print_row(name, label, *row)
    for label, own in rows.items():
        print_row("median", label, *np.median(own, axis=0))
