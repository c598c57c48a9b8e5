"""The whole computation behind each operator, as one call that a worker process can make."""

from .baking import bake_onto, unwrap_and_bake
from .harmonics import expand_subject
from .kits import remesh_kit
from .morphing import morph
from .parameterizing import check, geometry_image, map_subject
from .remeshing import remesh, share_faces
from .rounding import round_subject
from .subject import NO_EDGES, Subject
from .unwrapping import retexture, unwrap

__all__ = [
    "NO_EDGES",
    "Subject",
    "bake_onto",
    "check",
    "expand_subject",
    "geometry_image",
    "map_subject",
    "morph",
    "remesh",
    "remesh_kit",
    "retexture",
    "round_subject",
    "share_faces",
    "unwrap",
    "unwrap_and_bake",
]
