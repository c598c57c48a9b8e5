"""What a surface shows, as expressions that can be evaluated at any of its points."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, Ints
from ...support.srgb import to_linear
from ..frames import interpolate_corners
from ..transfer import Texture

LUMINANCE = np.array([[0.2126], [0.7152], [0.0722]], np.float32)
# Each takes and gives arrays (k, 1) or (k, 3), in which k may be 1 for a constant.
OPERATIONS: dict[str, Callable[..., Floats]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "mix": lambda factor, a, b: a + (b - a) * factor.clip(0, 1),
    "clamp": lambda values: values.clip(0, 1),
    "grey": lambda values: values @ LUMINANCE if values.shape[1] == 3 else values,
    "combine": lambda *channels: np.hstack(np.broadcast_arrays(*channels)),
    "rgb": lambda values: values[:, :3],
    "red": lambda values: values[:, :1],
    "green": lambda values: values[:, 1 % values.shape[1], None],
    "blue": lambda values: values[:, 2 % values.shape[1], None],
    "alpha": lambda values: values[:, 3:],
}


class Operation(NamedTuple):
    name: str  # in OPERATIONS
    inputs: tuple[Expression, ...]


class CornerColors(NamedTuple):
    values: Floats  # (m, 3, 4) linear


# A constant is a tuple of one or three numbers. Textures and corner colours have four channels.
Expression = tuple[float, ...] | Texture | CornerColors | Operation


class NormalMap(NamedTuple):
    color: Expression
    strength: Expression
    uvs: Floats  # (m, 3, 2) that its tangents follow
    green: int  # -1 if green points down


class Material(NamedTuple):
    """The metallic-roughness model, in linear light. The defaults are Blender's."""

    color: Expression = (0.8, 0.8, 0.8)
    alpha: Expression = (1.0,)
    roughness: Expression = (0.5,)
    metallic: Expression = (0.0,)
    normal: NormalMap | None = None


def evaluate(expression: Expression, triangles: Ints, weights: Floats) -> Floats:
    """Values (k, channels) at barycentric `weights` (k, 3), or for a constant (1, channels)."""
    if isinstance(expression, Operation):
        inputs = (evaluate(each, triangles, weights) for each in expression.inputs)
        return OPERATIONS[expression.name](*inputs)
    if isinstance(expression, Texture):
        values = expression.sample(triangles, weights)
        return to_linear(values) if expression.srgb else values
    if isinstance(expression, CornerColors):
        return interpolate_corners(expression.values, triangles, weights)
    return np.array([expression], np.float32)


def list_leaves(expression: Expression) -> Iterator[Texture | CornerColors]:
    """All that makes an expression vary over the surface."""
    if isinstance(expression, Operation):
        for each in expression.inputs:
            yield from list_leaves(each)
    elif isinstance(expression, Texture | CornerColors):
        yield expression
