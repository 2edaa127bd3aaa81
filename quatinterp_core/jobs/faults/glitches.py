"""Finding and mending a track's spikes and invalid keys."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...animation import modes, sampling
from ...animation.body import Body
from ...animation.names import frame_text
from ...animation.track import FrameRange, Track, UnsafeError, runs
from ...curves import glitches
from ...curves.glitches import Glitches
from ..report import Fault
from . import filling

MENDABLE = "Remove Spikes, or fix --spikes, mends it"

RADIANS_PER_BODY = 3.5  # a location's spike counts from 5% of the body's size, as a rotation's does from 10°
_UNEVEN = 4.0  # a location needs a step this many times its median, for its body to be measured at all


def is_uneven(locations: Array) -> Array:
    """Whether one bend stands out among `(3, ..., keys)`."""
    bends = planar.length(np.diff(locations, 2))
    return bends.max(axis=-1) > _UNEVEN * np.median(bends, axis=-1)


def _points(track: Track, body: Body) -> Array | None:
    """What the detector takes, or None if it is plain that it would find nothing."""
    if track.is_rotation:
        return None if track.steps_within(glitches.SMALLEST / 2) else track.quats
    if not is_uneven(track.values) or not (size := body.size_for(track)):
        return None
    return track.values * (RADIANS_PER_BODY / size)


def found(track: Track, body: Body) -> Glitches:
    """For the `times` of a rotation or location of the body's clip. Its keys must be valid."""
    result, fps = Glitches.none(len(track.times)), body.clip.fps
    points = _points(track, body) if len(track.times) >= glitches.FEWEST_KEYS else None
    if points is None:
        return result
    longest = glitches.LONGEST * fps + 0.5
    index, times = filling.unrolled(track.times, filling.repeats(track) and track.is_rotation, int(longest) + 8)
    dense = sampling.dense_steps(track, fps)[index[:-1]] & ~track.cuts[index[:-1]]
    known = ~np.isin(track.times, track.guessed)[index]
    dense = np.logical_and.reduceat(np.append(dense, True), np.flatnonzero(known))[:-1]
    index, times = index[known], times[known]
    spikes, cuts = glitches.find(times, points[:, index], track.is_rotation, longest, dense)
    own = (times >= track.times[0]) & (times <= track.times[-1])
    result.spikes[track.times.searchsorted(times[own] - 1e-6)] = spikes[own]
    result.cuts[index[:-1][cuts & dense & (np.diff(index) == 1) & own[:-1] & own[1:]]] = True
    return result


def with_spikes(faults: list[Fault], track: Track, body: Body, frame_range: FrameRange | None) -> list[Fault]:
    """A track's faults, with the jumps marked that mending would take away, and its other spikes added."""
    spikes = np.zeros(0, bool) if len(track.invalid_keys()) else found(track, body).spikes
    low, high = frame_range or (-np.inf, np.inf)
    for first, end in runs(spikes):
        before, after = max(first - 1, 0), min(end, len(spikes) - 1)
        own = [f for f in faults if f.kind == "jump" and track.times[before] < f.frame <= track.times[after]]
        faults = [replace(fault, note=MENDABLE) if fault in own else fault for fault in faults]
        if not own and low <= track.times[first] <= high:
            size = modes.distance(track.mode, track.values[:, [before if first else after]], track.values[:, first:end])
            faults.append(_spike(track, track.times[first], size.max(), MENDABLE))
    return sorted(faults, key=lambda fault: fault.frame) if spikes.any() else faults


def _spike(track: Track, frame: float, size: float, note: str = "") -> Fault:
    if track.is_rotation:
        return Fault.at(track.place, "spike", frame, size, note)
    return Fault.at(track.place, "spike", frame, note="; ".join(filter(None, [f"{size:.3g} units", note])))


def invalid_frames(track: Track) -> Array:
    """The frames of the keys whose own values are no pose, whatever their handles are."""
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
        raise UnsafeError("all of its keys are zero or not a number: key it again")
    low, high = frame_range or (-np.inf, np.inf)
    listed = np.union1d(listed, frames)
    outside = listed[(listed < low) | (listed > high)]
    if len(outside):
        raise UnsafeError(f"the key at frame {frame_text(outside[0])} is zero or not a number: widen the frame range")
    with np.errstate(invalid="ignore"):
        valid = filling.filled(track, frames, frame_range)
    return valid, [Fault.at(track.place, "invalid_key", frame) for frame in listed]


def mended(track: Track, body: Body, frame_range: FrameRange | None = None) -> tuple[Track, list[Fault]]:
    """A track of valid keys with its spikes replaced, and a fault for each key. The track itself if there are none."""
    spikes = found(track, body).spikes
    low, high = frame_range or (-np.inf, np.inf)
    for first, end in runs(spikes):  # the steps into and out of a spike change with it
        spikes[first:end] = track.times[max(first - 1, 0)] >= low and track.times[min(end, len(spikes) - 1)] <= high
    if spikes[0] != spikes[-1]:  # a loop's seam is mended on both sides or on neither
        for first, end in runs(spikes):
            spikes[first:end] = first > 0 and end < len(spikes)
    if not spikes.any():
        return track, []
    frames = track.times[spikes]
    # A gap beside a spike was crossed from it.
    doubtful = runs(spikes | np.isin(track.times, track.guessed))
    with_gaps = np.concatenate([track.times[first:end] for first, end in doubtful if spikes[first:end].any()])
    result = filling.filled(track, with_gaps[(with_gaps >= low) & (with_gaps <= high)], frame_range)
    sizes = modes.distance(track.mode, track.values[:, spikes], result.values[:, spikes])
    return result, [_spike(track, frame, size) for frame, size in zip(frames, sizes, strict=True)]
