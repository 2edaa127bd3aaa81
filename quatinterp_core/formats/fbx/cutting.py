"""An AnimationCurve cut to a range of frames, over which it plays what it did."""

from __future__ import annotations

from dataclasses import replace
from math import ceil, floor
from typing import Any

import numpy as np

from ...animation.channel import BEZIER, CONSTANT, NEW, PER_KEY, Channel
from ...animation.reshaping import Cut
from ...animation.track import UnsafeError
from . import curves
from .clock import Clock, rounding
from .curves import CYCLES, Curve, KeyArrays
from .encoding import Encoder
from .records import Record

_MOST_KEYS = 1_000_000  # that the laps of one curve may come to
_JUMP_LASTS = 2.0**-9  # frames


def _backwards(channel: Channel) -> Channel:
    """Over the same frames."""
    turned, ends = channel.take(np.arange(len(channel))[::-1]), channel.times[0] + channel.times[-1]
    mirrored = replace(
        turned,
        times=ends - turned.times,
        left_times=ends - turned.right_times,
        left_values=turned.right_values,
        right_times=ends - turned.left_times,
        right_values=turned.left_values,
        interpolation=np.roll(turned.interpolation, -1),
        origin=np.arange(len(channel)),
    )
    return curves.with_early_steps(mirrored, mirrored.interpolation == CONSTANT)


def _lap(curve: Curve, number: int) -> Channel:
    """Lap 0 is its own keys."""
    channel = curve.channel
    if number == 0:
        return channel
    kind = curve.before if number < 0 else curve.after
    if kind == "mirror" and number % 2:
        channel = _backwards(channel)
    elif kind == "offset":
        channel = channel.mapped(1.0, number * (channel.values[-1] - channel.values[0]))
    delay = number * (channel.times[-1] - channel.times[0])
    times = {name: getattr(channel, name) + delay for name in ("times", "left_times", "right_times")}
    return replace(channel, **times, origin=np.full(len(channel), NEW))


def _with_room_to_jump(lap: Channel, number: int) -> Channel:
    """On the frame where two laps meet, the one further from lap 0 plays; but lap 0 has both its ends."""
    first, last = lap.times[[0, -1]]
    moment = min(max(_JUMP_LASTS, 8 * float(rounding(lap.times).max())), float(last - first) / 4)
    first += moment * (number < 0 or number == 1)
    last -= moment * (number > 0 or number == -1)
    return Cut(first, last, first).of(lap)


def _unrolled(curve: Curve, cut: Cut) -> Channel:
    """With keys for the laps that the cut reaches."""
    channel = curve.channel
    start, period = channel.times[0], channel.times[-1] - channel.times[0]
    if not period:
        return channel
    lowest = min(ceil((cut.first - start) / period) - 1, 0) if curve.before in CYCLES and cut.first < start else 0
    highest = floor((cut.last - start) / period) if curve.after in CYCLES and cut.last > start + period else 0
    if lowest == highest:
        return channel
    if (highest - lowest) * len(channel) > _MOST_KEYS:
        raise UnsafeError("it repeats too often to be keyed throughout")
    jumps = channel.values[0] != channel.values[-1]
    laps = []
    for number in range(lowest, highest + 1):
        lap = _lap(curve, number)
        if jumps and number and (curve.before if number < 0 else curve.after) == "repeat":
            lap = _with_room_to_jump(lap, number)
        laps.append(lap)
    arrays: dict[str, Any] = {name: np.concatenate([getattr(lap, name) for lap in laps]) for name in PER_KEY}
    joined = replace(channel, **arrays)
    seams = np.cumsum([len(lap) for lap in laps[:-1]]) - 1
    joined.interpolation[seams] = CONSTANT
    doubled = seams[np.isclose(joined.times[seams], joined.times[seams + 1], rtol=1e-12, atol=1e-9)]
    for name in ("left_times", "left_values"):
        getattr(joined, name)[doubled + 1] = getattr(joined, name)[doubled]
    joined = joined.take(np.delete(np.arange(len(joined)), doubled))
    # Only an end that does not cycle is played beyond, and that is an end of lap 0.
    return replace(joined, shaped=joined.origin == NEW)


def _is_level_across(curve: Curve, cut: Cut) -> bool:
    """Whether it is one level line, as most of a rig's curves are, whose two keys can go to the cut's ends."""
    channel = curve.channel
    if len(channel) != 2 or channel.interpolation[0] == BEZIER or channel.values[0] != channel.values[1]:
        return False
    return not any(cut.first < time < cut.last for time in channel.times)


def cut_keys(record: Record, cut: Cut, clock: Clock, curve: Curve | None = None) -> KeyArrays | None:
    """Keys on both ends of the cut and between them. None if the curve has just those, and need only be moved.

    `curve` is the record, if that has been read.

    Raises:
        UnsafeError: where we cannot be sure what it plays.
    """
    ticks = (curve or curves.keys_of(record)).ticks
    ends = np.array([cut.first, cut.last])
    frames = curve.channel.times if curve else clock.frames(ticks)
    if (np.abs(frames[[0, -1]] - ends) < rounding(ends)).all():
        return None
    curve = curve or curves.read(record, clock, 1.0)
    if _is_level_across(curve, cut):
        return curves.packed(curve.keys._replace(ticks=clock.ticks(ends + cut.shift)))
    channel = replace(cut.of(_unrolled(curve, cut)), extrapolates=False)
    moved = curve.keys._replace(ticks=ticks + clock.ticks(cut.shift))
    keys = Encoder(channel, moved, clock, 1.0).exact()
    keys.ticks[[0, -1]] = clock.ticks(ends + cut.shift)
    return curves.packed(keys)
