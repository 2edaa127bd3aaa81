"""What is added to a track to close it: a ramp across the gap, and a bulge that takes the corner out of the seam.

Over a whole clip, a straight ramp and a parabola add the least squared acceleration; over its last frames, a cubic
does. The bulge grows with its reach, and so that is shortened where it would move poses far beyond the gap.
Where that does not help, as when there is no gap at all, it only rounds the corner off.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array

_FURTHEST = 1.2  # times the gap
_SHORTER = 0.8
_SAMPLES = np.linspace(0, 1, 129)
_INSTANT = 1e-6  # frames


@dataclass(frozen=True)
class Correction:
    start: float  # it is zero here
    last: float
    blends: bool  # whether it also has no slope at `start`, so that the motion before that flows into it
    gap: Array  # what it is at `last`
    slope: Array  # the bulge's at `last`, less that at `start`
    reach: float = np.inf  # the frames from the seam within which the bulge bends
    turn: Array | None = None  # a rotation vector: the bulge turns by it on its way, along with a root that does
    is_local: bool = False  # whether the bulge is zero beyond its reach

    @property
    def length(self) -> float:
        return self.last - self.start

    def _ramp(self, t: Array) -> Array:
        u = (t - self.start) / self.length
        return np.maximum(u, 0) ** 2 * (3 - 2 * u) if self.blends else u

    def _bulge(self, t: Array) -> Array:
        if self.blends:
            reach = min(self.reach, self.length)
            u = np.maximum(1 - (self.last - t) / reach, 0)
            return reach * u * u * (u - 1)
        if self.is_local:
            u = np.minimum(np.minimum(t - self.start, self.last - t) / self.reach, 1)
            return -self.reach / 2 * u * (1 - u) ** 2
        if self.reach > self.length / 2:
            return (t - self.start) * (t - self.last) / (2 * self.length)
        # Two cubics, and level between them: the least acceleration for a bulge of this height.
        from_the_seam = np.minimum(np.minimum(t - self.start, self.last - t) / self.reach, 1)
        return self.reach / 6 * ((1 - from_the_seam) ** 3 - 1)

    def __call__(self, t: Array) -> Array:
        bulge = np.outer(self.slope, self._bulge(t))
        if self.turn is not None:
            so_far = planar.from_rotvec(np.outer(self.turn, (t - self.start) / self.length))
            bulge = planar.product(planar.product(so_far, planar.pure(bulge)), planar.conjugate(so_far))[1:]
        return np.outer(self.gap, self._ramp(t)) + bulge

    def rate(self, t: Array) -> Array:
        return (self(t + _INSTANT) - self(t - _INSTANT)) / (2 * _INSTANT)

    @cached_property
    def is_near_the_gap(self) -> bool:
        """Whether it is nowhere much larger than that."""
        sizes = planar.length(self(self.start + self.length * _SAMPLES))
        return bool(sizes.max() <= _FURTHEST * planar.length(self.gap))

    def shortened(self, acceleration: float, shortest: float) -> Correction:
        """With the longest reach that keeps it near the gap; but never bending by more than `acceleration`."""
        peak_bend = float(planar.length(self.slope)) * (4 if self.blends else 1)  # times the reach
        shortest = max(shortest, peak_bend / max(acceleration, 1e-300))
        best, reach = self, self.length * (_SHORTER if self.blends else 0.5)
        while not best.is_near_the_gap and reach >= shortest:
            best, reach = replace(self, reach=reach), reach * _SHORTER
        return best
