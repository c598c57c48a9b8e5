"""Calls in a second Blender, which leave the user's scene, settings and window alone.

A worker process makes them, and may have no `bpy`, so this module imports none. The child ends
with the worker, as that ends with Esc.
"""

from __future__ import annotations

import importlib
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from ....core.progress import Progress, ProgressCallback
from ....worker import Worker


@dataclass(frozen=True)
class ChildCall:
    """A function of a module that imports `bpy`, with its first arguments."""

    runner: Sequence[str]  # the command that runs a script with Blender's API at hand
    module: str
    function: str
    arguments: tuple[Any, ...]

    def __call__(self, last: Any, progress: Progress) -> Any:
        """Call it with one more argument, and wait for its result."""
        with closing(Worker(_call, (self, last), self.runner)) as child:
            while not child.done():
                progress(child.progress()[1])
                time.sleep(0.02)
            return child.result()


def _call(call: ChildCall, last: Any, progress: ProgressCallback) -> Any:
    function = getattr(importlib.import_module(call.module), call.function)
    return function(*call.arguments, last, Progress(progress))
