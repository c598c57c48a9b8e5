"""Any material's shaders, in the terms of one Principled BSDF.

A material mixes some closures, such as a Principled, a Glossy or an Emission shader. Each has a say
on some of the Principled BSDF's inputs. Cycles works out what share each has at a point.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...core.textures.baking.look import ALPHA, NORMAL, Constant, Input
from .nodes import Place, find_link, find_output

BASE, SPECULAR = "Base Color", "Specular IOR Level"
EMISSION, SHEEN = "Emission Color", "Sheen Tint"
OCCLUSION = "Occlusion"  # an input of glTF's output node
NORMALS = NORMAL, "Coat Normal"
# Colours that hold their strength too, since glTF has no weight for sheen.
STRENGTHS = {EMISSION: "Emission Strength", SHEEN: "Sheen Weight"}
# These are amounts of light, and add up over the closures. The other inputs are averaged.
AMOUNTS = BASE, EMISSION, SHEEN, SPECULAR
# The first words of each layer's inputs, and the input without which they make no difference.
LAYERS = {
    "Subsurface": "Subsurface Weight",
    "Coat": "Coat Weight",
    "Sheen": SHEEN,
    "Anisotropic": "Anisotropic",
    "Thin Film": "Thin Film Thickness",
    "Transmission Dispersion": "Transmission Dispersion Scale",
}
UNBOUNDED = "IOR", "Radius", "Scale", "Thickness", "Number", EMISSION, SHEEN, "Specular Tint"
# For other closures: the Principled BSDF's inputs, each a number or a product of their own.
DIFFUSE: dict[str, Any] = {BASE: "Color", "Metallic": 0, "Transmission Weight": 0, NORMAL: NORMAL}
GLOSSY = DIFFUSE | {"Metallic": 1, "Roughness": "Roughness", SPECULAR: 0.5, "Specular Tint": 1}
GLASS = GLOSSY | {BASE: "Color*Color", "Metallic": 0, "Transmission Weight": 1, "IOR": "IOR"}
CLOSURES: dict[str, dict[str, Any]] = {
    "BSDF_DIFFUSE": DIFFUSE | {"Diffuse Roughness": "Roughness"},
    "BSDF_GLOSSY": GLOSSY,
    "BSDF_METALLIC": GLOSSY | {BASE: BASE, "Specular Tint": "Edge Tint"},
    "BSDF_GLASS": GLASS,
    "BSDF_REFRACTION": GLASS,
    "BSDF_SHEEN": DIFFUSE | {BASE: 0, SHEEN: "Color", "Sheen Roughness": "Roughness"},
    "SUBSURFACE_SCATTERING": DIFFUSE
    | {"Subsurface Weight": 1, "Subsurface Radius": "Radius", "Subsurface Scale": "Scale"},
    "EMISSION": {EMISSION: "Color*Strength"},
    "BACKGROUND": {EMISSION: "Color*Strength"},
    "BSDF_TRANSPARENT": {ALPHA: 0},
}


class Term(NamedTuple):
    """A constant times the values of some inputs. Of a normal, no inputs mean the mesh's own."""

    scale: Constant
    inputs: tuple[Place, ...] = ()

    @classmethod
    def of(cls, *inputs: Place) -> Term:
        constants = [each.read_constant() for each in inputs]
        scale = np.ones(1)
        for each in filter(None, constants):
            scale = scale * each
        varying = tuple(each for each, value in zip(inputs, constants, strict=True) if not value)
        return cls(tuple(scale.tolist()), varying if scale.any() else ())


class Closure(NamedTuple):
    output: Any  # its node's: a shader, or a colour that emits
    entry: Any  # the shader input that this is linked to
    kind: str  # its node's type
    terms: dict[str, Term]


class Shader(NamedTuple):
    closures: list[Closure]
    is_mixed: bool  # whether Cycles must weigh the closures
    is_for_camera: bool  # whether other rays pass through it, as in glTF's unlit materials

    @property
    def is_unlit(self) -> bool:
        return not any(NORMAL in each.terms for each in self.closures)


def list_inputs() -> dict[str, Input]:
    """List all that this Blender's Principled BSDF takes, but for the strengths and the tangent."""
    tree: Any = bpy.data.node_groups.new("Inputs", "ShaderNodeTree")
    inputs = {}
    for socket in _list_sockets(tree.nodes.new("ShaderNodeBsdfPrincipled")):
        kind: Any = "color" if socket.type == "RGBA" else "data"
        limit = np.inf if socket.name.endswith(UNBOUNDED) else 1
        inputs[socket.name] = Input(kind, Term.of(Place(socket)).scale, limit=limit)
    bpy.data.node_groups.remove(tree)
    inputs |= dict.fromkeys(NORMALS, Input("normal"))
    # glTF's specular is twice Blender's, and its exporter converts only a factor that is not 1.
    inputs[SPECULAR] = Input("data", (0.5,), white=0.5, limit=0.999)
    return inputs | {OCCLUSION: Input("data", (1.0,))}


def describe_plain(inputs: Mapping[str, Input]) -> dict[str, Any]:
    """Return the values of a Principled BSDF as Blender adds it, for those inputs that matter."""
    terms = {name: Term(each.default) for name, each in inputs.items() if name != OCCLUSION}
    terms |= {name: Term((0.0,)) for name in STRENGTHS}
    return {name: term.scale for name, term in _complete(terms).items() if name in inputs}


def read_shader(tree: Any) -> Shader:
    output = find_output(tree)
    found = list(_walk(Place(output.inputs["Surface"]))) if output else []
    closures = [each for each in found if isinstance(each, Closure)]
    return Shader(closures, "mix" in found, "camera" in found)


def _walk(entry: Place) -> Iterator[Closure | str]:
    """Yield the closures that feed a shader input, and a word for each node that joins two."""
    if (link := find_link(entry.socket)) is None:
        return
    source = Place(link.from_socket, entry.groups)
    node = source.node
    if source.socket.type != "SHADER":
        terms = _complete({EMISSION: Term((1.0,), (entry,))})
        yield Closure(source.socket, entry.socket, "EMISSION", terms)
    elif node.mute or node.type in ("GROUP", "GROUP_INPUT", "REROUTE"):
        if (before := source.pass_through()) is not None:
            yield from _walk(before)
    elif node.type == "MIX_SHADER" and _is_for_camera(source):
        yield "camera"
        yield from _walk(source.input(2))
    elif node.type in ("MIX_SHADER", "ADD_SHADER"):
        yield "mix"
        for socket in node.inputs[-2:]:
            yield from _walk(Place(socket, source.groups))
    else:
        yield Closure(source.socket, entry.socket, node.type, _complete(_read_terms(source)))


def _is_for_camera(mix: Place) -> bool:
    factor, hidden = mix.input(0).trace(), mix.input(1).trace()
    return factor.socket.name == "Is Camera Ray" and hidden.node.type == "BSDF_TRANSPARENT"


def _read_terms(shader: Place) -> dict[str, Term]:
    node = shader.node
    if node.type == "BSDF_PRINCIPLED":
        recipes = {each.name: each.name for each in _list_sockets(node)}
        recipes |= {color: f"{color}*{strength}" for color, strength in STRENGTHS.items()}
    else:
        recipes = CLOSURES.get(node.type, DIFFUSE)
    terms = {}
    for name, recipe in recipes.items():
        if not isinstance(recipe, str):
            terms[name] = Term((float(recipe),))
            continue
        inputs = [shader.input(each) for each in recipe.split("*") if each in node.inputs]
        if name in NORMALS:
            terms[name] = Term((1.0,), tuple(each for each in inputs if _is_fed(each)))
        else:
            terms[name] = Term.of(*inputs)
    return terms


def _is_fed(place: Place) -> bool:
    return bool(find_link(place.socket) and place.trace().socket.is_output)


def _complete(terms: dict[str, Term]) -> dict[str, Term]:
    """Say that a closure has none of what it does not name, and drop what makes no difference."""
    nothing = Term((0.0,))
    whole = {ALPHA: Term((1.0,))} | dict.fromkeys(AMOUNTS, nothing)
    if NORMAL in terms:
        whole |= dict.fromkeys(("Subsurface Weight", "Coat Weight", "Anisotropic"), nothing)
        whole["Thin Film Thickness"] = nothing
    whole |= terms
    idle = [start for start, switch in LAYERS.items() if not any(whole.get(switch, nothing).scale)]
    return {
        name: term
        for name, term in whole.items()
        if name in LAYERS.values() or not name.startswith(tuple(idle))
    }


def _list_sockets(principled: Any) -> list[Any]:
    skipped = "Weight", "Tangent", *STRENGTHS.values()
    return [each for each in principled.inputs if each.name not in skipped]
