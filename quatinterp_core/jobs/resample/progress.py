"""The animator's timing: how far along the way from each key to the next a track is, at any time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...animation import modes
from ...animation.channel import BEZIER, ELASTIC
from ...animation.steps import BAKED_WITHIN
from ...animation.track import Track

Motion = Callable[[Array], Array]
"""A track's components, `(components, samples)`, at the given frames."""

STILL = 1e-6  # radians: a shorter chord has no direction

_FRACTIONS = np.arange(1, 44) / 44  # among them, the corners of a Bounce
_NOTICED = np.radians(0.1)
_NOTICED_SHARE = 0.01  # of the step between two keys


def timed_segments(track: Track) -> Array:
    """Which segments between the track's keys are sparse, and shaped by handles or an easing."""
    sparse = np.diff(track.times) > BAKED_WITHIN
    if not sparse.any():
        return sparse
    shaped = np.zeros(len(sparse), bool)
    for channel in track.keyed:
        key = channel.segments(track.times[:-1])
        shaped |= (key >= 0) & (key < len(channel) - 1) & (channel.interpolation[key] >= BEZIER)
    return sparse & shaped & ~track.cuts


def elastic(track: Track, starts: Array) -> Array:
    """Which of the segments that start at these frames are Elastic. That swings each channel by its own amplitude."""
    return np.any(
        [channel.interpolation[np.maximum(channel.segments(starts), 0)] == ELASTIC for channel in track.keyed], axis=0
    )


def normalised(mode: str, values: Array) -> Array:
    """The same poses, with quaternions or axes of unit length."""
    values, rows = values.copy(), modes.direction_rows(mode)
    values[rows] /= np.maximum(planar.length(values[rows]), 1e-300)
    return values


def offsets(mode: str, start: Array, values: Array) -> Array:
    """The way from `start` to `values`: a rotation vector of up to a whole turn, or the change of each channel."""
    if mode != modes.QUATERNION:
        return values - start
    turn = planar.product(planar.conjugate(start), values)
    sine = planar.length(turn[1:])
    return turn[1:] * (2 * np.arctan2(sine, turn[0]) / np.maximum(sine, 1e-100))


def moved(mode: str, start: Array, offset: Array) -> Array:
    """The inverse of `offsets`."""
    if mode == modes.QUATERNION:
        return planar.product(start, planar.from_rotvec(offset))
    return normalised(mode, start + offset)


def along(offset: Array, chord: Array) -> Array:
    """The share of `chord` that `offset` covers."""
    return planar.dot(offset, chord) / np.maximum(planar.dot(chord, chord), STILL**2)


def traced(mode: str, motion: Motion, starts: Array, ends: Array, fractions: Array) -> Array:
    """The offsets from each segment's start at these fractions of its time, as `(axes, segments, fractions)`."""
    t = np.outer(starts, 1 - fractions) + np.outer(ends, fractions)
    values = normalised(mode, motion(t.ravel())).reshape(-1, *t.shape)
    return offsets(mode, normalised(mode, motion(starts))[..., None], values)


def strays(trace: Array) -> Array:
    """Which traced segments are no journey from one key to the next: holds, and bumps larger than the step."""
    chord = trace[..., -1:]
    progress, step = along(trace, chord), planar.length(chord[..., 0])
    sideways = planar.length(trace - progress * chord).max(axis=1)
    return (step < STILL) | (sideways > step) | (np.abs(progress - 0.5).max(axis=1) > 1.5)


def lost(track: Track, spline: Motion, starts: Array, ends: Array) -> tuple[float, float] | None:
    """The largest angle by which `spline` is ahead of the track or behind it, and its frame. None if none shows."""
    fractions = np.append(_FRACTIONS, 1.0)
    before, after = (traced(track.mode, motion, starts, ends, fractions) for motion in (track.play, spline))
    step = planar.length(before[..., -1:])
    lead = np.abs(along(after, after[..., -1:]) - along(before, before[..., -1:])) * step
    own_curve = strays(before) | elastic(track, starts)
    lead = np.where(own_curve[:, None], planar.length(after - before), lead)
    noticed = lead * (lead > np.maximum(_NOTICED, _NOTICED_SHARE * step))
    if not noticed.any():
        return None
    segment, sample = np.unravel_index(noticed.argmax(), noticed.shape)
    frame = starts[segment] + fractions[sample] * (ends[segment] - starts[segment])
    return float(noticed.max()), float(frame)
