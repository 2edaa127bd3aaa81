"""Reducing each rotation track by itself, to an angle."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ...algebra.checks import Array
from ...animation import modes, together
from ...animation.channel import CONSTANT
from ...animation.clip import Clip, Style
from ...animation.steps import BAKED_WITHIN
from ...animation.timeline import Timeline, at_hold_ends, grid
from ...animation.track import FrameRange, Track, runs
from ...curves.min_acceleration import subdivide
from ...fitting.search import Samples, stored_tolerance
from ..refitting import Plan, completed
from ..running import Run, Tracks, rotations_of

SHORTEST_HOLD = 2.0  # frames; capture data repeats single frames by accident
_SHORT_ARC = np.radians(40)  # with a sample half way, the error between samples exceeds theirs by under 0.4%
_FRAMES_AT_ONCE = 8192  # of all tracks together, to stay in cache


def without_repeated_steps(track: Track, frame_range: FrameRange | None, style: Style) -> Track:
    """Drop the stepped keys that only repeat the stepped key before them."""
    if not track.aligned or not track.cuts.any():
        return track
    stepped = np.all([channel.interpolation == CONSTANT for channel in track.keyed], axis=0)
    low, high = frame_range or (-np.inf, np.inf)
    spare = stepped & (track.times >= low) & (track.times <= high)
    still = ~np.diff(track.values, axis=1).any(axis=0)
    spare[1:] &= stepped[:-1] & still
    if style.both_ways:  # players that ignore steps would glide through the whole hold without its last key
        spare[:-1] &= still
    spare[[0, -1]] = False
    spare &= ~np.isin(track.times, track.take_ends)
    return track.with_channels([c if c is None else c.take(~spare) for c in track.channels]) if spare.any() else track


def in_old_steps(track: Track, times: Array, style: Style) -> Array | None:
    """Which times lie within a step that may gain no key, since players fill it in different ways.

    That is every step of a linear sampler, and in FBX those between baked keys.
    """
    if not (style.linear and (track.is_polyline or style.both_ways)):
        return None
    keys = track.times
    step = keys[1:-1].searchsorted(times, "right")
    inside = (times > keys[step]) & (times < keys[step + 1])
    return inside if track.is_polyline else inside & (np.diff(keys)[step] <= BAKED_WITHIN)


def _samples_per_step(track: Track, style: Style) -> int:
    """Two great arcs that turn little are furthest apart at their ends, so that slerped keys need few samples."""
    if style.linear and track.is_polyline and track.steps_within(_SHORT_ARC):
        return 2
    return 8 if style.any_time or track.between_frames else 2


def _frames_to_key(keys: Array, style: Style) -> Array:
    frames = grid(keys[0], keys[-1], 1.0, 0.0, keys)
    if not style.any_time:
        return frames
    # Whole frames are nothing special then, and only fill the gaps between sparse keys.
    segment = np.minimum(keys.searchsorted(frames, "right"), len(keys) - 1) - 1
    return frames[(np.diff(keys)[segment] > BAKED_WITHIN) | np.isin(frames, keys)]


def _sample_together(plans: list[Plan], tolerances: Array, frame_range: FrameRange | None, style: Style) -> None:
    """Give samples and probes to plans whose tracks have the same `_likeness`."""
    tracks = [plan.track for plan in plans]
    model = tracks[0]
    style = replace(style, any_time=style.any_time or model.between_frames)
    line, parts = Timeline.of(model, frame_range), _samples_per_step(model, style)
    for first, last in runs(line.chosen):
        frames = _frames_to_key(line.times[first : last + 1], style)
        frames = np.union1d(frames, [end for end in model.take_ends if frames[0] < end < frames[-1]])
        times = subdivide(frames, np.full(len(frames) - 1, parts))[2]
        values, keyable = together.played(tracks, times), np.arange(len(times)) % parts == 0
        if model.spherical:  # glTF's keys must be of unit length
            values = modes.to_quats(model.mode, values)
        forced = np.zeros(values.shape[1:], bool)
        forced[:, keyable] = at_hold_ends(model.mode, frames, values[..., keyable], SHORTEST_HOLD)
        forced |= np.isin(times, model.take_ends)
        inside = in_old_steps(model, times, style)
        allowed = np.outer(tolerances * style.share, np.where(keyable | style.any_time, 1.0, 2.0))
        # End to end, time runs backwards from one track to the next, and so that step adds no speed.
        end_to_end = np.tile(times, len(tracks)), values.reshape(len(values), -1), allowed.ravel()
        allowed = stored_tolerance(model.mode, *end_to_end).reshape(allowed.shape)
        for i, plan in enumerate(plans):
            own, keeps_length = values[:, i], plan.track.keeps_length
            samples = Samples(times, own, allowed[i], keyable, forced[i], keeps_length=keeps_length, in_old_step=inside)
            plan.samples.append(samples)
            plan.probes.append((times, own) if style.any_time else (frames, own[:, keyable]))
    for plan in plans:
        plan.probes_tell_change = model.is_polyline and style.any_time and frame_range is None
        plan.keep_seam_smooth()


def _likeness(track: Track, style: Style) -> Hashable:
    """What tracks share if they are sampled in the same way, at the same times."""
    playing = track.mode, track.spherical, track.is_polyline, track.between_frames, track.take_ends
    return playing, track.times.tobytes(), track.cuts.tobytes(), _samples_per_step(track, style)


def _plans(tracks: list[Track], tolerance: float, frame_range: FrameRange | None, style: Style, run: Run) -> list[Plan]:
    plans = [Plan(without_repeated_steps(track, frame_range, style)) for track in tracks]
    groups: dict[Hashable, list[Plan]] = {}
    for plan in plans:
        if len(plan.track.times) > 2:  # the end keys always stay
            groups.setdefault(_likeness(plan.track, style), []).append(plan)
    for group in groups.values():
        size = max(_FRAMES_AT_ONCE // int(np.ptp(group[0].track.times) + len(group[0].track.times)), 1)
        for start in range(0, len(group), size):
            alike = group[start : start + size]
            gains = np.array([run.context.error_gains.get(plan.track.address, 1) for plan in alike])
            _sample_together(alike, tolerance / gains, frame_range, style)
    return plans


def reduced(clips: list[Clip], tolerance: float, frame_range: FrameRange | None, style: Style, run: Run) -> Tracks:
    plans = _plans(rotations_of(clips), tolerance, frame_range, style, run)
    return completed(plans, style, run, only_if_fewer=True)
