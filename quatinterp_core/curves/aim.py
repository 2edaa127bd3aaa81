"""The smoothest motion that carries one axis through target directions (Gawlik and Leok, section 4)."""

from __future__ import annotations

from numbers import Integral
from typing import Literal, overload

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array, Like, choice
from ..algebra.conversions import to_matrix
from . import hermite
from .curve import labelled
from .directions import read_directions
from .elements import MatrixElement, QuaternionElement
from .keys import Keys
from .matrices import MatrixCurve, flatten
from .min_acceleration import mesh_slopes, subdivide
from .newton import Mesh, minimise
from .rotations import ONE_RUN, Curve, interpolate
from .time_axis import read_times

_DEFAULT_PIECES = 8
_COARSE_PIECES = 2


def _pieces(widths: Array, intervals: int | None) -> Array:
    """How many of the intervals lie between each two targets: in proportion to time, and at least one."""
    if intervals is None:
        return np.full(len(widths), _DEFAULT_PIECES)
    if not isinstance(intervals, Integral) or intervals < len(widths):
        raise ValueError(f"intervals is {intervals!r}: give a whole number of at least {len(widths)}, one for each gap")
    spare = np.round(np.cumsum(widths) / widths.sum() * (intervals - len(widths))).astype(int)
    return np.diff(spare, prepend=0) + 1


def _without_roll(times: Array, targets: Array, cyclic: bool) -> Array:
    """Poses that reach each target by the shortest turn. A loop spreads the roll that is left over evenly."""
    poses = np.zeros((4, len(times)))
    poses[0] = 1
    middle = targets[:, :-1] + targets[:, 1:]
    middle /= planar.length(middle)
    poses[0, 1:], poses[1:, 1:] = planar.dot(targets[:, :-1], middle), planar.cross(targets[:, :-1], middle)
    shift = 1
    while shift < len(times):  # the running product, by doubling
        poses[:, shift:] = planar.product(poses[:, shift:], poses[:, :-shift])
        shift *= 2
    if cyclic:
        end = poses[:, -1] * np.copysign(1, poses[0, -1])
        roll = 2 * np.arctan2(end[1:] @ targets[:, 0], end[0]) * (times - times[0]) / (times[-1] - times[0])
        poses = planar.product(poses, planar.from_rotvec(-roll * targets[:, :1]))
        poses[:, -1] = [np.sign(poses[0, -1]), 0, 0, 0]
    return poses / planar.length(poses)


def _mesh_along(guess: Curve, times: Array, axis: Array, pieces: Array, cyclic: bool) -> Mesh:
    segment, _, nodes = subdivide(times, pieces)
    poses, rates = guess(nodes).T, guess.angular_velocity(nodes).T
    freedom = np.tile(np.eye(6), (len(nodes), 1, 1))
    freedom[np.append(0, np.cumsum(pieces)), :3, :3] = np.outer(axis, axis)
    freedom[0, :3, :3] = 0
    if cyclic:
        freedom[-1] = freedom[0]
        rates[:, 0] = rates[:, -1] = (rates[:, 0] + rates[:, -1]) / 2
    return Mesh(nodes, poses, rates, freedom, segment, cyclic, axis)


@overload
def aim_curve(
    times: Like, directions: Like, *, intervals: int | None = ..., cyclic: bool = ..., extrapolate: str = ...,
    embedding: Literal["quaternion"] = ...,
) -> Curve: ...  # fmt: skip
@overload
def aim_curve(
    times: Like, directions: Like, *, intervals: int | None = ..., cyclic: bool = ..., extrapolate: str = ...,
    embedding: Literal["matrix"],
) -> MatrixCurve: ...  # fmt: skip
def aim_curve(
    times: Like,
    directions: Like,
    *,
    intervals: int | None = None,
    cyclic: bool = False,
    extrapolate: str = "raise",
    embedding: str = "quaternion",
) -> Curve | MatrixCurve:
    """The rotation with the least angular acceleration that turns `directions[0]` to `directions[j]` at `times[j]`.

    The curve starts at the identity, and its roll about the carried axis is left free.

    Args:
        times: `(n,)`, strictly increasing, at least two.
        directions: `(n, 3)`, of any length.
        intervals: the number of cubic pieces in all (the paper's N); eight between each two targets by default.
        cyclic: the last direction repeats the first, and pose and velocity loop.
        extrapolate: as for `interpolate`.
        embedding: "matrix" gives the paper's slower and less accurate section 4.1, as a `MatrixCurve`.

    Raises:
        ConvergenceError: no local minimum was reached.
    """
    choice("embedding", embedding, ("quaternion", "matrix"))
    axis, times = read_times("times", times)
    points, tracks = read_directions("directions", directions, len(times))
    if tracks or len(times) < 2:
        raise ValueError(f"directions must have shape (n, 3) with n of 2 or more, not {(len(times), *tracks, 3)}")
    targets = points[..., 0]
    if cyclic and planar.length(targets[:, -1] - targets[:, 0]) > 1e-5:
        raise ValueError("cyclic=True needs the last of directions to repeat the first: append a copy of it")
    pieces, curve = _pieces(np.diff(times), intervals), interpolate(times, _without_roll(times, targets, cyclic).T)
    for level in (np.minimum(pieces, _COARSE_PIECES), pieces):  # most of the search is done on the cheap mesh
        mesh = _mesh_along(curve, times, targets[:, 0], level, cyclic)
        minimise(mesh, QuaternionElement())
        keys = Keys(mesh.times, mesh.poses[..., None], ONE_RUN, cyclic=cyclic, slopes=mesh_slopes(mesh)[..., None])
        curve = Curve(keys, (), hermite.unclamped, extrapolate=extrapolate, signed=True)
    axis = axis.at(mesh.times)
    if embedding == "quaternion":
        return labelled(curve, axis, "aim")
    minimise(mesh, MatrixElement())
    rotations = to_matrix(mesh.poses.T)
    slopes = np.cross(rotations, mesh.rates.T[:, None])
    keys = Keys(mesh.times, flatten(rotations), ONE_RUN, cyclic=cyclic, slopes=flatten(slopes))
    return labelled(MatrixCurve(keys, (), hermite.unclamped, extrapolate=extrapolate), axis, "aim")
