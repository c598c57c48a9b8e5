"""Baked materials for FBX, OBJ and USD, whose exporters see only a Principled BSDF's own inputs."""

from __future__ import annotations

from typing import Any

import bpy
import numpy as np

from . import principled, shading, textures
from .nodes import find_link, find_output

blender: Any = bpy


def wire_straight(material: Any) -> None:
    """Take out the nodes that a bake puts in for glTF: those of an unlit material, a mask's
    threshold, and a factor on an image. This changes the material, so it is for a file's export."""
    tree = shading.tree_of(material)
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
        if math.operation == "ROUND" or _fold_factor(math, inner):
            tree.links.new(inner.from_socket, socket)


def has_layers(material: Any) -> bool:
    """Tell whether a material has what MTL holds only in its extension for PBR."""
    tree = shading.tree_of(material)
    closures = principled.read_shader(tree).closures if tree else []
    names = "Coat Weight", principled.SHEEN, "Transmission Weight"
    return any(
        any(each.terms[name].scale) for each in closures for name in names if name in each.terms
    )


def _fold_factor(math: Any, link: Any) -> bool:
    """Multiply an image of data by a node's constant factor, and return whether that was exact."""
    node, factor = link.from_node, math.inputs[1]
    is_constant = math.operation == "MULTIPLY" and not find_link(factor)
    is_data = node.image.colorspace_settings.is_data and not node.image.is_float
    is_alone = (
        sum(len(each.links) for each in node.outputs) == 1 and link.from_socket.name == "Color"
    )
    if not (
        is_constant
        and is_data
        and is_alone
        and node.image.size[0]
        and 0 <= factor.default_value <= 1
    ):
        return False
    pixels = textures.read_pixels(node.image)
    pixels[..., :3] = np.rint(pixels[..., :3] * factor.default_value)
    image = blender.data.images.new(node.image.name, *node.image.size, is_data=True)
    node.image = textures.fill_image(image, pixels)
    return True
