"""Making and reading Blender objects through Blender's plain API, not the add-on's helpers."""

import bpy  # isort: skip  (before bmesh)
import bmesh
import numpy as np

from .. import measures, shapes


def add(name="Blob", mesh=None):
    vertices, faces = mesh or shapes.blob(600)
    data = bpy.data.meshes.new(name)
    data.from_pydata(np.asarray(vertices).tolist(), [], np.asarray(faces).tolist())
    obj = bpy.data.objects.new(name, data)
    bpy.context.collection.objects.link(obj)
    return activate(obj)


def activate(obj):
    for other in bpy.context.selected_objects:
        other.select_set(False)
    obj.select_set(True)
    bpy.context.view_layer.objects.active = obj
    return obj


def primitive(name, **options):
    getattr(bpy.ops.mesh, f"primitive_{name}_add")(**options)
    return bpy.context.object


def column(items, field):
    values = (getattr(item, field) for item in items)
    return np.array([value[:] if hasattr(value, "__len__") else value for value in values])


def vertices(obj):
    return column(obj.data.vertices, "co")


def triangles(obj):
    return column(obj.data.loop_triangles, "vertices")


def key(obj, name="SEM Sphere"):
    return column(obj.data.shape_keys.key_blocks[name].data, "co")


def uvs(obj, name="SEM UV"):
    return column(obj.data.uv_layers[name].uv, "vector")[column(obj.data.loop_triangles, "loops")]


def in_world(obj, points):
    bpy.context.view_layer.update()
    matrix = np.array(obj.matrix_world)
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def centroid(points, faces):
    return np.average(points[faces].mean(axis=1), axis=0, weights=measures.areas(points[faces]))


def assert_round(obj):
    """The shape key is a fold-free sphere of the mesh's own area and centroid, in the world."""
    faces, rest, sphere = triangles(obj), in_world(obj, vertices(obj)), in_world(obj, key(obj))
    outward = faces[:, ::-1] if obj.matrix_world.is_negative else faces
    measures.assert_bijective(sphere - centroid(rest, faces), outward)
    assert np.isclose(
        measures.areas(sphere[faces]).sum(), measures.areas(rest[faces]).sum(), rtol=1e-4
    )
    return measures.area_error(rest[faces], sphere[faces])


def state(obj):
    """All that a user could notice of a mesh, to compare with ==."""
    mesh, layers = obj.data, {}
    for attribute in mesh.attributes:
        if not attribute.name.startswith((".select", ".vs", ".es", ".pn", ".uv_select")) and len(
            attribute.data
        ):
            field = next(
                name for name in ("value", "vector", "color") if hasattr(attribute.data[0], name)
            )
            layers[attribute.name] = column(attribute.data, field).tolist()
    keys = mesh.shape_keys.key_blocks if mesh.shape_keys else ()
    return {
        "attributes": layers,
        "keys": {block.name: (block.value, key(obj, block.name).tolist()) for block in keys},
        "properties": {name: mesh[name].to_dict() for name in mesh.keys()},  # noqa: SIM118
        "materials": [slot.name for slot in obj.material_slots],
        "active": (
            getattr(mesh.uv_layers.active, "name", None),
            mesh.color_attributes.active_color_name,
        ),
    }


def evaluated(obj):
    """The vertices as they are displayed."""
    return vertices(obj.evaluated_get(bpy.context.evaluated_depsgraph_get()))


def group(obj, name, weights):
    made = obj.vertex_groups.get(name) or obj.vertex_groups.new(name=name)
    for index, weight in enumerate(weights):
        made.add([index], float(weight), "REPLACE")


def rig(obj):
    """An armature with one posed bone, which moves all of the object."""
    bpy.ops.object.armature_add()
    armature = bpy.context.object
    bone = armature.pose.bones[0]
    bone.location, bone.rotation_quaternion = (0.5, 0, 0), (0.8, 0.6, 0, 0)
    group(obj, bone.name, np.ones(len(obj.data.vertices)))
    obj.modifiers.new("Rig", "ARMATURE").object = armature
    activate(obj)
    return armature


def node_modifier(obj):
    """A new, unwired Geometry Nodes modifier's tree, with its input and output nodes."""
    tree = bpy.data.node_groups.new("Nodes", "GeometryNodeTree")
    for way in "INPUT", "OUTPUT":
        tree.interface.new_socket("Geometry", in_out=way, socket_type="NodeSocketGeometry")
    obj.modifiers.new("Nodes", "NODES").node_group = tree
    return tree, tree.nodes.new("NodeGroupInput"), tree.nodes.new("NodeGroupOutput")


def select(*objects):
    """The first becomes the active one."""
    activate(objects[0])
    for obj in objects:
        obj.select_set(True)


def mirrored_half(**options):
    """Half a ball, which a Mirror modifier completes."""
    obj = primitive("uv_sphere", segments=16, ring_count=8, **options)
    editable = bmesh.new()
    editable.from_mesh(obj.data)
    bmesh.ops.delete(editable, geom=[each for each in editable.verts if each.co.x < -1e-4])
    editable.to_mesh(obj.data)
    editable.free()
    obj.modifiers.new("Mirror", "MIRROR")
    return obj
