"""Cutting handles open and capping both sides, so that a part can be a sphere."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import Problem, format_count
from ..mesh.symmetry import Mirror
from ..mesh.topology import components, corner_fans, edge_keys, graph, mask_of, representatives
from ..progress import SILENT, Progress
from ..support.arrays import Bools, Ints
from ..support.libraries import csgraph
from .handles import edges_of, handle_loops
from .part import Part, cap_holes
from .problems import problem
from .surface import Surface
from .symmetry import pair_parts

MAX_HANDLES = 1000  # in one mesh


def _without_handles(surface: Surface) -> Surface:
    """The surface with every part refused that has handles, as there are too many to cut."""
    parts = [part for part in surface.parts if not part.genus]
    refused = np.concatenate([part.origins for part in surface.parts if part.genus])
    count = sum(part.genus for part in surface.parts)
    message = f"This mesh has {count:,} handles (tunnels). At most {MAX_HANDLES:,} can be cut."
    cure = "Remesh it coarsely to close the small ones, or use the pelt, which needs no sphere."
    refusal = Problem("too_many_handles", count, message, cure, "", bool(parts), triangles=refused)
    refusals = [refusal, *surface.refusals]
    return replace(surface, parts=parts, refused=np.r_[surface.refused, refused], refusals=refusals)


def cut_handles(surface: Surface, progress: Progress = SILENT) -> Surface:
    """The surface with every part of genus zero. The cuts keep to its mirror, if it has one."""
    parts, mirror = list(surface.parts), surface.mirror
    if not (chosen := [index for index, part in enumerate(parts) if part.genus]):
        return surface
    if sum(part.genus for part in parts) > MAX_HANDLES:
        return _without_handles(surface)
    cuts: dict[int, Ints] = {}
    symmetry = pair_parts([parts[index] for index in chosen], mirror)
    for place, (index, image) in enumerate(zip(chosen, symmetry.part_images, strict=True)):
        progress(place / len(chosen))
        part = parts[index]
        if 0 <= image < place:
            parts[index] = cut_along(part, symmetry.of_part(image).partners[cuts[image]])
        while parts[index].genus:
            own = pair_parts([parts[index]], mirror)
            loops = handle_loops(parts[index], own.partners if own.paired.any() else None, progress)
            parts[index] = cut_along(parts[index], np.vstack([edges_of(loop) for loop in loops]))
        halfedges = np.flatnonzero(
            parts[index].twins[: part.real.size] != part.twins[: part.real.size]
        )
        halfedges = halfedges[part.twins[halfedges] < part.real.size]
        cuts[place] = np.column_stack([part.edges.low, part.edges.high])[
            part.edges.of_halfedge[halfedges]
        ]
        parts[index] = replace(
            parts[index], handles=part.genus, far=_far_sides(part, parts[index], mirror)
        )
    originals = [surface.parts[index] for index in chosen]
    edges = np.vstack([part.vertex_origins[cuts[place]] for place, part in enumerate(originals)])
    count = sum(part.genus for part in originals)
    done = problem("handles", count, edges=np.unique(edges, axis=0))
    done = replace(done, cure="Close each tunnel.", repair=f"Cut {format_count(count, 'handle')}")
    return replace(surface, parts=parts, repairs=[*surface.repairs, done])


def cut_along(part: Part, pairs: Ints) -> Part:
    """The part cut along the edges (k, 2), and capped anew."""
    size, count = len(part.vertices), part.real.size
    keys = edge_keys(part.edges.low, part.edges.high, size)
    cut = np.isin(keys, edge_keys(pairs[:, 0], pairs[:, 1], size))[part.edges.of_halfedge[:count]]
    twins = np.where(part.twins[:count] < count, part.twins[:count], -1)
    cut &= twins >= 0
    cut &= ~_keep_connected(part, twins, cut)
    triangles = corner_fans(part.real, np.where(cut, -1, twins))
    old = np.empty(triangles.max() + 1, np.int64)
    old[triangles] = part.real
    vertices, closed = cap_holes(part.vertices[old], triangles)
    return replace(
        part, vertices=vertices, triangles=closed, vertex_origins=part.vertex_origins[old]
    )


def _keep_connected(part: Part, twins: Ints, cut: Bools) -> Bools:
    """The cut half-edges to leave whole, where a loop and a hole pinch some faces off."""
    whole, halfedges = np.flatnonzero(~cut & (twins >= 0)), np.flatnonzero(cut)
    pieces = components(whole // 3, twins[whole] // 3, len(part.real))
    if not pieces.any():
        return np.zeros(len(cut), bool)
    # An arc runs from rim to rim. Keep enough of them whole to join the pieces.
    size, edges = len(part.vertices), part.edges.of_halfedge[halfedges]
    ends = np.array([part.edges.low[edges], part.edges.high[edges]])
    ends = np.where(mask_of(part.caps, size)[ends], size + edges, ends)
    arcs = components(ends[0], ends[1], size + len(part.edges.low))[ends[0]]
    a, b, count = pieces[halfedges // 3], pieces[twins[halfedges] // 3], pieces.max() + 1
    links = representatives(edge_keys(a, b, count))
    tree = csgraph.minimum_spanning_tree(graph(a[links], b[links], count, arcs[links] + 1.0))
    return mask_of(halfedges[np.isin(arcs, tree.data - 1)], len(cut))


def _far_sides(whole: Part, cut: Part, mirror: Mirror | None) -> Ints:
    """The copies of cut vertices that lose their place in a shape key, so that their faces span
    the cut. They are those of the rim with the smaller faces beside it."""
    size = len(cut.vertex_origins)
    old, rims = np.empty(size, np.int64), np.zeros(size, np.int64)
    old[cut.real] = whole.real
    rims[cut.caps[:, 0]] = cut.caps[:, 2] - size + 1
    places = cut.vertices[cut.real].mean(axis=1)
    if mirror is not None:
        places = np.maximum(places, mirror.reflect(places))
    places -= places.min(axis=0)
    # Place breaks a tie, the same way on both sides of a mirror.
    weights = cut.areas * (1 + 0.01 * places @ [1, 0.7, 0.3] / (places.max() or 1))
    beside = np.bincount(rims[cut.real].ravel(), weights.repeat(3))
    order = np.argsort(-beside[rims], kind="stable")
    return np.sort(np.delete(order, representatives(old[order])))
