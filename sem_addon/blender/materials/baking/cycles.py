"""Cycles' own evaluation of a material's inputs, all over a patch. It runs in a second Blender.

Each closure is replaced by an Emission shader of the value that is wanted, so the material's own
nodes compute it and mix the closures. That is baked on the source itself, into an image with a cell
for each triangle. No ray is cast, so there is no cage.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial, reduce
from typing import Any

import bpy
import mathutils
import numpy as np

from ....core.progress import Progress
from ....core.support.arrays import Floats
from ....core.textures.baking.cells import Cells, crop_triangles, lay_out_cells
from ....core.textures.baking.look import ALPHA, Field, Input
from ....core.textures.texture import Texture
from ...storage import bulk
from ...writing.layouts import parted_edges
from .. import coordinates, principled, shading
from ..nodes import find_link, find_occlusion, find_output, list_upstream
from ..principled import AMOUNTS, NORMALS, OCCLUSION, Closure, Term
from . import parcel

blender: Any = bpy
CELLS = "SEM Cells"  # the UV map
MOST_PIXELS = 24_000_000  # of one patch's image
BAND = 2_000_000  # pixels that Cycles bakes at a time, at some 200 bytes each
UNDRAWN = -1e9
EVEN = 1e-3  # the range of values below which they are a constant
SAMPLED = "AMBIENT_OCCLUSION", "BEVEL"  # the nodes that cast rays, and so are noisy
KINDS = {1: "FLOAT", 2: "FLOAT2", 3: "FLOAT_VECTOR", 4: "FLOAT_COLOR"}
Job = dict[str, Any]  # a patch and a material, as `deferring` describes them


def render_fields(
    data: parcel.Parcel,
    jobs: Sequence[Job],
    inputs: dict[str, Input],
    box: Floats,
    spacing: float,
    progress: Progress,
) -> dict[tuple[int, str], Field]:
    """Sample the jobs' inputs this far apart, within a `box` (2, 3) of the bake's space."""
    materials = parcel.unpack(data)
    scene = blender.context.scene
    scene.render.engine = "CYCLES"
    scene.cycles.use_denoising = scene.cycles.use_adaptive_sampling = False
    scene.cycles.tile_size = 8192  # tiles would go through a file
    for obj in scene.objects:
        obj.hide_render = True
        obj.select_set(False)
    fields = {}
    for number, job in enumerate(jobs):
        span = progress.span(number / len(jobs), (number + 1) / len(jobs))
        obj, cells = _add_patch(job, box, spacing)
        canvas = _Canvas(obj, materials[job["material"]], cells, job.get("pinned", ()))
        wanted = {name: inputs[name] for name in job["names"]}
        for step, (name, values) in enumerate(canvas.evaluate(wanted), 1):
            span(step / len(wanted))
            if name in NORMALS:
                values = _to_local_normals(values, job["matrix"][:3, :3])
            fields[number, name] = _as_field(values, cells)
        blender.data.batch_remove([obj, obj.data, canvas.image])
    return fields


def _to_local_normals(sums: Floats, linear: Floats) -> Floats:
    """Turn sums of world normals into local unit ones. Where nothing reflects, they stay zero."""
    lengths = np.linalg.norm(sums, axis=2, keepdims=True)
    local = sums @ (linear / np.linalg.norm(linear)).astype(np.float32)
    return local / np.where(lengths > EVEN, np.linalg.norm(local, axis=2, keepdims=True), np.inf)


def _as_field(values: Floats, cells: Cells) -> Field:
    first = values[0, 0]
    if abs(values - first).max() < EVEN:
        return tuple(first.astype(float).round(6).tolist())
    return Texture(values.clip(-6e4, 6e4).astype(np.float16), cells.read, extension="EXTEND")


def _add_patch(job: Job, box: Floats, spacing: float) -> tuple[Any, Cells]:
    """Rebuild a patch where it stood, as the active object. Its first `count` triangles get cells,
    and the others are there for the nodes that look around."""
    vertices, triangles, count = job["vertices"], job["triangles"].copy(), job["count"]
    placed = vertices[triangles[:count]] @ job["placement"][:3] + job["placement"][3]
    vast = np.flatnonzero(np.ptp(placed, axis=1).max(axis=1) > np.ptp(box, axis=0).max())
    crops = crop_triangles(placed[vast], box)

    def crop(corners: Floats) -> Floats:
        corners = corners.copy()
        corners[vast] = crops @ corners[vast]
        return corners

    cells = lay_out_cells(crop(placed), spacing, MOST_PIXELS)
    cells.read[vast] = np.linalg.inv(crops) @ cells.read[vast]

    def add_corners(points: Floats) -> Floats:
        return np.vstack([points, (crops @ points[job["triangles"][vast]]).reshape(-1, 3)])

    triangles[vast] = len(vertices) + np.arange(3 * len(vast)).reshape(-1, 3)
    mesh: Any = bulk.new_mesh("Patch", add_corners(job["undeformed"]), triangles)
    nowhere = np.zeros((len(triangles), 3, 2))
    if job["normals"] is None:
        mesh.shade_flat()
    else:
        _shade(mesh, crop(job["normals"]))
    attributes = {name: crop(values) for name, values in job["attributes"].items()}
    for name, values in (attributes | {CELLS: nowhere}).items():
        mesh.attributes.new(name, KINDS[values.shape[2]], "CORNER")
        bulk.put_attribute(mesh, name, values)
    if not job["uv_map"]:
        mesh.uv_layers.new(name="SEM None")  # a copy of those that lie nowhere
    mesh.uv_layers[job["uv_map"] or "SEM None"].active_render = True
    mesh.uv_layers.active = mesh.uv_layers[CELLS]
    mesh.attributes.default_color_name = job["colors"]
    mesh.use_auto_texspace = False
    mesh.texspace_location, mesh.texspace_size = job["texture_space"]
    if namesake := blender.data.objects.get((job["name"], None)):  # Object Info hashes the name
        namesake.name += " Before"
    obj = blender.data.objects.new(job["name"], mesh)
    obj.color, obj.pass_index = job["color"], job["pass_index"]
    for key, value in job["properties"].items():
        obj[key] = value
    if (job["undeformed"] != vertices).any():  # the basis gives Generated coordinates
        obj.shape_key_add()
        key = obj.shape_key_add()
        key.value = 1
        bulk.put(key.points, "co", add_corners(vertices))
    _place(obj, job["matrix"])
    blender.context.scene.collection.objects.link(obj)
    blender.context.view_layer.objects.active = obj
    obj.select_set(True)
    return obj, cells


def _shade(mesh: Any, normals: Floats) -> None:
    """Give a mesh these corner normals (m, 3, 3). Cycles parts them only along sharp edges."""
    mesh.shade_smooth()
    bulk.put(mesh.edges, "use_edge_sharp", parted_edges(mesh, normals.reshape(-1, 3)), bool)
    mesh.attributes.new("custom_normal", "FLOAT_VECTOR", "CORNER")
    bulk.put_attribute(mesh, "custom_normal", normals)


def _place(obj: Any, matrix: Floats) -> None:
    """Give an object a world matrix. Only that of a parent's inverse can hold a shear."""
    obj.parent = blender.data.objects.new("SEM Origin", None)
    obj.matrix_parent_inverse = mathutils.Matrix(matrix.tolist())


class _Canvas:
    """A copy of a material on a patch, whose closures emit what they are told."""

    def __init__(self, obj: Any, material: Any, cells: Cells, pinned: Sequence[str]) -> None:
        """The `pinned` kinds of coordinates are read from the patch's attributes."""
        material = material.copy()
        material.displacement_method = "BUMP"
        material.cycles.emission_sampling = "NONE"
        obj.data.materials.append(material)
        self._tree = material.node_tree
        _prepare_nodes(self._tree)
        coordinates.read_from_attributes(self._tree, pinned)
        self._output = find_output(self._tree)
        if link := find_link(self._output.inputs["Volume"]):
            self._tree.links.remove(link)
        outputs = list(list_upstream(self._output.inputs))
        nodes = {each.node.type for each in outputs}
        for alpha in (each for each in outputs if each.name == "Alpha"):
            _keep_in_use(alpha)
        blender.context.scene.cycles.samples = 8 if nodes & set(SAMPLED) else 1
        self._shader = principled.read_shader(self._tree)
        self._cells = cells
        self._mesh = obj.data
        height, width = cells.shape
        rows = math.ceil(height / math.ceil(height * width / BAND))
        self.image = blender.data.images.new(
            "Cells", width, rows, alpha=True, float_buffer=True, is_data=True
        )
        self._tree.nodes.active = target = self._tree.nodes.new("ShaderNodeTexImage")
        target.image = self.image
        self._emitters = [_Emitter(each) for each in self._shader.closures]
        self._weigh = cache(self._bake_weight)

    def evaluate(self, inputs: dict[str, Input]) -> Iterator[tuple[str, Floats]]:
        """Yield each input's name and its values (height, width, channels) over the cells."""
        is_mixed, inputs = self._shader.is_mixed, dict(inputs)
        if OCCLUSION in inputs:
            del inputs[OCCLUSION]
            yield OCCLUSION, self._bake_occlusion()
        if is_mixed and ALPHA in inputs:
            del inputs[ALPHA]
            yield ALPHA, self._find_alpha()
        numbers = [name for name, each in inputs.items() if len(each.default) == 1]
        passes = [numbers[start : start + 3] for start in range(0, len(numbers), 3)]
        for names in passes + [[name] for name in inputs if name not in numbers]:
            sums = self._bake(partial(_Emitter.combine, names=names, by_alpha=is_mixed))
            for channel, name in enumerate(names):
                values = sums[..., channel, None] if name in numbers else sums
                if name in NORMALS:
                    yield name, 2 * values - (self._find_weight(name) if is_mixed else 1)
                else:
                    yield name, self._average(name, values, inputs[name]) if is_mixed else values

    def _average(self, name: str, sums: Floats, wanted: Input) -> Floats:
        """Divide the closures' weighted sums by their weights. Where none has a say, take the
        mean, so that an input which is even elsewhere needs no image."""
        weights = self._find_alpha() if name in AMOUNTS else self._find_weight(name)
        known = weights[..., 0] > EVEN
        values = sums / np.maximum(weights, EVEN)
        values[~known] = values[known].mean(axis=0, dtype=float) if known.any() else wanted.default
        return values

    def _find_weight(self, name: str) -> Floats:
        """Return the weight (height, width, 1) of the closures that have a say on an input."""
        voters = tuple(name in each.terms for each in self._shader.closures)
        return self._weigh(voters)[..., :1]

    def _find_alpha(self) -> Floats:
        """Return the part (height, width, 1) of all closures' weight that is not transparent."""
        opaque, whole = np.dsplit(self._weigh((True,) * len(self._emitters)), 2)
        return np.divide(opaque, whole, np.ones_like(whole), where=whole > 0)

    def _bake_weight(self, voters: tuple[bool, ...]) -> Floats:
        """Bake (height, width, 2) the opaque weight of some closures, and the weight of all."""
        says = dict(zip(self._emitters, voters, strict=True))
        return self._bake(lambda each: each.weigh(says[each]))[..., :2]

    def _bake_occlusion(self) -> Floats:
        if find_occlusion(self._tree) is None:
            return np.ones((1, 1, 1))
        surface = self._output.inputs["Surface"]
        before = find_link(surface).from_socket
        self._tree.links.new(_as_value(self._tree, find_occlusion(self._tree)), surface)
        values = self._bake(lambda _: None)[..., :1]
        self._tree.links.new(before, surface)
        return values

    def _bake(self, color_of: Callable[[_Emitter], Any]) -> Floats:
        for emitter in self._emitters:
            emitter.emit(color_of(emitter))
        (height, width), rows = self._cells.shape, self.image.size[1]
        pixels = np.full((math.ceil(height / rows), rows, width, 4), UNDRAWN, np.float32)
        uvs = np.zeros((len(self._mesh.polygons), 3, 2))
        for number, band in enumerate(pixels):
            uvs[: len(self._cells.written)] = self._cells.written * (1, height / rows) - (0, number)
            bulk.put_attribute(self._mesh, CELLS, uvs)
            self._mesh.update_tag()
            self.image.pixels.foreach_set(band.ravel())
            blender.ops.object.bake(type="EMIT", margin=0, use_clear=False)
            self.image.pixels.foreach_get(band.ravel())
        pixels = pixels.reshape(-1, width, 4)[:height]
        drawn = pixels[..., 3] != UNDRAWN
        return np.nan_to_num(self._cells.pad(pixels[..., :3], drawn), copy=False)


class _Emitter:
    """An Emission shader in a closure's place. It lies in the tree of the closure's node."""

    def __init__(self, closure: Closure) -> None:
        self._terms = closure.terms
        self._tree = closure.output.id_data
        self._emission = self._tree.nodes.new("ShaderNodeEmission")
        self._tree.links.new(self._emission.outputs[0], closure.entry)
        self._color = closure.output if closure.output.type != "SHADER" else None

    def emit(self, color: Any) -> None:
        """Emit this output's value, or nothing for None."""
        self._emission.inputs["Strength"].default_value = color is not None
        if color is not None:
            self._tree.links.new(color, self._emission.inputs["Color"])

    def combine(self, names: Sequence[str], by_alpha: bool) -> Any:
        """Return an output with the closure's value of one input, or of several numbers side by
        side. It is zero for those on which the closure has no say."""
        total = self._apply("ADD", (0.0,), (0.0,))
        for name, axis in zip(names, np.eye(3).tolist(), strict=False):
            if name in self._terms:
                mask = tuple(axis) if len(names) > 1 else (1.0,)
                total = self._apply("MULTIPLY_ADD", self._read(name), mask, total)
        return self._apply("MULTIPLY", total, self._find_alpha()) if by_alpha else total

    def weigh(self, has_say: bool) -> Any:
        """Return an output whose red is the closure's alpha if it has a say, and its green 1."""
        return self._apply("MULTIPLY_ADD", self._find_alpha(), (has_say, 0, 0), (0, 1, 0))

    def _read(self, name: str) -> Any:
        if name not in NORMALS:
            return self._compute(self._terms[name])
        if self._terms[name].inputs:
            normal = self._apply("NORMALIZE", self._compute(self._terms[name]))
        else:
            normal = self._tree.nodes.new("ShaderNodeNewGeometry").outputs["Normal"]
        return self._apply("MULTIPLY_ADD", normal, (0.5,), (0.5,))  # no light is negative

    def _find_alpha(self) -> Any:
        alpha = self._compute(self._terms[ALPHA])
        return self._apply("MINIMUM", self._apply("MAXIMUM", alpha, (0.0,)), (1.0,))

    def _compute(self, term: Term) -> Any:
        factors = [self._color or _as_value(self._tree, each.socket) for each in term.inputs]
        start = self._apply("ADD", term.scale, (0.0,))
        return reduce(lambda a, b: self._apply("MULTIPLY", a, b), factors, start)

    def _apply(self, operation: str, *operands: Any) -> Any:
        node = self._tree.nodes.new("ShaderNodeVectorMath")
        node.operation = operation
        for socket, operand in zip(node.inputs, operands, strict=False):
            if isinstance(operand, tuple):
                socket.default_value = np.resize(operand, 3)
            else:
                self._tree.links.new(operand, socket)
        return node.outputs[0]


def _as_value(tree: Any, socket: Any) -> Any:
    """Return an output with what a linked input gets, converted as that input converts it."""
    source = find_link(socket).from_socket
    if socket.type != "VALUE":
        return source
    node = tree.nodes.new("ShaderNodeMath")
    node.inputs[1].default_value = 0
    tree.links.new(source, node.inputs[0])
    return node.outputs[0]


def _keep_in_use(alpha: Any) -> None:
    """Tie an image's alpha to its colour. Cycles darkens the colour by an alpha that is unused, as
    it would be while the colour alone is baked."""
    tree, color = alpha.id_data, alpha.node.outputs[0]
    if alpha.node.type == "TEX_IMAGE":
        users = [link.to_socket for link in color.links if not link.is_muted]
        tie = tree.nodes.new("ShaderNodeMixRGB")
        tie.blend_type = "ADD"
        tie.inputs[2].default_value = 1e-20, 1e-20, 1e-20, 1
        tree.links.new(alpha, tie.inputs[0])
        tree.links.new(color, tie.inputs[1])
        for socket in users:
            tree.links.new(tie.outputs[0], socket)


def _prepare_nodes(tree: Any) -> None:
    """Give each group node a tree of its own, so that a closure in it stands for one use. Remove
    the nodes of missing images, so that what they feed has its own value and is not pink."""
    for node in list(tree.nodes):
        if node.type == "GROUP" and node.node_tree:
            node.node_tree = node.node_tree.copy()
            _prepare_nodes(node.node_tree)
        elif getattr(node, "image", None) and shading.is_missing(node.image):
            tree.nodes.remove(node)
