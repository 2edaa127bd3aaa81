"""Curves in SO(n): polynomials through the entries, projected by polar decomposition (Gawlik and Leok, 3.1)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import isqrt

import numpy as np

from ..algebra import planar, polar
from ..algebra.checks import Array, Like, locate, one_for_each_time, real_array
from ..algebra.conversions import rotation_matrices
from . import hermite, lagrange, velocities
from .curve import BaseCurve, is_single, labelled
from .keys import Jet, Keys, Spline
from .methods import choose
from .rotations import ONE_RUN
from .time_axis import read_times


def _square(rows: Array) -> Array:
    """`(n * n, ...)` as `(..., n, n)`."""
    n = isqrt(len(rows))
    return planar.join(rows).reshape(*rows.shape[1:], n, n)


def flatten(matrices: Array) -> Array:
    """`(keys, ..., n, n)` as `(n * n, keys, tracks)`."""
    return planar.split(matrices.reshape(len(matrices), -1, matrices.shape[-1] ** 2)).copy()


def _skew(matrices: Array) -> Array:
    return (matrices - matrices.swapaxes(-1, -2)) / 2


def _body(jet: Jet, derivative: int) -> Array:
    return _skew(_square(jet[0]).swapaxes(-1, -2) @ _square(jet[derivative]))


class MatrixCurve(BaseCurve):
    """A curve of rotation matrices. Results have the shape of `t`, then the track axes, then `(n, n)`."""

    def __init__(self, keys: Keys, tracks: tuple[int, ...], build: Callable[[Keys], Spline], **options: Like) -> None:
        super().__init__(keys, tracks, build, **options)
        self._size = isqrt(len(keys.points))

    def _project(self, jet: Jet, t: Array) -> Jet:
        matrices = [_square(part) for part in jet]
        self._refuse_undefined(polar.undefined(matrices[0]), t)
        return [flatten(part) for part in polar.orthogonal_factor(matrices)]

    def _coast(self, jet: Jet, duration: Array) -> Jet:
        spin = _body(jet, 1)
        speeds, planes = np.linalg.eigh(1j * spin)
        turn = (planes * np.exp(-1j * speeds * duration[..., None])[..., None, :]) @ planes.conj().swapaxes(-1, -2)
        rotation = _square(jet[0]) @ turn.real
        return [flatten(part) for part in (rotation, rotation @ spin, rotation @ spin @ spin)]

    def _matrices(self, t: Like, pick: Callable[[Jet], Array], derivatives: bool) -> Array:
        rows = self._evaluate(t, self._size**2, pick, derivatives)
        return rows.reshape(*rows.shape[:-1], self._size, self._size)

    def __call__(self, t: Like) -> Array:
        """The rotation matrices R at the times `t`."""
        return self._matrices(t, lambda jet: jet[0], False)

    def velocity(self, t: Like) -> Array:
        """The first derivative of R."""
        return self._matrices(t, lambda jet: jet[1], True)

    def acceleration(self, t: Like) -> Array:
        """The second derivative of R."""
        return self._matrices(t, lambda jet: jet[2], True)

    def angular_velocity(self, t: Like) -> Array:
        """The skew-symmetric matrix RᵀR', in the body frame."""
        return self._matrices(t, lambda jet: flatten(_body(jet, 1)), True)

    def angular_acceleration(self, t: Like) -> Array:
        """The derivative of `angular_velocity`."""
        return self._matrices(t, lambda jet: flatten(_body(jet, 2)), True)


def _hermite(keys: Keys) -> Spline:
    if keys.clamp:
        secant = np.diff(keys.points, axis=1) / keys.widths[:, None]
        slopes = hermite.spline_slopes(keys) if keys.slopes is None else keys.slopes
        # Compare directions in each key's tangent space, where steady turning has no corner.
        slopes, before, after = (
            flatten(_square(keys.points) @ _body([keys.points, part], 1))
            for part in (slopes, *velocities.at_keys(keys, secant, secant))
        )
        keys = replace(keys, slopes=velocities.clamped(slopes, before, after))
    return hermite.unclamped(keys)


def interpolate_matrices(
    times: Like,
    matrices: Like,
    method: str = "hermite",
    *,
    order: int | None = None,
    cyclic: bool = False,
    clamp: bool = False,
    extrapolate: str = "raise",
    angular_velocities: Like = None,
) -> MatrixCurve:
    """A curve through `(keys, ..., n, n)` rotation matrices in any dimension, by "hermite" or "lagrange".

    `angular_velocities`, for "hermite", are skew-symmetric matrices RᵀR' of the same shape. The other arguments are
    those of `interpolate`. Evaluating raises `ValueError` where the polynomial's determinant is not positive.
    """
    row, order = choose(method, order, ("hermite", "lagrange"))
    single = is_single(times)
    axis, times = read_times("times", times)
    matrices = rotation_matrices("matrices", real_array("matrices", matrices))
    one_for_each_time("matrices", matrices, len(times), 2)
    slopes = None
    if angular_velocities is not None:
        spins = real_array("angular_velocities", angular_velocities)
        if method != "hermite" or spins.shape != matrices.shape:
            raise ValueError(f"angular_velocities needs method 'hermite' and the shape of matrices, {matrices.shape}")
        lopsided = np.abs(spins - _skew(spins)).max(axis=(-1, -2)) > 1e-6 * np.abs(spins).max(initial=0)
        if lopsided.any():
            raise ValueError(f"{locate('angular_velocities', lopsided)} is not skew-symmetric: pass RᵀR'")
        slopes = flatten(matrices @ spins)
    keys = Keys(times, flatten(matrices), ONE_RUN, order, clamp, cyclic, slopes)
    build = _hermite if method == "hermite" else lagrange.build
    curve = MatrixCurve(keys, matrices.shape[1:-2], build, reach=row.reach, extrapolate=extrapolate, single=single)
    return labelled(curve, axis, method)
