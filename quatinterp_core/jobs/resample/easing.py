"""A spline's path, travelled with the animator's timing.

Between two keys, the animator's progress is the share of the chord that the track has covered. The new motion is that
same share of the way along the spline, by arc length. About one axis the two ways are one, so nothing changes.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...animation.track import Track
from ...curves.curve import Side
from .path import SLOPE_STEP, Path, one_sided_slopes
from .progress import along, elastic, moved, normalised, offsets, strays, traced

_TRACED = np.linspace(0, 1, 129)  # the fractions of a segment at which its curves are measured
_SPANS = 32  # of equal length, in a segment's route
_NUDGE = 1e-6  # of progress, or of a frame, for a derivative

_SAME_VELOCITY = np.radians(1)  # two velocities are one if they part by less than this over a whole segment
_SAME_SLOPE = np.radians(0.1)  # a frame: inside a segment, a smaller corner comes from sampling an easing
_IN_LINE = np.cos(np.radians(15))  # tangents further apart than this make a corner


class _Routes:
    """Each segment's curve as an offset from its start, by the share of its length."""

    def __init__(self, trace: Array) -> None:
        chord = trace[..., -1:]
        progress = along(trace, chord)
        # To turn back, or to pass a key, is timing and so the animator's to decide.
        onward = np.maximum.accumulate(np.clip(progress, 0, 1), axis=1)
        trace = trace + (onward - progress) * chord
        covered = np.cumsum(planar.length(np.diff(trace, axis=2)) + 1e-14, axis=1)
        shares = np.pad(covered / covered[:, -1:], ((0, 0), (1, 0)))
        # Laid end to end, all segments are looked up at once.
        shift = 2 * np.arange(len(shares))[:, None]
        wanted = np.linspace(0, 1, _SPANS + 1) + shift
        self._points = np.array([np.interp(wanted, (shares + shift).ravel(), axis.ravel()) for axis in trace])
        self._tangents = np.gradient(self._points, axis=2, edge_order=2)

    def __call__(self, segment: Array, progress: Array) -> Array:
        """Beyond its ends, a route goes straight on."""
        position = np.clip(progress, 0, 1) * _SPANS
        span = np.minimum(position.astype(int), _SPANS - 1)
        u, beyond = position - span, progress * _SPANS - position
        start, end = self._points[:, segment, span], self._points[:, segment, span + 1]
        leaving, arriving = self._tangents[:, segment, span], self._tangents[:, segment, span + 1]
        rise = end - start
        inside = start + rise * u + _bulge(np.array([leaving, arriving]) - rise, u)
        return inside + beyond * np.where(beyond < 0, leaving, arriving)


def _bulge(slopes: Array, u: Array) -> Array:
    """The cubic that is zero at 0 and 1, with these slopes there."""
    leaving, arriving = slopes
    return u * (1 - u) * (leaving * (1 - u) - arriving * u)


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(planar.length(vectors), 1e-100)


class EasedPath:
    """Follows `spline` through the keys at `times`, which it reaches with `values`.

    The segments that are not `chosen` keep the track's own curve. With `smooth`, a key that the track passes with one
    velocity is passed with one velocity.
    """

    def __init__(self, track: Track, spline: Path, times: Array, values: Array, chosen: Array, smooth: bool) -> None:
        self._track, self._mode, self._times, self._values = track, track.mode, times, values
        self._widths = np.diff(times)
        self.by_channel = spline.by_channel
        trace = traced(track.mode, track.play, times[:-1], times[1:], _TRACED)
        self._starts, self._chords = self._played(times[:-1]), trace[..., -1]
        self._own_curve = strays(trace) | elastic(track, times[:-1]) | ~chosen
        self._routes = _Routes(traced(track.mode, spline, times[:-1], times[1:], _TRACED))
        # Changes of slope at each segment's start and end: of its progress, and then of its offset.
        self._hurry = np.zeros((2, len(self._widths)))
        self._steer = np.zeros((2, *self._chords.shape))
        self._key_slopes = np.full(values.shape, np.nan)  # where both sides of a key share one
        if smooth:
            self._join()

    @property
    def smooth_keys(self) -> Array:
        """The frames of the keys that have a single slope: the two ends, and those with no corner."""
        return np.union1d(self._times[[0, -1]], self._times[~np.isnan(self._key_slopes[0])])

    def _played(self, t: Array) -> Array:
        return normalised(self._mode, self._track.play(t))

    def _at(self, segment: Array, t: Array) -> Array:
        u = (t - self._times[segment]) / self._widths[segment]
        played = offsets(self._mode, self._starts[:, segment], self._played(t))
        progress = along(played, self._chords[:, segment]) + _bulge(self._hurry[:, segment], u)
        offset = np.where(self._own_curve[segment], played, self._routes(segment, progress))
        offset += _bulge(self._steer[:, :, segment], u)
        return moved(self._mode, self._values[:, segment], offset)

    def _end_slopes(self, motion: Callable[[Array, Array], Array]) -> Array:
        """Of each segment, at its start and its end: `(2, components, segments)`."""
        every = np.arange(len(self._widths))
        reach = np.minimum(self._widths / 4, SLOPE_STEP)
        ends = ((self._times[:-1], reach), (self._times[1:], -reach))
        return np.array([one_sided_slopes(lambda t: motion(every, t), t, step) for t, step in ends])

    def _end_tangents(self) -> Array:
        """How the components change with progress at each route's start and end."""
        every = np.arange(len(self._widths))

        def on_route(progress: Array) -> Array:
            return moved(self._mode, self._values[:, :-1], self._routes(every, progress))

        ends = ((np.zeros(len(every)), -_NUDGE), (np.ones(len(every)), _NUDGE))
        return np.array([one_sided_slopes(on_route, progress, step) for progress, step in ends])

    def _shared_velocities(self, tangents: Array) -> Array:
        """The velocity wanted at each segment's start and end, or NaN where the animator's curve has a corner."""
        track, count = self._track, len(self._widths)
        closes = track.periodic and (self._times[0], self._times[-1]) == (track.times[0], track.times[-1])
        after = np.arange(0 if closes else 1, count)
        before = after - 1
        sign = np.where(after == 0, track.lap_sign, 1.0)
        played = self._end_slopes(lambda segment, t: self._played(t))
        leaving, arriving = played[0][:, after], played[1][:, before] * sign
        parting = planar.length(leaving - arriving) * np.maximum(self._widths[before], self._widths[after])
        velocity = (leaving + arriving) / 2

        onward, inward = _unit(tangents[0][:, after]), _unit(tangents[1][:, before]) * sign
        agreement = planar.dot(onward, inward)
        heading = _unit(onward + inward * np.sign(agreement))
        on_path = heading * planar.dot(velocity, heading) * (np.abs(agreement) > _IN_LINE)
        velocity = np.where(self._own_curve[before], arriving, np.where(self._own_curve[after], leaving, on_path))
        velocity[:, parting > _SAME_VELOCITY] = np.nan

        wanted = np.full(played.shape, np.nan)
        wanted[0][:, after], wanted[1][:, before] = velocity, velocity * sign
        return wanted

    def _join(self) -> None:
        """Bring both sides of each smooth key to one velocity: along the path, and the little that is left across."""
        tangents = self._end_tangents()
        wanted = self._shared_velocities(tangents)
        missing = np.nan_to_num(wanted - self._end_slopes(self._at))
        self._hurry = np.array([along(missing[end], tangents[end]) for end in (0, 1)]) * self._widths
        missing = np.nan_to_num(wanted - self._end_slopes(self._at))
        starts = self._values[:, :-1]
        for end, keys in enumerate((starts, self._values[:, 1:])):
            nudged = offsets(self._mode, starts, keys + _NUDGE * missing[end])
            self._steer[end] = (nudged - offsets(self._mode, starts, keys)) / _NUDGE * self._widths
        self._key_slopes = np.hstack([wanted[0], wanted[1][:, -1:]])

    def __call__(self, t: Array) -> Array:
        return self._at(self._times[1:-1].searchsorted(t, "right"), t)

    def _slopes(self, t: Array, side: Side) -> Array:
        segment = self._times[1:-1].searchsorted(t, side)
        room_before, room_after = t - self._times[segment], self._times[segment + 1] - t
        forwards = room_after > 0 if side == "right" else room_before <= 0
        step = np.where(forwards, np.minimum(room_after / 2, SLOPE_STEP), -np.minimum(room_before / 2, SLOPE_STEP))
        return one_sided_slopes(lambda frames: self._at(segment, frames), t, step)

    def with_slopes(self, t: Array, side: Side) -> tuple[Array, Array]:
        arriving, leaving = self._slopes(t, "left"), self._slopes(t, "right")
        key = np.minimum(self._times.searchsorted(t), len(self._times) - 1)
        on_key = self._times[key] == t
        no_corner = ~on_key & (planar.length(leaving - arriving) < _SAME_SLOPE)
        slopes = np.where(no_corner, (arriving + leaving) / 2, leaving if side == "right" else arriving)
        shared = self._key_slopes[:, key]
        return self(t), np.where(on_key & ~np.isnan(shared), shared, slopes)
