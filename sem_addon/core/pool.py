"""Spreading independent calls over the cores, in child processes that end with the work.

Threads would not help, since CHOLMOD holds the interpreter's lock.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ..worker import ONE_THREAD, Spare, Worker, WorkerDied
from .support.threads import usable_cores

if TYPE_CHECKING:  # the command's own process loads no NumPy
    from .progress import Progress

Call = tuple[int, tuple[Any, ...]]  # a number, and the arguments


def cores() -> int:
    """How many processes may work at once."""
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return 1  # a program that embeds Python would start itself again
    return usable_cores()


def get_ready(progress: object = None) -> None:
    """Load the jobs in a spare worker, which then has a spare of its own for `start_ahead`."""
    if cores() > 1:
        Spare.prepare(get_ready, ONE_THREAD)
    import_module(".jobs", __package__)


@contextmanager
def start_ahead(
    function: Callable[..., Any], arguments: tuple[Any, ...], allowed: bool, worthwhile: bool
) -> Iterator[Callable[[Progress], Any]]:
    """Start `function(*arguments, progress=callback)` on another core, and yield a function that
    waits for its result. That makes the call itself if no child did.

    Where a child is `allowed`, a spare one is always borrowed, and a new one is started if that is
    `worthwhile`.
    """
    worker = spare = Spare.take(function, arguments) if allowed else None
    if worker is None and allowed and worthwhile and cores() > 1:
        with suppress(OSError):
            worker = Worker(function, arguments, variables=ONE_THREAD)

    def finish(progress: Progress) -> Any:
        nonlocal worker
        if worker is not None:
            while not worker.done():
                progress.forward(*worker.progress())
                time.sleep(0.002)
            finished, worker = worker, None
            with suppress(WorkerDied):
                result = finished.result(keep=finished is spare)
                if finished is spare:
                    Spare.give_back(finished)
                return result
        return function(*arguments, progress=progress.forward)

    try:
        yield finish
    finally:
        if worker is not None:
            worker.close()


class ProcessPool:
    """A context manager. With one core, or where children fail, the calls are made here."""

    def __init__(self, worthwhile: bool, spawn: Callable[..., Worker] = Worker) -> None:
        """A child takes most of a second to `spawn`, which only longer work repays."""
        self._spawn = spawn
        self._count = cores() if worthwhile and cores() > 1 else 0
        self._idle: list[Worker] = []
        self._busy: dict[Worker, Call] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in *self._idle, *self._busy:
            worker.close()

    def map(
        self,
        function: Callable[..., Any],
        arguments: Iterable[tuple[Any, ...]],
        sizes: list[int],
        progress: Progress,
    ) -> Iterator[tuple[int, Any]]:
        """The number and the result of each `function(*arguments, progress=callback)`, in any
        order. The `sizes` of the calls share out the progress."""
        waiting, done, total = enumerate(arguments), 0, sum(sizes)
        failed: list[Call] = []
        stage = progress.stage
        while True:
            while len(self._busy) < self._count and (call := next(waiting, None)):
                if not self._start(function, call):
                    failed.append(call)
            if not self._busy:
                break
            states = [(sizes[number], *each.progress()) for each, (number, _) in self._busy.items()]
            begun = sum(size * fraction for size, _, fraction in states)
            # Before and after its call, a child's stage says nothing of the whole.
            stage = next((name for _, name, fraction in states if 0 < fraction < 1), stage)
            progress.forward(stage, (done + begun) / total)
            if not (worker := next(filter(Worker.done, self._busy), None)):
                time.sleep(0.002)
                continue
            call = self._busy.pop(worker)
            try:
                result = worker.result(keep=True)
            except WorkerDied:
                self._count = 0
                failed.append(call)
                continue
            self._idle.append(worker)
            done += sizes[call[0]]
            yield call[0], result

        for number, own in chain(failed, waiting):
            span = progress.span(done / total, (done := done + sizes[number]) / total)
            yield number, function(*own, progress=span.forward)

    def _start(self, function: Callable[..., Any], call: Call) -> bool:
        with suppress(OSError):
            if self._idle:
                (worker := self._idle.pop()).call(function, call[1])
            else:
                worker = self._spawn(function, call[1], variables=ONE_THREAD)
            self._busy[worker] = call
            return True
        self._count = 0
        return False
