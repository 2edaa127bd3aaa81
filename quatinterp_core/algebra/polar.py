"""The nearest rotation to a matrix, with its derivatives (Gawlik and Leok, section 3.1)."""

from __future__ import annotations

import numpy as np

from .checks import Array

_SINGULAR = 1e-8


def undefined(matrices: Array) -> Array:
    """Where `(..., n, n)` matrices of about unit size have no single nearest rotation that varies smoothly."""
    return (np.linalg.det(matrices) <= 0) | (np.linalg.svd(matrices, compute_uv=False)[..., -1] < _SINGULAR)


def orthogonal_factor(jet: list[Array]) -> list[Array]:
    """The polar decomposition's orthogonal factor of `[A]`, or of `[A, A', A'']` with its two derivatives.

    Newton's iteration X <- (X + inverse(X).T) / 2, differentiated. It is analytic, so complex steps pass through it.
    """
    settled = False
    for _ in range(100):
        inverse = [np.linalg.inv(jet[0])]
        if len(jet) > 1:
            first = inverse[0] @ jet[1]
            inverse += [-first @ inverse[0], (2 * first @ first - inverse[0] @ jet[2]) @ inverse[0]]
        previous, jet = jet[0], [(x + y.swapaxes(-1, -2)) / 2 for x, y in zip(jet, inverse, strict=True)]
        if settled:  # the derivatives trail the value by one step
            break
        settled = bool(np.abs(jet[0] - previous).max(initial=0) < 1e-12)
    return jet
