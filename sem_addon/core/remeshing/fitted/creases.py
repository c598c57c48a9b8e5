"""The curves that edge loops must follow: borders, marked edges, and creases of some length."""

from __future__ import annotations

import numpy as np

from ...mesh.geometry import unit
from ...mesh.topology import components, mask_of
from ...support.arrays import Bools, Floats, Ints
from .net import CORNER, FREE, GHOST, Net
from .sizing import scaled

BEND = np.radians(50)  # a curve that turns by more has a corner
LONG = 5.0  # new edges: a shorter crease is noise, unless it links longer ones
CLEAN = 3.0  # a crease is this many times sharper than the surface beside it


def with_curves(net: Net, seam: Bools, angle: float, faces: float) -> Net:
    """What `net` has on a curve stays on one. The half-edges of `seam` get curves of their own."""
    halves, normals, marked = net.edges, unit(net.vectors), net.curves.ravel() >= 0
    twins, lengths = net.twins[halves], scaled(net, faces).lengths(halves)
    solid = net.areas > 1e-9 * net.areas.mean()
    cosines = np.einsum("kc,kc->k", normals[halves // 3], normals[twins // 3])
    folds = np.arccos(cosines.clip(-1, 1)) * (solid[halves // 3] & solid[twins // 3])
    given = marked[halves] | marked[twins] | ~net.real[twins // 3]
    sharp = (folds > angle) & ~given

    # How much the triangles on either side are folded against their other, smooth neighbours.
    smooth = np.zeros(net.triangles.size)
    smooth[halves] = smooth[twins] = np.where(sharp | given, 0, folds)
    rough = smooth.reshape(-1, 3).max(axis=1)
    rough = (rough[halves // 3] + rough[twins // 3]) / 2

    own = np.flatnonzero(sharp | given)
    runs, _ = _runs(net, halves[own], given[own])
    totals = np.bincount(runs, lengths[own])
    clean = np.bincount(runs, (lengths * (folds - CLEAN * rough))[own]) > 0
    kept = given[own] | ((totals > LONG) & clean)[runs]
    ends = np.array([net.tails[halves[own]], net.heads[halves[own]]])
    for _ in range(2):  # short runs that have a kept one at both ends
        touching = mask_of(ends[:, kept], net.size)[ends].sum(axis=0)
        kept |= ((np.bincount(runs, touching) > 1) & clean)[runs]

    halves = halves[own[kept]]
    kinds = 1 * ~net.real[net.twins[halves] // 3] + seam[halves]
    runs, corners = _runs(net, halves, kinds, lengths[own[kept]])
    # Where two curves come to share an edge, the higher number stays: a border's over a crease's.
    runs = np.unique(kinds * len(runs) + runs, return_inverse=True)[1]
    curves, on = np.full(net.triangles.size, FREE), np.where(net.nodes.on == GHOST, GHOST, FREE)
    curves[halves] = curves[net.twins[halves]] = runs
    on[net.tails[halves]] = on[net.heads[halves]] = runs
    on[corners] = CORNER
    return Net(net.nodes._replace(on=on), net.triangles, curves.reshape(-1, 3))


def _runs(net: Net, halves: Ints, kinds: Ints, lengths: Floats | None = None) -> tuple[Ints, Ints]:
    """Label edges by the smooth run that they are in, and give the vertices at which runs end.

    With `lengths`, a bend between two short edges is only the raggedness of a scan's border.
    """
    ends = np.r_[net.tails[halves], net.heads[halves]]
    order, degrees = np.argsort(ends, kind="stable"), np.bincount(ends, minlength=net.size)
    pairs = order[degrees[ends[order]] == 2].reshape(-1, 2).T
    points, count = net.nodes.points, max(len(halves), 1)
    pairs = pairs[:, kinds[pairs[0] % count] == kinds[pairs[1] % count]]
    away = unit(points[np.roll(ends, len(halves))] - points[ends])
    straight = -np.einsum("kc,kc->k", away[pairs[0]], away[pairs[1]]) > np.cos(BEND)
    runs = components(pairs[0, straight] % count, pairs[1, straight] % count, len(halves))
    if lengths is not None:
        ragged = (np.bincount(runs, lengths)[runs] < LONG / 2)[pairs % count].all(axis=0)
        straight |= ragged
        runs = components(pairs[0, straight] % count, pairs[1, straight] % count, len(halves))
    return runs, np.setdiff1d(ends, ends[pairs[0, straight]])
