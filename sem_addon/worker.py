"""Running function calls in a child process that cannot outlive its parent.

The child reads calls from a pipe, and exits when that pipe closes. It answers in a nameless
temporary file, whose first bytes show its progress, so that nothing is left on disk however
either side ends. This file is also the child's script, and so imports nothing of the package.
"""

from __future__ import annotations

import functools
import gc
import importlib
import importlib.util
import mmap
import os
import pickle
import queue
import site
import struct
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

PACKAGE_VARIABLE = "SEM_SPHERE_PACKAGE"
STATUS = struct.Struct("<f?100p")  # fraction, whether an answer follows, stage
ANSWERED = 4  # that flag's byte
LENGTH = struct.Struct("<Q")
LIBRARIES = ("scipy.sparse.linalg", "scipy.sparse.csgraph", "scipy.spatial", "cvxopt.cholmod")
PYTHON = (sys.executable, "-P")
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # for one of several children
DEFAULT_VARIABLES = {
    # BLAS's idle threads spin, and take the cores from our own children and threads.
    "OPENBLAS_NUM_THREADS": "1",
    # Otherwise glibc gives a large array's pages back at once, and the next array faults them in.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**27),
}


class WorkerDied(RuntimeError):
    """The child ended without an answer."""


class Worker:
    """Calls `function(*arguments, progress=callback)`. The command `runner` takes a script.

    A first call that is not `answered` only readies the child, before that loads its libraries,
    and the next call may follow at once.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        arguments: Sequence[Any],
        runner: Sequence[str] = PYTHON,
        variables: Mapping[str, str] | None = None,
        answered: bool = True,
    ) -> None:
        self._answer = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._answer.write(bytes(STATUS.size))
        self._status = mmap.mmap(self._answer.fileno(), STATUS.size)
        self._process = subprocess.Popen(
            [*runner, __file__],
            stdin=subprocess.PIPE,
            stdout=self._answer,
            stderr=self._log,
            env=DEFAULT_VARIABLES | _environment() | dict(variables or {}),
            start_new_session=True,  # Ctrl-C is the parent's to handle
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self.call(function, arguments, answered)

    def call(
        self, function: Callable[..., Any], arguments: Sequence[Any], answered: bool = True
    ) -> None:
        """Start a further call, after `result(keep=True)` has returned."""
        call = pickle.dumps((function, arguments, answered), pickle.HIGHEST_PROTOCOL)
        self._status[:] = bytes(STATUS.size)
        self._log_start = os.fstat(self._log.fileno()).st_size
        if pipe := self._process.stdin:
            with suppress(OSError):  # a child that died at once is reported by `result`
                pipe.write(LENGTH.pack(len(call)) + call)
                pipe.flush()

    def alive(self) -> bool:
        return self._process.poll() is None

    def done(self) -> bool:
        return not self.alive() or self._answered()

    def progress(self) -> tuple[str, float]:
        fraction, _, stage = STATUS.unpack(self._status[:])
        return stage.decode(errors="replace") or "Starting", fraction

    def result(self, keep: bool = False) -> Any:
        """Wait, then return what the function returned or raise what it raised.

        With `keep`, a child whose function returned stays for another call.
        """
        failed = True
        try:
            while not self.done():
                time.sleep(0.003)
            if not self._answered():
                self._log.seek(self._log_start)
                last = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
                clues = "; ".join([f"code {self._process.returncode}", *last])
                raise WorkerDied(
                    f"The worker process stopped unexpectedly ({clues}). "
                    "It may have run out of memory. Nothing was written."
                )
            self._answer.seek(STATUS.size)
            failed, value = pickle.loads(self._answer.read())
        finally:
            if failed or not keep:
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

    def _answered(self) -> bool:
        return bool(STATUS.unpack(self._status[:])[1])


class Spare:
    """A child that has loaded its libraries and waits, so that the next call starts at once."""

    _waiting: Worker | None = None

    @classmethod
    def prepare(
        cls, ready: Callable[..., None], variables: Mapping[str, str] | None = None
    ) -> None:
        """Start one, unless there is one. It calls `ready` first."""
        if cls._waiting is None:
            with suppress(OSError):
                cls._waiting = Worker(ready, (), variables=variables, answered=False)

    @classmethod
    def take(cls, function: Callable[..., Any], arguments: Sequence[Any]) -> Worker | None:
        """Hand a call to the waiting child, if there is one."""
        if cls._waiting is None or not cls._waiting.alive():
            cls.dismiss()
            return None
        worker, cls._waiting = cls._waiting, None
        worker.call(function, arguments)
        return worker

    @classmethod
    def give_back(cls, worker: Worker) -> None:
        """Let a child that was taken wait again, after its `result(keep=True)`."""
        cls.dismiss()
        cls._waiting = worker

    @classmethod
    def dismiss(cls) -> None:
        if cls._waiting is not None:
            cls._waiting.close()
        cls._waiting = None


def blender_runner() -> Sequence[str]:
    """Return the command that runs a script with Blender's API at hand, if there is one."""
    if (bpy := sys.modules.get("bpy")) and bpy.app.binary_path:
        flags = "--background --factory-startup --disable-autoexec --python-use-system-env --python"
        return [bpy.app.binary_path, *flags.split()]
    return PYTHON


def _environment() -> dict[str, str]:
    """The child sees the packages that we see, and no others.

    Blender ignores Python's variables and the user's site-packages, and a plain child would not.
    Nor would it see the extension's wheels.
    """
    variables = {
        name: value
        for name, value in os.environ.items()
        if not (sys.flags.ignore_environment and name.startswith("PYTHON"))
    }
    if variables.get("PYTHONHOME", "").split(os.pathsep)[0] != sys.base_prefix:
        variables.pop("PYTHONHOME", None)
    if site.getusersitepackages() not in sys.path:
        variables["PYTHONNOUSERSITE"] = "1"
    specs = map(importlib.util.find_spec, ("numpy", "scipy", "cvxopt"))
    folders = [str(Path(spec.origin).parents[1]) for spec in specs if spec and spec.origin]
    folders += filter(None, [variables.get("PYTHONPATH")])
    path = os.pathsep.join(dict.fromkeys(folders))
    return {**variables, "PYTHONPATH": path, PACKAGE_VARIABLE: str(__package__)}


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
    answer, requests = os.fdopen(os.dup(1), "wb"), os.fdopen(os.dup(0), "rb")
    os.dup2(2, 1)  # whatever prints goes to the log
    # On Windows, a library that inspects the standard input as it loads hangs while a thread is
    # reading from that. So the pipe moves aside, and the thread starts after the libraries.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    status, calls = mmap.mmap(answer.fileno(), STATUS.size), queue.SimpleQueue[bytes]()

    def receive() -> None:
        if len(length := requests.read(LENGTH.size)) < LENGTH.size:
            os._exit(1)  # the parent is gone
        calls.put(requests.read(*LENGTH.unpack(length)))

    def listen() -> None:
        while True:
            receive()

    def progress(stage: str, fraction: float) -> None:
        status[:] = STATUS.pack(fraction, False, stage.encode())

    @functools.cache
    def finish_loading() -> None:
        for library in LIBRARIES:
            with suppress(ImportError, OSError):
                importlib.import_module(library)
        gc.freeze()  # modules stay for good, so collections need not search them
        gc.enable()
        threading.Thread(target=listen, daemon=True).start()

    gc.disable()
    receive()
    load_package(os.environ[PACKAGE_VARIABLE])
    while True:
        answered = True
        try:
            function, arguments, answered = pickle.loads(calls.get())
            if answered:
                finish_loading()
            outcome = False, function(*arguments, progress=progress)
        except Exception as error:  # the parent decides what it means
            error.add_note(traceback.format_exc())
            outcome = True, error
        finish_loading()
        if not answered:
            continue
        answer.seek(STATUS.size)
        pickle.dump(outcome, answer, pickle.HIGHEST_PROTOCOL)
        answer.flush()
        progress("Done", 1)
        status[ANSWERED] = True  # last and alone: the parent may clear the status straight away


if __name__ == "__main__":
    try:
        _serve()
    finally:
        traceback.print_exc()
        os._exit(1)  # Blender can hang in an orderly exit
