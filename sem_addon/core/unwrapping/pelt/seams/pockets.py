"""Pockets in a face, such as the inside of a mouth or an eye's socket.

Left on the face, a pocket either spreads its lips or draws a seam across the cheek. So it is cut
off at its throat, where the seam is out of sight and the face keeps a hole.
"""

from __future__ import annotations

import numpy as np

from ....limbs.joints import find_minimum_cut
from ....mesh.halfedge import label_components
from ....mesh.topology import mask_of, table_components
from ....support.arrays import Bools, Floats, Ints
from ..conformal import ConformalFlattening
from ..surface_mesh import SurfaceMesh

THROAT = 4.5  # a pocket's most girth squared over its area. A hemisphere has 2 pi
LEAST, MOST = 0.01, 0.3  # its share of the island's area
LARGEST = 0.12  # and of the whole area
LEVELS = 24  # of the log scale, at which a throat is sought


def is_pocket(surface: SurfaceMesh, triangles: Ints) -> bool:
    """Tell whether these triangles (j,) are a small part that encloses air, unlike a nose."""

    def volume(own: Ints | slice) -> float:
        offsets = surface.centres[own] - surface.centres[own].mean(axis=0)
        return (offsets * surface.area_vectors[own]).sum()

    small = surface.wanted_areas[triangles].sum() < LARGEST
    return bool(small and volume(triangles) < 0 < volume(slice(None)))


def find_pockets(conformal: ConformalFlattening, face: Bools, costs: Floats) -> Ints:
    """Find the half-edges round each pocket that opens on the vertices `face` (k,).

    The log scale u of a conformal flattening rises steeply into a pocket, so one of its level sets
    runs round the throat. A minimum cut by `costs` (3t,) smooths that.
    """
    mesh = conformal.mesh
    surface = conformal.mesh.surface
    face = face[mesh.origins]
    longest = np.bincount(mesh.loops, surface.lengths[mesh.boundary_halfedges])
    rims = longest > np.sqrt(mesh.areas[mesh.loop_islands]) / 2
    heads = mask_of(mesh.island_of[face], mesh.count) & mask_of(mesh.loop_islands[rims], mesh.count)
    if not heads.any():
        return np.zeros(0, np.int64)
    u = conformal.solve(mesh.on_loops(rims) | ~heads[mesh.island_of])
    depths = u[mesh.triangles].mean(axis=1)
    depths = (np.bincount(surface.polygons, depths) / np.bincount(surface.polygons))[
        surface.polygons
    ]
    taken = np.zeros(len(depths), bool)
    found = [np.zeros(0, np.int64)]
    for level, pocket in _rank_pockets(conformal, depths, face):
        if taken[pocket].any():
            continue
        offsets = (level - u) / (2 * np.pi)  # in girths
        values = (level - depths) / (2 * np.pi)
        inside = find_minimum_cut(mesh, offsets, values, costs) & heads[mesh.islands]
        labels = label_components(
            np.where(np.repeat(inside, 3) & inside[mesh.twins // 3], mesh.twins, -1)
        )
        inside &= labels == labels[pocket[depths[pocket].argmax()]]
        if inside.sum() > 2 * len(pocket):  # it has run out over the face
            inside = mask_of(pocket, len(taken))
        taken |= inside | mask_of(pocket, len(taken))
        found.append(
            np.flatnonzero(np.repeat(inside, 3) & ~inside[mesh.twins // 3] & (mesh.twins >= 0))
        )
    return np.concatenate(found)


def _rank_pockets(
    conformal: ConformalFlattening, depths: Floats, face: Bools
) -> list[tuple[float, Ints]]:
    """List each level of the `depths` (t,) with the triangles of each pocket beyond it, from the
    narrowest throat on. Only those count that open on the `face` (size,)."""
    mesh = conformal.mesh
    surface = conformal.mesh.surface
    shown = depths[face[mesh.triangles].any(axis=1)]
    found = []
    for level in np.linspace(np.quantile(shown, 0.05), shown.max(), LEVELS):
        own = np.flatnonzero(depths > level)
        if not len(own):
            break
        ranks = np.full(len(depths) + 1, -1)
        ranks[own] = np.arange(len(own))
        twins = mesh.twins.reshape(-1, 3).take(own, axis=0)
        neighbours = ranks[twins // 3]
        labels = table_components(neighbours)
        rows, corners = np.nonzero((neighbours < 0) & (twins >= 0))
        rim = 3 * own[rows] + corners
        owners = labels[rows]
        count = labels.max() + 1
        girths = np.bincount(owners, surface.lengths[rim], count) + 1e-14
        seen = np.bincount(owners, surface.lengths[rim] * face[mesh.tails[rim]], count) / girths
        areas = np.bincount(labels, surface.areas[own])
        shares = np.bincount(labels, surface.areas[own] / mesh.areas[mesh.islands[own]])
        narrow = (girths**2 < THROAT * areas) & (shares > LEAST) & (shares < MOST) & (seen > 0.5)
        for label in np.flatnonzero(narrow):
            pocket = own[labels == label]
            if is_pocket(surface, pocket):
                found.append((girths[label] ** 2 / areas[label], level, pocket))
    return [(level, pocket) for _, level, pocket in sorted(found, key=lambda each: each[0])]
