"""Adding, replacing and moving a channel's keys without changing what the rest of it plays."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..algebra.checks import Array
from .channel import BEZIER, CONSTANT, LINEAR, NEW, PER_KEY, Channel, cubic_slope, parameter

_ROUNDING = 1.3e-7  # one step of float32, just above 1


def _has_key(channel: Channel, t: Array) -> Array:
    return channel.times[np.maximum(channel.segments(t), 0)] == t


def _frames_of_split_easings(channel: Channel, t: Array, spacing: float) -> Array:
    """Part of an easing is no easing, so one that must be split is first keyed every `spacing` frames."""
    keys = np.unique(channel.segments(t))
    keys = keys[(keys >= 0) & (keys < len(channel) - 1)]
    keys = keys[channel.interpolation[keys] > BEZIER]
    counts = [np.arange(np.floor(channel.times[k] / spacing) + 1, channel.times[k + 1] / spacing) for k in keys]
    return np.concatenate([t, *(spacing * count for count in counts)])


def splits_an_easing_outside(old: Channel, new: Channel, first: float, last: float) -> bool:
    """Whether `new` has put keys into an easing of `old`, before `first` or after `last`."""
    if not old.easings:
        return False
    added = new.times[~_has_key(old, new.times) & (new.times > old.times[0]) & (new.times < old.times[-1])]
    outside = added[(added < first) | (added > last)]
    return bool((old.interpolation[old.segments(outside)] > BEZIER).any())


def with_keys_at(channel: Channel, t: Array, easing_spacing: float = 0.25) -> Channel:
    """The same curve, keyed at the frames `t` too."""
    t = t[~_has_key(channel, t)]
    if not len(t):
        return channel
    times = np.union1d(channel.times, _frames_of_split_easings(channel, t, easing_spacing))
    source, added = channel.segments(times), ~_has_key(channel, times)
    result = replace(channel.take(np.maximum(source, 0)), times=times, values=channel(times))
    flat = Channel.through(times, result.values, *np.zeros((2, len(times))))
    for name in ("left_times", "left_values", "right_times", "right_values", "origin", "shaped"):
        getattr(result, name)[added] = getattr(flat, name)[added]
    parts = np.flatnonzero(added[:-1] | added[1:])
    outside = (source[parts] < 0) | (source[parts] == len(channel) - 1)
    kinds = result.interpolation
    kinds[parts] = np.where((outside & (kinds[parts] != CONSTANT)) | (kinds[parts] > BEZIER), LINEAR, kinds[parts])
    if added[-1]:
        kinds[-1] = kinds[-2]
    parts = parts[kinds[parts] == BEZIER]
    if len(parts):
        time, value = (table[:, source[parts]] for table in channel.beziers())
        start, end = (parameter(time, times[parts + i] - channel.times[source[parts]]) for i in (0, 1))
        third = (end - start) / 3
        result.right_times[parts] = times[parts] + cubic_slope(time, start) * third
        result.right_values[parts] = result.values[parts] + cubic_slope(value, start) * third
        result.left_times[parts + 1] = times[parts + 1] - cubic_slope(time, end) * third
        result.left_values[parts + 1] = result.values[parts + 1] - cubic_slope(value, end) * third
    return result


def _joined(channels: list[Channel]) -> Channel:
    arrays: dict[str, Any] = {name: np.concatenate([getattr(c, name) for c in channels]) for name in PER_KEY}
    return replace(channels[0], **arrays)


def _in_place_of(old: Channel, new: Channel) -> tuple[Channel, Array, Array]:
    """`new` with what it inherits from `old`; and for each of its keys, the last old key and if they coincide.

    A key that moves by no more than rounding keeps its very value.
    """
    if old.times.tobytes() == new.times.tobytes():
        match, same, before, origin = np.arange(len(old)), np.ones(len(old), bool), old.values, old.origin
    else:
        match = np.maximum(old.segments(new.times), 0)
        same, before = old.times[match] == new.times, old.values[..., match]
        origin = np.where(same, old.origin[match], NEW)
    kinds = new.interpolation
    if new.times[-1] >= old.times[-1] and old.interpolation[-1] == CONSTANT:
        kinds = np.append(kinds[:-1], old.interpolation[-1])
    values = np.where(same & (np.abs(new.values - before) < _ROUNDING), before, new.values)
    channel = Channel(
        new.times,
        values,
        new.left_times,
        new.left_values,
        new.right_times,
        new.right_values,
        kinds,
        origin,
        new.shaped,
        old.extrapolates,
        old.easings,
    )
    return channel, match, same


def _extrapolating_like(old: Channel, new: Channel) -> Channel:
    """`new`, with the slopes that `old` plays beyond its ends. The outer handles of the end keys carry them."""
    if not old.extrapolates:
        return new
    new = new.take(np.arange(len(new)))
    for end, side, outwards in ((0, "left", -1.0), (-1, "right", 1.0)):
        slope = old.end_slope(end)
        if abs(new.end_slope(end) - slope) <= 1e-9 * abs(slope):
            continue
        if end == 0 and len(new) > 1 and new.interpolation[0] == CONSTANT:
            continue  # a step has no handles
        if end == 0 and len(new) > 1 and new.interpolation[0] == LINEAR:
            _straighten_first_segment(new)
        if end == -1 or new.interpolation[end] < BEZIER:
            new.interpolation[end] = BEZIER
        # A long handle holds its slope better in float32.
        reach = outwards * max(abs(getattr(new, f"{side}_times")[end] - new.times[end]), 1.0)
        getattr(new, f"{side}_times")[end] = new.times[end] + reach
        getattr(new, f"{side}_values")[end] = new.values[end] + slope * reach
        new.shaped[end] = True
    return new.stored()


def _straighten_first_segment(channel: Channel) -> None:
    """Put its two handles on the line between its keys."""
    width, rise = channel.times[1] - channel.times[0], channel.values[1] - channel.values[0]
    channel.right_times[0], channel.right_values[0] = channel.times[0] + width / 3, channel.values[0] + rise / 3
    channel.left_times[1], channel.left_values[1] = channel.times[1] - width / 3, channel.values[1] - rise / 3
    channel.shaped[:2] = True


def cover(pieces: list[Channel], channel: Channel) -> bool:
    """Whether the pieces are a single one, that leaves nothing of the channel."""
    return len(pieces) == 1 and pieces[0].times[0] <= channel.times[0] and pieces[0].times[-1] >= channel.times[-1]


def spliced(channel: Channel, pieces: list[Channel]) -> Channel:
    """`channel` with the stretch under each piece replaced by it. The pieces are stored, in order, and do not touch.

    If they `cover` it, both may be stacks.
    """
    if cover(pieces, channel):
        return _extrapolating_like(channel, _in_place_of(channel, pieces[0])[0])
    firsts, lasts = np.array([p.times[0] for p in pieces]), np.array([p.times[-1] for p in pieces])
    old = with_keys_at(channel, np.concatenate([firsts, lasts])).stored()
    new, match, same = _in_place_of(old, _joined(pieces))
    # A piece's end keys also bound the stretches that stay, and keep their side of those.
    before, after = (
        new.times.searchsorted(firsts[firsts > old.times[0]]),
        new.times.searchsorted(lasts[lasts < old.times[-1]]),
    )
    for keys, names in (
        (before, ("left_times", "left_values")),
        (after, ("right_times", "right_values", "interpolation")),
    ):
        keys = keys[same[keys]]
        for name in names:
            getattr(new, name)[keys] = getattr(old, name)[match[keys]]
    piece = firsts.searchsorted(old.times, "right") - 1
    stays = (piece < 0) | (old.times > lasts[piece])
    both = _joined([old.take(stays), new])
    return _extrapolating_like(channel, both.take(np.argsort(both.times)))


def on_whole_frames(channel: Channel, keep_ends: bool, keep: Array | None = None) -> Channel:
    """A channel that plays the same on every whole frame, and has keys only there and at `keep`. A step stays one."""
    loose = channel.times != np.round(channel.times)
    if keep is not None:
        loose &= ~np.isin(channel.times, keep)
    if keep_ends:
        loose[[0, -1]] = False
    if not loose.any() or (len(channel) == 1 and (channel.end_slope(0) or channel.end_slope(-1))):
        return channel
    if len(channel) == 1:
        return channel.retimed(2.0, float(2 * channel.times[0] - np.round(channel.times[0])))
    strays = channel.times[loose]
    frames = np.concatenate([np.floor(strays), np.ceil(strays)])
    frames = np.clip(frames, channel.times[0], channel.times[-1]) if keep_ends else frames
    full = with_keys_at(channel, frames, easing_spacing=1.0)
    kept = np.flatnonzero(~np.isin(full.times, strays))
    result, bridges = full.take(kept), np.flatnonzero(np.diff(kept) > 1)
    steps = (full.interpolation[:-1] == CONSTANT) & (np.diff(full.values) != 0)
    stepped = np.logical_or.reduceat(steps, kept[:-1]) | np.logical_and.reduceat(
        full.interpolation[:-1] == CONSTANT, kept[:-1]
    )
    curved = np.logical_and.reduceat(full.interpolation[:-1] == BEZIER, kept[:-1])
    result.interpolation[bridges] = np.select([stepped, curved], [CONSTANT, BEZIER], LINEAR)[bridges]
    even = Channel.through(result.times, result.values, *result.slopes())
    for keys, side in ((bridges, "right"), (bridges + 1, "left")):
        for name in (f"{side}_times", f"{side}_values"):
            getattr(result, name)[keys] = getattr(even, name)[keys]
    # A key's type, such as breakdown, goes to the new key that takes its place.
    heirs = result.times.searchsorted(np.round(strays)).clip(0, len(result) - 1)
    result.origin[heirs] = np.where(result.origin[heirs] == NEW, channel.origin[loose], result.origin[heirs])
    return _extrapolating_like(channel, result)
