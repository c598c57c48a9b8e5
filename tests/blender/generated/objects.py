"""Seeded objects, from kinds, modifiers and transforms. Each is about two units across."""

from itertools import pairwise

import bpy
import numpy as np
from mathutils import Matrix

from .materials import Graph


def ball():
    bpy.ops.mesh.primitive_uv_sphere_add(segments=24, ring_count=12)


def box():
    bpy.ops.mesh.primitive_cube_add(size=1.4)


def ring():
    bpy.ops.mesh.primitive_torus_add(major_radius=0.7, minor_radius=0.35, major_segments=20)


def tube():
    bpy.ops.curve.primitive_bezier_curve_add(radius=0.7)
    curve = bpy.context.object.data
    curve.bevel_depth = 0.4
    curve.use_fill_caps = True
    curve.resolution_u = 1
    curve.render_resolution_u = 8


def letter():
    bpy.ops.object.text_add()
    text = bpy.context.object.data
    text.body = "I"
    text.size = 2.5
    text.align_x = text.align_y = "CENTER"
    text.offset = 0.15
    text.extrude = 0.4


def subdivision(obj):
    modifier = obj.modifiers.new("Fine", "SUBSURF")
    modifier.levels = 0
    modifier.render_levels = 1


def displace(obj):
    modifier = obj.modifiers.new("Bumps", "DISPLACE")
    modifier.texture = bpy.data.textures.new("Clouds", "CLOUDS")
    modifier.texture.noise_scale = 1
    modifier.strength = 0.3


def twist(obj):
    obj.modifiers.new("Twist", "SIMPLE_DEFORM").angle = 0.3


def bevel(obj):
    obj.modifiers.new("Bevel", "BEVEL").segments = 3


def doubled(obj):
    """The halves overlap, since Fuse would bridge a gap."""
    obj.data.transform(Matrix.Translation((0.4, 0, 0)) @ Matrix.Scale(0.7, 4))
    obj.modifiers.new("Mirror", "MIRROR")


def viewport_only(obj):
    obj.modifiers.new("Draft", "CAST").show_render = False


def instanced(obj):
    group = bpy.data.node_groups.new("Nodes", "GeometryNodeTree")
    for way in "INPUT", "OUTPUT":
        group.interface.new_socket("Geometry", in_out=way, socket_type="NodeSocketGeometry")
    kinds = "GeometryNodeGeometryToInstance", "GeometryNodeTransform"
    chain = [group.nodes.new(each) for each in ("NodeGroupInput", *kinds, "NodeGroupOutput")]
    chain[2].inputs["Rotation"].default_value = 0.5, 0, 0
    for before, after in pairwise(chain):
        group.links.new(before.outputs[0], after.inputs[0])
    obj.modifiers.new("Nodes", "NODES").node_group = group


def turned(obj):
    obj.rotation_euler = 0.4, 0.9, 0.3


def squashed(obj):
    turned(obj)
    obj.scale = 1.1, 0.6, 0.9


def mirrored(obj):
    turned(obj)
    obj.scale.x = -1


def parented(obj):
    obj.parent = bpy.data.objects.new("Parent", None)
    bpy.context.collection.objects.link(obj.parent)
    obj.parent.rotation_euler = 1, 0, 0.5
    obj.parent.scale = 0.5, 0.5, 0.5
    obj.scale = 2, 2, 2


def generate(seed, plain=False, meshes_only=False):
    """Start a scene with one object. Return it, and words for what it was built from."""
    bpy.ops.wm.read_homefile(use_empty=True)
    random = np.random.default_rng(seed)
    kinds = [ball, ball, box, ring] if meshes_only else [ball, ball, box, ring, tube, letter]
    kind = random.choice(kinds)
    kind()
    obj = bpy.context.object
    changes = [random.choice([turned, squashed, mirrored, parented])]
    if obj.type == "MESH":
        modifiers = [subdivision, bevel, doubled, displace, twist, viewport_only, instanced]
        changes += [each for each in modifiers if random.random() < 0.25]
        _decorate(obj.data, is_smooth=kind != box)
    for change in changes:
        change(obj)
    graphs = [
        Graph(random, plain) for _ in range(random.integers(1, 3 if obj.type == "MESH" else 2))
    ]
    for graph in graphs:
        obj.data.materials.append(graph.material)
    for face in obj.data.polygons if len(graphs) > 1 else ():
        face.material_index = face.center.z > 0.01
    shape = " ".join(each.__name__ for each in (kind, *changes))
    return obj, "; ".join([shape, *(" ".join(each.words) for each in graphs)])


def _decorate(mesh, is_smooth):
    if is_smooth:
        mesh.shade_smooth()
    points = np.array([vertex.co for vertex in mesh.vertices])
    colors = np.c_[0.5 + 0.4 * np.sin(2 * points), np.ones(len(points))]
    mesh.color_attributes.new("Paint", "FLOAT_COLOR", "POINT").data.foreach_set(
        "color", colors.ravel()
    )
