"""Time stamps that floats cannot hold: dates, durations and large integers, counted from the first key."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..algebra.checks import Array, Like, key_times, locate, real_array, refuse_masked, time_text

_EXACT_UP_TO = 2**53  # float64 holds every integer up to here
_SECOND = np.timedelta64(1, "s")
_NAMES = {"M": "datetime64", "m": "timedelta64"}


@dataclass(frozen=True)
class TimeAxis:
    """Turns a caller's times into floats: seconds since `origin` for dates and durations, its own units otherwise."""

    stamps: Array | None = None  # the key times as they were given, unless they are plain floats

    @property
    def origin(self) -> Any:
        return None if self.stamps is None else self.stamps[0]

    def floats(self, name: str, value: Like) -> Array:
        if self.stamps is None:
            return real_array(name, value)
        refuse_masked(name, value)
        times, kind = np.asarray(value), self.stamps.dtype.kind
        if kind in _NAMES:
            if times.dtype.kind != kind:
                raise ValueError(f"{name} must be {_NAMES[kind]}, as the key times are, not {times.dtype}")
            if np.isnat(times).any():
                raise ValueError(f"{locate(name, np.isnat(times))} is NaT: remove it or give it a time")
            return np.asarray((times - self.origin) / _SECOND)
        # Upper and lower halves are subtracted apart, so that nothing is rounded first and nothing overflows.
        numbers = times if times.dtype in (np.int64, np.uint64) else real_array(name, value)
        high, low = np.divmod(numbers, np.array(2**32, numbers.dtype))
        origin_high, origin_low = divmod(int(self.origin), 2**32)
        return np.asarray((high.astype(float) - origin_high) * 2.0**32 + (low.astype(float) - origin_low))

    def text(self, time: float) -> str:
        """One of its floats, as the caller would write it."""
        if self.stamps is None:
            return time_text(time)
        if self.stamps.dtype.kind not in _NAMES:
            return str(int(self.origin) + round(time))
        unit = np.timedelta64(1, np.datetime_data(self.stamps.dtype)[0])  # type: ignore[call-overload]
        return str(self.origin + round(time / (unit / _SECOND)) * unit)

    def at(self, times: Array) -> TimeAxis:
        """The axis of other keys, from the same first one. Their stamps are rounded to whole ticks."""
        if self.stamps is None:
            return self
        if self.stamps.dtype.kind in _NAMES:
            return _stamped(self.origin + np.round(times * 1e9).astype("m8[ns]"))
        return _stamped(self.origin + np.round(times).astype(self.stamps.dtype))

    def at_keys(self, times: Array, chosen: Array) -> TimeAxis:
        """The axis of those keys that lie at `chosen`, the first among them. `times` are the floats of all keys."""
        return self if self.stamps is None else _stamped(self.stamps[times.searchsorted(chosen)])


def _stamped(stamps: Array) -> TimeAxis:
    stamps = stamps.copy()
    stamps.flags.writeable = False
    return TimeAxis(stamps)


def needs_origin(value: Like) -> bool:
    """Whether these are times that would not survive as plain floats."""
    try:
        times = np.asarray(value)
    except (TypeError, ValueError):
        return False
    if times.ndim != 1 or not len(times):
        return False
    if times.dtype.kind in "iu":
        return max(int(times.max()), -int(times.min())) > _EXACT_UP_TO
    return times.dtype.kind in _NAMES


def read_times(name: str, value: Like) -> tuple[TimeAxis, Array]:
    """The axis of these key times, and the times on it as strictly increasing floats."""
    if not needs_origin(value):
        return TimeAxis(), key_times(name, value)
    stamps = np.asarray(value)
    if stamps.dtype.kind in _NAMES and np.datetime_data(stamps.dtype)[0] in ("Y", "M", "generic"):
        raise ValueError(f"{name} is {stamps.dtype}, whose unit has no set length: convert it to days or a finer unit")
    axis = _stamped(stamps)
    return axis, key_times(name, axis.floats(name, value), axis.text)
