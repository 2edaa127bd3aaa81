"""From smoothed points back to a track's own channels."""

from __future__ import annotations

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...animation import modes
from ...animation.track import FrameRange, Piece, Track

_SHORTEST_FADE = 4.0  # frames


def on_sphere(track: Track) -> bool:
    """Whether its poses are smoothed. Angles that are no whole rotation are each smoothed as they are."""
    if track.mode == modes.QUATERNION:
        return True
    return track.is_rotation and track.mode != modes.ANY_EULER and len(track.keyed) == len(track.channels)


def points_of(track: Track) -> Array:
    """What is smoothed: sign-continuous quaternions, or the values themselves."""
    if not on_sphere(track):
        return track.values
    return track.play(track.times) if track.is_polyline and not track.steps_within(np.pi) else track.quats


def share_in_range(times: Array, frame_range: FrameRange | None, period: float) -> Array:
    """How much of the smoothing each key gets. It fades in over about a `period` of the cutoff, to leave no kink."""
    if frame_range is None:
        return np.ones(len(times))
    first, last = frame_range
    inside = times[(times >= first) & (times <= last)]
    if len(inside) < 3:
        return np.zeros(len(times))
    fade = min(max(period / 2, _SHORTEST_FADE), np.ptp(inside) / 3)
    since_first = times - inside[0] if inside[0] > times[0] else np.inf
    until_last = inside[-1] - times if inside[-1] < times[-1] else np.inf
    x = np.clip(np.minimum(since_first, until_last) / fade, 0, 1) * np.ones(len(times))
    return x * x * (3 - 2 * x)


def values_for(track: Track, points: Array, old: Array) -> Array:
    """The track's values for smoothed points, spelled like the `old` values of the same keys."""
    if not on_sphere(track):
        return points
    quats = points / planar.length(points)
    if track.mode == modes.QUATERNION:
        return quats * planar.length(old) if track.keeps_length else quats
    values = modes.from_quats(track.mode, quats, old)
    if track.mode == modes.AXIS_ANGLE and track.keeps_length:
        values[1:] *= planar.length(old[1:])
    return values


def piece(track: Track, times: Array, values: Array, held: Array, loops: bool) -> Piece:
    """Keys with the slopes of their neighbours."""
    if track.is_polyline:
        return Piece(times, values, 0 * values, 0 * values)
    slopes = np.gradient(values, times, axis=1, edge_order=2)
    if loops:
        sign = track.lap_sign
        leaving, arriving = (
            np.diff(values[:, ends], axis=1) / np.diff(times[ends]) for ends in (np.s_[:2], np.s_[-2:])
        )
        slopes[:, :1] = (leaving + arriving * sign) / 2
        slopes[:, -1:] = slopes[:, :1] * sign
    slopes[:, held] = 0
    return Piece(times, values, slopes, slopes)
