"""The sidebar panel and the menu. Both go in the order of the work: find, repair, then the tools."""

from typing import TYPE_CHECKING, NamedTuple

import bpy
from bpy.types import Context, Menu, UILayout

from . import contact_list, findings, forms, result, state

if TYPE_CHECKING:
    from bpy.stub_internal.rna_enums import RegionTypeItems


class _Button(NamedTuple):
    operator: str
    text: str
    icon: forms.Icon


_CHECK = _Button("quatinterp.check", "Check", "VIEWZOOM")
_REPAIRS = (
    _Button("quatinterp.fix_flips", "Fix Flips", "CHECKMARK"),
    _Button("quatinterp.remove_spikes", "Remove Spikes", "SHARPCURVE"),
)
_CURVE_TOOLS = (
    _Button("quatinterp.smooth", "Smooth...", "MOD_SMOOTH"),
    _Button("quatinterp.resample", "Resample...", "IPO_BEZIER"),
    _Button("quatinterp.reduce", "Reduce Keys...", "DECORATE_KEYFRAME"),
    _Button("quatinterp.convert", "Convert Mode...", "ORIENTATION_GIMBAL"),
)
_CLIP_TOOLS = (
    _Button("quatinterp.trim", "Trim...", "PREVIEW_RANGE"),
    _Button("quatinterp.close_loop", "Close Loop...", "FILE_REFRESH"),
    _Button("quatinterp.root_motion", "Root Motion...", "CON_LOCLIKE"),
)
_FOOT_TOOLS = (
    _Button("quatinterp.find_contacts", "Find Contacts...", "NLA_PUSHDOWN"),
    _Button("quatinterp.plant_feet", "Plant Feet...", "MOD_DYNAMICPAINT"),
)
_SCENE_TOOLS = (
    _Button("quatinterp.change_fps", "Change Frame Rate...", "TIME"),
    _Button("quatinterp.align_actions", "Align Actions", "NLA"),
    _Button("quatinterp.aim", "Aim at Selected", "CON_TRACKTO"),
)
_TOOLS = (_CURVE_TOOLS, _CLIP_TOOLS, _FOOT_TOOLS, _SCENE_TOOLS)


def _draw_buttons(context: Context, layout: UILayout, *buttons: _Button) -> None:
    """Each operator gets those of the panel's settings that it has."""
    for button in buttons:
        properties = layout.operator(button.operator, text=button.text, icon=button.icon)
        assert properties is not None
        for name in ("scope", "selected_range", "copy"):
            if name in properties.bl_rna.properties:
                setattr(properties, name, getattr(state.of(context), name))


class _Panel:
    bl_label = "Rotation Curves"
    bl_region_type: "RegionTypeItems" = "UI"
    bl_category = "Rotation"
    layout: UILayout | None

    def draw(self, context: Context) -> None:
        layout, panel = self.layout, state.of(context)
        assert layout
        layout.prop(panel, "scope")
        if context.area is None or context.area.type == "GRAPH_EDITOR":
            layout.prop(panel, "show_speed")
        row = layout.row()
        row.scale_y = 1.3
        _draw_buttons(context, row, _CHECK)
        if panel.is_current:
            findings.draw(context, layout)
        layout.separator()
        for tools in _TOOLS:
            _draw_buttons(context, layout.column(align=True), *tools)
            if tools is _FOOT_TOOLS:
                contact_list.draw(context, layout)
        forms.draw_advanced(layout, panel, "selected_range", "copy")
        result.draw(context, layout)


class QUATINTERP_PT_graph(_Panel, bpy.types.Panel):
    bl_space_type = "GRAPH_EDITOR"


class QUATINTERP_PT_dopesheet(_Panel, bpy.types.Panel):
    bl_space_type = "DOPESHEET_EDITOR"


class QUATINTERP_MT_tools(Menu):
    bl_label = "Rotation Curves"

    def draw(self, context: Context | None) -> None:
        layout = self.layout
        assert layout and context
        layout.operator_context = "INVOKE_DEFAULT"
        _draw_buttons(context, layout, _CHECK, *_REPAIRS)
        for tools in _TOOLS:
            layout.separator()
            _draw_buttons(context, layout, *tools)


def draw_menu_entry(self: Menu, context: Context) -> None:
    assert self.layout
    self.layout.separator()
    self.layout.menu("QUATINTERP_MT_tools")


CLASSES = (QUATINTERP_PT_graph, QUATINTERP_PT_dopesheet, QUATINTERP_MT_tools)
