"""Surfaces in layers: faces that are stored back to back, and the inner walls of hollow shapes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..mesh.geometry import area_vectors, sum_rows, unit, vertex_normals
from ..mesh.halfedge import label_components
from ..mesh.queries.closest_point import ClosestPointQuery
from ..mesh.queries.samples import blend
from ..mesh.topology import (
    components,
    find_edges,
    find_twins,
    halfedge_ends,
    mask_of,
    representatives,
)
from ..support.arrays import Floats, Ints
from .part import Part
from .union import DisjointUnion

FLAT_COSINE = 0.5  # between the triangles of one polygon
MOST_CONTAINERS = 100  # the largest parts, in which cavities are looked for


def weld_backs(vertices: Floats, triangles: Ints) -> Ints:
    """Find for each vertex (n,) the one that stands for it, once each connected piece is welded to
    a copy of itself that lies in the same place and faces the other way."""
    merged = np.arange(len(vertices))
    pieces = components(*halfedge_ends(triangles), len(vertices))
    if not np.ptp(pieces[triangles[:, 0]]):
        return merged
    count = pieces.max() + 1
    places = _hash_rows(vertices + 0.0)  # -0.0 is 0.0
    firsts = _find_first_alike(_sum_hashes(pieces, places, count))
    if not (copied := firsts != np.arange(count)).any():
        return merged
    # The flux of a field with divergence changes sign with the winding, also on an open piece.
    vectors = area_vectors(vertices, triangles)
    field = vertices[triangles.T].mean(axis=0) - vertices.min(axis=0) + np.ptp(vertices) / 7
    fluxes = np.bincount(pieces[triangles[:, 0]], np.einsum("mc,mc->m", vectors, field), count)
    backs = copied & (fluxes * fluxes[firsts] < 0)
    own = np.flatnonzero((backs | mask_of(firsts[backs], count))[pieces])
    merged[own] = own[_find_first_alike(places[own] + firsts[pieces[own]].astype(np.uint64))]
    return merged


def find_backs(vertices: Floats, triangles: Ints) -> tuple[Ints, Ints]:
    """Find the polygons that lie back to back with an earlier one, but are cut by other diagonals.

    Returns the triangle (m,) that each of the welded `triangles` duplicates, or itself, and a label
    (m,) that is the same on both sides of such a polygon.
    """
    edges = find_edges(triangles)
    twins = find_twins(edges)
    vectors = area_vectors(vertices, triangles)
    normals = unit(vectors)
    cosines = np.einsum("hc,hc->h", normals.repeat(3, axis=0), normals[twins // 3])
    originals = np.arange(len(triangles))
    if edges.uses.max() <= 2 and not (cosines[twins >= 0] < -FLAT_COSINE).any():
        return originals, originals
    twins[cosines < FLAT_COSINE] = -1
    patches = label_components(twins)
    count = patches.max() + 1
    outer = np.flatnonzero(twins < 0)
    rims = _hash_rows(edges.of_halfedge[outer, None] + 1.0)
    firsts = _find_first_alike(_sum_hashes(patches[outer // 3], rims, count))
    polygon = np.bincount(patches[outer // 3], minlength=count) == np.bincount(patches) + 2
    facing = unit(sum_rows(patches, vectors, count))
    backs = polygon & polygon[firsts] & (np.einsum("kc,kc->k", facing, facing[firsts]) < 0)
    # Two strips that wrap a solid share their outline too, but they are not flat.
    spans = np.einsum("mc,mc->m", normals, facing[patches])
    flat = np.bincount(patches, (spans < 0.9) & normals.any(axis=1), count) == 0
    backs &= flat & flat[firsts]
    fronts = np.where(backs, firsts, np.arange(count))[patches]
    leaders = representatives(patches)[fronts]
    two_sided = mask_of(firsts[backs], count)[fronts]
    return np.where(backs[patches], leaders, originals), np.where(two_sided, leaders, originals)


def mark_cavities(parts: list[Part]) -> list[Part]:
    """Mark as cavities the closed parts that lie within a solid one and are wound against it.

    The `parts` come largest first.
    """
    inward = np.array([part.inside_out for part in parts])
    if inward.all() or not inward.any():
        return parts
    union = DisjointUnion(parts)
    low = np.minimum.reduceat(union.vertices, union.points.starts)
    high = np.maximum.reduceat(union.vertices, union.points.starts)
    closed = np.array([not part.holes for part in parts])
    cavities = np.zeros(len(parts), bool)
    for index, outer in enumerate(parts[:MOST_CONTAINERS]):
        boxed = ((low >= low[index]) & (high <= high[index])).all(axis=1)
        inner = np.flatnonzero(boxed & closed & (inward != inward[index]))
        if not len(inner):
            continue
        tips = np.vstack([_find_tips(parts[each].vertices) for each in inner])
        found = ClosestPointQuery(outer.vertices, outer.triangles, seeds=0).find(tips)
        normals = vertex_normals(outer.vertices, outer.triangles)
        outward = blend(normals, outer.triangles[found.triangles], found.weights)
        depths = np.einsum("kc,kc->k", found.positions - tips, outward).reshape(len(inner), -1)
        cavities[inner[(depths > 0).all(axis=1)]] = not cavities[index]
    return [
        replace(part, cavity=True) if cavity else part
        for part, cavity in zip(parts, cavities, strict=True)
    ]


def _find_tips(points: Floats) -> Floats:
    """Pick the six points (6, 3) that reach farthest along the axes."""
    return points[np.r_[points.argmin(axis=0), points.argmax(axis=0)]]


def _hash_rows(rows: Floats) -> Ints:
    """Mix the bits of each row (k, j) into one unsigned number (k,), as SplitMix64 does."""
    hashes = np.zeros(len(rows), np.uint64)
    for column in np.ascontiguousarray(rows.T, np.float64).view(np.uint64):
        hashes ^= column
        for factor in 0xBF58476D1CE4E5B9, 0x94D049BB133111EB:
            hashes = (hashes ^ (hashes >> np.uint64(31))) * np.uint64(factor)
    return hashes


def _sum_hashes(labels: Ints, hashes: Ints, count: int) -> Ints:
    """Give each of `count` sets a number that does not depend on the order of its `hashes`."""
    sums = np.zeros(count, np.uint64)
    np.add.at(sums, labels, hashes)
    return sums


def _find_first_alike(keys: Ints) -> Ints:
    """Find the first index (k,) at which each of the `keys` (k,) occurs."""
    _, firsts, ranks = np.unique(keys, return_index=True, return_inverse=True)
    return firsts[ranks]
