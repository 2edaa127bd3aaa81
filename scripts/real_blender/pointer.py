"""Runs inside Blender: moves the pointer, clicks and types, through Blender's own event queue."""

import time
from collections.abc import Callable, Generator
from typing import Any

import bpy

Steps = Generator[None, None, Any]

_PATIENCE = 120  # seconds; only a hang should reach it

_pointer = [0, 0]


def window() -> Any:
    return bpy.data.window_managers[0].windows[0]


def area(kind: str) -> Any:
    return next(own for own in window().screen.areas if own.type == kind)


def region(editor: str, kind: str = "WINDOW") -> Any:
    return next((own for own in area(editor).regions if own.type == kind), None)


def inside(editor: str, kind: str = "WINDOW") -> Any:
    context: Any = bpy.context
    return context.temp_override(window=window(), area=area(editor), region=region(editor, kind))


def box(editor: str, kind: str = "WINDOW") -> tuple[int, int, int, int]:
    """Left, bottom, width and height, in the window."""
    own = region(editor, kind)
    return (own.x, own.y, own.width, own.height) if own else (0, 0, 0, 0)


def turns(count: int = 2) -> Steps:
    for _ in range(count):
        yield


def until(condition: Callable[[], object]) -> Steps:
    deadline = time.monotonic() + _PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("the condition never came true")
        yield
    yield from turns()


def until_still(measure: Callable[[], object]) -> Steps:
    """For what Blender lays out over several redraws."""
    last = None
    while (now := measure()) != last:
        last = now
        yield from turns(3)


def _send(kind: str, value: str, **options: object) -> None:
    window().event_simulate(kind, value, x=_pointer[0], y=_pointer[1], **options)


def move(x: int, y: int) -> Steps:
    """The first move leaves the old button, and the second wakes the new one."""
    for nudge in (1, 0):
        _pointer[:] = x + nudge, y
        _send("MOUSEMOVE", "NOTHING")
        yield


def at_work() -> list[str]:
    """The add-on's operators that are running, in all windows."""
    running = (own.bl_idname for each in bpy.data.window_managers[0].windows for own in each.modal_operators if own)
    return [name for name in running if "quatinterp" in name.lower()]


def press(key: str, **options: object) -> Steps:
    """If that starts a long job, this waits for its end."""
    _send(key, "PRESS", **options)
    yield
    _send(key, "RELEASE")
    yield from turns()
    if at_work():
        yield from until(lambda: not at_work())


def tap(key: str, **options: object) -> None:
    """Without waiting, so that Blender finds the key when it next looks."""
    _send(key, "PRESS", **options)
    _send(key, "RELEASE")


def click(x: int, y: int) -> Steps:
    yield from move(x, y)
    yield from press("LEFTMOUSE")


def type_text(text: str) -> Steps:
    """Into the field that is being edited, in the place of what it holds."""
    yield from press("A", ctrl=True)
    for letter in text:
        _send("A", "PRESS", unicode=letter)
        _send("A", "RELEASE")
    yield from press("RET")


def drag(columns: list[int], y: int) -> Steps:
    """One turn for each column."""
    yield from move(columns[0], y)
    _send("LEFTMOUSE", "PRESS")
    yield
    for x in columns[1:]:
        _pointer[0] = x
        _send("MOUSEMOVE", "NOTHING")
        yield
    _send("LEFTMOUSE", "RELEASE")
    yield from turns()
