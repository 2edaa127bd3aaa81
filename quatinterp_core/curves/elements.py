"""The integral of the squared angular acceleration over one Hermite interval, by 4-point Gauss quadrature.

Derivatives come from complex steps, which are exact to rounding. Fine meshes need that: the condition number grows
with the fourth power of the number of intervals.
"""

from __future__ import annotations

import numpy as np

from ..algebra import polar
from ..algebra.checks import Array
from ..algebra.planar import conjugate, cross, dot, product, pure

_STEP = 1e-40
_BLOCK = 96  # intervals at a time, to stay in cache
_U = 0.5 + 0.5 * np.array([-0.8611363115940526, -0.3399810435848563, 0.3399810435848563, 0.8611363115940526])
_WEIGHTS = 0.5 * np.array([0.3478548451374538, 0.6521451548625461, 0.6521451548625461, 0.3478548451374538])
# [derivative][rise, first slope, second slope][Gauss point]
_BASIS = np.array(
    [
        [3 * _U**2 - 2 * _U**3, _U**3 - 2 * _U**2 + _U, _U**3 - _U**2],
        [6 * _U - 6 * _U**2, 3 * _U**2 - 4 * _U + 1, 3 * _U**2 - 2 * _U],
        [6 - 12 * _U, 6 * _U - 4, 6 * _U - 2],
    ]
)


def _stepped(state: list[Array], step: complex) -> list[Array]:
    """The state moved by `step` along each of its 12 directions, on a new axis after the components."""
    moves = step * np.eye(12).reshape(4, 3, 12, *(1,) * (state[0].ndim - 1))
    q0, w0, q1, w1 = (part[:, None] for part in state)
    return [q0 + product(q0, pure(moves[0] / 2)), w0 + moves[1], q1 + product(q1, pure(moves[2] / 2)), w1 + moves[3]]


def _symmetric(hessian: Array) -> Array:
    return (hessian + hessian.swapaxes(0, 1)).transpose(2, 0, 1) / 2


class QuaternionElement:
    """Section 4.2: the projected Hermite curve on quaternions, differentiated by equation 3.47."""

    @staticmethod
    def _motion(state: list[Array], widths: Array) -> tuple[Array, Array, Array, Array, Array, Array]:
        """In the first pose's frame and unit time: the far pose and slope, then p⁻¹, p⁻¹p', p⁻¹p'' and half of ω'."""
        q0, w0, q1, w1 = state
        far = product(conjugate(q0), q1)
        far_slope = product(far, pure(w1 * (widths / 2)))
        rise = far.copy()
        rise[0] -= 1
        terms = np.stack([rise, pure(w0 * (widths / 2)), far_slope], axis=-1)
        p, first, second = ((terms.reshape(-1, 3) @ basis).reshape(*far.shape, 4) for basis in _BASIS)
        p[0] += 1
        inverse = conjugate(p) * (1 / (p * p).sum(axis=0))
        first, second = product(inverse, first), product(inverse, second)
        return far, far_slope, inverse, first, second, second[1:] - 2 * first[0] * first[1:]

    def energy(self, state: list[Array], widths: Array) -> Array:
        residual = self._motion(state, widths)[-1]
        return 4 * (dot(residual, residual) @ _WEIGHTS) / widths**3

    def _gradient(self, state: list[Array], widths: Array) -> Array:
        """`energy`, differentiated backwards step by step. `to_x` is the gradient with respect to x."""
        far, far_slope, inverse, first, second, residual = self._motion(state, widths)
        to_residual = residual * (8 * _WEIGHTS / widths[:, None] ** 3)
        to_second = pure(to_residual)
        to_first = -2 * np.concatenate([(to_residual * first[1:]).sum(axis=0)[None], first[0] * to_residual])
        back = conjugate(inverse)
        to_first, to_second = product(back, to_first), product(back, to_second)
        to_p = -(product(to_first, conjugate(first)) + product(to_second, conjugate(second)))
        to_terms = sum(
            part.reshape(-1, 4) @ basis.T for part, basis in zip((to_p, to_first, to_second), _BASIS, strict=True)
        )
        to_far, to_slope, to_far_slope = np.moveaxis(np.reshape(to_terms, (*far.shape, 3)), -1, 0)
        to_far = to_far + product(to_far_slope, conjugate(product(conjugate(far), far_slope)))
        return np.concatenate(
            [
                product(to_far, conjugate(far))[1:] / -2,
                to_slope[1:] * (widths / 2),
                product(conjugate(far), to_far)[1:] / 2,
                product(conjugate(far), to_far_slope)[1:] * (widths / 2),
            ]
        )

    def derivatives(self, state: list[Array], widths: Array) -> tuple[Array, Array]:
        blocks = [slice(i, i + _BLOCK) for i in range(0, len(widths), _BLOCK)]
        stepped = [self._gradient(_stepped([part[:, b] for part in state], _STEP * 1j), widths[b]) for b in blocks]
        gradients = np.concatenate(stepped, axis=2)
        return gradients[:, 0].real.T, _symmetric(gradients.imag / _STEP)


class MatrixElement:
    """Section 4.1: the projected Hermite curve on 3 by 3 matrices."""

    @staticmethod
    def _matrix_and_slope(q: Array, rate: Array) -> tuple[Array, Array]:
        axes = np.eye(3).reshape(3, 3, *(1,) * (q.ndim - 1))

        def matrix(columns: list[Array]) -> Array:
            turned = [product(product(q, pure(column)), conjugate(q))[1:] / (q * q).sum(axis=0) for column in columns]
            return np.moveaxis(np.array(turned), (0, 1), (-1, -2))

        return matrix(list(axes)), matrix([cross(rate, axis) for axis in axes])

    def energy(self, state: list[Array], widths: Array) -> Array:
        near, near_slope = self._matrix_and_slope(state[0], state[1] * widths)
        far, far_slope = self._matrix_and_slope(state[2], state[3] * widths)
        terms = np.array([far - near, near_slope, far_slope])
        jet = [np.tensordot(basis.T, terms, 1) for basis in _BASIS]
        jet[0] += near
        if (np.linalg.det(jet[0].real) <= 0).any():
            return np.full(near.shape[:-2], np.inf)
        rotation, _, second = polar.orthogonal_factor(jet)
        change = rotation.swapaxes(-1, -2) @ second
        change = change - change.swapaxes(-1, -2)
        return np.tensordot(_WEIGHTS, (change * change).sum(axis=(-1, -2)), 1) / (8 * widths**3)

    def _gradient(self, state: list[Array], widths: Array) -> Array:
        return self.energy(_stepped(state, _STEP * 1j), widths).imag / _STEP

    def derivatives(self, state: list[Array], widths: Array) -> tuple[Array, Array]:
        # The gradient fixes the answer and is exact. The Hessian only steers, so central differences of it will do.
        step = 1e-5
        ahead, behind = (self._gradient(_stepped(state, sign * step), widths) for sign in (1, -1))
        return self._gradient(state, widths).T, _symmetric((ahead - behind) / (2 * step))
