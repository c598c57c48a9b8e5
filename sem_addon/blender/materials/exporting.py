"""Baked materials for FBX, OBJ and USD, whose exporters see only a Principled BSDF's own inputs."""

from __future__ import annotations

from typing import Any

import bpy
import numpy as np

from ..storage import names
from . import principled, shading, textures
from .nodes import find_link, find_output

blender: Any = bpy


def wire_straight(material: Any) -> None:
    """Take out the nodes that a bake puts in for glTF: those of an unlit material, a mask's
    threshold, and a factor on an image. So goes the turn of a DirectX normal map's green. This
    changes the material, so it is for a file's export."""
    tree = shading.tree_of(material)
    for turn in (each for each in (tree.nodes if tree else ()) if each.label == names.GREEN_TURN):
        if source := find_link(turn.inputs[0]):
            for socket in [link.to_socket for link in turn.outputs[0].links]:
                tree.links.new(source.from_socket, socket)
    shaders = [node for node in tree.nodes if node.type == "BSDF_PRINCIPLED"] if tree else []
    if len(shaders) != 1 or (output := find_output(tree)) is None:
        return
    [shader] = shaders
    if principled.read_shader(tree).is_unlit and shader.inputs["Emission Strength"].default_value:
        tree.links.new(shader.outputs[0], output.inputs["Surface"])
    for socket in shader.inputs:
        math = (link := find_link(socket)) and link.from_node
        inner = math and math.type == "MATH" and find_link(math.inputs[0])
        if not inner or not getattr(inner.from_node, "image", None):
            continue
        if math.operation == "ROUND":
            tree.links.new(inner.from_socket, socket)
        elif _fold_factor(math, inner):
            tree.links.new(inner.from_node.outputs["Color"], socket)


def has_layers(material: Any) -> bool:
    """Tell whether a material has what MTL holds only in its extension for PBR."""
    tree = shading.tree_of(material)
    closures = principled.read_shader(tree).closures if tree else []
    layers = "Coat Weight", principled.SHEEN, "Transmission Weight"
    return any(
        any(each.terms[name].scale) for each in closures for name in layers if name in each.terms
    )


def _fold_factor(math: Any, link: Any) -> bool:
    """Replace an image by the grey product of its alpha and a node's constant factor, as glTF's
    specular is wired. Return whether that could be done."""
    node, factor = link.from_node, math.inputs[1]
    is_scaled = math.operation == "MULTIPLY" and not find_link(factor)
    is_alone = link.from_socket.name == "Alpha" and sum(len(s.links) for s in node.outputs) == 1
    has_bytes = node.image.source == "FILE" and node.image.size[0] and not node.image.is_float
    feeds_alpha = any(each.to_socket.name == "Alpha" for each in math.outputs[0].links)
    if feeds_alpha or not (is_scaled and is_alone and has_bytes and 0 <= factor.default_value <= 1):
        return False
    pixels = textures.read_pixels(node.image)
    pixels[..., :3] = np.rint(pixels[..., 3:] * factor.default_value)
    pixels[..., 3] = 255
    image = blender.data.images.new(node.image.name, *node.image.size, is_data=True)
    node.image = textures.fill_image(image, pixels)
    return True
