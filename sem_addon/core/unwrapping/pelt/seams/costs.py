"""What a seam costs along each edge: less in creases, on undersides and in hidden places."""

from __future__ import annotations

import numpy as np

from ....mesh.geometry import dot, tangent_frames, unit, vertex_normals
from ....mesh.topology import mask_of
from ....support.arrays import Bools, Floats
from ..hints import PeltHints
from ..surface_mesh import SurfaceMesh

SHARP = np.radians([25, 60])  # between these, a fold goes from smooth to sharp
ON_SHARP = 0.2  # of the cost elsewhere
IN_VALLEY = 0.25  # the most that a smooth concave fold takes off
HIDDEN, IN_VIEW = 0.6, 1.4
SOFTNESS = 0.4  # the power of that factor on an organic surface, whose creases wander
BLURS = 3  # of the visibility, whose noise would make seams zigzag
PROTECTION = 1000.0  # the factor at a weight of 1
# Directions from which a model is seen, and how much, if it faces -y with +z up.
VIEWS = unit(np.array([*np.eye(3), *-np.eye(3), *(2 * np.indices((2, 2, 2)).reshape(3, -1).T - 1)]))
ATTENTION = np.maximum(1 + 0.9 * VIEWS[:, 2] - 0.9 * VIEWS[:, 1], 0.05)


def seam_costs(
    surface: SurfaceMesh, exposure: Floats, protection: Floats, organic: Bools
) -> Floats:
    """Compute the cost (3t,) of cutting each half-edge, equal on twins.

    It is the edge's length, at an area of 1, times factors for the painted density, the dihedral
    angle and the `exposure` (3t,), as in Seamster (Sheffer and Hart, 2002), and for the
    `protection` (k,), which runs from 0 to 1. Creases count for less where the triangles are
    `organic` (t,).
    """
    tails, heads = surface.tails, surface.heads
    creases = np.interp(abs(surface.dihedral_angles), SHARP, [1, ON_SHARP]) ** np.repeat(
        np.where(organic, SOFTNESS, 1), 3
    )
    valleys = 1 - IN_VALLEY * np.clip(-surface.dihedral_angles / SHARP[0], 0, 1)
    logs = surface.log_scale + np.log(PROTECTION) * protection / 2
    return (
        (surface.lengths * np.exp(logs[tails] + logs[heads]) + 1e-9) * creases * valleys * exposure
    )


def measure_exposure(surface: SurfaceMesh, hints: PeltHints, organic: Bools) -> Floats:
    """Compute the factor (3t,) on a seam's cost for being seen, by a coarse depth buffer for each
    view."""
    points = surface.points @ np.array([np.cross(hints.up, hints.front), -hints.front, hints.up]).T
    normals = vertex_normals(points, surface.triangles)
    cells = int(np.clip(np.sqrt(len(points)) / 3, 4, 64))
    step = np.linalg.norm(np.ptp(points, axis=0)) / cells
    across = (tangent_frames(VIEWS).transpose(0, 2, 1) / step) @ points.T  # (2, views, k)
    columns, rows = (across - across.min(axis=2, keepdims=True)).astype(np.int64)
    rows += (cells + 1) * np.arange(len(VIEWS))[:, None]
    pixels = (rows * (cells + 1) + columns).ravel()
    heights = (VIEWS / step @ points.T).ravel()
    tops = np.full(pixels.max() + 1, -np.inf)
    np.maximum.at(tops, pixels, heights)
    clear = np.clip(3 - tops[pixels] + heights, 0, 1).reshape(len(VIEWS), -1)
    seen = dot(ATTENTION, clear * np.maximum(VIEWS @ normals.T, 0))
    tails, heads = surface.tails, surface.heads
    blurred = mask_of(surface.triangles[organic], surface.size)
    for _ in range(BLURS):
        seen += blurred * (np.bincount(tails, seen[heads]) / np.bincount(tails) - seen) / 2
    return HIDDEN + (IN_VIEW - HIDDEN) * (seen[tails] + seen[heads]) / (2 * max(seen.max(), 1e-9))
