"""Doing one file, in the child: choosing its back end, and running its command."""

from __future__ import annotations

import tempfile
from pathlib import Path

from ..core.errors import MeshError, SolverError
from ..core.progress import ProgressCallback
from ..formats.errors import FileError
from ..formats.names import suffix_of
from . import commands, staging
from .arguments import COMMANDS
from .arrays.document import ArrayDocument
from .document import Document
from .errors import INSTALL, NeedsBlender
from .planning import Line, Request, has_blender
from .wording import name_flags


def do_file(request: Request, folder: Path, progress: ProgressCallback) -> list[Line]:
    """Run a command, with its output going into `folder`. Return a line for each mesh."""
    notes: list[str] = []
    command = getattr(commands, request.arguments.command.replace("-", "_"))
    progress("Reading", 0)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        before, tempfile.tempdir = tempfile.tempdir, scratch  # or a long batch fills the disk
        try:
            lines = command(_open(request, folder, progress, notes))
        except (FileError, MeshError, SolverError, MemoryError) as error:
            lines = [commands.error_line(error)]
        except OSError as error:
            lines = [
                {"status": "failed", "message": staging.explain(error, request.output or folder)}
            ]
        finally:
            tempfile.tempdir = before
    lines[0]["notes"] = list(dict.fromkeys([*notes, *lines[0].get("notes", ())]))
    return list(map(_for_the_command, lines))


def _open(request: Request, folder: Path, progress: ProgressCallback, notes: list[str]) -> Document:
    """Open the input on its arrays if they suffice for all that is asked, and else in Blender."""
    if suffix_of(request.input) not in (known := COMMANDS[request.arguments.command].inputs):
        raise FileError(f"This is not a file that can be read. Use {', '.join(known)}.")
    try:
        if request.needs_blender():
            raise NeedsBlender(request.describe())
        return ArrayDocument(request, folder, progress, notes)
    except NeedsBlender as cause:
        if not has_blender():
            raise FileError(f"{cause} needs Blender. {cause.cure or INSTALL}") from cause
    notes.clear()
    import bpy  # noqa: F401  (before bmesh)

    from .scene.document import SceneDocument

    return SceneDocument(request, folder, progress, notes)


def _for_the_command(line: Line) -> Line:
    """Return the line with flags for the panel's labels in its words."""
    worded: Line = {key: name_flags(line[key]) for key in ("message", "verdict") if key in line}
    if "problems" in line:
        worded["problems"] = [
            each | {"cure": name_flags(each["cure"])} for each in line["problems"]
        ]
    return line | worded | {"notes": [name_flags(note) for note in line.get("notes", ())]}
