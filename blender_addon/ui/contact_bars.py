"""Contacts as bars along the bottom of the Timeline, the Dope Sheet and the Graph Editor, and dragging them there."""

from typing import Any

import bpy
from bpy.types import Context, Event

from quatinterp_core.animation.names import printable

from . import contacts, state
from .contact_list import Edits, to_scene
from .contacts import QUATINTERP_PG_sheet
from .job import Status

COLOURS = ((1.0, 0.55, 0.15, 1.0), (0.3, 0.75, 0.35, 1.0), (0.35, 0.6, 1.0, 1.0), (0.85, 0.45, 0.85, 1.0))
UNFIT = (0.5, 0.5, 0.5, 1.0)
_BACKDROP, _TEXT = (0.06, 0.06, 0.06, 0.8), (1.0, 1.0, 1.0, 1.0)

# Lengths are in pixels at a resolution scale of 1.
_ROW, _GAP, _FONT_SIZE = 16, 2, 11
_ABOVE_SCROLL_BAR, _ABOVE_MARKERS = 16, 42
_RULER = 23
_INDENT, _PAST_THE_SCALE = 8, 44  # of a foot's name
_GRIP = 5  # how near to a bar's end takes that end

_EDITORS = {"Dopesheet": bpy.types.SpaceDopeSheetEditor, "Graph Editor": bpy.types.SpaceGraphEditor}
_MODES = ("TIMELINE", "DOPESHEET", "ACTION", "FCURVES")
_KEYS = ("LEFTMOUSE", "X", "DEL")

_handlers: list[tuple[Any, object]] = []
_shortcuts: list[tuple[Any, object]] = []


class Rows:
    """Where one region shows the contacts: a row for each foot, the first on top."""

    def __init__(self, context: Context, sheet: QUATINTERP_PG_sheet) -> None:
        assert context.region and context.preferences and context.scene
        self._context, self._view, self._sheet = context, context.region.view2d, sheet
        self.scale, self.feet = context.preferences.system.ui_scale, [foot.name for foot in sheet.feet]
        has_markers = len(context.scene.timeline_markers) and getattr(context.space_data, "show_markers", False)
        self.bottom = (_ABOVE_MARKERS if has_markers else _ABOVE_SCROLL_BAR) * self.scale
        room = context.region.height - _RULER * self.scale - self.bottom
        self.height = max(min(_ROW * self.scale, room / len(self.feet)), 0)

    def x(self, frame: float) -> float:
        return self._view.view_to_region(to_scene(self._context, frame), 0, clip=False)[0]  # type: ignore[index]

    def frame(self, x: float) -> float:
        return to_scene(self._context, self._view.region_to_view(x, 0)[0], invert=True)  # type: ignore[index]

    def y(self, foot: str) -> float:
        return self.bottom + self.height * (len(self.feet) - 1 - self.feet.index(foot))

    def ends(self, first: int, last: int) -> tuple[float, float]:
        """A bar covers its first and last frame whole."""
        return self.x(first - 0.5), self.x(last + 0.5)

    def foot_at(self, y: float) -> str | None:
        return next((foot for foot in self.feet if 0 <= y - self.y(foot) < self.height), None)

    def grip_at(self, foot: str, x: float) -> tuple[int, tuple[bool, bool]] | None:
        """The nearest contact within reach, and whether its first and its last frame are taken."""
        reach = _GRIP * self.scale
        bars = {i: self.ends(c.first, c.last) for i, c in enumerate(self._sheet.contacts) if c.name == foot}
        gaps = {index: max(min(ends) - x, x - max(ends)) for index, ends in bars.items()}
        index = min(gaps, key=gaps.__getitem__, default=None)
        if index is None or gaps[index] > reach:
            return None
        start, end = bars[index]
        inwards = min(reach / max(abs(end - start), 1), 1 / 3)
        share = (x - start) / (end - start or 1)
        return index, (share < 1 - inwards, share > inwards)


def _shown(context: Context) -> QUATINTERP_PG_sheet | None:
    is_on = state.of(context).show_contacts and getattr(context.space_data, "mode", "") in _MODES
    return contacts.active(context) if is_on else None


def _draw() -> None:
    context = bpy.context
    sheet = _shown(context)
    if sheet is None or context.region is None:
        return
    from . import chart  # only now, since it needs the GPU

    rows, fits = Rows(context, sheet), sheet.fits()
    gap = min(_GAP * rows.scale, rows.height / 4)
    indent = _PAST_THE_SCALE if isinstance(context.space_data, bpy.types.SpaceGraphEditor) else _INDENT
    for number, (foot, spans) in enumerate(sheet.spans().items()):
        bottom, top = rows.y(foot), rows.y(foot) + rows.height
        chart.fill([(0, context.region.width)], bottom, top, _BACKDROP)
        colour = COLOURS[number % len(COLOURS)] if fits else UNFIT
        chart.fill([rows.ends(int(first), int(last)) for first, last in spans], bottom + gap, top - gap, colour)
        label = printable(foot) + ("" if fits else ": the timing has changed")
        size = min(_FONT_SIZE * rows.scale, rows.height)
        chart.write(label, indent * rows.scale, bottom + rows.height / 4, size, _TEXT)


class QUATINTERP_OT_drag_contact(Edits, bpy.types.Operator):
    """Drag a contact's bar or one of its ends, or drag along its row to draw a new one. X deletes one"""

    bl_idname = "quatinterp.drag_contact"
    bl_label = "Edit Contact"
    bl_options = {"UNDO", "INTERNAL", "BLOCKING"}

    def edit(self, context: Context, sheet: QUATINTERP_PG_sheet) -> None:
        raise ValueError("This follows the pointer: from a script, call move_contact")

    def invoke(self, context: Context, event: Event) -> Status:
        """Outside the rows, the editor gets the event as if we were not there."""
        sheet = _shown(context)
        if sheet is None:
            return {"PASS_THROUGH"}
        rows = Rows(context, sheet)
        foot = rows.foot_at(event.mouse_region_y)
        if foot is None:
            return {"PASS_THROUGH"}
        grip = rows.grip_at(foot, event.mouse_region_x)
        if event.type != "LEFTMOUSE":
            if grip is None:
                return {"CANCELLED"}
            sheet.contacts.remove(grip[0])
            contacts.redraw(self, context)
            return {"FINISHED"}
        self._foot, self._grip, self._before = foot, grip, sheet.spans()
        self._from, self._range = rows.frame(event.mouse_region_x), sheet.whole_range()
        self._others = sheet.spans()
        if grip:
            contact = sheet.contacts[grip[0]]
            self._span = contact.first, contact.last
            self._others[foot].remove(self._span)
        assert context.window_manager
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def _dragged_to(self, frame: float) -> list[tuple[float, float]]:
        """What becomes of the contact, within the action's keys."""
        (start, end), by = self._range, round(frame - self._from)
        if self._grip is None:
            first, last = sorted((round(self._from), round(frame)))
            return [(max(first, start), min(last, end))] if by and first <= end and last >= start else []
        (first, last), (takes_first, takes_last) = self._span, self._grip[1]
        least = min(start - first, 0) if takes_first else first - last
        most = max(end - last, 0) if takes_last else last - first
        by = min(max(by, least), most)
        return [(first + by * takes_first, last + by * takes_last)]

    def modal(self, context: Context, event: Event) -> Status:
        sheet = contacts.active(context)
        if sheet is None:
            return {"CANCELLED"}
        if event.type in ("ESC", "RIGHTMOUSE"):
            sheet.put(self._before)
            return {"CANCELLED"}
        if event.type == "MOUSEMOVE":
            dragged = self._dragged_to(Rows(context, sheet).frame(event.mouse_region_x))
            sheet.put(self._others | {self._foot: self._others[self._foot] + dragged})
            contacts.redraw(self, context)
        if event.type == "LEFTMOUSE" and event.value == "RELEASE":
            return {"CANCELLED"} if sheet.spans() == self._before else {"FINISHED"}
        return {"RUNNING_MODAL"}


def register() -> None:
    assert bpy.context.window_manager
    config = bpy.context.window_manager.keyconfigs.addon
    for name, space in _EDITORS.items():
        _handlers.append((space, space.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL")))
        if config:
            kind: Any = "GRAPH_EDITOR" if space is bpy.types.SpaceGraphEditor else "DOPESHEET_EDITOR"
            items: Any = config.keymaps.new(name, space_type=kind).keymap_items
            _shortcuts.extend((items, items.new(QUATINTERP_OT_drag_contact.bl_idname, key, "PRESS")) for key in _KEYS)


def unregister() -> None:
    while _shortcuts:
        items, item = _shortcuts.pop()
        items.remove(item)
    while _handlers:
        space, handler = _handlers.pop()
        space.draw_handler_remove(handler, "WINDOW")


CLASSES = (QUATINTERP_OT_drag_contact,)
