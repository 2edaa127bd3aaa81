"""How fast a rotation turns over time, for drawing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array

_ROUNDING = 1e-3  # radians a second: about what float32 keys leave of a still pose


@dataclass(frozen=True, eq=False)
class Speed:
    """The mean angular speed between samples of a rotation."""

    frames: Array  # the middle of each step
    values: Array  # radians a second

    @classmethod
    def between(cls, frames: Array, quats: Array, rate: float) -> Speed:
        """From unit quaternions, `(4, frames)`. A step to or from a pose that is not a number counts as still."""
        angles = np.nan_to_num(planar.rotation_angle(quats[:, :-1], quats[:, 1:]))
        return cls((frames[:-1] + frames[1:]) / 2, angles / np.diff(frames) * rate)

    def stretched(self, ratio: float, anchor: float) -> Speed:
        """The same motion in a scene whose frame rate is `ratio` times as high."""
        return Speed(anchor + (self.frames - anchor) * ratio, self.values)

    def matches(self, other: Speed) -> bool:
        if not np.array_equal(self.frames, other.frames):
            return False
        return bool(np.allclose(self.values, other.values, rtol=1e-4, atol=_ROUNDING))

    def outline(self, first: float, last: float, columns: int) -> Speed:
        """The part between two frames, thinned to the lowest and highest value in each column, so no peak is lost."""
        start, stop = self.frames.searchsorted([first, last])
        shown = slice(max(start - 1, 0), stop + 1)
        frames, values = self.frames[shown], self.values[shown]
        if len(frames) <= 2 * columns:
            return Speed(frames, values)
        column = np.floor((frames - first) / (last - first) * columns)
        starts = np.flatnonzero(np.diff(column, prepend=-np.inf))
        extremes = np.stack([np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)], axis=1)
        return Speed(np.repeat(frames[starts], 2), extremes.ravel())

    @property
    def peak(self) -> float:
        return float(self.values.max(initial=0))
