"""Resampling baked quaternion tracks a skeleton at a time.

Capture has none of what `resample.plan` must look at track by track: no cuts, loops, eases, or partly keyed or uneven
tracks. The result is the same, for a third of the work.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...algebra import planar
from ...animation import modes
from ...animation.channel import Channel
from ...animation.editing import spliced
from ...animation.track import Track
from ...curves.methods import METHODS
from ...curves.rotations import interpolate, points_and_slopes
from ..plan import note_error
from ..report import Report
from .placing import step_frames
from .planning import QUARTERS, UNEVEN, Resampling, keeps_lengths, quarters
from .progress import timed_segments

_BUNDLE = 4096  # keys of all its tracks, to stay in cache


def _is_plain(track: Track) -> bool:
    whole = track.mode == modes.QUATERNION and len(track.keyed) == 4 and track.aligned and not track.spherical
    if not whole or track.loop or len(track.times) < 2 or track.cuts.any():
        return False
    return not (keeps_lengths(track) or timed_segments(track).any())


def _bundles(tracks: dict[int, Track], options: Resampling) -> Iterator[tuple[list[int], np.ndarray]]:
    """Plain tracks that share evenly spaced keys, all of them on the new steps; and those steps."""
    groups: dict[bytes, list[int]] = {}
    for i, track in tracks.items():
        if _is_plain(track):
            groups.setdefault(track.times.tobytes(), []).append(i)
    for group in groups.values():
        times = tracks[group[0]].times
        widths, frames = np.diff(times), step_frames(times, times[0], options.step, times[[0, -1]])
        if widths.max() < UNEVEN * widths.min() and np.isin(times, frames).all() and options.step % 1 == 0:
            size = max(_BUNDLE // len(frames), 1)
            yield from ((group[start : start + size], frames) for start in range(0, len(group), size))


def resampled(tracks: dict[int, Track], options: Resampling, report: Report) -> Iterator[tuple[int, Track]]:
    """The new track for each of the repaired `tracks` that can be done this way. Their error goes into `report`."""
    if options.tolerance is not None or options.frame_range is not None:
        return
    for bundle, frames in _bundles(tracks, options):
        own = [tracks[i] for i in bundle]
        quats = np.array([track.values for track in own]).transpose(2, 0, 1)
        curve = interpolate(own[0].times, quats, options.method, order=options.order, clamp=options.clamp)
        points, leaving = points_and_slopes(curve, frames, "right")
        arriving = leaving if METHODS[options.method].smooth else points_and_slopes(curve, frames, "left")[1]
        stack, t = Channel.through(frames, points, arriving, leaving).stored(), quarters(frames)
        played = modes.to_quats(modes.QUATERNION, stack.across(QUARTERS).reshape(4, len(own), -1))
        errors = planar.rotation_angle(played, np.ascontiguousarray(curve(t).T))
        for n, (i, track) in enumerate(zip(bundle, own, strict=True)):
            note_error(report, track.place, t, errors[n])
            yield i, track.with_channels([spliced(old, [stack.row(c, n)]) for c, old in enumerate(track.keyed)])
