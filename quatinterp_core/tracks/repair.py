"""Respelling keys so that each step goes the short way. No keyed pose changes.

Every pose has a twin spelling: the negative quaternion, the other Euler solution, or the reversed axis and angle.
Angles can also gain whole turns. A repair applies these to a key and all keys after it, handles included.
"""

from __future__ import annotations

import numpy as np

from ..algebra import euler, planar
from ..algebra.checks import Array, Like, real_array
from ..algebra.signs import flipped_steps, odd_so_far
from . import modes
from .channel import Channel
from .editing import with_keys_at
from .report import Fault
from .track import BAKED_WITHIN, FrameRange, Track, UnsafeError

# A respelling must win by more than float32 rounding, or a second run could undo it.
_MARGIN = 1e-3
_TWIN_KINDS = {modes.QUATERNION: "sign_flip", modes.AXIS_ANGLE: "axis_flip"}


def _gimbal_jumps(angles: Array, order: str) -> Array:
    """Which steps of `(3, keys, ...)` angles are shorter to the next key's twin."""
    scale, offset = (part.reshape(3, *(1,) * (angles.ndim - 1)) for part in modes.twin(order))
    same, other = euler.wrap(np.diff(angles, axis=1)), euler.wrap(angles[:, 1:] * scale + offset - angles[:, :-1])
    return planar.dot(other, other) < planar.dot(same, same) - 10 * _MARGIN


def _turns(angles: Array) -> Array:
    """The whole turns by which each step along axis 0 exceeds half a turn."""
    steps = np.diff(angles, axis=0)
    return np.where(np.abs(steps) > np.pi + _MARGIN, np.round(steps / (2 * np.pi)), 0.0)


def _unwinding(turns: Array) -> Array:
    return -2 * np.pi * np.concatenate([np.zeros((1, *turns.shape[1:])), np.cumsum(turns, axis=0)])


def fix_euler(angles: Like, order: str = "XYZ") -> Array:
    """Euler angles `(keys, ..., 3)` for the same poses, each key spelled as near as it can be to the one before.

    It is for baked data: with wraps and gimbal jumps, it removes any deliberate turn of over 180° between two keys.
    """
    angles = real_array("angles", angles, (3,))
    if angles.ndim < 2:
        raise ValueError(f"angles must have shape (keys, ..., 3), not {angles.shape}: put time on axis 0")
    scale, offset = modes.twin(order)
    odd = odd_so_far(_gimbal_jumps(planar.split(angles), order))[: len(angles)]
    angles = np.where(odd[..., None], angles * scale[:, 0] + offset[:, 0], angles)
    return angles + _unwinding(_turns(angles))


def _repairable(times: Array, spins: bool, frame_range: FrameRange | None) -> Array:
    low, high = frame_range or (-np.inf, np.inf)
    return (times[1:] > low) & (times[:-1] < high) & (spins | (np.diff(times) <= BAKED_WITHIN))


def _twin_steps(track: Track, spins: bool, frame_range: FrameRange | None) -> Array:
    """Which steps between the track's keys should go to the next key's twin."""
    if track.mode == modes.QUATERNION:
        return flipped_steps(track.quats) & track.overlaps(frame_range)
    allowed = _repairable(track.times, spins, frame_range)
    if track.mode == modes.AXIS_ANGLE:
        axes = modes.to_quats(modes.QUATERNION, track.values[1:])
        agreement = planar.dot(axes[:, :-1], axes[:, 1:])
        return (allowed & (agreement < -_MARGIN)) | (track.overlaps(frame_range) & (agreement < -0.99))
    if track.mode == modes.ANY_EULER or len(track.keyed) < 3:
        return np.zeros(len(allowed), bool)
    for channel in () if track.aligned else track.keyed:  # the twin changes all three angles, so all need the two keys
        keyed = np.isin(track.times, channel.times)
        allowed &= keyed[:-1] & keyed[1:]
    return allowed & _gimbal_jumps(track.values, track.mode)


def _with_twins(track: Track, steps: Array) -> list[Channel | None]:
    channels, odd = list(track.channels), odd_so_far(steps)
    ends = track.times[np.append(steps, False) | np.append(False, steps)]
    for i, (scale, offset) in enumerate(np.hstack(modes.twin(track.mode))):
        channel = track.channel_or_rest(i)
        if offset or channel.values.any() or channel.left_values.any() or channel.right_values.any():
            channel = with_keys_at(channel, ends)
            own = odd[track.times.searchsorted(channel.times, "right") - 1]
            channels[i] = channel.mapped(np.where(own, scale, 1.0), np.where(own, offset, 0.0))
    return channels


def find(
    track: Track, spins: bool = False, frame_range: FrameRange | None = None
) -> tuple[list[Channel | None], list[Fault], bool]:
    """The repaired channels, the faults that they mend, and whether the last key became its twin."""
    steps = _twin_steps(track, spins, frame_range)
    channels = _with_twins(track, steps) if steps.any() else list(track.channels)
    kinds = dict.fromkeys(track.times[1:][steps].tolist(), _TWIN_KINDS.get(track.mode, "gimbal_jump"))
    for i in modes.angle_rows(track.mode):
        channel = channels[i]
        if channel is not None:
            turns = _turns(channel.values) * _repairable(channel.times, spins, frame_range)
            if turns.any():
                channels[i] = channel.mapped(1.0, _unwinding(turns))
                kinds = dict.fromkeys(channel.times[1:][turns != 0].tolist(), "euler_wrap") | kinds
    return channels, [Fault.at(track.place, kinds[frame], frame) for frame in sorted(kinds)], bool(steps.sum() % 2)


def offset_cancels(track: Track) -> bool:
    """Whether a quaternion loop offsets each lap by a last key that points away from the first."""
    return (
        track.mode == modes.QUATERNION and track.loop == "offset" and bool(track.quats[:, 0] @ track.quats[:, -1] < 0)
    )


def repaired(track: Track, spins: bool = False, frame_range: FrameRange | None = None) -> tuple[Track, list[Fault]]:
    """The track with the faults in `frame_range` mended, and those faults. The track itself if there are none."""
    invalid = track.invalid_keys()
    if len(invalid):
        raise UnsafeError(f"the key at frame {invalid[0]:g} is zero or not finite: key that pose again")
    channels, faults, ends_on_twin = find(track, spins, frame_range)
    if not faults:
        return track, []
    if track.bound_values:
        raise UnsafeError(f"it needs repair, but {track.bound_values}, so that would change its poses")
    if ends_on_twin and track.loop == "offset" and not offset_cancels(track):
        raise UnsafeError("repair would break its Repeat with Offset cycles: set the Cycles modifier to Repeat Motion")
    return track.with_channels(channels), faults


def spins_in(track: Track) -> list[Fault]:
    """The steps of over half a turn between sparse keys."""
    found: dict[float, float] = {}
    for i in modes.angle_rows(track.mode):
        channel = track.channels[i]
        if channel is not None:
            large = (_turns(channel.values) != 0) & (np.diff(channel.times) > BAKED_WITHIN)
            for frame, angle in zip(channel.times[1:][large], np.abs(np.diff(channel.values))[large], strict=True):
                found[frame] = max(angle, found.get(frame, 0.0))
    return [Fault.at(track.place, "spin", frame, angle) for frame, angle in found.items()]
