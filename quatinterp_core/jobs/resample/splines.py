"""The splines of a bundle of tracks, through one run of keys between cuts."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...algebra.checks import Array
from ...animation import modes
from ...animation.track import Track
from ...curves.curve import Side
from . import progress
from .path import AnglePath, Path, QuaternionPath, spins
from .settings import Resampling


def unit_directions(mode: str, values: Array) -> Array:
    """The same poses with quaternions or axes of unit length. An axis that has no angle takes a neighbour's."""
    values = progress.normalised(mode, values)
    if mode == modes.AXIS_ANGLE:
        for own in values.swapaxes(0, 1) if values.ndim == 3 else [values]:
            if len(turning := np.flatnonzero(own[0])):
                following = turning.searchsorted(np.arange(len(own[0])))
                own[1:] = own[1:, turning[np.minimum(following, len(turning) - 1)]]
    return values


class Splines:
    """A path for each track. Values have shape `(components, tracks, samples)`."""

    def __init__(self, tracks: list[Track], times: Array, values: Array, options: Resampling) -> None:
        self._tracks, self._times, self._options = tracks, times, options
        self._values = unit_directions(tracks[0].mode, values)
        self._paths: dict[int, Path] = {}

    def __getitem__(self, index: int) -> Path:
        """One track's path."""
        if index not in self._paths:
            self._paths[index] = self._through(self._tracks[index], self._values[:, index])
        return self._paths[index]

    def _through(self, track: Track, values: Array) -> Path:
        method, order, clamp = self._options.method, self._options.order, self._options.clamp
        if track.mode == modes.QUATERNION:
            return QuaternionPath(self._times, values, method, order, clamp)
        fixed = [i for i, channel in enumerate(track.channels) if channel is None]
        return AnglePath(track.mode, self._times, values, method, order, clamp, fixed)

    def by_channel(self, index: int) -> Array:
        """The frames at which a segment of one track's path starts that is not spherical."""
        if self._tracks[0].mode == modes.QUATERNION:
            return np.zeros(0)
        path = self.together
        return self._times[:-1][path.unspellable[index]] if isinstance(path, AnglePath) else self[index].by_channel

    @cached_property
    def together(self) -> Path:
        """All the paths as one."""
        first = self._tracks[0]
        alike = first.mode == modes.QUATERNION or (
            all(len(track.keyed) == len(track.channels) for track in self._tracks)
            and not spins(first.mode, self._values).any()
        )
        if alike and len(self._tracks) > 1:
            return self._through(first, self._values)
        return SideBySide([self[index] for index in range(len(self._tracks))])


class SideBySide:
    """Paths as one, with an axis for the tracks."""

    def __init__(self, paths: list[Path]) -> None:
        self._paths = paths
        self.by_channel = np.concatenate([path.by_channel for path in paths])

    def __call__(self, t: Array) -> Array:
        return np.stack([path(t) for path in self._paths], axis=1)

    def with_slopes(self, t: Array, side: Side) -> tuple[Array, Array]:
        values, slopes = zip(*(path.with_slopes(t, side) for path in self._paths), strict=True)
        return np.stack(values, axis=1), np.stack(slopes, axis=1)
