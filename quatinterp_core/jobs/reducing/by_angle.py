"""Reducing each rotation track by itself, to an angle."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...animation import modes
from ...animation.channel import CONSTANT
from ...animation.clip import Clip, Style, largest_tip_movement
from ...animation.steps import BAKED_WITHIN
from ...animation.timeline import Timeline, grid, hold_ends
from ...animation.track import FrameRange, Track, runs
from ...curves.min_acceleration import subdivide
from ...fitting.search import Samples, stored_tolerance
from ..plan import Plan, completed
from ..running import Run, Tracks, rotations_of

SHORTEST_HOLD = 2.0  # frames; capture data repeats single frames by accident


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
    return track.with_channels([c if c is None else c.take(~spare) for c in track.channels]) if spare.any() else track


def _plan(track: Track, tolerance: float, frame_range: FrameRange | None, style: Style) -> Plan:
    if track.between_frames:
        style = replace(style, any_time=True)
    result = Plan(without_repeated_steps(track, frame_range, style))
    line = Timeline.of(result.track, frame_range)
    for first, last in runs(line.chosen):
        keys = line.times[first : last + 1]
        frames = grid(keys[0], keys[-1], 1.0, 0.0, keys)
        if style.any_time:  # whole frames are nothing special then, and only fill the gaps between sparse keys
            segment = np.minimum(keys.searchsorted(frames, "right"), len(keys) - 1) - 1
            frames = frames[(np.diff(keys)[segment] > BAKED_WITHIN) | np.isin(frames, keys)]
        parts = 8 if style.any_time else 2
        times = subdivide(frames, np.full(len(frames) - 1, parts))[2]
        values, keyable = track.play(times), np.arange(len(times)) % parts == 0
        if track.spherical:  # glTF's keys must be of unit length
            values = modes.to_quats(track.mode, values)
        allowed = tolerance * style.share * np.where(keyable | style.any_time, 1.0, 2.0)
        forced = np.zeros(len(times), bool)
        forced[parts * hold_ends(track.mode, frames, values[:, keyable], SHORTEST_HOLD)] = True
        allowed = stored_tolerance(track.mode, times, values, allowed)
        result.samples.append(Samples(times, values, allowed, keyable, forced, keeps_length=track.keeps_length))
        result.probes.append((times, values) if style.any_time else (frames, values[:, keyable]))
    result.keep_seam_smooth()
    return result


def _tip_movement(clips: list[Clip], reduced: Tracks) -> float | None:
    """On any whole frame or old key. None where no joint has a parent."""
    movements = []
    for clip in clips:
        if clip.skeleton and any(joint.parent >= 0 for joint in clip.skeleton.joints):
            keys = [track.times for track in clip.rotations if reduced.get(track.address, track) is not track]
            times = np.unique(np.concatenate([np.zeros(0), *keys]))
            frames = np.union1d(times, np.arange(np.ceil(times[0]), times[-1])) if keys else times
            movements.append(largest_tip_movement(clip, clip.with_tracks(reduced), frames))
    return max(movements, default=None)


def reduced(clips: list[Clip], tolerance: float, frame_range: FrameRange | None, style: Style, run: Run) -> Tracks:
    gains = run.context.error_gains
    plans = [_plan(track, tolerance / gains.get(track.address, 1), frame_range, style) for track in rotations_of(clips)]
    tracks = completed(plans, style, run, only_if_fewer=True)
    run.report.max_tip_movement = _tip_movement(clips, tracks)
    return tracks
