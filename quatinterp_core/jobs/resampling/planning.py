"""Planning a track's resampling: a spline through its keys, between its cuts, written out as new keys."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import degrees

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array, positive
from ...algebra.signs import flipped_steps, odd_so_far
from ...animation import modes, steps
from ...animation.names import frame_text
from ...animation.timeline import KEY_GAP, Timeline, grid, hold_ends
from ...animation.track import FrameRange, Piece, Track, UnsafeError, runs
from ...curves.methods import METHODS, choose
from ...fitting.search import Samples, stored_tolerance
from ..plan import Plan, Style
from . import placing, progress
from .easing import EasedPath
from .path import AnglePath, Path, QuaternionPath, ScaledPath

UNEVEN = 1.5  # the ratio of segments' lengths from which a spline can swing far outside its keys

QUARTERS = np.array([0.25, 0.5, 0.75])
_FAR_OUTSIDE = np.radians(10)


@dataclass(frozen=True)
class Resampling:
    method: str = "squad"
    order: int | None = None
    step: float = 1.0
    tolerance: float | None = None
    clamp: bool = True
    frame_range: FrameRange | None = None
    widest: float = np.inf  # segments that last more frames than this keep their shape
    keep_easing: bool = False
    new_rate: bool = False  # the keys were made at another rate, so their own frames are not kept

    def __post_init__(self) -> None:
        choose(self.method, self.order)
        if self.tolerance is not None:
            positive("tolerance", self.tolerance)
        positive("step", self.step)

    @property
    def spacing(self) -> float:
        """Frames between the samples taken."""
        return self.step if self.tolerance is None else 0.25


def quarters(frames: Array) -> Array:
    """Where the error is measured: every segment at the first of `QUARTERS`, then at the second and third."""
    return (frames[:-1] + np.outer(QUARTERS, np.diff(frames))).ravel()


def _unit_directions(mode: str, values: Array) -> Array:
    """The same poses with quaternions or axes of unit length. An axis that has no angle takes a neighbour's."""
    values = progress.normalised(mode, values)
    if mode == modes.AXIS_ANGLE and values[0].any():
        turning = np.flatnonzero(values[0])
        values[1:] = values[1:, turning[np.minimum(turning.searchsorted(np.arange(len(values[0]))), len(turning) - 1)]]
    return values


def _breaks(track: Track, line: Timeline) -> Array:
    """The segments that a spline may not reach across: cuts, and faults left outside the frame range."""
    if track.mode == modes.QUATERNION:
        faulty = flipped_steps(modes.to_quats(track.mode, line.values))
    else:
        faulty = steps.faulty(track.mode, line.times, line.values, any(c.extrapolates for c in track.keyed))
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
        f"{method} swings {degrees(outside[i]):.0f}° outside the uneven keys at frames {frame_text(times[i])} and "
        f"{frame_text(times[i + 1])}: use squad with clamp"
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


def keeps_lengths(track: Track) -> bool:
    """Whether the lengths of its quaternions or axes show in what plays: in a mix, or beyond its ends."""
    return track.keeps_length or track.loop == "offset" or any(channel.extrapolates for channel in track.keyed)


def _with_lengths(track: Track, path: Path, times: Array, raw: Array, whole: bool) -> Path:
    """The path, as long as the keys `raw` wherever that matters. Otherwise it is of unit length."""
    rows = modes.direction_rows(track.mode)
    if not len(raw[rows]) or (whole and not keeps_lengths(track)):
        return path
    if keeps_lengths(track) and isinstance(path, EasedPath):
        return ScaledPath(track.mode, path, lambda t: planar.length(track.play(t)[rows]))
    # Where the track goes on unchanged, the end keys are shared with it.
    kept = slice(None) if keeps_lengths(track) else [0, -1]
    frames, lengths = times[kept], planar.length(raw[rows])[kept]
    return ScaledPath(track.mode, path, lambda t: np.interp(t, frames, lengths))


def _frames(track: Track, path: Path, times: Array, values: Array, options: Resampling, style: Style) -> Array:
    """The frames to key, when no tolerance decides them."""
    keep = times[[0, -1]]
    if options.clamp:
        keep = np.union1d(keep, times[hold_ends(track.mode, times, values, options.step)])
    if not options.new_rate:
        keep = np.union1d(keep, placing.lone_keys(times, options.step))
    if style.any_time and placing.in_phase(track.times, options.step):
        frames = grid(times[0], times[-1], options.step, track.times[0], keep)
    else:
        frames = placing.step_frames(times, track.times[0], options.step, keep)
    if len(frames) > 2 and np.diff(frames).min() < KEY_GAP * 0.6 < np.diff(keep).min():
        raise UnsafeError(f"near frame {frame_text(times[-1])}, float32 cannot hold keys {options.step:g} frames apart")
    return placing.with_turns_kept(track, path, frames, times)


def _piece(path: Path, frames: Array, smooth: bool) -> Piece:
    """Keys on the path, with its own derivative."""
    points, leaving = path.with_slopes(frames, "right")
    return Piece(frames, points, leaving if smooth else path.with_slopes(frames, "left")[1], leaving)


def _short_way(piece: Piece) -> Piece:
    """Quaternion keys with no flip. On very uneven keys, a high-order path can leap, and then no added key helps."""
    sign = np.where(odd_so_far(flipped_steps(piece.values)), -1.0, 1.0)
    return Piece(piece.times, piece.values * sign, piece.arriving * sign, piece.leaving * sign)


def _samples(track: Track, path: Path, times: Array, keep: Array, tolerance: float, style: Style) -> Samples:
    """The path, to be fitted with keys at `times` and wherever else it takes. It is sampled at `keep` too."""
    t = grid(times[0], times[-1], 0.125 if style.any_time else 0.25, 0.0, keep)
    points = path(t)
    allowed = stored_tolerance(track.mode, t, points, np.full(len(t), tolerance * style.share))
    return Samples(t, points, allowed, t == np.round(t), np.isin(t, times))


def _with_shared_slopes(samples: Samples, path: Path, smooth_keys: Array) -> Samples:
    slopes, pinned = np.full(samples.values.shape, np.nan), np.isin(samples.times, smooth_keys)
    if not pinned.any():
        return samples
    slopes[:, pinned] = path.with_slopes(samples.times[pinned], "right")[1]
    return replace(samples, slopes=slopes)


def _add_span(
    result: Plan, unit_path: Path, line: Timeline, keys: slice, whole: bool, options: Resampling, style: Style
) -> None:
    track, times, raw = result.track, line.times[keys], line.values[:, keys]
    values = _unit_directions(track.mode, raw)
    path = _with_lengths(track, unit_path, times, raw, whole)
    end_values = (values if whole and not keeps_lengths(track) else raw)[:, [0, -1]]
    eased = unit_path if isinstance(unit_path, EasedPath) else None
    if not eased:
        result.warnings += _swing_warning(track.mode, unit_path, times, values, options.method)
    if options.tolerance is None:
        frames = _frames(track, unit_path, times, values, options, style)
        if eased:
            frames = placing.with_easing_held(track, eased, frames, style.linear)
        smooth = METHODS[options.method].smooth and not (len(path.by_channel) or eased or path is not unit_path)
        piece = _piece(path, frames, smooth)
        if track.mode == modes.QUATERNION and not track.readings:
            piece = _short_way(piece)
        if not whole or keeps_lengths(track):
            piece.values[:, [0, -1]] = end_values
        result.pieces.append(_tamed(piece, times, values) if options.clamp and not eased else piece)
        t = quarters(frames)
        t = t if np.isin(times, frames).all() else np.append(t, times)
        result.probes.append((t, path(t)))
        return
    keep = times
    if eased:
        keep = placing.with_easing_held(track, eased, grid(times[0], times[-1], 1.0, 0.0, times), style.linear)
    samples = _samples(track, path, times, keep, options.tolerance, style)
    samples.values[:, [0, -1]] = end_values
    result.stretches.append(_with_shared_slopes(samples, path, eased.smooth_keys) if eased else samples)
    result.probes.append((samples.times, samples.values))


def _timed(track: Track, line: Timeline, options: Resampling) -> Array:
    """Which of the timeline's segments are to be rewritten, and have a timing of the animator's."""
    timed = progress.timed_segments(track)
    # With `widest`, only keys that were baked are rewritten, however far a new rate has spread them.
    if not timed.any() or options.widest < np.inf:
        return np.zeros(len(line.chosen), bool)
    return line.chosen & timed[track.times[1:-1].searchsorted(line.times[:-1], "right")]


def _eased(track: Track, spline: Path, line: Timeline, first: int, last: int, method: str) -> EasedPath:
    """The spline between two keys of the timeline, with the track's timing. Other laps of a loop are left out."""
    first = max(first, int(line.times.searchsorted(track.times[0])))
    last = min(last, int(line.times.searchsorted(track.times[-1])))
    times, values = line.times[first : last + 1], _unit_directions(track.mode, line.values[:, first : last + 1])
    return EasedPath(track, spline, times, values, line.chosen[first:last], METHODS[method].smooth)


def _spline(track: Track, line: Timeline, keys: slice, options: Resampling) -> Path:
    times, values = line.times[keys], _unit_directions(track.mode, line.values[:, keys])
    if track.mode == modes.QUATERNION:
        return QuaternionPath(times, values, options.method, options.order, options.clamp)
    fixed = [i for i, channel in enumerate(track.channels) if channel is None]
    return AnglePath(track.mode, times, values, options.method, options.order, options.clamp, fixed)


def plan(track: Track, options: Resampling, style: Style) -> Plan:
    result, line = Plan(track), Timeline.of(track, options.frame_range)
    line = replace(line, chosen=line.chosen & (np.diff(line.times) <= options.widest))
    if not line.chosen.any():
        return result
    if track.sampled_by_modifier:
        raise UnsafeError("a Stepped modifier holds poses from between its keys, and a new curve would move those")
    whole = bool(line.chosen.all())
    row, order = choose(options.method, options.order)
    line = line.looped(track, (row.reach or 24) + order)
    timed, losses = _timed(track, line, options), []
    for first, last in runs(~_breaks(track, line)):
        spans = runs(line.chosen[first:last])
        if not spans:
            continue
        path = _spline(track, line, slice(first, last + 1), options)
        eases = first + np.flatnonzero(timed[first:last])
        if len(eases) and options.keep_easing:
            path = _eased(track, path, line, first, last, options.method)
        elif len(eases):
            losses.append(progress.lost(track, path, line.times[eases], line.times[eases + 1]))
        for a, b in spans:
            _add_span(result, path, line, slice(first + a, first + b + 1), whole, options, style)
        near_lock = np.intersect1d(path.by_channel, line.times[:-1][line.chosen])
        if len(near_lock):
            result.warnings.append(
                f"from frame {frame_text(near_lock[0])} it passes too near gimbal lock, or a zero angle, "
                "for a spherical curve: there each channel is interpolated by itself"
            )
    result.timing_lost = max(filter(None, losses), default=None)
    result.keep_seam_smooth()
    return result
