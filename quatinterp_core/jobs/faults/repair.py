"""Respelling keys so that each step goes the short way. No keyed pose changes.

A repair gives a key its twin spelling, or whole turns, and does the same to all keys after it, handles included.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array, Like, real_array
from ...algebra.signs import odd_so_far
from ...animation import modes, steps
from ...animation.channel import CONSTANT, Channel
from ...animation.editing import with_keys_at
from ...animation.names import frame_text
from ...animation.steps import BAKED_WITHIN
from ...animation.track import FrameRange, Track, UnsafeError
from ..report import Fault

_TWIN_KINDS = {modes.QUATERNION: "sign_flip", modes.AXIS_ANGLE: "axis_flip"}
_LINEAR_FLIP = "most players take the short way, but some do not"

# A sign flip may have been meant as a whole turn if its poses are this close, and it lasts this many frames.
_NEARLY_A_TURN = np.radians(15)
_TIME_FOR_A_TURN = 4.0
_LONGEST_LOOP_STEP = np.radians(271)  # a longer step is a flip even in a loop that turns steadily

# Euler angles that step by less than this in all hold no wrap, and their twins are further away.
_NEEDS_NO_REPAIR = np.radians(170)


@dataclass(frozen=True)
class _Scope:
    """Which steps a repair may touch."""

    spins: bool
    frame_range: FrameRange | None
    baked_only: bool

    def covers(self, times: Array) -> Array:
        low, high = self.frame_range or (-np.inf, np.inf)
        inside = (times[1:] > low) & (times[:-1] < high)
        return inside & (np.diff(times) <= BAKED_WITHIN) if self.baked_only else inside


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
    rows = planar.split(angles)
    odd = odd_so_far(steps.twin_gain(order, rows[:, :-1], rows[:, 1:]) > steps.LEAST_GAIN)[: len(angles)]
    angles = np.where(odd[..., None], angles * scale[:, 0] + offset[:, 0], angles)
    return angles + _unwinding(steps.whole_turns(angles))


def twin_steps(track: Track, spins: bool) -> Array:
    """Which steps between the track's keys should go to the next key's twin."""
    is_euler = track.mode not in _TWIN_KINDS
    stepped_sampler = track.spherical and track.keyed[0].interpolation[0] == CONSTANT
    if stepped_sampler or (is_euler and len(track.keyed) < 3):
        return np.zeros(len(track.times) - 1, bool)
    found = (
        steps.nearer_twins(track.mode, track.values) if spins else steps.flips(track.mode, track.times, track.values)
    )
    if is_euler and not track.aligned:  # the twin changes all three angles, so all need the two keys
        for channel in track.keyed:
            keyed = np.isin(track.times, channel.times)
            found &= keyed[:-1] & keyed[1:]
    return found


def _with_twins(track: Track, twinned: Array) -> Track:
    channels, odd = list(track.channels), odd_so_far(twinned)
    ends = track.times[np.append(twinned, False) | np.append(False, twinned)]
    for i, (scale, offset) in enumerate(np.hstack(modes.twin(track.mode))):
        channel = track.channel_or_rest(i)
        if not (offset or channel.values.any() or channel.left_values.any() or channel.right_values.any()):
            continue
        # A channel that is extrapolated over the step must not take its new slope from it.
        channel = with_keys_at(channel, np.union1d(ends, track.times[[0, -1]]) if channel.extrapolates else ends)
        step = track.times.searchsorted(channel.times, "right") - 1
        # An easing that was split has gained keys, and those within the step lie on its faulty path.
        on_faulty_path = np.append(twinned, False)[step] & (channel.times != track.times[step])
        channel = channel.mapped(np.where(odd[step], scale, 1.0), np.where(odd[step], offset, 0.0))
        channels[i] = channel.take(~on_faulty_path) if on_faulty_path.any() else channel
    return track.with_channels(channels)


def wraps_in(track: Track, channel: Channel) -> Array:
    """Which steps of one of the track's angles are wraps."""
    return steps.wraps(channel.times, channel.values, channel.extrapolates or track.loop == "offset")


def _unwound(track: Track, channel: Channel, chosen: Array) -> tuple[Channel, Array]:
    """The channel with the chosen steps made short, and the frames on which those end that were not."""
    if not track.aligned:  # what it plays where another channel has a key is a keyed pose too
        moving = np.append(chosen & (channel.interpolation[:-1] != CONSTANT), False)
        pinned = with_keys_at(channel, track.times[moving[channel.segments(track.times)]])
        chosen = np.append(chosen, False)[channel.segments(pinned.times[:-1])]
    else:
        pinned = channel
    turns = steps.whole_turns(pinned.values) * chosen
    return pinned.mapped(1.0, _unwinding(turns)) if turns.any() else channel, pinned.times[1:][turns != 0]


def _mended_once(track: Track, scope: _Scope) -> tuple[Track, dict[float, str], bool]:
    """The track, the kind of fault mended on each frame, and whether the last key became its twin."""
    twinned = twin_steps(track, scope.spins) & scope.covers(track.times)
    twin_frames = track.times[1:][twinned]
    kinds = dict.fromkeys(twin_frames.tolist(), _TWIN_KINDS.get(track.mode, "gimbal_jump"))
    if kinds:
        track = _with_twins(track, twinned)
    channels = list(track.channels)
    for i in modes.angle_rows(track.mode):
        channel = channels[i]
        if channel is None:
            continue
        large = steps.whole_turns(channel.values) != 0
        if not large.any():
            continue
        # The turns that a twin brings with it are no spin, whatever lies next to them.
        from_twin = np.isin(channel.times[1:], twin_frames) & (np.diff(channel.times) <= BAKED_WITHIN)
        chosen = large & (scope.spins | from_twin | wraps_in(track, channel)) & scope.covers(channel.times)
        channels[i], frames = _unwound(track, channel, chosen)
        kinds = dict.fromkeys(frames.tolist(), "euler_wrap") | kinds
    return track.with_channels(channels) if kinds else track, kinds, bool(twinned.sum() % 2)


def is_gentle(track: Track, limit: float) -> bool:
    """Whether its keys, as they are spelled, step by less than `limit`: a quick way to rule out a step's faults."""
    return track.aligned and (track.steps_within(limit) or steps.gentle(track.mode, track.values, limit))


def find(
    track: Track, spins: bool = False, frame_range: FrameRange | None = None, baked_only: bool = False
) -> tuple[Track, list[Fault], bool]:
    """The repaired track, the faults mended, and whether the last key became its twin."""
    if is_gentle(track, _NEEDS_NO_REPAIR):
        return track, [], False
    scope = _Scope(spins, frame_range, baked_only)
    kinds: dict[float, str] = {}
    ends_on_twin = False
    # A step is judged by its neighbours, so one repair can bring another fault to light.
    for _ in range(len(track.times)):
        track, found, toggled = _mended_once(track, scope)
        kinds = found | kinds
        ends_on_twin ^= toggled
        if not found or (track.mode == modes.QUATERNION and track.aligned):
            break
    note = _LINEAR_FLIP if track.is_polyline else ""
    return track, [Fault.at(track.place, kinds[frame], frame, note=note) for frame in sorted(kinds)], ends_on_twin


def offset_cancels(track: Track) -> bool:
    """Whether a quaternion loop offsets each lap by a last key that points away from the first."""
    return (
        track.mode == modes.QUATERNION and track.loop == "offset" and bool(track.quats[:, 0] @ track.quats[:, -1] < 0)
    )


def _loops_a_whole_turn(track: Track) -> bool:
    """Whether a quaternion loop, with its signs as keyed, turns one way throughout and so comes round to its start."""
    if not (track.periodic and track.lap_sign < 0):
        return False
    turns = planar.product(planar.conjugate(track.quats[:, :-1]), track.quats[:, 1:])
    one_way = turns[1:].sum(axis=1) @ turns[1:] > -1e-6
    return bool(one_way.all() and turns[0].min() > np.cos(_LONGEST_LOOP_STEP / 2))


def repaired(
    track: Track, spins: bool = False, frame_range: FrameRange | None = None, baked_only: bool = False
) -> tuple[Track, list[Fault]]:
    """The track with the faults in `frame_range` mended, and those faults. The track itself if there are none.

    With `baked_only`, faults between sparse keys are left.
    """
    invalid = track.invalid_keys()
    if len(invalid):
        raise UnsafeError(f"the key at frame {frame_text(invalid[0])} is zero or not a number: key that pose again")
    mended, faults, ends_on_twin = find(track, spins, frame_range, baked_only)
    if not faults:
        return track, []
    if ends_on_twin and track.loop == "offset":
        raise UnsafeError("repair would break its Repeat with Offset cycles: set the Cycles modifier to Repeat Motion")
    if frame_range and track.loop == "offset" and not np.allclose(mended.values[:, -1], track.values[:, -1]):
        raise UnsafeError(
            "repair would change the offset of every cycle, outside the frame range too: repair the whole clip"
        )
    if not spins and _loops_a_whole_turn(track):
        raise UnsafeError(
            f"repair would take the whole turn out of its loop: add a key halfway through the step to frame "
            f"{frame_text(faults[0].frame)}, or shorten spins (--spins) if no turn is meant"
        )
    return mended, faults


def doubts(track: Track, faults: list[Fault]) -> list[str]:
    """Warnings about the `faults` mended in `track`, which is as it was before: where a whole turn may be lost."""
    frames = [fault.frame for fault in faults if fault.kind == "sign_flip"]
    if not frames:
        return []
    apart = planar.rotation_angle(track.quats[:, :-1], track.quats[:, 1:])
    slow = (np.diff(track.times) >= _TIME_FOR_A_TURN) & ~track.cuts
    doubtful = np.flatnonzero(np.isin(track.times[1:], frames) & slow & (apart <= _NEARLY_A_TURN))
    if not len(doubtful):
        return []
    first, last = (frame_text(track.times[doubtful[0] + end]) for end in (0, 1))
    others = f" (and {len(doubtful) - 1} more)" if len(doubtful) > 1 else ""
    return [
        f"{track.place}: the step from frame {first} to {last}{others} now goes the short way, and hardly turns. "
        "If a whole turn was meant, key it in steps of 120° or less"
    ]
