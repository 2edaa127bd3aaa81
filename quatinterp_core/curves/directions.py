"""Curves on the 2-sphere, where opposite points are different points."""

from __future__ import annotations

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array, Like, first_index, one_for_each_time, real_array
from .curve import is_single, labelled
from .keys import Keys
from .methods import DEFAULT_ORDER, METHODS, choose
from .rotations import ONE_RUN, SphereCurve, unit_points
from .time_axis import read_times


class DirectionCurve(SphereCurve):
    """A curve of unit vectors. Results have the shape of `t`, then the track axes, then 3."""

    def __call__(self, t: Like) -> Array:
        """Unit vectors at the times `t`."""
        return self._evaluate(t, 3, lambda jet: jet[0][1:], False)

    def velocity(self, t: Like) -> Array:
        """The first derivative of the unit vector."""
        return self._evaluate(t, 3, lambda jet: jet[1][1:], True)

    def acceleration(self, t: Like) -> Array:
        """The second derivative of the unit vector."""
        return self._evaluate(t, 3, lambda jet: jet[2][1:], True)


def read_directions(name: str, directions: Like, count: int) -> tuple[Array, tuple[int, ...]]:
    """Checked directions as unit points `(3, keys, tracks)`, and the shape of the track axes."""
    directions = real_array(name, directions, (3,))
    one_for_each_time(name, directions, count)
    points = unit_points(name, directions, "vector")
    opposite = planar.length(points[:, 1:] + points[:, :-1]) < 1e-7
    if opposite.any():
        i = first_index(opposite)[0] + 1
        raise ValueError(
            f"{name}[{i}] is opposite to {name}[{i - 1}], so no way round is shortest: add one between them"
        )
    return points, directions.shape[1:-1]


def interpolate_directions(
    times: Like,
    points: Like,
    method: str = "sider",
    order: int | None = DEFAULT_ORDER,
    *,
    cyclic: bool = False,
    clamp: bool = False,
    extrapolate: str = "raise",
) -> DirectionCurve:
    """A curve through `(n, ..., 3)` directions of any length, by "slerp", "squad", "sider" or "seno".

    `order` applies to the last two. The other arguments are those of `interpolate`.
    """
    if order == DEFAULT_ORDER and method in METHODS and not METHODS[method].orders:
        order = None
    row, order = choose(method, order, ("slerp", "squad", "sider", "seno"))
    single = is_single(times)
    axis, times = read_times("times", times)
    points, tracks = read_directions("points", points, len(times))
    # Great arcs between pure quaternions stay pure, so the quaternion methods serve unchanged.
    keys = Keys(times, np.ascontiguousarray(planar.pure(points)), ONE_RUN, order, clamp, cyclic)
    curve = DirectionCurve(keys, tracks, row.build, reach=row.reach, extrapolate=extrapolate, single=single)
    return labelled(curve, axis, method)
