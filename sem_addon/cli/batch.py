"""Running each file in a process of its own, and publishing its outputs whole."""

from __future__ import annotations

import importlib.util
import os
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ..worker import PYTHON, Worker
from .arguments import UsageError
from .display import Display
from .planning import Line, Request

DONE, FAILED, USAGE, REFUSED, INTERRUPTED = 0, 1, 2, 3, 130


def run_batch(requests: Sequence[Request], jobs: int, as_json: bool) -> int:
    runner, waiting, running = _runner(), list(reversed(requests)), list[_Job]()
    display, statuses = Display(len(requests), as_json), set[str]()

    def finish(request: Request, lines: list[Line]) -> None:
        statuses.update(line["status"] for line in lines)
        display.file_done(request, lines)

    with ExitStack() as stack:
        with suppress(ValueError):  # only the main thread may handle signals
            for number in signal.SIGINT, signal.SIGTERM:
                before = signal.signal(number, signal.default_int_handler) or signal.SIG_DFL
                stack.callback(signal.signal, number, before)
        stack.callback(_abandon, running)
        stack.callback(display.clear)
        while waiting or running:
            while waiting and len(running) < jobs:
                request = waiting.pop()
                if request.output and request.arguments.skip_existing and request.output.exists():
                    finish(request, [{"status": "skipped", "message": "Its output exists."}])
                    continue
                running.append(_Job(request))
                try:
                    running[-1].start(runner, jobs)
                except OSError as error:
                    running.pop().cleanup.close()
                    finish(request, [_failure(error)])
            for job in [job for job in running if job.worker.done()]:
                finish(job.request, job.collect())
                running.remove(job)
            display.progress([(job.request.input.name, *job.worker.progress()) for job in running])
            time.sleep(0.02)
    return FAILED if "failed" in statuses else REFUSED if "refused" in statuses else DONE


def do_file(request: Request, staging: Path, progress: Any) -> list[Line]:
    """Runs in the child, which alone imports Blender."""
    from . import job

    return job.run(request, staging, progress)


class _Job:
    """Outputs are written to a hidden folder beside their place, then renamed into it."""

    def __init__(self, request: Request) -> None:
        self.request, self.cleanup = request, ExitStack()

    def start(self, runner: Sequence[str], jobs: int) -> None:
        scratch = tempfile.mkdtemp(prefix="sem-sphere-")
        self.cleanup.callback(shutil.rmtree, scratch, ignore_errors=True)
        self._staging = Path(scratch)
        if output := self.request.output:
            output.parent.mkdir(parents=True, exist_ok=True)
            self._staging = Path(tempfile.mkdtemp(prefix=".sem-", dir=output.parent)).absolute()
            self.cleanup.callback(self._remove_staging)
        variables = dict.fromkeys(("TMPDIR", "TEMP", "TMP"), scratch)
        if jobs > 1:
            variables |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        self.worker = Worker(do_file, (self.request, self._staging), runner, variables)
        self.cleanup.callback(self.worker.close)

    def collect(self) -> list[Line]:
        with self.cleanup:
            try:
                lines = self.worker.result()
                if (output := self.request.output) and (self._staging / output.name).exists():
                    self._publish(output)
            except Exception as error:  # whatever one file does, the rest go on
                return [_failure(error)]
        return lines

    def _publish(self, output: Path) -> None:
        """Side files first, so that the output's presence means that all is there."""
        files = [path for path in self._staging.rglob("*") if path.is_file()]
        for path in sorted(files, key=lambda path: path == self._staging / output.name):
            place = output.parent / path.relative_to(self._staging)
            place.parent.mkdir(parents=True, exist_ok=True)
            os.replace(path, place)

    def _remove_staging(self) -> None:
        shutil.rmtree(self._staging, ignore_errors=True)
        for stray in self._staging.parent.glob(f"{self._staging.name}.blend*"):
            stray.unlink()


def _abandon(jobs: Sequence[_Job]) -> None:
    for job in jobs:
        job.cleanup.close()


def _failure(error: Exception) -> Line:
    return {"status": "failed", "message": str(error) or type(error).__name__}


def _runner() -> Sequence[str]:
    """The command that runs a script with Blender's API at hand."""
    if (bpy := sys.modules.get("bpy")) and bpy.app.binary_path:
        flags = "--background --factory-startup --disable-autoexec --python-use-system-env --python"
        return [bpy.app.binary_path, *flags.split()]
    if bpy is None and importlib.util.find_spec("bpy") is None:
        raise UsageError('Reading mesh files needs Blender. Install this package as ".[blender]".')
    return PYTHON
