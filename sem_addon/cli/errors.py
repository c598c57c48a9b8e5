"""What the command raises."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..formats.errors import FileError

INSTALL = 'Install this package as ".[blender]", or keep to .npz and .off files.'


class UsageError(Exception):
    """The command cannot start."""


class NeedsBlender(Exception):
    """A file cannot be done on its arrays alone. The text says what in it needs Blender."""

    def __init__(self, cause: str, cure: str = "") -> None:
        super().__init__(cause)
        self.cure = cure  # where installing Blender may not be one


@contextmanager
def blaming_target(path: Path, role: str = "target") -> Iterator[None]:
    from ..core.errors import MeshError  # with NumPy, which only the child loads

    try:
        yield
    except (FileError, MeshError) as error:
        raise type(error)(f"The {role} {path}: {error}") from error
