"""The sidebar panel, its list of faults, and the menu."""

import textwrap
from typing import Any

import bpy
from bpy.types import Context, UILayout

from quatinterp_core.animation.names import counted, frame_text
from quatinterp_core.jobs.report import KINDS

from . import scope

# Operator, label, icon, and whether it takes the panel's scope.
_TOOLS = (
    ("quatinterp.smooth", "Smooth...", "MOD_SMOOTH", True),
    ("quatinterp.resample", "Resample...", "IPO_BEZIER", True),
    ("quatinterp.reduce", "Reduce Keys...", "DECORATE_KEYFRAME", True),
    ("quatinterp.change_fps", "Change Frame Rate...", "TIME", False),
    ("quatinterp.align_actions", "Align Actions", "NLA", True),
    ("quatinterp.aim", "Aim at Selected", "CON_TRACKTO", False),
)
_CHECK = ("quatinterp.check", "Check", "VIEWZOOM", True)
_FIX = ("quatinterp.fix_flips", "Fix Flips", "CHECKMARK", True)
_SPIKES = ("quatinterp.remove_spikes", "Remove Spikes", "IPO_ELASTIC", True)


def _button(layout: Any, state: Any, operator: str, text: str, icon: str, scoped: bool) -> None:
    properties = layout.operator(operator, text=text, icon=icon)
    for name in ("scope", "selected_range", "copy") if scoped else ():
        setattr(properties, name, getattr(state, name))


def _letters_across(context: Any) -> int:
    """About how many fit on a line of the sidebar. Blender cuts a longer label short."""
    width = context.region.width / (context.preferences.system.ui_scale or 1) if context.region else 280
    return max(int((width - 55) / 6), 12)


def _paragraph(context: Context, layout: UILayout, text: str) -> None:
    column = layout.column(align=True)
    column.scale_y = 0.8
    for line in textwrap.wrap(text, _letters_across(context)):
        column.label(text=line)


class QUATINTERP_UL_faults(bpy.types.UIList):
    def draw_item(
        self,
        context: Any,
        layout: Any,
        data: Any,
        item: Any,
        icon: Any,
        active_data: Any,
        active_property: Any,
        index: Any = 0,
        flt_flag: Any = 0,
    ) -> None:
        kind = KINDS[item.kind]
        row = layout.row()
        row.alignment = "LEFT"
        frame = frame_text(round(item.frame, 2))
        wordings = (f"{item.name}, frame {frame}: {kind.label}", f"{item.name}, frame {frame}")
        text = next((text for text in wordings if len(text) + 4 <= _letters_across(context)), f"{frame}: {item.name}")
        row.operator(
            "quatinterp.show_fault", text=text, icon="ERROR" if kind.severity == "error" else "INFO", emboss=False
        ).index = index


def _draw_findings(context: Context, layout: Any, state: Any) -> None:
    errors = sum(KINDS[fault.kind].severity == "error" for fault in state.faults)
    found = [
        counted(count, noun) for count, noun in ((errors, "fault"), (len(state.faults) - errors, "warning")) if count
    ]
    layout.label(
        text=f"{', '.join(found) or 'No faults'} in {counted(state.tracks, 'track')}",
        icon="NONE" if found else "CHECKMARK",
    )
    if state.skipped:
        _paragraph(context, layout, f"{state.skipped} skipped: the Info editor says why")
    if not state.faults:
        return
    layout.template_list("QUATINTERP_UL_faults", "", state, "faults", state, "active", rows=3, maxrows=8)
    if 0 <= state.active < len(state.faults):
        kind = KINDS[state.faults[state.active].kind]
        _paragraph(context, layout, f"{kind.label.capitalize()}. {kind.effect}.")
    else:
        layout.label(text="Click one to go there")
    if any(KINDS[fault.kind].repairable for fault in state.faults):
        row = layout.row()
        row.scale_y = 1.3
        row.operator("quatinterp.fix_listed", icon="CHECKMARK").copy = state.copy
    if any(fault.mendable for fault in state.faults):
        layout.operator("quatinterp.remove_listed_spikes", icon="SHARPCURVE").copy = state.copy


class _Panel:
    bl_label = "Rotation Curves"
    bl_region_type: Any = "UI"
    bl_category = "Rotation"
    layout: Any

    def draw(self, context: Any) -> None:
        layout, state = self.layout, context.window_manager.quatinterp
        scope.draw_scope(layout, state)
        row = layout.row()
        row.scale_y = 1.3
        _button(row, state, *_CHECK)
        if state.is_current:
            _draw_findings(context, layout, state)
        layout.separator()
        column = layout.column(align=True)
        for tool in _TOOLS:
            _button(column, state, *tool)


class QUATINTERP_PT_graph(_Panel, bpy.types.Panel):
    bl_space_type = "GRAPH_EDITOR"


class QUATINTERP_PT_dopesheet(_Panel, bpy.types.Panel):
    bl_space_type = "DOPESHEET_EDITOR"


class QUATINTERP_MT_tools(bpy.types.Menu):
    bl_label = "Rotation Curves"

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.operator_context = "INVOKE_DEFAULT"
        for group in ((_CHECK, _FIX, _SPIKES), _TOOLS):
            for tool in group:
                _button(layout, context.window_manager.quatinterp, *tool)
            if group is not _TOOLS:
                layout.separator()


def draw_menu_entry(self: Any, context: Any) -> None:
    self.layout.separator()
    self.layout.menu("QUATINTERP_MT_tools")


CLASSES = (QUATINTERP_UL_faults, QUATINTERP_PT_graph, QUATINTERP_PT_dopesheet, QUATINTERP_MT_tools)
