"""Spheres of meshes with handles, and of symmetric ones, as Markdown tables."""

from __future__ import annotations

import numpy as np
import reference
from reference import load, names_in, print_head, print_row, timed
from scipy.spatial import cKDTree

from sem_addon.core import parameterize
from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.progress import SILENT
from sem_addon.core.settings import MapSettings
from sem_addon.core.sphere.parameterize import prepare_surface


def handles(names: list[str]) -> None:
    """The time to repair and cut is part of the whole."""
    print_head(
        "mesh",
        "vertices",
        "handles",
        "spanning faces",
        "folds",
        "area error",
        "shear",
        "s to cut",
        "s",
    )
    for name in names or names_in("handles"):
        vertices, triangles, polygons = mesh = load("handles", name)
        cutting = timed(prepare_surface, validate_mesh(*mesh), MapSettings(handles="cut"), SILENT)[
            1
        ]
        sphere, seconds = timed(parameterize, vertices, triangles, polygons=polygons, handles="cut")
        report = sphere.report
        figures = report.handles, report.spanning, report.folds, report.weighted_sd, report.shear
        print_row(name, len(vertices), *figures, cutting, seconds)


def symmetry(names: list[str]) -> None:
    """Symmetric spheres beside free ones. "Off" is the farthest that mirror partners are apart."""
    print_head("mesh", "off", "free", "area error", "free", "shear", "free", "s", "free")
    for name in names or ["spot", "spot_control", "blub_control"]:
        vertices, triangles = reference.mesh(name)
        mirror = np.array([-1, 1, 1])
        centred = vertices - (vertices.min(axis=0) + vertices.max(axis=0)) / 2
        partners, columns = cKDTree(centred).query(centred * mirror)[1], []
        for choice in "x", "none":
            sphere, seconds = timed(parameterize, vertices, triangles, symmetry=choice)
            off = np.linalg.norm(sphere.positions[partners] * mirror - sphere.positions, axis=1)
            columns.append(
                [float(off.max()), sphere.report.weighted_sd, sphere.report.shear, seconds]
            )
        print_row(name, *np.array(columns).T.ravel().tolist())
