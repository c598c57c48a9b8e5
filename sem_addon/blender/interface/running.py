"""Running an operator's tasks: at once for a script, in a worker process for a click."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from typing import Any, ClassVar, Literal

import bpy
from bpy.app.handlers import persistent

from ...core.errors import MeshError, SolverError
from ...core.summaries import Loss
from ...core.support.libraries import BrokenInstall
from ...presets import PANEL_NAMES
from ...worker import Worker, WorkerDied
from ..scene import status
from ..scene.objects import Focus, active_mesh, edited_meshes, is_mesh, mesh_of, object_mode
from ..tasks.task import Task
from . import properties

Result = set[Literal["RUNNING_MODAL", "CANCELLED", "FINISHED", "PASS_THROUGH", "INTERFACE"]]
# Their text is meant for the user.
EXPECTED = MeshError, SolverError, MemoryError, WorkerDied, BrokenInstall
# Without REGISTER, F9 would open the operator before ours, and a change there would undo our step.
UNDOABLE = {"REGISTER", "UNDO"}
MOST_SHOWN = 8  # notes under F9, or warnings in the panel
TOOLS = ("TRANSFORM_OT", "SCULPT_OT", "PAINT_OT", "MESH_OT")


class Run:
    """Tasks on their way through a worker, one after another."""

    current: Run | None = None

    def __init__(self, operator: str, tasks: list[Task]) -> None:
        self.operator, self.tasks, self.cancelled = operator, tasks, False
        self.focus = Focus.of(bpy.context)
        self.answers: list[Any] = []  # a result or an exception for each finished task
        self._worker = Worker(tasks[0].function, tasks[0].arguments)
        Run.current = self

    def advance(self) -> bool:
        """Collect a finished task and start the next. True when all are done."""
        if self._worker.done():
            try:
                self.answers.append(self._worker.result())
            except EXPECTED as error:
                self.answers.append(error)
            if len(self.answers) == len(self.tasks):
                return True
            task = self.tasks[len(self.answers)]
            self._worker = Worker(task.function, task.arguments)
        return False

    def progress(self) -> tuple[str, float]:
        stage, fraction = self._worker.progress()
        if len(self.tasks) > 1:
            stage = f"{self.tasks[len(self.answers)].snapshot.subject.name}: {stage}"
        return stage, (len(self.answers) + fraction) / len(self.tasks)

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
        self._worker.close()
        if Run.current is self:
            Run.current = None


@persistent
def stop_current(*_: Any) -> None:
    if Run.current is not None:
        Run.current.stop()


class DirectOperator(bpy.types.Operator):
    """An operator that is done at once, in Object Mode."""

    bl_options: Any = UNDOABLE
    keeps_mode = True  # an undo step made in Edit Mode holds the mesh, and nothing of its object

    def act(self, context: Any) -> None:
        raise NotImplementedError

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return is_mesh(context.active_object)

    def execute(self, context: bpy.types.Context) -> Result:
        try:
            with object_mode(context, restore=self.keeps_mode):
                self.act(context)
        except MeshError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return {"FINISHED"}


class TaskOperator(bpy.types.Operator):
    """An operator that says which objects it works on, and plans a task for each."""

    bl_options: Any = UNDOABLE
    takes: ClassVar[tuple[str, ...]] = ("MESH",)  # the types of objects that it works on
    said: ClassVar[list[str]] = []  # the last job's summaries and notes
    edited: Sequence[bpy.types.Object] = ()  # the meshes that were in Edit Mode, while planning

    def objects(self, context: bpy.types.Context) -> list[bpy.types.Object]:
        return [active_mesh(context)]

    def plan(self, context: bpy.types.Context, obj: bpy.types.Object) -> Task:
        raise NotImplementedError

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        if Run.current is not None:
            cls.poll_message_set("Wait for the running job, or press Esc to cancel it")
            return False
        cls.poll_message_set("Select a mesh object first")
        chosen = [context.active_object, *(context.selected_objects or ())]
        return any(obj and obj.type in cls.takes for obj in chosen)

    def draw(self: Any, context: bpy.types.Context) -> None:
        """Show the outcome under F9. Options there would redo the job with the window frozen."""
        column = self.layout.column(align=True)
        for text in [
            *TaskOperator.said,
            "To change an option, undo, and use the sidebar's SEM tab.",
        ]:
            for line in textwrap.wrap(text, 48):
                column.label(text=line, translate=False)
            column.separator()

    def execute(self, context: bpy.types.Context) -> Result:
        self.edited = edited_meshes(context)
        with object_mode(context, follow=True):
            tasks = self._plan_all(context)
            run = Task.run if bpy.app.background else wait_for_worker
            return self._finish([(task, partial(run, task)) for task in tasks])

    def invoke(self, context: Any, event: bpy.types.Event) -> Result:
        options = properties.of(context.scene)
        renamed = PANEL_NAMES.get(type(self).bl_idname.removeprefix("sem."), {})
        for name in self.properties.bl_rna.properties.keys()[1:]:
            kept = renamed.get(name, name)
            if hasattr(options, kept) and not self.properties.is_property_set(name):
                setattr(self, name, getattr(options, kept))
        self.edited = edited_meshes(context)
        with object_mode(context):
            tasks = self._plan_all(context)
        if not tasks:
            return self._finish([])
        self._run = Run(type(self).bl_idname, tasks)
        self._timer = context.window_manager.event_timer_add(0.1, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: bpy.types.Event) -> Result:
        run = self._run
        if run.cancelled or (event.type, event.value) == ("ESC", "PRESS"):
            self.cancel(context)
            self.report({"INFO"}, "Cancelled. Nothing was changed.")
            return {"CANCELLED"}
        # While the user drags or sculpts, the result waits.
        busy = any(each.bl_idname.startswith(TOOLS) for each in context.window.modal_operators)
        if event.type != "TIMER" or busy:
            return {"PASS_THROUGH"}
        try:
            done = run.advance()
        except BaseException:
            self.cancel(context)
            raise
        if not done:
            stage, fraction = run.progress()
            context.workspace.status_text_set(f"SEM Sphere: {stage}, {fraction:.0%}. Esc cancels.")
            status.redraw()
            return {"PASS_THROUGH"}
        self.cancel(context)
        with run.delivering(context):
            pairs = zip(run.tasks, run.answers, strict=True)
            return self._finish([(task, partial(_deliver, task, answer)) for task, answer in pairs])

    def cancel(self, context: Any) -> None:
        self._run.stop()
        context.window_manager.event_timer_remove(self._timer)
        if context.workspace:
            context.workspace.status_text_set(None)
        status.redraw()

    def _plan_all(self, context: bpy.types.Context) -> list[Task]:
        self._failures, tasks = [], []
        try:
            objects = self.objects(context)
        except MeshError as error:
            self._failures.append(str(error))
            return []
        for obj in objects:
            try:
                tasks.append(self.plan(context, obj))
            except EXPECTED as error:
                self._failures.append(f"{obj.name}: {error}")
        return tasks

    def _finish(self, steps: list[tuple[Task, Callable[[], Any]]]) -> Result:
        """Apply and report. Some failures among successes are warnings; only failures, an error."""
        summaries: list[str] = []
        notes: list[str] = []
        losses: list[str] = []
        for task, step in steps:
            name = task.snapshot.subject.name
            try:
                outcome = step()
            except EXPECTED as error:
                self._failures.append(f"{name}: {error}")
                if isinstance(error, MeshError) and error.problems and not task.snapshot.evaluated:
                    with suppress(MeshError):
                        status.remember(
                            mesh_of(task.snapshot.find()), task.snapshot, error.problems
                        )
                continue
            for note in outcome.notes:
                (losses if isinstance(note, Loss) else notes).append(f"{name}: {note}")
            summaries.append(f"{name}: {outcome.summary}")
        for note in notes:
            self.report({"INFO"}, note)
        if summaries:
            self.report({"INFO"}, "; ".join(summaries))
            TaskOperator.said = [*losses, *summaries, *notes][:MOST_SHOWN]
            status.warnings[:] = [*self._failures, *losses]
        for loss in losses:  # last, since the status bar shows only the last report
            self.report({"WARNING"}, loss)
        if self._failures:
            # Blender's error box does not wrap, so each sentence gets a line. The status bar
            # drops line breaks, so the spaces stay.
            text = "\n".join(self._failures).replace(". ", ". \n" if not summaries else ". ")
            self.report({"WARNING" if summaries else "ERROR"}, text)
        return {"FINISHED"} if summaries else {"CANCELLED"}


def wait_for_worker(task: Task) -> Any:
    """Do a task for a script in a window, whose process must not load SciPy (see libraries.py)."""
    return task.apply(Worker(task.function, task.arguments).result())


def _deliver(task: Task, answer: Any) -> Any:
    if isinstance(answer, Exception):
        raise answer
    return task.apply(answer)
