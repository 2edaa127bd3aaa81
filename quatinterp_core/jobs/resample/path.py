"""An interpolant through a run of a track's keys, spelled in the track's own channels."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...animation import modes
from ...curves import velocities
from ...curves.curve import Side
from ...curves.hermite import Cubic
from ...curves.keys import Keys
from ...curves.min_acceleration import subdivide
from ...curves.rotations import ONE_RUN, interpolate, points_and_slopes

# Near a singularity a smooth rotation needs values that swing too fast to key: this far in half a frame.
_SWING = np.radians(20)

SLOPE_STEP = 1e-3  # frames, over which a slope is measured where there is no formula for it


class Path(Protocol):
    """Values have shape `(components, samples)`, or `(components, tracks, samples)` for a bundle."""

    by_channel: Array  # the frames at which a segment starts that is not spherical

    def __call__(self, t: Array) -> Array: ...

    def with_slopes(self, t: Array, side: Side) -> tuple[Array, Array]: ...


def one_sided_slopes(function: Callable[[Array], Array], t: Array, step: Array | float) -> Array:
    """The derivative at `t`, to second order, from the side that `step` points to."""
    start = function(t)
    return (4 * (function(t + step) - start) - (function(t + 2 * step) - start)) / (2 * step)


class ScaledPath:
    """A path whose quaternions or axes have the given length at each time."""

    def __init__(self, mode: str, path: Path, length: Callable[[Array], Array]) -> None:
        self._rows, self._path, self._length = modes.direction_rows(mode), path, length
        self.by_channel = path.by_channel

    def __call__(self, t: Array) -> Array:
        values = self._path(t).copy()
        values[self._rows] *= self._length(t)
        return values

    def with_slopes(self, t: Array, side: Side) -> tuple[Array, Array]:
        values, slopes = (part.copy() for part in self._path.with_slopes(t, side))
        rows, length = self._rows, self._length(t)
        growth = one_sided_slopes(self._length, t, SLOPE_STEP if side == "right" else -SLOPE_STEP)
        slopes[rows] = slopes[rows] * length + values[rows] * growth
        values[rows] *= length
        return values, slopes


class QuaternionPath:
    by_channel: Array = np.zeros(0)

    def __init__(self, times: Array, values: Array, method: str, order: int | None, clamp: bool) -> None:
        self._curve = interpolate(times, values.T, method, order=order, clamp=clamp, extrapolate="hold")

    def __call__(self, t: Array) -> Array:
        return self._curve(t).T

    def with_slopes(self, t: Array, side: Side) -> tuple[Array, Array]:
        return points_and_slopes(self._curve, t, side)


class _ChannelPath:
    """Each component by itself: straight for slerp, and otherwise the cubic that squad is about one axis."""

    def __init__(self, times: Array, values: Array, method: str, clamp: bool) -> None:
        self._keys = keys = Keys(times, values.T[None], ONE_RUN)
        leaving = arriving = np.diff(keys.points, axis=1) / keys.widths[:, None]
        if method != "slerp":
            secants = velocities.at_keys(keys, arriving, leaving)
            slopes = velocities.parabolic(keys, *secants, on_sphere=False)
            slopes = velocities.clamped(slopes, *secants) if clamp else slopes
            leaving, arriving = slopes[:, :-1], slopes[:, 1:]
        self._cubic = Cubic(keys.widths, keys.points, leaving, arriving)

    def at(self, t: Array, side: Side, derivatives: bool) -> tuple[Array, list[Array]]:
        """Each time's segment, and the jet there."""
        segment = self._keys.times[1:-1].searchsorted(t, side)
        u = (t - self._keys.times[segment]) / self._keys.widths[segment]
        return segment, [part[0].T for part in self._cubic.at(segment, u[:, None], derivatives)]


class AnglePath:
    """Euler or axis-angle values that follow the spherical curve, and keep the whole turns between their keys.

    A curve through each channel by itself is the guide. It says which spelling of a pose is meant, lends extra keys
    to a spin, and stands in for the spherical curve wherever that cannot be spelled smoothly.
    """

    def __init__(
        self, mode: str, times: Array, values: Array, method: str, order: int | None, clamp: bool, fixed: list[int]
    ) -> None:
        """`fixed` lists the components that have no channel."""
        self._mode, self._guide = mode, _ChannelPath(times, values, method, clamp)
        self._guided, self.by_channel = np.ones(len(times) - 1, bool), np.zeros(0)
        # Two keyed Euler angles, such as pan and tilt, would need the third to follow a great arc.
        if mode == modes.ANY_EULER or (mode != modes.AXIS_ANGLE and len(fixed) == 1):
            return
        quats, steps = modes.to_quats(mode, values), np.abs(np.diff(values[modes.angle_rows(mode)], axis=1))
        spins = (steps.max(axis=0) > np.pi - 1e-3) | (planar.dot(quats[:, :-1], quats[:, 1:]) < 1e-3)
        dense = times
        if spins.any():
            dense = subdivide(times, np.where(spins, steps.sum(axis=0) // (np.pi / 2) + 1, 1).astype(int))[2]
            quats = modes.to_quats(mode, self._guide.at(dense, "right", False)[1][0])
        self._sphere = QuaternionPath(dense, quats, method, order, clamp)
        self._guided = self._unspellable(times, values, fixed)
        self.by_channel = times[:-1][self._guided]

    def _unspellable(self, times: Array, values: Array, fixed: list[int]) -> Array:
        room = modes.room(self._mode, values)
        risky = (np.abs(np.diff(values, axis=1)).max(axis=0) > 0.1 * np.minimum(room[:-1], room[1:])) | (room[1:] < 0.1)
        pieces = np.where(risky | (room[:-1] < 0.1), np.clip(np.ceil(2 * np.diff(times)), 4, 256), 1).astype(int)
        segment, _, t = subdivide(times, pieces)
        guide = self._guide.at(t, "right", False)[1][0]
        away = modes.from_quats(self._mode, self._sphere(t), guide) - guide
        bad = np.abs(np.diff(away, axis=1)).max(axis=0) > _SWING
        if self._mode != modes.AXIS_ANGLE:
            bad |= np.abs(away[fixed, :-1]).max(axis=0, initial=0) > 1e-7
        return np.bincount(segment[:-1], bad, len(pieces)) > 0

    def _spelled(self, quats: Array, guide: Array) -> Array:
        values = modes.from_quats(self._mode, quats, guide)
        return np.where(np.abs(values - guide) < 1e-11, guide, values)

    def __call__(self, t: Array) -> Array:
        segment, (guide,) = self._guide.at(t, "right", False)
        if self._guided.all():
            return guide
        return np.where(self._guided[segment], guide, self._spelled(self._sphere(t), guide))

    def with_slopes(self, t: Array, side: Side) -> tuple[Array, Array]:
        segment, (guide, guide_slopes, _) = self._guide.at(t, side, True)
        if self._guided.all():
            return guide, guide_slopes
        quats, change = self._sphere.with_slopes(t, side)
        values = self._spelled(quats, guide)
        slopes = modes.rates(self._mode, values, 2 * planar.product(planar.conjugate(quats), change)[1:], guide_slopes)
        guided = self._guided[segment]
        return np.where(guided, guide, values), np.where(guided, guide_slopes, slopes)
