"""SciPy's modules and functions, each loaded on its first use.

Blender's own process imports the core to plan a job and to write its result, while a worker does
the computing. That process must not load SciPy: on Windows its files would stay locked, and
Blender would then break the installation when the add-on is turned off and on again.
"""

from __future__ import annotations

from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any


class BrokenInstall(ImportError):
    """SciPy cannot be loaded."""


class _OnDemand:
    """Stands for a module of SciPy, or for one of its members."""

    def __init__(self, module: str, member: str = "") -> None:
        self._module, self._member = module, member

    @cached_property
    def _loaded(self) -> Any:
        try:
            module = import_module(f"scipy.{self._module}")
        except (ImportError, OSError) as error:
            raise BrokenInstall(
                f"SciPy cannot be loaded ({str(error).strip().splitlines()[0]}). In Blender, turn "
                "SEM Sphere off under Preferences > Add-ons, restart, and turn it on again. "
                "Elsewhere, run pip install --force-reinstall scipy."
            ) from error
        return getattr(module, self._member) if self._member else module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # what inspects this object has no need of SciPy
            raise AttributeError(name)
        return getattr(self._loaded, name)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self._loaded(*arguments, **options)


if TYPE_CHECKING:
    from scipy import fft, ndimage, optimize, sparse
    from scipy.sparse import csgraph, linalg
    from scipy.spatial import ConvexHull, cKDTree, distance
    from scipy.spatial.transform import Rotation
else:
    fft = _OnDemand("fft")
    ndimage = _OnDemand("ndimage")
    optimize = _OnDemand("optimize")
    sparse = _OnDemand("sparse")
    csgraph = _OnDemand("sparse.csgraph")
    linalg = _OnDemand("sparse.linalg")
    distance = _OnDemand("spatial.distance")
    ConvexHull = _OnDemand("spatial", "ConvexHull")
    cKDTree = _OnDemand("spatial", "cKDTree")
    Rotation = _OnDemand("spatial.transform", "Rotation")

__all__ = [
    "BrokenInstall",
    "ConvexHull",
    "Rotation",
    "cKDTree",
    "csgraph",
    "distance",
    "fft",
    "linalg",
    "ndimage",
    "optimize",
    "sparse",
]
