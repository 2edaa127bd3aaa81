"""Adding a correction to a track's keys and handles. Keys are added only where it could not be carried otherwise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...animation import modes, sampling
from ...animation.channel import BEZIER, LINEAR, Channel
from ...animation.editing import with_keys_at
from ...animation.track import Track
from ..convert import spelling
from ..faults.blending import respelling
from .correction import Correction
from .seam import by_pose

_INSTANT = 1e-6  # frames
_FAST = np.radians(150)  # from one key to the next
_NEGLIGIBLE = 1e-8


def turns_poses(track: Track) -> bool:
    """Whether the correction is a rotation vector in the parent's axes, and not a number for each channel.

    Angles that are sparse or very fast take numbers, since their way between the keys belongs to those.
    """
    if not by_pose(track) or track.mode == modes.QUATERNION:
        return by_pose(track)
    steps = planar.rotation_angle(track.quats[:, :-1], track.quats[:, 1:])
    return sampling.is_baked(track) and bool(steps.max() < _FAST and np.abs(np.diff(track.values)).max() < np.pi)


def _sampler_with_keys_at(track: Track, frames: Array) -> Track:
    """A sampler has one interpolation, lines between rotations are arcs, and its rotations have unit length."""
    times = np.union1d(track.times, frames)
    if track.is_polyline:
        values = track.play(times)
        flat = np.zeros(values.shape)
        stack = Channel.through(times, values, flat, flat, LINEAR)
        return track.with_channels([stack.row(i) for i in range(len(values))])
    kind, added = track.keyed[0].interpolation[0], ~np.isin(times, track.times)
    scale = np.where(added & track.is_rotation, 1 / np.maximum(planar.length(track.play(times)), 1e-30), 1.0)
    channels = [with_keys_at(channel, frames).mapped(scale, 0.0) for channel in track.keyed]
    return track.with_channels([replace(own, interpolation=np.full(len(times), kind, np.uint8)) for own in channels])


def keyed_at(track: Track, frames: Array, together: bool) -> Track:
    """The same motion with keys on the frames. With `together`, all components get channels with the same keys."""
    if track.spherical:
        return track if np.isin(frames, track.times).all() else _sampler_with_keys_at(track, frames)
    if not together:
        return track.with_channels([channel and with_keys_at(channel, frames) for channel in track.channels])
    track = track.with_channels([with_keys_at(track.channel_or_rest(i), frames) for i in range(len(track.channels))])
    while not track.aligned:  # an easing that is split gains keys of its own
        track = track.with_channels([with_keys_at(channel, track.times) for channel in track.keyed])
    return track


def _with_handles_on_chords(channel: Channel, frames: list[float], kinds: tuple[int, ...], both_keys: bool) -> Channel:
    """For the segments of these kinds that hold the frames."""
    new = channel.take(np.arange(len(channel)))
    for frame, at_the_seam in zip(frames, (1, 0), strict=False):
        key = int(channel.segments(np.array(frame)))
        if not 0 <= key < len(channel) - 1 or channel.interpolation[key] not in kinds:
            continue
        third = np.diff(channel.times[key : key + 2])[0] / 3
        rise = np.diff(channel.values[key : key + 2])[0] / 3
        new.interpolation[key] = BEZIER
        for own in (key, key + 1) if both_keys else (key + at_the_seam,):
            sides = {"left": -1} if own > key else {"right": 1}
            sides = {"left": -1, "right": 1} if own in (0, len(channel) - 1) else sides
            for side, sign in sides.items():
                getattr(new, f"{side}_times")[own] = new.times[own] + sign * third
                getattr(new, f"{side}_values")[own] = new.values[own] + sign * rise
            new.shaped[own] = True
    return new


def with_lines_as_curves(track: Track, frames: list[float]) -> Track:
    """The same motion, with handles on the straight segments that hold the frames."""
    return track.with_channels([c and _with_handles_on_chords(c, frames, (LINEAR,), True) for c in track.channels])


def with_seam_handles_on_chords(track: Track, arriving: float, leaving: float) -> Track:
    """Automatic handles lie flat at a curve's ends, where baked motion should flow on."""
    frames = [arriving, leaving]
    return track.with_channels([c and _with_handles_on_chords(c, frames, (BEZIER,), False) for c in track.channels])


def _inside(channel: Channel, correction: Correction) -> Array:
    return np.flatnonzero((channel.times >= correction.start) & (channel.times <= correction.last))


def _moved(channel: Channel, keys: Array, shifts: Array, left_tilts: Array, right_tilts: Array) -> Channel:
    """With successive keys shifted, and slope added to their handles; but not to one that shapes another segment."""
    new = channel.take(np.arange(len(channel)))
    left_tilts, right_tilts = left_tilts.copy(), right_tilts.copy()
    left_tilts[0] *= keys[0] == 0
    right_tilts[-1] *= keys[-1] == len(channel) - 1
    new.values[keys] += shifts
    new.left_values[keys] += shifts + left_tilts * (channel.left_times - channel.times)[keys]
    new.right_values[keys] += shifts + right_tilts * (channel.right_times - channel.times)[keys]
    curved = np.concatenate([[False], channel.interpolation[:-1] == BEZIER, [False]])
    new.shaped[keys] |= curved[keys] | curved[keys + 1]
    return new


def _with_numbers_added(track: Track, correction: Correction) -> Track:
    channels = list(track.channels)
    for i, channel in enumerate(channels):
        if channel is not None:
            keys = _inside(channel, correction)
            rates = correction.rate(channel.times[keys])[i]
            channels[i] = _moved(channel, keys, correction(channel.times[keys])[i], rates, rates)
    return track.with_channels(channels)


def _turned_quaternions(track: Track, keys: Array, correction: Correction) -> tuple[Array, Array, Array]:
    times, old = track.times[keys], track.values[:, keys]
    turns = planar.from_rotvec(correction(times))
    turning = (planar.from_rotvec(correction(times) + correction.rate(times) * _INSTANT) - turns) / _INSTANT
    old_slopes = np.array([channel.slopes() for channel in track.keyed])[..., keys].swapaxes(0, 1)
    left, right = (planar.product(turns, own) + planar.product(turning, old) - own for own in old_slopes)
    return planar.product(turns, old) - old, left, right


def _turned_angles(track: Track, keys: Array, correction: Correction) -> tuple[Array, Array, Array]:
    """They are spelled anew from the first key on, since the way round gimbal lock may now be the other."""
    times, old = track.times[keys], track.values[:, keys]
    quats = planar.product(planar.from_rotvec(correction(times)), track.quats[:, keys])
    new = spelling.spelled(track.mode, times, quats)
    if track.mode == modes.AXIS_ANGLE:
        new[1:] *= np.maximum(planar.length(old[1:]), 1e-6)
    if change := respelling(track.mode, new[:, :2], old[:, :2]):
        new = new * change[0] + change[1]
    shifts = new - old
    shifts[:, 0] = 0
    tilts = np.gradient(shifts, times, axis=1)
    return shifts, tilts, tilts


def corrected(track: Track, correction: Correction, as_rotation: bool) -> Track:
    """The track must have keys at both ends of the correction; and `as_rotation`, the same keys in all channels."""
    if not as_rotation:
        return _with_numbers_added(track, correction)
    keys = _inside(track.keyed[0], correction)
    turned = _turned_quaternions if track.mode == modes.QUATERNION else _turned_angles
    changes = zip(track.keyed, *turned(track, keys, correction), strict=True)
    return track.with_channels([_moved(channel, keys, *change) for channel, *change in changes])


def stored(old: Track, new: Track) -> Track:
    """`new` in float32, with the old channel of each component that plays as it did."""
    if old.spherical:
        return new.with_channels([channel.stored() for channel in new.keyed])
    frames = np.union1d(new.times, (new.times[:-1] + new.times[1:]) / 2 + np.diff(new.times) / 4)
    moves = np.abs(new.play(frames) - old.play(frames)).max(axis=1) > _NEGLIGIBLE
    channels = zip(old.channels, new.channels, moves, strict=True)
    return new.with_channels([after and after.stored() if moved else before for before, after, moved in channels])
