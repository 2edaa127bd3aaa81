"""One F-curve's keys, read and written in bulk."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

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


def _get(curve: FCurve, names: dict[str, Any]) -> Keys:
    points = curve.keyframe_points
    count = len(points)
    keys = {name: np.empty((count, 2) if name in _POINTS else count, kind) for name, kind in names.items()}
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
    keys = {name: np.empty((len(channel), 2), np.float32) for name in _POINTS}
    for array, side in zip(keys.values(), ("", "left_", "right_"), strict=True):
        array[:, 0], array[:, 1] = getattr(channel, f"{side}times"), getattr(channel, f"{side}values")
    return keys | {"interpolation": np.ascontiguousarray(channel.interpolation, np.uint8)}


def settings(curve: FCurve, old: Channel, new: Channel) -> Keys:
    """What writing `new` could change in the curve, besides `old`, which it holds now.

    Coordinates and selection cost 15 times as much to fetch as the enums, so they are not fetched needlessly.
    """
    keys = _get(curve, _HANDLING)
    if len(new) != len(old) or (new.origin != old.origin).any():
        keys |= _get(curve, {**_SELECTION, "type": np.uint8})
    return keys | _get(curve, _EASING) if (old.interpolation > BEZIER).any() else keys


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


def read(curve: FCurve) -> Channel:
    keys = _get(curve, _SHAPE)
    (times, values), left, right = (np.array(keys[name].T, np.float64, order="C") for name in _POINTS)
    kinds, count = keys["interpolation"], len(times)
    return Channel(
        times,
        values,
        left[0],
        left[1],
        right[0],
        right[1],
        kinds,
        np.arange(count),
        np.zeros(count, bool),
        curve.extrapolation == "LINEAR",
        _easings(curve, times, values, kinds),
    )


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


def _fix_handles(keys: Keys, channel: Channel, where: Array) -> None:
    """Make handles aligned where a key's two lie in one line, to float32 rounding, and otherwise free."""
    back, forth = channel.times - channel.left_times, channel.right_times - channel.times
    bend = (channel.values - channel.left_values) * forth - (channel.right_values - channel.values) * back
    smooth = np.abs(bend) <= 3e-7 * (1 + np.abs(channel.values)) * np.maximum(back, forth)
    kinds = smooth * np.uint8(_ALIGNED)
    for name in _TYPES:
        np.putmask(keys[name], where, kinds)


def _composed(channel: Channel, old: Keys) -> Keys:
    """The channel as keys, each with the settings of the old key that it stands for or follows."""
    keys = _shape(channel)
    if min(channel.times[0], channel.left_times.min()) < _NEAR_ZERO:
        for name in _POINTS:
            times = keys[name][:, 0]
            times[np.abs(times) < _NEAR_ZERO] = 0
    source = np.maximum.accumulate(channel.origin)
    for name, array in old.items():
        keys[name] = array.take(source, mode="clip") if len(array) else np.zeros(len(channel), array.dtype)
    if "type" in keys:
        keys["type"][channel.origin == NEW] = 0
    if channel.shaped.any():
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


def _would_move(curve: FCurve, keys: Keys) -> Array:
    """Which keys have a handle that shapes a segment, and that Blender has just put somewhere else."""
    now, curved = _get(curve, dict.fromkeys(_POINTS[1:], np.float32)), keys["interpolation"][:-1] == BEZIER
    left, right = (~np.isclose(now[name], keys[name], rtol=1e-6, atol=1e-6).all(axis=1) for name in _POINTS[1:])
    ends = curve.extrapolation == "LINEAR"
    return (left & np.append(ends, curved)) | (right & np.append(curved, ends))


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
        _put(curve, keys)
        if not moved.any():
            return


def is_eased(curve: FCurve) -> bool:
    return bool((_get(curve, {"interpolation": np.uint8})["interpolation"] > BEZIER).any())


def stretch_easings(curve: FCurve, ratio: float) -> None:
    """An elastic easing's period is in frames."""
    if is_eased(curve):
        curve.keyframe_points.foreach_set("period", _get(curve, {"period": np.float32})["period"] * np.float32(ratio))
