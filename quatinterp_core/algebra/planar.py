"""Unchecked kernels on arrays with the components *first*, so that each component is contiguous."""

from __future__ import annotations

import numpy as np

from .checks import Array

_BLOCK = 8192  # points at a time, so that temporaries stay in cache


def key_blocks(points: Array) -> list[slice]:
    """Slices that cut axis 1 of a `(components, keys, ...)` array into cache-sized parts."""
    count = points.shape[1]
    size = max(_BLOCK * count // max(points[0].size, 1), 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def split(array: Array) -> Array:
    """A view with the last axis first."""
    return array.transpose(-1, *range(array.ndim - 1))


def join(array: Array) -> Array:
    """A contiguous array with the first axis last."""
    return np.ascontiguousarray(array.transpose(*range(1, array.ndim), 0))


def dot(a: Array, b: Array) -> Array:
    return np.einsum("i...,i...->...", a, b)


def length(a: Array) -> Array:
    return np.sqrt(dot(a, a))


def cross(a: Array, b: Array) -> Array:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def conjugate(q: Array) -> Array:
    result = -q
    result[0] = q[0]
    return result


def pure(vector: Array) -> Array:
    """The quaternion (0, vector)."""
    return np.concatenate([np.zeros_like(vector[:1]), vector])


def product(q: Array, r: Array) -> Array:
    """The Hamilton product, summed in the order of Joldes and Muller's equation 9."""
    q0, q1, q2, q3 = q
    r0, r1, r2, r3 = r
    return np.array(
        [
            (q0 * r0 - q1 * r1) - (q2 * r2 + q3 * r3),
            (q0 * r1 + q1 * r0) + (q2 * r3 - q3 * r2),
            (q0 * r2 - q1 * r3) + (q2 * r0 + q3 * r1),
            (q0 * r3 + q1 * r2) - (q2 * r1 - q3 * r0),
        ]
    )


def cos_sin(half: Array) -> tuple[Array, Array]:
    """The cosine and sine of `2 * half`, from one tangent: two to ten times as fast as `cos` and `sin`."""
    tangent = np.tan(half)
    scale = tangent * tangent
    scale += 1
    scale = 2 / scale
    tangent *= scale
    scale -= 1
    return scale, tangent


def from_rotvec(vector: Array) -> Array:
    half = np.hypot(np.hypot(vector[0], vector[1]), vector[2]) / 2
    safe = np.where(half == 0, 1, half)
    return np.concatenate([np.cos(half)[None], vector * np.where(half == 0, 0.5, np.sin(safe) / (2 * safe))])


def to_rotvec(q: Array, short_way: bool = True) -> Array:
    """Of a unit quaternion. Unless it is to go the short way, its sign decides."""
    q = np.where(q[0] < 0, -q, q) if short_way else q
    sine = length(q[1:])
    return q[1:] * (2 * np.arctan2(sine, q[0]) / np.maximum(sine, 1e-300))


def arc_length(a: Array, b: Array) -> Array:
    """The angle between unit vectors, accurate near 0 and near pi."""
    return 2 * np.arctan2(length(a - b), length(a + b))


def rotation_angle(a: Array, b: Array) -> Array:
    """The angle of the shortest rotation between unit quaternions."""
    near, far = length(a - b), length(a + b)
    return 4 * np.arctan2(np.minimum(near, far), np.maximum(near, far))
