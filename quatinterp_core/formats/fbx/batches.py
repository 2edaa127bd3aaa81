"""Many curves read at once. A rig has thousands of short ones, and one by one they cost NumPy's overhead many times."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from ...algebra.checks import Array
from ...animation.channel import PER_KEY, Channel
from ...animation.track import UnsafeError
from . import curves, tangents
from .clock import Clock
from .curves import Curve
from .records import Record, cast
from .tangents import Ends, Keys

_ARRAYS = {"KeyTime": np.int64, "KeyValueFloat": np.float32, "KeyAttrFlags": np.int32, "KeyAttrRefCount": np.int32}
_MOST_KEYS = 1_000  # a longer curve gains nothing from a batch
_Arrays = list[Any]  # `_ARRAYS`, then the attributes


def _arrays(record: Record) -> _Arrays | None:
    """None for a curve that must be read by itself."""
    parts = {child.name: child for child in reversed(record.children)}
    if not parts.keys() >= {*_ARRAYS, "KeyAttrDataFloat"} or not parts.keys().isdisjoint(curves.EXTRAPOLATION_RECORDS):
        return None
    ticks = parts["KeyTime"].numbers()
    if not 1 < len(ticks) <= _MOST_KEYS:
        return None
    values, flags, counts = (parts[name].numbers() for name in list(_ARRAYS)[1:])
    attributes = parts["KeyAttrDataFloat"].float_bits()
    fits = len(ticks) == len(values) and 0 < len(flags) == len(counts) == len(attributes) / 4
    return [ticks, values, flags, counts, attributes] if fits else None


def _joined(found: list[_Arrays]) -> tuple[Keys, Ends]:
    *columns, attributes = zip(*found, strict=True)
    ticks, values, flags, counts = (
        np.concatenate([own if own.dtype == dtype else cast(name, own, dtype) for own in column])
        for (name, dtype), column in zip(_ARRAYS.items(), columns, strict=True)
    )
    lengths = np.array([len(own) for own in columns[0]])
    stops, count_stops = lengths.cumsum(), np.cumsum([len(own) for own in columns[3]])
    if (counts < 1).any() or (counts.cumsum(dtype=np.int64)[count_stops - 1] != stops).any():
        raise UnsafeError("a curve's KeyAttrRefCount does not count its keys")
    rows = np.concatenate(attributes).reshape(-1, 4).repeat(counts, axis=0)
    return Keys(ticks, values, flags.repeat(counts), rows), Ends(stops - lengths, stops - 1)


def _in_a_row(ticks: Array, ends: Ends) -> Array:
    """Each curve moved to just after the one before it."""
    steps = np.diff(ticks, prepend=0)
    steps[ends.firsts] = 1
    return steps.cumsum()


def _read(found: list[_Arrays], clock: Clock, scale: float) -> list[Curve]:
    keys, ends = _joined(found)
    in_a_row = keys._replace(ticks=_in_a_row(keys.ticks, ends))
    if tangents.doubt(in_a_row) or keys.holds_next().any() or np.abs(keys.values).max() > curves.LARGEST_VALUE:
        raise UnsafeError("a curve needs a closer look")
    whole = curves.end_to_end(in_a_row, clock.frames(keys.ticks), ends, clock, scale)
    whole.origin[:] -= ends.firsts.repeat(ends.lasts - ends.firsts + 1)
    columns = {name: getattr(whole, name) for name in PER_KEY}
    return [
        Curve(
            Channel(**{name: column[rows] for name, column in columns.items()}),
            "constant",
            "constant",
            Keys(*[column[rows] for column in keys]),
        )
        for rows in map(slice, ends.firsts.tolist(), (ends.lasts + 1).tolist())
    ]


def read(records: Iterable[Record], clock: Clock, scale: float) -> dict[Record, Curve]:
    """What `curves.read` gives for the ordinary ones. It is left to that to read the rest, and say what is wrong."""
    with suppress(UnsafeError, ValueError):
        found = {record: arrays for record in records if (arrays := _arrays(record))}
        if found:
            return dict(zip(found, _read(list(found.values()), clock, scale), strict=True))
    return {}
