"""From the mesh as given to closed parts, with an account of all that was wrong."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import MeshError, Problem, format_count
from ..mesh.geometry import triangle_areas
from ..mesh.halfedge import label_components, orient
from ..mesh.input import Mesh
from ..mesh.topology import find_edges, mask_of, pair_keys, rank_keys, stable_order
from ..mesh.weld import weld_open_edges
from ..progress import SILENT, Progress
from ..support.arrays import Bools, Floats, Ints
from ..support.segments import Segments
from .diagonals import retriangulate
from .handles import handle_edges
from .layers import find_backs, mark_cavities, weld_backs
from .part import Part, close_sheets
from .plain import recognize_sound_sphere
from .problems import problem
from .stitch import stitch
from .surface import Surface
from .union import DisjointUnion

MAX_NAMED = 5  # failing parts that are described one by one


class _Pieces(NamedTuple):
    parts: list[Part]  # largest first, whatever their genus
    twisted: list[Ints]  # the input triangles of each one-sided piece

    def failures(self) -> int:
        return len(self.twisted) + sum(part.genus > 0 for part in self.parts)


def repair(mesh: Mesh, progress: Progress = SILENT, keep_handles: bool = False) -> Surface:
    """The surface to map. The mesh itself is not changed.

    With `keep_handles`, parts of any genus are accepted, for work that needs no sphere.
    """
    progress()
    if (part := recognize_sound_sphere(mesh, progress)) is not None:
        slivers = np.flatnonzero(part.negligible)
        repairs = [problem("zero_area", len(slivers), triangles=slivers)] if len(slivers) else []
        return Surface(mesh, [part], part.vertex_origins, part.origins, part.turned, repairs, [])
    corners = retriangulate(mesh.triangles, mesh.polygons)
    progress(0.1)
    indexed = mesh.triangles.ravel()[corners]
    areas = triangle_areas(mesh.vertices, indexed)
    merged = weld_backs(mesh.vertices, indexed)
    merged = weld_open_edges(mesh.vertices, _edges_used(indexed[~_find_collapsed(indexed)], 1, 1))[
        merged
    ]
    welded = merged[indexed]
    progress(0.3)

    collapsed = _find_collapsed(welded)
    originals, sides = _find_duplicates(mesh.vertices, welded, collapsed)
    duplicate = ~collapsed & (originals != np.arange(len(welded)))
    sound = np.flatnonzero(~collapsed & ~duplicate)
    if not areas[sound].sum() > 0:
        message, cure = (
            "This mesh has no area.",
            "Check its scale, and that its faces are not lines.",
        )
        raise MeshError.of(Problem("empty", 0, message, cure))
    crowded = _edges_used(welded[sound], 3, len(sound))
    progress()

    def pieces(rejoin: bool) -> _Pieces:
        sheets = stitch(welded[sound], indexed[sound], areas[sound], rejoin, progress)
        progress(0.5)
        origins, labels = sound[sheets.kept], label_components(sheets.twins)
        progress()
        turn, twisted = orient(sheets.triangles, sheets.twins)
        sizes = np.bincount(labels, areas[origins])
        progress(0.7)
        groups, by_sheet = Segments(np.bincount(labels)), stable_order(labels)
        order = np.argsort(-sizes, kind="stable")
        one_sided = twisted[by_sheet[groups.starts[order]]]
        segments, chosen = groups.select(order[one_sided])
        found = _Pieces([], segments.split(origins[by_sheet[chosen]]))
        segments, chosen = groups.select(order[~one_sided & (sizes[order] > 1e-12 * sizes.sum())])
        if len(group := by_sheet[chosen]):
            own = origins[group]
            found.parts.extend(
                close_sheets(
                    mesh, own, corners[own], sheets.triangles[group], turn[group], segments
                )
            )
        return found

    found = pieces(rejoin=True)
    if len(crowded) and found.failures():
        found = min(found, pieces(rejoin=False), key=_Pieces.failures)

    progress(0.9)
    found = found._replace(parts=mark_cavities(found.parts))
    parts = [part for part in found.parts if keep_handles or part.genus == 0]
    failing = [] if keep_handles else [part for part in found.parts if part.genus]
    refused = _concatenate(found.twisted + [part.origins for part in failing])
    mapped = _concatenate([part.origins for part in parts])
    used = mask_of(np.r_[refused, mapped], len(welded))
    repairs = _vertex_repairs(mesh, found.parts)
    repairs += [
        problem(kind, len(triangles), triangles=triangles)
        for kind, triangles in (
            ("collapsed", np.flatnonzero(collapsed)),
            ("duplicates", np.flatnonzero(duplicate)),
            ("zero_area", mapped[DisjointUnion(parts).negligible] if parts else mapped),
            ("stray", sound[~used[sound]]),
            ("winding", _concatenate([part.misturned for part in found.parts])),
        )
    ]
    repairs += [problem("non_manifold", len(crowded), edges=crowded), *_shape_repairs(parts)]
    repairs = [each for each in repairs if each.count]
    return Surface(
        mesh, parts, merged, originals, refused, repairs, _refusals(found, failing), sides=sides
    )


def _find_collapsed(triangles: Ints) -> Bools:
    a, b, c = triangles.T
    return (a == b) | (b == c) | (c == a)


def _edges_used(triangles: Ints, least: int, most: int) -> Ints:
    edges = find_edges(triangles)
    uses = edges.uses
    return np.column_stack([edges.low, edges.high])[(least <= uses) & (uses <= most)]


def _find_duplicates(vertices: Floats, triangles: Ints, collapsed: Bools) -> tuple[Ints, Ints]:
    """Give the two results of `find_backs`, with the triangles that are plain copies too."""
    originals = np.arange(len(triangles))
    sides = originals.copy()
    if len(own := np.flatnonzero(~collapsed)):
        originals[own], sides[own] = (own[each] for each in find_backs(vertices, triangles[own]))
    fronts = np.flatnonzero(originals == np.arange(len(triangles)))
    copies = originals.copy()
    copies[fronts] = fronts[_first_copies(triangles[fronts])]
    return copies[originals], sides


def _first_copies(triangles: Ints) -> Ints:
    """For each triangle, the first one on the same three vertices."""
    x, y, z = triangles.T
    a, c = np.minimum(np.minimum(x, y), z), np.maximum(np.maximum(x, y), z)
    b = x + y + z - a - c
    size = int(c.max()) + 1
    firsts, copies = rank_keys(pair_keys(rank_keys(pair_keys(a, b, size))[1], c, size))
    return firsts[copies]


def _concatenate(arrays: list[Ints]) -> Ints:
    return np.concatenate([np.zeros(0, np.int64), *arrays])


def _vertex_repairs(mesh: Mesh, parts: list[Part]) -> list[Problem]:
    """Compare the input's vertices with the parts': which were joined, split or left out."""
    size, new, old = len(mesh.vertices), _concatenate([]), _concatenate([])
    if parts:
        joined = DisjointUnion(parts)
        new = joined.triangles[joined.real].ravel()
        old = mesh.triangles.ravel()[np.concatenate([part.corners for part in parts]).ravel()]
        firsts = rank_keys(pair_keys(new, old, size))[0]
        new, old = new[firsts], old[firsts]
    seams = np.unique(old[1:][new[1:] == new[:-1]])
    pinched = np.flatnonzero(np.bincount(old, minlength=size) > 1)
    loose = np.flatnonzero(~mask_of(mesh.triangles, size))
    kinds = ("seams", seams), ("pinched", pinched), ("loose", loose)
    return [problem(kind, len(vertices), vertices=vertices) for kind, vertices in kinds]


def _shape_repairs(parts: list[Part]) -> list[Problem]:
    rims = _concatenate(
        [part.vertex_origins[part.caps[:, :2].ravel()] for part in parts if part.holes]
    )
    repairs = [problem("holes", sum(part.holes for part in parts), edges=rims.reshape(-1, 2))]
    if len(parts) > 1:
        smaller = _concatenate([part.origins for part in parts[1:]])
        repairs.append(problem("parts", len(parts), triangles=smaller))
    return repairs


def _refusals(found: _Pieces, parts: list[Part]) -> list[Problem]:
    total = len(found.parts) + len(found.twisted)
    failing = [(number, part) for number, part in enumerate(found.parts, 1) if part.genus and parts]
    refusals = []
    for number, part in failing[:MAX_NAMED]:
        faces = format_count(len(np.unique(part.polygons)), "face")
        subject = f"Part {number} of {total} ({faces})" if total > 1 else "This mesh"
        refusals.append(problem("handles", part.genus, subject, edges=handle_edges(part)))
    if rest := [part for _, part in failing[MAX_NAMED:]]:
        subject = f"A group of {format_count(len(rest), 'smaller part')}"
        triangles = _concatenate([part.origins for part in rest])
        genus = sum(part.genus for part in rest)
        refusals.append(problem("handles", genus, subject, triangles=triangles))
    if found.twisted:
        refusals.append(
            problem("one_sided", len(found.twisted), triangles=_concatenate(found.twisted))
        )
    others = len(found.twisted) + len(parts) < total
    return [replace(refusal, partial=others) for refusal in refusals]
