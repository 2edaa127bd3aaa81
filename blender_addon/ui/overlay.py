"""The Show Speed switch. While it is off, Blender holds no handler of ours for it, and nothing is kept."""

from __future__ import annotations

import bpy
from bpy.app.handlers import persistent
from bpy.types import Context, Depsgraph, Scene

from .. import api
from ..scene.progress import Steps
from . import speed
from .speed import Monitor

monitor: Monitor | None = None
_draw_handles: list[object] = []


@persistent
def _after_update(scene: Scene, depsgraph: Depsgraph) -> None:
    if monitor:
        monitor.note_update(depsgraph)


@persistent
def _after_undo(*_: object) -> None:
    if monitor:
        monitor.note_undo()


@persistent
def _after_load(*_: object) -> None:
    if monitor:
        monitor.reset()


_HANDLERS = {
    "load_post": _after_load,
    "depsgraph_update_post": _after_update,
    "undo_post": _after_undo,
    "redo_post": _after_undo,
}


def _start() -> None:
    from .chart import Painter  # only now, since it needs the GPU

    global monitor
    started = monitor = Monitor()
    painter = Painter()

    def draw() -> None:
        context = bpy.context
        if getattr(context.space_data, "mode", "") == "FCURVES":  # and not the Drivers editor
            painter.draw(context, started.plot_to_draw(context))

    _draw_handles.append(bpy.types.SpaceGraphEditor.draw_handler_add(draw, (), "WINDOW", "POST_PIXEL"))
    for event, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, event).append(handler)


def _stop() -> None:
    global monitor
    assert monitor
    monitor.stop()
    monitor = None
    bpy.types.SpaceGraphEditor.draw_handler_remove(_draw_handles.pop(), "WINDOW")
    for event, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, event).remove(handler)


def is_on() -> bool:
    return monitor is not None


def switch(on: bool) -> None:
    if on != is_on():
        (_start if on else _stop)()
        speed.redraw()


def compared(context: Context, label: str, job: Steps[api.Report]) -> Steps[api.Report]:
    """Run a job, and keep the motion from before it to draw behind the new one."""
    if monitor is None:
        return (yield from job)
    before = speed.motions(context)
    report = yield from job
    if monitor and report.tracks_changed:
        monitor.note_job(label, before, speed.motions(context))
    return report
