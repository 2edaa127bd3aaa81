"""Runs inside Blender: lays out the window, and uses the add-on's panel, menu and redo panel as an animator does.

A button is found by passing the pointer down its region and asking Blender what is under it, so no place is assumed.
"""

import importlib
import runpy
from collections.abc import Callable
from pathlib import Path
from typing import Any

from . import pointer
from .pointer import Steps, area, box, inside, region, turns

bpy: Any = importlib.import_module("bpy")

EXTENSION = "bl_ext.user_default.quatinterp"
GRAPH = "GRAPH_EDITOR"
_SCAN_STEP = 14  # pixels; a button is 20 high
_EDGE = 3
_HALF_A_ROW = 12
_TABS_WIDTH = 20


def arrange(viewport_share: float = 0) -> Steps:
    """A Graph Editor with the add-on's tab open, and to its left a 3D Viewport if that has a share of the width."""
    view = bpy.context.preferences.view
    view.show_tooltips, view.smooth_view, view.use_save_prompt = False, 0, False
    bpy.context.preferences.system.use_region_overlap = False  # or regions would fade in, for a time
    yield from turns()
    yield from pointer.press("ESC")  # closes the splash screen
    for kind in ("OUTLINER", "PROPERTIES", "DOPESHEET_EDITOR"):
        with inside(kind):
            bpy.ops.screen.area_close()
        yield from turns()
    if viewport_share:
        with inside("VIEW_3D"):
            bpy.ops.screen.area_split(direction="VERTICAL", factor=viewport_share)
        yield from turns()
    max(pointer.window().screen.areas, key=lambda own: own.x).type = GRAPH
    yield from open_tab(GRAPH)


def open_tab(editor: str) -> Steps:
    yield from turns()
    area(editor).spaces.active.show_region_ui = True
    yield from pointer.until_still(lambda: box(editor, "UI"))
    region(editor, "UI").active_panel_category = "Rotation"
    area(editor).tag_redraw()
    yield from turns()


def start_with(build: Callable[[], object]) -> Steps:
    """A new file with what `build` makes, which is where undo ends. Operators forget their last options."""
    with inside(GRAPH):
        bpy.ops.wm.read_homefile(use_empty=True, load_ui=False)
    yield from turns()
    manager = bpy.context.window_manager
    manager.property_unset("quatinterp")
    for name in dir(bpy.ops.quatinterp):
        last = manager.operator_properties_last(f"quatinterp.{name}")
        for option in list(last.keys()):
            last.property_unset(option)
    with inside(GRAPH):
        build()
        bpy.ops.ed.undo_push(message="Start")
    yield from turns()


def frame_curves() -> Steps:
    """Show all keys, if there are any."""
    with inside(GRAPH):
        if bpy.ops.graph.view_all.poll():
            bpy.ops.graph.view_all()
    yield from turns()


def example() -> None:
    runpy.run_path(str(Path(__file__).parents[1] / "make_example.py"))["build_scene"]()


def _under_pointer(editor: str, kind: str) -> str:
    """The call that a button makes, or the name of the property that it edits."""
    with inside(editor, kind):
        if bpy.ops.ui.copy_python_command_button.poll():
            bpy.ops.ui.copy_python_command_button()
            return bpy.context.window_manager.clipboard
        return bpy.context.property[1] if bpy.context.property else ""


def _clear_of_the_edge(editor: str, kind: str, x: int, y: int) -> Steps:
    """Where two buttons meet, the pointer counts as on the one that it came from."""
    button = _under_pointer(editor, kind)
    yield from pointer.move(x, y - 2 * _EDGE)
    is_near_the_bottom = _under_pointer(editor, kind) != button
    return y + _EDGE if is_near_the_bottom else y - _EDGE


def _find(editor: str, kind: str, x: int, is_wanted: Callable[[str], bool]) -> Steps:
    """The height of the first such button from the top, or None."""
    _, bottom, _, height = box(editor, kind)
    for y in range(bottom + height - 2 * _HALF_A_ROW, bottom, -_SCAN_STEP):
        yield from pointer.move(x, y)
        if is_wanted(_under_pointer(editor, kind)):
            return (yield from _clear_of_the_edge(editor, kind, x, y))
    return None


def click_in_panel(name: str, having: str = "", *, at_row_end: bool = False, editor: str = GRAPH) -> Steps:
    """Click the button of an operator, or a property. `having` is a part of the call that the button makes."""
    left, _, width, _ = box(editor, "UI")
    x = left + (width - _TABS_WIDTH - 32 if at_row_end else width // 3)

    def is_wanted(found: str) -> bool:
        return found == name or (found.startswith(f"bpy.ops.quatinterp.{name}(") and having in found)

    y = yield from _find(editor, "UI", x, is_wanted)
    if y is None:
        raise LookupError(f"the panel has no button {name} {having}")
    yield from pointer.click(x, y)


def open_menu(editor: str, menu: str) -> Steps:
    """Open one of Blender's menus, and ours within it, which is its last entry."""
    left, bottom, width, height = box(editor)
    yield from pointer.move(left + width // 4, bottom + height - 60)
    with inside(editor):
        bpy.ops.wm.call_menu(name=menu)
    yield from turns()
    for key in ("END", "RIGHT_ARROW"):
        yield from pointer.press(key)


def choose_in_menu(index: int, editor: str = GRAPH, menu: str = "GRAPH_MT_key") -> Steps:
    yield from open_menu(editor, menu)
    for key in ("HOME", *["DOWN_ARROW"] * index, "RET"):
        yield from pointer.press(key)


def _click_last_row_of_redo_panel() -> Steps:
    left, bottom, _, _ = box(GRAPH, "HUD")
    yield from pointer.click(left + 60, bottom + _HALF_A_ROW + 2)
    yield from pointer.until_still(lambda: box(GRAPH, "HUD"))


def open_redo_panel() -> Steps:
    yield from pointer.until(lambda: box(GRAPH, "HUD")[3] > 1)
    yield from pointer.until_still(lambda: box(GRAPH, "HUD"))
    if box(GRAPH, "HUD")[3] < 3 * _HALF_A_ROW:
        yield from _click_last_row_of_redo_panel()


def adjust(name: str, *keys: str, text: str = "", across: float = 0.55) -> Steps:
    """Click an option in the redo panel, under Advanced if need be. Then press keys in its menu, or type its value."""
    yield from open_redo_panel()
    for _ in range(2):
        left, _, width, _ = box(GRAPH, "HUD")
        x = left + round(across * width)
        y = yield from _find(GRAPH, "HUD", x, lambda found: found == name)
        if y is not None:
            break
        yield from _click_last_row_of_redo_panel()
    else:
        raise LookupError(f"the redo panel has no option {name}")
    yield from pointer.click(x, y)
    for key in keys:
        yield from pointer.press(key)
    if text:
        yield from pointer.type_text(text)
    yield from rest()


def rest() -> Steps:
    """Take the pointer to where it lights nothing up."""
    left, bottom, width, height = box(GRAPH)
    yield from pointer.move(left + width - 60, bottom + height // 2)
    yield from turns()


def shortcut(key: str, **modifiers: bool) -> Steps:
    yield from rest()
    yield from pointer.press(key, **modifiers)


def overlay() -> Any:
    return importlib.import_module(f"{EXTENSION}.ui.overlay")


def wait_for_speed() -> Steps:
    """Until Show Speed has caught up with the last edit, and has drawn it."""
    yield from turns()
    yield from pointer.until(lambda: overlay().monitor.is_current(bpy.context))


def scrub(columns: list[int]) -> Steps:
    """Drag the playhead along the frame numbers of the Graph Editor."""
    _, bottom, _, height = box(GRAPH)
    yield from pointer.drag(columns, bottom + height - _HALF_A_ROW)
