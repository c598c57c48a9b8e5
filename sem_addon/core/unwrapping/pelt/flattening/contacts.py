"""Where a flat island lies over itself, and which way its outline must give to come free."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....mesh.topology import argmax_by_group, components, mask_of
from ....support.arrays import Bools, Complexes, Floats, Ints
from ....support.libraries import cKDTree
from ...overlaps import winding_numbers
from ..cut_mesh import CutMesh

SHALLOW = 0.05  # of the root of an island's area: a deeper overlap is split, not pushed apart
ROWS = 5  # of triangles: so is one that is deeper than this, since pushing would crush them
SUPPLE = 2.5  # how many times deeper an organic island is pushed, where shear shows less
GAP = 0.003  # at a total area of 1: the room that is made between two parts of an outline


class Contacts(NamedTuple):
    """Linearized vertex-edge constraints: the real part of the sum of `conj(pulls) * uv[corners]`
    should reach `gaps` (k,)."""

    corners: Ints  # (3, k) a vertex, and the ends of the edge that it must stay outside of
    pulls: Complexes  # (3, k)
    gaps: Floats

    def select(self, chosen: Bools) -> Contacts:
        return Contacts(*(each[..., chosen] for each in self))

    def merge(self, other: Contacts) -> Contacts:
        """Join two sets. A vertex that is in both follows the other's contact."""
        kept = ~np.isin(self.corners[0], other.corners[0])
        pairs = zip(self, other, strict=True)
        return Contacts(*(np.concatenate([old[..., kept], new], axis=-1) for old, new in pairs))


class Overlaps(NamedTuple):
    contacts: Contacts  # for those that are shallow
    covered: Bools  # (b,) the mesh's `boundary_halfedges` with an end under their own island
    deep: Bools  # (b,) those of them in overlaps that are too deep for contacts


NO_CONTACTS = Contacts(np.zeros((3, 0), np.int64), np.zeros((3, 0), complex), np.zeros(0))


def find_contacts(mesh: CutMesh, uv: Complexes, chosen: Bools, organic: Bools) -> Overlaps:
    """Turn the shallow self-overlaps of the `chosen` islands into contacts.

    Each covered boundary vertex is paired with the nearest boundary edge that faces it. The limit
    on the depth is wider where the half-edges are `organic` (3t,).
    """
    own = np.flatnonzero(chosen[mesh.islands[mesh.boundary_halfedges // 3]])
    tails, heads = mesh.boundary_tails[own], mesh.boundary_heads[own]
    islands = mesh.island_of[tails]
    leaving = np.zeros(mesh.size, np.int64)
    leaving[tails] = np.arange(len(own))
    before = np.argsort(leaving[heads])
    starts = uv[tails] + 4j * abs(uv).max() * islands  # each island in a band of its own
    along = uv[heads] - uv[tails]
    lengths = abs(along) + 1e-300
    normals = -1j * along / lengths
    # Halfway round the outer angle, which is negative where a vertex has over a full turn of faces.
    outer = 2 * np.pi - mesh.angle_sums(uv, mask_of(tails, mesh.size))[tails]
    outward = along / lengths * np.exp(-0.5j * outer)
    gaps = np.minimum(GAP, 0.2 * np.minimum(lengths, lengths[before]))
    probes = starts + gaps / 2 * outward
    covered = (winding_numbers(starts, starts[leaving[heads]], probes) > 0) & (outer > 1)
    covered[leaving[heads[outer < 0.02]]] = covered[before[outer < 0.02]] = True
    inside = np.flatnonzero(covered)
    edge = np.sqrt(2 / len(mesh.triangles))
    limits = np.minimum(SHALLOW * np.sqrt(mesh.areas[islands]), ROWS * edge)
    limits *= np.where(organic[mesh.boundary_halfedges[own]], SUPPLE, 1)

    def keys(points: Complexes, directions: Complexes) -> Floats:
        return np.column_stack([points.real, points.imag, directions.real, directions.imag])

    samples = np.concatenate([starts + share * along for share in (0.15, 0.5, 0.85)])
    tree = cKDTree(keys(samples, np.tile(limits * normals, 3)))
    near = tree.query(keys(starts[inside], -(limits * outward)[inside]), 9)[1] % len(own)
    offsets = (starts[inside, None] - starts[near]) / along[near]
    shares = offsets.real.clip(0, 1)
    distances = abs(offsets - shares) * lengths[near]
    facing = -(outward[inside, None].conj() * normals[near]).real
    scores = np.where(facing > 0.1, distances / facing.clip(0.1), np.inf)
    scores[(near == inside[:, None]) | (near == before[inside, None])] = np.inf
    scores[islands[near] != islands[inside, None]] = np.inf
    best = argmax_by_group(np.repeat(np.arange(len(inside)), 9), -scores.ravel())
    edges, shares, scores = near.ravel()[best], shares.ravel()[best], scores.ravel()[best]

    linked = np.flatnonzero(covered & covered[before])
    runs = components(linked, before[linked], len(own))
    deep = mask_of(runs[inside[scores > limits[inside]]], len(own))[runs]
    kept = ~deep[inside]
    inside, edges, shares = inside[kept], edges[kept], shares[kept]
    contacts = Contacts(
        np.array([tails[inside], tails[edges], heads[edges]]),
        normals[edges] * np.array([1 + 0 * shares, shares - 1, -shares]),
        gaps[inside],
    )
    at_edges = (own[each | each[leaving[heads]]] for each in (covered, deep))
    return Overlaps(contacts, *(mask_of(each, len(mesh.loops)) for each in at_edges))
