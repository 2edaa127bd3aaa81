"""Planning a track's reduction: sampling what it plays, between its cuts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..animation import modes
from ..animation.channel import CONSTANT
from ..animation.steps import BAKED_WITHIN
from ..animation.timeline import Timeline, grid, hold_ends
from ..animation.track import FrameRange, Track, runs
from ..curves.min_acceleration import subdivide
from ..fitting.search import Samples, stored_tolerance
from .plan import Plan, Style

_SHORTEST_HOLD = 2.0  # frames; capture data repeats single frames by accident


def _without_repeated_steps(track: Track, frame_range: FrameRange | None) -> Track:
    """Drop the stepped keys that only repeat the stepped key before them."""
    if not track.aligned or not track.cuts.any():
        return track
    stepped = np.all([channel.interpolation == CONSTANT for channel in track.keyed], axis=0)
    low, high = frame_range or (-np.inf, np.inf)
    spare = stepped & (track.times >= low) & (track.times <= high)
    spare[1:] &= stepped[:-1] & ~np.diff(track.values, axis=1).any(axis=0)
    spare[[0, -1]] = False
    return track.with_channels([c if c is None else c.take(~spare) for c in track.channels]) if spare.any() else track


def plan(track: Track, tolerance: float, frame_range: FrameRange | None, style: Style) -> Plan:
    if track.between_frames:
        style = replace(style, any_time=True)
    result = Plan(_without_repeated_steps(track, frame_range))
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
        forced[parts * hold_ends(track.mode, frames, values[:, keyable], _SHORTEST_HOLD)] = True
        allowed = stored_tolerance(track.mode, times, values, allowed)
        result.stretches.append(Samples(times, values, allowed, keyable, forced, keeps_length=track.keeps_length))
        result.probes.append((times, values) if style.any_time else (frames, values[:, keyable]))
    result.keep_seam_smooth()
    return result
