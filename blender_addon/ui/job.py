"""How an operator runs a job, and tells the user what happened."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import bpy
from bpy.types import Context, Event, Operator

from quatinterp_core.jobs.digest import Line
from quatinterp_core.jobs.running import Progress

from .. import api
from ..scene.progress import Steps, finish
from . import modal, overlay, result, state, wording

if TYPE_CHECKING:
    from bpy.stub_internal.rna_enums import OperatorReturnItems

    Status = set[OperatorReturnItems]
    Mixin = Operator
else:
    Status = set
    Mixin = object  # Blender's operators inherit from its own class directly

_DIALOG_WIDTH = 340


def available(operator: type[Operator], reason: str) -> bool:
    """For `poll`: true if there is no reason against, which the tooltip then gives."""
    if reason:
        operator.poll_message_set(reason)
    return not reason


def why_not_now(context: Context) -> str:
    if context.mode.startswith("EDIT"):
        return "Leave Edit Mode first"
    return "" if bpy.data.actions else "There is no animation in this file yet"


def _redraw(context: Context) -> None:
    for area in context.screen.areas if context.screen else ():
        area.tag_redraw()


class Job(Mixin):
    """An operator that calls `api`, is one undo step, and puts the report in the panel and the status bar.

    From a button or a menu, long work is modal and Esc cancels it. A script and the redo panel wait for the result.
    """

    bl_options = {"REGISTER", "UNDO"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return available(cls, why_not_now(context))

    def work(self, context: Context, progress: Progress) -> Steps[api.Report]:
        raise NotImplementedError

    def steps(self, context: Context, progress: Progress) -> Steps[api.Report]:
        """The work, and what it means for the panel and Show Speed."""
        report = yield from overlay.compared(context, self.bl_label, self.work(context, progress))
        state.of(context).outdate()
        if report.tracks_changed and context.scene:
            context.scene.frame_set(context.scene.frame_current, subframe=context.scene.frame_subframe)
        return report

    def execute(self, context: Context) -> Status:
        if modal.is_running():
            self.report({"ERROR"}, "Another job is still at work: wait for it, or press Esc")
            return {"CANCELLED"}
        is_repeat = self.options.is_repeat or self.options.is_repeat_last
        if is_repeat or not self.options.is_invoke or bpy.app.background or not context.window:
            return self._conclude(context, lambda: self._wait(context))
        self._run = modal.Run(context, self.bl_label)
        return self._go_on(context, lambda: self._run.begin(self, self.steps(context, self._run.progress)))

    def modal(self, context: Context, event: Event) -> Status:
        return self._go_on(context, lambda: self._run.handle(event))

    def cancel(self, context: Context) -> None:
        """Blender closes the window or the file; or the user has dismissed the options, and nothing has begun."""
        if hasattr(self, "_run"):
            self._run.end()

    def _wait(self, context: Context) -> api.Report:
        manager = context.window_manager
        assert manager

        def progress(share: float) -> None:
            manager.progress_update(round(100 * share))

        manager.progress_begin(0, 100)
        try:
            return finish(self.steps(context, progress), progress)
        finally:
            manager.progress_end()

    def _go_on(self, context: Context, advance: Callable[[], api.Report | None]) -> Status:
        status: Status = {"CANCELLED"}
        try:
            status = self._conclude(context, advance)
        finally:
            if "RUNNING_MODAL" not in status:
                self._run.end()
        return status

    def _conclude(self, context: Context, advance: Callable[[], api.Report | None]) -> Status:
        try:
            report = advance()
        except modal.Cancelled:
            self.report({"INFO"}, f"{self.bl_label} was cancelled. Nothing has changed")
            _redraw(context)
            return {"CANCELLED"}
        except ValueError as error:
            state.of(context).outdate()
            message = wording.sentence(str(error))
            state.of(context).result.keep_error(self.bl_label, message)
            self.report({"ERROR"}, message)
            _redraw(context)
            return {"CANCELLED"}
        if report is None:
            return {"RUNNING_MODAL"}
        self._tell(context, report)
        _redraw(context)
        return {"FINISHED"}

    def _tell(self, context: Context, report: api.Report) -> None:
        self._say(context, report, result.brief(report))

    def _say(self, context: Context, report: api.Report, notes: list[Line]) -> None:
        """The status bar shows only what is reported last, so that is the summary with the worst note."""
        state.of(context).result.keep_report(self.bl_label, report, notes)
        for severity, text in notes[1:]:
            self.report({"WARNING" if severity in result.PROBLEMS else "INFO"}, text)
        has_problem = any(line.severity in result.PROBLEMS for line in notes)
        worst = [line.text for line in notes[:1]]
        self.report({"WARNING" if has_problem else "INFO"}, ". ".join([wording.sentence(report.summary), *worst]))


class Asks(Job):
    """For work that can take a while: show the options first."""

    def invoke(self, context: Context, event: Event) -> Status:
        assert context.window_manager
        return context.window_manager.invoke_props_dialog(self, width=_DIALOG_WIDTH)
