"""One connected piece of the mesh, closed by virtual caps."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..mesh.geometry import NEGLIGIBLE, area_vectors, dot, sum_rows, triangle_areas, vertex_areas
from ..mesh.halfedge import HalfedgeMesh
from ..mesh.input import Mesh
from ..mesh.topology import (
    Edges,
    cap_fans,
    find_edges,
    halfedge_ends,
    mask_of,
    pair_keys,
    rank_keys,
    stable_order,
)
from ..support.arrays import Bools, Floats, Ints
from ..support.segments import Segments

CAP_IMPORTANCE = 0.02  # caps give way, so that the real faces need not


@dataclass(frozen=True, eq=False)
class Part:
    """A closed, outward-wound surface. The user's vertices and triangles precede the caps'."""

    vertices: Floats  # (k, 3)
    triangles: Ints  # (t, 3); each cap is a fan whose third corners are its own centre vertex
    corners: Ints  # (r, 3) the input corner behind each corner of a real triangle
    origins: Ints  # (r,) the input triangle that each real triangle stands for
    polygons: Ints  # (r,)
    vertex_origins: Ints  # the input vertex behind each real vertex
    turned: Ints  # the input triangles that are wound the other way
    inside_out: bool  # whether that is most of them
    factors: Floats | None = None  # (r,) the painted density
    handles: int = 0  # how many were cut
    far: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # second copies at the cuts
    shut: bool = False  # whether its holes are to shrink to dots, instead of giving way
    cavity: bool = False  # whether it is the wall of a hollow, and so ought to face inwards

    @property
    def misturned(self) -> Ints:
        """The input triangles that face into the solid."""
        return np.setdiff1d(self.origins, self.turned) if self.cavity else self.turned

    @property
    def real(self) -> Ints:
        return self.triangles[: len(self.origins)]

    @property
    def caps(self) -> Ints:
        return self.triangles[len(self.origins) :]

    @property
    def holes(self) -> int:
        return len(self.vertices) - len(self.vertex_origins)

    @property
    def genus(self) -> int:
        return (2 - len(self.vertices) + len(self.triangles) // 2) // 2

    @property
    def importance(self) -> Floats:
        return np.r_[np.ones(len(self.real)), np.full(len(self.caps), CAP_IMPORTANCE)]

    @cached_property
    def areas(self) -> Floats:
        """Of the real triangles."""
        return triangle_areas(self.vertices, self.real)

    @cached_property
    def target_areas(self) -> Floats:
        """The real triangles' areas as they were asked for, with the density."""
        return self.areas if self.factors is None else self.areas * self.factors

    @property
    def density(self) -> Floats | None:
        """For all triangles. A cap has that of the faces beside it."""
        if self.factors is None:
            return None
        return np.r_[self.factors, self.factors[self.twins[self.real.size :: 3] // 3]]

    @cached_property
    def spanning(self) -> Bools:
        """The real triangles that span a cut when each input vertex has one place."""
        return mask_of(self.far, len(self.vertices))[self.real].any(axis=1)

    @property
    def negligible(self) -> Bools:
        return self.areas <= NEGLIGIBLE * self.areas.mean()

    @cached_property
    def mass(self) -> Floats:
        """Each vertex's share of the real area."""
        return vertex_areas(self.real, self.areas / self.areas.sum(), len(self.vertices))

    @cached_property
    def connectivity(self) -> HalfedgeMesh:
        return HalfedgeMesh(self.triangles, len(self.vertices))

    @property
    def edges(self) -> Edges:
        return self.connectivity.edges

    @property
    def twins(self) -> Ints:
        return self.connectivity.twins

    @cached_property
    def virtual_edges(self) -> Bools:
        """The edges that the user's mesh lacks: polygons' diagonals and the spokes of caps."""
        owners = np.r_[self.polygons, np.full(len(self.caps), -1)]
        inside = np.repeat(owners, 3) == owners[self.twins // 3]
        return mask_of(self.edges.of_halfedge[inside], len(self.edges.low))

    @property
    def centroid(self) -> Floats:
        return dot(self.mass, self.vertices)


def close_sheets(
    mesh: Mesh, origins: Ints, corners: Ints, triangles: Ints, turn: Bools, sheets: Segments
) -> list[Part]:
    """Cap the holes of manifold sheets, and wind each closed one outwards.

    The sheets' triangles (k, 3) lie end to end, with the input triangle (k,) and corners (k, 3)
    behind each. `turn` (k,) marks those that disagree with the first of their sheet.
    """
    keys = pair_keys(sheets.owners[:, None], triangles, triangles.max() + 1).ravel()
    firsts, numbers = rank_keys(keys)
    triangles, homes = numbers.reshape(-1, 3), sheets.owners[firsts // 3]
    vertex_origins = np.empty(len(firsts), np.int64)
    vertex_origins[triangles] = mesh.triangles.ravel()[corners]
    agreed = np.where(turn[:, None], triangles[:, ::-1], triangles)
    vertices, closed = cap_holes(mesh.vertices[vertex_origins], agreed)
    owners = homes[closed[:, 0]]
    homes = np.r_[homes, np.zeros(len(vertices) - len(homes), np.int64)]
    homes[closed[:, 2]] = owners
    by_vertex, by_triangle = stable_order(homes), stable_order(owners)
    points, faces = Segments(np.bincount(homes)), Segments(np.bincount(owners))

    normals = area_vectors(vertices, closed).T
    areas = np.sqrt(dot(normals, normals))[: len(triangles)]
    reach = vertices[closed[:, 0]] - vertices[by_vertex[points.starts]][owners]
    volumes, totals = np.bincount(owners, dot(normals, reach.T)) / 3, sheets.sum(areas)
    # An open or flat sheet has no inside, so there the majority's winding decides.
    no_inside = (faces.lengths > sheets.lengths) | (abs(volumes) < 1e-6 * totals**1.5)
    inward = np.where(no_inside, sheets.sum(areas * turn) > totals / 2, volumes < 0)
    turn = turn ^ sheets.spread(inward)
    closed[: len(turn)] = np.where(turn[:, None], triangles[:, ::-1], triangles)
    caps = closed[len(turn) :]
    caps[:] = np.where(inward[owners[len(turn) :], None], caps[:, [1, 0, 2]], caps)

    places = np.empty(len(homes), np.int64)
    places[by_vertex] = np.arange(len(homes)) - points.spread(points.starts)
    columns = (
        points.split(vertices[by_vertex]),
        faces.split(places[closed[by_triangle]]),
        sheets.split(np.where(turn[:, None], corners[:, ::-1], corners)),
        sheets.split(origins),
        sheets.split(mesh.polygons[origins]),
        Segments(np.bincount(homes[: len(firsts)])).split(vertex_origins),
        Segments(sheets.sum(turn * 1)).split(origins[turn]),
        (sheets.sum(areas * turn) > totals / 2).tolist(),
        [None] * len(sheets) if mesh.density is None else sheets.split(mesh.factors[origins]),
    )
    return [Part(*fields) for fields in zip(*columns, strict=True)]


def cap_holes(vertices: Floats, triangles: Ints) -> tuple[Floats, Ints]:
    """The mesh with a vertex at the centre of each hole's rim, and a fan around it."""
    edges = find_edges(triangles)
    rim = edges.uses[edges.of_halfedge] == 1
    if not rim.any():
        return vertices, triangles
    tails, heads = (ends[rim] for ends in halfedge_ends(triangles))
    holes, caps = cap_fans(tails, heads, len(vertices))
    centres = sum_rows(holes, vertices[tails], holes.max() + 1) / np.bincount(holes)[:, None]
    return np.vstack([vertices, centres]), np.vstack([triangles, caps])
