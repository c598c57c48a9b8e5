"""The document whose jobs run in Blender."""

from __future__ import annotations

from .baking import Bakes
from .mapping import Mappings
from .morphing import Morphs
from .remeshing import Remeshes


class SceneDocument(Mappings, Remeshes, Morphs, Bakes):
    """An opened scene, with all of the jobs."""
