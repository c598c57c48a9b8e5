"""Running an operator's tasks: at once for a script, in a worker process for a click."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any, ClassVar, Literal

import bpy

from ...core.errors import MeshError
from ...core.summaries import Loss
from ...presets import PANEL_NAMES
from ..scene import status
from ..scene.objects import active_mesh, edited_meshes, is_mesh, mesh_of, object_mode
from ..tasks.task import Task
from . import properties
from .workers import EXPECTED, Run, wait_for_worker

Result = set[Literal["RUNNING_MODAL", "CANCELLED", "FINISHED", "PASS_THROUGH", "INTERFACE"]]
# Without REGISTER, F9 would open the operator before ours, and a change there would undo our step.
UNDOABLE = {"REGISTER", "UNDO"}
MOST_SHOWN = 8  # notes under F9, or beside a job's button
TICK = 0.03  # seconds between two looks at the workers
TOOLS = ("TRANSFORM_OT", "SCULPT_OT", "PAINT_OT", "MESH_OT")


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
        said = [*chain(*status.said.get(type(self).bl_idname, ()))][:MOST_SHOWN]
        for text in *said, "To change an option, undo, and use the sidebar's SEM tab.":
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
        self._timer = context.window_manager.event_timer_add(TICK, window=context.window)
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
            pairs = ((task, run.answers[index]) for index, task in enumerate(run.tasks))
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
        has_members = False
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
            has_members |= bool(outcome.named_notes)
            for owner, own in (name, outcome.notes), *outcome.named_notes:
                for note in own:
                    (losses if isinstance(note, Loss) else notes).append(f"{owner}: {note}")
            summaries.append(f"{name}: {outcome.summary}")
        for note in notes:
            self.report({"INFO"}, note)
        if summaries:
            self.report({"INFO"}, "; ".join(summaries))
        warnings = [*self._failures, *losses] if summaries else []  # else they are an error's box
        if len(steps) == 1 and not has_members:  # beside the button, the summary's name is enough
            notes = [note.removeprefix(f"{name}: ") for note in notes]
        status.said[type(self).bl_idname] = status.Said(warnings, summaries, notes)
        for loss in losses:  # last, since the status bar shows only the last report
            self.report({"WARNING"}, loss)
        if self._failures:
            # Blender's error box does not wrap, so each sentence gets a line. The status bar
            # drops line breaks, so the spaces stay.
            text = "\n".join(self._failures).replace(". ", ". \n" if not summaries else ". ")
            self.report({"WARNING" if summaries else "ERROR"}, text)
        return {"FINISHED"} if summaries else {"CANCELLED"}


def _deliver(task: Task, answer: Any) -> Any:
    if isinstance(answer, Exception):
        raise answer
    return task.apply(answer)
