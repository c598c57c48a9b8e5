"""Cleaning up what is smaller than a new face: specks, pinholes and tiny handles."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import format_count
from ..mesh.geometry import vertex_normals
from ..mesh.topology import lookup, mask_of, next_halfedge, pair_keys
from ..mesh.triangle_mesh import TriangleMesh
from ..progress import SILENT, Progress
from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import csgraph, linalg
from .cutting import cut_along
from .handles import edges_of, short_loops
from .part import Part
from .surface import Surface


@dataclass(frozen=True)
class CleaningTuning:
    """What counts as too small. Lengths are in edges of the new faces."""

    fewest_faces: int = 200  # a coarser mesh is cleaned as if it had so many
    most_dropped: float = 0.05  # of the area. If small parts have more, they are the model
    pinhole_girth: float = 2.0  # also the most that both loops of a tiny handle measure
    tunnel_girth: float = 0.6  # a narrower tunnel is closed however long the way round it is
    rounds: int = 3  # of searching for handles


CLEANING_TUNING = CleaningTuning()


def clean_surface(
    surface: Surface,
    faces: float,
    kept: Bools | None = None,
    progress: Progress = SILENT,
    tuning: CleaningTuning = CLEANING_TUNING,
) -> tuple[Surface, list[str]]:
    """Drop the specks, and close the pinholes and tiny handles, for a new mesh of so many `faces`.

    Nothing is done at the input's `kept` vertices (n,). Also returns a note on what was done.
    """
    if not surface.parts:
        return surface, []
    kept = np.zeros(len(surface.mesh.vertices), bool) if kept is None else kept
    specks = find_specks(surface.parts, faces, tuning)
    specks &= [not kept[part.vertex_origins].any() for part in surface.parts]
    size = _measure_faces(surface.parts, faces, tuning)
    parts = []
    handles = pinholes = 0
    for part in (each for each, speck in zip(surface.parts, specks, strict=True) if not speck):
        progress()
        cleaned = part
        if part.holes or part.genus:
            own = min(size, np.sqrt(part.areas.sum()) / 4)  # a small card's border is no pinhole
            own /= 1 if part.factors is None else np.sqrt(part.factors.max())
            cleaned = _close_handles(
                _fill_pinholes(part, own, kept, tuning), own, kept, tuning, progress
            )
        handles += part.genus - cleaned.genus
        pinholes += part.holes - cleaned.holes
        parts.append(cleaned)
    if notes := describe_cleaning(int(specks.sum()), pinholes, handles):
        surface = replace(surface, parts=parts)
    return surface, notes


def find_specks(parts: list[Part], faces: float, tuning: CleaningTuning = CLEANING_TUNING) -> Bools:
    """Mark the parts (p,) that have less area than one of so many `faces`, and are no longer."""
    size = _measure_faces(parts, faces, tuning)
    areas = np.array([part.target_areas.sum() for part in parts])
    specks = areas < size**2
    specks[specks] = [
        np.ptp(parts[k].vertices, axis=0).max() < size for k in np.flatnonzero(specks)
    ]
    return specks & (areas[specks].sum() <= tuning.most_dropped * areas.sum())


def describe_cleaning(specks: int, pinholes: int = 0, handles: int = 0) -> list[str]:
    """Say in one note, or in none, what was cleaned up."""
    counts = [
        ("dropped", specks, "speck"),
        ("closed", pinholes, "pinhole"),
        ("closed", handles, "tiny handle"),
    ]
    done = [f"{verb} {format_count(count, thing)}" for verb, count, thing in counts if count]
    return [f"Cleaned up what is smaller than a new face: {', '.join(done)}."] if done else []


def _measure_faces(parts: list[Part], faces: float, tuning: CleaningTuning) -> float:
    """Compute the edge of a square new face, where the density is 1."""
    area = sum(part.target_areas.sum() for part in parts)
    return float(np.sqrt(area / max(faces, tuning.fewest_faces)))


def _fill_pinholes(part: Part, size: float, kept: Bools, tuning: CleaningTuning) -> Part:
    """Make the caps of small holes real. Each of their triangles takes its data from the one beside
    it, mirrored in the rim."""
    count, caps = len(part.vertex_origins), part.caps
    holes = caps[:, 2] - count
    lengths = np.linalg.norm(part.vertices[caps[:, 0]] - part.vertices[caps[:, 1]], axis=1)
    small = np.bincount(holes, lengths) < tuning.pinhole_girth * size
    small[holes[kept[part.vertex_origins[caps[:, 0]]]]] = False
    if not small.any():
        return part
    filled = small[holes]
    rim = part.twins[part.real.size :: 3][filled]
    borrowed = np.column_stack([next_halfedge(rim), rim, next_halfedge(next_halfedge(rim))])
    order = np.r_[:count, count + np.argsort(~small, kind="stable")]
    origins = np.zeros(part.holes, np.int64)
    origins[holes] = part.vertex_origins[caps[:, 0]]
    beside = np.r_[: len(part.real), rim // 3]
    return replace(
        part,
        vertices=part.vertices[order],
        triangles=np.argsort(order)[np.vstack([part.real, caps[filled], caps[~filled]])],
        corners=np.vstack([part.corners, part.corners.ravel()[borrowed]]),
        origins=part.origins[beside],
        polygons=part.polygons[beside],
        vertex_origins=np.r_[part.vertex_origins, origins[small]],
        factors=None if part.factors is None else part.factors[beside],
    )


def _close_handles(
    part: Part, size: float, kept: Bools, tuning: CleaningTuning, progress: Progress
) -> Part:
    """Cut each tiny handle, cap both sides, and smooth the stumps away."""
    girth = tuning.pinhole_girth * size
    for _ in range(tuning.rounds):
        if not part.genus:
            break
        barred = mask_of(part.caps, len(part.vertices))
        barred[: len(part.vertex_origins)] |= kept[part.vertex_origins]
        loops = [loop for loop in short_loops(part, girth, progress) if not barred[loop].any()]
        if not loops:
            break
        ways_round = _measure_ways_round(part, loops, girth)
        normals = vertex_normals(part.vertices, part.triangles)
        narrow = [
            _is_tunnel(part.vertices[each], normals[each], tuning.tunnel_girth * size)
            for each in loops
        ]
        loops = [loops[k] for k in np.flatnonzero((ways_round < girth) | narrow)]
        if not loops:
            break
        reach = ways_round[ways_round < girth].max(initial=girth / 4)
        pairs = np.vstack([edges_of(loop) for loop in loops])
        sides = np.flatnonzero(mask_of(pairs, len(part.vertices))[part.real].ravel())
        part = _fill_pinholes(cut_along(part, pairs), size, kept, tuning)
        part = _fair(part, part.real.ravel()[sides], reach, kept)
    return part


def _measure_ways_round(part: Part, loops: list[Ints], limit: float) -> Floats:
    """Measure for each loop the shortest way from its one side to the other that does not cross it.
    Past `limit`, that is infinite."""
    cut = cut_along(part, np.vstack([edges_of(loop) for loop in loops]))
    links = TriangleMesh(cut.vertices, cut.real).edge_graph
    size, whole = len(part.vertices), part.connectivity
    pairs = np.vstack([edges_of(loop) for loop in loops])
    halfedges = lookup(
        pair_keys(whole.tails, whole.heads, size), pair_keys(pairs[:, 0], pairs[:, 1], size)
    )
    ways = []
    for own in np.split(halfedges, np.cumsum([len(loop) for loop in loops])[:-1]):
        left, right = cut.real.ravel()[np.array([own, whole.twins[own]])]
        ways.append(csgraph.dijkstra(links, indices=left, limit=limit, min_only=True)[right].min())
    return np.array(ways)


def _is_tunnel(points: Floats, normals: Floats, girth: float) -> bool:
    """Say whether a loop (k, 3) is shorter than `girth`, with the surface facing its centre."""
    length = np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1).sum()
    return bool(length < girth and ((points - points.mean(axis=0)) * normals).sum() < 0)


def _fair(part: Part, seeds: Ints, reach: float, kept: Bools) -> Part:
    """Replace the surface within `reach` of the vertices `seeds` by a membrane: a harmonic one, in
    which short edges count most, so that no vertex is dragged along a long one."""
    links = TriangleMesh(part.vertices, part.real).edge_graph
    near = csgraph.dijkstra(links, indices=seeds, limit=reach, min_only=True) < reach
    near[part.caps] = False
    near[: len(part.vertex_origins)] &= ~kept[part.vertex_origins]
    if near.sum() > len(near) - 3:  # nothing would hold it
        return part
    links.data = 1 / (links.data + reach / 4)
    laplacian = csgraph.laplacian(links).tocsr()[np.flatnonzero(near)]
    points = part.vertices.copy()
    points[near] = linalg.spsolve(laplacian[:, near].tocsc(), -laplacian[:, ~near] @ points[~near])
    return replace(part, vertices=points)
