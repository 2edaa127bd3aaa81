"""Euler angles as Blender has them: always stored as (x, y, z); the order names the fixed axes as they are applied."""

from __future__ import annotations

import numpy as np

from . import planar
from .arithmetic import unit
from .checks import Array, Like, choice, quaternions, real_array

ORDERS = ("XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")


def axes(order: str) -> tuple[int, int, int, int]:
    """The first, middle and last axis of `order`, and 1 if they are in cyclic order or else -1."""
    choice("order", order, ORDERS)
    i, j, k = ("XYZ".index(letter) for letter in order)
    return i, j, k, 1 if (j - i) % 3 == 1 else -1


def wrap(angle: Array) -> Array:
    """The same angle in [-pi, pi]."""
    return angle - 2 * np.pi * np.round(angle / (2 * np.pi))


def compose(angles: Array, order: str) -> Array:
    """Components-first quaternions for components-first angles. The sign is continuous in the angles."""
    i, j, k, parity = axes(order)
    cos, sin = planar.cos_sin(angles / 4)
    cc, cs, sc, ss = cos[i] * cos[k], cos[i] * sin[k], sin[i] * cos[k], sin[i] * sin[k]
    middle = parity * sin[j]
    q = np.empty((4, *angles.shape[1:]), angles.dtype)
    q[0] = cos[j] * cc + middle * ss
    q[1 + i] = cos[j] * sc - middle * cs
    q[1 + j] = parity * (cos[j] * ss + middle * cc)
    q[1 + k] = cos[j] * cs - middle * sc
    return q


def decompose(q: Array, order: str, last_when_locked: Array | float, locked_within: float) -> Array:
    """Components-first angles for components-first unit quaternions.

    Half the sum and half the difference of the outer angles are each one `arctan2`, so the pose stays exact at gimbal
    lock. There only one of the two is defined, and `last_when_locked` settles the other.
    """
    i, j, k, parity = axes(order)
    w, first, middle, last = q[0], q[1 + i], parity * q[1 + j], q[1 + k]
    above, below = np.hypot(w + middle, last - first), np.hypot(w - middle, last + first)
    half_sum, half_difference = np.arctan2(last + first, w - middle), np.arctan2(last - first, w + middle)
    half_sum = np.where(below < locked_within, last_when_locked - half_difference, half_sum)
    half_difference = np.where(above < locked_within, last_when_locked - half_sum, half_difference)
    angles = np.empty((3, *q.shape[1:]), q.dtype)
    angles[i] = wrap(half_sum - half_difference)
    angles[j] = parity * np.arctan2(2 * (w * middle - first * last), above * below)
    angles[k] = wrap(half_sum + half_difference)
    # The sum and difference cancel for a tiny angle beside a larger one; away from lock the direct form does not.
    for axis, own, other in ((i, first, last), (k, last, first)):
        direct = np.arctan2(2 * (w * own + middle * other), w * w + other * other - own * own - middle * middle)
        angles[axis] = np.where(above * below > 0.5, direct, angles[axis])
    return angles


def from_euler(angles: Like, order: str = "XYZ") -> Array:
    """Unit quaternions for `(..., 3)` angles about X, Y and Z in radians, in one of Blender's six orders."""
    return planar.join(compose(planar.split(real_array("angles", angles, (3,), keep_float32=True)), order))


def to_euler(q: Like, order: str = "XYZ") -> Array:
    """Angles `(..., 3)` about X, Y and Z in radians, with the order's middle angle in [-pi/2, pi/2].

    At gimbal lock the order's last angle is zero. Pass a track's result to `fix_euler` to make it continuous.
    """
    q = unit("q", quaternions("q", q))
    return planar.join(decompose(planar.split(q), order, 0.0, 4 * float(np.finfo(q.dtype).eps)))
