"""One keyed component, and what Blender plays for it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..algebra.checks import Array

CONSTANT, LINEAR, BEZIER = 0, 1, 2  # Blender's codes; higher ones are its easings
ELASTIC = 7
NEW = -1
_AT_A_THIRD = 1e-3  # of its length: how far float32 may have moved a handle's time

HEIGHTS = ("values", "left_values", "right_values")
TIMING = ("times", "left_times", "right_times", "interpolation")
PER_KEY = (*HEIGHTS, *TIMING, "origin", "shaped")


@dataclass(frozen=True)
class Channel:
    """Keys with their handles, each field of shape `(keys,)`. The arrays are shared freely, so never written to.

    Channels that differ only in their `HEIGHTS` can be stacked into one, whose heights are `(..., keys)`. It can
    be built, stored and played for about the price of a single channel.
    """

    times: Array
    values: Array
    left_times: Array
    left_values: Array
    right_times: Array
    right_values: Array
    interpolation: Array  # of the segment that starts at each key
    origin: Array  # the index that a key had in the file, or NEW; the file's other settings for it follow this
    shaped: Array  # whether we chose the key's handles
    extrapolates: bool = False  # carries on in a straight line beyond its ends
    # By origin: progress from 0 to 1, evenly sampled. Between equal keys, where Elastic still swings, the offset.
    easings: Mapping[int, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.times)

    @classmethod
    def through(cls, times: Array, values: Array, arriving: Array, leaving: Array, kind: int = BEZIER) -> Channel:
        """New keys with the given slopes, and handles at a third of each interval."""
        third = (times[1:] - times[:-1]) / 3
        reach = np.concatenate([third[:1], third, third[-1:]]) if len(third) else np.ones(2)
        back, forth = reach[:-1], reach[1:]
        return cls(
            times,
            values,
            times - back,
            values - arriving * back,
            times + forth,
            values + leaving * forth,
            np.full(len(times), kind, np.uint8),
            np.full(len(times), NEW),
            np.ones(len(times), bool),
        )

    def row(self, *index: int) -> Channel:
        """One channel of a stack."""
        return Channel(
            self.times,
            self.values[index],
            self.left_times,
            self.left_values[index],
            self.right_times,
            self.right_values[index],
            self.interpolation,
            self.origin,
            self.shaped,
        )

    def take(self, index: Array) -> Channel:
        """A copy that has the chosen keys, with arrays of its own."""
        return replace(self, **{name: getattr(self, name)[index] for name in PER_KEY})

    def mapped(self, scale: Array | float, offset: Array | float) -> Channel:
        """Each key's value and handles, times `scale` plus `offset`."""
        return replace(self, **{name: getattr(self, name) * scale + offset for name in HEIGHTS})

    def retimed(self, ratio: float, anchor: float) -> Channel:
        """Stretched in time about `anchor`. Keys that land within rounding of a whole frame are put on it."""
        times, left, right = (anchor + (t - anchor) * ratio for t in (self.times, self.left_times, self.right_times))
        whole = np.round(times)
        times = np.where(np.abs(times - whole) < 1e-4 + 1e-7 * np.abs(times), whole, times)
        return replace(self, times=single(times), left_times=left, right_times=right)

    def stored(self) -> Channel:
        """As float32 will hold it. A handle keeps its slope when its time is rounded, which matters at high frames."""
        changes: dict[str, Array] = {"values": single(self.values)}
        for side in ("left", "right"):
            times, values = getattr(self, f"{side}_times"), getattr(self, f"{side}_values")
            rounded, reach = single(times), times - self.times
            growth = np.divide(rounded - times, reach, out=np.zeros(len(reach)), where=reach != 0)
            changes[f"{side}_times"], changes[f"{side}_values"] = (
                rounded,
                single(values + (values - self.values) * growth),
            )
        return replace(self, **changes)  # type: ignore[arg-type]

    def slopes(self) -> tuple[Array, Array]:
        """Of each key's left and right handle."""
        back, forth = self.times - self.left_times, self.right_times - self.times
        return (
            np.divide(self.values - self.left_values, back, out=np.zeros(len(back)), where=back != 0),
            np.divide(self.right_values - self.values, forth, out=np.zeros(len(back)), where=forth != 0),
        )

    def segments(self, t: Array) -> Array:
        """The last key at or before each time; -1 before the first."""
        return self.times.searchsorted(t, "right") - 1

    def beziers(self) -> tuple[Array, Array]:
        """Each segment's time and value, past its start, as `(3, segments)` coefficients of s, s² and s³."""
        width, rise = self.times[1:] - self.times[:-1], self.values[..., 1:] - self.values[..., :-1]
        forth, back = self.right_times[:-1] - self.times[:-1], self.times[1:] - self.left_times[1:]
        # Blender shortens a handle that reaches past the next key.
        near, far = width / np.maximum(np.abs(forth), width), width / np.maximum(np.abs(back), width)

        def powers(a: Array, b: Array, whole: Array) -> Array:
            return np.array([3 * a, 3 * (whole - b - 2 * a), 3 * (a + b) - 2 * whole])

        up, down = (self.right_values - self.values)[..., :-1], (self.values - self.left_values)[..., 1:]
        return powers(forth * near, back * far, width), powers(up * near, down * far, rise)

    def end_slope(self, end: int) -> float:
        """The slope that it plays before its first key (0) or after its last (-1)."""
        if not self.extrapolates or self.interpolation[end] == CONSTANT:
            return 0.0
        if self.interpolation[end] != LINEAR:
            return float(self.slopes()[-end][end])
        if len(self) == 1:
            return 0.0
        pair = slice(-2, None) if end else slice(2)
        return float(np.diff(self.values[pair])[0] / np.diff(self.times[pair])[0])

    def across(self, fractions: Array) -> Array:
        """What Bezier keys play at these fractions of each segment's time, shape `(..., fractions, segments)`."""
        widths = self.times[1:] - self.times[:-1]
        reaches = np.array([self.right_times[:-1] - self.times[:-1], self.times[1:] - self.left_times[1:]])
        if np.abs(3 * reaches / widths - 1).max() < _AT_A_THIRD:  # then the Bezier parameter is the fraction itself
            rest = 1 - fractions
            weights = np.array([rest**3, 3 * rest**2 * fractions, 3 * rest * fractions**2, fractions**3]).T
            controls = (
                self.values[..., :-1],
                self.right_values[..., :-1],
                self.left_values[..., 1:],
                self.values[..., 1:],
            )
            return weights @ np.stack(controls, axis=-2)
        time, value = self.beziers()
        since = np.outer(fractions, widths)
        played = cubic(value[..., None, :], parameter(time[:, None], since))
        played += self.values[..., None, :-1]
        return played

    def __call__(self, t: Array) -> Array:
        """The values that Blender plays at the frames `t`, before modifiers."""
        key = np.maximum(self.segments(t), 0)
        values, since = self.values.take(key, axis=-1), t - self.times[key]
        if self.extrapolates:
            values = values + np.minimum(since, 0) * self.end_slope(0)
            values += np.maximum(t - self.times[-1], 0) * self.end_slope(-1)
        between = (since > 0) & (key < len(self) - 1)
        kinds = self.interpolation[key] * between
        curved, straight = kinds == BEZIER, (kinds != BEZIER) & (kinds != CONSTANT)
        start = np.minimum(key, len(self) - 2)
        if curved.any():
            time, value = (table.take(start, axis=-1) for table in self.beziers())
            values += cubic(value, parameter(time, since * curved))
        if straight.any():
            progress = since * straight / (self.times[1:] - self.times[:-1])[start]
            for eased in np.unique(key[kinds > BEZIER]) if self.easings else ():
                shape, own = self.easings[int(self.origin[eased])], straight & (key == eased)
                progress[own] = np.interp(progress[own], np.linspace(0, 1, len(shape)), shape)
            rise = (self.values[..., 1:] - self.values[..., :-1]).take(start, axis=-1)
            values += progress * (np.where((kinds > BEZIER) & (rise == 0), 1.0, rise) if self.easings else rise)
        return values


def _same_timing(one: Channel, other: Channel) -> bool:
    for name in TIMING:
        mine, theirs = getattr(one, name), getattr(other, name)
        if mine is not theirs and mine.tobytes() != theirs.tobytes():
            return False
    return True


def stacked(channels: list[Channel]) -> Channel | None:
    """The channels as one, if they differ only in height and have no easing or extrapolation of their own."""
    first = channels[0]
    for channel in channels:
        if channel.extrapolates or channel.easings or not _same_timing(channel, first):
            return None
    heights: dict[str, Any] = {name: np.array([getattr(c, name) for c in channels]) for name in HEIGHTS}
    return Channel(**{**vars(first), **heights})


def single(values: Array) -> Array:
    """Rounded to float32, but still in float64."""
    return values.astype(np.float32).astype(np.float64)


def kept_apart(times: Array) -> Array:
    """Sorted float32 times, where those that rounding has made one are a step of float32 apart, as a cut needs.

    The earlier one gives way, unless it is the first of all.
    """
    if (times[1:] > times[:-1]).all():
        return times
    apart = times.astype(np.float32)
    for i in range(len(apart) - 2, 0, -1):
        apart[i] = min(apart[i], np.nextafter(apart[i + 1], np.float32(-np.inf)))
    for i in range(1, len(apart)):
        apart[i] = max(apart[i], np.nextafter(apart[i - 1], np.float32(np.inf)))
    return apart.astype(times.dtype)


def cubic(coefficients: Array, s: Array) -> Array:
    value = coefficients[2] * s
    for coefficient in (coefficients[1], coefficients[0]):
        value += coefficient
        value *= s
    return value


def cubic_slope(coefficients: Array, s: Array) -> Array:
    return (3 * coefficients[2] * s + 2 * coefficients[1]) * s + coefficients[0]


def parameter(time: Array, since: Array) -> Array:
    """The Bezier parameter at which `since` frames have passed: Newton's method, kept in a bracket."""
    width = time.sum(axis=0)
    s = since / width
    bend = time[1:] / width
    if np.abs(bend).max(initial=0) < 1e-3:  # handles at a third, but for rounding: one step is enough
        return s - (cubic(time, s) - since) / cubic_slope(time, s)
    low, high = np.zeros(since.shape), np.ones(since.shape)
    for _ in range(60):
        miss = cubic(time, s) - since
        unsettled = np.abs(miss) > 1e-10 * width
        if not unsettled.any():
            break
        low, high = np.where(miss < 0, s, low), np.where(miss < 0, high, s)
        newton = s - miss / np.maximum(cubic_slope(time, s), 1e-12 * width)
        s = np.where(unsettled, np.where((newton > low) & (newton < high), newton, (low + high) / 2), s)
    return s
