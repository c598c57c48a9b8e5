"""Handing files to child processes one at a time, and publishing their outputs whole."""

from __future__ import annotations

import signal
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from ..core.pool import get_ready
from ..formats.errors import FileError
from ..worker import ONE_THREAD, Worker, blender_runner
from . import staging
from .display import Display
from .errors import INSTALL, UsageError
from .planning import Line, Request, has_blender

DONE, FAILED, USAGE, REFUSED, INTERRUPTED = 0, 1, 2, 3, 130


def run_batch(requests: Sequence[Request], jobs: int, as_json: bool) -> int:
    """Do each file on its own, print its lines, and return the exit code."""
    display, statuses = Display(len(requests), as_json), set[str]()

    def finish(request: Request, lines: list[Line]) -> None:
        statuses.update(line["status"] for line in lines)
        display.file_done(request, lines)

    work_through(requests, jobs, display, finish)
    return exit_code(statuses)


def exit_code(statuses: set[str]) -> int:
    return FAILED if "failed" in statuses else REFUSED if "refused" in statuses else DONE


def work_through(
    requests: Sequence[Request],
    jobs: int,
    display: Display,
    finish: Callable[[Request, list[Line]], None],
) -> None:
    """Do the files in up to `jobs` children, and `finish` each as it ends."""
    if requests and not has_blender() and all(request.needs_blender() for request in requests):
        raise UsageError(f"{requests[0].describe()} needs Blender. {INSTALL}")
    for home in {Path(tempfile.gettempdir()), *(each.home for each in requests if each.output)}:
        staging.sweep(home)
    runner, waiting = blender_runner(), list(reversed(requests))
    lanes = [_Lane(runner, jobs) for _ in range(min(jobs, len(requests)))]
    with ExitStack() as stack:
        with suppress(ValueError):  # only the main thread may handle signals
            for number in signal.SIGINT, signal.SIGTERM:
                before = signal.signal(number, signal.default_int_handler) or signal.SIG_DFL
                stack.callback(signal.signal, number, before)
        for lane in lanes:
            stack.callback(lane.close)
        stack.callback(display.clear)
        while waiting or any(lane.request for lane in lanes):
            time.sleep(0.005)
            for lane in lanes:
                if (request := lane.request) and lane.worker and lane.worker.done():
                    finish(request, lane.collect(request, lane.worker))
                while waiting and not lane.request:
                    request = waiting.pop()
                    if lines := lane.start(request):
                        finish(request, lines)
            busy = [(lane.request, lane.worker) for lane in lanes]
            display.progress([(one.input.name, *at.progress()) for one, at in busy if one and at])


def do_file(request: Request, folder: Path, progress: Any) -> list[Line]:
    """Do one file. This runs in the child, which alone imports NumPy, SciPy and Blender."""
    from . import running

    return running.do_file(request, folder, progress)


def _load_commands(progress: Any) -> None:
    import_module(".running", __package__)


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
            if output:
                staging.require_writable(output, request.side_outputs)
            home = output.parent.absolute() if output else Path(tempfile.gettempdir())
            self._staging = self._file.enter_context(staging.hidden_folder(home))
            self._call(request)
        except (FileError, OSError) as error:
            self.close()
            return [_failure(error, request)]
        self.request = request
        return []

    def collect(self, request: Request, worker: Worker) -> list[Line]:
        self.request = None
        with self._file:
            try:
                lines = worker.result(keep=True)
                # A job that failed while it wrote may have left a part of its output.
                if (output := request.output) and any(line["status"] == "ok" for line in lines):
                    staging.publish(self._staging, output)
            except Exception as error:  # whatever one file does, the rest go on
                return [_failure(error, request)]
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
        scratch = self._child.enter_context(staging.hidden_folder(Path(tempfile.gettempdir())))
        scratch.chmod(0o700)
        variables = dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(scratch))
        if not self._alone:
            variables |= ONE_THREAD
        # A map lays out its UVs in a second child, which can load while the first does.
        ready = get_ready if request.arguments.command == "map" else _load_commands
        self.worker = Worker(ready, (), self._runner, variables, answered=False)
        self._child.callback(self.worker.close)
        self.worker.call(do_file, (request, self._staging))


def _failure(error: Exception, request: Request) -> Line:
    if isinstance(error, OSError) and request.output:
        return {"status": "failed", "message": staging.explain(error, request.output)}
    return {"status": "failed", "message": str(error) or type(error).__name__}
