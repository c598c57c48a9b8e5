"""Between a repaired surface, its refinement, and the copy as a mesh of its own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import format_count
from ..mesh.geometry import triangle_areas
from ..mesh.input import Mesh
from ..mesh.queries.samples import Samples, blend
from ..mesh.symmetry import Symmetry
from ..mesh.topology import pair_keys, rank_keys, representatives, stable_order
from ..repair.part import Part
from ..repair.repair import repair
from ..repair.surface import Surface
from ..repair.symmetry import pair_parts
from ..repair.union import DisjointUnion
from ..support.arrays import Bools, Floats, Ints
from ..support.segments import Segments
from .bisection import Refinement


class Copier:
    """Holds the parts that are copied: the surface's, and the flaps that its repair set aside."""

    def __init__(self, surface: Surface) -> None:
        self._surface = surface
        self.parts = surface.parts + _flaps(surface)
        self._corners = np.vstack([part.corners for part in self.parts])
        self._origins = np.concatenate([part.origins for part in self.parts])
        self.factors = surface.mesh.factors[self._origins]  # the real triangles' densities
        self.notes = []
        if doubles := sum(each.count for each in surface.repairs if each.kind == "duplicates"):
            self.notes.append(f"The copy lacks {format_count(doubles, 'duplicate triangle')}.")

    def start(self) -> Refinement:
        """The parts as they are."""
        union = DisjointUnion(self.parts)
        return Refinement(
            union.vertices,
            np.zeros_like(union.vertices),
            union.points.owners,
            pair_parts(self.parts, self._surface.mirror),
            np.ascontiguousarray(union.triangles),
            np.where(union.real, np.cumsum(union.real) - 1, -1),
            np.broadcast_to(np.eye(3), (len(union.real), 3, 3)),
        )

    def assemble(
        self, mesh: Refinement, signatures: Floats | None
    ) -> tuple[Refinement, Surface, Symmetry]:
        """The refinement in the order of a `DisjointUnion`, the copy as a surface to map, and its
        parts' mirror images. `signatures` are those of `make_round_copy`."""
        mesh, real = _sort_vertices(mesh), mesh.parents >= 0
        winding = self._wind(mesh)
        corners = mesh.triangles[real].ravel()[winding.ravel()]
        keys = corners
        if signatures is not None:
            values = blend(signatures, *self._in_input(mesh)[1:])
            order = np.lexsort((values, corners))
            keys = np.empty_like(corners)
            keys[order] = np.cumsum(
                np.r_[0, (np.diff(corners[order]) > 0) | (np.diff(values[order]) > 1e-6)]
            )
        firsts, numbers = rank_keys(keys)
        count = len(numbers) // 3
        copy = Mesh(mesh.vertices[corners[firsts]], numbers.reshape(-1, 3), np.arange(count))
        origins = np.full(len(mesh.vertices), -1)
        origins[corners] = numbers

        homes = mesh.parts[mesh.triangles[:, 0]]
        points, faces, reals = (
            Segments(np.bincount(each)) for each in (mesh.parts, homes, homes[real])
        )
        columns = zip(
            self.parts,
            points.split(mesh.vertices),
            faces.split(mesh.triangles - points.starts[homes, None]),
            reals.split(np.arange(count)),
            points.split(origins),
            reals.split(self.factors[mesh.parents[real]]),
            strict=True,
        )
        parts = [
            Part(
                vertices,
                triangles,
                winding[own],
                own,
                own,
                used[used >= 0],
                own if old.cavity else own[:0],
                old.cavity,
                None if old.factors is None else factors,
                old.handles,
                shut=True,
                cavity=old.cavity,
            )
            for old, vertices, triangles, own, used, factors in columns
        ]
        surface = replace(
            self._surface,
            mesh=copy,
            parts=parts,
            merged=np.arange(len(firsts)),
            originals=np.arange(count),
            sides=None,
        )
        return mesh, surface, replace(mesh.symmetry, parts=points)

    def sample(self, mesh: Refinement, copy: Mesh) -> tuple[Samples, Samples, Bools]:
        """The input at the copy's corners and at its vertices, and the faces that were reversed."""
        corners, vertices, weights = self._in_input(mesh)
        origins = self._origins[mesh.parents[mesh.parents >= 0]]
        positions = copy.vertices[copy.triangles.ravel()]
        at_corners = Samples(positions, origins.repeat(3), vertices, weights, corners)
        firsts = representatives(copy.triangles.ravel())
        turned = np.concatenate([part.misturned for part in self.parts])
        return at_corners, Samples(*(each[firsts] for each in at_corners)), np.isin(origins, turned)

    def _in_input(self, mesh: Refinement) -> tuple[Ints, Ints, Floats]:
        """For each real corner: the input corners and vertices around it, and their weights."""
        real = mesh.parents >= 0
        corners = self._corners[mesh.parents[real]].repeat(3, axis=0)
        return (
            corners,
            self._surface.mesh.triangles.ravel()[corners],
            mesh.weights[real].reshape(-1, 3)[self._wind(mesh).ravel()],
        )

    def _wind(self, mesh: Refinement) -> Ints:
        """List the real triangles' corners (r, 3) in the copy's order, which a cavity reverses."""
        homes = mesh.parts[mesh.triangles[mesh.parents >= 0, 0]]
        corners = np.arange(3 * len(homes)).reshape(-1, 3)
        cavities = np.array([part.cavity for part in self.parts])
        return np.where(cavities[homes, None], corners[:, ::-1], corners)


def _sort_vertices(mesh: Refinement) -> Refinement:
    """Part by part, with the centres of the caps last."""
    centres = np.zeros(len(mesh.vertices), np.int64)
    centres[mesh.triangles[mesh.parents < 0, 2]] = 1
    order = stable_order(pair_keys(mesh.parts, centres, 2))
    places = np.argsort(order)
    return replace(
        mesh,
        vertices=mesh.vertices[order],
        points=mesh.points[order],
        parts=mesh.parts[order],
        symmetry=mesh.symmetry.take(order),
        triangles=places[mesh.triangles],
    )


def _flaps(surface: Surface) -> list[Part]:
    """The stray triangles as parts of their own. A map can do without them, but not a copy."""
    strays = [each.triangles for each in surface.repairs if each.kind == "stray"]
    mesh = surface.mesh
    if not strays or not triangle_areas(mesh.vertices, mesh.triangles[own := strays[0]]).any():
        return []
    flaps = repair(mesh._replace(triangles=mesh.triangles[own], polygons=mesh.polygons[own]))
    return [
        replace(
            part,
            corners=3 * own[part.corners // 3] + part.corners % 3,
            origins=own[part.origins],
            turned=own[part.turned],
        )
        for part in flaps.parts + _flaps(flaps)
    ]
