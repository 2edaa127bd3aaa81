"""A track's keys as a sampler stores them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...algebra.checks import Array
from ...animation.channel import BEZIER, CONSTANT, LINEAR, kept_apart
from ...animation.timeline import instants
from ...animation.track import Track
from . import accessors
from .samplers import Link

SHORT = 5122
_INTERPOLATIONS = {CONSTANT: "STEP", LINEAR: "LINEAR", BEZIER: "CUBICSPLINE"}
_SCALAR_LAST = [1, 2, 3, 0]


class Keys(NamedTuple):
    """The arrays have the types that the file will hold."""

    interpolation: str
    times: Array  # (keys, 1), seconds
    outputs: Array  # (keys, width), or three rows to a key for CUBICSPLINE


Edits = dict[Link, Keys | None]
"""Each channel's new keys, or None to remove it."""


def from_track(track: Track, old: Track, old_seconds: Array, rate: float, component: int) -> Keys:
    """For a track made from `old`. A key that stayed on its frame keeps the very time that it had."""
    match = np.minimum(old.times.searchsorted(track.times), len(old.times) - 1)
    times = np.where(old.times[match] == track.times, old_seconds[match], track.times / rate).astype("<f4")
    if ((times[1:] <= times[:-1]) & ~instants(track.times)).any():
        raise ValueError(f"{track.place}: glTF cannot hold keys this close together: use a larger step (--step)")
    times = kept_apart(times)
    interpolation = _INTERPOLATIONS[track.keyed[0].interpolation[0]]
    values = track.values.T
    if interpolation == "CUBICSPLINE":
        arriving, leaving = np.array([channel.slopes() for channel in track.keyed]).transpose(1, 2, 0) * rate
        arriving[0] = leaving[-1] = 0
        values = np.stack([arriving, values, leaving], axis=1).reshape(-1, values.shape[1])
        component = accessors.FLOAT if track.quantized else component
    if track.is_rotation:
        values = values[:, _SCALAR_LAST]
    return Keys(interpolation, times[:, None], accessors.encoded(values, component))
