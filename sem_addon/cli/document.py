"""An input file that is open for a command: what its two back ends have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..core import jobs
from ..core.errors import Problem
from ..core.jobs.harmonics import Expanded
from ..core.jobs.mapping import Mapping
from ..core.jobs.morphing import Morphed
from ..core.jobs.remeshing import Remeshed
from ..core.jobs.rounding import Rounded
from ..core.jobs.unwrapping import Unwrapped
from ..core.mesh.input import Mesh
from ..core.progress import ProgressCallback
from ..core.registration.landmarks.given import LandmarkSet
from ..core.settings import RemeshSettings
from ..core.support.arrays import Floats
from ..formats.errors import FileError
from ..formats.polygons import FAR, Polygons
from . import staging
from .planning import Request

Result = TypeVar("Result")


class Done(NamedTuple, Generic[Result]):
    """A job's result, which is now in the document, and the notes on it."""

    result: Result
    notes: Sequence[str]


class Document(ABC):
    """A file's meshes. Each method runs one job of the core, and keeps its result for `save`."""

    meshes: Sequence[Any]  # each has a `name`

    def __init__(
        self, request: Request, folder: Path, progress: ProgressCallback, notes: list[str]
    ) -> None:
        """The output goes into `folder`. `notes` gets the remarks on the file as a whole."""
        self.request, self.arguments = request, request.arguments
        self.folder, self.progress, self.notes = folder, progress, notes

    def distinct(self, making_copies: bool = False) -> Sequence[Any]:
        """Return one of each set of meshes that share their result."""
        return self.meshes

    def fusible(self) -> Sequence[Any]:
        """Return all that a fused skin is to cover."""
        return self.meshes

    def save(self) -> None:
        """Write the output into the folder, under its own name."""
        output = self.request.output
        assert output is not None
        self.progress("Writing", 1)
        stem = staging.choose_stem(output, self.request.inputs)
        packed = ".gz" if output.suffix.lower() == ".gz" else ""
        # The suffix is in small letters, since exporters append theirs to one in capitals.
        staged = self.folder / f"{stem}{self.request.suffix}{packed}"
        self._write(staged)
        staged.replace(self.folder / output.name)

    @abstractmethod
    def subject(self, mesh: Any) -> jobs.Subject: ...

    @abstractmethod
    def polygons(self, mesh: Any) -> Polygons:
        """Return the mesh with its data, where it stands in the file's world."""

    @abstractmethod
    def target(self, mesh: Any) -> jobs.Subject:
        """Read the mesh of `--target`, in the axes of `mesh`."""

    @abstractmethod
    def check(self, mesh: Any) -> list[Problem]: ...

    @abstractmethod
    def map(self, mesh: Any) -> Done[Mapping]: ...

    @abstractmethod
    def round_copy(self, group: Sequence[Any]) -> Done[Rounded]: ...

    @abstractmethod
    def unwrap(self, group: Sequence[Any]) -> Done[list[Unwrapped]]: ...

    @abstractmethod
    def remesh_source(self, mesh: Any) -> Mesh:
        """Return what a remesh of this mesh starts from, in the world and with its density."""

    @abstractmethod
    def remesh(self, group: Sequence[Any], settings: RemeshSettings) -> Done[Remeshed]: ...

    @abstractmethod
    def morph(self, mesh: Any, given: LandmarkSet) -> Done[tuple[Morphed, str]]:
        """Add the shape of `--target`. The result comes with the name of its shape key.

        The landmarks are numbered and placed as in the two files.
        """

    @abstractmethod
    def harmonics(self, mesh: Any) -> Done[Expanded]:
        """Add the rebuilt shape. The result's series gives positions as the file has them."""

    @abstractmethod
    def _write(self, staged: Path) -> None: ...


def only_one(meshes: Sequence[Any], target: bool = False) -> Any:
    if len(meshes) > 1 and target:
        raise FileError(f"It must hold one mesh, not {len(meshes)}.")
    if len(meshes) > 1:
        listed = ", ".join(each.name for each in meshes)
        raise FileError(f"The file holds several meshes. Choose one with --object: {listed}.")
    return meshes[0]


def shift_to(target: Floats, shift: Floats, notes: list[str]) -> Floats:
    """Return the way to a morph's target, unless that is too far for single precision."""
    if abs(shift).max() <= 10 * FAR * np.linalg.norm(np.ptp(target, axis=0)):
        return shift
    notes.append("The target lies far away, so its shape was moved to this mesh's place.")
    return np.zeros(3)
