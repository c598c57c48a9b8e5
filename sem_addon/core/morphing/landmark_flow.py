"""A smooth flow on the sphere that carries landmarks to their partners."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from ..mesh.geometry import unit
from ..progress import Progress
from ..support.arrays import Floats, Ints

WIDTH = 0.4  # radians over which a landmark drags its surroundings
STRIDE = 0.03  # the farthest that any point moves in one step
MAX_STEPS = 400
RIDGE = 1e-5  # lets landmarks that contradict each other settle for a compromise


def flow_to_landmarks(points: Floats, landmarks: Ints, goals: Floats, progress: Progress) -> Floats:
    """Move unit `points` (n, 3) so that `points[landmarks]` reach `goals` (k, 3), or come near.

    Short steps of a velocity field, interpolated with a Matérn kernel, keep the flow one-to-one,
    as in diffeomorphic landmark matching. Long thin triangles between the moved points can still
    fold.
    """
    for step in range(MAX_STEPS):
        progress(1 - 0.97**step)
        here = points[landmarks]
        kernel = _kernel(points, here)
        gram = kernel[landmarks] + RIDGE * np.eye(len(here))
        velocities: Floats = kernel @ np.linalg.solve(gram, goals - here)
        velocities -= points * np.einsum("nc,nc->n", velocities, points)[:, None]
        fastest = np.linalg.norm(velocities, axis=1).max()
        if fastest < 1e-9:
            break
        points = unit(points + velocities * min(1, STRIDE / fastest))
    return points


def _kernel(a: Floats, b: Floats) -> Floats:
    scaled = cdist(a, b) / WIDTH
    return (1 + scaled) * np.exp(-scaled)
