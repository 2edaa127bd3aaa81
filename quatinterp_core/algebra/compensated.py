"""The compensated quaternion product (Joldes and Muller, section III-B), on components-first arrays."""

from __future__ import annotations

import numpy as np

from .checks import Array

# Component n of the product is the sum over i of _SIGNS[n][i] * q[i] * r[n ^ i].
_SIGNS = ((1, -1, -1, -1), (1, 1, 1, -1), (1, -1, 1, 1), (1, 1, -1, 1))


def _halves(x: Array) -> tuple[Array, Array]:
    """Veltkamp's split into two halves whose products are exact. NumPy has no fused multiply-add."""
    spread = x * x.dtype.type(2 ** ((np.finfo(x.dtype).nmant + 2) // 2) + 1)
    high = spread - (spread - x)
    return high, x - high


def _two_sum(x: Array, y: Array) -> tuple[Array, Array]:
    total = x + y
    x_part = total - y
    return total, (x - x_part) + (y - (total - x_part))


def product(q: Array, r: Array) -> Array:
    """The Hamilton product, as if worked out in twice the precision and then rounded."""
    (q_high, q_low), (r_high, r_low) = _halves(q), _halves(r)

    def term(n: int, i: int) -> tuple[Array, Array]:
        j = n ^ i
        rounded = q[i] * r[j]
        error = ((q_high[i] * r_high[j] - rounded) + q_high[i] * r_low[j] + q_low[i] * r_high[j]) + q_low[i] * r_low[j]
        return (rounded, error) if _SIGNS[n][i] > 0 else (-rounded, -error)

    components = []
    for n in range(4):
        total, lost = term(n, 0)
        for i in range(1, 4):
            value, error = term(n, i)
            total, carry = _two_sum(total, value)
            lost = lost + (carry + error)
        components.append(total + lost)
    return np.array(components)
