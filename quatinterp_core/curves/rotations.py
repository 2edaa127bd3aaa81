"""Curves of unit quaternions."""

from __future__ import annotations

import numpy as np

from ..algebra import planar
from ..algebra.arithmetic import unit
from ..algebra.checks import Array, Like, one_for_each_time, read_quaternions, real_array
from ..algebra.signs import flipped_steps, odd_so_far
from .curve import BaseCurve, Side, is_single, labelled
from .keys import Jet, Keys
from .methods import choose
from .time_axis import read_times

SINGULAR = 1e-8  # a polynomial this near to zero has no direction to project along
ONE_RUN = np.zeros(1, int)


def normalised(jet: Jet, length: Array) -> Jet:
    """The jet of p / |p|, given |p|. Overwrites the value."""
    scale = 1 / length
    jet[0] *= scale
    if len(jet) == 1:
        return jet
    point, first, second = jet[0], jet[1] * scale, jet[2] * scale
    growth = planar.dot(point, first)
    velocity = first - point * growth
    radial = planar.dot(point, second) + planar.dot(velocity, velocity)
    return [point, velocity, second - 2 * growth * velocity - point * radial]


def _body(jet: Jet, derivative: int) -> Array:
    return 2 * planar.product(planar.conjugate(jet[0]), jet[derivative])[1:]


class SphereCurve(BaseCurve):
    """A curve on a unit sphere: of quaternions, or of directions."""

    _projected = True

    def _project(self, jet: Jet, t: Array) -> Jet:
        if not self._projected:
            return jet
        length = planar.length(jet[0])
        if not length.min() >= SINGULAR:
            self._refuse_undefined(~(length >= SINGULAR), t)
        return normalised(jet, length)

    def _coast(self, jet: Jet, duration: Array) -> Jet:
        speed = np.maximum(planar.length(jet[1]), 1e-100)
        cos, sin = planar.cos_sin(speed * duration / 2)
        point = jet[0] * cos + jet[1] * (sin / speed)
        return [point, jet[1] * cos - jet[0] * (sin * speed), -point * speed**2]


class Curve(SphereCurve):
    """A rotation curve, as `interpolate` and `aim_curve` return it. Build once, call many times.

    Results have the shape of `t`, then the track axes, then the components. At a key where the method has a corner,
    derivatives are those of the segment that starts there.
    """

    _scalar_first = True

    def __call__(self, t: Like) -> Array:
        """Unit quaternions at the times `t`. Their sign is continuous, from lap to lap of a loop too."""
        return self._evaluate(t, 4, lambda jet: jet[0] if self._scalar_first else jet[0][[1, 2, 3, 0]], False)

    def angular_velocity(self, t: Like) -> Array:
        """In the body frame, in radians per unit of time."""
        return self._evaluate(t, 3, lambda jet: _body(jet, 1), True)

    def angular_acceleration(self, t: Like) -> Array:
        """In the body frame, in radians per unit of time squared."""
        return self._evaluate(t, 3, lambda jet: _body(jet, 2), True)


def points_and_slopes(curve: Curve, t: Array, side: Side) -> tuple[Array, Array]:
    """Quaternions and their derivative as `(4, *tracks, samples)`, from the given side of any corner."""
    known = getattr(curve._spline, "key_jet", None)
    if known is not None and known[0].shape[1] == len(t) and np.array_equal(t, curve.times):
        points, slopes = (part.swapaxes(1, 2).copy().reshape(4, *curve._tracks, len(t)) for part in known)
        return points, slopes
    both = np.ascontiguousarray(curve._evaluate(t, 8, lambda jet: np.concatenate(jet[:2]), True, side).T)
    return both[:4], both[4:]


def unit_points(name: str, vectors: Array, what: str = "quaternion") -> Array:
    """`(keys, ..., n)` vectors as a new array of unit points, shape `(n, keys, tracks)`."""
    given = planar.split(vectors.reshape(len(vectors), -1, vectors.shape[-1]))
    points = np.empty(given.shape, given.dtype)
    for block in planar.key_blocks(points):
        part = points[:, block]
        part[...] = given[:, block]
        squares = planar.dot(part, part)
        if squares.size and not 1e-200 < squares.min() <= squares.max() < 1e200:
            return unit_points(name, unit(name, vectors, what))
        part /= np.sqrt(squares)
    return points


def continuous(points: Array, starts: Array = ONE_RUN) -> Array:
    """Repair the signs of `(4, keys, tracks)` unit quaternions in place. Each run keeps its first key's sign."""
    flipped = flipped_steps(points)
    if flipped.any():
        odd = odd_so_far(flipped)
        if len(starts) > 1:
            odd ^= np.repeat(odd[starts], np.diff(starts, append=len(odd)), axis=0)
        points *= 1.0 - 2.0 * odd
    return points


def interpolate(
    times: Like,
    quats: Like,
    method: str = "squad",
    *,
    order: int | None = None,
    cyclic: bool = False,
    clamp: bool = False,
    extrapolate: str = "raise",
    scalar_first: bool = True,
    angular_velocities: Like = None,
) -> Curve:
    """A curve through keyed rotations.

    Args:
        times: `(n,)`, strictly increasing: numbers, `datetime64` or `timedelta64`, whose unit of time is the second.
        quats: `(n, ..., 4)` of any sign and length, a SciPy `Rotation` or a numpy-quaternion array. Axes between are
            independent tracks.
        method: "slerp", "squad", "sider", "seno", "lagrange", "hermite" or "min_acceleration".
        order: for "sider" and "seno" (2 to 8) and "lagrange" (1 or more); 3 by default. Lowered if keys are too few.
        cyclic: the last key repeats the first pose, and the curve loops smoothly for all time.
        clamp: keep holds still, and keep "squad" and "hermite" from overshooting their keys.
        extrapolate: outside the keys, "raise", "hold" the end pose, or turn on at "linear" (steady) speed.
        scalar_first: quaternions, in and out, are (w, x, y, z); if false, (x, y, z, w).
        angular_velocities: for "hermite", `(n, ..., 3)` in the body frame. Without them it is the C² spline.
    """
    row, order = choose(method, order)
    single = is_single(times)
    axis, times = read_times("times", times)
    quats = read_quaternions("quats", quats, scalar_first)
    one_for_each_time("quats", quats, len(times))
    points, slopes = continuous(unit_points("quats", quats)), None
    if angular_velocities is not None:
        if method != "hermite":
            raise ValueError(f"method {method!r} takes no angular_velocities: leave them out, or use 'hermite'")
        rates = real_array("angular_velocities", angular_velocities, (3,))
        if rates.shape[:-1] != quats.shape[:-1]:
            raise ValueError(
                f"angular_velocities has shape {rates.shape}: give one for each key, {(*quats.shape[:-1], 3)}"
            )
        slopes = planar.product(points, planar.pure(planar.split(rates.reshape(len(times), -1, 3)) / 2))
    keys = Keys(times, points, ONE_RUN, order, clamp, cyclic, slopes)
    curve = Curve(
        keys, quats.shape[1:-1], row.build, reach=row.reach, extrapolate=extrapolate, signed=True, single=single
    )
    curve._projected, curve._scalar_first = row.projected, scalar_first
    return labelled(curve, axis, method)
