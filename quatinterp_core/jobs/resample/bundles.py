"""Which tracks are alike, and so can be resampled together."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

import numpy as np

from ...animation.track import Track
from .progress import timed_segments
from .settings import Resampling, keeps_lengths

_MOST_SAMPLES = 8192  # of all the tracks in a bundle, to stay in cache


def _likeness(track: Track, options: Resampling) -> Hashable:
    """Equal for tracks whose splines have the same key times, and end at the same cuts."""
    own_timing = not track.is_polyline and timed_segments(track).any()
    # A spline ends at a fault in a segment that is not rewritten.
    own_breaks = options.frame_range is not None or (
        options.widest < np.inf and (np.diff(track.times) > options.widest).any()
    )
    if own_timing or own_breaks or keeps_lengths(track) or track.sampled_by_modifier:
        return id(track)
    timing = track.times.tobytes(), track.cuts.tobytes(), track.take_ends
    return track.mode, track.is_polyline, timing, track.loop, bool(track.loop) and track.periodic


def bundled(tracks: list[Track], options: Resampling) -> Iterator[list[Track]]:
    """Every track once, in a bundle with others that are like it, or alone."""
    groups: dict[Hashable, list[Track]] = {}
    for track in tracks:
        groups.setdefault(_likeness(track, options), []).append(track)
    for group in groups.values():
        times = group[0].times
        samples = max(len(times), np.ptp(times) / options.spacing)
        size = max(int(_MOST_SAMPLES / samples), 1)
        for start in range(0, len(group), size):
            yield group[start : start + size]
