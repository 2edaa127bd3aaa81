"""Stretching actions: their keys, F-curve modifiers, ranges and markers."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial import Polynomial

from quatinterp_core.animation.names import Place
from quatinterp_core.jobs.report import Skipped

from ..fcurves import actions, keys
from ..fcurves.edit import Edit
from ..playback.frames import ON_FRAME, Stretch
from .setting import set_range

if TYPE_CHECKING:
    from bpy.types import Action, FCurve, FModifier

_STEPS_CHECKED = 2000  # of a Stepped modifier, on either side of its offset


def _stretch_generator(edit: Edit, modifier: Any, stretch: Stretch) -> None:
    old_frame = Polynomial([-stretch(0) / stretch.ratio, 1 / stretch.ratio])
    coefficients = list(modifier.coefficients)
    edit.on_failure(setattr, modifier, "coefficients", tuple(coefficients))
    if modifier.mode == "POLYNOMIAL":
        expanded = Polynomial(coefficients)(old_frame).coef
        coefficients[: len(expanded)] = expanded
    else:  # a product of factors, each a slope and an intercept
        for i in range(0, len(coefficients) - 1, 2):
            slope, intercept = coefficients[i : i + 2]
            coefficients[i : i + 2] = slope / stretch.ratio, intercept + slope * old_frame(0)
    modifier.coefficients = coefficients


def _tidied(frames: float) -> float:
    """Without the rounding errors that an earlier change of rate has left."""
    return round(frames, 2) if abs(frames - round(frames, 2)) < 2e-6 * max(abs(frames), 1) else frames


def _step_at_boundaries(step: float, offset: float) -> float:
    """A Stepped modifier's step, a rounding error less where float32 would show a new pose a frame late."""
    counts = np.arange(-_STEPS_CHECKED, _STEPS_CHECKED)
    boundaries = offset + step * counts
    whole = np.abs(boundaries - boundaries.round()) < ON_FRAME
    elapsed = boundaries[whole].round().astype(np.float32) - np.float32(offset)
    options = np.float32(step) - np.spacing(np.float32(step)) * np.arange(8, dtype=np.float32)
    late = np.trunc(elapsed / options[:, None]) != counts[whole]
    return float(options[late.sum(axis=1).argmin()])


def _stretch_modifier(edit: Edit, modifier: Any, stretch: Stretch) -> None:
    ratio, kind = stretch.ratio, modifier.type
    if modifier.use_restricted_range or (kind == "STEPPED" and (modifier.use_frame_start or modifier.use_frame_end)):
        fades = {name: getattr(modifier, name) for name in ("blend_in", "blend_out")}
        for name, length in fades.items():  # a shorter range clamps them, so they are put back after it
            edit.on_failure(setattr, modifier, name, length)
        set_range(edit, modifier, stretch.edge(modifier.frame_start), stretch.edge(modifier.frame_end))
        for name, length in fades.items():
            edit.set(modifier, name, length * ratio)
    if kind == "NOISE":
        edit.set(modifier, "scale", modifier.scale * ratio)
        edit.set(modifier, "offset", stretch(modifier.offset))
    elif kind == "STEPPED":
        step, offset = _tidied(modifier.frame_step * ratio), _tidied(stretch(modifier.frame_offset))
        edit.set(modifier, "frame_step", _step_at_boundaries(step, offset))
        edit.set(modifier, "frame_offset", offset)
    elif kind == "FNGENERATOR":
        edit.set(modifier, "phase_offset", modifier.phase_offset - modifier.phase_multiplier * stretch(0) / ratio)
        edit.set(modifier, "phase_multiplier", modifier.phase_multiplier / ratio)
    elif kind == "GENERATOR":
        _stretch_generator(edit, modifier, stretch)
    elif kind == "LIMITS" and (modifier.use_min_x or modifier.use_max_x):
        edit.on_failure(setattr, modifier, "max_x", modifier.max_x)
        set_range(edit, modifier, stretch(modifier.min_x), stretch(modifier.max_x), ("min_x", "max_x"))
    elif kind == "ENVELOPE":
        for point in modifier.control_points:
            edit.set(point, "frame", stretch(point.frame))


def stretch_modifiers(edit: Edit, modifiers: Iterable[FModifier], stretch: Stretch, where: object) -> list[str]:
    """Returns warnings, which start with `where`."""
    if stretch.ratio == 1 and not stretch.shift:
        return []
    for modifier in modifiers:
        _stretch_modifier(edit, modifier, stretch)
    if stretch.ratio == 1:
        return []
    # Legacy noise, the only kind in 4.2, takes its pattern from its scale.
    if any(m.type == "NOISE" and not m.mute and getattr(m, "use_legacy_noise", True) for m in modifiers):
        return [
            f"{where}: its noise modifier keeps its speed, but not its pattern: to keep that, undo and bake it first"
        ]
    return []


def stretch_keys(edit: Edit, curve: FCurve, stretch: Stretch, values: Stretch | None = None) -> None:
    """`values` is for a curve whose values are frames too."""
    if len(curve.keyframe_points):
        old = keys.read(curve)
        new = old.retimed(stretch.ratio, stretch.anchor)
        edit.write(curve, new.mapped(values.ratio, values(0)) if values else new, was=old)


def stretch_easings(edit: Edit, curve: FCurve, stretch: Stretch) -> None:
    keys.stretch_easings(curve, stretch.ratio)
    edit.on_failure(keys.stretch_easings, curve, 1 / stretch.ratio)


def _held_paths(action: Action, curves: Iterable[FCurve]) -> dict[str, str]:
    """A property's components stay together: stretching only some of a quaternion's would tear it apart."""
    return {curve.data_path: reason for curve in curves if (reason := actions.why_read_only(action, [curve]))}


def held_curves(action: Action) -> list[FCurve]:
    """The curves that keep their old frames."""
    held = []
    for curves in actions.curves_by_slot(action).values():
        paths = _held_paths(action, curves)
        held += [curve for curve in curves if curve.data_path in paths]
    return held


def keeps_its_frames(action: Action) -> bool:
    """Whether no part of the action can be stretched."""
    return bool(actions.why_read_only(action, [])) or 0 < len(held_curves(action)) == len(actions.curves_in(action))


def stretch_action(
    edit: Edit, action: Action, stretch: Stretch, written: set[tuple[Action, int, str]]
) -> tuple[list[Skipped], list[str]]:
    """Stretch its curves, but for the keys of the tracks already `written`, then its range and markers."""
    skipped, warnings = [], []
    for slot, curves in actions.curves_by_slot(action).items():
        reasons = _held_paths(action, curves)
        for curve in actions.looked_up(curves):
            place = Place(action.name, "", curve.data_path)
            if curve.data_path in reasons:
                skipped.append(Skipped.at(place, f"it keeps its old frames, since {reasons[curve.data_path]}"))
                continue
            if (action, slot, curve.data_path) not in written:
                stretch_keys(edit, curve, stretch)
            stretch_easings(edit, curve, stretch)
            warnings += stretch_modifiers(edit, curve.modifiers, stretch, place)
    if not keeps_its_frames(action):
        if action.use_frame_range:
            set_range(edit, action, stretch.edge(action.frame_start), stretch.edge(action.frame_end))
        for marker in action.pose_markers:
            edit.set(marker, "frame", stretch.cut(marker.frame))
    return list(dict.fromkeys(skipped)), list(dict.fromkeys(warnings))
