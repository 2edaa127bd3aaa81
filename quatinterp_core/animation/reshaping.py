"""What a source must do to a clip before a job can give it new keys: cut it, and give it tracks or a root."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..algebra.checks import Array
from .channel import BEZIER, Channel
from .editing import with_keys_at

_SHORTEST_HALVED = 0.05  # frames: Blender merges keys within 0.01


def _split(channel: Channel, frames: Array) -> Channel:
    """Keyed at these frames. A handle that reaches past the next key is played shorter, so such a part is halved."""
    keyed = with_keys_at(channel, frames)
    starts, ends, added = keyed.times[:-1], keyed.times[1:], ~np.isin(keyed.times, channel.times)
    overreaches = (keyed.right_times[:-1] > ends) | (keyed.left_times[1:] < starts)
    halved = overreaches & (keyed.interpolation[:-1] == BEZIER) & (added[:-1] | added[1:])
    halved &= ends - starts > _SHORTEST_HALVED
    return _split(channel, np.union1d(frames, (starts + ends)[halved] / 2)) if halved.any() else keyed


class Cut(NamedTuple):
    """The frames to keep, both ends included. Beyond its end, a clip goes on as its source plays it there."""

    first: float
    last: float
    start: float  # where `first` goes

    @property
    def shift(self) -> float:
        return self.start - self.first

    def of(self, channel: Channel) -> Channel:
        """Keyed on both ends, and playing between them what it did. A key within rounding of an end serves as it."""
        ends = np.array([self.first, self.last])
        nearest = channel.times[np.abs(channel.times - ends[:, None]).argmin(axis=1)]
        ends = np.where(np.abs(nearest - ends) < 1e-4 + 3e-7 * np.abs(ends), nearest, ends)
        keyed = _split(channel, np.unique(ends))
        kept = keyed.take(np.flatnonzero((keyed.times >= ends[0]) & (keyed.times <= ends[1])))
        times = kept.times.copy()
        times[[0, -1]] = self.first, self.last
        moved = times + self.shift - kept.times
        return replace(
            kept, times=times + self.shift, left_times=kept.left_times + moved, right_times=kept.right_times + moved
        )


@dataclass(frozen=True)
class Reshaping:
    """None of it changes what the kept frames play."""

    cut: Cut | None = None  # of everything in the clip together, whatever bones were chosen
    keyed: tuple[Hashable, ...] = ()  # the keys of joints that need a location and a rotation track, with every channel
    new_root: tuple[Hashable, str] | None = None  # a joint's key, and the name of a keyed joint to put above it
