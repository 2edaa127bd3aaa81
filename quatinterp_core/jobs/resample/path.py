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
        self._keys = keys = Keys(times, values.reshape(-1, len(times)).T[None], ONE_RUN)
        self._shape = values.shape[:-1]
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
        return segment, [
            part[0].T.reshape(*self._shape, -1) for part in self._cubic.at(segment, u[:, None], derivatives)
        ]


def _flat(values: Array) -> Array:
    """A bundle's tracks end to end."""
    return values.reshape(len(values), -1)


def spins(mode: str, values: Array) -> Array:
    """Which steps between Euler or axis-angle keys turn too far for a great arc to stand for them."""
    quats, steps = modes.to_quats(mode, values), np.abs(np.diff(values[modes.angle_rows(mode)]))
    return (steps.max(axis=0) > np.pi - 1e-3) | (planar.dot(quats[..., :-1], quats[..., 1:]) < 1e-3)


class AnglePath:
    """Euler or axis-angle values that follow the spherical curve, and keep the whole turns between their keys.

    A curve through each channel by itself is the guide. It says which spelling of a pose is meant, lends extra keys
    to a spin, and stands in for the spherical curve wherever that cannot be spelled smoothly.
    It may be a bundle's, if none of its tracks `spins`.
    """

    def __init__(
        self, mode: str, times: Array, values: Array, method: str, order: int | None, clamp: bool, fixed: list[int]
    ) -> None:
        """`fixed` lists the components that have no channel."""
        self._mode, self._guide = mode, _ChannelPath(times, values, method, clamp)
        self._guided, self.by_channel = np.ones((*values.shape[1:-1], len(times) - 1), bool), np.zeros(0)
        self.unspellable = ~self._guided  # for each segment, of each track
        # Two keyed Euler angles, such as pan and tilt, would need the third to follow a great arc.
        if mode == modes.ANY_EULER or (mode != modes.AXIS_ANGLE and len(fixed) == 1):
            return
        dense, keys = times, values
        if (spinning := spins(mode, values)).any():
            steps = np.abs(np.diff(values[modes.angle_rows(mode)])).sum(axis=0)
            dense = subdivide(times, np.where(spinning, steps // (np.pi / 2) + 1, 1).astype(int))[2]
            keys = self._guide.at(dense, "right", False)[1][0]
        self._sphere = QuaternionPath(dense, modes.to_quats(mode, keys), method, order, clamp)
        self._guided = self.unspellable = self._unspellable(times, values, fixed)
        self.by_channel = times[np.nonzero(self._guided)[-1]]

    def _unspellable(self, times: Array, values: Array, fixed: list[int]) -> Array:
        room = modes.room(self._mode, values)
        room = np.minimum(room[..., :-1], room[..., 1:])
        risky = (np.abs(np.diff(values)).max(axis=0) > 0.1 * room) | (room < 0.1)
        in_any = risky.reshape(-1, len(times) - 1).any(axis=0)
        if not in_any.any():
            return risky
        pieces = np.where(in_any, np.clip(np.ceil(2 * np.diff(times)), 4, 256), 1).astype(int)
        t = subdivide(times, pieces)[2]
        guide = self._guide.at(t, "right", False)[1][0]
        away = self._spelled(self._sphere(t), guide) - guide
        bad = np.abs(np.diff(away)).max(axis=0) > _SWING
        if self._mode != modes.AXIS_ANGLE:
            bad |= np.abs(away[fixed, ..., :-1]).max(axis=0, initial=0) > 1e-7
        return risky & np.logical_or.reduceat(bad, np.cumsum(pieces) - pieces, axis=-1)

    def _spelled(self, quats: Array, guide: Array) -> Array:
        values = modes.from_quats(self._mode, _flat(quats), _flat(guide)).reshape(guide.shape)
        return np.where(np.abs(values - guide) < 1e-11, guide, values)

    def __call__(self, t: Array) -> Array:
        segment, (guide,) = self._guide.at(t, "right", False)
        if self._guided.all():
            return guide
        return np.where(self._guided[..., segment], guide, self._spelled(self._sphere(t), guide))

    def with_slopes(self, t: Array, side: Side) -> tuple[Array, Array]:
        segment, (guide, guide_slopes, _) = self._guide.at(t, side, True)
        if self._guided.all():
            return guide, guide_slopes
        quats, change = self._sphere.with_slopes(t, side)
        values = self._spelled(quats, guide)
        turning = 2 * planar.product(planar.conjugate(quats), change)[1:]
        slopes = modes.rates(self._mode, _flat(values), _flat(turning), _flat(guide_slopes)).reshape(guide.shape)
        guided = self._guided[..., segment]
        return np.where(guided, guide, values), np.where(guided, guide_slopes, slopes)
