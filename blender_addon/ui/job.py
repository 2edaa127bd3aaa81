"""How an operator runs a job, and tells the user what happened."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy
from bpy.types import Context, Event, UILayout

from quatinterp_core.animation.names import printable
from quatinterp_core.jobs.running import Progress

from .. import api
from . import overlay, state

_MOST_DETAILS = 100
_DIALOG_WIDTH = 340


def available(operator: Any, reason: str) -> bool:
    """For `poll`: true if there is no reason against, which the tooltip then gives."""
    if reason:
        operator.poll_message_set(reason)
    return not reason


def why_not_now(context: Context) -> str:
    if context.mode.startswith("EDIT"):
        return "Leave Edit Mode first"
    return "" if bpy.data.actions else "There is no animation in this file yet"


@contextmanager
def _progress(context: Context) -> Iterator[Progress]:
    manager = context.window_manager
    assert manager
    manager.progress_begin(0, 100)
    try:
        yield lambda share: manager.progress_update(round(100 * share))
    finally:
        manager.progress_end()


class Job:
    """An operator that calls `api`, is one undo step, and puts the report in the status line."""

    bl_label: str
    bl_options: Any = {"REGISTER", "UNDO"}
    layout: UILayout | None
    report: Any

    @classmethod
    def poll(cls, context: Context) -> bool:
        return available(cls, why_not_now(context))

    def work(self, context: Context, progress: Progress) -> api.Report:
        raise NotImplementedError

    def execute(self, context: Context) -> set[Any]:
        state.of(context).outdate()
        try:
            with _progress(context) as progress:
                result = overlay.compared(context, self.bl_label, lambda: self.work(context, progress))
        except ValueError as error:
            self.report({"ERROR"}, printable(str(error)[:1].upper() + str(error)[1:]))
            return {"CANCELLED"}
        self._tell(result)
        if result.tracks_changed and context.scene:
            context.scene.frame_set(context.scene.frame_current, subframe=context.scene.frame_subframe)
        for area in context.screen.areas if context.screen else ():
            area.tag_redraw()
        return {"FINISHED"}

    def _tell(self, result: api.Report) -> None:
        details = [printable(text) for text in (*result.warnings, *(f"skipped {skip}" for skip in result.skipped))]
        for detail in details[1:_MOST_DETAILS]:
            self.report({"WARNING"}, detail)
        if len(details) > _MOST_DETAILS:
            self.report({"WARNING"}, f"{len(details) - _MOST_DETAILS:,} more notes are not shown")
        self.report({"WARNING" if details else "INFO"}, ". Note: ".join([printable(str(result)), *details[:1]]))


class Asks:
    """For work that can take a while: show the options first."""

    def invoke(self, context: Context, event: Event) -> set[Any]:
        manager: Any = context.window_manager
        return manager.invoke_props_dialog(self, width=_DIALOG_WIDTH)
