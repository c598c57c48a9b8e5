"""A click's tasks on their way through worker processes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import bpy
from bpy.app.handlers import persistent

from ...core.errors import MeshError, SolverError
from ...core.pool import cores, get_ready
from ...core.support.libraries import BrokenInstall
from ...worker import ONE_THREAD, Spare, Worker, WorkerDied
from ..scene.objects import Focus, object_mode
from ..tasks.task import Task

# Their text is meant for the user.
EXPECTED = MeshError, SolverError, MemoryError, WorkerDied, BrokenInstall
PATIENCE = 600  # seconds that a spare worker waits after the panel was last drawn
MOST_SHARED = 100_000  # vertices. Larger tasks take turns, to spare the memory


class Run:
    """Small tasks run side by side, and each worker goes on to further ones."""

    current: Run | None = None

    def __init__(self, operator: str, tasks: list[Task]) -> None:
        self.operator, self.tasks, self.cancelled = operator, tasks, False
        self.focus = Focus.of(bpy.context)
        self.answers: dict[int, Any] = {}  # a result or an exception for each finished task
        self.workers: dict[int, Worker] = {}  # by the task that each is on
        self._waiting = list(reversed(range(len(tasks))))
        largest = max(len(task.snapshot.subject.mesh.vertices) for task in tasks)
        self._lanes = cores() if largest < MOST_SHARED else 1
        self.advance()
        Run.current = self

    def advance(self) -> bool:
        """Collect the finished tasks and start the next. Return whether all are done."""
        for index in [index for index, worker in self.workers.items() if worker.done()]:
            worker = self.workers.pop(index)
            try:
                self.answers[index] = worker.result(keep=bool(self._waiting))
            except EXPECTED as error:
                self.answers[index] = error
                continue
            if self._waiting:
                self.workers[index := self._waiting.pop()] = worker
                worker.call(self.tasks[index].function, self.tasks[index].arguments)
        while self._waiting and len(self.workers) < self._lanes:
            index = self._waiting.pop()
            self.workers[index] = start_worker(self.tasks[index], is_alone=not self.workers)
        return not self.workers

    def progress(self) -> tuple[str, float]:
        states = {index: worker.progress() for index, worker in self.workers.items()}
        done = len(self.answers) + sum(fraction for _, fraction in states.values())
        stage = "Writing"
        if states:
            name, stage = self.tasks[min(states)].snapshot.subject.name, states[min(states)][0]
            stage = f"{name}: {stage}" if len(self.tasks) > 1 else stage
        return stage, done / len(self.tasks)

    @contextmanager
    def delivering(self, context: Any) -> Iterator[None]:
        """Make the tasks' meshes writable, and leave alone whatever else the user has turned to."""
        focus, uids = Focus.of(context), {uid for task in self.tasks for uid in task.objects}
        meshes = {obj.data for obj in bpy.data.objects if obj.session_uid in uids}
        in_the_way = any(obj.mode != "OBJECT" and obj.data in meshes for obj in bpy.data.objects)
        # Stay in Object Mode: only there does one undo step hold a change to more than the mesh.
        restore = all(task.keeps_mode for task in self.tasks)
        with object_mode(context, restore) if in_the_way else nullcontext():
            yield
            if focus != self.focus:
                focus.restore(context)

    def stop(self) -> None:
        self.cancelled = True
        for worker in self.workers.values():
            worker.close()
        self.workers.clear()
        if Run.current is self:
            Run.current = None


def start_worker(task: Task, is_alone: bool = True) -> Worker:
    spare = Spare.take(task.function, task.arguments)
    return spare or Worker(task.function, task.arguments, variables={} if is_alone else ONE_THREAD)


def wait_for_worker(task: Task) -> Any:
    """Do a task for a script in a window, whose process must not load SciPy (see libraries.py)."""
    return task.apply(start_worker(task).result())


def expect_click() -> None:
    """Have a worker ready while our panel is in use. Starting one takes longer than most jobs."""
    if Run.current is None and not bpy.app.background:
        Spare.prepare(get_ready)
        _cancel_timer()
        bpy.app.timers.register(_dismiss, first_interval=PATIENCE, persistent=True)


@persistent
def stop_current(*_: Any) -> None:
    if Run.current is not None:
        Run.current.stop()


def stop_all() -> None:
    stop_current()
    _cancel_timer()
    Spare.dismiss()


def _dismiss() -> None:
    Spare.dismiss()


def _cancel_timer() -> None:
    if bpy.app.timers.is_registered(_dismiss):
        bpy.app.timers.unregister(_dismiss)
