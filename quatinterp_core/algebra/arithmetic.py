"""Products, norms and inverses, free of spurious overflow and underflow (Joldes and Muller).

float32 arguments give float32 results. `u` below is the unit roundoff: 2**-53, or 2**-24 in float32.
"""

from __future__ import annotations

import numpy as np

from . import compensated, planar
from .checks import Array, Like, broadcast, quaternions, refuse_zero


def _scaled(q: Array) -> tuple[Array, Array | None]:
    """`q` with its very large and very small rows scaled by a power of two, and the exponents if any was."""
    _, exponent = np.frexp(np.abs(planar.split(q)).max(axis=0))
    risky = np.abs(exponent) > np.finfo(q.dtype).maxexp // 5
    if not risky.any():
        return q, None
    exponent = np.where(risky, exponent, 0)
    with np.errstate(under="ignore"):
        return np.ldexp(q, -exponent[..., None]), exponent


def _squared_norm(q: Array) -> Array:
    with np.errstate(under="ignore"):
        squares = planar.split(q * q)
    if len(squares) == 3:
        return squares[0] + squares[1] + squares[2]
    return (squares[0] + squares[1]) + (squares[2] + squares[3])


def unit(name: str, q: Array, what: str = "quaternion") -> Array:
    """Checked quaternions or 3-vectors divided by their length."""
    q, _ = _scaled(q)
    length = np.sqrt(_squared_norm(q))
    refuse_zero(name, length, what)
    return q / length[..., None]


def multiply(a: Like, b: Like, *, accurate: bool = False) -> Array:
    """The Hamilton product of `(..., 4)` arrays: the rotation `b`, then `a`.

    The normwise relative error is at most 5.75 u + u², or u + 32 u² with `accurate=True`.
    """
    a, b = quaternions("a", a), quaternions("b", b)
    broadcast(a=a.shape[:-1], b=b.shape[:-1])
    dtype = np.result_type(a.dtype, b.dtype)
    (a, a_exponent), (b, b_exponent) = _scaled(a.astype(dtype, copy=False)), _scaled(b.astype(dtype, copy=False))
    with np.errstate(under="ignore"):
        result = planar.join((compensated.product if accurate else planar.product)(planar.split(a), planar.split(b)))
        exponents = [e[..., None] for e in (a_exponent, b_exponent) if e is not None]
        return np.ldexp(result, sum(exponents)) if exponents else result


def conjugate(q: Like) -> Array:
    """`q` with its vector part negated: for a unit quaternion, the opposite rotation."""
    return planar.join(planar.conjugate(planar.split(quaternions("q", q))))


def norm(q: Like) -> Array:
    """The length of each quaternion, shape `(...)`, with a relative error of at most 2.5 u."""
    q, exponent = _scaled(quaternions("q", q))
    length = np.sqrt(_squared_norm(q))
    return length if exponent is None else np.ldexp(length, exponent)


def normalize(q: Like) -> Array:
    """Each quaternion divided by its length. A zero quaternion is an error."""
    return unit("q", quaternions("q", q))


def inverse(q: Like) -> Array:
    """The reciprocal of each quaternion, with a normwise relative error of at most 4 u + 5 u² + 2 u³."""
    q, exponent = _scaled(quaternions("q", q))
    square = _squared_norm(q)
    refuse_zero("q", square)
    with np.errstate(under="ignore"):
        result = planar.join(planar.conjugate(planar.split(q)) / square)
        return result if exponent is None else np.ldexp(result, -exponent[..., None])
