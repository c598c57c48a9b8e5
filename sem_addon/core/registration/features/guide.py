"""Soft constraints that draw patches of the source to their partners on the target."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, Ints
from ...support.libraries import sparse
from ...support.segments import Segments

# The weights of one patch's centre and shape, beside the whole surface.
PULL_WEIGHT, POSE_WEIGHT = 0.02, 0.05
NO_LIMBS = np.zeros(0, np.int64)


class Guide(NamedTuple):
    """A goal for the centre of each of k patches, of which the first j also have a pose.

    Each has some play, within which closest points decide. Like animals do better so.
    """

    patches: sparse.csr_matrix  # (k, n) takes the mean over each
    goals: Floats  # (k, 3)
    plays: Floats  # (k,)
    maps: Floats = np.zeros((0, 3, 3))  # (j, 3, 3) the rotation and scale onto the partner
    limbs: tuple[Ints, Ints] = NO_LIMBS, NO_LIMBS  # that it leads, and that it leads them to

    def extend(self, other: Guide) -> Guide:
        """Add the goals of another guide, without its poses."""
        return self._replace(
            patches=sparse.vstack([self.patches, other.patches], "csr"),
            goals=np.vstack([self.goals, other.goals]),
            plays=np.r_[self.plays, other.plays],
        )

    def pull(self, points: Floats) -> tuple[Floats, Floats]:
        """Find weights (n,) and weighted goals (n, 3) that move each far patch as a whole."""
        offsets = self.goals - self.patches @ points
        excess = 1 - self.plays / (np.linalg.norm(offsets, axis=1) + 1e-12)
        strengths = PULL_WEIGHT * excess.clip(0)
        spread = self.patches.T @ (strengths[:, None] * np.c_[np.ones(len(offsets)), offsets])
        return spread[:, 0], spread[:, :1] * points + spread[:, 1:]

    def pose(self, rest: Floats) -> tuple[Floats, Floats]:
        """Find the same, to lay each posed patch of `rest` (n, 3) on its partner as a solid."""
        patches = self.patches[: len(self.maps)]
        shifts = self.goals[: len(self.maps)] - np.einsum("ka,kac->kc", patches @ rest, self.maps)
        maps = (patches.T @ self.maps.reshape(-1, 9)).reshape(-1, 3, 3)
        sums = np.einsum("na,nac->nc", rest, maps) + patches.T @ shifts
        return POSE_WEIGHT * (patches.T @ np.ones(len(shifts))), POSE_WEIGHT * sums


def average_patches(patches: list[Ints], mass: Floats) -> sparse.csr_matrix:
    """Make the matrix (k, n) that takes the mean by area over each set of vertices."""
    runs = Segments([len(each) for each in patches])
    columns = np.concatenate([[], *patches]).astype(np.int64)
    shares = mass[columns] / np.bincount(runs.owners, mass[columns] + 1e-30)[runs.owners]
    return sparse.csr_matrix((shares, (runs.owners, columns)), (len(runs), len(mass)))
