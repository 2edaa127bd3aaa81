"""How far what a track plays has moved."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..algebra.checks import Array
from ..algebra.euler import ORDERS
from . import modes
from .track import Track

_BLOCK = 1 << 16  # frames at a time
_MOST_SAMPLES = 1 << 22  # beyond this, a long track is sampled more coarsely


class Change(NamedTuple):
    angle: float
    frame: float


def _modes_played(track: Track) -> tuple[str, ...]:
    if track.mode != modes.ANY_EULER:
        return (track.mode,)
    return (track.owner_order,) if track.owner_order else ORDERS


def between(track: Track, frames: Array, before: Array, after: Array) -> Change:
    """The largest angle between two sets of values for the track."""
    angles = np.max([modes.distance(mode, before, after) for mode in _modes_played(track)], axis=0)
    return Change(float(angles.max()), float(frames[angles.argmax()]))


def largest(old: Track, new: Track, spacing: float) -> Change:
    """The largest angle between what the two play, every `spacing` frames over the keys of both."""
    first, last = min(old.times[0], new.times[0]), max(old.times[-1], new.times[-1])
    while (last - first) / spacing > _MOST_SAMPLES:
        spacing *= 2
    frames = spacing * np.arange(np.floor(first / spacing), np.ceil(last / spacing) + 1)
    if old.spherical:  # its player has no frames, so any key can be seen
        frames = np.union1d(frames, np.concatenate([old.times, new.times]))
    worst = Change(0.0, float(first))
    for start in range(0, len(frames), _BLOCK):
        t = frames[start : start + _BLOCK]
        worst = max(worst, between(old, t, old.play(t), new.play(t)))
    return worst
