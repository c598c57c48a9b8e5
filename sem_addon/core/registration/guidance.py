"""What steers one candidate through one stage: its features' goals, and what has no partner."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..progress import Progress
from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import cKDTree, sparse
from .arap import Landmarks
from .features.guide import Guide
from .features.limb_matching import LimbEnds
from .features.protrusion_matching import Side, pair_protrusions
from .features.protrusions import Protrusions, find_protrusions
from .fit_mesh import FitMesh
from .tuning import FitTuning


class Guidance(NamedTuple):
    guide: Guide | None
    paired: Bools  # (n,) the source's vertices on or near protrusions that the guide leads
    spare: Bools  # (n,) those that the target does not draw
    bare: Bools  # the target's vertices that draw nothing


class ProtrusionGuide:
    """Pairs the protrusions of two meshes anew, wherever the fit has taken the source."""

    def __init__(
        self,
        meshes: tuple[FitMesh, FitMesh],
        ends: tuple[LimbEnds, LimbEnds],
        landmarks: Landmarks,
        tuning: FitTuning,
        progress: Progress,
    ) -> None:
        self._meshes, self._ends, self._tuning = meshes, ends, tuning
        self._found = [find_protrusions(each, progress, tuning.protrusions) for each in meshes]
        tree = cKDTree(meshes[1].points, balanced_tree=False)
        self._marked = landmarks.vertices, tree.query(landmarks.places)[1]

    def guide(self, points: Floats, start: Guide | None, cells: int) -> Guidance:
        """Extend a `start`'s guide, for a source at `points` (n, 3) and a level of so many `cells`.

        A protrusion that this level cannot resolve gets no goal.
        """
        sides = []
        for which, places in enumerate([points, self._meshes[1].points]):
            mesh, found = self._meshes[which], self._found[which]
            led = self._ends[which].patches[start.limbs[which] if start else []]
            settled = _find_settled(mesh, found, led, self._marked[which])
            sides.append(Side(mesh, places, found, settled))
        least_area = self._tuning.least_cells / cells
        own, spare, bare = pair_protrusions(sides[0], sides[1], least_area, self._tuning.pairing)
        rest = self._meshes[0].points
        reach = self._tuning.palm_radius
        paired = (
            cKDTree(rest[own.patches.indices]).query(rest, distance_upper_bound=reach)[0] < reach
        )
        return Guidance(start.extend(own) if start else own, paired, spare, bare)


def _find_settled(mesh: FitMesh, found: Protrusions, led: sparse.csr_matrix, marked: Ints) -> Bools:
    """Mark the protrusions (k,) that need no partner: those that hold the end of a paired limb,
    among the patches `led` (j, n), those with a `marked` vertex, and those that are exempt."""
    own = np.flatnonzero(found.labels >= 0)
    shape = len(found.labels), len(found.tips)
    members = sparse.csr_matrix((np.ones(len(own)), (own, found.labels[own])), shape)
    settled = ((led @ members).toarray() > 0.5).any(axis=0)
    settled |= members[marked].getnnz(axis=0) > 0
    return settled | (members.T @ (mesh.mass * (mesh.data_weights - 0.5)) < 0)
