"""Finding and mending spikes and invalid keys.

A spike leaves the motion in one step, stays away for a few baked keys, and comes back in one step. A cut does not
come back, an impact dies away, and fast motion builds up.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...algebra import planar
from ...algebra.checks import Array
from ...animation import modes
from ...animation.names import frame_text
from ...animation.steps import BAKED_WITHIN
from ...animation.track import FrameRange, Track, UnsafeError, runs
from ..report import Fault
from . import filling

MENDABLE = "Remove Spikes, or fix --spikes, mends it"

_LONGEST = 4  # keys
_SMALLEST = np.radians(10)
_AROUND = 6  # steps on either side that show the usual motion
_STANDS_OUT = 6.0  # times the usual unevenness
_CALM = 1 / 4  # the steps next to a spike stray by less than this share of it
_COMES_BACK = 1 / 3  # it ends within this share of its size from where the motion would be
_IMPOSSIBLE = np.radians(90)  # nothing real goes this far out and back, a step each way...
_COMES_NEARER = 2 / 3  # ...so this share is then enough
_FASTER = 1.5  # times the usual speed; a pause in a fast turn is no spike
_SUDDEN = 1 / 2  # its first and last step are each at least this share of its size


def _usual(values: Array) -> Array:
    """The median around each step, along the last axis."""
    padding = [(0, 0)] * (values.ndim - 1) + [(_AROUND, _AROUND)]
    return np.median(sliding_window_view(np.pad(values, padding, "reflect"), 2 * _AROUND + 1, axis=-1), axis=-1)


def _turns(quats: Array) -> Array:
    """Each step as a rotation vector, the short way."""
    return planar.to_rotvec(planar.product(planar.conjugate(quats[:, :-1]), quats[:, 1:]))


def _with_flickers(spikes: Array, quats: Array, jumps: Array) -> Array:
    """Where a tracker flickers to a pose and soon jumps there for good, all keys until then are part of the spike."""
    for first, end in runs(spikes):
        size = planar.rotation_angle(quats[:, first], quats[:, end])
        for step in end + np.flatnonzero(jumps[end : first + _LONGEST]):
            if planar.rotation_angle(quats[:, first], quats[:, step + 1]) < _COMES_BACK * size:
                spikes[end : step + 1] = True
    return spikes


def _spikes(times: Array, quats: Array, baked: Array) -> Array:
    """Which keys are in a spike. `baked` tells which steps may belong to one."""
    spikes = np.zeros(len(times), bool)
    turns, widths = _turns(quats), np.diff(times)
    velocities = _usual(turns / widths)
    strays = planar.length(turns - velocities * widths)
    sudden = baked & (strays > np.maximum(_SMALLEST, _STANDS_OUT * _usual(strays)))
    sudden &= strays > _FASTER * planar.length(velocities) * widths

    def is_calm(step: int, size: float) -> bool:
        return not 0 <= step < len(strays) or strays[step] < _CALM * size

    def is_spike(out: int, back: int) -> bool:
        since = times[out + 1 : back + 2] - times[out]
        velocity = (velocities[:, [out]] + velocities[:, [back]]) / 2
        expected = planar.product(quats[:, [out]], planar.from_rotvec(velocity * since))
        away = planar.rotation_angle(expected, quats[:, out + 1 : back + 2])
        edge = min(strays[out], strays[back])
        share = _COMES_NEARER if edge > _IMPOSSIBLE else _COMES_BACK
        sides = (strays[max(out - _AROUND, 0) : out], strays[back + 1 : back + 1 + _AROUND])
        stands_out = all(edge > _STANDS_OUT * np.median(side) for side in sides if len(side) > _LONGEST)
        comes_back = away[-1] < share * edge and edge > _SUDDEN * away.max()
        alone = (is_calm(out - 1, edge) or spikes[out - 1]) and (is_calm(back + 1, edge) or begins_spike(back + 1))
        return bool(comes_back and stands_out and alone and baked[out : back + 1].all())

    def begins_spike(step: int) -> bool:
        """Whether another spike of one key follows at once."""
        if step + 1 >= len(sudden) or not sudden[step : step + 2].all():
            return False
        return bool(planar.rotation_angle(quats[:, step], quats[:, step + 2]) < _COMES_BACK * strays[step])

    for out in np.flatnonzero(sudden).tolist():
        if spikes[out]:
            continue
        for back in range(out + 1, min(out + _LONGEST + 1, len(sudden))):
            if sudden[back] and is_spike(out, back):
                spikes[out + 1 : back + 1] = True
                break
    return _with_flickers(spikes, quats, sudden & ~spikes[:-1] & ~spikes[1:])


def found(track: Track) -> Array:
    """Which of a track's `times` are in a spike. Its keys must be valid."""
    spikes = np.zeros(len(track.times), bool)
    if len(track.times) <= _AROUND:
        return spikes
    quats = track.quats
    large_steps = np.abs(planar.dot(quats[:, :-1], quats[:, 1:])) <= np.cos(_SMALLEST / 4)
    if large_steps.sum() < 2:  # it takes one out, and one back
        return spikes
    loops = filling.repeats(track)
    index, times = filling.unrolled(track.times, loops)
    baked = (np.diff(times) <= BAKED_WITHIN) & ~track.cuts[index[:-1]]
    own = (times >= track.times[0]) & (times <= track.times[-1])
    return _spikes(times, quats[:, index], baked)[own]


def invalid_frames(track: Track) -> Array:
    """The frames of the keys whose own values are no rotation, whatever their handles are."""
    frames = [channel.times[~np.isfinite(channel.values)] for channel in track.keyed]
    with np.errstate(invalid="ignore"):
        if track.rest[modes.direction_rows(track.mode)]:
            empty = planar.length(track.values[modes.direction_rows(track.mode)]) < 1e-12
            frames.append(track.times[empty & (track.values[0] != 0) if track.mode == modes.AXIS_ANGLE else empty])
    return np.unique(np.concatenate(frames))


def made_valid(track: Track, frame_range: FrameRange | None = None) -> tuple[Track, list[Fault]]:
    """The track with its invalid keys replaced, and those faults. The track itself if there are none."""
    listed = track.invalid_keys()
    if not len(listed):
        return track, []
    frames = invalid_frames(track)
    if len(frames) == len(track.times):
        raise UnsafeError("all of its keys are zero or not finite: key it again")
    low, high = frame_range or (-np.inf, np.inf)
    listed = np.union1d(listed, frames)
    outside = listed[(listed < low) | (listed > high)]
    if len(outside):
        raise UnsafeError(f"the key at frame {frame_text(outside[0])} is zero or not finite: widen the frame range")
    with np.errstate(invalid="ignore"):
        valid = filling.filled(track, frames, frame_range)
    return valid, [Fault.at(track.place, "invalid_key", frame) for frame in listed]


def mended(track: Track, frame_range: FrameRange | None = None) -> tuple[Track, list[Fault]]:
    """A track of valid keys with its spikes replaced, and a fault for each key. The track itself if there are none."""
    spikes = found(track)
    low, high = frame_range or (-np.inf, np.inf)
    for first, end in runs(spikes):  # the steps into and out of a spike change with it
        spikes[first:end] = track.times[max(first - 1, 0)] >= low and track.times[min(end, len(spikes) - 1)] <= high
    if spikes[0] != spikes[-1]:  # a loop's seam is mended on both sides or on neither
        for first, end in runs(spikes):
            spikes[first:end] = first > 0 and end < len(spikes)
    if not spikes.any():
        return track, []
    frames = track.times[spikes]
    result = filling.filled(track, frames, frame_range)
    sizes = modes.distance(track.mode, track.values[:, spikes], result.values[:, spikes])
    return result, [Fault.at(track.place, "spike", frame, size) for frame, size in zip(frames, sizes, strict=True)]
