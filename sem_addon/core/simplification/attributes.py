"""Values at the corners of triangles, which follow edge collapses (Hoppe, 1999).

A wedge is a run of corners round one vertex that have the same value. It holds the mean of the
affine functions of space that give the value on its triangles. When two wedges merge, the squared
difference of their functions is a quadric, which is added to the geometric one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..mesh.geometry import AHEAD, BEHIND, plane_areas, unit
from ..mesh.topology import compact, corner_fans, next_halfedge
from ..mesh.triangle_mesh import TriangleMesh
from ..progress import Progress
from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import sparse
from .quadrics import square_functions
from .tuning import SimplificationTuning

SAME = 1e-5  # of the values' range: corners that differ by less share a wedge
LEAST_UV_AREA = 1e-3  # of the square of a UV triangle's longest side


@dataclass(frozen=True, eq=False)
class Attribute:
    """An attribute of c channels on m triangles, with w wedges."""

    wedges: Ints  # (m, 3)
    functions: Floats  # (w, c, 4) each channel's gradient and offset
    weights: Floats  # (w,) the error of a unit of difference
    low: Floats  # (w, c) the least of the values that were merged
    high: Floats  # (w, c)
    turns: Floats | None = None  # (m,) for UVs, which way each triangle must go on turning

    @classmethod
    def from_corners(
        cls,
        mesh: TriangleMesh,
        values: Floats,
        weights: Floats,
        progress: Progress,
        is_uv: bool = False,
    ) -> Attribute:
        """Find the wedges of `values` (m, 3, c), whose errors count by `weights` (m,)."""
        flat = values.reshape(mesh.triangles.size, -1)
        progress.tick()
        seams = find_seams(mesh, values)
        progress.tick()
        wedges = corner_fans(mesh.triangles, np.where(seams, -1, mesh.twins))
        count = wedges.max() + 1
        areas = mesh.areas + 1e-9 * mesh.areas.mean()
        gradients = np.empty((len(areas), flat.shape[1], 3))
        for some in progress.batches(len(areas)):
            corners = mesh.points.take(mesh.triangles[some], axis=0)
            sides = corners[:, BEHIND] - corners[:, AHEAD]
            inwards = np.cross(mesh.face_normals[some, None], sides) / (2 * areas[some, None, None])
            gradients[some] = np.einsum("mkc,mkd->mcd", values[some] - values[some, :1], inwards)
        shares = (areas * weights / 3).repeat(3)
        totals = np.bincount(wedges.ravel(), shares)
        entries = shares / totals[wedges.ravel()], wedges.ravel(), 3 * np.arange(len(areas) + 1)
        slopes = sparse.csc_matrix(entries, (count, len(areas))) @ gradients.reshape(len(areas), -1)
        slopes = slopes.reshape(count, -1, 3)
        progress.tick()
        firsts = np.empty(count, np.int64)
        firsts[wedges.ravel()] = np.arange(wedges.size)
        own = flat[firsts]
        offsets = own - np.einsum("wcd,wd->wc", slopes, mesh.points[mesh.tails[firsts]])
        turns = None
        if is_uv:  # a triangle without area takes after those around it
            signed = plane_areas(values @ [1, 1j])
            around = np.bincount(wedges.ravel(), signed.repeat(3))[wedges].sum(axis=1)
            turns = np.sign(np.where(signed == 0, around, signed))
        return cls(wedges, np.dstack([slopes, offsets]), totals, own, own, turns)

    def evaluate(self, corners: Floats, triangles: Ints | slice = slice(None)) -> Floats:
        """Return the values (k, 3, c) of some `triangles`, whose `corners` are (k, 3, 3)."""
        wedges = self.wedges[triangles]
        functions = self.functions.take(wedges, axis=0)
        values = np.einsum("kjcd,kjd->kjc", functions[..., :3], corners) + functions[..., 3]
        return values.clip(self.low.take(wedges, axis=0), self.high.take(wedges, axis=0))

    def measure_turns(self, corners: Floats, triangles: Ints) -> Floats:
        """Measure how far (k,) some UV triangles are from flipping: 1 if safely, and else less."""
        assert self.turns is not None
        uvs = self.evaluate(corners, triangles) @ [1, 1j]
        longest = abs(uvs - uvs[:, AHEAD]).max(axis=1)
        shapes = self.turns[triangles] * plane_areas(uvs) / (longest**2 + 1e-30)
        return np.minimum(shapes / LEAST_UV_AREA, 1)

    def measure_merges(self, halfedges: Ints, twins: Ints) -> Floats:
        """Return the quadrics (10, k) that collapsing these half-edges would add."""
        ours, theirs = self._pairs(halfedges, twins)
        quadrics = self._differ(*ours)
        seams = np.flatnonzero((ours != theirs).any(axis=0))
        quadrics[:, seams] += self._differ(*theirs[:, seams])
        return quadrics

    def merge(self, halfedges: Ints, twins: Ints) -> Attribute:
        """Merge the wedges along these half-edges, of which no two share a vertex."""
        functions, weights, low, high = (
            each.copy() for each in (self.functions, self.weights, self.low, self.high)
        )
        into = np.arange(len(weights))
        for pairs in self._pairs(halfedges, twins):
            pairs = into[pairs]
            a, b = pairs[:, pairs[0] != pairs[1]]
            weights[a] += weights[b]
            functions[a] += (weights[b] / weights[a])[:, None, None] * (functions[b] - functions[a])
            low[a] = np.minimum(low[a], low[b])
            high[a] = np.maximum(high[a], high[b])
            into[b] = a
        return Attribute(into[into][self.wedges], functions, weights, low, high, self.turns)

    def take(self, triangles: Bools) -> Attribute:
        """Keep the marked triangles (m,), and their wedges."""
        used, wedges = compact(self.wedges[triangles])
        rows = (
            each.take(used, axis=0) for each in (self.functions, self.weights, self.low, self.high)
        )
        taken = Attribute(wedges, *rows)
        return taken if self.turns is None else replace(taken, turns=self.turns[triangles])

    def _pairs(self, halfedges: Ints, twins: Ints) -> Ints:
        """List the wedges at the tails and the heads, as [side of the edge, end, edge]."""
        wedges = self.wedges.ravel()
        ours = np.array([halfedges, next_halfedge(halfedges)])
        return wedges[np.array([ours, np.where(twins < 0, ours, [next_halfedge(twins), twins])])]

    def _differ(self, a: Ints, b: Ints) -> Floats:
        weights = 1 / (1 / self.weights[a] + 1 / self.weights[b])
        return weights * square_functions((self.functions[a] - self.functions[b]).T).sum(axis=1)


def find_seams(mesh: TriangleMesh, values: Floats) -> Bools:
    """Mark the inner half-edges (3m,) across which the corners' `values` (m, 3, c) jump."""
    flat = values.reshape(mesh.triangles.size, -1)
    others, least = next_halfedge(mesh.twins), SAME * np.ptp(flat)
    jumps = np.any([abs(each - each[others]) > least for each in flat.T], axis=0)
    return (mesh.twins >= 0) & (jumps | jumps[mesh.twins])


class Motions(NamedTuple):
    """How a mesh of n vertices deforms, so that it keeps the edges that it needs to."""

    weights: Floats | None = None  # (n, b) of the bones
    offsets: Floats | None = None  # (n, k, 3) of the shape keys

    def to_channels(self, extent: float, tuning: SimplificationTuning) -> Floats | None:
        """Return values (n, c) whose errors are distances, as shares of the mesh's `extent`."""
        columns = []
        if self.weights is not None:
            # A bend is quadratic along a ramp of weights, so the ramp needs edges in its middle.
            blended = 2 * (self.weights * (1 - self.weights)).sum(axis=1, keepdims=True)
            columns.append(tuning.weight_length * np.hstack([self.weights, blended]))
        if self.offsets is not None:
            columns.append(self.offsets.reshape(len(self.offsets), -1) / extent)
        if not any(np.ptp(each, axis=0).any() for each in columns):
            return None
        channels = np.hstack(columns)
        if channels.shape[1] <= tuning.most_channels:
            return channels
        # A random projection keeps every distance about as it is, also a small bone's.
        mixing = np.random.default_rng(0).normal(size=(channels.shape[1], tuning.most_channels))
        return channels @ unit(mixing)


STILL = Motions()
