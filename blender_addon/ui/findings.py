"""The part of the panel that lists what Check found."""

import bpy
from bpy.types import Context, OperatorProperties, UILayout

from quatinterp_core.animation.names import counted, frame_text
from quatinterp_core.jobs.report import KINDS

from . import remedies, state, wording
from .state import QUATINTERP_PG_entry

_LETTERS_FOR_ICONS = 6  # that a row loses to its two icons
_LETTERS_FOR_REMEDY = 3.7


def _row_text(context: Context, fault: QUATINTERP_PG_entry) -> str:
    """The fullest wording that fits."""
    frame, label = frame_text(round(fault.frame, 2)), KINDS[fault.kind].label
    wordings = (
        f"{fault.name}, frame {frame}: {label}",
        f"{fault.name}, {frame}: {label}",
        f"{fault.name}, frame {frame}",
    )
    room = wording.letters_across(context) - _LETTERS_FOR_ICONS
    return next((text for text in wordings if len(text) <= room), f"{frame}: {fault.name}")


class QUATINTERP_UL_faults(bpy.types.UIList):
    def draw_item(
        self,
        context: Context | None,
        layout: UILayout,
        data: state.QUATINTERP_PG_state | None,
        item: QUATINTERP_PG_entry | None,
        icon: int | None,
        active_data: object,
        active_property: str | None,
        index: int | None = 0,
        flt_flag: int | None = 0,
    ) -> None:
        assert context and data and item
        row = layout.split(factor=1 - _LETTERS_FOR_REMEDY / wording.letters_across(context))
        place, remedy = row.row(), row.row()
        place.alignment, remedy.alignment = "LEFT", "RIGHT"
        is_error = KINDS[item.kind].severity == "error"
        go_there = place.operator(
            "quatinterp.show_fault", text=_row_text(context, item), icon="ERROR" if is_error else "INFO", emboss=False
        )
        assert go_there is not None
        go_there.index = index
        remedies.draw_button(remedy, item, data.copy, labelled=False)


def _draw_summary(context: Context, layout: UILayout) -> None:
    panel = state.of(context)
    errors = sum(KINDS[fault.kind].severity == "error" for fault in panel.faults)
    counts = {"fault": errors, "warning": len(panel.faults) - errors}
    found = [counted(count, noun) for noun, count in counts.items() if count]
    text = f"{', '.join(found) or 'No faults'} in {counted(panel.tracks, 'curve')}"
    layout.label(text=text, icon="NONE" if found else "CHECKMARK")


def draw(context: Context, layout: UILayout) -> None:
    panel = state.of(context)
    _draw_summary(context, layout)
    if not panel.faults:
        return
    layout.template_list("QUATINTERP_UL_faults", "", panel, "faults", panel, "active", rows=3, maxrows=8)
    if 0 <= panel.active < len(panel.faults):
        fault = panel.faults[panel.active]
        wording.draw_paragraph(context, layout, f"{KINDS[fault.kind].label.capitalize()}. {KINDS[fault.kind].effect}.")
        remedies.draw_button(layout, fault, panel.copy, labelled=True)
    else:
        layout.label(text="Click one to go there")
    buttons: list[OperatorProperties | None] = []
    if any(KINDS[fault.kind].repairable for fault in panel.faults):
        row = layout.row()
        row.scale_y = 1.3
        buttons.append(row.operator("quatinterp.fix_listed", icon="CHECKMARK"))
    if any(fault.mendable for fault in panel.faults):
        buttons.append(layout.operator("quatinterp.remove_listed_spikes", icon="SHARPCURVE"))
    for button in buttons:
        assert button is not None
        button.copy = panel.copy


CLASSES = (QUATINTERP_UL_faults,)
