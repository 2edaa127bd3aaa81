"""Planning the resampling of a bundle of alike tracks: splines through their keys, written out as new keys."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import degrees

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...algebra.signs import flipped_steps
from ...animation import modes, steps, together
from ...animation.change import quarters
from ...animation.clip import Style
from ...animation.names import frame_text
from ...animation.timeline import Timeline, grid
from ...animation.track import Piece, Track, UnsafeError, runs
from ...curves.methods import METHODS, choose
from ..refitting import Plan
from . import placing, progress, spline_keys
from .easing import EasedPath
from .path import Path, ScaledPath
from .settings import Resampling, keeps_lengths
from .splines import SideBySide, Splines, unit_directions

UNEVEN = 1.5  # the ratio of segments' lengths from which a spline can swing far outside its keys

_FAR_OUTSIDE = np.radians(10)


@dataclass(frozen=True)
class _Rewrite:
    """Consecutive keys of one track that are to be replaced."""

    plan: Plan
    times: Array
    values: Array
    unit_values: Array  # with quaternions or axes of unit length
    whole: bool  # whether every segment of the track is rewritten
    splines: Splines
    index: int  # the track's, among the splines
    eased: EasedPath | None

    @property
    def track(self) -> Track:
        return self.plan.track

    @property
    def unit_path(self) -> Path:
        return self.eased or self.splines[self.index]

    @property
    def normalises(self) -> bool:
        """Whether its quaternions or axes may all become of unit length."""
        return self.whole and not keeps_lengths(self.track)

    @property
    def path(self) -> Path:
        """The path, as long as the keys wherever that matters."""
        track, rows = self.track, modes.direction_rows(self.track.mode)
        if self.normalises or not len(self.values[rows]):
            return self.unit_path
        if keeps_lengths(track) and self.eased:
            return ScaledPath(track.mode, self.eased, lambda t: planar.length(track.play(t)[rows]))
        # Where the track goes on unchanged, the end keys are shared with it.
        kept = slice(None) if keeps_lengths(track) else [0, -1]
        frames, lengths = self.times[kept], planar.length(self.values[rows])[kept]
        return ScaledPath(track.mode, self.unit_path, lambda t: np.interp(t, frames, lengths))

    @property
    def follows_spline(self) -> bool:
        """Whether its path is the bare spline, with no timing or lengths of its own."""
        has_lengths = len(self.values[modes.direction_rows(self.track.mode)]) > 0
        return not self.eased and (self.normalises or not has_lengths)


def _breaks(track: Track, line: Timeline) -> Array:
    """The segments that a spline may not reach across: cuts, and faults left outside the frame range."""
    if line.chosen.all():
        return line.cuts
    if track.mode == modes.QUATERNION:
        faulty = flipped_steps(modes.to_quats(track.mode, line.values))
    else:
        faulty = steps.faulty(track.mode, line.times, line.values, any(c.extrapolates for c in track.keyed))
    own = (line.times[:-1] >= track.times[0]) & (line.times[1:] <= track.times[-1])
    return line.cuts | (faulty & own & ~line.chosen)


def _swing_warning(rewrite: _Rewrite, at_quarters: Array, method: str) -> list[str]:
    mode, times, values = rewrite.track.mode, rewrite.times, rewrite.unit_values
    inside = at_quarters.reshape(len(values), 3, -1)
    start, end = values[:, None, :-1], values[:, None, 1:]
    step = modes.distance(mode, start, end)[0]
    detour = modes.distance(mode, start, inside) + modes.distance(mode, inside, end) - step
    outside = detour.max(axis=0) / 2
    spins = np.abs(np.diff(values[modes.angle_rows(mode)], axis=1)).sum(axis=0) > np.pi
    outside[spins] = 0
    i = int(np.argmax(outside - step / 2))
    if outside[i] < max(_FAR_OUTSIDE, step[i] / 2):
        return []
    return [
        f"{method} swings {degrees(outside[i]):.0f}° outside the uneven keys at frames {frame_text(times[i])} and "
        f"{frame_text(times[i + 1])}: use the Smooth method (--method squad), clamped"
    ]


def _add_samples(rewrites: list[_Rewrite], path: Path, tolerance: float, style: Style) -> None:
    """Plan the fewest keys that follow the path, for all its tracks."""
    track, times, eased = rewrites[0].track, rewrites[0].times, rewrites[0].eased
    keep = times
    if eased:
        keep = placing.with_easing_held(track, eased, grid(times[0], times[-1], 1.0, 0.0, times), style.linear)
    sampled = spline_keys.samples_of(track, path, times, keep, tolerance, style)
    for rewrite, samples in zip(rewrites, sampled, strict=True):
        values = rewrite.unit_values if rewrite.normalises else rewrite.values
        samples.values[:, 0], samples.values[:, -1] = values[:, 0], values[:, -1]
        pinned = spline_keys.with_shared_slopes(samples, rewrite.path, eased.smooth_keys) if eased else samples
        rewrite.plan.samples.append(pinned)
        rewrite.plan.probes.append((samples.times, samples.values))


def _is_smooth(rewrite: _Rewrite, method: str) -> bool:
    """Whether its path arrives at each key with the slope that it leaves with."""
    return METHODS[method].smooth and rewrite.follows_spline and not len(rewrite.splines.by_channel(rewrite.index))


def _finished(rewrite: _Rewrite, piece: Piece, skips_keys: bool, clamp: bool) -> Piece:
    if rewrite.track.mode == modes.QUATERNION and not rewrite.track.readings:
        piece = spline_keys.short_way(piece)
    if not rewrite.normalises:
        piece.values[:, [0, -1]] = rewrite.values[:, [0, -1]]
    if skips_keys and clamp and not rewrite.eased:
        piece = spline_keys.with_handles_limited(piece, rewrite.times, rewrite.unit_values)
    return piece


def _add_keys(rewrites: list[_Rewrite], path: Path, frames: Array, options: Resampling) -> None:
    """Plan keys at `frames` for all the tracks of `path`."""
    times = rewrites[0].times
    skips_keys = not placing.all_among(times, frames)
    probed = np.append(quarters(frames), times) if skips_keys else quarters(frames)
    wanted = np.ascontiguousarray(path(probed).swapaxes(0, 1))
    pieces = spline_keys.keys_on(path, frames, all(_is_smooth(rewrite, options.method) for rewrite in rewrites))
    for n, (rewrite, piece) in enumerate(zip(rewrites, pieces, strict=True)):
        rewrite.plan.pieces.append(_finished(rewrite, piece, skips_keys, options.clamp))
        rewrite.plan.probes.append((probed, wanted[n]))


def _own_frames(rewrite: _Rewrite, options: Resampling, style: Style) -> Array:
    """The steps, and the frames that this track needs besides."""
    track, times = rewrite.track, rewrite.times
    holds = placing.held_frames(track.mode, times, rewrite.unit_values, options)
    frames = placing.on_steps(track, times, holds, options, style)
    frames = placing.with_turns_kept(track, rewrite.unit_path, frames, times)
    return placing.with_easing_held(track, rewrite.eased, frames, style.linear) if rewrite.eased else frames


def _add_steps(rewrites: list[_Rewrite], options: Resampling, style: Style) -> None:
    """Plan keys on the steps: for the bundle as one, unless any of its tracks needs frames of its own."""
    first = rewrites[0]
    frames = placing.on_steps(first.track, first.times, first.times[:0], options, style)
    if all(rewrite.follows_spline for rewrite in rewrites) and placing.all_among(first.times, frames):
        path = first.splines.together
        at_keys = len(frames) == len(first.times)
        values = np.stack([rewrite.unit_values for rewrite in rewrites], axis=1) if at_keys else path(frames)
        # A step that is direct is not faulty, which is so for nearly all, and is quick to tell.
        doubtful = np.flatnonzero(~steps.direct(first.track.mode, values[..., :-1], values[..., 1:]).all(axis=1))
        if not any(placing.wrong_way(rewrites[n].track, frames, values[:, n]).any() for n in doubtful):
            _add_keys(rewrites, path, frames, options)
            return
    for rewrite in rewrites:
        _add_keys([rewrite], SideBySide([rewrite.path]), _own_frames(rewrite, options, style), options)


def _add(rewrites: list[_Rewrite], options: Resampling, style: Style) -> None:
    widths = np.diff(rewrites[0].times)
    if options.method != "slerp" and not rewrites[0].eased and widths.max() >= UNEVEN * widths.min():
        inside = rewrites[0].splines.together(quarters(rewrites[0].times))
        for n, rewrite in enumerate(rewrites):
            rewrite.plan.warnings += _swing_warning(rewrite, inside[:, n], options.method)
    if options.tolerance is None:
        _add_steps(rewrites, options, style)
    elif all(rewrite.follows_spline for rewrite in rewrites):
        _add_samples(rewrites, rewrites[0].splines.together, options.tolerance, style)
    else:
        _add_samples(rewrites, SideBySide([rewrite.path for rewrite in rewrites]), options.tolerance, style)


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
    times, values = line.times[first : last + 1], unit_directions(track.mode, line.values[:, first : last + 1])
    return EasedPath(track, spline, times, values, line.chosen[first:last], METHODS[method].smooth)


def _gimbal_warning(by_channel: Array, line: Timeline) -> list[str]:
    near_lock = np.intersect1d(by_channel, line.times[:-1][line.chosen]) if len(by_channel) else by_channel
    if not len(near_lock):
        return []
    return [
        f"from frame {frame_text(near_lock[0])} it passes too near gimbal lock, or a zero angle, "
        "so there each axis gets a curve of its own: to avoid that, convert it to quaternions"
    ]


def _looped(tracks: list[Track], line: Timeline, reach: int) -> tuple[Timeline, Array]:
    """The first track's timeline with the laps around it, and the values of all the tracks there."""
    if len(tracks) == 1:
        values = line.values[:, None]
    elif tracks[0].is_polyline:
        values = together.played(tracks, line.times)
    else:
        values = np.stack([track.values for track in tracks], axis=1)
    if not tracks[0].loop:
        return line, values
    lines = [replace(line, values=values[:, n]).looped(track, reach) for n, track in enumerate(tracks)]
    return lines[0], np.stack([own.values for own in lines], axis=1)


def plan(tracks: list[Track], options: Resampling, style: Style) -> list[Plan]:
    """A plan for each track of a bundle. The first track stands for all in what they have in common."""
    plans, track = [Plan(track, same_rate=not options.new_rate) for track in tracks], tracks[0]
    line = Timeline.of(track, options.frame_range)
    chosen = line.chosen & (np.diff(line.times) <= options.widest)
    if not chosen.any():
        return plans
    if track.sampled_by_modifier:
        raise UnsafeError(
            "a Stepped modifier holds poses from between its keys, and a new curve would move those: bake or remove it"
        )
    whole = bool(chosen.all())
    method, order = choose(options.method, options.order)
    reach = (method.reach or 24) + order
    line, values = _looped(tracks, replace(line, chosen=chosen), reach)
    timed, losses = _timed(track, line, options), []
    for first, last in runs(~_breaks(track, line)):
        chosen_runs = runs(line.chosen[first:last])
        if not chosen_runs:
            continue
        run = slice(first, last + 1)
        splines = Splines(tracks, line.times[run], values[..., run], options)
        # A track that has eases is a bundle of one.
        eases, eased = first + np.flatnonzero(timed[first:last]), None
        if len(eases) and options.keep_easing:
            eased = _eased(track, splines[0], line, first, last, options.method)
        elif len(eases):
            losses.append(progress.lost(track, splines[0], line.times[eases], line.times[eases + 1]))
        for start, end in chosen_runs:
            keys = slice(first + start, first + end + 1)
            units = unit_directions(track.mode, values[..., keys])
            rewrites = [
                _Rewrite(own, line.times[keys], values[:, n, keys], units[:, n], whole, splines, n, eased)
                for n, own in enumerate(plans)
            ]
            _add(rewrites, options, style)
        for n, own_plan in enumerate(plans):
            own_plan.warnings += _gimbal_warning(eased.by_channel if eased else splines.by_channel(n), line)
    plans[0].timing_lost = max(filter(None, losses), default=None)
    for own_plan in plans:
        own_plan.keep_seam_smooth()
    return plans
