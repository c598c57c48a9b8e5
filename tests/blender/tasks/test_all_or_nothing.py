"""A run and its texture transfer are one edit."""

import bpy
import pytest

from sem_addon.blender.tasks import mapping, morphing, unwrapping
from sem_addon.core import MeshError
from sem_addon.core.settings import (
    LayoutSettings,
    MapSettings,
    MorphSettings,
    TextureSettings,
    UnwrapSettings,
)

from ... import shapes
from .. import looks, scenes

TEXTURE = TextureSettings(True, 16)
PLANS = {
    "map": lambda _, b: mapping.plan(b, MapSettings(), LayoutSettings(), texture=TEXTURE),
    "map a copy": lambda _, b: mapping.plan(
        b, MapSettings(), LayoutSettings(), True, texture=TEXTURE
    ),
    "unwrap": lambda a, b: unwrapping.plan(
        [a, b], UnwrapSettings(mark_seams=True), texture=TEXTURE
    ),
    "morph": lambda a, b: morphing.plan(a, b, [], MorphSettings(), TEXTURE),
}


def everything():
    kinds = "objects", "meshes", "materials", "images"
    blocks = [(each.name, each.use_fake_user) for kind in kinds for each in getattr(bpy.data, kind)]
    objects = [
        (
            scenes.state(obj),
            obj.vertex_groups.keys(),
            [uv.active_render for uv in obj.data.uv_layers],
        )
        for obj in bpy.data.objects
    ]
    return blocks, objects, bpy.context.object.name


@pytest.mark.parametrize("name", PLANS)
def test_an_image_that_is_deleted_meanwhile_leaves_everything_as_it_was(name):
    (first, _), (second, node) = (looks.textured(each, mesh=shapes.blob(80)) for each in "AB")
    scenes.group(second, "Arm", [1] * 80)
    second.modifiers.new("Smooth", "SMOOTH")
    task = PLANS[name](first, second)
    result = task.function(*task.arguments)
    bpy.data.images.remove(node.image)
    before = everything()
    with pytest.raises(MeshError, match="nothing was written"):
        task.apply(result)
    assert everything() == before
