"""One job on one generated scene, judged by Cycles' render before and after."""

from typing import NamedTuple

import bpy
import numpy as np

from ...cli.files import run_here
from .. import looks, scenes
from .objects import generate

FACES, TEXELS = 600, 256
COLOR_LIMIT, OUTLINE_LIMIT = 0.025, 0.05


class Trial(NamedTuple):
    scene: str
    color: float  # the mean difference, where both renders show something
    outline: float  # the share of the pixels that only one of them covers
    pictures: tuple

    @property
    def holds(self):
        return self.color < COLOR_LIMIT and self.outline < OUTLINE_LIMIT


def remesh(obj):
    bpy.ops.sem.remesh(faces=FACES, texture_size=TEXELS)


def fuse(obj):
    bpy.ops.sem.remesh(faces=FACES, texture_size=TEXELS, fuse=True)


def round_copy(obj):
    bpy.ops.sem.round_copy()


def unwrap(obj):
    bpy.ops.sem.unwrap(transfer_textures=True, texture_size=TEXELS)


def map_twice(obj):
    bpy.ops.sem.parameterize(transfer_textures=True, texture_size=TEXELS)
    bpy.ops.sem.unwrap(margin=0.02, texture_size=TEXELS)
    bpy.ops.sem.clear()


def map_a_copy(obj):
    bpy.ops.sem.parameterize(use_modifiers=True)


def bake(obj):
    bpy.ops.sem.remesh(faces=FACES, bake=set(), texture_size=16)
    bpy.context.object.data.materials.clear()
    bpy.context.object.data.uv_layers["SEM UV"].active = True
    obj.hide_set(False)
    obj.select_set(True)
    bpy.ops.sem.bake(texture_size=TEXELS)


JOBS = {
    each.__name__: each for each in (remesh, bake, fuse, round_copy, unwrap, map_twice, map_a_copy)
}
FORMATS = "glb", "fbx", "usdc", "obj"


def try_job(seed, job, folder):
    """Run one of `JOBS` as an operator, or remesh by the command into one of `FORMATS`."""
    plain = job in FORMATS[1:]
    obj, words = generate(
        seed, plain, meshes_only=job in ("unwrap", "map_twice", "map_a_copy", *FORMATS)
    )
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "scene.blend"), copy=True)
    before = looks.render_views(folder)
    if job in JOBS:
        scenes.activate(obj)
        JOBS[job](obj)
    else:
        output = folder / f"{seed}.{job}"
        output.unlink(missing_ok=True)
        flags = "--faces", FACES, "--texture-size", TEXELS
        run_here("remesh", folder / "scene.blend", "-o", output, *flags)
        looks.open_file(output)
    after = looks.render_views(folder)
    return Trial(words, *compare(before, after), (before, after))


def compare(before, after):
    shown = np.array([before[..., 3] > 0.02, after[..., 3] > 0.02])
    both = shown.all(axis=0)
    return float(abs(before - after)[both].mean()), float(1 - both.sum() / shown.any(axis=0).sum())
