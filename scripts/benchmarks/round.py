"""The default sphere by both measures, Round Copy and Fuse."""

from __future__ import annotations

from typing import Any

import numpy as np
import reference
import studio
from reference import load, names_in, print_head, print_row, timed
from studio import blender

from sem_addon import core
from sem_addon.blender.scene import read
from sem_addon.core.mesh.geometry import determinants, triangle_areas
from sem_addon.core.mesh.topology import compact, components
from sem_addon.core.support.arrays import Floats, Ints

PRIMITIVES = "cube", "cone", "cylinder", "torus", "monkey"


def judge(vertices: Floats, faces: Ints, positions: Floats) -> list[float]:
    """Folds, the flat error, the error by solid angle and the volume, over the parts by area."""
    labels, rows = components(faces.ravel(), faces[:, [1, 2, 0]].ravel(), len(vertices)), []
    for part in np.unique(labels[faces[:, 0]]):
        used, own = compact(faces[labels[faces[:, 0]] == part])
        if determinants(positions[used], own).sum() < 0:  # a cavity, which faces inward
            own = own[:, ::-1]
        piece = vertices[used], own, positions[used].astype(np.float32)
        flat, ball = (
            reference.judge_sphere(*piece),
            reference.tool("judge_looks.py", "judge_ball")(*piece),
        )
        rows.append(
            [
                triangle_areas(*piece[:2]).sum(),
                flat.folds,
                flat.weighted_sd**2,
                ball.error**2,
                ball.volume,
            ]
        )
    areas, folds, *figures = np.transpose(rows)
    flat_squares, ball_squares, volume = np.average(figures, axis=1, weights=areas)
    return [int(folds.sum()), flat_squares**0.5, ball_squares**0.5, volume]


def _primitive(name: str) -> Any:
    studio.start()
    getattr(blender.ops.mesh, f"primitive_{name}_add")()
    return read.take(blender.context.object).subject.mesh[:3]


def copies(names: list[str]) -> None:
    """The folders "closed", "props", "handles" and "primitives", or those that are named."""
    david = min(timed(core.parameterize, *reference.mesh("david"))[1] for _ in range(2))
    print_head(
        "meshes",
        "count",
        "folds",
        "error \u2264 0.01 and volume \u2265 0.99",
        "worst error",
        "least volume",
        "most triangles, of the limit",
        "longest, in davids",
    )
    for folder in names or ["closed", "props", "handles", "primitives"]:
        meshes = (
            map(_primitive, PRIMITIVES)
            if folder == "primitives"
            else (load(folder, name) for name in names_in(folder))
        )
        rows = []
        for vertices, triangles, polygons in meshes:
            copy, seconds = timed(core.round_copy, vertices, triangles, polygons=polygons)
            folds, flat, ball, volume = judge(copy.vertices, copy.faces, copy.positions)
            rows.append(
                [
                    folds,
                    max(flat, ball),
                    volume,
                    len(copy.faces) / max(50_000, 3 * len(triangles)),
                    seconds / david,
                ]
            )
        every_folds, errors, volumes, sizes, times = np.transpose(rows)
        good = int(((errors <= 0.01) & (volumes >= 0.99)).sum())
        print_row(
            folder,
            len(rows),
            int(every_folds.sum()),
            good,
            errors.max(),
            volumes.min(),
            sizes.max(),
            times.max(),
        )


def fused(names: list[str]) -> None:
    print_head("prop", "triangles", "balls", "folds", "error", "volume", "within 0.2%", "s")
    rows = []
    for name in names or names_in("props"):
        vertices, triangles, polygons = load("props", name)
        copy, seconds = timed(core.round_copy, vertices, triangles, polygons=polygons, fuse=True)
        folds, flat, ball, volume = judge(copy.vertices, copy.faces, copy.positions)
        gaps = reference.tool("judge_uses.py", "nearest")(copy.vertices[::5], vertices, triangles)[
            0
        ]
        near = float((gaps < 0.002 * np.linalg.norm(np.ptp(vertices, axis=0))).mean())
        rows.append(
            [len(copy.faces), copy.report.parts, folds, max(flat, ball), volume, near, seconds]
        )
        print_row(name, *rows[-1])
    for label, summarize in ("median", np.median), ("least", np.min), ("most", np.max):
        print_row(label, *summarize(np.array(rows), axis=0))
