"""Carrying seams and a layout from a stand-in up to its fine surface."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...mesh.geometry import AHEAD, BEHIND
from ...mesh.topology import (
    argmax_by_group,
    components,
    edge_keys,
    graph,
    lookup,
    mask_of,
    sorted_graph,
    stable_order,
)
from ...progress import Progress
from ...support.arrays import Bools, Complexes, Floats, Ints
from ...support.libraries import csgraph, sparse
from ..tutte import mean_value_weights
from .cut_mesh import CutMesh
from .seams.cutting import JOINT, SeamCutter
from .seams.paths import ancestors, prune_spurs
from .stand_in import FLAT, StandIn

SWEEPS, STEP = 8, 0.8  # of smoothing, and how far each moves a vertex towards its neighbours


def lift_cutter(
    stand_in: StandIn, coarse: SeamCutter, sides: Complexes, progress: Progress
) -> SeamCutter:
    """Cut the fine surface, with edge vectors `sides` (t, 3), as the `coarse` one is cut."""
    surface = coarse.surface
    tails, heads = (stand_in.fine.tails, stand_in.fine.heads)
    fine, cells = stand_in.fine.surface, stand_in.level.cells

    def between(halfedges: Bools) -> Bools:
        chosen = mask_of(surface.tails[halfedges], surface.size)[cells]
        return chosen[tails] & chosen[heads]

    rates = np.bincount(surface.tails, coarse.costs) / np.bincount(
        surface.tails, surface.lengths + 1e-12
    )
    costs = (rates[cells][tails] + rates[cells][heads]) / 2 * fine.lengths + 1e-9
    progress()
    seams = _trace_seams(stand_in, coarse.mesh, costs)
    if fine.images is not None:
        seams = seams[
            fine.mirror_sides[fine.tails[seams]] + fine.mirror_sides[fine.heads[seams]] >= 0
        ]
    progress()
    cutter = SeamCutter(
        stand_in.fine, sides, costs, np.zeros(fine.size, bool), between(coarse.organic), None
    )
    cutter.cut(seams)
    cutter.joints[cutter.mesh.cut & between(coarse.joints > 0)] = JOINT
    cutter.throats = cutter.mesh.cut & between(coarse.throats)
    return cutter


def _trace_seams(stand_in: StandIn, mesh: CutMesh, costs: Floats) -> Ints:
    """Find a fine half-edge on each edge of the seams of the coarse `mesh`.

    Between two junctions, a seam becomes the cheapest path, by `costs` (3t,), that passes through
    the same cells in turn. So the seams keep their topology.
    """
    coarse, _, fine, level, kept = stand_in
    sites, cells = level.sites, level.cells
    seams, size = mesh.boundary_halfedges, coarse.size
    keys = np.unique(edge_keys(coarse.tails[seams], coarse.heads[seams], size))
    low, high = np.divmod(keys, size)
    degrees = np.bincount(np.r_[low, high], minlength=size)
    roots = (degrees != 2) | kept[sites]
    roots[argmax_by_group(components(low, high, size), 1.0 * roots)] = True  # one on each ring
    roots = np.flatnonzero(roots & (degrees > 0))
    # Without one edge of each chain, its gate, the seams are trees round their junctions.
    parents = csgraph.dijkstra(graph(low, high, size), False, roots, True, min_only=True)[1]
    gates = (parents[low] != high) & (parents[high] != low)

    near = (degrees > 0)[cells]
    own = np.flatnonzero(near[fine.tails] & near[fine.heads] & ~fine.surface.diagonal)
    tails, heads = fine.tails[own], fine.heads[own]
    along = lookup(keys, edge_keys(cells[tails], cells[heads], size))
    gated = (along >= 0) & gates[along]
    free = (cells[tails] == cells[heads]) | (along >= 0) & ~gated
    links = graph(tails[free], heads[free], fine.size, costs[own[free]])
    distances, parents, _ = csgraph.dijkstra(links, False, sites[roots], True, min_only=True)
    chosen = gated & kept[tails] & kept[heads]
    totals = ~chosen * (distances[tails] + costs[own] + distances[heads])
    chosen[np.flatnonzero(gated)[argmax_by_group(along[gated], -totals[gated])]] = True
    chosen |= ancestors(parents, np.r_[tails[chosen], heads[chosen]])[heads] & (
        parents[heads] == tails
    )
    ends = np.r_[sites[degrees == 1], fine.boundary_tails]
    return prune_spurs(fine, own[chosen], mask_of(ends, fine.size))


def lift_layout(
    stand_in: StandIn, coarse: CutMesh, uv: Complexes, mesh: CutMesh, progress: Progress
) -> tuple[Complexes, Ints]:
    """Compute positions (size,) for the fine `mesh` from the `coarse` one's `uv`, and the coarse
    triangle (t,) that each fine one comes from.

    A vertex follows the affine map of the nearest one on its own side of the seams. Jacobi sweeps
    of Tutte's averaging then undo the steps between the maps, and the folds of bumps.
    """
    surface = coarse.surface
    lengths = mesh.surface.lengths
    areas = surface.areas
    sound = areas > FLAT * surface.lengths.reshape(-1, 3).max(axis=1) ** 2  # or its map is wild
    sound[argmax_by_group(coarse.islands, areas)] = True
    starts = mesh.triangles[stand_in.level.duals[sound]]
    progress()
    owners = np.zeros(mesh.size, np.int64)
    owners[starts] = np.flatnonzero(sound)[:, None]
    order = stable_order(mesh.tails)
    links = sorted_graph(mesh.tails[order], mesh.heads[order], mesh.size, lengths[order] + 1e-12)
    owners = owners[
        csgraph.dijkstra(links, True, np.unique(starts), True, min_only=True)[2].clip(0)
    ]
    progress()
    corners = surface.points[surface.triangles]
    places = uv[coarse.triangles]
    hats = np.cross(surface.face_normals[:, None], corners[:, BEHIND] - corners[:, AHEAD])
    hats /= 2 * (areas + 1e-14)[:, None, None]
    gradients = np.einsum("tk,tkc->tc", places, hats)
    offsets = mesh.surface.points.take(mesh.origins, axis=0) - surface.centres.take(owners, axis=0)
    lifted = places.mean(axis=1)[owners] + np.einsum(
        "vc,vc->v", gradients.take(owners, axis=0), offsets
    )

    progress()
    ahead, behind = mean_value_weights(lengths.reshape(-1, 3).T.take(AHEAD, axis=0) ** 2)
    progress()
    weights = ahead.T.ravel() + behind[AHEAD].T.ravel()[mesh.twins]
    progress()
    steps = STEP * ~mask_of(mesh.boundary_tails, mesh.size)
    links.data = (weights * (steps / np.bincount(mesh.tails, weights))[mesh.tails])[order]
    for _ in range(SWEEPS):
        progress()
        lifted = (1 - steps) * lifted + links @ lifted.real + 1j * (links @ lifted.imag)
    return lifted, owners[mesh.triangles[:, 0]]


def cover_with_patches(coarse: CutMesh, uv: Complexes, owners: Ints, most: int) -> Iterator[Ints]:
    """Yield the fine triangles of patches, given the `coarse` triangle (t,) that owns each.

    They are the leaves of a k-d tree on the coarse layout `uv`, of about `most` triangles. Each has
    a ring of triangles more, so that they overlap.
    """
    count = len(coarse.triangles)
    owned = sparse.csr_matrix(
        (np.ones(len(owners), bool), (owners, np.arange(len(owners)))), (count, len(owners))
    )
    loads = np.diff(owned.indptr)
    centres = uv[coarse.triangles].mean(axis=1)
    centres += 8j * abs(uv).max() * coarse.islands
    waiting = [np.arange(count)]
    while waiting:
        own = waiting.pop()
        parts = min(int(np.ceil(loads[own].sum() / most)), len(own))
        if parts > 1:
            keys = max(centres[own].real, centres[own].imag, key=np.ptp)
            own = own[np.argsort(keys, kind="stable")]
            sums = np.cumsum(loads[own])
            middle = np.searchsorted(sums, sums[-1] * (parts // 2) / parts)
            waiting += np.split(own, [np.clip(middle, 1, len(own) - 1)])
        elif parts:
            ring = mask_of(coarse.triangles[own], coarse.size)[coarse.triangles].any(axis=1)
            yield np.sort(owned[ring].indices).astype(np.int64)
