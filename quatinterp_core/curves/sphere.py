"""Great arcs on a unit sphere of any dimension, with analytic derivatives. Components come first.

Nothing here chooses the shorter of a rotation's two arcs. Signs are repaired once, on the keys: the inner points of
squad and SIDER can be over half a turn apart, and a flip there would break the curve.
"""

from __future__ import annotations

from math import factorial

import numpy as np

from ..algebra.checks import Array
from ..algebra.planar import cos_sin, dot, key_blocks, length
from .keys import Jet

_TINY = 1e-100
_MOST_TERMS = 5
_SINC_SERIES = np.array([(-1) ** n / factorial(2 * n + 1) for n in range(12, -1, -1)])


def arcs(start: Array, end: Array) -> Array:
    """A table of the arcs from `start` to `end`. Its rows are the start, the unit tangent and half the angle."""
    size = len(start)
    table = np.empty((2 * size + 1, *start.shape[1:]))
    for block in key_blocks(start):
        table[:size, block] = here = start[:, block]
        tangent = np.subtract(end[:, block], here, out=table[size:-1, block])
        drop = dot(tangent, here)
        tangent -= drop * here
        sine = length(tangent)
        tangent /= np.maximum(sine, _TINY)
        table[-1, block] = np.arctan2(sine, 1 + drop) / 2
    return table


def departure(table: Array) -> Array:
    """Each arc's velocity at its start, for a duration of one."""
    return table[len(table) // 2 : -1] * (2 * table[-1])


def arrival(table: Array) -> Array:
    """Each arc's velocity at its end, for a duration of one."""
    size = len(table) // 2
    cos, sin = cos_sin(table[-1])
    return table[size:-1] * (2 * table[-1] * cos) - table[:size] * (2 * table[-1] * sin)


def travel(start: Array, velocity: Array) -> Array:
    """The point reached from `start` along a tangent vector: the exponential map."""
    angle = np.maximum(length(velocity), _TINY)
    cos, sin = cos_sin(angle / 2)
    return start * cos + velocity * (sin / angle)


def transport(vector: Array, start: Array, end: Array) -> Array:
    """A tangent vector at `start`, carried without turning to `end`."""
    return vector - (start + end) * (dot(vector, end) / np.maximum(1 + dot(start, end), 1e-15))


def along(table: Array, u: Array, rate: Array | None) -> Jet:
    """The points a fraction `u` along arcs, with derivatives if `u` has a `rate`. Overwrites `table`."""
    size = len(table) // 2
    start, tangent, half = table[:size], table[size:-1], table[-1]
    cos, sin = cos_sin(half * u)
    if rate is None:
        start *= cos
        tangent *= sin
        start += tangent
        return [start]
    speed = 2 * half * rate
    point = start * cos + tangent * sin
    return [point, (tangent * cos - start * sin) * speed, point * -(speed * speed)]


def _terms_needed(haversine: Array, weight: Array) -> int:
    """How many powers of `_share_series` reach rounding error, or 0 if the closed form is quicker."""
    ratio = float(haversine.max()) * max(2 / 3 * max(float(weight.max()), 1 - float(weight.min())) ** 2, 1)
    return next((terms for terms in range(1, _MOST_TERMS + 1) if min(ratio, 1) ** (terms + 1) < 1e-16), 0)


def _share_series(weight: Array, terms: int) -> list[Array]:
    """sin(weight * angle) / sin(angle), as the coefficients of a power series in the angle's haversine."""
    square, coefficients = weight * weight, [weight]
    for n in range(1, terms + 1):
        coefficients.append((n * n - square) * (2 / (n * (2 * n + 1))) * coefficients[-1])
    return coefficients


def _polynomial(coefficients: list[Array], x: Array) -> Array:
    value = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        value += coefficient
        value *= x
    value += coefficients[0]
    return value


def blend(a: Jet, b: Jet, weight: Jet) -> Jet:
    """Slerp between two moving points, by a moving weight. May overwrite `a`, never `b`."""
    chord = b[0] - a[0]
    haversine = dot(chord, chord)
    haversine *= 0.25
    terms = 0 if len(a) > 1 else _terms_needed(haversine, weight[0])
    if terms:
        near, far = _share_series(1 - weight[0], terms), _share_series(weight[0], terms)
        a[0] *= _polynomial([p + q for p, q in zip(near, far, strict=True)], haversine)
        chord *= _polynomial(far, haversine)
        chord += a[0]
        return [chord]
    np.clip(haversine, _TINY, 1 - 2e-16, out=haversine)
    half_sine = np.sqrt(haversine)
    half = np.arcsin(half_sine)
    if len(a) > 1:
        return _blend_with_derivatives(a, b, weight, 2 * half)
    half *= weight[0]
    cos, sin = cos_sin(half)
    sin /= half_sine
    sin /= np.sqrt(1 - haversine)  # now twice sin(weight * angle) / sin(angle)
    cos += sin * haversine
    sin *= 0.5
    chord *= sin
    a[0] *= cos
    chord += a[0]
    return [chord]


def _times(a: Jet, b: Jet) -> Jet:
    return [a[0] * b[0], a[1] * b[0] + a[0] * b[1], a[2] * b[0] + 2 * a[1] * b[1] + a[0] * b[2]]


def _chain(function: Jet, argument: Jet) -> Jet:
    return [function[0], function[1] * argument[1], function[2] * argument[1] ** 2 + function[1] * argument[2]]


def _sinc_of_root(y: Array) -> Jet:
    """sin(x) / x and its derivatives as a function of y = x², in which it is smooth at zero."""
    small = y < 1
    # Twelve terms reach rounding error at y = 1, and capture data needs about half of them.
    terms = 7 if y.max(initial=0) < 0.01 else len(_SINC_SERIES)
    coefficients, clipped = _SINC_SERIES[-terms:], np.minimum(y, 1)
    value, first, second = np.full(y.shape, coefficients[0]), np.zeros(y.shape), np.zeros(y.shape)
    for coefficient in coefficients[1:]:
        second = second * clipped + 2 * first
        first = first * clipped + value
        value = value * clipped + coefficient
    if small.all():
        return [value, first, second]
    y = np.maximum(y, 1)
    cos, sin = cos_sin(np.sqrt(y) / 2)
    sinc = sin / np.sqrt(y)
    slope = (cos - sinc) / (2 * y)
    closed = [sinc, slope, -(sinc / 2 + 3 * slope) / (2 * y)]
    return [np.where(small, near, far) for near, far in zip((value, first, second), closed, strict=True)]


def _blend_with_derivatives(a: Jet, b: Jet, weight: Jet, angle: Array) -> Jet:
    chord = [q - p for p, q in zip(a, b, strict=True)]
    sinc = _sinc_of_root(angle * angle)
    # The squared chord is 2 - 2 cos(angle), whose derivative in the squared angle is sinc.
    first = 2 * dot(chord[0], chord[1]) / sinc[0]
    second = (2 * dot(chord[1], chord[1]) + 2 * dot(chord[0], chord[2]) - sinc[1] * first * first) / sinc[0]
    square = [angle * angle, first, second]
    reciprocal = _chain([1 / sinc[0], -1 / sinc[0] ** 2, 2 / sinc[0] ** 3], _chain(sinc, square))

    def share(w: Jet) -> Jet:
        """sin(w angle) / sin(angle)"""
        argument = _times(_times(w, w), square)
        return _times(_times(w, _chain(_sinc_of_root(argument[0]), argument)), reciprocal)

    near, far = share([1 - weight[0], -weight[1], -weight[2]]), share(weight)
    total = [p + q for p, q in zip(near, far, strict=True)]
    return [p + q for p, q in zip(_times(a, total), _times(chord, far), strict=True)]
