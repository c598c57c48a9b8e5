"""Which images a material reads through UVs, and pointing those nodes at other images."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import bpy
from mathutils import Euler, Matrix

UVReader = tuple[str, Any]  # a UV map's name, and the matrix that is applied to it
GLTF_OUTPUT = "glTF Material Output"  # the group by which glTF's exporter knows occlusion
NO_MAPPING = {
    "translation": (0, 0, 0),
    "rotation": (0, 0, 0),
    "scale": (1, 1, 1),
    **{f"mapping_{axis}": axis.upper() for axis in "xyz"},
}


class Reading(NamedTuple):
    """One way of reading one image. It holds no Blender data, which undo would invalidate."""

    image: int  # its session id
    uv_map: str
    matrix: tuple[float, ...]  # the affine map of the UVs, 2 x 3
    extension: str
    smooth: bool
    tangent_map: str  # for a tangent-space normal map, the UV map of its tangents
    green: int


class Maps(NamedTuple):
    """A mesh's UV maps."""

    names: Collection[str]
    default: str  # the one that renders, which a node without a choice reads

    @classmethod
    def of(cls, mesh: bpy.types.Mesh) -> Maps:
        layers = mesh.uv_layers
        return cls(layers.keys(), next((each.name for each in layers if each.active_render), ""))


def tree_of(material: Any) -> Any:
    """Return the nodes that it renders with, or None. From Blender 5 on, there always are some."""
    return material.node_tree if bpy.app.version >= (5, 0) or material.use_nodes else None


def find_gltf_output(tree: Any) -> Any:
    groups = (node for node in tree.nodes if node.type == "GROUP" and "Occlusion" in node.inputs)
    return next((node for node in groups if node.node_tree.name.startswith(GLTF_OUTPUT)), None)


def readings(material: Any, maps: Maps) -> dict[Reading, Any]:
    """Return each reading that can be resampled, with its image."""
    pairs = ((_reading(node, maps), node) for node in _live_nodes(material.node_tree))
    return {reading: node.image for reading, node in pairs if reading}


def unreadable(material: Any) -> list[Any]:
    """Return the images that are missing, tiled or moving."""
    images = [node.image for node in _live_nodes(material.node_tree) if node.type == "TEX_IMAGE"]
    return [image for image in images if image and not _has_pixels(image)]


def maps_in_use(material: Any, maps: Maps, but: Collection[Reading] = ()) -> set[str]:
    """Return the UV maps that the material would still need if these readings did not."""
    found: set[str] = set()
    for node in _live_nodes(material.node_tree):
        if node.type == "TEX_IMAGE":
            if (
                node.image
                and not node.inputs["Vector"].is_linked
                and _reading(node, maps) not in but
            ):
                found.add(maps.default)
        elif node.type == "NORMAL_MAP" and node.space == "TANGENT":
            source = _source(node.inputs["Color"])
            if source and _reading(source.node, maps) not in but:
                found.add(node.uv_map or maps.default)
        elif node.type == "TANGENT" and node.direction_type == "UV_MAP":
            found.add(node.uv_map or maps.default)
        for socket in node.outputs:
            name = _uv_map_of(socket, maps)
            if name and any(_reading(end, maps) not in but for end in _users(socket, "MAPPING")):
                found.add(name)
    return found & set(maps.names)


def copy_rewired(
    material: Any, maps: Maps, images: Mapping[Reading, Any], uv_map: str, extension: str
) -> Any:
    """Copy the material, so that each reading takes its new image through `uv_map`."""
    copy = material.copy()
    copy.use_fake_user = False
    _rewire(copy.node_tree, maps, images, uv_map, extension)
    return copy


def _rewire(
    tree: Any, maps: Maps, images: Mapping[Reading, Any], uv_map: str, extension: str
) -> None:
    for node, reading in [(node, _reading(node, maps)) for node in tree.nodes]:
        if node.type == "GROUP":
            if any(_reading(each, maps) in images for each in _live_nodes(node.node_tree)):
                node.node_tree = node.node_tree.copy()
                _rewire(node.node_tree, maps, images, uv_map, extension)
        elif reading is not None and reading in images:
            _feed_with_uvs(node.inputs["Vector"], uv_map)
            node.image = images[reading]
            node.extension = extension
            for field, value in NO_MAPPING.items():
                setattr(node.texture_mapping, field, value)
            for user in _users(node.outputs["Color"]) if reading.tangent_map else ():
                user.uv_map = uv_map
    # What fed the old images, and now feeds nothing, would ask exporters for the old UVs.
    while idle := [node for node in tree.nodes if _is_idle(node)]:
        for node in idle:
            tree.nodes.remove(node)


def has_fixed_images(material: Any, maps: Maps) -> bool:
    """Tell whether a material has an image that cannot be resampled."""
    nodes = _live_nodes(material.node_tree)
    return any(getattr(node, "image", None) and not _reading(node, maps) for node in nodes)


def redirect(tree: Any, maps: Maps, old: str, new: str) -> None:
    """Let all that reads the UV map `old` read `new`."""
    for node in list(tree.nodes):
        if node.type == "GROUP" and node.node_tree:
            node.node_tree = node.node_tree.copy()
            redirect(node.node_tree, maps, old, new)
        inputs = [
            link.to_socket
            for each in node.outputs
            if _uv_map_of(each, maps) == old
            for link in each.links
        ]
        if node.type == "TEX_IMAGE" and not node.inputs["Vector"].is_linked and maps.default == old:
            inputs.append(node.inputs["Vector"])
        for socket in inputs:
            _feed_with_uvs(socket, new)
        if node.type in ("NORMAL_MAP", "TANGENT") and (node.uv_map or maps.default) == old:
            node.uv_map = new


def _feed_with_uvs(socket: Any, uv_map: str) -> None:
    tree, node = socket.id_data, socket.node
    source = tree.nodes.new("ShaderNodeUVMap")
    source.uv_map = uv_map
    source.parent = node.parent
    source.location = node.location.x - 200, node.location.y - 120
    tree.links.new(source.outputs[0], socket)


def _is_idle(node: Any) -> bool:
    feeds = node.type in ("UVMAP", "TEX_COORD", "MAPPING")
    return feeds and not any(socket.is_linked for socket in node.outputs)


def _live_nodes(tree: Any) -> Iterator[Any]:
    """Yield the nodes that feed another, also within groups."""
    for node in tree.nodes if tree else ():
        if not node.mute and any(socket.is_linked for socket in node.outputs):
            yield node
            if node.type == "GROUP":
                yield from _live_nodes(node.node_tree)


def trace_image(node: Any, maps: Maps) -> Reading | None:
    """Find how a node reads its image, if through a UV map under a constant affine map."""
    image = node.image if node.type == "TEX_IMAGE" and node.projection == "FLAT" else None
    if image is None or not _has_pixels(image):
        return None
    if not any(socket.is_linked for socket in node.outputs) or _is_animated(node):
        return None
    linked = node.inputs["Vector"].is_linked
    traced = _trace(node.inputs["Vector"], maps) if linked else (maps.default, Matrix())
    own = _texture_mapping(node.texture_mapping)
    if own is None or traced is None or traced[0] not in maps.names:
        return None
    matrix = tuple((own @ traced[1])[row][column] for row in (0, 1) for column in (0, 1, 3))
    smooth = node.interpolation != "Closest"
    return Reading(node.image.session_uid, traced[0], matrix, node.extension, smooth, "", 1)


def _reading(node: Any, maps: Maps) -> Reading | None:
    if (reading := trace_image(node, maps)) is None:
        return None
    users = list(_users(node.outputs["Color"]))
    if any(map(_reaches_normal_map, users)):
        # Only an image that is nothing but a normal map can be turned into the new tangents.
        kinds = {
            (each.uv_map, getattr(each, "convention", "")) for each in users if _is_normal_map(each)
        }
        if len(kinds) != 1 or not all(map(_is_normal_map, users)):
            return None
        name, convention = kinds.pop()
        tangent_map = name if name in maps.names else maps.default
        return reading._replace(tangent_map=tangent_map, green=-1 if convention == "DIRECTX" else 1)
    return reading


def is_missing(image: Any) -> bool:
    return (
        image.source in ("FILE", "TILED")
        and not any(tile.size[0] for tile in image.tiles)
        and not image.size[0]
    )


def _has_pixels(image: Any) -> bool:
    return image.source in ("FILE", "GENERATED") and bool(image.size[0])


def _is_normal_map(node: Any) -> bool:
    return bool(node.type == "NORMAL_MAP" and node.space == "TANGENT")


def _reaches_normal_map(node: Any) -> bool:
    if _is_normal_map(node):
        return True
    return any(_reaches_normal_map(user) for socket in node.outputs for user in _users(socket))


def _is_animated(node: Any) -> bool:
    """Tell whether the texture scrolls or turns, which no single image can show."""
    source = _source(node.inputs["Vector"])
    if not (source and source.node.type == "MAPPING"):
        return False
    return node.id_data.animation_data is not None


def _texture_mapping(mapping: Any) -> Any:
    """Return the matrix of an image node's own Texture Mapping, or None if that is not affine."""
    if mapping.vector_type == "NORMAL" or mapping.use_min or mapping.use_max:
        return None
    axes = [getattr(mapping, f"mapping_{axis}") for axis in "xyz"]
    projection = Matrix([[float(each == axis) for axis in "XYZ"] for each in axes]).to_4x4()
    return (
        _affine(mapping.vector_type, mapping.translation, mapping.rotation, mapping.scale)
        @ projection
    )


def _affine(vector_type: str, place: Any, turn: Any, scale: Any) -> Any:
    matrix = Matrix.LocRotScale((0, 0, 0) if vector_type == "VECTOR" else place, Euler(turn), scale)
    return matrix.inverted_safe() if vector_type == "TEXTURE" else matrix


def _trace(socket: Any, maps: Maps) -> UVReader | None:
    """Find what arrives at an input, if it is a UV map under constant Mapping nodes."""
    if (source := _source(socket)) is None:
        return None
    if name := _uv_map_of(source, maps):
        return name, Matrix()
    node = source.node
    if node.type != "MAPPING" or any(each.is_linked for each in node.inputs[1:]):
        return None
    if (inner := _trace(node.inputs[0], maps)) is None or node.mute:
        return inner
    if node.vector_type == "NORMAL":
        return None
    values = (node.inputs[index].default_value for index in (1, 2, 3))
    return inner[0], _affine(node.vector_type, *values) @ inner[1]


def _uv_map_of(output: Any, maps: Maps) -> str:
    node = output.node
    if node.type == "TEX_COORD" and output.identifier == "UV":
        return maps.default
    if node.type == "UVMAP":
        return str(node.uv_map or maps.default)
    named = node.type == "ATTRIBUTE" and output.identifier in ("Vector", "Color")
    return str(node.attribute_name) if named and node.attribute_name in maps.names else ""


def _source(socket: Any) -> Any:
    """Return the output that feeds an input, past any reroutes."""
    link = next((each for each in socket.links if not each.is_muted), None)
    if link and link.from_node.type == "REROUTE":
        return _source(link.from_node.inputs[0])
    return link and link.from_socket


def _users(output: Any, *passing: str) -> Iterator[Any]:
    """Yield the nodes that an output feeds, past reroutes and nodes of the given types."""
    for link in output.links:
        if link.to_node.type in ("REROUTE", *passing):
            yield from _users(link.to_node.outputs[0], *passing)
        elif link.is_valid:
            yield link.to_node
