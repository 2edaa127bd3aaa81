"""Slerp, squad, SIDER and SENO."""

import numpy as np
import pytest
import quaternion
from hypothesis import given
from scipy.spatial.transform import Rotation, Slerp

import quatinterp_core as qi
from tests.motion import (
    Z,
    about_z,
    degrees_apart,
    observed_order,
    random_signs,
    rotation,
    seeds,
    smooth,
    spaced,
    uneven_times,
    wander,
    wxyz,
)

SPHERICAL = ("slerp", "squad", "sider", "seno")
DENSE = np.linspace(0, 1, 1501)


def order_of(method, order, even):
    def error(count):
        times = spaced(count, even)
        return degrees_apart(qi.interpolate(times, smooth(times), method, order=order)(DENSE), smooth(DENSE)).max()

    return observed_order(error, [20, 40, 80])


@pytest.mark.parametrize("method", ["sider", "seno"])
@pytest.mark.parametrize("n", [2, 3, 4, 5])
def test_the_order_is_n_plus_1_on_even_keys(method, n):
    assert order_of(method, n, even=True) == pytest.approx(n + 1, abs=0.3)


def test_sider_3_has_order_4_on_uneven_keys():
    assert order_of("sider", 3, even=False) == pytest.approx(4, abs=0.3)


def test_sider_2_is_the_papers_formula(rng):
    a, b, c = quaternion.from_float_array(qi.fix_flips(wander(rng, 3, 0.3)))

    def slerp(p, q, u):
        return p * (p.inverse() * q) ** u

    for u in (0.2, 0.4, 0.9):
        paper = slerp(slerp(a, slerp(c, b, 2), u), slerp(slerp(a, b, 2), c, u), u)
        ours = qi.interpolate([0, 0.5, 1], quaternion.as_float_array([a, b, c]), "sider", order=2)(u)
        assert degrees_apart(ours, quaternion.as_float_array(paper)) < 1e-11


def test_slerp_agrees_with_scipy(rng):
    times, quats = uneven_times(rng, 20, 9), wander(rng, 20, 1.0)
    t = np.linspace(times[0], times[-1], 500)
    assert degrees_apart(qi.interpolate(times, quats, "slerp")(t), wxyz(Slerp(times, rotation(quats))(t))).max() < 1e-11


def test_squad_equals_numpy_quaternions_on_the_inner_segments_of_even_keys(rng):
    times, quats, t = np.arange(30.0), qi.fix_flips(wander(rng, 30)), np.linspace(1, 28, 1000)
    theirs = quaternion.as_float_array(quaternion.squad(quaternion.from_float_array(quats), times, t))
    assert degrees_apart(qi.interpolate(times, quats)(t), theirs).max() < 1e-9


@given(seeds)
def test_squads_velocity_is_continuous_on_uneven_keys(rng):
    times = np.cumsum(np.exp(rng.uniform(0, 3, 9)))
    curve = qi.interpolate(times, wander(rng, 9, 0.7), clamp=bool(rng.integers(2)))
    before, after = (curve.angular_velocity(times[1:-1] + side * 1e-9) for side in (-1, 1))
    np.testing.assert_allclose(before, after, atol=1e-6)


@pytest.mark.parametrize(
    ("method", "order"), [("slerp", None), ("squad", None), *((m, n) for m in ("sider", "seno") for n in range(2, 9))]
)
def test_a_steady_spin_of_170_degrees_a_key_is_exact_with_random_signs(rng, method, order):
    def spin(t):
        return wxyz(Rotation.from_rotvec(np.radians(170) * t[:, None] * [0.6, 0, -0.8]))

    times, t = np.arange(14.0), np.linspace(0, 13, 400)
    curve = qi.interpolate(times, random_signs(rng, spin(times)), method, order=order)
    assert degrees_apart(curve(t), spin(t)).max() < 1e-9


@pytest.mark.parametrize("order", [2, 3, 4, 5])
@pytest.mark.parametrize("speed_after", [0, -1], ids=["stops", "reverses"])
def test_seno_reproduces_a_steady_turn_with_a_kink(order, speed_after):
    def turn(t):
        return Z(25 * np.minimum(t, 7) + 25 * speed_after * np.maximum(t - 7, 0))

    times, t = np.arange(15.0), np.linspace(0, 14, 561)
    assert degrees_apart(qi.interpolate(times, turn(times), "seno", order=order)(t), turn(t)).max() < 1e-8
    assert degrees_apart(qi.interpolate(times, turn(times), "sider", order=order)(t), turn(t)).max() > 1


@pytest.mark.parametrize("method", SPHERICAL)
@pytest.mark.parametrize("w", [0, 1e-8, -1e-8])
def test_case_5_half_turns_follow_the_signs_as_keyed(method, w):
    curve = qi.interpolate([0, 1, 2], [[1, 0, 0, 0], [w, 0, 0, 1], [-1, 0, 0, 0]], method)
    np.testing.assert_allclose(about_z(curve([0.5, 1.5])) % 360, [90, 270], atol=1e-5)


@pytest.mark.parametrize("method", ["squad", "hermite"])
def test_case_10_clamp_stays_between_the_keys(method):
    times, angles = np.array([0, 20, 21, 41]), np.array([0, 17, 51, 68])
    t = np.linspace(0, 41, 821)[:-1]
    found, key = about_z(qi.interpolate(times, Z(angles), method, clamp=True)(t)), times.searchsorted(t, "right") - 1
    assert ((found >= angles[key] - 1e-9) & (found <= angles[key + 1] + 1e-9)).all()


@pytest.mark.parametrize("method", ["squad", "hermite", "min_acceleration"])
def test_case_11_a_loop_has_one_velocity_at_its_seam(method):
    curve = qi.interpolate(range(5), Z([0, 30, 0, -10, 0]), method, cyclic=True)
    np.testing.assert_allclose(curve.angular_velocity(4 - 1e-9), curve.angular_velocity(0), atol=1e-7)
    assert np.degrees(curve.angular_velocity(0)[2]) > 10


@pytest.mark.parametrize("method", SPHERICAL)
@pytest.mark.parametrize("clamp", [False, True])
def test_case_12_steady_speed_on_uneven_keys(method, clamp):
    curve, t = qi.interpolate([0, 1, 5, 6], Z([0, 10, 50, 60]), method, clamp=clamp), np.linspace(0, 6, 61)
    np.testing.assert_allclose(about_z(curve(t)), 10 * t, atol=1e-10)
    np.testing.assert_allclose(np.degrees(curve.angular_velocity(t)[:, 2]), 10, atol=1e-9)
