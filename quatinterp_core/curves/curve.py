"""What every kind of curve shares: loops, extrapolation, and evaluation in blocks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Literal, TypeVar

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array, Like, choice, locate
from .keys import Jet, Keys, Spline
from .time_axis import TimeAxis

Side = Literal["left", "right"]
AnyCurve = TypeVar("AnyCurve", bound="BaseCurve")

BLOCK = 16384  # rotations evaluated at a time, so that temporaries stay in cache
_SEARCH_BLOCK = 65536  # times looked up at a time
_CLOSED_WITHIN = 2e-5  # how far a loop's last key may be from its first


def rounding_slack(first: Like, last: Like, single: bool = False) -> Array:
    """How far outside the keys a time may lie and still count as the end key's."""
    epsilon = np.finfo(np.float32 if single else np.float64).eps
    return 1e-9 * (last - first) + 4 * float(epsilon) * np.maximum(np.abs(first), np.abs(last))


def is_single(value: Like) -> bool:
    return bool(getattr(value, "dtype", None) == np.float32)


class BaseCurve(ABC):
    """A spline on a time axis. Subclasses say how its points become results."""

    _axis = TimeAxis()
    _method = "hermite"

    def __init__(
        self,
        keys: Keys,
        tracks: tuple[int, ...],
        build: Callable[[Keys], Spline],
        *,
        reach: int = 0,
        extrapolate: str = "raise",
        signed: bool = False,
        single: bool = False,
    ) -> None:
        choice("extrapolate", extrapolate, ("raise", "hold", "linear"))
        self._times, self._tracks, self._single = keys.times.copy(), tracks, single
        self._times.flags.writeable = False
        self._extrapolate, self._cyclic, self._offset = extrapolate, keys.cyclic, 0
        self._lap_sign = np.ones(keys.points.shape[2])
        keys = replace(keys, times=self._times)
        if len(self._times) == 1:  # one key is a pose held for ever
            keys = replace(keys, times=np.arange(2.0), points=keys.points.repeat(2, axis=1), slopes=None, cyclic=False)
            self._extrapolate, self._cyclic = "hold", False
        self._widths = keys.widths
        if self._cyclic:
            keys = self._closed(keys, signed)
            if reach:
                self._offset = reach + keys.order
                keys = keys.wrapped(self._offset, self._lap_sign)
        self._spline = build(keys) if keys.points.size else None

    def _closed(self, keys: Keys, signed: bool) -> Keys:
        """The keys with the last exactly equal to the first, or to its negative after an odd number of turns."""
        points = keys.points.copy()
        if signed:
            self._lap_sign = np.where(planar.dot(points[:, 0], points[:, -1]) < 0, -1.0, 1.0)
        apart = planar.length(points[:, -1] - points[:, 0] * self._lap_sign) > _CLOSED_WITHIN
        if apart.any():
            where = f"in {locate('track', apart.reshape(self._tracks))} " if self._tracks else ""
            raise ValueError(
                f"cyclic=True needs the last key to repeat the first, and {where}it does not: "
                "append a copy of the first key at the time when the loop closes"
            )
        points[:, -1] = points[:, 0] * self._lap_sign
        return replace(keys, points=points)

    @property
    def times(self) -> Array:
        """The key times, read-only. Dates, durations and integers too large for a float stay as they were given."""
        return self._times if self._axis.stamps is None else self._axis.stamps

    def __repr__(self) -> str:
        count, first, last = len(self._times), self._axis.text(self._times[0]), self._axis.text(self._times[-1])
        parts = [self._method, f"{count:,} keys from {first} to {last}" if count > 1 else f"1 key at {first}"]
        if self._tracks:
            parts.append(f"{' x '.join(map(str, self._tracks))} track{'s' * (self._tracks != (1,))}")
        if self._cyclic:
            parts.append("cyclic")
        return f"<{type(self).__name__}: {', '.join(parts)}>"

    @abstractmethod
    def _project(self, jet: Jet, t: Array) -> Jet:
        """The spline's jet at the times `t`, brought onto the manifold."""

    @abstractmethod
    def _coast(self, jet: Jet, duration: Array) -> Jet:
        """A projected jet carried on at steady velocity for `duration`, shape `(samples, 1)`."""

    def _refuse_undefined(self, bad: Array, t: Array) -> None:
        if bad.any():
            time = self._axis.text(t[np.argmax(bad.any(axis=1))])
            raise ValueError(
                f"the projection is undefined at t = {time}, where the polynomial through "
                "the keys is singular: add keys there, lower the order, or use slerp or squad"
            )

    def _inside(self, t: Array, slack: float) -> tuple[Array, Array | None]:
        """`t` brought within the keys, and by how much: in laps for a loop, otherwise in time. None if not at all."""
        first, last = self._times[0], self._times[-1]
        if first <= t.min() and t.max() <= last:
            return t, None
        inside = np.clip(t, first, last)
        beyond = np.where(np.abs(t - inside) > slack, t - inside, 0.0)
        if self._cyclic:
            beyond = np.where(beyond == 0, 0.0, np.floor((t - first) / (last - first)))
            inside = np.clip(t - beyond * (last - first), first, last)
        return inside, beyond

    def _outside(self, jet: Jet, beyond: Array) -> Jet:
        if self._cyclic:
            sign = np.where(beyond % 2 == 1, self._lap_sign, 1.0)
            return [part * sign for part in jet]
        if self._extrapolate == "linear":
            return [np.where(beyond == 0, a, b) for a, b in zip(jet, self._coast(jet, beyond), strict=True)]
        return [jet[0]] + [part * (beyond == 0) for part in jet[1:]]

    def _segments(self, t: Array, side: Side) -> Array:
        inner = self._times[1:-1]
        if len(inner) < BLOCK:
            return inner.searchsorted(t, side)
        low, high = inner.searchsorted([t.min(), t.max()], side)  # sorted times then cost the same on any length
        return inner[low:high].searchsorted(t, side) + low

    def _evaluate(
        self, t: Like, rows: int, pick: Callable[[Jet], Array], derivatives: bool, side: Side = "right"
    ) -> Array:
        """`pick` of the jet at `t`, with shape `t.shape + tracks + (rows,)`. At a key, `side` chooses the segment."""
        single, t = self._single or is_single(t), self._axis.floats("t", t)
        first, last = self._times[0], self._times[-1]
        slack = 0.0
        if t.size and not (first <= t.min() and t.max() <= last):
            slack = float(rounding_slack(first, last, single))
            bad = (t < first - slack) | (t > last + slack)
            if self._extrapolate == "raise" and not self._cyclic and bad.any():
                text = self._axis.text
                raise ValueError(
                    f"{locate('t', bad)} = {text(t[bad][0])} is outside the keys, "
                    f"which span {text(first)} to {text(last)}: pass extrapolate='hold' or 'linear'"
                )
        flat = t.reshape(-1)
        result = np.empty((len(flat), len(self._lap_sign), rows))
        size = max(BLOCK // max(len(self._lap_sign), 1), 1)
        for start in range(0, len(flat) if self._spline else 0, _SEARCH_BLOCK):
            assert self._spline
            inside, beyond = self._inside(flat[start : start + _SEARCH_BLOCK], slack)
            segment = self._segments(inside, side)
            u = ((inside - self._times[segment]) / self._widths[segment])[:, None]
            segment += self._offset
            target = result[start : start + _SEARCH_BLOCK].transpose(2, 0, 1)
            for i in range(0, len(inside), size):
                block = slice(i, i + size)
                moved = beyond is not None and beyond[block].any()
                coasts = moved and self._extrapolate == "linear"
                jet = self._project(
                    self._spline.at(segment[block], u[block], bool(derivatives or coasts)), inside[block]
                )
                if moved and beyond is not None:
                    jet = self._outside(jet, beyond[block, None])
                for row, values in zip(target[:, block], pick(jet), strict=True):
                    row[...] = values
        return result.reshape(*t.shape, *self._tracks, rows)


def labelled(curve: AnyCurve, axis: TimeAxis, method: str) -> AnyCurve:
    """The curve, which from now on takes times as its caller writes them, and prints the name of its method."""
    curve._axis, curve._method = axis, method
    return curve
