"""What a track plays beyond its keys, where its source says so for each end of each channel."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..algebra.checks import Array
from .channel import Channel
from .track import Track


def _beyond(channel: Channel, kind: str, t: Array) -> Array:
    first, period = channel.times[0], channel.times[-1] - channel.times[0]
    if kind == "slope":
        return replace(channel, extrapolates=True)(t)
    if kind == "constant" or not period:
        return replace(channel, extrapolates=False)(t)
    lap, within = np.divmod(t - first, period)
    if kind == "mirror":
        within = np.where(lap % 2 == 1, period - within, within)
    offset = lap * (channel.values[-1] - channel.values[0]) if kind == "offset" else 0.0
    return channel(first + within) + offset


def played(track: Track, t: Array) -> Array:
    """`track.play`, at any time."""
    values = track.play(t)
    for row, channel, (before, after) in zip(values, track.channels, track.beyond, strict=False):
        if channel is not None and not before == after == "constant":
            for kind, outside in ((before, t < channel.times[0]), (after, t > channel.times[-1])):
                row[outside] = _beyond(channel, kind, t[outside])
    return values
