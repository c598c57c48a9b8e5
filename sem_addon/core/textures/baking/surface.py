"""The source's patches as one mesh, whose fields can be read at any point."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...mesh.geometry import unit
from ...mesh.input import Mesh
from ...mesh.topology import stable_order
from ...progress import Progress
from ...support.arrays import Floats, Ints
from ...support.srgb import to_linear
from ..frames import TangentFrames
from ..resampling import Matches
from ..texture import Texture, as_floats, interpolate_corners
from .look import CornerValues, Field, NormalMap, Scaled, SourcePatch


class SourceSurface:
    """`mesh` stands in the bake's space. Where a placement mirrors, its winding is reversed."""

    def __init__(self, patches: Sequence[SourcePatch], progress: Progress) -> None:
        self._patches = patches
        self._progress = progress
        self._frames: dict[tuple[int, int], TangentFrames] = {}
        self._windings = [1 if np.linalg.det(each.placement[:3]) > 0 else -1 for each in patches]
        self._to_normals = [np.linalg.inv(each.placement[:3]).T for each in patches]
        self.starts = np.cumsum([0] + [len(each.triangles) for each in patches])
        offsets = np.cumsum([0] + [len(each.vertices) for each in patches])
        vertices = [each.vertices @ each.placement[:3] + each.placement[3] for each in patches]
        triangles = [
            each.triangles[:, ::winding] + offset
            for each, winding, offset in zip(patches, self._windings, offsets, strict=False)
        ]
        self.mesh = Mesh(np.vstack(vertices), np.vstack(triangles), np.arange(self.starts[-1]))

    def read_values(self, fields: Sequence[Field], matches: Matches, channels: int) -> Floats:
        """Read linear values (k, channels), given each patch's field."""
        values = np.empty((len(matches.triangles), channels), np.float32)
        for index, rows, triangles, weights in self._split(matches):
            values[rows] = _evaluate(fields[index], triangles, weights)
        return values

    def read_normals(self, fields: Sequence[Field], matches: Matches) -> Floats:
        """Read unit normals (k, 3) in the bake's space, given each patch's field of them."""
        normals = np.empty((len(matches.triangles), 3), np.float32)
        for index, rows, triangles, weights in self._split(matches):
            field = fields[index]
            if isinstance(field, NormalMap):
                frames = self._find_frames(index, field.texture.tangent_uvs)
                colors = _evaluate(field.texture, triangles, weights)
                own = frames.decode(colors, triangles, weights, field.texture.green, field.strength)
            else:
                own = interpolate_corners(self._patches[index].normals, triangles, weights)
                if field != ():  # the mesh's own normal remains where the field is zero
                    own = _evaluate(field, triangles, weights) + np.float32(1e-4) * own
            normals[rows] = own @ self._to_normals[index].astype(np.float32)
        return unit(normals)

    def prepare_normals(self, fields: Sequence[Field]) -> None:
        """Compute what `read_normals` needs for these fields, before several threads ask for it."""
        for index, field in enumerate(fields):
            if isinstance(field, NormalMap):
                self._find_frames(index, field.texture.tangent_uvs)

    def _find_frames(self, index: int, uvs: Floats | None) -> TangentFrames:
        assert uvs is not None
        if (key := (index, id(uvs))) not in self._frames:
            patch = self._patches[index]
            mesh = Mesh(patch.vertices, patch.triangles, np.arange(len(uvs)))
            frames = TangentFrames.as_rendered(mesh, patch.normals, uvs, self._progress)
            self._frames[key] = frames.astype(np.float32)
        return self._frames[key]

    def _split(self, matches: Matches) -> Iterator[tuple[int, Ints | slice, Ints, Floats]]:
        """Yield each patch that has some of the points, their rows, triangles and weights."""
        owners = np.searchsorted(self.starts, matches.triangles, "right") - 1
        counts = np.bincount(owners)
        present = np.flatnonzero(counts)
        groups: Sequence[Ints | slice] = [slice(None)] * len(present)
        if len(present) > 1:
            groups = np.split(stable_order(owners), np.cumsum(counts[present])[:-1])
        for index, rows in zip(present, groups, strict=True):
            weights = matches.weights[rows][:, :: self._windings[index]]
            yield index, rows, matches.triangles[rows] - self.starts[index], weights


def find_peak(field: Field) -> float:
    """Return a value that the field does not exceed."""
    if isinstance(field, Scaled):
        return field.factor * find_peak(field.field)
    if isinstance(field, Texture):
        return float(as_floats(field.pixels.max(), field.pixels))
    return float(np.max(field.values if isinstance(field, CornerValues) else np.array(field)))


def _evaluate(field: Field, triangles: Ints, weights: Floats) -> Floats:
    """Return linear values (k, channels), in which either length may be 1."""
    if isinstance(field, Scaled):
        return field.factor * _evaluate(field.field, triangles, weights)
    if isinstance(field, Texture):
        values = field.sample(triangles, weights)
        return to_linear(values) if field.srgb else values
    if isinstance(field, CornerValues):
        return interpolate_corners(field.values, triangles, weights)
    return np.array([field], np.float32)
