"""The images of a bake. Start here."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import explain_memory
from ...mesh.geometry import triangle_areas, unit
from ...mesh.input import Mesh
from ...progress import Progress
from ...support.arrays import Bools, Floats, Ints
from ...support.srgb import to_srgb
from ..frames import TangentFrames, express_in, interpolate_corners
from ..resampling import Layer, Matches, resample
from ..transfer import LARGEST, TargetMesh, Texture, choose_split, measure_detail
from .occlusion import Occluder
from .projection import RayProjector
from .shaders import Expression, Material, evaluate, list_leaves
from .texel_map import TexelMap

USUAL_SIZE = 2048  # unless a size is asked for, or the source's textures are finer
BEHIND = -0.5  # a cosine with the target's normal, below which it shows the back of a single sheet
OCCLUSION_SIZE = 1024  # the most: it is soft, and the dearest for each texel


class SourcePatch(NamedTuple):
    """The faces of one source object that have one material, where they stand in the bake."""

    vertices: Floats  # (n, 3)
    triangles: Ints  # (m, 3)
    normals: Floats  # (m, 3, 3) as it is shaded
    material: Material

    @property
    def mesh(self) -> Mesh:
        return Mesh(self.vertices, self.triangles, np.arange(len(self.triangles)))


class BakeSource(NamedTuple):
    patches: Sequence[SourcePatch]
    maps: frozenset[str]  # of "color", "normal" and "ao"
    size: int = 0  # of the images; 0 chooses


class Baked(NamedTuple):
    """Images (size, size, 4) of bytes, with row 0 at the bottom, for the maps that were asked."""

    notes: list[str]
    color: Floats | None = None  # sRGB, with alpha
    finish: Floats | None = None  # roughness in green and metalness in blue, if either varies
    normal: Floats | None = None  # in MikkTSpace, with green up
    ao: Floats | None = None
    roughness: float = 0.5  # where there is no `finish`
    metallic: float = 0.0


@explain_memory()
def bake(source: BakeSource, target: TargetMesh, scale: Floats, progress: Progress) -> Baked:
    """Bake the source's look into the target's UVs.

    The target's vertices and normals are its local ones, in which a normal map is applied. The
    source stands where the target does once its rows are multiplied by `scale` (3, 3).
    """
    placed = target.mesh._replace(vertices=target.mesh.vertices @ scale)
    surface = _Surface(source.patches, progress)
    normals = unit(target.normals @ np.linalg.inv(scale).T)
    projector = RayProjector(surface.mesh, placed, normals, progress.span(0, 0.1, "Baking"))
    frames = TangentFrames.of(target.mesh, target.normals, target.uvs, progress).astype(np.float32)

    def shade_color(matches: Matches) -> Floats:
        return to_srgb(surface.evaluate(matches, lambda each: [(each.color, 3), (each.alpha, 1)]))

    def shade_finish(matches: Matches) -> Floats:
        return surface.evaluate(matches, _finish_channels)

    def shade_normal(matches: Matches) -> Floats:
        sides = projector.sides[matches.triangles, None].astype(np.float32)
        local = np.einsum("kc,dc->kd", surface.find_normals(matches) * sides, np.float32(scale))
        vectors = express_in(local, frames.at(*matches.texels[1:]))
        vectors[vectors[:, 2] < BEHIND] *= -1
        vectors[:, 2] = vectors[:, 2].clip(0.01)  # glTF allows none that points inwards
        return np.column_stack([unit(vectors) / 2 + 0.5, np.ones(len(vectors), np.float32)])

    layers, finish = {}, _find_constant_finish(source.patches)
    if "color" in source.maps:
        layers["color"] = Layer(shade_color, srgb=True)
        if finish is None:
            layers["finish"] = Layer(shade_finish)
    if "normal" in source.maps:
        layers["normal"] = Layer(shade_normal)
    size, split = _choose_size(source, placed, target.uvs, progress)
    mark = 1 if "ao" not in source.maps else 0.6 if layers else 0.1
    images: dict[str, Any] = {}
    if layers:
        span = progress.span(0.1, mark, "Baking")
        made, notes = _fill(projector, target.uvs, list(layers.values()), size, split, span)
        images = dict(zip(layers, made, strict=True))
    if "ao" in source.maps:
        span = progress.span(mark, 1, "Baking occlusion")
        layer = _occlusion_layer(surface, projector, span.span(0, 0.3))
        size = min(size, OCCLUSION_SIZE)
        [images["ao"]], notes = _fill(projector, target.uvs, [layer], size, 1, span.span(0.3, 1))
    images |= finish or {}
    return Baked(notes, **images)


class _Surface:
    """The patches as one mesh."""

    def __init__(self, patches: Sequence[SourcePatch], progress: Progress) -> None:
        self._progress = progress
        self._patches, self._frames = patches, dict[int, TangentFrames]()
        self._starts = np.cumsum([0] + [len(each.triangles) for each in patches])
        offsets = np.cumsum([0] + [len(each.vertices) for each in patches])
        self.mesh = Mesh(
            np.vstack([each.vertices for each in patches]),
            np.vstack([each.triangles + at for each, at in zip(patches, offsets, strict=False)]),
            np.arange(self._starts[-1]),
        )

    def evaluate(
        self, matches: Matches, channels: Callable[[Material], list[tuple[Expression, int]]]
    ) -> Floats:
        """Values (k, 4): side by side, the expressions that `channels` lists with their widths."""
        values = np.empty((len(matches.triangles), 4), np.float32)
        for index, rows, triangles, weights in self._split(matches):
            first = 0
            for expression, width in channels(self._patches[index].material):
                values[rows, first : first + width] = evaluate(expression, triangles, weights)
                first += width
        return values

    def find_normals(self, matches: Matches) -> Floats:
        """Unit normals (k, 3) as they are shaded, with the materials' normal maps."""
        normals = np.empty((len(matches.triangles), 3), np.float32)
        for index, rows, *points in self._split(matches):
            patch = self._patches[index]
            if (normal_map := patch.material.normal) is None:
                normals[rows] = interpolate_corners(patch.normals, *points)
                continue
            if index not in self._frames:
                self._frames[index] = TangentFrames.of(
                    patch.mesh, patch.normals, normal_map.uvs, self._progress
                )
            strength = evaluate(normal_map.strength, *points)
            vectors = (2 * evaluate(normal_map.color, *points) - 1) * (1, normal_map.green, 1)
            heights = 1 + (vectors[:, 2:] - 1) * strength.clip(0, 1)  # as Cycles does
            vectors = np.hstack([vectors[:, :2] * strength, heights])
            frames = self._frames[index].at(*points)
            normals[rows] = (vectors[..., None] * frames).sum(axis=1)
        return unit(normals)

    def _split(self, matches: Matches) -> Iterator[tuple[int, Bools | slice, Ints, Floats]]:
        """Each patch that has some of the points: their rows, and their triangles and weights."""
        owners = np.searchsorted(self._starts, matches.triangles, "right") - 1
        present = np.flatnonzero(np.bincount(owners))
        for index in present:
            rows = owners == index if len(present) > 1 else slice(None)
            yield index, rows, matches.triangles[rows] - self._starts[index], matches.weights[rows]


def _fill(
    projector: RayProjector, uvs: Floats, layers: list[Layer], size: int, split: int, span: Progress
) -> tuple[list[Floats], list[str]]:
    """The layers' images, and notes."""
    texels = TexelMap(projector, uvs, size * split, span.span(0, 0.5))
    batches = texels.list_matches(span.span(0.5, 0.8))
    subsample = texels.subsample if split == 1 else None
    images = resample(batches, layers, size, split, span.span(0.8, 1), subsample)
    return images, texels.list_notes()


def _occlusion_layer(surface: _Surface, projector: RayProjector, progress: Progress) -> Layer:
    vertices, triangles = surface.mesh[:2]
    occluder = Occluder(vertices, triangles, progress)

    def shade(matches: Matches) -> Floats:
        corners = vertices[triangles[matches.triangles]]
        points = np.einsum("kjc,kj->kc", corners, matches.weights)
        normals = surface.find_normals(matches) * projector.sides[matches.triangles, None]
        outward = projector.make_rays(*matches.texels[1:])[:, 3:]
        normals[(normals * outward).sum(axis=1) < BEHIND] *= -1
        open_ = occluder.measure_openness(points, normals)
        return np.column_stack([open_, open_, open_, np.ones_like(open_)])

    return Layer(shade)


def _finish_channels(material: Material) -> list[tuple[Expression, int]]:
    return [((1.0,), 1), (material.roughness, 1), (material.metallic, 1), ((1.0,), 1)]


def _find_constant_finish(patches: Sequence[SourcePatch]) -> dict[str, float] | None:
    """The roughness and the metalness, if they are the same everywhere."""
    found, nowhere = set(), (np.zeros(0, np.int64), np.zeros((0, 3)))
    for patch in patches:
        pair = patch.material.roughness, patch.material.metallic
        if any(True for each in pair for _ in list_leaves(each)):
            return None
        found.add(tuple(evaluate(each, *nowhere).item() for each in pair))
    return dict(zip(("roughness", "metallic"), *found, strict=True)) if len(found) == 1 else None


def _choose_size(
    source: BakeSource, target: Mesh, uvs: Floats, progress: Progress
) -> tuple[int, int]:
    """The images' size, and into how many parts a texel's side is split for finer textures."""
    detail, whole = 1.0, triangle_areas(*target[:2]).sum()
    for patch in source.patches:
        *values, normal_map = patch.material
        expressions = [*values, normal_map.color] if normal_map else values
        for leaf in (leaf for each in expressions for leaf in list_leaves(each)):
            if isinstance(leaf, Texture):
                progress.tick()
                share = triangle_areas(*patch[:2]).sum() / whole
                detail = max(detail, measure_detail(leaf, share, uvs))
    size = source.size or 2 ** round(np.log2(np.clip(detail, USUAL_SIZE, LARGEST)))
    return size, choose_split(detail, size)
