"""The stretches of a track that a job rewrites: between its cuts, and within the frame range."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array
from . import modes
from .channel import single
from .track import FrameRange, Track

KEY_GAP = 0.02  # frames; Blender merges keys that are within half of this

_STILL = 5e-7  # radians: float32 rounding
_LEAVES = 4e-6  # a hold must end with a step this large, or very slow motion would pass for many holds


def instants(times: Array) -> Array:
    """Which segments take next to no time. A format with no stepped keys among its others holds a cut in this way."""
    widths = np.diff(times)
    return widths < np.maximum(KEY_GAP / 20, 3e-7 * np.abs(times[1:]))


@dataclass(frozen=True)
class Timeline:
    """A track's keys, with the frame range's bounds among them."""

    times: Array
    values: Array
    cuts: Array  # for each segment
    chosen: Array  # for each segment: whether to rewrite it

    @classmethod
    def of(cls, track: Track, frame_range: FrameRange | None) -> Timeline:
        cuts = track.cuts | instants(track.times) if track.spherical else track.cuts
        if frame_range is None:
            # Slerp takes the short way whatever the signs, so they are taken as it plays them.
            return cls(track.times, track.play(track.times) if track.is_polyline else track.values, cuts, ~cuts)
        bounds = single(np.clip(np.array(frame_range, float), track.times[0], track.times[-1]))
        nearest = track.times[np.abs(track.times - bounds[:, None]).argmin(axis=1)]
        bounds = np.where(np.abs(nearest - bounds) < KEY_GAP, nearest, bounds)
        times = np.union1d(track.times, bounds)
        cuts = cuts[track.times.searchsorted(times[:-1], "right") - 1]
        return cls(times, track.play(times), cuts, ~cuts & (times[:-1] >= bounds[0]) & (times[1:] <= bounds[1]))

    def looped(self, track: Track, reach: int) -> Timeline:
        """With `reach` keys of the laps before and after, if the track loops. Those are never chosen."""
        count = len(self.cuts)
        if not count or not (track.periodic or track.loop == "mirror"):
            return self
        lap, index = np.divmod(np.arange(-reach, count + 1 + reach), count)
        period, backwards = self.times[-1] - self.times[0], (lap % 2 == 1) & (track.loop == "mirror")
        key = np.where(backwards, count - index, index)
        times = self.times[0] + lap * period + np.abs(self.times[key] - self.times[np.where(backwards, count, 0)])
        values = self.values[:, key] * np.where(lap % 2 == 1, track.lap_sign, 1.0)
        if track.loop == "offset" or (track.loop == "repeat" and track.mode != modes.QUATERNION):
            values = values + lap * (self.values[:, -1:] - self.values[:, :1])
        own = slice(reach, reach + count + 1)
        times[own], values[:, own] = self.times, self.values
        return Timeline(times, values, self.cuts[(key - backwards)[:-1]], np.pad(self.chosen, reach))


def grid(first: float, last: float, step: float, origin: float, keep: Array) -> Array:
    """The frames `keep`, and every `origin + k * step` from `first` to `last` that is clear of them."""
    frames = single(origin + step * np.arange(np.ceil((first - origin) / step), np.floor((last - origin) / step) + 1))
    after = np.clip(keep.searchsorted(frames), 1, len(keep) - 1)
    clear = np.minimum(frames - keep[after - 1], keep[after] - frames) >= KEY_GAP * 0.75
    return np.union1d(frames[clear], keep)


def at_hold_ends(mode: str, times: Array, values: Array, shortest: float) -> Array:
    """Which keys begin or end a hold of at least `shortest` frames. `values` is `(components, tracks, keys)`."""
    quats = values / 2 if mode in modes.VECTORS else modes.to_quats(mode, values)
    steps = 2 * planar.length(np.diff(quats))
    if modes.angle_rows(mode):
        steps = np.maximum(steps, np.abs(np.diff(values[modes.angle_rows(mode)])).max(axis=0))
    tracks, edges = np.nonzero(np.diff(steps <= _STILL, prepend=False, append=False))
    track, first, last = tracks[::2], edges[::2], edges[1::2]
    around = np.zeros((len(steps), len(times) + 1))
    around[:, 1:-1] = steps
    real = np.maximum(around[track, first], around[track, last + 1]) >= _LEAVES
    real &= times[last] - times[first] >= shortest - KEY_GAP
    real &= 2 * planar.length(quats[:, track, last] - quats[:, track, first]) <= _LEAVES
    ends = np.zeros(values.shape[1:], bool)
    ends[track[real], first[real]] = ends[track[real], last[real]] = True
    return ends


def hold_ends(mode: str, times: Array, values: Array, shortest: float) -> Array:
    """The indices of one track's keys that are `at_hold_ends`."""
    return np.flatnonzero(at_hold_ends(mode, times, values[:, None], shortest))
