"""Making NLA strips play what is kept of an action at the scene frames where they played it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from quatinterp_core.animation.names import frame_text, printable
from quatinterp_core.animation.reshaping import Cut

from ..fcurves.actions import Use
from ..fcurves.edit import Edit
from ..playback.frames import Stretch
from ..rate.action_curves import stretch_modifiers
from ..rate.nla_strips import Layout, move_strips
from ..rate.setting import is_read_only

if TYPE_CHECKING:
    from bpy.types import NlaStrip

_ROUNDING = 1e-3  # frames


def _can_shrink(owner: Any, strip: NlaStrip) -> bool:
    """Whether nothing is timed from its ends: no repeat, blend, transition or meta strip."""
    row = next((own for track in owner.animation_data.nla_tracks if strip in (own := list(track.strips))), None)
    if row is None or strip.repeat != 1 or strip.blend_in or strip.blend_out or strip.use_auto_blend:
        return False
    index = row.index(strip)
    return not any(other.type == "TRANSITION" for other in row[max(index - 1, 0) : index + 2])


def _layout(owner: Any, strip: NlaStrip, cut: Cut) -> tuple[Layout, bool]:
    """And whether it then plays only frames that are kept."""
    start, end = strip.action_frame_start, strip.action_frame_end
    first, last = max(start, cut.first), min(end, cut.last)
    if last - first < _ROUNDING or not _can_shrink(owner, strip):
        is_within = max(first - start, end - last) < _ROUNDING
        return {"action_frame_start": start + cut.shift, "action_frame_end": end + cut.shift}, is_within
    head, tail = (end - last, first - start) if strip.use_reverse else (first - start, end - last)
    layout = {
        "action_frame_start": first + cut.shift,
        "action_frame_end": last + cut.shift,
        "frame_start_raw": strip.frame_start + head * strip.scale,
        "frame_end_raw": strip.frame_end - tail * strip.scale,
    }
    return layout, True


def follow(edit: Edit, use: Use, cut: Cut, old_end: float) -> list[str]:
    """Fit the strip of a use to the cut of a clip that ended on `old_end`. Returns warnings."""
    owner, strip = use.owner, use.holder
    where = printable(f"{owner.name}, strip {strip.name}")
    kept = f"frames {frame_text(cut.start)} to {frame_text(cut.last + cut.shift)}"
    if is_read_only(owner):
        return [
            f"{where}: it comes from a library, so it does not follow its action, which now has {kept}: set its "
            "frames in the library"
        ]
    if strip.use_animated_time:
        return [f"{where}: its Strip Time is keyed, so check that against its action, which now has {kept}"]
    stops_short = cut.last > old_end + _ROUNDING and abs(strip.action_frame_end - old_end) < _ROUNDING
    layout, fits = _layout(owner, strip, cut)
    move_strips(edit, owner, {strip: layout})
    stretch_modifiers(edit, strip.modifiers, Stretch(1.0, 0.0, cut.shift), where)
    if not fits:
        return [
            f"{where}: it keeps its length, so it also plays frames that were cut off: its action now has {kept}. Set "
            "its frames under Action Clip in the NLA editor"
        ]
    return [
        f"{where}: it keeps its length, so it ends before its action, which now has {kept}. Set its frames under "
        "Action Clip in the NLA editor"
    ] * stops_short
