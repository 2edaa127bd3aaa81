"""The last job's result: a few lines in the panel, the worst first, and all of it on request."""

import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

import bpy
from bpy.props import CollectionProperty, IntProperty, StringProperty
from bpy.types import Context, Event, UILayout

from quatinterp_core.jobs import digest
from quatinterp_core.jobs.digest import Line
from quatinterp_core.jobs.report import Report

from . import forms, wording

if TYPE_CHECKING:
    from bpy.stub_internal.rna_enums import OperatorReturnItems

PROBLEMS = ("error", "warning", "skipped")
_ICONS: dict[str, forms.Icon] = {"error": "CANCEL", "warning": "ERROR", "skipped": "ERROR", "summary": "CHECKMARK"}
_PREFIXES = {"skipped": "Skipped ", "fixed": "Fixed "}
_MOST_ROWS = 10
_FEWEST_ROWS = 3  # of a line that is cut short: less says nothing
_LETTERS_FOR_ICON = 2
_DIALOG_WIDTH = 720
_DIALOG_LETTERS = 115


def _worded(lines: Iterable[Line]) -> list[Line]:
    return [Line(severity, wording.sentence(_PREFIXES.get(severity, "") + text)) for severity, text in lines]


def brief(report: Report) -> list[Line]:
    """What is to be said beside its summary, with like notes counted together."""
    return _worded(digest.lines(report))


def _add(collection: "bpy.types.bpy_prop_collection_idprop[QUATINTERP_PG_line]", lines: Iterable[Line]) -> None:
    for severity, text in lines:
        entry = collection.add()
        entry.severity, entry.name = severity, text


class QUATINTERP_PG_line(bpy.types.PropertyGroup):
    """Its name is its text, which is what a list searches."""

    severity: StringProperty()  # type: ignore[valid-type]


class QUATINTERP_PG_result(bpy.types.PropertyGroup):
    job: StringProperty()  # type: ignore[valid-type]
    lines: CollectionProperty(type=QUATINTERP_PG_line)  # type: ignore[valid-type]
    everything: CollectionProperty(type=QUATINTERP_PG_line)  # type: ignore[valid-type]
    rows: CollectionProperty(type=QUATINTERP_PG_line)  # type: ignore[valid-type]
    active_row: IntProperty(name="Note", default=-1)  # type: ignore[valid-type]

    def forget(self) -> None:
        self.job = ""
        for collection in (self.lines, self.everything, self.rows):
            collection.clear()

    def _keep(self, job: str, lines: list[Line], everything: list[Line]) -> None:
        self.forget()
        self.job = job
        _add(self.lines, lines)
        _add(self.everything, everything)

    def keep_report(self, job: str, report: Report, notes: list[Line]) -> None:
        """`notes` are what the panel shows of it."""
        summary = Line("skipped" if report.all_skipped else "summary", wording.sentence(report.summary))
        shown = [summary, *(line for line in notes if line.severity != "more")]
        self._keep(job, shown, [summary, *_worded(digest.every_line(report))])

    def keep_error(self, job: str, message: str) -> None:
        self._keep(job, [Line("error", message)], [Line("error", message)])


def _of(context: Context) -> QUATINTERP_PG_result:
    return context.window_manager.quatinterp.result  # type: ignore[union-attr]


def _fitted(lines: list[QUATINTERP_PG_line], letters: int) -> list[tuple[str, list[str]]]:
    """The severity and the rows of each line that has room. The summary gives way to a problem."""
    fitted, room = [], _MOST_ROWS
    has_problem = any(line.severity in PROBLEMS for line in lines[1:])
    for index, line in enumerate(lines):
        most = _FEWEST_ROWS if index == 0 and has_problem else room
        if most < min(_FEWEST_ROWS, len(textwrap.wrap(line.name, letters))):
            break
        rows = textwrap.wrap(line.name, letters, max_lines=most, placeholder="...")
        fitted.append((line.severity, rows))
        room -= len(rows)
    return fitted


def draw(context: Context, layout: UILayout) -> None:
    result = _of(context)
    if not result.job:
        return
    heading, body = layout.panel("quatinterp_result", default_closed=False)
    heading.label(text=f"Result of {result.job}")
    if not body:
        return
    for severity, rows in _fitted(list(result.lines), wording.letters_across(context) - _LETTERS_FOR_ICON):
        beside = body.row(align=True)
        icon = beside.column()
        icon.scale_y = 0.8
        icon.label(text="", icon=_ICONS.get(severity, "INFO"))
        wording.draw_rows(beside, rows)
    count = len(result.everything) - 1
    body.operator("quatinterp.show_result", text=f"Show All ({count:,})..." if count else "Show All...")


class QUATINTERP_UL_result(bpy.types.UIList):
    def draw_item(
        self,
        context: Context | None,
        layout: UILayout,
        data: QUATINTERP_PG_result | None,
        item: QUATINTERP_PG_line | None,
        icon: int | None,
        active_data: object,
        active_property: str | None,
        index: int | None = 0,
        flt_flag: int | None = 0,
    ) -> None:
        assert item
        mark = _ICONS.get(item.severity, "INFO") if item.severity else "BLANK1"
        layout.label(text=item.name, icon=mark, translate=False)


class QUATINTERP_OT_show_result(bpy.types.Operator):
    """List all that the last job found, changed and skipped, to read or to copy"""

    bl_idname = "quatinterp.show_result"
    bl_label = "Show All"
    bl_options = {"INTERNAL"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(_of(context).job)

    def invoke(self, context: Context, event: Event) -> "set[OperatorReturnItems]":
        assert context.window_manager
        result = _of(context)
        result.rows.clear()
        for line in result.everything:
            first, *others = textwrap.wrap(line.name, _DIALOG_LETTERS) or [""]
            _add(result.rows, [Line(line.severity, first), *(Line("", row) for row in others)])
        return context.window_manager.invoke_props_dialog(
            self, width=_DIALOG_WIDTH, title=f"Result of {result.job}", confirm_text="Copy to Clipboard"
        )

    def draw(self, context: Context) -> None:
        assert self.layout
        result = _of(context)
        rows = min(max(len(result.rows), _FEWEST_ROWS), 2 * _MOST_ROWS)
        self.layout.template_list("QUATINTERP_UL_result", "", result, "rows", result, "active_row", rows=rows)

    def execute(self, context: Context) -> "set[OperatorReturnItems]":
        assert context.window_manager
        context.window_manager.clipboard = "\n".join(line.name for line in _of(context).everything)
        return {"FINISHED"}


CLASSES = (QUATINTERP_PG_line, QUATINTERP_PG_result, QUATINTERP_UL_result, QUATINTERP_OT_show_result)
