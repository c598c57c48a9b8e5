"""What a bake takes and gives.

A material gives a field to each of some named inputs, such as a shader's base colour. The core
knows nothing of shaders: what is not a plain value, image or attribute is left to a renderer.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ...progress import Progress
from ...support.arrays import Floats, Ints
from ..texture import Texture

NORMAL = "Normal"  # the input that shades the surface, and by which occlusion is gathered
ALPHA = "Alpha"  # the input by which a decal lets the surface beneath it show
Constant = tuple[float, ...]  # of a normal, the empty one stands for the mesh's own


@dataclass(frozen=True, eq=False)
class CornerValues:
    values: Floats  # (m, 3, channels) linear


class Scaled(NamedTuple):
    field: Texture | CornerValues
    factor: float


class NormalMap(NamedTuple):
    """Normals in tangent space. Any other field of normals holds them in the patch's own space."""

    texture: Texture
    strength: float = 1.0


class Deferred(NamedTuple):
    """A field that the source's renderer evaluates, once the size of a texel is known."""

    job: int
    name: str
    texels: float = 0.0  # that its finest image has on the patch


Field = Constant | Texture | CornerValues | Scaled | NormalMap | Deferred
Material = Mapping[str, Field]  # an input that is missing makes no difference to the look
# From the distance between samples, in the bake's space, to the field of each job and name.
Renderer = Callable[[float, Progress], Mapping[tuple[int, str], Field]]


class Input(NamedTuple):
    kind: Literal["color", "data", "normal"]
    default: Constant = ()
    white: float = 1.0  # what white stands for in its image, unless its values are greater
    limit: float = 1.0  # beyond which they are clipped


class SourcePatch(NamedTuple):
    """The faces of one source object that have one material slot, in that object's own space."""

    vertices: Floats  # (n, 3)
    triangles: Ints  # (m, 3)
    normals: Floats  # (m, 3, 3) as it is shaded
    materials: Sequence[Material]  # one for each variant of the source
    placement: Floats = np.eye(4, 3)  # (4, 3) takes rows (x, y, z, 1) into the bake's space


class BakeSource(NamedTuple):
    patches: Sequence[SourcePatch]
    inputs: Mapping[str, Input]  # those to bake
    maps: frozenset[str]  # of "color", "normal" and "ao"
    size: int = 0  # of the images; 0 chooses
    renderer: Renderer | None = None
    to_rec709: Floats = np.eye(3)  # (3, 3) takes the fields' colours, as rows, to sRGB's primaries
    traits: Mapping[str, Any] = {}  # whatever else the new material is to have; it is handed on


@dataclass(frozen=True, eq=False)
class BakedImage:
    """Colours are in sRGB, and normals in MikkTSpace with green up."""

    pixels: Floats  # (size, size, channels) bytes
    gain: float = 1.0  # the value that white stands for


class Baked(NamedTuple):
    """Inputs that are alike, within a material or across variants, have the same image."""

    materials: list[dict[str, Constant | BakedImage]]  # one for each variant
    occlusion: BakedImage | None
    notes: list[str]
    traits: Mapping[str, Any]
    density: float = 0.0  # texels for a unit of length, in the bake's space
