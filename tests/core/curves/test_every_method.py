"""What holds for each row of the method table."""

import numpy as np
import pytest
from hypothesis import given, settings

import quatinterp_core as qi
from quatinterp_core.curves import methods
from tests.motion import (
    METHODS,
    Z,
    about_z,
    degrees_apart,
    random_quats,
    random_signs,
    rotation,
    seeds,
    uneven_times,
    wander,
    wxyz,
)

pytestmark = pytest.mark.parametrize("method", methods.METHODS)


def limit(method):
    """In degrees. A minimum is only found to the square root of the rounding error."""
    return 1e-4 if method == "min_acceleration" else 1e-9


def keys(rng, count=None):
    count = count or int(rng.integers(2, 10))
    times = uneven_times(rng, count) if rng.random() < 0.5 else np.arange(float(count))
    return times, wander(rng, count), np.linspace(times[0], times[-1], 37)


def test_the_other_tests_know_it(method):
    assert method in METHODS


@settings(max_examples=20)
@given(rng=seeds)
def test_it_passes_through_its_keys_whatever_their_signs_and_lengths(method, rng):
    (times, quats, t), clamp = keys(rng), bool(rng.integers(2))
    curve = qi.interpolate(times, quats, method, clamp=clamp)
    assert degrees_apart(curve(times), quats).max() < 1e-9
    np.testing.assert_allclose(np.linalg.norm(curve(t), axis=-1), 1, atol=1e-14)
    respelled = random_signs(rng, quats) * rng.uniform(0.1, 10, (len(times), 1))
    assert degrees_apart(qi.interpolate(times, respelled, method, clamp=clamp)(t), curve(t)).max() < limit(method)


@settings(max_examples=20)
@given(rng=seeds)
def test_it_commutes_with_a_fixed_rotation_on_either_side(method, rng):
    (times, quats, t), clamp = keys(rng), bool(rng.integers(2))
    left, right = rotation(random_quats(rng)), rotation(random_quats(rng))
    turned = qi.interpolate(times, wxyz(left * rotation(quats) * right), method, clamp=clamp)(t)
    plain = qi.interpolate(times, quats, method, clamp=clamp)(t)
    assert degrees_apart(turned, wxyz(left * rotation(plain) * right)).max() < limit(method)


@pytest.mark.parametrize("clamp", [False, True])
@pytest.mark.parametrize("even", [False, True])
def test_derivatives_match_finite_differences(method, rng, clamp, even):
    times = np.arange(8.0) if even else uneven_times(rng, 8)
    curve, h = qi.interpolate(times, wander(rng, 8), method, clamp=clamp), 1e-5
    t = times[:-1] + 0.41 * np.diff(times)
    turn = (rotation(curve(t - h)).inv() * rotation(curve(t + h))).as_rotvec()
    np.testing.assert_allclose(curve.angular_velocity(t), turn / (2 * h), atol=1e-8)
    change = curve.angular_velocity(t + h) - curve.angular_velocity(t - h)
    np.testing.assert_allclose(curve.angular_acceleration(t), change / (2 * h), atol=1e-7)


def test_a_skeleton_in_one_call_equals_its_tracks_one_by_one(method, rng):
    times = uneven_times(rng, 9)
    quats = np.stack([wander(rng, 9) for _ in range(6)], axis=1).reshape(9, 2, 3, 4)
    t = rng.uniform(times[0], times[-1], (700, 5))
    given_ = quats.copy()
    curve = qi.interpolate(times, quats, method)
    assert curve(t).shape == (700, 5, 2, 3, 4)
    assert curve.angular_velocity(times[1]).shape == (2, 3, 3)
    assert curve([]).shape == (0, 2, 3, 4)
    np.testing.assert_allclose(curve(t)[:, :, 1, 2], qi.interpolate(times, quats[:, 1, 2], method)(t), atol=1e-12)
    assert np.array_equal(quats, given_)


@pytest.mark.parametrize("clamp", [False, True])
def test_resample_many_equals_a_call_for_each_track(method, rng, clamp):
    times = [uneven_times(rng, n) if n % 2 else np.arange(float(n)) for n in (1, 2, 3, 9, 4, 2, 20, 5, 1, 3)]
    quats = [random_signs(rng, wander(rng, len(t))) for t in times]
    quats[3][5] = quats[3][4]
    samples = [np.linspace(t[0], t[-1], 3 * i) for i, t in enumerate(times)]
    for found, t, q, s in zip(
        qi.resample_many(times, quats, samples, method, clamp=clamp), times, quats, samples, strict=True
    ):
        np.testing.assert_allclose(found, qi.interpolate(t, q, method, clamp=clamp)(s), atol=1e-11)


def test_too_few_keys_fall_back_down_to_one(method):
    order = 8 if methods.METHODS[method].orders else None
    single = qi.interpolate([3], [Z(40)], method, order=order)
    np.testing.assert_allclose(single([-5, 3, 9]), Z([40, 40, 40]), atol=1e-15)
    assert not single.angular_velocity(3).any()
    assert about_z(qi.interpolate([0, 2], Z([0, 40]), method, order=order)(1)) == pytest.approx(20)
    assert about_z(qi.interpolate([0, 1, 2], Z([0, 20, 40]), method, order=order)(0.5)) == pytest.approx(10, abs=0.1)


@pytest.mark.parametrize("last", [0, 360])
def test_a_loop_is_the_middle_of_its_keys_repeated(method, rng, last):
    times = np.array([0, 1, 2.5, 3.5, 5, 6])
    quats = qi.multiply(qi.from_rotvec(rng.normal(0, 0.2, (6, 3))), Z(np.linspace(0, last, 6)))
    quats[-1] = quats[0]
    loop, t = qi.interpolate(times, quats, method, cyclic=True), np.linspace(-9, 15, 241)
    laps = np.arange(-9, 10)[:, None]
    long = qi.interpolate((times[:-1] + 6 * laps).ravel(), np.tile(quats[:-1], (19, 1)), method)
    # The two minima are found on meshes that differ near the seam.
    assert degrees_apart(loop(t), long(t)).max() < (1e-3 if method == "min_acceleration" else 1e-9)
    assert (np.sum(loop(t[1:]) * loop(t[:-1]), axis=-1) > 0.9).all()


def test_case_9_a_hold_is_exactly_still_with_clamp(method):
    curve, t = qi.interpolate([0, 1, 2], Z([0, 0, 90]), method, clamp=True), np.linspace(0, 0.999, 21)
    assert np.abs(about_z(curve(t))).max() == 0
    assert not curve.angular_velocity(t).any()


def test_case_20_a_rounding_error_past_the_end_is_the_end(method):
    curve = qi.interpolate([0, 0.1, 0.3], Z([0, 10, 50]), method)
    assert about_z(curve(0.1 + 0.2)) == pytest.approx(50)
    assert about_z(curve(np.float32(0.3))) == pytest.approx(50)
    with pytest.raises(ValueError, match=r"t\[1\] = 0.31 is outside the keys"):
        curve([0.2, 0.31])


def test_extrapolation_holds_or_keeps_turning(method, rng):
    times, quats = np.arange(5.0), wander(rng, 5)
    held = qi.interpolate(times, quats, method, extrapolate="hold")
    assert degrees_apart(held([-3, 9]), quats[[0, -1]]).max() < 1e-9
    assert not held.angular_velocity([-3, 9]).any()
    onward = qi.interpolate(times, quats, method, extrapolate="linear")
    for end, far in ((0, -2), (4, 7)):
        rate = onward.angular_velocity(end)
        assert degrees_apart(onward(far), qi.multiply(quats[end], qi.from_rotvec(rate * (far - end)))) < 1e-9
        np.testing.assert_allclose(onward.angular_velocity(far), rate, atol=1e-12)
        np.testing.assert_allclose(onward.angular_acceleration(far), 0, atol=1e-12)
