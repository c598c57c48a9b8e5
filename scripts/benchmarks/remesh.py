"""Our remeshers beside Instant Meshes and Blender's QuadriFlow and Voxel, at like face counts."""

from __future__ import annotations

import importlib
from pathlib import Path
from typing import Any

import numpy as np
import reference
import studio
from reference import print_head, print_row, timed
from studio import blender

from sem_addon.blender.storage import bulk
from sem_addon.blender.writing.successors import add_object
from sem_addon.core import parameterize, remesh, retopologize
from sem_addon.core.support.arrays import Floats, Ints

FACES, FEW_FACES = 20_000, 3000
Arrays = tuple[Floats, Ints]


def fitted(mesh: Arrays) -> Arrays:
    new = retopologize(*mesh, "quads", FACES, sizing="even", symmetry="none")
    return new.vertices, new.faces


def panel(mesh: Arrays, faces: int) -> Arrays:
    new = retopologize(*mesh, faces=faces)
    return new.vertices, new.faces


def triangles(mesh: Arrays) -> Arrays:
    new = retopologize(*mesh, "triangles", FACES, sizing="even", symmetry="none")
    return new.vertices, new.faces


def grid(mesh: Arrays) -> Arrays:
    new = remesh(parameterize(*mesh), "quads", FACES)
    return new.vertices, new.faces


def quadriflow(mesh: Arrays, faces: int = FACES) -> Arrays:
    obj = _object(mesh)
    blender.ops.object.quadriflow_remesh(target_faces=faces, use_mesh_symmetry=False)
    return _quads(obj)


def instant_meshes(mesh: Arrays, faces: int = FACES) -> Arrays:
    library = importlib.import_module("pynanoinstantmeshes")
    arrays = mesh[0].astype(np.float32), mesh[1].astype(np.uint32)
    with studio.quiet():  # it ends by splitting each face into four
        vertices, quads = library.remesh(*arrays, faces // 4, smooth_iter=2)
    return vertices.astype(float), quads.astype(np.int64)


def voxel(mesh: Arrays) -> Arrays:
    # A surface of random slope crosses 1.5 voxel faces for each voxel face of its area.
    obj = _object(mesh)
    obj.data.remesh_voxel_size = np.sqrt(1.5 * bulk.get(obj.data.polygons, "area").sum() / FACES)
    blender.ops.object.voxel_remesh()
    return _quads(obj)


def _load(name: str) -> Arrays:
    # QuadriFlow refuses edges shorter than a fixed length, so give every mesh a good size.
    vertices, faces = reference.mesh(name)
    return vertices * (100 / np.ptp(vertices, axis=0).max()), faces


def _object(mesh: Arrays) -> Any:
    studio.start()
    return add_object(bulk.new_mesh("Source", *mesh))


def _quads(obj: Any) -> Arrays:
    quads = [face.vertices[:] for face in obj.data.polygons if face.loop_total == 4]
    return bulk.get(obj.data.vertices, "co", 3).astype(float), np.array(quads)


def compare(names: list[str]) -> None:
    print_head("mesh", "remesher", "faces", "s", "distance", "area CV", "skew", "irregular")
    rows: dict[str, list[list[float]]] = {}
    for name in names or sorted({row["name"] for row in reference.rows("remeshes")}):
        source = _load(name)
        for remesher in fitted, quadriflow, instant_meshes, voxel, grid, triangles:
            new, seconds = timed(remesher, source)
            if not len(new[1]):
                print_row(name, remesher.__name__, "refused")
                continue
            row = [
                len(new[1]),
                seconds,
                *reference.tool("judge_uses.py", "judge_remesh")(*source, *new),
            ]
            rows.setdefault(remesher.__name__, []).append(row)
            print_row(name, remesher.__name__, *row)
    for label, own in rows.items():
        print_row("median", label, *np.median(own, axis=0))
    if len(rows.get("quadriflow", [])) == len(rows["fitted"]):
        pairs = zip(rows["fitted"], rows["quadriflow"], strict=True)
        print()
        reference.summary("QuadriFlow's time over ours", [b[1] / a[1] for a, b in pairs])


def compare_flow(names: list[str]) -> None:
    """At a game's budget, with the panel's choices."""
    animals = sorted((reference.FOLDER / "meshes" / "pairs").glob("*.npz"))
    names = names or [*sorted({row["mesh"] for row in reference.rows("flows")}), *map(str, animals)]
    figures = (
        "faces",
        "s",
        "distance",
        "area CV",
        "skew",
        "irregular",
        "ringed",
        "longest",
        "folded",
    )
    judges = ("judge_uses.py", "judge_remesh"), ("judge_looks.py", "judge_flow")
    print_head("mesh", "remesher", *figures)
    rows: dict[str, list[list[float]]] = {"panel": [], "quadriflow": [], "instant_meshes": []}
    for name in names:
        source = _load(name)
        for label, remesher in zip(rows, (panel, quadriflow, instant_meshes), strict=True):
            new, seconds = timed(remesher, source, FEW_FACES)
            if not len(new[1]):
                print_row(Path(name).stem, label, "refused")
                continue
            judged = [each for judge in judges for each in reference.tool(*judge)(*source, *new)]
            rows[label].append([len(new[1]), seconds, *judged])
            print_row(Path(name).stem, label, *rows[label][-1])
    for label, own in rows.items():
        for summary in (np.median, np.max) if own else ():
            print_row(summary.__name__, label, *summary(own, axis=0))


def compare_likeness(names: list[str]) -> None:
    """Measure how near each placement comes to the source, at a game's budget."""
    animals = sorted((reference.FOLDER / "meshes" / "pairs").glob("*.npz"))
    names = names or [*(row["name"] for row in reference.rows("likeness")), *map(str, animals)]
    judge = reference.tool("judge_shapes.py", "judge_likeness")
    subdivide = reference.tool("judge_shapes.py", "subdivide")
    print_head("mesh", "placement", "RMS", "volume", "subdivided RMS", "stars")
    rows: dict[str, list[list[float]]] = {"on_surface": [], "best_fit": [], "cage": []}
    for name in names:
        source = reference.mesh(name)
        for placement, own in rows.items():
            new = retopologize(*source, "quads", FEW_FACES, placement=placement)
            plain = judge(*source, new.vertices, new.faces)
            smooth = judge(*source, *subdivide(new.vertices, new.faces))
            valences = np.bincount(new.faces.ravel())
            own.append([plain.rms, plain.volume, smooth.rms, (abs(valences - 4.5) > 2).sum()])
            print_row(Path(name).stem, placement, *own[-1])
    for placement, own in rows.items():
        print_row("median", placement, *np.median(own, axis=0))
