"""What the core raises, and the problems that a refusal carries."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .support.arrays import Ints


@dataclass(frozen=True, eq=False)
class Problem:
    """One thing that is wrong with a mesh, with the elements as indices into the input."""

    kind: str
    count: int
    message: str  # what is wrong
    cure: str = ""  # what the user can do about it
    repair: str = ""  # what is done about it on the working copy; empty if nothing can be
    partial: bool = False  # whether other parts of the mesh can be mapped all the same
    vertices: Ints = field(default_factory=lambda: np.zeros(0, np.int64), repr=False)
    edges: Ints = field(default_factory=lambda: np.zeros((0, 2), np.int64), repr=False)
    triangles: Ints = field(default_factory=lambda: np.zeros(0, np.int64), repr=False)

    def __str__(self) -> str:
        return f"{self.message} {self.cure}".strip()

    def as_dict(self) -> dict[str, Any]:
        """All but the elements, as plain values."""
        return {
            name: getattr(self, name)
            for name in ("kind", "count", "message", "cure", "repair", "partial")
        }


class MeshError(ValueError):
    """The mesh cannot be used as asked. `problems` holds the causes and their elements."""

    def __init__(self, message: str, problems: Iterable[Problem] = ()) -> None:
        super().__init__(message)
        self.problems = tuple(problems)

    @classmethod
    def of(cls, *problems: Problem) -> MeshError:
        return cls(" ".join(map(str, problems)), problems)

    @property
    def vertices(self) -> Ints:
        return self._elements("vertices")

    @property
    def edges(self) -> Ints:
        return self._elements("edges")

    @property
    def triangles(self) -> Ints:
        return self._elements("triangles")

    def _elements(self, name: str) -> Ints:
        problems = self.problems or (Problem("", 0, ""),)
        return np.concatenate([getattr(problem, name) for problem in problems])


class SolverError(RuntimeError):
    """No verified result could be computed for a mesh that was accepted."""


class Cancelled(Exception):
    """The progress callback returned False."""


@contextmanager
def explain_memory() -> Iterator[None]:
    """Give a MemoryError, which often has no text, its cause and cure."""
    try:
        yield
    except MemoryError as error:
        raise MemoryError(
            "Ran out of memory. Close other programs, or decimate the mesh first."
        ) from error


def format_count(count: int, singular: str, plural: str = "") -> str:
    """For messages: '1 hole', '1,200 holes'."""
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"
