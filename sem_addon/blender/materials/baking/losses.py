"""What a material shows that no still image on a Principled BSDF can."""

from __future__ import annotations

from typing import Any

from .. import principled, shading
from ..nodes import find_link, find_output, list_upstream

# The nodes, and the outputs of nodes, that depend on where the surface is seen from.
VIEWED_NODES = "FRESNEL", "LAYER_WEIGHT", "CAMERA", "LIGHT_PATH", "SHADERTORGB", "SCRIPT"
VIEWED_OUTPUTS = {
    "TEX_COORD": ("Camera", "Window", "Reflection"),
    "NEW_GEOMETRY": ("Incoming", "Backfacing"),
}


def list_losses(material: Any) -> dict[str, bool]:
    """Name each such thing in a material, and tell whether a file format can hold it."""
    tree = material and shading.tree_of(material)
    if not tree or (output := find_output(tree)) is None:
        return {}
    shader = principled.read_shader(tree)
    lost = {
        each.output.node.bl_label: False
        for each in shader.closures
        if each.kind not in (*principled.CLOSURES, "BSDF_PRINCIPLED")
    }
    if any(map(_is_brushed, shader.closures)):
        lost["the direction of anisotropy"] = True
    if find_link(output.inputs["Volume"]):
        lost["the volume"] = True
    for socket in list_upstream([output.inputs["Surface"]]):
        node, animation = socket.node, socket.id_data.animation_data
        is_viewed = node.type in VIEWED_NODES or socket.name in VIEWED_OUTPUTS.get(node.type, ())
        if is_viewed and not (shader.is_for_camera and socket.name == "Is Camera Ray"):
            lost[node.bl_label] = False
        if animation and (animation.action or animation.drivers):
            lost["the animation"] = False
        if image := getattr(node, "image", None):
            if shading.is_missing(image):
                lost[f'the missing image "{image.name}"'] = True
            elif image.source in ("MOVIE", "SEQUENCE"):
                lost[f'the moving image "{image.name}"'] = False
    return lost


def _is_brushed(closure: principled.Closure) -> bool:
    inputs = closure.output.node.inputs
    amount = inputs.get("Anisotropic") or inputs.get("Anisotropy")
    return bool("Tangent" in inputs and amount and (find_link(amount) or amount.default_value))
