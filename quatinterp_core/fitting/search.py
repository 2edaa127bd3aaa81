"""The fewest keys that follow samples within an angle.

Keys lie on samples, and each segment's handles are fitted by themselves. The search looks for the longest segment from
each of the last few reachable keys, for all tracks at once, and then joins the handles wherever the tolerance allows.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array
from ..algebra.signs import HALF_TURN_TIE
from ..animation import modes, steps
from ..animation.track import Piece, Wrapping
from .blends import OldSteps, PoseBlends, normalised_blend, object_poses
from .segments import Segments

_STARTS = 3  # how many of the farthest keys that the same number of segments reach are tried as the next start
_ENDS = 6  # ends tried for each track in one round
_FIRST_GUESS = 4  # samples in a first segment
_CLOSE_ENOUGH = 0.004  # the share of its length to which a long segment's end is found

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Samples:
    """Motion with no cut in it. The arrays have one entry for each sample, on their last axis."""

    times: Array
    values: Array
    allowed: Array  # the error allowed, in radians
    keyable: Array  # where keys should go; they go elsewhere only if nothing else holds the tolerance
    forced: Array  # where keys must go, besides the two ends
    slopes: Array | None = None  # `(components, samples)`: what forced keys are held to, and NaN where they are free
    keeps_length: bool = False  # the components are mixed with others, so each counts and not only their pose
    object_wrapping: Wrapping | None = None  # as its track has it
    levers: Array | None = None  # `(samples, points, 10)`: see `levers`; scaled so that 1 is the distance allowed
    in_old_step: Array | None = None  # where no key may go: a step around these that new keys miss stays as it was


def _joined_levers(motions: list[Samples], count: int) -> Array | None:
    """Those with fewer points are filled up with points that never move."""
    parts = [motion.levers for motion in motions if motion.levers is not None]
    if not parts:
        return None
    joined, start = np.zeros((count, max(part.shape[1] for part in parts), 10), np.float32), 0
    for part in parts:
        joined[start : start + len(part), : part.shape[1]] = part
        start += len(part)
    return joined


class _Problem:
    def __init__(self, mode: str, motions: list[Samples], linear: bool, both_ways: bool, progress: Progress) -> None:
        self.done, self._progress = 0.0, progress
        self.times, self.values, allowed, self.keyable, self.forced = (
            np.ascontiguousarray(np.concatenate([getattr(s, name) for s in motions], axis=-1))
            for name in ("times", "values", "allowed", "keyable", "forced")
        )
        self.lasts = np.cumsum([len(s.times) for s in motions]) - 1
        self.firsts = np.append(0, self.lasts[:-1] + 1)
        self.forced[self.firsts] = self.forced[self.lasts] = True
        inside = [np.zeros(len(s.times), bool) if s.in_old_step is None else s.in_old_step for s in motions]
        self.in_old_step = np.concatenate(inside) & ~self.forced
        self.keyable = (self.keyable & ~self.in_old_step) | self.forced
        keeps_length = np.repeat([s.keeps_length for s in motions], self.lasts + 1 - self.firsts)
        self._mode, self._keyable_so_far = mode, np.cumsum(self.keyable)
        blends = blended = None
        if linear and mode == modes.QUATERNION:
            poses = modes.to_quats(mode, self.values)
            (blended,) = OldSteps(self.times, self.in_old_step).played(lambda *keys: [normalised_blend(*keys)], poses)
        elif linear and both_ways:
            as_object = np.hstack([object_poses(mode, s.values, s.object_wrapping) for s in motions])
            blends = PoseBlends(mode, self.values, as_object, OldSteps(self.times, self.in_old_step))
        levers = _joined_levers(motions, len(self.times))
        self._segments = Segments(mode, self.times, self.values, allowed, linear, keeps_length, blends, levers, blended)
        self._pins: Array | None = None
        for motion, first, last in zip(motions, self.firsts, self.lasts, strict=True):
            if motion.slopes is not None:
                self._pins = np.full(self.values.shape, np.nan) if self._pins is None else self._pins
                self._pins[:, first : last + 1] = motion.slopes

    def held(self, start: Array, end: Array) -> Array | None:
        return None if self._pins is None else np.array([self._pins[:, start], self._pins[:, end]])

    def fit(self, start: Array, end: Array, held: Array | None = None) -> tuple[Array, Array]:
        """Whether each segment holds the tolerance and goes the short way; and slopes `(2, components, segments)`."""
        self._progress(self.done)
        fit = self._segments.fit(start, end, self.held(start, end) if held is None else held)
        return (fit.excess <= 1) & self._short(start, end), np.array(fit[1:])

    def fits(self, start: Array, end: Array) -> Array:
        fits = self._segments.may_fit(start, end)
        if fits.any():
            fits[fits] = self.fit(start[fits], end[fits])[0]
        return fits

    def _short(self, start: Array, end: Array) -> Array:
        """Whether each segment is direct, or cannot be made so by another key."""
        a, b = self.values.take(start, axis=1), self.values.take(end, axis=1)
        short = steps.direct(self._mode, a, b) | (end - start == 1)
        if self._mode != modes.QUATERNION or short.all():
            return short
        # A step of up to half a turn is no flip, and so not worth a key where none should go.
        successive = self._keyable_so_far[end - 1] == self._keyable_so_far[start]
        return short | (successive & (planar.dot(a, b) >= -HALF_TURN_TIE))

    def between(self, keys: Array) -> tuple[Array, Array]:
        """The segments between successive `keys` that belong to one motion."""
        own = ~np.isin(keys[:-1], self.lasts)
        return keys[:-1][own], keys[1:][own]


@dataclass
class _Frontier:
    """How far the search has come in each interval between two forced keys. Positions count the keyable samples."""

    stop: Array  # the interval's last position
    starts: Array  # `(intervals, _STARTS)`: where its next segment may start, farthest first
    reached: Array  # likewise, the farthest ends that a segment from those starts is known to reach
    too_far: Array  # the nearest end that is known to be out of reach, or 0
    last_length: Array  # of the segment before, as a guess at this one's

    def unfinished(self) -> _Frontier:
        active = self.reached[:, 0] < self.stop
        return self if active.all() else _Frontier(*(array[active] for array in vars(self).values()))

    def ends_to_try(self) -> tuple[Array, Array]:
        """`(intervals, _ENDS)` ends, which gallop ahead and then close in; and where they are as close as need be."""
        best = self.reached[:, 0]
        length = best - self.starts[:, 0]
        galloping = 2 * np.maximum(self.last_length, length) // _ENDS
        closing_in = (self.too_far - best + _ENDS - 1) // _ENDS
        stride = np.where(self.too_far > 0, closing_in, galloping)
        finest = np.maximum(length * _CLOSE_ENOUGH, 1).astype(int)
        ends = best[:, None] + np.maximum(stride, finest)[:, None] * np.arange(1, _ENDS + 1)
        return np.minimum(ends, self.stop[:, None]), stride <= finest

    def pairs_to_try(self, ends: Array, last_round: Array) -> Array:
        """`(intervals, _STARTS, _ENDS)`. The nearer starts are tried only in a segment's last round."""
        pairs = np.ones((len(ends), _STARTS, _ENDS), bool)
        distinct_starts = self.starts[:, 1:] < self.starts[:, :-1]
        pairs[:, 1:] = (last_round[:, None] & distinct_starts)[..., None]
        distinct_ends = ends[:, :-1] < self.stop[:, None]
        pairs[..., 1:] &= distinct_ends[:, None]
        return pairs

    def record(self, ends: Array, fits: Array, last_round: Array) -> Array:
        """Take in which ends were reached. Returns the intervals that go on to their next segment."""
        self.reached = np.sort(np.hstack([self.reached, ends * fits]), axis=1)[:, : -_STARTS - 1 : -1]
        beyond = ends > self.reached[:, :1]
        bounded = beyond[:, -1]
        self.too_far = np.where(bounded, ends[np.arange(len(ends)), beyond.argmax(axis=1)], 0)
        only_stop_missed = (self.too_far - self.reached[:, 0] == 1) & (ends[:, 0] == self.stop)
        moving = np.flatnonzero(bounded & (last_round | only_stop_missed))
        self.last_length[moving] = self.reached[moving, 0] - self.starts[moving, 0]
        self.starts[moving] = self.reached[moving]
        self.reached[moving] = self.starts[moving, :1] + 1  # a single step always fits
        self.too_far[moving] = 0
        return moving


def _keyable_samples(problem: _Problem) -> Array:
    """The samples where keys should go, and all those between two of them that no one segment can join."""
    start, end = problem.between(np.flatnonzero(problem.keyable))
    fits = problem.fit(start, end)[0]
    for first, last in zip(start[~fits], end[~fits], strict=True):
        problem.keyable[first:last] = ~problem.in_old_step[first:last]
    return np.flatnonzero(problem.keyable)


def _search(problem: _Problem) -> Array:
    """The samples to key."""
    samples = _keyable_samples(problem)
    firsts, stops = (samples.searchsorted(ends) for ends in problem.between(np.flatnonzero(problem.forced)))
    previous_key = np.arange(len(samples)) - 1
    starts = firsts[:, None].repeat(_STARTS, axis=1)
    frontier = _Frontier(stops, starts, starts + 1, np.zeros(len(stops), int), np.full(len(stops), _FIRST_GUESS))
    while len((frontier := frontier.unfinished()).stop):
        problem.done = 1 - float((frontier.stop - frontier.starts[:, 0]).sum()) / len(samples)
        ends, last_round = frontier.ends_to_try()
        fits = frontier.pairs_to_try(ends, last_round)
        interval, start, end = np.nonzero(fits)
        tried = samples[frontier.starts[interval, start]], samples[ends[interval, end]]
        fits[interval, start, end] = problem.fits(*tried)

        reached = fits.any(axis=1)
        interval, end = np.nonzero(reached)
        previous_key[ends[interval, end]] = frontier.starts[interval, fits[interval, :, end].argmax(axis=1)]
        moving = frontier.record(ends, reached, last_round)
        previous_key[frontier.reached[moving, 0]] = frontier.starts[moving, 0]

    chosen, previous = firsts.tolist(), previous_key.tolist()
    for first, position in zip(firsts.tolist(), stops.tolist(), strict=True):
        while position > first:
            chosen.append(position)
            position = previous[position]
    return samples[np.unique(chosen)]


def _smoothed(problem: _Problem, start: Array, end: Array) -> Array:
    """The segments' slopes, with one slope on both sides of each key where the tolerance still holds then."""
    slopes = problem.fit(start, end)[1]
    held = problem.held(start, end)
    held = np.full(slopes.shape, np.nan) if held is None else held
    stiffness = (problem.times[end] - problem.times[start]) ** 2
    # A still segment must stay exactly still.
    still = ~slopes.any(axis=(0, 1))
    held[..., still], stiffness[still] = 0, np.inf
    joints = np.flatnonzero(end[:-1] == start[1:])
    for share in (None, 0.0, 1.0):
        for parity in (0, 1):  # two joints of one segment cannot be tried together
            before = joints[joints % 2 == parity]
            before = before[np.isnan(held[1][:, before] + held[0][:, before + 1]).any(axis=0)]
            before = before if share is None else before[~(still[before] | still[before + 1])]
            if not len(before):
                continue
            after = before + 1
            weight = 1 / (1 + stiffness[before] / stiffness[after]) if share is None else share
            trial = np.concatenate([held[..., before], held[..., after]], axis=-1)
            trial[1, :, : len(before)] = trial[0, :, len(before) :] = (
                slopes[1][:, before] * (1 - weight) + slopes[0][:, after] * weight
            )
            both = np.concatenate([before, after])
            fits, fitted = problem.fit(start[both], end[both], trial)
            accepted = np.tile(fits[: len(before)] & fits[len(before) :], 2)
            slopes[..., both[accepted]], held[..., both[accepted]] = fitted[..., accepted], trial[..., accepted]
    return slopes


def fit(
    mode: str,
    motions: list[Samples],
    linear: bool = False,
    both_ways: bool = False,
    progress: Progress = lambda done: None,
) -> list[Piece]:
    """Few keys for each motion: Bezier keys, or with `linear`, quaternions to be slerped or angles to be blended.

    Linear quaternions also hold the tolerance in players that blend their components; and with `both_ways`, linear
    Euler keys in players that blend their poses.
    """
    problem = _Problem(mode, motions, linear, both_ways, progress)
    keys = _search(problem)
    start, end = problem.between(keys)
    slopes = np.zeros((2, len(problem.values), len(start))) if linear else _smoothed(problem, start, end)
    missed = problem.in_old_step[start + 1] & (mode != modes.QUATERNION)
    if missed.any():
        missed[missed] = ~problem.fit(start[missed], end[missed])[0]
    pieces, times, values = [], problem.times[keys], problem.values.take(keys, axis=1)
    for n, (first, last) in enumerate(
        zip(keys.searchsorted(problem.firsts), keys.searchsorted(problem.lasts), strict=True)
    ):
        own, segments = slice(first, last + 1), slice(first - n, last - n)
        leaving, arriving = slopes[0, :, segments], slopes[1, :, segments]
        arriving, leaving = (
            np.concatenate([leaving[:, :1], arriving], 1),
            np.concatenate([leaving, arriving[:, -1:]], 1),
        )
        pieces.append(Piece(times[own], values[:, own], arriving, leaving, missed[segments]))
    return pieces


def stored_tolerance(mode: str, times: Array, values: Array, allowed: Array) -> Array:
    """`allowed`, less what storing and playing keys in float32 can add. `values` may be those of a bundle."""
    speed = np.zeros((*values.shape[1:-1], len(times) + 1))
    speed[..., 1:-1] = 2 * planar.length(np.diff(modes.to_quats(mode, values))) / np.diff(times)
    size = 1 + np.abs(values[modes.angle_rows(mode)]).sum(axis=0)
    rounding = 1e-6 * size + 3e-7 * np.abs(times) * np.maximum(speed[..., :-1], speed[..., 1:])
    return np.maximum(allowed - rounding, allowed / 4)
