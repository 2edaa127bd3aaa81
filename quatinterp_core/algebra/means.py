"""Weighted means of rotations: Gawlik and Leok's interpolant 3.2, with the weights as shape functions."""

from __future__ import annotations

import numpy as np

from . import polar
from .arithmetic import unit
from .checks import Array, Like, locate, read_quaternions, real_array
from .conversions import rotation_matrices

_UNDEFINED = "is undefined: the rotations cancel out. Average rotations that lie closer together"


def _shares(name: str, weights: Like, shape: tuple[int, ...]) -> Array:
    """`weights` shaped for rotations with the leading axes `shape`, summing to one over axis 0."""
    if not shape or not shape[0]:
        raise ValueError(f"{name} must hold at least one rotation on axis 0")
    weights = np.ones(shape[0]) if weights is None else real_array("weights", weights)
    if weights.shape not in (shape[:1], shape):
        raise ValueError(f"weights has shape {weights.shape}: give one for each rotation, shape {shape[:1]} or {shape}")
    total = weights.sum(axis=0)
    if (total <= 0).any():
        raise ValueError("weights must add up to more than zero")
    return (weights / total).reshape(weights.shape + (1,) * (len(shape) - weights.ndim))


def mean(quats: Like, weights: Like = None, *, scalar_first: bool = True) -> Array:
    """The weighted mean over axis 0 of `(n, ..., 4)` rotations, whatever their signs.

    It is the rotation whose matrix is nearest to the weighted sum of theirs. With barycentric coordinates as
    `weights`, shape `(n,)` or `(n, ...)`, it interpolates over a simplex. Single weights may be negative.
    `quats` may be a SciPy `Rotation`. Unless `scalar_first`, quaternions in and out are (x, y, z, w).
    """
    quats = unit("quats", read_quaternions("quats", quats, scalar_first))
    weighted = quats * _shares("quats", weights, quats.shape[:-1])[..., None]
    values, vectors = np.linalg.eigh(np.einsum("n...i,n...j->...ij", weighted, quats))
    tied = values[..., 3] - values[..., 2] < 1e-9
    if tied.any():
        raise ValueError(f"{locate('the mean', tied)} {_UNDEFINED}")
    result = vectors[..., 3]
    result = np.where(np.sum(result * quats[0], axis=-1, keepdims=True) < 0, -result, result)
    return result if scalar_first else np.roll(result, -1, axis=-1)


def mean_matrix(matrices: Like, weights: Like = None) -> Array:
    """The weighted mean over axis 0 of `(m, ..., n, n)` rotation matrices in any dimension. See `mean`."""
    if hasattr(matrices, "as_matrix"):
        matrices = matrices.as_matrix()[None] if matrices.single else matrices.as_matrix()
    matrices = rotation_matrices("matrices", real_array("matrices", matrices))
    total = np.sum(matrices * _shares("matrices", weights, matrices.shape[:-2])[..., None, None], axis=0)
    bad = polar.undefined(total)
    if bad.any():
        raise ValueError(f"{locate('the mean', bad)} {_UNDEFINED}")
    return polar.orthogonal_factor([total])[0]
