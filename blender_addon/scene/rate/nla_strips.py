"""Stretching NLA strips.

Assigning to a strip makes Blender tidy its track: it refits meta strips, and deletes transitions that have no room at
that moment. `foreach_set` does not, so every strip is in its new place before Blender looks at any of them.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np

from ..fcurves import actions
from ..fcurves.edit import Edit
from ..playback.frames import ON_FRAME, UNCHANGED, Stretch
from .action_curves import held_curves, keeps_its_frames, stretch_easings, stretch_keys, stretch_modifiers
from .setting import is_read_only

if TYPE_CHECKING:
    from bpy.types import ID, NlaStrip

Layout = dict[str, float]

# The first four move a strip's end and push its neighbours, which the next two undo. The ends of the action's range
# are clamped to each other, and so are the blends: one of each is written twice.
_WRITE_ORDER = (
    "action_frame_start",
    "action_frame_end",
    "action_frame_start",
    "scale",
    "frame_start_raw",
    "frame_end_raw",
    "blend_in",
    "blend_out",
    "blend_in",
)


def _action_stretch(strip: NlaStrip, stretch: Stretch) -> Stretch:
    """An action that cannot be changed is played more slowly or quickly instead."""
    return UNCHANGED if strip.action and keeps_its_frames(strip.action) else stretch


def _scale_at_seams(layout: Layout, repeat: float) -> float:
    """The scale, a rounding error less where float32 would show a repeat's last pose in place of the next's first."""
    start, scale = np.float32(layout["frame_start_raw"]), np.float32(layout["scale"])
    length = np.float32(layout["action_frame_end"]) - np.float32(layout["action_frame_start"])
    period = (layout["action_frame_end"] - layout["action_frame_start"]) * layout["scale"]
    seams = layout["frame_start_raw"] + period * np.arange(1, ceil(repeat))
    frames = seams.round()[np.abs(seams - seams.round()) < ON_FRAME].astype(np.float32)
    if length <= 0 or not len(frames):
        return layout["scale"]
    into_repeat = np.fmod(frames - start, length * scale)
    shortfall = np.where(into_repeat > period / 2, length * scale - into_repeat, 0).max()
    return float(scale) * (1 - float(shortfall) / period - 3e-7) if shortfall else layout["scale"]


def _layout(strip: NlaStrip) -> Layout:
    return {name: getattr(strip, name) for name in _WRITE_ORDER}


def _stretched_layout(strip: NlaStrip, stretch: Stretch) -> Layout:
    layout = _layout(strip)
    layout["frame_start_raw"] = stretch.edge(strip.frame_start)
    layout["frame_end_raw"] = stretch.edge(strip.frame_end)
    layout["blend_in"] *= stretch.ratio
    layout["blend_out"] *= stretch.ratio
    if strip.action:
        inner = _action_stretch(strip, stretch)
        layout["action_frame_start"] = inner.edge(strip.action_frame_start)
        layout["action_frame_end"] = inner.edge(strip.action_frame_end)
        layout["scale"] *= stretch.ratio / inner.ratio
        layout["scale"] = _scale_at_seams(layout, strip.repeat)
    return layout


def _paths(row: Any, path: str) -> Iterator[tuple[NlaStrip, str]]:
    """The strips of a track or a meta strip, each with its path as an override spells it."""
    import bpy

    for strip in row.strips:
        own = f'{path}.strips["{bpy.utils.escape_identifier(strip.name)}"]'
        yield from _paths(strip, own)  # before their meta strip, which would otherwise scale them
        yield strip, own


def _order_for_reopening(owner: Any) -> None:
    """An override assigns its saved properties to the library's strips one by one, each clamped by the others.

    In the order that Blender would save them in, they give another layout. So they are listed in one that works.
    """
    override = owner.override_library
    saved = {own.rna_path: own for own in override.properties}
    for index, track in enumerate(owner.animation_data.nla_tracks):
        for strip, path in _paths(track, f"animation_data.nla_tracks[{index}]") if track.is_override_data else ():
            ends = ["action_frame_start", "action_frame_end"]
            if strip.action_frame_start > override.reference.path_resolve(path).action_frame_start:
                ends.reverse()
            for name in ("frame_start_raw", *ends, "scale", "frame_end_raw", "blend_out", "blend_in"):
                if own := saved.get(f"{path}.{name}"):
                    override.properties.remove(own)
                override.properties.add(f"{path}.{name}").operations.add("REPLACE")


def _lay_out(owner: ID, rows: list[Any], layouts: list[list[Layout]]) -> None:
    for name in _WRITE_ORDER:
        for row, row_layouts in zip(rows, layouts, strict=True):
            row.foreach_set(name, [layout[name] for layout in row_layouts])
    if owner.override_library:
        _order_for_reopening(owner)
    owner.update_tag()


def move_strips(edit: Edit, owner: Any, changes: dict[NlaStrip, Layout]) -> None:
    """Change the layout of some of a data-block's strips. The others stay where they are."""
    rows = [row.strips for row in (*owner.animation_data.nla_tracks, *actions.strips_of(owner)) if len(row.strips)]
    edit.on_failure(_lay_out, owner, rows, [[_layout(strip) for strip in row] for row in rows])
    _lay_out(owner, rows, [[_layout(strip) | changes.get(strip, {}) for strip in row] for row in rows])


def _stretch_controls(edit: Edit, strip: NlaStrip, stretch: Stretch, where: str) -> list[str]:
    """Its modifiers run in its action's frames. Its influence and time are keyed in the scene's."""
    inner = _action_stretch(strip, stretch)
    warnings = stretch_modifiers(edit, strip.modifiers, inner, where)
    for curve in strip.fcurves:
        # The time of a transition or a meta strip is a share of its length.
        gives_frames = curve.data_path == "strip_time" and strip.type == "CLIP"
        stretch_keys(edit, curve, stretch, inner if gives_frames else None)
        stretch_easings(edit, curve, stretch)
        warnings += stretch_modifiers(edit, curve.modifiers, stretch, where)
        if gives_frames and strip.use_animated_time and any(m.type != "CYCLES" for m in curve.modifiers):
            warnings.append(f"{where}: the modifiers of its Strip Time still give old frames: adjust them by hand")
    if strip.use_animated_time and strip.use_animated_time_cyclic and inner(0):
        warnings.append(
            f"{where}: its cyclic Strip Time counts from frame 0, so it shifts by {abs(inner(0)):g} frames: check its "
            "timing"
        )
    if strip.action and inner is stretch and any(not curve.mute for curve in held_curves(strip.action)):
        warnings.append(
            f"{where}: the curves that were skipped in {strip.action.name} are out of step with the rest: undo, and "
            "see to those curves first"
        )
    return warnings


def _keep_holding(edit: Edit, strip: NlaStrip) -> None:
    """A meta strip holds what plays at its very end, which rounding can put just past the last strip within it."""
    if len(strip.strips) and strip.frame_end % 1 and strip.strips[-1].extrapolation == "NOTHING":
        edit.set(strip.strips[-1], "extrapolation", "HOLD_FORWARD")


def _linked_controls(strip: NlaStrip, stretch: Stretch, where: str) -> list[str]:
    """An override saves where a library's strip lies, but neither its keys nor its modifiers."""
    keyed = any(len(curve.keyframe_points) > 1 or len(curve.modifiers) for curve in strip.fcurves)
    modified = len(strip.modifiers) and _action_stretch(strip, stretch) is stretch
    warning = (
        f"{where}: its own keys and modifiers come from a library, so they keep their old timing: change the rate in "
        "the library too"
    )
    return [warning] if keyed or modified else []


def stretch_strips(edit: Edit, owner: Any, stretch: Stretch, holder: ID | None = None) -> list[str]:
    """Stretch every strip of a data-block, which may be saved with another: its `holder`. Returns warnings."""
    strips, holder = actions.strips_of(owner), holder or owner
    if not strips or stretch.ratio == 1:
        return []
    if is_read_only(holder):
        return [
            f"{holder.name}: its linked NLA keeps its old timing: change the rate in its library, or make an editable "
            "override"
        ]
    tracks = owner.animation_data.nla_tracks
    move_strips(edit, owner, {strip: _stretched_layout(strip, stretch) for strip in strips})
    warnings = []
    for track in tracks:
        for strip in actions.strips_in(track.strips):
            where = f"{holder.name}, strip {strip.name}"
            _keep_holding(edit, strip)
            if holder.override_library and track.is_override_data:
                warnings += _linked_controls(strip, stretch, where)
            else:
                warnings += _stretch_controls(edit, strip, stretch, where)
    return warnings
