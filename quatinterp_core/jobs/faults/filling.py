"""Replacing chosen keys by the curve through their neighbours. Every other key keeps its value."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...algebra.signs import odd_so_far
from ...animation import modes
from ...animation.channel import BEZIER, Channel
from ...animation.steps import BAKED_WITHIN
from ...animation.track import FrameRange, Track, runs

_MARGIN = 16  # keys that a loop borrows from the laps before and after


def unrolled(times: Array, repeats: bool, margin: int = _MARGIN) -> tuple[Array, Array]:
    """The index and time of each key, with some of the laps on either side if the last key repeats the first."""
    if not repeats:
        return np.arange(len(times)), times
    laps, index = np.divmod(np.arange(-margin, len(times) + margin), len(times) - 1)
    return index, times[index] + laps * (times[-1] - times[0])


def repeats(track: Track) -> bool:
    """Whether its last key is the first of the next lap."""
    return track.loop == "repeat" and track.periodic


def _clamped_slopes(times: Array, values: Array) -> Array:
    """Slopes with which no segment overshoots its keys."""
    secants = np.diff(values) / np.diff(times)
    before = np.concatenate([secants[..., :1], secants], axis=-1)
    after = np.concatenate([secants, secants[..., -1:]], axis=-1)
    limit = 3 * np.minimum(np.abs(before), np.abs(after)) * (before * after > 0)
    return np.clip(np.gradient(values, times, axis=-1), -limit, limit)


def _curve(times: Array, values: Array, wanted: Array) -> Array:
    """A clamped cubic through the keys, which holds still beyond them."""
    if len(times) == 1:
        return np.repeat(values, len(wanted), axis=-1)
    slopes = _clamped_slopes(times, values)
    return Channel.through(times, values, slopes, slopes)(wanted)


def _poses(track: Track, bad: Array) -> Array:
    """The track's values, with each bad key on the rotation curve and spelled like the key before it."""
    values = track.values.copy()
    index, times = unrolled(track.times, repeats(track))
    good = ~bad[index]
    quats = modes.to_quats(track.mode, values[:, index[good]])
    quats = np.where(odd_so_far(planar.dot(quats[:, :-1], quats[:, 1:]) < 0), -quats, quats)
    poses = values.copy() if len(values) == 4 else np.zeros((4, len(bad)))
    poses[:, bad] = modes.to_quats(modes.QUATERNION, _curve(times[good], quats, track.times[bad]))
    for first, end in runs(bad):
        near = values[:, [first - 1 if first else end]]
        for key in range(first, end) if first else reversed(range(end)):
            near = values[:, [key]] = _spelled(track, poses[:, [key]], near)
    return values


def _spelled(track: Track, pose: Array, near: Array) -> Array:
    if track.mode == modes.QUATERNION:
        return np.copysign(planar.length(near) if track.keeps_length else 1.0, planar.dot(pose, near)) * pose
    return modes.from_quats(track.mode, pose, near)


def _alone(channel: Channel, bad: Array, rest: float) -> Array:
    """The channel's values, with the bad ones on the curve through its own other keys."""
    if bad.all():
        return np.where(np.isfinite(channel.values), channel.values, rest)
    values = channel.values.copy()
    values[bad] = _curve(channel.times[~bad], values[~bad], channel.times[bad])
    return values


def _with_values(channel: Channel, values: Array, bad: Array, frame_range: FrameRange | None) -> Channel:
    """The channel with new values, and with new handles wherever the bad keys had a say in them."""
    times, widths = channel.times, np.diff(channel.times)
    low, high = frame_range or (-np.inf, np.inf)
    spoilt = bad[:-1] | bad[1:]
    # A bad key has also bent the far handles of its baked neighbours.
    beside = np.append(False, spoilt) | np.append(spoilt, False)
    baked = (widths <= BAKED_WITHIN) & (times[:-1] >= low) & (times[1:] <= high)
    left = bad | np.append(False, spoilt) | (beside & np.append(False, baked)) | ~np.isfinite(channel.left_values)
    right = bad | np.append(spoilt, False) | (beside & np.append(baked, False)) | ~np.isfinite(channel.right_values)
    slopes = _clamped_slopes(times, values) if len(times) > 1 else np.zeros(1)
    new = Channel.through(times, values, slopes, slopes).stored()
    curved = channel.interpolation == BEZIER
    return replace(
        channel,
        values=values,
        left_times=np.where(left, new.left_times, channel.left_times),
        left_values=np.where(left, new.left_values, channel.left_values),
        right_times=np.where(right, new.right_times, channel.right_times),
        right_values=np.where(right, new.right_values, channel.right_values),
        shaped=channel.shaped | ((left | right) & (curved | np.append(False, curved[:-1]))),
    )


def filled(track: Track, frames: Array, frame_range: FrameRange | None = None) -> Track:
    """The track with its keys on `frames` replaced. At least one other key must be valid."""
    whole = track.aligned and len(track.keyed) == len(track.channels)
    whole = whole and track.is_rotation and track.mode != modes.ANY_EULER
    poses = _poses(track, np.isin(track.times, frames)) if whole else None
    channels = list(track.channels)
    for row, channel in enumerate(channels):
        if channel is not None:
            bad = np.isin(channel.times, frames)
            values = _alone(channel, bad, track.rest[row]) if poses is None else poses[row]
            channels[row] = _with_values(channel, values, bad, frame_range)
    return replace(track.with_channels(channels), guessed=tuple(np.union1d(track.guessed, frames)))
