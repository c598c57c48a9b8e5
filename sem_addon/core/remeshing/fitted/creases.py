"""Creases at the scale of the new faces: a narrow bevel is one crease, and so is a bundle."""

from __future__ import annotations

import numpy as np

from ...mesh.geometry import unit
from ...mesh.queries.closest_point import ClosestPointQuery
from ...mesh.topology import expand_ranges, graph
from ...support.arrays import Bools, Floats, Ints
from ...support.libraries import cKDTree
from .feature_mesh import FeatureMesh
from .fields.sleeves import Sleeves

# In new edges:
FLAT_DISTANCE = 0.45  # from a bevel's edges to the flats on both sides
BUNDLE_DISTANCE = 0.35  # between creases that have no room for a face
THIN_GIRTH = 12.0  # round a limb
FACET_ANGLE = np.radians(70)
FLAT_ANGLE = np.radians(8)
WIDEST_ANGLE = np.radians(120)  # anything sharper and round is a rim or a wire
BEVEL_ASPECT = 3.0  # a bevel's triangles are this many times as long as high


def measure_bevels(
    mesh: FeatureMesh, nearest: ClosestPointQuery, halfedges: Ints, folds: Floats
) -> tuple[Floats, Floats]:
    """For `halfedges` (k,) with dihedral angles `folds` (k,): the angle between the two flats whose
    bevel each lies in, or 0, and the cosine between its normal and their bisector. `nearest`
    searches the mesh."""
    points, sizes, _, parts = mesh.vertices
    angles = np.zeros((2, len(halfedges)))
    own = np.flatnonzero(folds > FLAT_ANGLE)
    sides = np.array([halfedges[own], mesh.twins[halfedges[own]]]) // 3
    tails = mesh.tails[halfedges[own]]
    along = points.take(mesh.heads[halfedges[own]], axis=0) - points.take(tails, axis=0)
    narrow = 2 * BEVEL_ASPECT * mesh.areas[sides].min(axis=0) < np.einsum("kc,kc->k", along, along)
    if not len(own := own[narrow]):
        return angles[0], angles[1]
    tails, along = tails[narrow], along[narrow]
    normals = unit(unit(mesh.area_vectors[sides[:, narrow]]).sum(axis=0))
    across = np.cross(normals, unit(along)) * FLAT_DISTANCE * sizes[tails, None]
    places = points[tails] + along / 2 + np.multiply.outer([1, 2, -1, -2], across)
    found = nearest.find(places.reshape(-1, 3), np.tile(parts[tails], 4)).triangles
    left, far_left, right, far_right = nearest.normals[found.reshape(4, -1)]
    wide = np.arccos(np.einsum("kc,kc->k", left, right).clip(-1, 1))
    flat = np.minimum((left * far_left).sum(axis=1), (right * far_right).sum(axis=1)) > np.cos(
        FLAT_ANGLE
    )
    angles[:, own] = (
        wide * (flat & (wide < WIDEST_ANGLE)),
        (normals * unit(left + right)).sum(axis=1),
    )
    return angles[0], angles[1]


def find_facets(mesh: FeatureMesh, halfedges: Ints, folds: Floats, sleeves: Sleeves) -> Bools:
    """Which `halfedges` (k,), with dihedral angles `folds` (k,), only run along a low-poly limb so
    thin that its new faces will turn about as much at every edge."""
    points, sizes, _, _ = mesh.vertices
    tails = mesh.tails[halfedges]
    heads = mesh.heads[halfedges]
    if not (gentle := folds < FACET_ANGLE).any():
        return gentle
    middles = mesh.vertices.take(tails)._replace(points=(points[tails] + points[heads]) / 2)
    sections = sleeves.locate(
        middles, mesh.vertex_normals[tails] + mesh.vertex_normals[heads], sleeves.all
    )
    along = abs((sections.axes * unit(points[heads] - points[tails])).sum(axis=1)) > 0.7
    return gentle & along & (sections.girths < THIN_GIRTH * sizes[tails])


def thin_bundles(
    mesh: FeatureMesh, halfedges: Ints, chains: Ints, strengths: Floats, given: Bools
) -> Bools:
    """Non-maximum suppression: the `halfedges` (k,) to keep, of `chains` (k,) side by side.

    A chain goes if stronger ones run beside most of it, unless it is `given` (k,). The two edges
    of a plate's rim both stay. `strengths` (k,) count for each new edge of length.
    """
    points, sizes, _, parts = mesh.vertices
    lengths = mesh.relative_lengths(halfedges)
    counts = (2 * lengths / BUNDLE_DISTANCE).astype(np.int64) + 1
    owners, ranks = expand_ranges(0 * counts, counts)
    tails, heads = mesh.tails[halfedges[owners]], mesh.heads[halfedges[owners]]
    along = points[heads] - points[tails]
    samples = points[tails] + ((ranks + 0.5) / counts[owners])[:, None] * along
    normals = unit(mesh.area_vectors[np.array([halfedges, mesh.twins[halfedges]]) // 3])
    normals = unit(normals.sum(axis=0))[owners]
    along = unit(along)
    labels = chains[owners]

    reaches = BUNDLE_DISTANCE * sizes[tails]
    a, b = cKDTree(samples).query_pairs(np.median(reaches), output_type="ndarray").T
    a, b = (
        each[(labels[a] != labels[b]) & (parts[tails[a]] == parts[tails[b]])] for each in (a, b)
    )
    offsets = samples[a] - samples[b]
    beside = abs((along[a] * along[b]).sum(axis=1)) > 0.9
    beside &= abs((unit(offsets) * along[a]).sum(axis=1)) < 0.9
    beside &= np.linalg.norm(offsets, axis=1) < reaches[a]
    rim = (offsets * (normals[a] - normals[b])).sum(axis=1) > 0
    beside &= ~rim | ((normals[a] * normals[b]).sum(axis=1) > 0.3)
    a, b = np.r_[a[beside], b[beside]], np.r_[b[beside], a[beside]]
    covers = graph(labels[a], b, max(len(samples), chains.max() + 1))

    weights = (lengths / counts)[owners]
    totals = np.bincount(chains, lengths)
    fixed = np.bincount(chains, given) > 0
    bare = totals.copy()
    kept = np.ones(len(totals), bool)
    covered = np.zeros(len(samples), bool)
    order = np.lexsort((-np.bincount(chains, lengths * strengths), ~fixed))
    for chain in order[np.diff(covers.indptr)[order] > 0]:
        kept[chain] = fixed[chain] or bare[chain] > 0.3 * totals[chain]
        new = covers.indices[covers.indptr[chain] : covers.indptr[chain + 1]]
        new = new[~covered[new] & kept[chain]]
        covered[new] = True
        np.subtract.at(bare, labels[new], weights[new])
    return kept[chains]
