"""Transferred textures render as the originals did."""

import bpy
import numpy as np
import pytest

from .. import looks, scenes


def plain(obj, node):
    pass


def tiled(obj, node):
    tree = node.id_data
    source, turn = tree.nodes.new("ShaderNodeTexCoord"), tree.nodes.new("ShaderNodeMapping")
    turn.inputs["Scale"].default_value = 2, -3, 1
    turn.inputs["Rotation"].default_value = 0, 0, 0.5
    turn.inputs["Location"].default_value = 0.3, 0, 0
    tree.links.new(source.outputs["UV"], turn.inputs[0])
    tree.links.new(turn.outputs[0], node.inputs[0])
    node.extension = "MIRROR"


def own_mapping(obj, node):
    tiled(obj, node)
    mapping = node.texture_mapping
    mapping.translation, mapping.rotation, mapping.scale = (0.2, 0.1, 0), (0, 0, 0.4), (0.5, 0.7, 1)
    mapping.mapping_x, mapping.mapping_y = "Y", "X"


def own_inverse_mapping(obj, node):
    own_mapping(obj, node)
    node.texture_mapping.vector_type, node.texture_mapping.scale = "TEXTURE", (2, 1.5, 1)


def second_map(obj, node):
    looks.projected(obj, "Side", (1, 2))
    source = node.id_data.nodes.new("ShaderNodeUVMap")
    source.uv_map = "Side"
    node.id_data.links.new(source.outputs[0], node.inputs[0])


def floats(obj, node):
    node.image = looks.waves(float_buffer=True)


def data(obj, node):
    node.image = looks.waves(is_data=True)


def grouped(obj, node):
    tree, group = node.id_data, bpy.data.node_groups.new("Paint", "ShaderNodeTree")
    group.interface.new_socket("Color", in_out="OUTPUT", socket_type="NodeSocketColor")
    inner, end = group.nodes.new("ShaderNodeTexImage"), group.nodes.new("NodeGroupOutput")
    inner.image = node.image
    group.links.new(inner.outputs[0], end.inputs[0])
    outer = tree.nodes.new("ShaderNodeGroup")
    outer.node_tree = group
    tree.links.new(outer.outputs[0], tree.nodes["Material Output"].inputs[0])


def normal_map(obj, node):
    """Shows the shading normal as a colour."""
    tree = node.id_data
    node.image = looks.waves(is_data=True)
    values = looks.pixels(node.image)
    values[..., 2] = 1
    node.image.pixels.foreach_set(values.astype(np.float32).ravel())
    bend, shift = tree.nodes.new("ShaderNodeNormalMap"), tree.nodes.new("ShaderNodeVectorMath")
    shift.operation = "MULTIPLY_ADD"
    shift.inputs[1].default_value = shift.inputs[2].default_value = 0.5, 0.5, 0.5
    tree.links.new(node.outputs[0], bend.inputs["Color"])
    tree.links.new(bend.outputs[0], shift.inputs[0])
    tree.links.new(shift.outputs[0], tree.nodes["Material Output"].inputs[0])


def two_materials(obj, node):
    other = obj.active_material.copy()
    other.node_tree.nodes[node.name].image = image = bpy.data.images.new("Red", 4, 4)
    image.generated_color = 1, 0, 0, 1
    obj.data.materials.append(other)
    sides = scenes.column(obj.data.polygons, "center")[:, 2] > 0
    obj.data.polygons.foreach_set("material_index", sides * 1)


KINDS = [
    plain,
    tiled,
    own_mapping,
    own_inverse_mapping,
    second_map,
    floats,
    data,
    grouped,
    normal_map,
    two_materials,
]


@pytest.mark.parametrize("prepare", KINDS)
def test_the_mesh_looks_the_same_without_its_old_uvs(tmp_path, prepare):
    obj, node = looks.textured()
    prepare(obj, node)
    before, material, image = looks.render(tmp_path, True), obj.active_material, node.image
    pixels, nodes = image.pixels[:], material.node_tree.nodes.keys()
    bpy.ops.sem.parameterize(uv_layout="ATLAS", margin=0.01)
    bpy.ops.sem.transfer_textures(size=256)
    assert obj.active_material != material
    assert material.use_fake_user
    assert (node.image, image.pixels[:], material.node_tree.nodes.keys()) == (image, pixels, nodes)
    for name in set(obj.data.uv_layers.keys()) - {"SEM UV"}:
        obj.data.uv_layers.remove(obj.data.uv_layers[name])
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    assert looks.difference(before, looks.render(tmp_path, True)) < 0.01


def test_transferred_textures_follow_later_layouts_and_outlast_clearing(tmp_path):
    obj, _ = looks.textured()
    before = looks.render(tmp_path, True)
    bpy.ops.sem.unwrap(transfer_textures=True, texture_size=256)
    bpy.ops.sem.parameterize(uv_layout="ATLAS", texture_size=256)
    count = len(bpy.data.materials)
    bpy.ops.sem.parameterize(uv_layout="ATLAS", texture_size=256)
    bpy.ops.sem.clear()
    assert len(bpy.data.materials) == count == 3
    assert obj.data.uv_layers.active.name == "SEM UV"
    assert looks.difference(before, looks.render(tmp_path, True)) < 0.01


def painted_on_a_pelt():
    obj = scenes.add()
    obj.data.shade_smooth()
    bpy.ops.sem.unwrap()
    node = looks.emitting(obj, "ShaderNodeTexImage")[1]
    node.image = looks.waves()
    return obj, node


def unwrap_some_faces():
    mesh = bpy.context.object.data
    for each in (*mesh.vertices, *mesh.edges, *mesh.polygons):
        each.select = False
    for face in mesh.polygons:
        face.select = face.center.x > 0
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.sem.unwrap(texture_size=256)
    bpy.ops.object.mode_set(mode="OBJECT")


def map_again():
    bpy.ops.sem.parameterize(uv_layout="ATLAS", margin=0, texture_size=256)


def remove_results():
    bpy.ops.sem.clear()


@pytest.mark.parametrize("change", [map_again, unwrap_some_faces, remove_results])
def test_the_users_painting_on_our_uvs_outlasts(tmp_path, change):
    painted_on_a_pelt()
    before = looks.render(tmp_path, True)
    change()
    assert looks.difference(before, looks.render(tmp_path, True)) < 0.01


def test_an_image_on_the_spheres_own_uvs_follows_them_only_when_they_change(tmp_path):
    obj = scenes.add()
    obj.data.shade_smooth()
    bpy.ops.sem.parameterize(uv_layout="PELT")
    tree, node = looks.emitting(obj, "ShaderNodeTexImage")
    node.image = looks.waves()
    source = tree.nodes.new("ShaderNodeUVMap")
    source.uv_map = "SEM Sphere UV"
    tree.links.new(source.outputs[0], node.inputs[0])
    before, material = looks.render(tmp_path, True), obj.active_material
    bpy.ops.sem.unwrap(margin=0.02, texture_size=256)
    assert obj.active_material == material
    bpy.ops.sem.parameterize(uv_layout="PELT", pole="X", texture_size=256)
    assert obj.active_material != material
    assert looks.difference(before, looks.render(tmp_path, True)) < 0.01


def test_an_image_that_cannot_be_resampled_keeps_a_copy_of_our_old_uvs(tmp_path):
    obj, node = painted_on_a_pelt()
    node.texture_mapping.use_max = True
    before = looks.render(tmp_path, True)
    map_again()
    assert "SEM UV 2" in obj.data.uv_layers
    assert looks.difference(before, looks.render(tmp_path, True)) < 0.001


def test_what_cannot_be_transferred_keeps_its_uvs(tmp_path, capfd):
    obj, node = looks.textured()
    tree = node.id_data
    source, checker, mix = map(
        tree.nodes.new, ("ShaderNodeTexCoord", "ShaderNodeTexChecker", "ShaderNodeMixRGB")
    )
    tree.links.new(source.outputs["UV"], checker.inputs[0])
    for place, each in (1, node), (2, checker):
        tree.links.new(each.outputs[0], mix.inputs[place])
    tree.links.new(mix.outputs[0], tree.nodes["Material Output"].inputs[0])
    before = looks.render(tmp_path, True)
    bpy.ops.sem.parameterize(transfer_textures=True, texture_size=256)
    assert 'still read "Front"' in capfd.readouterr().out
    assert "SEM" in obj.active_material.name
    assert looks.difference(before, looks.render(tmp_path, True)) < 0.01


def test_refusals_name_the_cure():
    looks.textured()
    with pytest.raises(RuntimeError, match="Unwrap or map it first"):
        bpy.ops.sem.transfer_textures()
    scenes.add()
    bpy.ops.sem.parameterize()
    with pytest.raises(RuntimeError, match="nothing to transfer"):
        bpy.ops.sem.transfer_textures()
    assert len(bpy.data.images) == 1
    lost = looks.emitting(bpy.context.object, "ShaderNodeTexImage")[1].image = bpy.data.images.new(
        "Lost", 4, 4
    )
    lost.source, lost.filepath = "FILE", "//nowhere.png"
    with pytest.raises(RuntimeError, match='"Lost" is missing'):
        bpy.ops.sem.transfer_textures()


def test_a_texture_mapping_that_no_image_can_show_is_left_alone():
    obj, node = looks.textured()
    node.texture_mapping.use_max = True
    material = obj.active_material
    bpy.ops.sem.unwrap(transfer_textures=True)
    assert obj.active_material == material
    assert obj.data.uv_layers["Front"].active_render
