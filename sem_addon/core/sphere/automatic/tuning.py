"""The numbers that steer the Automatic method."""

# ruff: noqa: RUF009  (the schedules are tuples, and so safe as defaults)

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...optimize.energy import Barrier, Elastic
from ...optimize.patch import PATCH_TUNING, PatchTuning
from ...optimize.refine import CLOSE, PenaltySchedule


@dataclass(frozen=True)
class SphereTuning:
    """How the Automatic method trades time for evenness. Its options are `MapSettings`.

    The schedules end at the stiffness of the balanced quality, and are scaled for the others.
    """

    # The stiffness of each quality.
    low_shear: float = 4.0
    balanced: float = 4e3
    exact: float = 4e7
    solid_share: float = 0.42  # of the area term, that holds the solid angle

    # Sizes, in vertices.
    small: int = 1000  # so few always have many minima, and more attempts cost little
    batch: int = 20_000  # of small parts that are solved together
    patches: PatchTuning = PATCH_TUNING  # says from which size a component is huge

    # Area errors.
    settled_error: float = 0.004  # a map below it needs no other start
    suspect_error: float = 0.02  # above it, symmetry may be to blame
    locked_error: float = 0.06  # a refined map above it sits in one of many local minima
    small_restarts: tuple[float, ...] = (locked_error,) * 3  # from each, one more restart pays
    large_restarts: tuple[float, ...] = (1.5 * locked_error, 2 * locked_error)

    # Choosing a start and a schedule.
    smooth_roughness: float = 0.05  # of the sweeps: below it, Newton's steps are nearly linear
    crushed_roughness: float = 0.075  # above it, they have met a limb with few vertices around it
    star_shaped: float = 0.97  # the share of triangles that must face away from the centre

    # Choosing between maps.
    shear_power: float = 1.5  # 10% less shear is worth 15% more area error
    noticed_share: float = 0.01  # of the mesh's squared error, from which a component stands out
    reweighting: float = 20  # the more weight that a restart gives to a triangle far from its area

    # Removing the folds of a symmetric map.
    untangling_stiffness: float = 10.0
    untangling_steps: int = 60

    # A huge component's coarse level stays soft, since a stiff map's ripples would be carried up.
    coarse_stiffness: float = 1000.0
    cell_vertices: int = 40  # fine vertices for each coarse one
    least_coarse_vertices: int = 15_000
    smoothing_time: float = 1.5  # of the diffusion after prolongation, in cell areas
    smoothing_iterations: int = 25
    fine_sweeps: int = 2
    sweep_iterations: int = 8

    gradual: PenaltySchedule = PenaltySchedule(
        Barrier, 16, balanced, CLOSE, advance_at=np.inf, steps=40, stage_steps=40
    )
    # For a map that is nearly even already, as an open sheet's start is.
    warm: PenaltySchedule = PenaltySchedule(
        Barrier,
        60,
        balanced,
        0.02,
        growth=8,
        damping=2,
        steps=12,
        stage_steps=6,
        goal=2 * settled_error,
    )
    # From a coarser mesh's map. More stiffness than is needed would put ripples in a texture.
    refined: PenaltySchedule = warm._replace(
        first=20, last=6 * balanced, growth=6, stage_steps=4, enough=0.007, guarded=True
    )
    # A few damped steps that aim past the stiffness reach the same evenness sooner than converging.
    fast: PenaltySchedule = PenaltySchedule(
        Barrier,
        1000,
        8 * balanced,
        0.3,
        advance_at=0,
        growth=33,
        damping=3,
        caution=40,
        local_steps=True,
        steps=40,
        goal=settled_error,
    )
    # Limbs do likewise, but must pass through every stiffness, or their rings lock.
    staged: PenaltySchedule = PenaltySchedule(
        Barrier,
        250,
        1.5 * balanced,
        0.015,
        advance_at=np.inf,
        damping=1.5,
        caution=40,
        steps=10,
        stage_steps=2,
    )
    limbed: PenaltySchedule = staged._replace(
        first=16,
        last=2.5 * balanced,
        growth=5.1,
        tolerance=0.03,
        caution=35,
        steps=30,
        goal=locked_error,
    )
    relax: PenaltySchedule = PenaltySchedule(
        Elastic, 30, 100, 0.015, caution=40, steps=1, stage_steps=2
    )
    # Which minimum a locked map is in shows while it is still soft, so only the best is finished.
    reweighted: PenaltySchedule = PenaltySchedule(
        Elastic, 30, 100, 0.004, advance_at=np.inf, steps=4, stage_steps=4
    )
    trial: PenaltySchedule = PenaltySchedule(
        Barrier, 8, 200, 0.01, growth=5, steps=4, stage_steps=4
    )
    finish: PenaltySchedule = PenaltySchedule(
        Barrier, 250, 2 * balanced, 0.004, growth=6, damping=2, steps=10, stage_steps=10
    )
    patched: PenaltySchedule = PenaltySchedule(
        Barrier, balanced, 25 * balanced, CLOSE, by_patches=True
    )
    stiffening: PenaltySchedule = PenaltySchedule(Barrier, 5 * balanced, exact, 0.002)

    def stiffness(self, quality: str, tied: bool) -> float:
        """Return the last stiffness. A symmetric map has less freedom, and needs more."""
        return self.low_shear if quality == "low_shear" else self.balanced * (2 if tied else 1)

    def solid(self, quality: str) -> float:
        """Return the `solid_share` of a quality. `exact` keeps to the paper's measure."""
        return 0.0 if quality == "exact" else self.solid_share


SPHERE_TUNING = SphereTuning()
