"""Curves in which key times repeat."""

from __future__ import annotations

import numpy as np

from ...algebra.checks import Array
from ..key_times import only_repeats, runs
from . import curves, tangents
from .clock import Clock, rounding
from .records import Record

_CUT_LASTS = 2.0**-10  # frames


def has_repeats(record: Record) -> bool:
    times = record.child("KeyTime")
    return times is not None and only_repeats(times.array(np.int64))


def mend(record: Record, clock: Clock) -> tuple[list[tuple[float, bool]], bool]:
    """Leave one key at each time. At a cut, the key that is arrived at becomes a stepped one, a moment earlier.

    Returns each repeated frame with whether it is a cut, and whether automatic tangents lie beside any of them.
    """
    keys = curves.keys_of(record)
    firsts, lasts = runs(keys.ticks)
    frames, repeated = clock.frames(keys.ticks[firsts]), lasts > firsts
    cuts = repeated & (keys.values[firsts] != keys.values[lasts])
    room = np.diff(frames, prepend=-np.inf) / 2
    ticks, flags = keys.ticks.copy(), keys.flags.copy()
    ticks[firsts[cuts]] -= clock.ticks(np.minimum(np.maximum(_CUT_LASTS, 4 * rounding(frames)), room)[cuts])
    automatic = keys.auto() | keys.tcb()
    flags[firsts[cuts & ~automatic[firsts]]] = tangents.IS_CONSTANT
    kept: Array = np.union1d(firsts[cuts], lasts)
    counts = np.ones(len(kept), np.int32)
    curves.store(
        record, curves.KeyArrays(ticks[kept], keys.values[kept], flags[kept], keys.attributes[kept].ravel(), counts)
    )
    found = list(zip(frames[repeated].tolist(), cuts[repeated].tolist(), strict=True))
    return found, bool((automatic[firsts] | automatic[lasts])[repeated].any())
