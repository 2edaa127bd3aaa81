"""Doing an operator's work in slices, between which Blender redraws and hears Esc. Extensions may not use threads."""

from __future__ import annotations

import io
from contextlib import redirect_stdout
from time import monotonic
from typing import TYPE_CHECKING

import bpy
from bpy.app.handlers import persistent
from bpy.types import Context, Event, Operator, Timer, Window

from ..api import Report
from ..scene.progress import Steps

if TYPE_CHECKING:
    from bpy.stub_internal.rna_enums import OperatorReturnItems

_MOMENT_SECONDS = 0.3  # work that is done by then shows nothing
_SLICE_SECONDS = 0.1
_TIMER_SECONDS = 0.001
_REDRAW_SECONDS = 0.5
_STOP_BEFORE = ("load_pre", "save_pre", "undo_pre", "redo_pre")  # a script can still ask for these

_running: list[Run] = []


class Cancelled(Exception):
    """Raised inside the steps, which then take back what they did."""


def is_escape(event: Event) -> bool:
    return event.type == "ESC" and event.value == "PRESS"


def is_running() -> bool:
    return bool(_running)


@persistent
def stop(*_: object) -> None:
    """Take back the job at work, if there is one, before the data that it holds is replaced or saved."""
    for run in _running:
        run.abandon()


def _draw_now(window: Window) -> None:
    """Blender draws what has changed, and one region that we name. A header costs less than curves do."""
    area = window.screen.areas[0]
    header = next((region for region in area.regions if region.type == "HEADER"), area.regions[0])
    with bpy.context.temp_override(window=window, area=area, region=header), redirect_stdout(io.StringIO()):
        bpy.ops.wm.redraw_timer(type="DRAW_SWAP", iterations=1)  # it prints how long it took


class Run:
    """One job, and its progress in the status bar and at the pointer."""

    def __init__(self, context: Context, label: str) -> None:
        assert context.window_manager and context.window and context.workspace
        self._manager, self._window, self._workspace = context.window_manager, context.window, context.workspace
        self._label, self._start = label, monotonic()
        self._drawn_at = self._start
        self._steps: Steps[Report] | None = None
        self._timer: Timer | None = None
        self._ticked_at = 0.0
        self.is_cancelled = False

    def _show(self, share: float) -> None:
        self._manager.progress_update(round(100 * share))
        seconds = monotonic() - self._start
        self._workspace.status_text_set(f"{self._label}: {int(100 * share)}%, {seconds:.0f} s. Esc to cancel")

    def progress(self, share: float) -> None:
        """For work that cannot pause, and so has to draw the window itself."""
        if monotonic() - self._drawn_at > _REDRAW_SECONDS:
            self._show(share)
            _draw_now(self._window)
            self._drawn_at = monotonic()

    def _advance(self, seconds: float) -> Report | None:
        if self._steps is None:
            raise Cancelled
        self._drawn_at = start = monotonic()
        try:
            share = self._steps.throw(Cancelled()) if self.is_cancelled else next(self._steps)
            while monotonic() - start < seconds:
                share = next(self._steps)
        except StopIteration as end:
            report: Report = end.value
            return report
        self._show(share)
        return None

    def begin(self, operator: Operator, steps: Steps[Report]) -> Report | None:
        """The report, if the work takes only a moment. Otherwise `operator` gets all events from now on."""
        self._steps = steps
        _running.append(self)
        self._manager.progress_begin(0, 100)
        if (report := self._advance(_MOMENT_SECONDS)) is not None:
            return report
        self._timer = self._manager.event_timer_add(_TIMER_SECONDS, window=self._window)
        self._manager.modal_handler_add(operator)
        for window in self._manager.windows:
            if window != self._window:
                with bpy.context.temp_override(window=window):
                    bpy.ops.wm.quatinterp_wait("INVOKE_DEFAULT")  # type: ignore[attr-defined]
        return None

    def handle(self, event: Event) -> Report | None:
        """The report, once the work is done."""
        assert self._timer
        self.is_cancelled |= is_escape(event)
        # Our timer ticks only after Blender has read the keyboard, so no Esc is left waiting. Other timers prove less.
        has_ticked = event.type == "TIMER" and self._timer.time_duration != self._ticked_at
        if not (has_ticked or self.is_cancelled):
            return None
        self._ticked_at = self._timer.time_duration
        return self._advance(_SLICE_SECONDS)

    def abandon(self) -> None:
        steps, self._steps = self._steps, None
        if steps:
            steps.close()

    def end(self) -> None:
        """Work that is not done is taken back."""
        if self not in _running:
            return
        _running.remove(self)
        if self._timer:
            self._manager.event_timer_remove(self._timer)
        self._manager.progress_end()
        self._workspace.status_text_set(None)
        self.abandon()


class WM_OT_quatinterp_wait(Operator):
    """Hold back edits in this window while a job runs in another"""

    bl_idname = "wm.quatinterp_wait"
    bl_label = "Wait for Rotation Curves"
    bl_options = {"INTERNAL"}

    def invoke(self, context: Context, event: Event) -> set[OperatorReturnItems]:
        assert context.window_manager
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: Event) -> set[OperatorReturnItems]:
        for run in _running:
            run.is_cancelled |= is_escape(event)
        return {"RUNNING_MODAL"} if _running else {"CANCELLED", "PASS_THROUGH"}


def register() -> None:
    for event in _STOP_BEFORE:
        getattr(bpy.app.handlers, event).append(stop)


def unregister() -> None:
    while _running:
        _running[-1].end()
    for event in _STOP_BEFORE:
        getattr(bpy.app.handlers, event).remove(stop)


CLASSES = (WM_OT_quatinterp_wait,)
