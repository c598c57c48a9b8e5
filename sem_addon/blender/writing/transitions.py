"""A transition as ordinary shape keys and keyframes. Each key fades into the next."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import bpy
import numpy as np
from bpy_extras import anim_utils

from ...core.settings import TransitionSettings
from ...core.support.arrays import Floats
from ..scene.transfer import transition_keys
from ..storage import names
from .edit import Edit


def read_settings(mesh: Any) -> TransitionSettings | None:
    """Return how the mesh's transition was made, if it has one."""
    kept = mesh.get(names.TRANSITION)
    if not (hasattr(kept, "to_dict") and transition_keys(mesh)):
        return None
    return TransitionSettings(**kept.to_dict())


def write(edit: Edit, poses: Floats, settings: TransitionSettings) -> None:
    """Write the local poses (k, n, 3) between the mesh and its ball. Keyframes stay as they are."""
    for number, pose in enumerate(poses, 1):
        edit.shape_key(f"{names.TRANSITION_KEY} {number:02}", pose)
    edit.mesh[names.TRANSITION] = asdict(settings)
    for key in transition_keys(edit.mesh)[len(poses) :]:
        remove_key(edit.obj, key)


def animate(obj: Any, first: int, last: int) -> None:
    """Key the transition over these frames, in place of any keyframes that it had."""
    keys = [*transition_keys(obj.data), obj.data.shape_keys.key_blocks[names.SHAPE_KEY]]
    frames = np.linspace(first, last, len(keys) + 1).tolist()
    for key in keys:
        _remove_keyframes(key)
    for index, key in enumerate(keys):
        for frame, value in zip(frames[index : index + 3], (0, 1, 0), strict=False):
            key.value = value
            key.keyframe_insert("value", frame=frame)
        key.value = 0
        for point in _curves(key.id_data).find(key.path_from_id("value")).keyframe_points:
            point.interpolation = "LINEAR"


def remove(obj: Any) -> None:
    """Remove the transition's keys and keyframes, and those of the sphere's key with them."""
    if not (keys := transition_keys(obj.data)):
        return
    if (sphere := obj.data.shape_keys.key_blocks.get(names.SHAPE_KEY)) is not None:
        _remove_keyframes(sphere)
    for key in keys:
        remove_key(obj, key)
    obj.data.pop(names.TRANSITION, None)


def remove_key(obj: Any, key: Any) -> None:
    _remove_keyframes(key)
    obj.shape_key_remove(key)


def _curves(owner: Any) -> Any:
    """Return the curves that play on a mesh's shape keys, or None."""
    data = owner.animation_data
    utils: Any = anim_utils  # the stubs lose what it returns
    bag = (
        data and data.action and utils.action_get_channelbag_for_slot(data.action, data.action_slot)
    )
    return bag.fcurves if bag else None


def _remove_keyframes(key: Any) -> None:
    """Remove a key's curve, and its action if that is all that it held."""
    owner, curves = key.id_data, _curves(key.id_data)
    if curves is None or (curve := curves.find(key.path_from_id("value"))) is None:
        return
    curves.remove(curve)
    data = owner.animation_data
    if data.action.is_empty or (not len(curves) and len(data.action.slots) == 1):
        bpy.data.actions.remove(data.action)
    if not (data.action or data.drivers or data.nla_tracks):
        owner.animation_data_clear()
