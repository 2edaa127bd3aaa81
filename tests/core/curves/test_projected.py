"""Lagrange and Hermite, on quaternions and on matrices."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.linalg import expm

import quatinterp_core as qi
from tests.motion import Z, degrees_apart, observed_order, rotation, smooth, spaced, uneven_times, wander

DENSE = np.linspace(0, 1, 701)


def order_of(method, **options):
    def error(count):
        times = spaced(count, even=False)
        return degrees_apart(qi.interpolate(times, smooth(times), method, **options)(DENSE), smooth(DENSE)).max()

    return observed_order(error, [20, 40, 80])


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5])
def test_lagrange_has_order_n_plus_1_on_uneven_keys(n):
    assert order_of("lagrange", order=n) == pytest.approx(n + 1, abs=0.3)


def test_the_hermite_spline_has_order_4():
    assert order_of("hermite") == pytest.approx(4, abs=0.3)


def test_hermite_takes_given_velocities_with_order_4():
    def error(count):
        times = spaced(count, even=False)
        rates = (rotation(smooth(times - 1e-5)).inv() * rotation(smooth(times + 1e-5))).as_rotvec() / 2e-5
        curve = qi.interpolate(times, smooth(times), "hermite", angular_velocities=rates)
        np.testing.assert_allclose(curve.angular_velocity(times), rates, atol=1e-11)
        return degrees_apart(curve(DENSE), smooth(DENSE)).max()

    assert observed_order(error, [10, 20, 40]) == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize("count", [2, 3, 4, 5, 24, 25, 203])
def test_the_hermite_spline_is_scipys_cubic_spline_normalised(rng, count):
    times, quats = uneven_times(rng, count, 4), qi.fix_flips(wander(rng, count, 0.2))
    t = np.linspace(times[0], times[-1], 999)
    assert degrees_apart(qi.interpolate(times, quats, "hermite")(t), CubicSpline(times, quats)(t)).max() < 1e-9


def test_the_cyclic_hermite_spline_is_scipys_periodic_one(rng):
    times, quats = uneven_times(rng, 7), qi.from_rotvec(rng.normal(0, 0.4, (7, 3)))
    quats[-1] = quats[0]
    t, theirs = np.linspace(-10, 30, 500), CubicSpline(times, quats, bc_type="periodic")
    assert degrees_apart(qi.interpolate(times, quats, "hermite", cyclic=True)(t), theirs(t)).max() < 1e-9


def test_an_undefined_projection_is_refused():
    # The cubic's bulge cancels its chord's middle, so it passes through zero.
    curve = qi.interpolate([0, 1], [[1, 0, 0, 0], [0, 0, 0, 1]], "hermite", angular_velocities=[[0, 0, -8]] * 2)
    with pytest.raises(ValueError, match=r"undefined at t = 0\.5"):
        curve([0.2, 0.5])
    with pytest.raises(ValueError, match=r"undefined at t = 0\.5"):
        qi.interpolate_matrices([0, 1], qi.to_matrix(Z([0, 180])), "lagrange")(0.5)


def motion_in(n):
    a, b = (m - m.T for m in np.random.default_rng(n).normal(0, 0.35, (2, n, n)))
    return lambda times: np.array([expm(a * np.sin(2 * t) + b * np.cos(t)) for t in times])


@pytest.mark.parametrize("n", [3, 4, 5])
@pytest.mark.parametrize(
    ("method", "order", "expected"), [("hermite", None, 4), ("lagrange", 2, 3), ("lagrange", 4, 5)]
)
def test_orders_in_so_n(n, method, order, expected):
    motion = motion_in(n)
    true = motion(DENSE)

    def error(count):
        times = spaced(count, even=False)
        return np.abs(qi.interpolate_matrices(times, motion(times), method, order=order)(DENSE) - true).max()

    assert observed_order(error, [20, 40, 80]) == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("method", ["hermite", "lagrange"])
def test_matrix_curves_are_rotations_with_the_right_derivatives(method):
    times, t, h = np.arange(8) / 4, np.array([0.1, 0.6, 1.3]), 1e-5
    curve = qi.interpolate_matrices(times, motion_in(4)(times), method, extrapolate="linear")
    np.testing.assert_allclose(curve(t) @ curve(t).swapaxes(1, 2), [np.eye(4)] * 3, atol=1e-14)
    for value, derivative in (
        (curve, curve.velocity),
        (curve.velocity, curve.acceleration),
        (curve.angular_velocity, curve.angular_acceleration),
    ):
        np.testing.assert_allclose(derivative(t), (value(t + h) - value(t - h)) / (2 * h), atol=1e-7)
    np.testing.assert_allclose(curve(2.75), curve(1.75) @ expm(curve.angular_velocity(1.75)), atol=1e-12)


def test_matrix_hermite_takes_velocities_loops_and_holds(rng):
    times = np.arange(5.0)
    matrices = motion_in(4)([0, 0.2, 0.2, 0.5, 0])
    spins = rng.normal(0, 0.1, (5, 4, 4))
    spins -= spins.swapaxes(1, 2).copy()
    given = qi.interpolate_matrices(times, matrices, angular_velocities=spins)
    np.testing.assert_allclose(given.angular_velocity(times), spins, atol=1e-12)
    loop = qi.interpolate_matrices(times, matrices, cyclic=True)
    np.testing.assert_allclose(loop.velocity(4 - 1e-9), loop.velocity(0), atol=1e-7)
    for method in ("hermite", "lagrange"):
        held = qi.interpolate_matrices(times, matrices, method, clamp=True)
        np.testing.assert_allclose(held([1.3, 1.7]), matrices[[1, 1]], atol=1e-14)
    with pytest.raises(ValueError, match="not skew-symmetric"):
        qi.interpolate_matrices(times, matrices, angular_velocities=matrices)
