"""Planning a track's resampling: a spline through its keys, between its cuts, written out as new keys."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import degrees

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array, positive
from ..algebra.signs import flipped_steps
from ..curves.methods import METHODS, choose
from . import modes
from .fitting import Samples, stored_tolerance
from .path import AnglePath, QuaternionPath
from .plan import Plan, Style
from .spans import KEY_GAP, Timeline, grid, hold_ends
from .track import BAKED_WITHIN, FrameRange, Piece, Track, UnsafeError, runs

UNEVEN = 1.5  # the ratio of segments' lengths from which a spline can swing far outside its keys

QUARTERS = np.array([0.25, 0.5, 0.75])
_FAR_OUTSIDE = np.radians(10)

Path = QuaternionPath | AnglePath


@dataclass(frozen=True)
class Resampling:
    method: str = "squad"
    order: int | None = None
    step: float = 1.0
    tolerance: float | None = None
    clamp: bool = True
    frame_range: FrameRange | None = None
    widest: float = np.inf  # segments that last more frames than this keep their shape

    def __post_init__(self) -> None:
        choose(self.method, self.order)
        if self.tolerance is not None:
            positive("tolerance", self.tolerance)
        positive("step", self.step)

    @property
    def spacing(self) -> float:
        """Frames between the samples taken."""
        return self.step if self.tolerance is None else 0.25


def step_frames(times: Array, first_key: float, step: float, keep: Array) -> Array:
    """The frames `keep`, and the steps over the span of `times`, counted from the frame of the track's first key."""
    return grid(times[0], times[-1], step, np.floor(first_key + KEY_GAP), keep)


def quarters(frames: Array) -> Array:
    """Where the error is measured: every segment at the first of `QUARTERS`, then at the second and third."""
    return (frames[:-1] + np.outer(QUARTERS, np.diff(frames))).ravel()


def _unit_directions(mode: str, values: Array) -> Array:
    """The same poses with quaternions or axes of unit length. An axis that has no angle takes a neighbour's."""
    values, rows = values.copy(), modes.direction_rows(mode)
    values[rows] /= np.maximum(planar.length(values[rows]), 1e-300)
    if mode == modes.AXIS_ANGLE and values[0].any():
        turning = np.flatnonzero(values[0])
        values[1:] = values[1:, turning[np.minimum(turning.searchsorted(np.arange(len(values[0]))), len(turning) - 1)]]
    return values


def _breaks(track: Track, line: Timeline) -> Array:
    """The segments that a spline may not reach across: cuts, and faults left outside the frame range."""
    if track.mode == modes.QUATERNION:
        faulty = flipped_steps(modes.to_quats(track.mode, line.values))
    else:
        faulty = np.abs(np.diff(line.values, axis=1)).max(axis=0) > np.pi / 2
        faulty &= np.diff(line.times) <= BAKED_WITHIN
    own = (line.times[:-1] >= track.times[0]) & (line.times[1:] <= track.times[-1])
    return line.cuts | (faulty & own & ~line.chosen)


def _swing_warning(mode: str, path: Path, times: Array, values: Array, method: str) -> list[str]:
    widths = np.diff(times)
    if method == "slerp" or widths.max() < UNEVEN * widths.min():
        return []
    inside = path(quarters(times)).reshape(len(values), 3, -1)
    start, end = values[:, None, :-1], values[:, None, 1:]
    step = modes.distance(mode, start, end)[0]
    outside = (modes.distance(mode, start, inside) + modes.distance(mode, inside, end) - step).max(axis=0) / 2
    outside[np.abs(np.diff(values[modes.angle_rows(mode)], axis=1)).sum(axis=0) > np.pi] = 0  # a spin
    i = int(np.argmax(outside - step / 2))
    if outside[i] < max(_FAR_OUTSIDE, step[i] / 2):
        return []
    return [
        f"{method} swings {degrees(outside[i]):.0f}° outside the uneven keys at frames {times[i]:g} and "
        f"{times[i + 1]:g}: use squad with clamp"
    ]


def _tamed(piece: Piece, times: Array, values: Array) -> Piece:
    """Limit the handles of segments that skip source keys to three times the distance that the source moves there.

    A jump between two capture frames has a huge derivative, which must not be stretched over a longer segment.
    """
    skips = times.searchsorted(piece.times[1:]) > times.searchsorted(piece.times[:-1], "right")
    if not skips.any():
        return piece
    moved = np.append(0, np.cumsum(planar.length(np.diff(values, axis=1))))
    covered = moved[times.searchsorted(piece.times[1:])] - moved[times.searchsorted(piece.times[:-1], "right") - 1]
    limit = np.pad(np.where(skips, 3 * covered / np.diff(piece.times), np.inf), 1, constant_values=np.inf)
    limit = np.minimum(limit[:-1], limit[1:])
    arriving, leaving = (
        s * np.minimum(limit / (planar.length(s) + 1e-200), 1) for s in (piece.arriving, piece.leaving)
    )
    return replace(piece, arriving=arriving, leaving=leaving)


def _stepped(track: Track, path: Path, times: Array, values: Array, options: Resampling) -> Piece:
    """A key on every step, with the path's own derivative."""
    keep = times[[0, -1]]
    if options.clamp:
        keep = np.union1d(keep, times[hold_ends(track.mode, times, values, options.step)])
    frames = step_frames(times, track.times[0], options.step, keep)
    if len(frames) > 2 and np.diff(frames).min() < KEY_GAP * 0.6 < np.diff(keep).min():
        raise UnsafeError(f"near frame {times[-1]:g}, float32 cannot hold keys {options.step:g} frames apart")
    points, leaving = path.with_slopes(frames, "right")
    arriving = leaving
    if not METHODS[options.method].smooth or len(path.by_channel):
        arriving = path.with_slopes(frames, "left")[1]
    piece = Piece(frames, points, arriving, leaving)
    return _tamed(piece, times, values) if options.clamp else piece


def _lengths(mode: str, t: Array, ends: Array, end_values: Array) -> tuple[Array, Array]:
    """A scale for each component that goes steadily between the lengths of two keys, and its slope."""
    rows, scale, slope = modes.direction_rows(mode), np.ones((len(end_values), len(t))), np.zeros((len(end_values), 1))
    first, last = planar.length(end_values[rows])
    slope[rows] = (last - first) / (ends[1] - ends[0])
    scale[rows] = first + slope[rows] * (t - ends[0])
    return scale, slope


def _add_span(
    result: Plan, path: Path, line: Timeline, keys: slice, whole: bool, options: Resampling, style: Style
) -> None:
    track, times, raw = result.track, line.times[keys], line.values[:, keys]
    values = _unit_directions(track.mode, raw)
    # Where the track goes on unchanged, the end keys are shared with it and have to keep their lengths.
    ends, end_values = times[[0, -1]], (values if whole else raw)[:, [0, -1]]
    result.warnings += _swing_warning(track.mode, path, times, values, options.method)
    if options.tolerance is None:
        piece = _stepped(track, path, times, values, options)
        if not whole:
            scale, slope = _lengths(track.mode, piece.times, ends, end_values)
            arriving, leaving = (s * scale + piece.values * slope for s in (piece.arriving, piece.leaving))
            piece = Piece(piece.times, piece.values * scale, arriving, leaving)
            piece.values[:, [0, -1]] = end_values
        result.pieces.append(piece)
        t = quarters(piece.times)
        t = t if np.isin(times, piece.times).all() else np.append(t, times)
        result.probes.append((t, path(t)))
        return
    t = grid(times[0], times[-1], 0.125 if style.any_time else 0.25, 0.0, times)
    points = path(t) * _lengths(track.mode, t, ends, end_values)[0]
    points[:, [0, -1]] = end_values
    allowed = stored_tolerance(track.mode, t, points, np.full(len(t), options.tolerance * style.share))
    result.stretches.append(Samples(t, points, allowed, t == np.round(t), np.isin(t, times)))
    result.probes.append((t, points))


def plan(track: Track, options: Resampling, style: Style) -> Plan:
    result, line = Plan(track), Timeline.of(track, options.frame_range)
    line = replace(line, chosen=line.chosen & (np.diff(line.times) <= options.widest))
    whole = bool(line.chosen.all())
    row, order = choose(options.method, options.order)
    line = line.looped(track, (row.reach or 24) + order)
    fixed = [i for i, channel in enumerate(track.channels) if channel is None]
    for first, last in runs(~_breaks(track, line)):
        spans = runs(line.chosen[first:last])
        if not spans:
            continue
        times, values = line.times[first : last + 1], _unit_directions(track.mode, line.values[:, first : last + 1])
        spline = (times, values, options.method, options.order, options.clamp)
        path = QuaternionPath(*spline) if track.mode == modes.QUATERNION else AnglePath(track.mode, *spline, fixed)
        for a, b in spans:
            _add_span(result, path, line, slice(first + a, first + b + 1), whole, options, style)
        near_lock = np.intersect1d(path.by_channel, line.times[:-1][line.chosen])
        if len(near_lock):
            result.warnings.append(
                f"from frame {near_lock[0]:g} it passes too near gimbal lock, or a zero angle, for a spherical curve: "
                "there each channel is interpolated by itself"
            )
    result.keep_seam_smooth()
    return result
