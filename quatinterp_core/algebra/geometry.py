"""Exponentials, powers, angles and slerp (Eberly, sections 1 to 4)."""

from __future__ import annotations

import numpy as np

from . import planar
from .arithmetic import norm, unit
from .checks import Array, Like, broadcast, quaternions, real_array
from .signs import HALF_TURN_TIE


def axis_and_angle(q: Array) -> tuple[Array, Array]:
    """The unit axis (X where there is none) and the angle in [0, pi] of `q = |q| (cos angle + axis sin angle)`."""
    vector = q[..., 1:]
    sine = np.hypot(np.hypot(vector[..., 0], vector[..., 1]), vector[..., 2])[..., None]
    axis = np.where(sine == 0, np.array([1, 0, 0], q.dtype), vector / np.where(sine == 0, 1, sine))
    return axis.astype(q.dtype, copy=False), np.arctan2(sine, q[..., :1])


def _units(a: Like, b: Like) -> tuple[Array, Array]:
    a, b = unit("a", quaternions("a", a)), unit("b", quaternions("b", b))
    broadcast(a=a.shape[:-1], b=b.shape[:-1])
    a, b = np.broadcast_arrays(a, b)
    return a, b


def exp(q: Like) -> Array:
    """The quaternion exponential. `exp((0, v))` turns by `2 |v|` about `v`."""
    q = quaternions("q", q)
    return planar.join(planar.from_rotvec(2 * planar.split(q)[1:])) * np.exp(q[..., :1])


def log(q: Like) -> Array:
    """The principal logarithm, shape `(..., 4)`. A negative real number, which has no axis, is given X."""
    q = quaternions("q", q)
    axis, angle = axis_and_angle(unit("q", q))
    return np.concatenate([np.log(norm(q))[..., None], axis * angle], axis=-1)


def power(q: Like, t: Like) -> Array:
    """`q` to the real power `t`, which broadcasts against the leading axes of `q`."""
    logarithm, t = log(q), real_array("t", t)
    broadcast(q=logarithm.shape[:-1], t=t.shape)
    return exp(logarithm * t[..., None].astype(logarithm.dtype))


def rotate(q: Like, v: Like) -> Array:
    """The vectors `v`, shape `(..., 3)`, turned by the rotations `q`, which need not be of unit length."""
    q, v = unit("q", quaternions("q", q)), real_array("v", v, (3,), keep_float32=True)
    broadcast(q=q.shape[:-1], v=v.shape[:-1])
    twice = 2 * np.cross(q[..., 1:], v)
    return v + q[..., :1] * twice + np.cross(q[..., 1:], twice)


def angle_between(a: Like, b: Like) -> Array:
    """The angle in [0, pi] of the rotation from pose `a` to pose `b`, whatever their signs and lengths."""
    a, b = _units(a, b)
    return planar.rotation_angle(planar.split(a), planar.split(b)).astype(np.result_type(a, b))


def slerp(a: Like, b: Like, t: Like) -> Array:
    """The pose a fraction `t` of the short way from `a` to `b`, at steady speed.

    `t` broadcasts against the leading axes and may lie outside [0, 1]. Poses half a turn apart follow their signs.
    """
    (a, b), t = _units(a, b), real_array("t", t)
    broadcast(a=a.shape[:-1], t=t.shape)
    b = np.where(np.sum(a * b, axis=-1, keepdims=True) < -HALF_TURN_TIE, -b, b)
    turns = (planar.arc_length(planar.split(a), planar.split(b)) / np.pi)[..., None]
    t = t[..., None].astype(np.result_type(a, b))
    result = ((1 - t) * np.sinc((1 - t) * turns) * a + t * np.sinc(t * turns) * b) / np.sinc(turns)
    return result.astype(t.dtype, copy=False)
