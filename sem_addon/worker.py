"""Running one function call in a child process that cannot outlive its parent.

The child reads the call from a pipe, and exits when that pipe closes. It answers in a nameless
temporary file, whose first bytes show its progress, so that nothing is left on disk however
either side ends. This file is also the child's script, and so imports nothing of the package.
"""

from __future__ import annotations

import importlib
import importlib.util
import mmap
import os
import pickle
import struct
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

PACKAGE_VARIABLE = "SEM_SPHERE_PACKAGE"
STATUS = struct.Struct("<f?100p")  # fraction, whether an answer follows, stage
PYTHON = (sys.executable, "-P")


class WorkerDied(RuntimeError):
    """The child ended without an answer."""


class Worker:
    """Calls `function(*arguments, progress=callback)`. The command `runner` takes a script."""

    def __init__(
        self,
        function: Callable[..., Any],
        arguments: Sequence[Any],
        runner: Sequence[str] = PYTHON,
        variables: Mapping[str, str] | None = None,
    ) -> None:
        call = pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)
        self._answer, self._log = tempfile.TemporaryFile(), tempfile.TemporaryFile()  # noqa: SIM115
        self._answer.write(bytes(STATUS.size))
        self._answer.flush()
        self._status = mmap.mmap(self._answer.fileno(), STATUS.size)
        self._process = subprocess.Popen(
            [*runner, __file__],
            stdin=subprocess.PIPE,
            stdout=self._answer,
            stderr=self._log,
            env={**_environment(), **(variables or {})},
            start_new_session=True,  # Ctrl-C is the parent's to handle
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        if pipe := self._process.stdin:
            with suppress(OSError):  # a child that died at once is reported by `result`
                pipe.write(struct.pack("<Q", len(call)) + call)
                pipe.flush()

    def done(self) -> bool:
        return self._process.poll() is not None

    def progress(self) -> tuple[str, float]:
        fraction, _, stage = STATUS.unpack(self._status[:])
        return stage.decode(errors="replace") or "Starting", fraction

    def result(self) -> Any:
        """Wait, then return what the function returned or raise what it raised."""
        try:
            code = self._process.wait()
            if not STATUS.unpack(self._status[:])[1]:
                self._log.seek(0)
                last = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
                clues = "; ".join([f"code {code}", *last])
                raise WorkerDied(
                    f"The worker process stopped unexpectedly ({clues}). "
                    "It may have run out of memory. Nothing was written."
                )
            self._answer.seek(STATUS.size)
            failed, value = pickle.load(self._answer)
        finally:
            self.close()
        if failed:
            raise value
        return value

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in self._process.stdin, self._status, self._answer, self._log:
            with suppress(OSError):
                if stream is not None:
                    stream.close()


def _environment() -> dict[str, str]:
    """A plain child of Blender does not see the extension's wheels, so name their folders."""
    specs = map(importlib.util.find_spec, ("numpy", "scipy", "cvxopt"))
    folders = [str(Path(spec.origin).parents[1]) for spec in specs if spec and spec.origin]
    folders += filter(None, [os.environ.get("PYTHONPATH")])
    path = os.pathsep.join(dict.fromkeys(folders))
    return {**os.environ, "PYTHONPATH": path, PACKAGE_VARIABLE: str(__package__)}


def load_package(name: str) -> None:
    """Import this file's folder as `name`, such as Blender's `bl_ext.user_default.sem_sphere`."""
    spec = importlib.util.spec_from_file_location(name, Path(__file__).with_name("__init__.py"))
    if spec is None or spec.loader is None:
        raise ImportError(f"{Path(__file__).parent} is not a package")
    for end in (index for index, letter in enumerate(name) if letter == "."):
        sys.modules.setdefault(name[:end], ModuleType(name[:end]))
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])


def _serve() -> None:
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever prints goes to the log
    status = mmap.mmap(answer.fileno(), STATUS.size)
    requests = os.fdopen(os.dup(0), "rb")
    call = requests.read(struct.unpack("<Q", requests.read(8))[0])

    def progress(stage: str, fraction: float) -> None:
        status[:] = STATUS.pack(fraction, False, stage.encode())

    def leave_with_parent() -> None:
        requests.read()
        os._exit(1)

    try:
        load_package(os.environ[PACKAGE_VARIABLE])
        function, arguments = pickle.loads(call)
        # Windows cannot load a library while a thread waits on the standard input.
        with suppress(ImportError, OSError):
            importlib.import_module("cvxopt.cholmod")
        threading.Thread(target=leave_with_parent, daemon=True).start()
        outcome = False, function(*arguments, progress=progress)
    except Exception as error:  # the parent decides what it means
        error.add_note(traceback.format_exc())
        outcome = True, error
    answer.seek(STATUS.size)
    pickle.dump(outcome, answer, pickle.HIGHEST_PROTOCOL)
    answer.flush()
    status[:] = STATUS.pack(1, True, b"Done")
    os._exit(0)


if __name__ == "__main__":
    _serve()
