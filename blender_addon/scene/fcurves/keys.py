"""One F-curve's keys, read and written in bulk."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.channel import BEZIER, ELASTIC, NEW, Channel

if TYPE_CHECKING:
    from bpy.types import FCurve

Keys = dict[str, Array]
"""A curve's keys by Blender's property names, in the types that `foreach_get` is fastest with."""

_FREE, _ALIGNED = 0, 3
_NEAR_ZERO = 1e-5  # frames; Blender plays a segment in jerks if one of its times is tiny but not zero
_BOUNCE_PARTS = 22  # every corner of a Bounce is at a multiple of this fraction of its segment
_POINTS = ("co", "handle_left", "handle_right")
_TYPES = ("handle_left_type", "handle_right_type")
_SELECTION = dict.fromkeys(("select_control_point", "select_left_handle", "select_right_handle"), np.bool_)
_SHAPE = {**dict.fromkeys(_POINTS, np.float32), "interpolation": np.uint8}
_HANDLING = dict.fromkeys(_TYPES, np.uint8)
_EASING = {"easing": np.uint8, "back": np.float32, "amplitude": np.float32, "period": np.float32}


def _get(curve: FCurve, names: Mapping[str, type]) -> Keys:
    points = curve.keyframe_points
    count = len(points)
    keys: Keys = {name: np.empty((count, 2) if name in _POINTS else count, kind) for name, kind in names.items()}
    for name, array in keys.items():
        points.foreach_get(name, array.ravel())
    return keys


def _put(curve: FCurve, keys: Keys) -> None:
    """Give the curve exactly these keys. Its modifiers, group and extrapolation are not touched."""
    points, count = curve.keyframe_points, len(keys["co"])
    if count < len(points):
        points.clear()
    points.add(count - len(points))
    for name, array in keys.items():
        points.foreach_set(name, array.ravel())


def _shape(channel: Channel) -> Keys:
    co, left, right = np.empty((3, len(channel), 2), np.float32)
    co[:, 0], left[:, 0], right[:, 0] = channel.times, channel.left_times, channel.right_times
    co[:, 1], left[:, 1], right[:, 1] = channel.values, channel.left_values, channel.right_values
    kinds = np.ascontiguousarray(channel.interpolation, np.uint8)
    return {"co": co, "handle_left": left, "handle_right": right, "interpolation": kinds}


def settings(curve: FCurve, old: Channel, new: Channel) -> Keys:
    """What writing `new` could change in the curve, besides `old`, which it holds now.

    Coordinates and selection cost 15 times as much to fetch as the enums, so they are not fetched needlessly.
    """
    keys = _get(curve, _HANDLING)
    if len(new) != len(old) or (new.origin is not old.origin and np.count_nonzero(new.origin != old.origin)):
        keys |= _get(curve, {**_SELECTION, "type": np.uint8})
    return keys | _get(curve, _EASING) if np.count_nonzero(old.interpolation > BEZIER) else keys


def restore(curve: FCurve, channel: Channel, old: Keys) -> None:
    """Put back the channel that was read, with its `settings`."""
    _put(curve, _shape(channel) | old)


def _easings(curve: FCurve, times: Array, values: Array, kinds: Array) -> dict[int, Array]:
    """The shape of each eased segment, sampled from Blender itself about 32 times a frame."""
    eased = (kinds[:-1] > BEZIER).nonzero()[0].tolist()
    if not eased or not np.isfinite(times).all():
        return {}
    active, shapes = [modifier for modifier in curve.modifiers if not modifier.mute], {}
    try:
        for modifier in active:
            modifier.mute = True
        for i in eased:
            count = _BOUNCE_PARTS * int(np.clip(np.ceil(1.5 * (times[i + 1] - times[i])), 8, 750))
            count = count * (4 if kinds[i] == ELASTIC else 1) + 1  # it swings within a few frames
            played = np.array([curve.evaluate(t) for t in np.linspace(times[i], times[i + 1], count)])
            shapes[i] = (played - values[i]) / ((values[i + 1] - values[i]) or 1.0)
    finally:
        for modifier in active:
            modifier.mute = False
    return shapes


def _read(curve: FCurve, like: Channel | None) -> Channel:
    """If its keys and handles have the times of `like`, which was just read, the two share those arrays."""
    points = curve.keyframe_points
    count = len(points)
    places, kinds = np.empty((3, 2 * count), np.float32), np.empty(count, np.uint8)
    for name, place in zip(_POINTS, places, strict=True):
        points.foreach_get(name, place)
    points.foreach_get("interpolation", kinds)
    timing, heights = places[:, ::2].astype(float), places[:, 1::2].astype(float)
    if like and timing.tobytes() == like.times.tobytes() + like.left_times.tobytes() + like.right_times.tobytes():
        times, left, right, origin, shaped = like.times, like.left_times, like.right_times, like.origin, like.shaped
    else:
        times, left, right, origin, shaped = timing[0], timing[1], timing[2], np.arange(count), np.zeros(count, bool)
    extrapolates, easings = curve.extrapolation == "LINEAR", _easings(curve, times, heights[0], kinds)
    return Channel(times, heights[0], left, heights[1], right, heights[2], kinds, origin, shaped, extrapolates, easings)


def read(curve: FCurve) -> Channel:
    return _read(curve, None)


def read_together(curves: Iterable[FCurve]) -> list[Channel]:
    """The components of one property, which mostly have the same times."""
    channels: list[Channel] = []
    for curve in curves:
        channels.append(_read(curve, channels[-1] if channels else None))
    return channels


def values(curve: FCurve) -> Array:
    points = np.empty(2 * len(curve.keyframe_points), np.float32)
    curve.keyframe_points.foreach_get("co", points)
    return points[1::2]


def selected_frames(curve: FCurve) -> Array:
    keys = _get(curve, {"co": np.float32, "select_control_point": np.bool_})
    return keys["co"][keys["select_control_point"], 0]


def marks(curves: list[FCurve]) -> tuple[Array, Keys]:
    """Every frame on which one of the curves has a key; and as `settings`, each frame's key type and selection."""
    each = [_get(curve, {"co": np.float32, "type": np.uint8, **_SELECTION}) for curve in curves]
    frames, index = np.unique(np.concatenate([own["co"][:, 0] for own in each]), return_inverse=True)
    merged: Keys = {name: np.zeros(len(frames), np.uint8) for name in _TYPES}
    for name in ("type", *_SELECTION):  # any other type comes before a plain key
        values = np.concatenate([own[name] for own in each])
        merged[name] = np.zeros(len(frames), values.dtype)
        np.maximum.at(merged[name], index, values)
    return frames.astype(float), merged


def _fixed_kinds(channel: Channel) -> Array:
    """Aligned where a key's two handles lie in one line, to float32 rounding, and otherwise free."""
    back, forth = channel.times - channel.left_times, channel.right_times - channel.times
    bend = (channel.values - channel.left_values) * forth - (channel.right_values - channel.values) * back
    smooth = np.abs(bend) <= 3e-7 * (1 + np.abs(channel.values)) * np.maximum(back, forth)
    return smooth.view(np.uint8) * np.uint8(_ALIGNED)


def _fix_handles(keys: Keys, channel: Channel, where: Array) -> None:
    if np.count_nonzero(where):
        kinds = _fixed_kinds(channel)
        for name in _TYPES:
            np.putmask(keys[name], where, kinds)


def _inherited(channel: Channel, old: Keys) -> Keys:
    source = channel.origin[np.maximum.accumulate(np.arange(len(channel)) * (channel.origin != NEW))]
    keys = {
        name: array.take(source, mode="clip") if len(array) else np.zeros(len(channel), array.dtype)
        for name, array in old.items()
    }
    if "type" in keys:
        keys["type"][channel.origin == NEW] = 0
    return keys


def _composed(channel: Channel, old: Keys) -> Keys:
    """The channel as keys, each with the settings of the old key that it stands for or follows."""
    keys = _shape(channel)
    if min(channel.times[0], channel.left_times.min()) < _NEAR_ZERO:
        for name in _POINTS:
            times = keys[name][:, 0]
            times[np.abs(times) < _NEAR_ZERO] = 0
    if np.count_nonzero(channel.shaped) == len(channel):
        keys |= dict.fromkeys(_TYPES, _fixed_kinds(channel))
        inherited = {name: array for name, array in old.items() if name not in _TYPES}
        return keys | _inherited(channel, inherited) if inherited else keys
    keys |= _inherited(channel, old)
    _fix_handles(keys, channel, channel.shaped)
    return keys


def is_automatic(kinds: Array) -> Array:
    """For each key, given the types of its left and right handles as `(2, keys)`."""
    return ((kinds != _FREE) & (kinds != _ALIGNED)).any(axis=0)


def _automatic(keys: Keys) -> Array:
    return is_automatic(np.array([keys[name] for name in _TYPES]))


def handle_kinds(curve: FCurve) -> Array:
    """`(2, keys)`: the types of the left and right handles."""
    return np.array(list(_get(curve, _HANDLING).values()))


def set_handles(curve: FCurve, channel: Channel, kinds: Array) -> None:
    """Give the channel's keys these `handle_kinds`. Blender places the automatic ones, and the others stay."""
    keys = _shape(channel) | dict(zip(_TYPES, np.ascontiguousarray(kinds, np.uint8), strict=True))
    _put(curve, keys)
    curve.keyframe_points.handles_recalc()
    drawn, automatic = _get(curve, dict.fromkeys(_POINTS[1:], np.float32)), is_automatic(kinds)[:, None]
    _put(curve, keys | {name: np.where(automatic, drawn[name], keys[name]) for name in drawn})


def _differ(drawn: Array, meant: Array) -> Array:
    """For each of `(keys, 2)` points, whether it is off by more than rounding."""
    with np.errstate(invalid="ignore"):
        close = (drawn == meant) | (np.abs(drawn - meant) - 1e-6 * np.abs(meant) <= 1e-6)
    return ~(close[:, 0] & close[:, 1])


def _would_move(curve: FCurve, keys: Keys) -> Array:
    """Which keys have a handle that shapes a segment, and that Blender has just put somewhere else."""
    now, curved = _get(curve, dict.fromkeys(_POINTS[1:], np.float32)), keys["interpolation"][:-1] == BEZIER
    left, right = (_differ(now[name], keys[name]) for name in _POINTS[1:])
    ends = [curve.extrapolation == "LINEAR"]
    shapes = np.concatenate([ends, curved, ends])
    return (left & shapes[:-1]) | (right & shapes[1:])


def write(curve: FCurve, channel: Channel, old: Keys, exact: bool) -> None:
    """Replace the curve's keys, whose `settings` were `old`.

    Automatic handles are worked out anew. With `exact`, those that this would move become fixed ones where the
    channel has them. `FCurve.update` is avoided: it merges keys that are close together.
    """
    keys = _composed(channel, old)
    _put(curve, keys)
    for attempt in range(4 if not channel.shaped.all() and _automatic(keys).any() else 0):
        curve.keyframe_points.handles_recalc()
        if not exact:
            return
        moved = _would_move(curve, keys) & _automatic(keys)
        # Fixing one handle can move its neighbours, so the last attempt fixes all.
        _fix_handles(keys, channel, _automatic(keys) if attempt == 3 and moved.any() else moved)
        for name in (*_POINTS[1:], *_TYPES):
            curve.keyframe_points.foreach_set(name, keys[name].ravel())
        if not moved.any():
            return


def is_eased(curve: FCurve) -> bool:
    return bool((_get(curve, {"interpolation": np.uint8})["interpolation"] > BEZIER).any())


def stretch_easings(curve: FCurve, ratio: float) -> None:
    """An elastic easing's period is in frames."""
    if is_eased(curve):
        curve.keyframe_points.foreach_set("period", _get(curve, {"period": np.float32})["period"] * np.float32(ratio))
