"""The numbers that steer the fit's stages. Lengths are over the root of the source's area."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from .features.protrusion_matching import PairingTuning
from .features.protrusions import ProtrusionTuning
from .features.relief import ReliefTuning
from .finishing.untangling import UntanglingTuning


class Stage(NamedTuple):
    """One level of the coarse-to-fine ICP."""

    vertices: int
    rounds: int
    start: float  # how far the stiffness has fallen, at its start and at its end
    end: float
    coverage: float  # the most that an uncovered part of the target pulls harder than the rest
    biases: tuple[float, ...] = (1,)  # of each candidate that may go on, the best first


@dataclass(frozen=True)
class FitTuning:
    """How the fit weighs its evidence. Its options are `MorphSettings`.

    A start with a bias wins at up to that multiple of another's cost.
    """

    # The coarse level that takes the place of a large mesh.
    coarsen_from: int = 80_000  # vertices
    coarse_vertices: int = 30_000
    unweighted_spacing: float = 4  # how many times wider it is where the mesh has no data weight

    # The starts.
    standing_bias: float = 1.25  # of the way that the models stand
    standing_bias_in_search: float = 1.1
    paired_bias: float = 3.0  # of paired limbs: a new pose counts as strain, and a web costs little
    most_standing_misfit: float = 2.5  # over the best rigid one; beyond it that start is not tried
    turning_cost: float = 2.5  # a part is turned only if it then fits this many times better
    same_degrees: float = 15  # within which a rotation is no other start
    askew_degrees: float = 40  # from which landmarks say that the meshes face different ways
    most_landmark_gap: float = 0.25  # on average, for meshes that count as in place

    # Non-rigid ICP.
    stages: tuple[Stage, ...] = (
        Stage(400, 20, 0, 0.4, 1, biases=(1.4, 1)),
        Stage(2000, 15, 0.4, 0.8, 1),
        Stage(30_000, 11, 0.8, 1, 9),
    )
    least_samples: int = 8000  # on the target, in the last stage
    first_stiffness: float = 0.02
    last_stiffness: float = 7e-4
    stiffness_range: float = 900.0  # of the last stiffness, over the option's whole range
    first_reach: float = 0.15  # of a partial fit's correspondences
    last_reach: float = 0.06
    pose_decay: float = 0.85  # of the weight of the limbs' pose, from round to round
    strain_cost: float = 0.2  # beside the misfit, in choosing between the starts
    trial_rounds: int = 9  # of the first stage, after which a start is dropped if it costs
    hopeless_cost: float = 1.8  # this many times the best
    rival_cost: float = 1.5  # over the best's, up to which a candidate may go on
    rival_distance: float = 0.1  # from the best on average, beyond which it is another reading
    rigid_misfit: float = 1.05  # over the bent source's, up to which the unbent one is preferred
    rigid_stiffening: float = 100.0  # the factor on its stiffness then
    thickness_weight: float = 0.035  # the distance that a factor of e in thickness is worth
    least_thickness: float = 0.003
    yield_gap: float = 0.04  # from its match, at which a place gives up half of what form it may
    most_yield: float = 0.45  # the share of its form that it may

    # Features.
    protrusions: ProtrusionTuning = field(default_factory=ProtrusionTuning)
    pairing: PairingTuning = field(default_factory=PairingTuning)
    least_cells: float = 4  # of a level, on a protrusion that is drawn to its partner there
    palm_radius: float = 0.06  # round such a protrusion, within which the source keeps its form
    spare_cost: float = 0.002  # the misfit of a unit of area that has no partner
    turned_spare_cost: float = 0.02  # the same after a turn, which may just drop what suits it ill
    relief: ReliefTuning = field(default_factory=ReliefTuning)
    relief_bias: float = 3.0  # of the start that lays a patch of relief on its like
    least_relief_gain: float = 0.05  # in the reliefs' correlation, for it to keep that bias

    # The projection onto the target.
    wraps: tuple[int, ...] = (6, 2)  # the rings over which each step towards it is smoothed
    untangling: UntanglingTuning = field(default_factory=UntanglingTuning)
    most_asymmetry: float = 0.06  # a fit whose halves are farther apart on average stays as it is

    # The source's smaller parts.
    carriers: int = 8  # vertices on which each of their vertices rides
    solid_size: float = 0.2  # of the diagonal: a smaller part keeps its shape, and a larger bends


FIT_TUNING = FitTuning()
