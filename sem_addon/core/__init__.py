"""Equal-area maps of meshes onto the sphere, on arrays alone.

The names in `__all__` are the public library. They load on first use, so that Blender can read
`settings` at start-up without importing SciPy.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import Cancelled, MeshError, Problem, SolverError
    from .families.model import shape_model
    from .morphing import morph
    from .registration.register import register
    from .remeshing.grid import remesh
    from .remeshing.retopology import retopologize
    from .rounding.round_copy import round_copy
    from .simplification.decimation import decimate
    from .simplification.levels import lods
    from .spectral.expansion import harmonics
    from .spectral.transition import transition
    from .sphere.convergence.analysis import analyze_convergence
    from .sphere.parameterize import SphereMap, check, parameterize
    from .sphere.report import Report
    from .sphere.sampling.images import geometry_image, mesh_from_image
    from .sphere.sampling.sampler import locate
    from .unwrapping.layout import unwrap
    from .unwrapping.pelt.pelting import pelt

_HOMES = {
    "sphere.convergence.analysis": ("analyze_convergence",),
    "errors": ("Cancelled", "MeshError", "Problem", "SolverError"),
    "sphere.report": ("Report",),
    "sphere.sampling.images": ("geometry_image", "mesh_from_image"),
    "families.model": ("shape_model",),
    "morphing": ("morph",),
    "registration.register": ("register",),
    "simplification.decimation": ("decimate",),
    "simplification.levels": ("lods",),
    "spectral.expansion": ("harmonics",),
    "spectral.transition": ("transition",),
    "remeshing.grid": ("remesh",),
    "remeshing.retopology": ("retopologize",),
    "rounding.round_copy": ("round_copy",),
    "sphere.sampling.sampler": ("locate",),
    "sphere.parameterize": ("SphereMap", "check", "parameterize"),
    "unwrapping.layout": ("unwrap",),
    "unwrapping.pelt.pelting": ("pelt",),
}
__all__ = [
    "Cancelled",
    "MeshError",
    "Problem",
    "Report",
    "SolverError",
    "SphereMap",
    "analyze_convergence",
    "check",
    "decimate",
    "geometry_image",
    "harmonics",
    "locate",
    "lods",
    "mesh_from_image",
    "morph",
    "parameterize",
    "pelt",
    "register",
    "remesh",
    "retopologize",
    "round_copy",
    "shape_model",
    "transition",
    "unwrap",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
