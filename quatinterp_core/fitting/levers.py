"""How a small error in one joint's transform moves the points below it.

To first order a point is off by `e + J d`, where `e` is what the joints above have left, and `d` is the error in a
location, a scale or a rotation vector. Its squared distance is then a quadratic in `d`, with ten coefficients.
"""

from __future__ import annotations

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array

_ROWS, _COLUMNS = np.triu_indices(3)


def coefficients(jacobians: Array, errors: Array) -> Array:
    """`(samples, points, 10)`, from `(3, points, samples)` errors, and one such Jacobian for each part of `d`."""
    result = np.empty((10, *errors.shape[1:]), np.float32)
    result[0] = planar.dot(errors, errors)
    result[1:4] = [2 * planar.dot(jacobian, errors) for jacobian in jacobians]
    for term, row, column in zip(result[4:], _ROWS, _COLUMNS, strict=True):
        term[:] = planar.dot(jacobians[row], jacobians[column]) * (1 if row == column else 2)
    return np.ascontiguousarray(result.T)


def within(allowed: Array) -> Array:
    """`(samples, 1, 10)`: the coefficients of a point that is off by 1 where the error is as large as allowed."""
    return coefficients(np.eye(3)[..., None, None] / np.maximum(allowed, 1e-9), np.zeros((3, 1, len(allowed))))


def rotation_errors(played: Array, wanted: Array) -> Array:
    """Rotation vectors, in the space that the joint turns in. Quaternions may have any length."""
    turn = planar.product(played, planar.conjugate(wanted))
    return 2 * turn[1:] / np.maximum(turn[0], 1e-3)


def largest_square(levers: Array, errors: Array) -> Array:
    """For each sample, over all else. `levers` is `(samples, points, 10)`, and `errors` is `(3, samples, players)`."""
    terms = np.empty((10, *errors.shape[1:]), np.float32)
    terms[0], terms[1:4] = 1, np.clip(errors, -1e9, 1e9)
    terms[4:] = terms[1 + _ROWS] * terms[1 + _COLUMNS]
    squares = levers @ terms.swapaxes(0, 1)
    return np.ascontiguousarray(squares.reshape(len(levers), -1).T).max(axis=0)
