"""The morph of a scene's mesh, onto a target from another file."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...blender.files import meshes
from ...blender.scene import read, rendered
from ...blender.scene.objects import has_modifiers
from ...blender.storage import bulk
from ...blender.tasks import (
    morphing,
)
from ...core import jobs
from ...core.jobs.morphing import Morphed
from ...core.registration.landmarks.given import LandmarkSet
from ...core.settings import (
    MorphSettings,
    TextureSettings,
)
from ...core.support.arrays import Floats
from ...formats.names import GLTF, suffix_of
from ...formats.support.axes import AS_IS, Y_UP, transform_points
from ..document import Done, only_one, shift_to
from ..errors import blaming_target
from . import looks
from .importing import Loaded, load
from .opened import OpenedScene, passing_guests, renumber


class Morphs(OpenedScene):
    def target(self, mesh: Any) -> jobs.Subject:
        [target] = self._load_target(mesh)[0].objects
        return read.take(target, has_modifiers(target)).subject

    def morph(self, mesh: Any, given: LandmarkSet) -> Done[tuple[Morphed, str]]:
        colors = set(mesh.data.color_attributes.keys())
        options = self.request.options(MorphSettings), self.request.options(TextureSettings)
        with passing_guests():
            theirs, across = self._load_target(mesh)
            [target] = theirs.objects
            starts = renumber(self._loaded, mesh, given.pairs[:, 0].tolist())
            ends = renumber(theirs, target, given.pairs[:, 1].tolist())
            axes = Y_UP if suffix_of(self.arguments.target) in GLTF else AS_IS
            landmarks = given._replace(pairs=np.column_stack([starts, ends]).astype(int)).move(
                lambda points: (points - self._loaded.origin) @ self._axes.T,
                lambda points: transform_points((points - theirs.origin) @ axes, across),
            )
            done, key = self._run(morphing.plan(mesh, target, landmarks, *options))
            if not self._keeps_sources:  # a file's property names have no spaces
                _shorten_names(mesh.data, f" ({target.name})")
        new = [layer.name for layer in mesh.data.color_attributes if layer.name not in colors]
        self._show(mesh, key.name, new, "The target's colours")
        shape = bulk.get(key.points, "co", 3) @ self._axes + self._loaded.origin
        self._made[mesh] = {"positions": shape}
        return Done((done.result, key.name), done.notes)

    def _load_target(self, obj: Any) -> tuple[Loaded, Floats]:
        """Load the target with its mesh in `obj`'s axes, so that both stand as in the world.

        Also return the matrix (4, 4) by which its vertices were moved for that.
        """
        path = self.arguments.target
        with blaming_target(path):
            loaded = load(
                path, None, self.request.up_of(path), (), self.notes, append=True, clouds=True
            )
            target = only_one(self._shown(loaded.objects), target=True)
        across = np.eye(4)
        if {suffix_of(path), suffix_of(self.request.input)} != {".blend"}:
            looks.apply_modifiers([target], self.notes)  # they act in the target's own axes
            rendered.update_transform(obj)
            here, there = (meshes.place_of(each.matrix_world)[:3, :3] for each in (obj, target))
            across[:3, :3] = linear = there @ np.linalg.pinv(here)
            points = read.rest_positions(target.data) @ linear
            shift = loaded.origin @ linear - self._loaded.origin
            across[3, :3] = shift_to(points, shift, self.notes)
            target.data.transform(across.tolist(), shape_keys=True)
            matrix = obj.matrix_world.copy()
            matrix.translation = target.matrix_world.translation
            target.parent, target.matrix_world = None, matrix
        return loaded._replace(objects=[target]), across


def _shorten_names(mesh: Any, suffix: str) -> None:
    """Take the suffix off the attributes that a morph brought. A taken name gains "target_"."""
    for name in set(mesh.attributes.keys()) - set(mesh.color_attributes.keys()):
        if name.endswith(suffix):
            short = name.removesuffix(suffix)
            mesh.attributes[name].name = f"target_{short}" if short in mesh.attributes else short
