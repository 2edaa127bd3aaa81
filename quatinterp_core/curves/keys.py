"""The keys that every interpolant is built from, and the interface that it gives back."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array

Jet = list[Array]
"""`[value]`, or `[value, first, second]` with its derivatives in time."""

# Keys closer than this on the unit sphere are one pose, to float32 rounding.
_HOLD_WITHIN = 2e-7


@dataclass(frozen=True)
class Keys:
    """Checked keys and options.

    Tracks with shared times lie side by side on the last axis. Tracks with times of their own lie end to end on the
    key axis, as *runs*; the segment between two runs is built but never evaluated. Either every run has more keys than
    `degree` and than 3, or all runs are equally long.
    """

    times: Array  # (keys,)
    points: Array  # (components, keys, tracks)
    starts: Array  # the first key of each run
    order: int = 0
    clamp: bool = False
    cyclic: bool = False
    slopes: Array | None = None  # the derivative of `points`, if the caller gave one

    @cached_property
    def ends(self) -> Array:
        """The last key of each run."""
        return np.append(self.starts[1:], len(self.times)) - 1

    @cached_property
    def widths(self) -> Array:
        """The duration of each segment, shape `(keys - 1,)`."""
        widths = self.times[1:] - self.times[:-1]
        widths[self.starts[1:] - 1] = 1.0
        return widths

    @cached_property
    def shortest_run(self) -> int:
        return int((self.ends - self.starts).min()) + 1

    @property
    def degree(self) -> int:
        """The order asked for, or the highest that the keys allow."""
        return min(self.order, self.shortest_run - 1)

    @cached_property
    def holds(self) -> Array:
        """Which segments start and end in one pose, shape `(keys - 1, tracks)`."""
        step = self.points[:, 1:] - self.points[:, :-1]
        return planar.dot(step, step) < _HOLD_WITHIN**2

    def stencil_limits(self) -> tuple[Array, Array]:
        """For each segment, the lowest and highest first key of a stencil of `degree + 1` keys within its run."""
        sizes = self.ends - self.starts + 1
        return np.repeat(self.starts, sizes)[:-1], np.repeat(self.ends, sizes)[:-1] - self.degree

    def centred_stencils(self) -> Array:
        """For each segment, the first key of the stencil centred on it, shifted inwards at the ends."""
        return np.clip(np.arange(len(self.widths)) - (self.degree - 1) // 2, *self.stencil_limits())

    def wrapped(self, reach: int, sign: Array) -> Keys:
        """One looping run with `reach` more keys at each end. Each lap multiplies a track by its `sign`."""
        lap, index = np.divmod(np.arange(-reach, len(self.times) + reach), len(self.times) - 1)
        factor = np.where(lap[:, None] % 2 == 1, sign, 1.0)
        times = self.times[index] + lap * (self.times[-1] - self.times[0])
        times[reach : reach + len(self.times)] = self.times
        slopes = None if self.slopes is None else self.slopes[:, index] * factor
        return replace(self, times=times, points=self.points[:, index] * factor, slopes=slopes)


class Spline(Protocol):
    """An interpolant, built once from `Keys`. It may offer its points and slopes at the keys as `key_jet`."""

    def at(self, segment: Array, u: Array, derivatives: bool) -> Jet:
        """Evaluate the fractions `u`, shape `(samples, 1)`, of the given segments.

        Each entry of the result is a new array of shape `(components, samples, tracks)`.
        """


def gather(table: Array, index: Array) -> Array:
    """Entries of a `(rows, keys, tracks)` table, by an index of shape `(samples,)` or `(samples, tracks)`."""
    if index.ndim == 1:
        return table.take(index, axis=1, mode="clip")
    tracks = table.shape[2]
    return table.reshape(len(table), -1).take(index * tracks + np.arange(tracks), axis=1, mode="clip")
