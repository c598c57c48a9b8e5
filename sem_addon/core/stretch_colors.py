"""The colours and the histogram of the stretch factor.

Blue is enlarged on the sphere and orange is squeezed: a pair that colour-blind eyes tell apart.
"""

from __future__ import annotations

import numpy as np

from .support.arrays import Floats
from .support.srgb import to_linear

# (label, stretch, sRGB colour). The ramp is linear in log stretch between these.
STOPS = (
    ("over 20% larger", 1 / 1.3, (0.10, 0.28, 0.62)),
    ("5 to 20% larger", 1 / 1.1, (0.27, 0.54, 0.80)),
    ("1 to 5% larger", 1 / 1.025, (0.66, 0.81, 0.92)),
    ("within 1%", 1.0, (0.94, 0.94, 0.93)),
    ("1 to 5% smaller", 1.025, (0.98, 0.80, 0.54)),
    ("5 to 20% smaller", 1.1, (0.92, 0.53, 0.16)),
    ("over 20% smaller", 1.3, (0.62, 0.24, 0.03)),
)
BIN_EDGES = (1 / 1.2, 1 / 1.05, 1 / 1.01, 1 / 0.99, 1 / 0.95, 1 / 0.8)


def srgb(log_stretch: Floats) -> Floats:
    """The colours (k, 3) of the logarithms (k,) of stretch factors."""
    knots = np.log([stop[1] for stop in STOPS])
    channels = np.array([stop[2] for stop in STOPS]).T
    return np.column_stack([np.interp(log_stretch, knots, channel) for channel in channels])


def linear_rgba(log_stretch: Floats) -> Floats:
    """As Blender's float colours take them."""
    colors = to_linear(srgb(log_stretch))
    return np.column_stack([colors, np.ones(len(colors))])


def histogram(log_stretch: Floats, areas: Floats) -> list[float]:
    """The share of the area that falls to each of `STOPS`."""
    bins = np.searchsorted(np.log(BIN_EDGES), log_stretch)
    return (np.bincount(bins, areas, len(STOPS)) / areas.sum()).tolist()
