"""The repaired surface, and the way back from its parts to the input's elements."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import MeshError, Problem, format_count
from ..mesh.input import Mesh
from ..mesh.symmetry import Mirror
from ..mesh.topology import lookup, mask_of, pair_keys
from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import cKDTree
from .part import Part
from .union import DisjointUnion


@dataclass(frozen=True, eq=False)
class Surface:
    """A mesh with the closed manifold parts that its repair gave."""

    mesh: Mesh
    parts: list[Part]  # those that can be spheres, largest first
    merged: Ints  # (n,) the vertex that stands for each one after welding
    originals: Ints  # (m,) the triangle that each one duplicates, or itself
    refused: Ints  # the input triangles of the parts that cannot be spheres
    repairs: list[Problem]
    refusals: list[Problem]
    mirror: Mirror | None = None  # the plane that the results are to be symmetric in
    sides: Ints | None = None  # (m,) labels that the two sides of a two-sided polygon share

    def require(self, strict: bool, skip_failed: bool) -> None:
        """Raise unless this surface may be mapped under these options."""
        blocking = [] if skip_failed and self.parts else self.refusals
        # Faces without area leave a mesh a valid sphere, and cuts were asked for.
        allowed = ("zero_area", "handles")
        flaws = [each for each in self.repairs if strict and each.kind not in allowed]
        if problems := blocking + flaws:
            cures = list(dict.fromkeys(each.cure for each in problems))
            if not blocking:
                cures.append("Or turn Strict off, to have a working copy repaired.")
            elif self.parts:
                rest = format_count(len(self.parts), "part")
                cures.append(f"Or turn on Skip Failed Parts (skip_failed) to map the other {rest}.")
            raise MeshError(" ".join([each.message for each in problems] + cures), problems)

    def per_vertex(self, values: Sequence[Floats], fill: float = np.nan) -> Floats:
        """Values for each part's vertices, as values for the input's. Refused parts get `fill`."""
        return _take(values, self.vertex_sources, fill)

    def per_corner(self, values: Sequence[Floats], fill: float = np.nan) -> Floats:
        """Values (r, 3, d) for each part's real corners, as values (m, 3, d) for the input's."""
        flat = [each.reshape(-1, each.shape[2]) for each in values]
        return _take(flat, self._corner_sources, fill).reshape(len(self.mesh.triangles), 3, -1)

    def per_triangle(self, values: Sequence[Floats], fill: float) -> Floats:
        """Values (r,) for each part's real triangles, as values (m,) for the input's."""
        sources = np.full(len(self.mesh.triangles), -1)
        origins = np.concatenate([part.origins for part in self.parts])
        sources[origins] = np.arange(len(origins))
        return _take(values, sources[self.originals], fill)

    @cached_property
    def union(self) -> DisjointUnion:
        return DisjointUnion(self.parts)

    @cached_property
    def spanning(self) -> Ints:
        """The input triangles that span a cut when each input vertex has one place."""
        return np.flatnonzero(self.per_triangle([self.union.spanning], False))

    def cut_copy(self) -> tuple[Ints, Ints]:
        """The input opened at the cuts: the input vertex behind each vertex, and the triangles.

        The input's vertices come first, and its triangles keep their order.
        """
        size, triangles = len(self.mesh.vertices), self.mesh.triangles.flatten()
        moved = np.flatnonzero(self._is_far[self._corner_sources] & (self._corner_sources >= 0))
        keys = pair_keys(self._at_corners[self._corner_sources[moved]], triangles[moved], size)
        keys, copies = np.unique(keys, return_inverse=True)
        triangles[moved] = size + copies
        return np.r_[np.arange(size), keys % size], triangles.reshape(-1, 3)

    @cached_property
    def offsets(self) -> Ints:
        """Where each part's vertices start when all are laid end to end, and the total."""
        return np.cumsum([0] + [len(part.vertices) for part in self.parts])

    @cached_property
    def vertex_sources(self) -> Ints:
        """For each input vertex, an index into the parts' vertices laid end to end, or -1."""
        return np.where(self._anchors < 0, -1, self._at_corners[self._anchors])

    @cached_property
    def _at_corners(self) -> Ints:
        """The vertex at each of the parts' real corners, both laid end to end."""
        return self.union.triangles[self.union.real].ravel()

    @cached_property
    def _is_far(self) -> Bools:
        """Whether each of those corners lies on the far side of a cut."""
        return self.union.far[self._at_corners]

    @cached_property
    def _corners(self) -> Ints:
        """The input corner behind each of the parts' real corners, laid end to end."""
        return np.concatenate([part.corners for part in self.parts]).ravel()

    @cached_property
    def _anchors(self) -> Ints:
        """For each input vertex, a real corner at it or else nearest to it. -1 where refused."""
        vertices, triangles = self.mesh[:2]
        at = triangles.ravel()[self._corners]
        anchors = np.full(len(vertices), -1)
        for corners in np.flatnonzero(self._is_far), np.flatnonzero(~self._is_far)[::-1]:
            anchors[at[corners]] = corners
        placed = np.flatnonzero(anchors >= 0)
        refused = mask_of(triangles[self.refused], len(vertices))
        if len(left_out := np.flatnonzero((anchors < 0) & ~refused)):
            nearest = cKDTree(vertices[placed], balanced_tree=False, compact_nodes=False).query(
                vertices[left_out]
            )[1]
            anchors[left_out] = anchors[placed[nearest]]
        return anchors

    @cached_property
    def _corner_sources(self) -> Ints:
        """For each input corner, the real corner whose values it takes, or -1."""
        triangles, polygons = self.mesh[1:3]
        sources = np.full(triangles.size, -1)
        sources[self._corners] = np.arange(len(self._corners))
        refused = np.repeat(mask_of(self.refused, len(triangles)), 3)
        if not len(rest := np.flatnonzero((sources < 0) & ~refused)):
            return sources
        at, size = self.merged[triangles.ravel()], len(self.merged)
        known = pair_keys(polygons[self._corners // 3], at[self._corners], size)
        # A corner that was set aside takes after its own polygon, or the one that it duplicates.
        for owners in rest // 3, self.originals[rest // 3]:
            found = lookup(known, pair_keys(polygons[owners], at[rest], size))
            sources[rest] = np.where(sources[rest] < 0, found, sources[rest])
        if self.sides is not None:  # the front may be cut along other diagonals
            known = pair_keys(self.sides[self._corners // 3], at[self._corners], size)
            found = lookup(known, pair_keys(self.sides[rest // 3], at[rest], size))
            sources[rest] = np.where(sources[rest] < 0, found, sources[rest])
        # Failing that, its polygon shrinks to a point, so that it covers no other face's texels.
        rest = rest[sources[rest] < 0]
        points = np.full(polygons.max() + 1, -1)
        points[polygons[rest // 3]] = self._anchors[triangles.ravel()[rest]]
        points[polygons[self._corners // 3]] = np.arange(len(self._corners))
        sources[rest] = points[polygons[rest // 3]]
        return sources


def _take(values: Sequence[Floats], sources: Ints, fill: float) -> Floats:
    union = np.concatenate(list(values))
    return np.concatenate([union, np.full_like(union[:1], fill)])[sources]
