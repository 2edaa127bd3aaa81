"""A channel's keys as FBX keys, which keep what they can of the settings that they had in the file."""

from __future__ import annotations

import numpy as np

from ...algebra.checks import Array
from ...animation.channel import BEZIER, CONSTANT, LINEAR, NEW, Channel, single
from ...animation.track import UnsafeError
from . import tangents
from .clock import Clock, rounding
from .tangents import NEXT_LEFT_SLOPE, RIGHT_SLOPE, THIRD, WEIGHT_STEPS, WEIGHTS, Keys, Tangents

_ROUNDING = 2.4e-7  # two steps of float32, just above 1
_THIRDS = round(WEIGHT_STEPS * THIRD) * 0x10001  # as both weights
_WEIGHTED = tangents.WEIGHTED_RIGHT | tangents.WEIGHTED_NEXT_LEFT
_LAST_TICK = 2.0**63


def ticks_of(channel: Channel, old: Keys | None, clock: Clock) -> Array:
    """A key within rounding of an old one takes its very tick."""
    if np.abs(channel.times).max() / clock.fps * clock.ticks_per_second >= _LAST_TICK:
        raise UnsafeError("a key would lie beyond the times that FBX can hold")
    ticks = clock.ticks(channel.times)
    if old is not None:
        slack = clock.ticks(rounding(channel.times))
        nearest = old.ticks[np.minimum(old.ticks.searchsorted(ticks - slack), len(old.ticks) - 1)]
        ticks = np.where(np.abs(nearest - ticks) <= slack, nearest, ticks)
    if (ticks[1:] <= ticks[:-1]).any():
        raise UnsafeError("two keys would be too close for FBX to tell apart: use a larger step (--step)")
    return ticks


def _values_of(channel: Channel, old: Keys | None, scale: float) -> Array:
    """A value that was only rounded on its way through a job takes its old float32."""
    values = (channel.values / scale).astype(np.float32)
    if old is None:
        return values
    before = old.values[channel.origin]
    unchanged = (channel.origin != NEW) & (single(before.astype(np.float64) * scale) == channel.values)
    return np.where(unchanged, before, values)


class Encoder:
    """The channel's origins are rows of `old`."""

    def __init__(self, channel: Channel, old: Keys | None, clock: Clock, scale: float) -> None:
        self._channel, self._old, self._clock = channel, old, clock
        self._ticks, self._values = ticks_of(channel, old, clock), _values_of(channel, old, scale)
        self._curved = channel.interpolation[:-1] == BEZIER

        times, widths = channel.times, np.diff(channel.times)
        self._arriving, self._leaving = (slopes * clock.fps / scale for slopes in channel.slopes())
        forth, back = channel.right_times[:-1] - times[:-1], times[1:] - channel.left_times[1:]
        start_weights, end_weights = np.clip(forth / widths, 0, 1), np.clip(back / widths, 0, 1)
        self._wanted = Tangents(self._leaving[:-1], self._arriving[1:], start_weights, end_weights)
        self._seconds = widths / clock.fps
        self._weight_slack = 0.5 / WEIGHT_STEPS + _ROUNDING * np.abs(times[1:]) / widths
        self._height_slack = _ROUNDING * (np.abs(self._values[:-1]) + np.abs(self._values[1:]))

    def respelled(self) -> Keys:
        """The old keys at new heights. Automatic tangents follow those, and user tangents are the channel's."""
        return self._keys(np.ones(len(self._channel), bool))

    def exact(self) -> Keys:
        """Keys that play the channel. An old key keeps its settings where they still play what they should."""
        channel, old = self._channel, self._old
        if old is None:
            return self._keys(np.zeros(len(channel), bool))
        kept = (channel.origin != NEW) & ~channel.shaped
        kept &= (old.kinds()[channel.origin] == channel.interpolation) & ~old.holds_next()[channel.origin]
        is_tcb = old.tcb()[channel.origin]
        if channel.extrapolates and not self._curved[-1:].all():  # an automatic tangent would set the slope beyond
            kept[-1] = False
        while True:
            if not kept.all():  # a TCB key has no room for the left tangent of another kind
                kept &= ~is_tcb
            keys = self._keys(kept)
            if not (kept.any() and self._curved.any()):
                return keys
            wrong = self.misplayed(keys)
            if not (wrong & kept).any():
                return keys
            kept &= ~wrong

    def misplayed(self, keys: Keys) -> Array:
        """At which of the keys a reader would find another tangent than the channel's."""
        wrong_start, wrong_end = self._wrong_slopes(tangents.solve(keys, self._clock.ticks_per_second))
        return np.append(wrong_start, False) | np.append(False, wrong_end)

    def _wrong_slopes(self, given: Tangents) -> tuple[Array, Array]:
        """At which segments' starts, and ends, the slope puts a handle further off than rounding would."""

        def wrong(slopes: Array, wanted: Array, weights: Array) -> Array:
            miss = np.abs(slopes - wanted) * weights * self._seconds
            return self._curved & ~(miss <= self._height_slack)

        wanted = self._wanted
        return (
            wrong(given.start_slopes, wanted.start_slopes, wanted.start_weights),
            wrong(given.end_slopes, wanted.end_slopes, wanted.end_weights),
        )

    def _keys(self, kept: Array) -> Keys:
        keys = self._explicit()
        if self._old is not None and kept.any():
            origin = self._channel.origin
            keys.flags[kept] = self._old.flags[origin[kept]]
            keys.attributes[kept] = self._old.attributes[origin[kept]]
            # An auto key's left bias is stored with the key before it.
            biased = np.flatnonzero(keys.auto()[1:] & ~kept[:-1] & (origin[1:] > 0))
            keys.attributes[biased, NEXT_LEFT_SLOPE] = self._old.attributes[origin[biased + 1] - 1, NEXT_LEFT_SLOPE]
        if self._curved.any():
            self._set_slopes(keys)
            self._set_weights(keys)
        return keys

    def _explicit(self) -> Keys:
        """With user tangents, still flat."""
        kinds = self._channel.interpolation
        broken = ~(np.abs(self._arriving - self._leaving) <= 1e-6 + 1e-5 * np.abs(self._leaving))
        cubic = np.where(broken, tangents.IS_CUBIC | tangents.BROKEN, tangents.IS_CUBIC) | tangents.USER
        linear = tangents.IS_LINEAR | tangents.USER
        flags = np.where(kinds == CONSTANT, tangents.IS_CONSTANT, np.where(kinds == LINEAR, linear, cubic))
        attributes = np.zeros((len(kinds), 4), np.uint32)
        attributes[:, WEIGHTS] = _THIRDS
        return Keys(self._ticks, self._values, flags.astype(np.int32), attributes)

    def _set_slopes(self, keys: Keys) -> None:
        """Wherever a reader takes the slope from the file, and the one there is not the channel's."""
        cubic, tcb = keys.kinds() == BEZIER, keys.tcb()
        explicit = ~(keys.auto() | tcb)
        segments = keys.numbers[:-1]
        stored = self._wanted._replace(start_slopes=segments[:, RIGHT_SLOPE], end_slopes=segments[:, NEXT_LEFT_SLOPE])
        wrong_start, wrong_end = self._wrong_slopes(stored)
        starts = wrong_start & (cubic & explicit)[:-1]
        ends = wrong_end & (cubic & ~tcb)[:-1] & explicit[1:]
        segments[starts, RIGHT_SLOPE] = self._wanted.start_slopes[starts]
        segments[ends, NEXT_LEFT_SLOPE] = self._wanted.end_slopes[ends]
        if ends[-1:].any() and cubic[-1] and explicit[-1] and not keys.flagged(tangents.BROKEN)[-1]:
            keys.numbers[-1, RIGHT_SLOPE] = self._arriving[-1]  # it plays no part, but an editor ties the two sides

    def _set_weights(self, keys: Keys) -> None:
        wanted = np.array([self._wanted.start_weights, self._wanted.end_weights])
        wrong = (np.abs(wanted - tangents.weights(keys)) > self._weight_slack).any(axis=0)
        rows = np.flatnonzero(wrong & self._curved & ((keys.kinds() == BEZIER) & ~keys.tcb())[:-1])
        start, end = np.round(wanted[:, rows] * WEIGHT_STEPS).clip(1, WEIGHT_STEPS - 1).astype(np.uint32)
        right, next_left = np.abs(wanted[:, rows] - THIRD) > self._weight_slack[rows]
        weighted = right * tangents.WEIGHTED_RIGHT | next_left * tangents.WEIGHTED_NEXT_LEFT
        keys.attributes[rows, WEIGHTS] = start | end << 16
        keys.flags[rows] = keys.flags[rows] & ~_WEIGHTED | weighted
