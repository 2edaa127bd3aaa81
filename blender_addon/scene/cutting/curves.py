"""Cutting one F-curve, so that the frames that are kept play as they did."""

from __future__ import annotations

from dataclasses import replace
from math import ceil, floor
from typing import TYPE_CHECKING, Any

import numpy as np

from quatinterp_core.animation.channel import BEZIER, CONSTANT, PER_KEY, Channel
from quatinterp_core.animation.reshaping import Cut

from ..fcurves import keys
from ..fcurves.edit import Edit
from ..playback.frames import ON_FRAME, Stretch
from ..rate.action_curves import stretch_modifiers

if TYPE_CHECKING:
    from bpy.types import FCurve

_JUMP = 1 / 64  # frames for the jump between two laps: Blender merges keys within 0.01
_NO_JUMP = 1e-6
_LOOKS = np.array([0.0, 0.25, 0.5, 0.75])  # within each frame
_SAME = 1e-3  # of the values that a curve plays


def _modifier(curve: FCurve, kind: str) -> Any:
    return next((own for own in curve.modifiers if own.type == kind and not own.mute), None)


def _moved(channel: Channel, frames: float) -> Channel:
    names = ("times", "left_times", "right_times")
    return replace(channel, **{name: getattr(channel, name) + frames for name in names})


def _backwards(channel: Channel) -> Channel:
    turned, total = channel.take(np.arange(len(channel))[::-1]), channel.times[0] + channel.times[-1]
    return replace(
        turned,
        times=total - turned.times,
        left_times=total - turned.right_times,
        left_values=turned.right_values,
        right_times=total - turned.left_times,
        right_values=turned.left_values,
        interpolation=np.roll(turned.interpolation, -1),
    )


def _joined(parts: list[Channel]) -> Channel:
    arrays: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in PER_KEY}
    return replace(parts[0], **arrays)


def _lap(channel: Channel, number: int, mode: str) -> Channel:
    (first, last), rise = channel.times[[0, -1]], channel.values[-1] - channel.values[0]
    if mode == "MIRROR" and number % 2:
        channel = _backwards(channel)
    elif mode == "REPEAT_OFFSET":
        channel = channel.mapped(1.0, number * rise)
    elif mode == "REPEAT" and number and abs(rise) > _NO_JUMP:
        # On the frame of a jump, Blender plays the lap that is nearer to the keys.
        start, end = (first + _JUMP, last) if number > 0 else (first, last - _JUMP)
        channel = Cut(start, end, start).of(channel)
    return _moved(channel, number * (last - first))


def _unrolled(channel: Channel, cycles: Any, cut: Cut) -> Channel:
    """With keys for the laps that a Cycles modifier plays within the cut."""
    start, period = channel.times[0], channel.times[-1] - channel.times[0]
    before = ceil((start - cut.first - ON_FRAME) / period) if cycles.mode_before != "NONE" else 0
    after = ceil((cut.last - start - ON_FRAME) / period) - 1 if cycles.mode_after != "NONE" else 0
    before, after = min(before, cycles.cycles_before or before), min(after, cycles.cycles_after or after)
    numbers = range(-max(before, 0), max(after, 0) + 1)
    laps = [_lap(channel, n, cycles.mode_before if n < 0 else cycles.mode_after) for n in numbers]
    whole, ends = _joined(laps), np.cumsum([len(lap) for lap in laps])[:-1] - 1
    meets = whole.times[ends + 1] - whole.times[ends] < _JUMP / 2
    for name in ("right_times", "right_values", "interpolation"):
        getattr(whole, name)[ends[meets]] = getattr(whole, name)[ends[meets] + 1]
    whole.interpolation[ends[~meets]] = CONSTANT
    return whole.take(np.delete(np.arange(len(whole)), ends[meets] + 1))


def _cut_in_steps(channel: Channel, stepped: Any, cut: Cut) -> Channel:
    """A step that began before the cut shows a value from there, so the first key gets that value."""
    step, offset = stepped.frame_step, stepped.frame_offset
    began = offset + step * floor((cut.first - offset + ON_FRAME) / step)
    if cut.first - began < ON_FRAME or began + step >= cut.last:
        return cut.of(channel)
    rest = Cut(began + step, cut.last, began + step + cut.shift).of(channel)
    held = Channel.through(np.array([cut.start]), channel(np.array([began])), np.zeros(1), np.zeros(1), CONSTANT)
    return _joined([replace(held, extrapolates=rest.extrapolates, easings=rest.easings), rest])


def _is_a_switch(curve: FCurve, channel: Channel) -> bool:
    """A checkbox or a menu plays in steps whatever its keys say, and only playing it tells."""
    ramps = np.flatnonzero((channel.interpolation[:-1] != CONSTANT) & (np.diff(channel.values) != 0))
    if not len(ramps) or (channel.values % 1).any() or any(own.type != "CYCLES" for own in curve.modifiers):
        return False
    start, end = channel.times[ramps[0] : ramps[0] + 2]
    return bool(curve.evaluate(0.01 * start + 0.99 * end) == channel.values[ramps[0]])


def _splits_an_easing(channel: Channel, cut: Cut) -> bool:
    ends = np.array([[cut.first], [cut.last]])
    within = (channel.times[:-1] + ON_FRAME < ends) & (ends < channel.times[1:] - ON_FRAME)
    return bool((within & (channel.interpolation[:-1] > BEZIER)).any())


def cut_curve(edit: Edit, curve: FCurve, cut: Cut) -> bool:
    """Returns whether an easing was split. What is kept of one becomes linear keys."""
    splits = False
    if len(curve.keyframe_points):
        old = keys.read(curve)
        whole = replace(old, interpolation=np.zeros_like(old.interpolation)) if _is_a_switch(curve, old) else old
        if (cycles := _modifier(curve, "CYCLES")) and len(old) > 1:
            whole = _unrolled(whole, cycles, cut)
        stepped = _modifier(curve, "STEPPED")
        new = _cut_in_steps(whole, stepped, cut) if stepped else cut.of(whole)
        edit.write(curve, new.stored(), was=old)
        splits = _splits_an_easing(whole, cut)
    stretch_modifiers(edit, curve.modifiers, Stretch(1.0, 0.0, cut.shift), "")
    return splits


def _survives(curve: FCurve, cut: Cut) -> bool:
    """By trying it, since modifiers can be stacked, limited and faded in many ways."""
    frames = (np.arange(floor(cut.first), cut.last + 1)[:, None] + _LOOKS).ravel()
    frames = frames[(frames >= cut.first) & (frames <= cut.last)].tolist()
    before = np.array([curve.evaluate(frame) for frame in frames])
    with Edit() as trial:
        cut_curve(trial, curve, cut)
        after = np.array([curve.evaluate(frame + cut.shift) for frame in frames])
        trial.take_back()
    return bool((np.abs(after - before) <= _SAME * (np.ptp(before) if frames else 0) + 1e-5 * (1 + abs(before))).all())


def why_uncut(curve: FCurve, cut: Cut) -> str:
    """The reason that it cannot be cut, or an empty string. A muted curve can."""
    if curve.lock or (curve.group and curve.group.lock):
        return "a curve is locked: unlock it first"
    if len(curve.sampled_points):
        return "a curve is baked to samples: use Samples to Keys first"
    channel = keys.read(curve)
    if not (np.isfinite(channel.times).all() and (np.diff(channel.times) > 0).all()):
        return "a curve has keys out of order, or two on one frame: clean it up in the Graph Editor"
    if len(curve.modifiers) and not _survives(curve, cut):
        return "a curve's modifiers would play something else: bake them to keys first"
    return ""
