"""What a material shows that no still image on a Principled BSDF can."""

from __future__ import annotations

from typing import Any

from . import principled, shading
from .nodes import find_link, find_output, list_upstream

# The nodes, and the outputs of nodes, that depend on where the surface is seen from.
VIEWED_NODES = "FRESNEL", "LAYER_WEIGHT", "CAMERA", "LIGHT_PATH", "SHADERTORGB", "SCRIPT"
VIEWED_OUTPUTS = {
    "TEX_COORD": ("Camera", "Window", "Reflection"),
    "NEW_GEOMETRY": ("Incoming", "Backfacing"),
}


def list_losses(material: Any) -> list[str]:
    """Name each such thing in a material, as the user sees it named."""
    tree = material and shading.tree_of(material)
    if not tree or (output := find_output(tree)) is None:
        return []
    shader = principled.read_shader(tree)
    lost = [
        each.output.node.bl_label
        for each in shader.closures
        if each.kind not in (*principled.CLOSURES, "BSDF_PRINCIPLED")
    ]
    if any(map(_is_brushed, shader.closures)):
        lost.append("the direction of anisotropy")
    if find_link(output.inputs["Volume"]):
        lost.append("the volume")
    for socket in list_upstream([output.inputs["Surface"]]):
        node, animation = socket.node, socket.id_data.animation_data
        is_viewed = node.type in VIEWED_NODES or socket.name in VIEWED_OUTPUTS.get(node.type, ())
        if is_viewed and not (shader.is_for_camera and socket.name == "Is Camera Ray"):
            lost.append(node.bl_label)
        if animation and (animation.action or animation.drivers):
            lost.append("the animation")
        if image := getattr(node, "image", None):
            if shading.is_missing(image):
                lost.append(f'the missing image "{image.name}"')
            elif image.source in ("MOVIE", "SEQUENCE"):
                lost.append(f'the moving image "{image.name}"')
    return list(dict.fromkeys(lost))


def _is_brushed(closure: principled.Closure) -> bool:
    inputs = closure.output.node.inputs
    amount = inputs.get("Anisotropic") or inputs.get("Anisotropy")
    return bool("Tangent" in inputs and amount and (find_link(amount) or amount.default_value))
