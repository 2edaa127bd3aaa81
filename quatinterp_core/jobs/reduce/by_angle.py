"""Reducing each rotation track by itself, to an angle."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...algebra.checks import Array
from ...animation.clip import Clip, Style
from ...animation.steps import BAKED_WITHIN
from ...animation.timeline import Timeline, grid
from ...animation.track import FrameRange, Track, runs
from ...curves.min_acceleration import subdivide
from ..refitting import Plan, completed
from ..running import Run, Tracks, rotations_of
from . import sampling

_SHORT_ARC = np.radians(40)  # with a sample half way, the error between samples exceeds theirs by under 0.4%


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
    """Give samples and probes to a bundle."""
    model = plans[0].track
    style = replace(style, any_time=style.any_time or model.between_frames)
    line, parts = Timeline.of(model, frame_range), _samples_per_step(model, style)
    for first, last in runs(line.chosen):
        frames = _frames_to_key(line.times[first : last + 1], style)
        frames = np.union1d(frames, [end for end in model.take_ends if frames[0] < end < frames[-1]])
        times = subdivide(frames, np.full(len(frames) - 1, parts))[2]
        keyable = np.arange(len(times)) % parts == 0
        allowed = np.outer(tolerances * style.share, np.where(keyable | style.any_time, 1.0, 2.0))
        sampling.add_samples(plans, times, keyable, allowed, style, stored=True)
    probed = slice(None, None, 1 if style.any_time else parts)
    for plan in plans:
        plan.probes = [(samples.times[probed], samples.values[:, probed]) for samples in plan.samples]
        plan.probes_tell_change = model.is_polyline and style.any_time and frame_range is None
        plan.keep_seam_smooth()


def _plans(
    tracks: list[Track], tolerance: float, frame_range: FrameRange | None, style: Style, run: Run
) -> Iterator[Plan]:
    plans = [Plan(sampling.without_repeated_steps(track, frame_range, style)) for track in tracks]
    for bundle in sampling.bundled(plans, lambda track: _samples_per_step(track, style)):
        if len(bundle[0].track.times) > 2:
            gains = np.array([run.context.error_gains.get(plan.track.address, 1) for plan in bundle])
            _sample_together(bundle, tolerance / gains, frame_range, style)
        yield from bundle


def reduced(clips: list[Clip], tolerance: float, frame_range: FrameRange | None, style: Style, run: Run) -> Tracks:
    tracks = [track for track in rotations_of(clips) if len(track.times) > 2]  # the end keys always stay
    return completed(_plans(tracks, tolerance, frame_range, style, run), len(tracks), style, run, only_if_fewer=True)
