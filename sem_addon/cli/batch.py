"""Handing files to child processes one at a time, and publishing their outputs whole."""

from __future__ import annotations

import importlib.util
import os
import re
import secrets
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ..worker import ONE_THREAD, PYTHON, Worker
from .arguments import COMMANDS
from .display import Display
from .errors import FileError, NeedsBlender, UsageError
from .planning import Line, Request

DONE, FAILED, USAGE, REFUSED, INTERRUPTED = 0, 1, 2, 3, 130
INSTALL = 'Install this package as ".[blender]", or keep to .npz and .off files.'


def run_batch(requests: Sequence[Request], jobs: int, as_json: bool) -> int:
    if not _has_blender() and all(request.needs_blender() for request in requests):
        raise UsageError(f"{_conversion(requests[0])} needs Blender. {INSTALL}")
    runner, waiting = _runner(), list(reversed(requests))
    lanes = [_Lane(runner, jobs) for _ in range(min(jobs, len(requests)))]
    display, statuses = Display(len(requests), as_json), set[str]()

    def finish(request: Request, lines: list[Line]) -> None:
        statuses.update(line["status"] for line in lines)
        display.file_done(request, lines)

    with ExitStack() as stack:
        with suppress(ValueError):  # only the main thread may handle signals
            for number in signal.SIGINT, signal.SIGTERM:
                before = signal.signal(number, signal.default_int_handler) or signal.SIG_DFL
                stack.callback(signal.signal, number, before)
        for lane in lanes:
            stack.callback(lane.close)
        stack.callback(display.clear)
        while waiting or any(lane.request for lane in lanes):
            time.sleep(0.01)
            for lane in lanes:
                if (request := lane.request) and lane.worker and lane.worker.done():
                    finish(request, lane.collect(request, lane.worker))
                while waiting and not lane.request:
                    request = waiting.pop()
                    if lines := lane.start(request):
                        finish(request, lines)
            busy = [(lane.request, lane.worker) for lane in lanes]
            display.progress([(one.input.name, *at.progress()) for one, at in busy if one and at])
    return FAILED if "failed" in statuses else REFUSED if "refused" in statuses else DONE


def do_file(request: Request, staging: Path, progress: Any) -> list[Line]:
    """Runs in the child, which alone imports SciPy, and Blender if the file needs it."""
    from .array_job import ArrayJob

    if request.input.suffix.lower() not in (known := COMMANDS[request.arguments.command].inputs):
        return [
            _failure(FileError(f"This is not a file that can be read. Use {', '.join(known)}."))
        ]
    try:
        if request.needs_blender():
            raise NeedsBlender(_conversion(request))
        return ArrayJob(request, staging, progress).run()
    except NeedsBlender as cause:
        if not _has_blender():
            return [_failure(FileError(f"{cause} needs Blender. {cause.cure or INSTALL}"))]
    import bpy  # noqa: F401  (before bmesh)

    from .scene.job import SceneJob

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        before, tempfile.tempdir = tempfile.tempdir, scratch  # or a long batch fills the disk
        try:
            return SceneJob(request, staging, progress).run()
        finally:
            tempfile.tempdir = before


class _Lane:
    """A child that takes file after file. One that crashes is replaced, and costs one file.

    Outputs are written to a hidden folder beside their place, then renamed into it.
    """

    def __init__(self, runner: Sequence[str], jobs: int) -> None:
        self.request: Request | None = None
        self.worker: Worker | None = None
        self._runner, self._alone = runner, jobs == 1
        self._child, self._file = ExitStack(), ExitStack()  # what each leaves to clear up

    def start(self, request: Request) -> list[Line]:
        """Begin a file, or say at once what became of it."""
        output = request.output
        if output and request.arguments.skip_existing and output.exists():
            return [{"status": "skipped", "message": "Its output exists."}]
        try:
            home = output.parent.absolute() if output else Path(tempfile.gettempdir())
            self._staging = home / f".sem-{secrets.token_hex(6)}"
            self._file.callback(self._remove_staging)
            # Not mkdtemp: on Windows, files that are moved out of its folders stay private.
            self._staging.mkdir(parents=True)
            self._call(request)
        except OSError as error:
            self.close()
            return [_failure(error)]
        self.request = request
        return []

    def collect(self, request: Request, worker: Worker) -> list[Line]:
        self.request = None
        with self._file:
            try:
                lines = worker.result(keep=True)
                # A job that failed while it wrote may have left a part of its output.
                if (output := request.output) and any(line["status"] == "ok" for line in lines):
                    self._publish(request.input, output)
            except Exception as error:  # whatever one file does, the rest go on
                return [_failure(error)]
        return lines

    def close(self) -> None:
        self.worker = None
        with self._file:
            self._child.close()

    def _call(self, request: Request) -> None:
        if self.worker and self.worker.alive():
            self.worker.call(do_file, (request, self._staging))
            return
        self._child.close()
        scratch = tempfile.mkdtemp(prefix="sem-sphere-")
        self._child.callback(shutil.rmtree, scratch, ignore_errors=True)
        variables = dict.fromkeys(("TMPDIR", "TEMP", "TMP"), scratch)
        if not self._alone:
            variables |= ONE_THREAD
        self.worker = Worker(do_file, (request, self._staging), self._runner, variables)
        self._child.callback(self.worker.close)

    def _publish(self, source: Path, output: Path) -> None:
        """Side files first, so that the output's presence means that all is there."""
        files = [path for path in self._staging.rglob("*") if path.is_file()]
        for path in files:
            _protect_side_file(output.parent / path.relative_to(self._staging), source, output)
        for path in sorted(files, key=lambda path: path == self._staging / output.name):
            place = output.parent / path.relative_to(self._staging)
            place.parent.mkdir(parents=True, exist_ok=True)
            os.replace(path, place)

    def _remove_staging(self) -> None:
        shutil.rmtree(self._staging, ignore_errors=True)
        for stray in self._staging.parent.glob(f"{self._staging.name}.blend*"):
            stray.unlink()


def _protect_side_file(place: Path, source: Path, output: Path) -> None:
    """Our `b.bin` or `b.mtl` must not replace the one that the input `a` names."""
    if place.suffix not in (".bin", ".mtl") or not place.exists():
        return
    own = output.exists() and output.samefile(source)
    if not own and place.parent.samefile(source.parent):
        names = re.compile(rb'(?:mtllib[ \t]+|")(?:\./)?' + re.escape(os.fsencode(place.name)))
        if names.search(source.read_bytes().replace(b"%20", b" ")):
            raise FileError(
                f"The input needs {place}, which would be overwritten. Choose another output."
            )


def _failure(error: Exception) -> Line:
    return {"status": "failed", "message": str(error) or type(error).__name__}


def _conversion(request: Request) -> str:
    writing = f" and writing {request.output.name}" if request.output else ""
    return f"Reading {request.input.name}{writing}"


def _has_blender() -> bool:
    return "bpy" in sys.modules or importlib.util.find_spec("bpy") is not None


def _runner() -> Sequence[str]:
    """The command that runs a script with Blender's API at hand, if there is one."""
    if (bpy := sys.modules.get("bpy")) and bpy.app.binary_path:
        flags = "--background --factory-startup --disable-autoexec --python-use-system-env --python"
        return [bpy.app.binary_path, *flags.split()]
    return PYTHON
