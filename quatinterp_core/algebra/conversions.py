"""To and from rotation matrices (Joldes and Muller, section V) and rotation vectors."""

from __future__ import annotations

import numpy as np

from . import planar
from .arithmetic import unit
from .checks import Array, Like, locate, quaternions, real_array
from .geometry import axis_and_angle

_PIVOT_THRESHOLD = -0.125
_ORTHOGONAL_WITHIN = 1e-3


def _unit_unless_rounded(q: Array, slack: int) -> Array:
    """Normalise only rows that are off by more than rounding: dividing the rest would void the error bounds."""
    normalised = unit("q", q)
    off = np.abs(q - normalised).max(axis=-1, keepdims=True) > slack * np.finfo(q.dtype).eps
    return np.where(off, normalised, q)


def rotation_matrices(name: str, matrices: Array) -> Array:
    """`matrices`, after checking that they are square, orthogonal and no mirror."""
    if matrices.ndim < 2 or matrices.shape[-1] != matrices.shape[-2] or matrices.shape[-1] < 2:
        raise ValueError(f"{name} must have shape (..., n, n) with n of 2 or more, not {matrices.shape}")
    with np.errstate(all="ignore"):
        gram = matrices @ matrices.swapaxes(-1, -2)
    skewed = ~(np.abs(gram - np.eye(matrices.shape[-1])).max(axis=(-1, -2)) <= _ORTHOGONAL_WITHIN)
    if skewed.any():
        raise ValueError(f"{locate(name, skewed)} is not orthogonal: take out its scale and shear first")
    mirrored = np.linalg.det(matrices) < 0
    if mirrored.any():
        raise ValueError(f"{locate(name, mirrored)} is a reflection (negative determinant): negate one of its axes")
    return matrices


def to_matrix(q: Like) -> Array:
    """Matrices `(..., 3, 3)` that turn column vectors. For unit `q` the normwise error is at most 6.063 u."""
    q = _unit_unless_rounded(quaternions("q", q), 4)
    w, x, y, z = planar.split(q)
    half = q.dtype.type(0.5)
    # The paper's equation 19 has a wrong sign in row 2, column 3; this follows its equation 21.
    rows = [
        [(w * w + x * x) - half, x * y - w * z, x * z + w * y],
        [x * y + w * z, (w * w + y * y) - half, y * z - w * x],
        [x * z - w * y, y * z + w * x, (w * w + z * z) - half],
    ]
    return np.ascontiguousarray(np.moveaxis(2 * np.array(rows), (0, 1), (-2, -1)))


def from_matrix(matrix: Like) -> Array:
    """Unit quaternions for rotation matrices `(..., 3, 3)`, by the threshold method: error at most 41/7 u + 40 u²."""
    matrix = rotation_matrices("matrix", real_array("matrix", matrix, (3, 3), keep_float32=True))
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = matrix.reshape(-1, 3, 3).transpose(1, 2, 0)
    traces = np.array([xx + (yy + zz), xx - (yy + zz), -xx + (yy - zz), -xx - (yy - zz)])
    pivot, rows = np.argmax(traces > _PIVOT_THRESHOLD, axis=0), np.arange(len(xx))
    root = np.sqrt(1 + traces[pivot, rows])
    products = np.array(  # 4 q[i] q[j]; the diagonal is replaced below
        [
            [root, zy - yz, xz - zx, yx - xy],
            [zy - yz, root, yx + xy, zx + xz],
            [xz - zx, yx + xy, root, yz + zy],
            [yx - xy, zx + xz, yz + zy, root],
        ]
    )
    q = products[pivot, :, rows] / (2 * root[:, None])
    q[rows, pivot] = root / 2
    return _unit_unless_rounded(q, 32).reshape(*matrix.shape[:-2], 4)


def to_rotvec(q: Like) -> Array:
    """Rotation vectors `(..., 3)`: the axis times the angle, which is in [0, pi] radians."""
    q = unit("q", quaternions("q", q))
    axis, half = axis_and_angle(np.where(q[..., :1] < 0, -q, q))
    return axis * (2 * half)


def from_rotvec(rotvec: Like) -> Array:
    """Unit quaternions for rotation vectors `(..., 3)` in radians."""
    rotvec = real_array("rotvec", rotvec, (3,), keep_float32=True)
    return planar.join(planar.from_rotvec(planar.split(rotvec))).astype(rotvec.dtype, copy=False)
