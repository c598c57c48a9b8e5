"""A run and its texture transfer are one edit."""

import bpy
import pytest

from sem_addon.blender.tasks import mapping, morphing, unwrapping
from sem_addon.core import MeshError
from sem_addon.core.registration.landmarks.given import LandmarkSet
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
    "morph": lambda a, b: morphing.plan(a, b, LandmarkSet(), MorphSettings(), TEXTURE),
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
def test_an_error_after_the_last_change_leaves_everything_as_it_was(name):
    (first, _), (second, _) = (looks.textured(each, mesh=shapes.blob(80)) for each in "AB")
    scenes.group(second, "Arm", [1] * 80)
    second.modifiers.new("Smooth", "SMOOTH")
    task = PLANS[name](first, second)
    before = everything()

    def write_and_fail(result):
        task.write(result)
        assert everything() != before
        raise MeshError("too late")

    with pytest.raises(MeshError, match="too late"):
        task._replace(write=write_and_fail).run()
    assert everything() == before
