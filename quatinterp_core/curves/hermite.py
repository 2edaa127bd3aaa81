"""Cubic Hermite polynomials through the components, to be projected (Gawlik and Leok, 3.8 and 3.45).

This is exactly what Blender plays for Bezier keys with handles at a third of each interval, and glTF for CUBICSPLINE.
"""

from __future__ import annotations

import numpy as np

from ..algebra.checks import Array
from ..algebra.planar import dot, key_blocks
from . import sphere, velocities
from .banded import solve_tridiagonal
from .keys import Jet, Keys, gather


class Cubic:
    """Cubics through `points`, with the slopes that they leave and arrive with, given for each segment."""

    def __init__(self, widths: Array, points: Array, leaving: Array, arriving: Array) -> None:
        self._widths, self._size = widths, len(points)
        table = np.empty((4, *leaving.shape))
        for block in key_blocks(leaving):
            constant, linear, square, cube = table[:, :, block]
            constant[...] = points[:, :-1][:, block]
            np.multiply(leaving[:, block], widths[block, None], out=linear)
            np.subtract(points[:, 1:][:, block], constant, out=square)
            np.multiply(arriving[:, block], widths[block, None], out=cube)
            cube -= square
            square -= linear
            cube -= square
            square -= cube
        self._table = table.reshape(4 * len(points), *leaving.shape[1:])

    def at(self, segment: Array, u: Array, derivatives: bool) -> Jet:
        constant, linear, square, value = gather(self._table, segment).reshape(4, self._size, len(u), -1)
        jet = [value]
        if derivatives:
            rate = 1 / self._widths[segment, None]
            jet += [
                ((3 * u) * value + 2 * square) * (u * rate) + linear * rate,
                ((6 * u) * value + 2 * square) * rate**2,
            ]
        u = u.repeat(value.shape[2], axis=1)  # one long inner loop, not one for each sample
        for coefficient in (square, linear, constant):
            value *= u
            value += coefficient
        return jet


def spline_slopes(keys: Keys) -> Array:
    """The slopes that make the cubics C². The not-a-knot ends keep the order at 4."""
    h = keys.widths
    secant = keys.points[:, 1:] - keys.points[:, :-1]
    secant /= h[:, None]
    if keys.shortest_run < 4:
        return velocities.parabolic(keys, *velocities.at_keys(keys, secant, secant), on_sphere=False)
    lower, diagonal, upper = np.zeros((3, len(keys.times)))
    lower[1:-1], diagonal[1:-1], upper[1:-1] = h[1:], 2 * (h[:-1] + h[1:]), h[:-1]
    rhs = np.empty_like(keys.points)
    for block in key_blocks(rhs[:, 1:-1]):
        onward = slice(block.start + 1, block.stop + 1)
        rhs[:, onward] = secant[:, block] * (3 * h[onward, None]) + secant[:, onward] * (3 * h[block, None])
    # An end's own equation is not diagonally dominant. Take it out of its neighbour's, and solve it afterwards.
    ends = []
    for end, inner, outer_segment, inner_segment, band in (
        (keys.starts, keys.starts + 1, keys.starts, keys.starts + 1, lower),
        (keys.ends, keys.ends - 1, keys.ends - 1, keys.ends - 2, upper),
    ):
        near, far = h[outer_segment, None], h[inner_segment, None]
        known = ((3 * near + 2 * far) * far * secant[:, outer_segment] + near**2 * secant[:, inner_segment]) / (
            near + far
        )
        band[inner] = lower[end] = upper[end] = rhs[:, end] = 0
        diagonal[inner] /= 2
        diagonal[end] = 1
        rhs[:, inner] -= known
        ends.append((end, inner, known, near, far))
    del secant
    slopes = solve_tridiagonal(lower, diagonal, upper, rhs)
    for end, inner, known, near, far in ends:
        slopes[:, end] = (known - (near + far) * slopes[:, inner]) / far
    return slopes


def unclamped(keys: Keys) -> Cubic:
    slopes = spline_slopes(keys) if keys.slopes is None else keys.slopes
    return Cubic(keys.widths, keys.points, slopes[:, :-1], slopes[:, 1:])


def build(keys: Keys) -> Cubic:
    if not keys.clamp:
        return unclamped(keys)
    points = keys.points
    slopes = spline_slopes(keys) if keys.slopes is None else keys.slopes
    before, after = velocities.secants(keys, sphere.arcs(points[:, :-1], points[:, 1:]))
    slopes = velocities.clamped(slopes - points * dot(slopes, points), before, after)
    return Cubic(keys.widths, points, slopes[:, :-1], slopes[:, 1:])
