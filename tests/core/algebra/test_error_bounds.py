"""Joldes and Muller's bounds, against exact fractions and mpmath."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest

import quatinterp_core as qi
from tests.motion import random_quats

pytestmark = pytest.mark.parametrize("dtype", [np.float32, np.float64])
COUNT = 600


def roundoff(dtype):
    return Fraction(1, 2 ** (np.finfo(dtype).nmant + 1))


def exact(values):
    return [Fraction(float(value)) for value in np.ravel(values)]


def square(q):
    return sum(c * c for c in q)


def within(found, true, bound):
    return square([f - t for f, t in zip(exact(found), true, strict=True)]) <= bound**2 * square(true)


def product(q, r):
    (a, b, c, d), (w, x, y, z) = exact(q), exact(r)
    return [
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    ]


def scaled(rng, dtype, exponents):
    """Quaternions whose largest component is near 2**exponent. In half of them the others are far smaller."""
    mantissas = rng.uniform(0.5, 1, (len(exponents), 4)) * rng.choice([-1, 1], (len(exponents), 4))
    drops = rng.integers(0, 70, mantissas.shape) * rng.integers(0, 2, (len(exponents), 1))
    with np.errstate(under="ignore"):
        return np.ldexp(mantissas, exponents[:, None] - drops + drops.min(axis=1, keepdims=True)).astype(dtype)


def test_norm_over_the_whole_exponent_range(rng, dtype):
    info, u = np.finfo(dtype), roundoff(dtype)
    quats = scaled(rng, dtype, rng.integers(info.minexp + 1, info.maxexp, COUNT))
    quats = np.vstack([quats, np.array([[2.0**65, 0, 0, 0], [1.5 * 2.0**-75, 0, 0, 0], [info.max, 0, 0, 0]], dtype)])
    norms = qi.norm(quats)
    assert norms.dtype == dtype
    for q, found in zip(quats, exact(norms), strict=True):
        assert (1 - 5 * u / 2) ** 2 <= found**2 / square(exact(q)) <= (1 + 5 * u / 2) ** 2


def test_subnormal_quaternions_normalise(dtype):
    tiny = np.finfo(dtype).smallest_subnormal
    assert qi.norm(np.array([3, 0, 4, 0], dtype) * tiny) == 5 * tiny
    np.testing.assert_allclose(qi.normalize(np.array([3, 0, 4, 0], dtype) * tiny), [0.6, 0, 0.8, 0], rtol=2e-7)


@pytest.mark.parametrize("accurate", [False, True])
def test_product_over_the_whole_exponent_range(rng, dtype, accurate):
    info, u = np.finfo(dtype), roundoff(dtype)
    # Any two factors whose product is itself a normal number.
    total = rng.integers(info.minexp + info.nmant + 4, info.maxexp - 2, COUNT)
    first = rng.integers(np.maximum(info.minexp, total - info.maxexp) + 1, np.minimum(info.maxexp, total - info.minexp))
    a, b = scaled(rng, dtype, first), scaled(rng, dtype, total - first)
    found = qi.multiply(a, b, accurate=accurate)
    assert found.dtype == dtype
    bound = u + 32 * u**2 if accurate else 23 * u / 4 + u**2
    assert all(within(f, product(q, r), bound) for f, q, r in zip(found, a, b, strict=True))


def test_the_compensated_product_survives_the_papers_cancellation(dtype):
    big = 2 ** (np.finfo(dtype).nmant + 1)
    q, r = np.array([big - 2, big - 1, 0, 0], dtype), np.array([big, big - 1, 0, 0], dtype)
    assert qi.multiply(q, r)[0] == 0
    assert qi.multiply(q, r, accurate=True)[0] == product(q, r)[0] == -1
    assert within(qi.multiply(q, r), product(q, r), 23 * roundoff(dtype) / 4)


def test_inverse_over_the_whole_exponent_range(rng, dtype):
    info, u = np.finfo(dtype), roundoff(dtype)
    quats = scaled(rng, dtype, rng.integers(info.minexp + 1, info.maxexp - 4, COUNT))
    found = qi.inverse(quats)
    assert found.dtype == dtype
    for q, inverse in zip(map(exact, quats), found, strict=True):
        true = [sign * c / square(q) for sign, c in zip((1, -1, -1, -1), q, strict=True)]
        assert within(inverse, true, 4 * u + 5 * u**2 + 2 * u**3)


def test_to_matrix(rng, dtype):
    u = roundoff(dtype)
    hard = [[0.5 - float(u), 0.5 + float(u), 0.5, 0.5]]
    quats = np.vstack([random_quats(rng, COUNT), hard]).astype(dtype)
    for q, matrix in zip(quats, qi.to_matrix(quats), strict=True):
        (w, x, y, z), half = exact(q), Fraction(1, 2)
        true = [
            *(w * w + x * x - half, x * y - w * z, x * z + w * y),
            *(x * y + w * z, w * w + y * y - half, y * z - w * x),
            *(x * z - w * y, y * z + w * x, w * w + z * z - half),
        ]
        error = max(abs(f - 2 * t) for f, t in zip(exact(matrix), true, strict=True))
        assert error <= Fraction("6.063") * u * 2 * max(map(abs, true))


def test_from_matrix_against_the_same_formulas_evaluated_exactly(rng, dtype):
    near_threshold = random_quats(rng, COUNT)
    near_threshold[:, 0] = np.sqrt(7 / 32) + rng.normal(0, 1e-4, COUNT)
    near_threshold[:, 1:] *= np.sqrt((1 - near_threshold[:, :1] ** 2) / (near_threshold[:, 1:] ** 2).sum(1)[:, None])
    matrices = qi.to_matrix(np.vstack([random_quats(rng, COUNT), near_threshold])).astype(dtype)
    found = qi.from_matrix(matrices)
    assert found.dtype == dtype
    with mpmath.workprec(200):
        u = mpmath.mpf(float(roundoff(dtype)))
        for matrix, q in zip(matrices.tolist(), found.tolist(), strict=True):
            (a, b, c), (d, e, f), (g, h, i) = ([mpmath.mpf(x) for x in row] for row in matrix)
            products = [
                [1 + a + e + i, h - f, c - g, d - b],
                [h - f, 1 + a - e - i, d + b, g + c],
                [c - g, d + b, 1 - a + e - i, f + h],
                [d - b, g + c, f + h, 1 - a - e + i],
            ]
            pivot = next(n for n in range(4) if products[n][n] > 0.875)
            for component, entry in zip(q, products[pivot], strict=True):
                true = entry / (2 * mpmath.sqrt(products[pivot][pivot]))
                assert abs(component - true) <= (41 * u / 7 + 40 * u**2) * abs(true)
