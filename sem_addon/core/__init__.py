"""Equal-area maps of meshes onto the sphere, on arrays alone.

The names in `__all__` are the public library. They load on first use, so that Blender can read
`settings` at start-up without importing SciPy.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import Cancelled, MeshError, Problem, SolverError
    from .report import Report
    from .sphere_map import SphereMap, check, parameterize

_HOMES = {
    "errors": ("Cancelled", "MeshError", "Problem", "SolverError"),
    "report": ("Report",),
    "sphere_map": ("SphereMap", "check", "parameterize"),
}
__all__ = [
    "Cancelled",
    "MeshError",
    "Problem",
    "Report",
    "SolverError",
    "SphereMap",
    "check",
    "parameterize",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
