import bpy
import pytest

import sem_addon


@pytest.fixture(scope="package", autouse=True)
def add_on():
    sem_addon.register()
    yield
    sem_addon.unregister()


@pytest.fixture(autouse=True)
def fresh_scene(add_on):
    bpy.ops.wm.read_homefile(use_empty=True)
