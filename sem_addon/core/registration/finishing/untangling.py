"""Taking the folds and self-intersections out of a projected fit.

The patch round each tangle is laid anew, by remedies that go from mild to drastic. A new patch is
kept where it mends more than it leaves bare.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ...mesh.geometry import (
    AHEAD,
    BEHIND,
    area_vectors,
    sum_rows,
    triangle_areas,
    unit,
    vertex_areas,
)
from ...mesh.queries.intersections import find_intersecting_faces, find_intersections
from ...mesh.symmetry import Symmetry
from ...mesh.topology import components, dilate, mask_of
from ...progress import Progress
from ...sparse.factor import factorize
from ...support.arrays import Bools, Floats, Ints
from ...support.libraries import sparse
from ..fit_mesh import FitMesh
from .projection import Projection, SurfaceProjector


class Remedy(NamedTuple):
    """One way to lay the patches anew.

    To slide is to follow the harmonic map's heat flow over the target, and to push is to raise the
    areas of inverted triangles there. To smooth is to slide off the target. To lift is to take the
    form that the patch had before it was projected.
    """

    kind: Literal["slide", "push", "smooth", "lift"]
    rings: int  # of vertices round each tangle
    spread: float  # the distance over which it smooths, over the root of the patch's area
    price: float  # of an intersecting face's area, in area of the target that may be left bare

    @property
    def stays_on_target(self) -> bool:
        return self.kind in ("slide", "push")


@dataclass(frozen=True)
class UntanglingTuning:
    """The remedies in their order, and how a patch is judged."""

    remedies: tuple[Remedy, ...] = (
        Remedy("slide", 2, 0.1, 1),
        Remedy("slide", 1, 0.4, 0.7),
        Remedy("push", 2, 0, 1),
        Remedy("lift", 3, 0, 2),
        Remedy("smooth", 1, 0.2, 1),
        Remedy("slide", 2, 0.25, 1),
        Remedy("smooth", 2, 0.15, 1),
        Remedy("lift", 2, 0, 2),
        Remedy("smooth", 1, 0.4, 2),
        Remedy("lift", 4, 0, 4),
        Remedy("smooth", 2, 0.2, 4),
        Remedy("smooth", 1, 1, 8),
        Remedy("smooth", 2, 0.5, 8),
        Remedy("lift", 4, 0, 32),
    )
    slides: int = 3  # steps of the flow, in one remedy
    pushes: int = 12  # gradient steps, in one remedy
    thin_share: float = 0.05  # of its area, that a triangle is pushed beyond
    uncovered_cost: float = 0.8  # of the area that a patch uncovers, beside that which it unfolds
    most_island: float = 0.005  # of the area: a smaller piece that a patch cuts off belongs to it
    evenings: int = 3  # of the areas on a part that is laid flat


class _Patches(NamedTuple):
    chosen: Bools  # (n,)
    around: FitMesh  # the triangles at those vertices
    labels: Ints  # (n,) the connected patch of each


class Untangler:
    """Moves the vertices of the `projector`'s source, but for the `pinned` (k,), and keeps their
    `symmetry`."""

    def __init__(
        self,
        projector: SurfaceProjector,
        pinned: Ints,
        symmetry: Symmetry | None,
        tuning: UntanglingTuning,
        progress: Progress,
    ) -> None:
        self._projector, self._symmetry = projector, symmetry
        self._tuning, self._progress = tuning, progress
        self._source = projector.source
        self._movable = ~mask_of(pinned, len(self._source.points))

    def lay_flat(self, points: Floats, spare: Bools) -> Floats:
        """Replace the `spare` vertices (n,) by a harmonic membrane over their base.

        Its weights are raised where it is stretched, which evens out its areas (Yoshizawa, Belyaev
        and Seidel, 2004).
        """
        chosen = spare & self._movable & self._projector.loose
        if not chosen.any() or chosen.all():
            return points
        _, around, labels = self._split(chosen)
        owners = np.where(chosen, labels, 0)[around.triangles.T].max(axis=0)
        rest = around.geometry.areas + 1e-30
        points, weights = points.copy(), around.weights
        for _ in range(self._tuning.evenings + 1):
            rows = (around.d0.T @ sparse.diags(weights) @ around.d0).tocsr()[chosen]
            ridge = 1e-12 * sparse.diags(rows[:, chosen].diagonal())
            points[chosen] -= factorize(rows[:, chosen] + ridge)(rows @ points)
            areas = triangle_areas(points, around.triangles) + 1e-30
            means = np.bincount(owners, areas)[owners] / np.bincount(owners, rest)[owners]
            stretches = np.bincount(around.edges.of_halfedge, (areas / rest / means).repeat(3))
            weights = weights * np.sqrt(stretches / around.edges.uses).clip(0.1, 10)
        return points

    def untangle(self, projection: Projection, registered: Floats) -> tuple[Projection, Bools]:
        """Return the mended projection, and the faces (m,) that still newly cut through others.

        The vertices lay at `registered` (n, 3) before they were projected.
        """
        triangles = self._source.triangles
        pairs = find_intersections(projection.points, triangles, None, self._progress)
        excused = self._find_excused(projection, mask_of(pairs, len(triangles)))
        moved = np.zeros(len(triangles), bool)
        for done, remedy in enumerate(self._tuning.remedies):
            self._progress(done / len(self._tuning.remedies))
            tangled = mask_of(pairs, len(triangles)) & ~excused
            chosen = self._choose(tangled | projection.backward & remedy.stays_on_target, remedy)
            if not chosen.any() or chosen.all():
                continue
            patches = self._split(chosen)
            if remedy.kind == "push":
                tried = self._push(projection, patches)
            else:
                tried = self._lay(projection, registered, patches, remedy)
            touched = chosen[triangles.T].any(axis=0)
            new_pairs = find_intersections(tried.points, triangles, touched, self._progress)
            mended = 1.0 * tangled - (mask_of(new_pairs, len(triangles)) & ~excused)
            kept = self._judge(projection, tried, mended, patches, remedy)
            projection = self._projector.measure(
                np.where(kept[:, None], tried.points, projection.points),
                np.where(kept[:, None], tried.normals, projection.normals),
                projection,
                kept,
            )
            changed = kept[triangles.T].any(axis=0)
            moved |= changed
            real = ~(touched & ~changed)[new_pairs].any(axis=1)
            pairs = np.vstack([pairs[~changed[pairs].any(axis=1)], new_pairs[real]])
        # A patch that was kept may meet one that was not.
        cutting = find_intersecting_faces(projection.points, triangles, moved, self._progress)
        cutting |= mask_of(pairs, len(triangles))
        return projection, cutting & ~self._cut_at_rest(cutting)

    def _cut_at_rest(self, among: Bools) -> Bools:
        source = self._source
        return find_intersecting_faces(source.points, source.triangles, among, self._progress)

    def _find_excused(self, projection: Projection, cutting: Bools) -> Bools:
        """Mark the `cutting` faces (m,) that are not the fit's fault: the source had them so, or
        they lie where the target passes through itself."""
        if not cutting.any():
            return cutting
        triangles, target = self._source.triangles, self._projector.target
        corners = projection.points[triangles[cutting].ravel()]
        under = target.triangles[self._projector.nearest.find(corners, exact=False).triangles]
        near = dilate(target.triangles, mask_of(under, len(target.points)))
        among = near[target.triangles.T].any(axis=0)
        flawed = find_intersecting_faces(target.points, target.triangles, among, self._progress)
        excused = self._cut_at_rest(cutting)
        on_flaw = mask_of(target.triangles[flawed], len(near))[under]
        excused[cutting] |= on_flaw.reshape(-1, 9).any(axis=1)
        return excused

    def _choose(self, tangled: Bools, remedy: Remedy) -> Bools:
        """Choose the vertices (n,) round the `tangled` faces (m,), and those that they enclose."""
        source = self._source
        chosen = mask_of(source.triangles[tangled], len(source.points))
        if not chosen.any():
            return chosen
        chosen = dilate(source.triangles, chosen, remedy.rings - 1)
        pieces = _label_pieces(source, ~chosen)
        chosen |= np.bincount(pieces, source.mass)[pieces] < self._tuning.most_island
        if self._symmetry is not None:
            chosen |= chosen[self._symmetry.partners] & self._symmetry.paired
        return chosen & self._movable & (self._projector.loose | (not remedy.stays_on_target))

    def _split(self, chosen: Bools) -> _Patches:
        around = self._source.crop(chosen)
        return _Patches(chosen, around, _label_pieces(around, chosen))

    def _lay(
        self, projection: Projection, registered: Floats, patches: _Patches, remedy: Remedy
    ) -> Projection:
        """Apply a remedy to all patches. The flow's mass is the present area, so that it spreads
        out what is crumpled, and holds what is stretched."""
        chosen, around, labels = patches
        own = np.flatnonzero(chosen)
        points, normals = projection.points.copy(), projection.normals.copy()
        rows = around.laplacian[own]
        if remedy.kind == "lift":
            points[own] -= factorize(rows[:, own])(rows @ (points - registered))
        else:
            areas = triangle_areas(points, around.triangles)
            mass = vertex_areas(around.triangles, areas, len(points))[own] + 1e-30
            holds = mass / np.bincount(labels[own], mass)[labels[own]] / remedy.spread**2
            solve = factorize(rows[:, own] + sparse.diags(holds))
            points[own] -= solve(rows @ points)
        for step in range(self._tuning.slides if remedy.kind == "slide" else 1):
            if step:
                points[own] -= solve(rows @ points)
            facing = around.normals_at(points)[own]
            projected, normals[own] = self._projector.project(points[own], own, facing)
            if remedy.kind == "slide":
                points[own] = projected
        return self._measure(points, normals, projection, chosen)

    def _push(self, projection: Projection, patches: _Patches) -> Projection:
        """Move the corners of each thin or inverted triangle up the gradient of its signed area.

        That rights a fan whose rim is not convex, as beside a landmark, which no smoothing does.
        """
        chosen, around, _ = patches
        points, normals = projection.points.copy(), projection.normals.copy()
        least = self._tuning.thin_share * around.geometry.areas
        for _ in range(self._tuning.pushes):
            up = unit(normals[around.triangles].sum(axis=1))
            areas = (area_vectors(points, around.triangles) * up).sum(axis=1)
            thin = areas < least
            if not (areas < 0).any():
                break
            corners = around.triangles[thin]
            sides = points[corners[:, BEHIND]] - points[corners[:, AHEAD]]
            slopes = np.cross(up[thin, None], sides) / 2 * chosen[corners, None]
            steepness = (slopes**2).sum(axis=(1, 2)) + least[thin] + 1e-30
            slopes *= ((2 * least - areas)[thin] / steepness)[:, None, None]
            own = np.unique(corners[chosen[corners]])
            moves = sum_rows(corners.ravel(), slopes.reshape(-1, 3), len(points))[own]
            moves /= np.sqrt(np.bincount(corners.ravel())[own, None])
            points[own], normals[own] = self._projector.project(
                points[own] + moves, own, normals[own]
            )
        return self._measure(points, normals, projection, chosen)

    def _measure(
        self, points: Floats, normals: Floats, before: Projection, moved: Bools
    ) -> Projection:
        if self._symmetry is not None:
            points[moved] = self._symmetry.symmetrize(points)[moved]
        return self._projector.measure(points, normals, before, moved)

    def _judge(
        self, old: Projection, new: Projection, mended: Floats, patches: _Patches, remedy: Remedy
    ) -> Bools:
        """Mark the vertices (n,) of the patches that gain. `mended` (m,) is 1 where a face no
        longer intersects, and -1 where it newly does."""
        chosen, _, labels = patches
        if self._symmetry is not None:  # a patch and its image are kept or dropped together
            twins = np.flatnonzero(chosen & self._symmetry.paired)
            images = labels[self._symmetry.partners[twins]]
            labels = components(labels[twins], images, len(labels))[labels]
        areas = self._source.geometry.areas
        gains = remedy.price * mended * (areas + areas.mean()) / 2
        gains += areas * (1.0 * old.backward - new.backward)
        gains -= self._tuning.uncovered_cost * (old.signed_areas - new.signed_areas)
        owners = np.where(chosen, labels, len(labels))[self._source.triangles.T].min(axis=0)
        return chosen & (np.bincount(owners, gains, len(labels))[labels] > 0)


def _label_pieces(mesh: FitMesh, chosen: Bools) -> Ints:
    """Label the connected pieces of the `chosen` vertices (n,). Each other one is alone."""
    low, high, _ = mesh.edges
    inner = chosen[low] & chosen[high]
    return components(low[inner], high[inner], len(chosen))
