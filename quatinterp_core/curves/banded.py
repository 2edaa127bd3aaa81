"""Tridiagonal systems by cyclic reduction: linear work in a logarithmic number of NumPy calls."""

from __future__ import annotations

import numpy as np

from ..algebra.checks import Array

_DENSE_UP_TO = 24


def solve_tridiagonal(lower: Array, diagonal: Array, upper: Array, rhs: Array) -> Array:
    """Solve a diagonally dominant system for `rhs` of shape `(components, n, tracks)`. The bands have length `n`.

    `rhs` may be overwritten.
    """
    n = len(diagonal)
    if n <= _DENSE_UP_TO:
        return np.linalg.inv(np.diag(diagonal) + np.diag(lower[1:], -1) + np.diag(upper[:-1], 1)) @ rhs
    kept, dropped = (n + 1) // 2, n // 2
    below, above = lower[1::2] / diagonal[1::2], upper[1::2] / diagonal[1::2]
    odd = rhs[:, 1::2]
    odd /= diagonal[1::2, None]
    left, right = lower[2::2], upper[: 2 * dropped : 2]
    new_lower, new_diagonal, new_upper, new_rhs = (
        np.zeros(kept),
        diagonal[::2].copy(),
        np.zeros(kept),
        rhs[:, ::2].copy(),
    )
    new_lower[1:] = -left * below[: kept - 1]
    new_upper[:dropped] = -right * above
    new_diagonal[1:] -= left * above[: kept - 1]
    new_diagonal[:dropped] -= right * below
    for row, between in zip(new_rhs, odd, strict=True):  # a component at a time keeps the temporaries small
        row[1:] -= left[:, None] * between[: kept - 1]
        row[:dropped] -= right[:, None] * between
    rhs[:, ::2] = even = solve_tridiagonal(new_lower, new_diagonal, new_upper, new_rhs)
    for row, between in zip(even, odd, strict=True):
        between -= below[:, None] * row[:dropped]
        between[: kept - 1] -= above[: kept - 1, None] * row[1:]
    return rhs


def _positive(blocks: Array) -> Array:
    """Symmetric blocks, with any negative eigenvalue turned positive."""
    try:
        np.linalg.cholesky(blocks)
    except np.linalg.LinAlgError:
        scale = np.sqrt(np.abs(np.einsum("nii->ni", blocks)) + 1e-300)
        scale = scale[:, :, None] * scale[:, None]
        values, vectors = np.linalg.eigh(blocks / scale)
        lift = np.where(values > 1e-14, 0, np.maximum(-2 * values, 1e-13))
        return blocks + (vectors * lift[:, None]) @ vectors.swapaxes(1, 2) * scale
    return blocks


def solve_blocks(diagonal: Array, upper: Array, rhs: Array) -> Array:
    """Solve a symmetric block tridiagonal system. `upper` couples each unknown to the next, or the last to the first.

    Shapes are `(n, m, m)` and `(n, m, 1)`. Pivots that are not positive definite are made so, which keeps a Newton step
    pointing downhill.
    """
    n, m = diagonal.shape[:2]
    if n == 1:
        return np.linalg.solve(_positive(diagonal + upper + upper.swapaxes(1, 2)), rhs)
    dropped, kept = n // 2, (n + 1) // 2
    following = (np.arange(dropped) + 1) % kept
    into, onward = upper[: 2 * dropped : 2], upper[1::2]
    solved = np.linalg.solve(
        _positive(diagonal[1::2]), np.concatenate([into.swapaxes(1, 2), onward, rhs[1::2]], axis=2)
    )
    earlier, later = into @ solved, onward.swapaxes(1, 2) @ solved
    new_diagonal, new_upper, new_rhs = diagonal[::2].copy(), upper[::2].copy(), rhs[::2].copy()
    new_diagonal[:dropped] -= earlier[..., :m]
    new_diagonal[following] -= later[..., m:-1]
    new_upper[:dropped] = -earlier[..., m:-1]
    new_rhs[:dropped] -= earlier[..., -1:]
    new_rhs[following] -= later[..., -1:]
    even = solve_blocks(new_diagonal, new_upper, new_rhs)
    solution = np.empty_like(rhs)
    solution[::2] = even
    solution[1::2] = solved[..., -1:] - solved[..., :m] @ even[:dropped] - solved[..., m:-1] @ even[following]
    return solution
