"""Colours between sRGB and linear light. A fourth channel is alpha, and stays as it is."""

from __future__ import annotations

import numpy as np

from .arrays import Floats


def to_srgb(colors: Floats) -> Floats:
    """Encode linear colours (..., 3) or (..., 4)."""
    rgb = colors[..., :3].clip(0, None)
    rgb = np.where(rgb < 0.0031308, 12.92 * rgb, 1.055 * rgb ** (1 / 2.4) - 0.055)
    return np.concatenate([rgb, colors[..., 3:]], axis=-1)


def to_linear(colors: Floats) -> Floats:
    """Decode sRGB colours (..., 3) or (..., 4)."""
    rgb = colors[..., :3].clip(0, None)
    rgb = np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    return np.concatenate([rgb, colors[..., 3:]], axis=-1)
