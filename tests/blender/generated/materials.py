"""Seeded materials, from node graphs, colour spaces and layers of shaders."""

import bpy
import numpy as np

SPACES = "sRGB", "sRGB", "Non-Color", "Display P3", "Rec.1886", "AgX Base sRGB", "Linear Rec.709"
PLAIN_INPUTS = "Base Color", "Roughness", "Metallic", "Emission Color"  # which all formats hold
LAYER_INPUTS = "Specular IOR Level", "Specular Tint", "Coat Weight", "Sheen Tint", "Alpha"


class Graph:
    """Builds one material. A `plain` one has only what every file format can hold."""

    def __init__(self, random, plain):
        self.random = random
        self.plain = plain
        self.words = []  # what it was built from
        self.material = bpy.data.materials.new("Generated")
        if bpy.app.version < (5, 0):
            self.material.use_nodes = True
        self.tree = self.material.node_tree
        self.tree.nodes.remove(self.tree.nodes["Principled BSDF"])
        others = [] if plain else [self.emission, self.diffuse, self.added, self.cut_out]
        shader = self.pick([self.principled] * 4 + [self.mixed, *others])()
        self.tree.links.new(shader, self.tree.nodes["Material Output"].inputs["Surface"])

    def pick(self, choices):
        choice = choices[self.random.integers(len(choices))]
        self.words.append(getattr(choice, "__name__", str(choice)))
        return choice

    def add(self, kind, *inputs, **settings):
        """Add a node. Each of `inputs` is an input's key, with an output or a value."""
        node = self.tree.nodes.new(f"ShaderNode{kind}")
        for name, value in settings.items():
            setattr(node, name, value)
        for key, value in inputs:
            if isinstance(value, bpy.types.NodeSocket):
                self.tree.links.new(value, node.inputs[key])
            else:
                node.inputs[key].default_value = value
        return node

    def tint(self):
        return *self.random.uniform(0.05, 0.9, 3), 1

    # Shaders

    def principled(self):
        names = PLAIN_INPUTS[1:] if self.plain else (*PLAIN_INPUTS[1:], *LAYER_INPUTS)
        chosen = {self.pick(names) for _ in range(2)}
        inputs = [("Base Color", self.color()), *((name, self.color()) for name in sorted(chosen))]
        inputs.append(("Emission Strength", 0.8 * ("Emission Color" in chosen)))
        inputs.append(("Sheen Weight", float("Sheen Tint" in chosen)))
        if normal := self.pick([self.smooth, self.smooth, self.bump, self.normal_map])():
            inputs.append(("Normal", normal))
        return self.add("BsdfPrincipled", *inputs).outputs[0]

    def diffuse(self):
        return self.add("BsdfDiffuse", ("Color", self.color())).outputs[0]

    def emission(self):
        strength = self.pick([0.7, 2.5])
        return self.add("Emission", ("Color", self.color()), ("Strength", strength)).outputs[0]

    def mixed(self):
        mask = self.add("Math", (0, self.noise()), (1, 0.5), operation="GREATER_THAN").outputs[0]
        other = self.pick(
            [self.principled, self.diffuse, self.emission][: 1 if self.plain else 3]
        )()
        return self.add("MixShader", (0, mask), (1, self.principled()), (2, other)).outputs[0]

    def added(self):
        return self.add("AddShader", (0, self.diffuse()), (1, self.emission())).outputs[0]

    def cut_out(self):
        clear = self.add("BsdfTransparent").outputs[0]
        return self.add("MixShader", (0, 0.7), (1, clear), (2, self.diffuse())).outputs[0]

    # Normals

    def smooth(self):
        return None

    def bump(self):
        return self.add("Bump", ("Height", self.noise()), ("Distance", 0.2)).outputs[0]

    def normal_map(self):
        node = self.add("TexImage", image=self.paint("Non-Color", (0.2, 0.2, 0), (0.5, 0.5, 1)))
        return self.add("NormalMap", ("Color", node.outputs[0]), ("Strength", 0.8)).outputs[0]

    # Colours

    def color(self):
        sources = [self.constant, self.image, self.image, self.noise, self.attribute]
        return self.pick([*sources, self.ramp, self.blend, self.grouped])()

    def constant(self):
        output = self.add("RGB").outputs[0]
        output.default_value = self.tint()
        return output

    def coordinates(self):
        kind = self.pick(["Generated", "Object", "UV", "Position"])
        return self.add("NewGeometry" if kind == "Position" else "TexCoord").outputs[kind]

    def noise(self):
        inputs = ("Vector", self.coordinates()), ("Scale", 2), ("Detail", 0)
        return self.add("TexNoise", *inputs).outputs["Color"]

    def paint(self, space, swing, middle, is_float=False):
        v, u = (np.indices((32, 32))[..., None] + 0.5) * (2 * np.pi / 32)
        waves = self.random.integers(1, 3, (2, 3))
        colors = middle + swing * np.sin(waves[0] * u + waves[1] * v + self.random.random(3) * 6)
        image = bpy.data.images.new("Paint", 32, 32, float_buffer=is_float)
        if not is_float:
            image.colorspace_settings.name = space
        image.pixels = np.dstack([colors, np.ones((32, 32))]).ravel()
        image.pack()
        return image

    def image(self):
        space = self.pick(SPACES)
        levels = (0.25, 0.4) if space.startswith("AgX") else (0.4, 0.5)  # none brighter than white
        image = self.paint(space, *levels, is_float=space.startswith("Linear"))
        node = self.add("TexImage", image=image)
        node.interpolation = self.pick(["Linear", "Linear", "Cubic"])
        if self.pick(["straight", "mapped"]) == "mapped":
            uvs = self.add("TexCoord").outputs["UV"]
            mapping = self.add(
                "Mapping", (0, uvs), ("Scale", (1.5, -1, 1)), ("Rotation", (0, 0, 1))
            )
            self.tree.links.new(mapping.outputs[0], node.inputs[0])
        return node.outputs[0]

    def attribute(self):
        return self.add("VertexColor", layer_name="Paint").outputs[0]

    def ramp(self):
        node = self.add("ValToRGB", (0, self.noise()))
        for element, position in zip(node.color_ramp.elements, (0.3, 0.7), strict=True):
            element.position = position
            element.color = self.tint()
        return node.outputs[0]

    def blend(self):
        inputs = (0, 0.7), (6, self.image()), (7, self.noise())
        kind = self.pick(["MULTIPLY", "OVERLAY", "SCREEN"])
        return self.add("Mix", *inputs, data_type="RGBA", blend_type=kind).outputs[2]

    def grouped(self):
        """Pass a colour through a group, whose input may turn it grey."""
        group = bpy.data.node_groups.new("Group", "ShaderNodeTree")
        kind = self.pick(["NodeSocketColor", "NodeSocketFloat"])
        group.interface.new_socket("In", socket_type=kind)
        group.interface.new_socket("Out", in_out="OUTPUT", socket_type="NodeSocketColor")
        first, last = map(group.nodes.new, ("NodeGroupInput", "NodeGroupOutput"))
        group.links.new(first.outputs[0], last.inputs[0])
        return self.add("Group", (0, self.image()), node_tree=group).outputs[0]
