import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicHermiteSpline

import quatinterp_core as qi
from tests.motion import Z, about_z, degrees_apart, random_signs, seeds, smooth, uneven_times, wander


def played(fitted, t):
    """The keys as plain data, through SciPy's cubics."""
    segment = fitted.times[1:-1].searchsorted(t, "right")
    result = np.empty((len(t), 4))
    for i in range(len(fitted) - 1):
        slopes = [fitted.out_slopes[i], fitted.in_slopes[i + 1]]
        result[segment == i] = CubicHermiteSpline(fitted.times[i : i + 2], fitted.quats[i : i + 2], slopes)(
            t[segment == i]
        )
    return result


@given(seeds, st.floats(0.01, 20), st.sampled_from([0, 0.002, 0.05, 1.0]), st.integers(2, 120))
def test_the_tolerance_holds_at_every_sample_and_twice_it_between(rng, tolerance, noise, count):
    times = uneven_times(rng, count, rng.choice([1, 5]))
    quats = qi.multiply(smooth(times / rng.uniform(5, 80)), qi.from_rotvec(rng.normal(0, noise, (count, 3))))
    fitted = qi.fit_keys(times, random_signs(rng, quats), np.radians(tolerance))
    errors = degrees_apart(played(fitted, times), quats)
    assert errors.max() <= tolerance
    assert np.degrees(fitted.max_error) == pytest.approx(errors.max(), abs=1e-9)
    assert len(fitted) <= count
    assert np.isin(fitted.times, times).all()
    middles = (times[:-1] + times[1:]) / 2
    assert degrees_apart(fitted(middles), qi.slerp(quats[:-1], quats[1:], 0.5)).max() <= 2 * tolerance


def test_smooth_motion_takes_few_keys_with_smooth_handles():
    times = np.arange(600.0)
    fitted = qi.fit_keys(times, smooth(times / 100), np.radians(0.2))
    assert len(fitted) <= 12
    assert np.isclose(fitted.in_slopes, fitted.out_slopes, atol=1e-12).all(axis=1)[1:-1].any()


def test_a_still_track_collapses_to_its_ends():
    assert qi.fit_keys(np.arange(50), np.tile(Z(33), (50, 1)), 1e-4).times.tolist() == [0, 49]
    assert len(qi.fit_keys([4], [Z(33)], 1e-4)) == 1


def test_a_hold_stays_exactly_still():
    t = np.arange(90.0)
    fitted = qi.fit_keys(t, Z(np.interp(t, [0, 30, 60, 89], [0, 40, 40, 0])), np.radians(3))
    np.testing.assert_allclose(about_z(fitted(np.linspace(30, 60, 121))), 40, atol=1e-10)


def test_case_16_a_whole_turn_survives():
    fitted = qi.fit_keys(np.arange(37), Z(np.arange(37) * 10), np.radians(1))
    assert len(fitted) < 6
    assert degrees_apart(fitted(np.arange(0, 36, 0.5)), Z(np.arange(0, 360, 5))).max() <= 2


def test_many_tracks_equal_each_by_itself(rng):
    times = np.arange(40.0)
    quats = np.stack([wander(rng, 40, 0.01) for _ in range(4)], axis=1).reshape(40, 2, 2, 4)
    fitted, alone = qi.fit_keys(times, quats, 0.02), qi.fit_keys(times, quats[:, 1, 0], 0.02)
    assert len(fitted) == 4
    assert np.array_equal(fitted[2].times, alone.times)
    assert degrees_apart(fitted(times), quats).max() <= np.degrees(0.02)
    np.testing.assert_allclose(fitted.angular_velocity(times)[:, 1, 0], alone.angular_velocity(times), atol=1e-9)


@pytest.mark.parametrize("tolerance", [0, -1, np.nan, "tight"])
def test_a_bad_tolerance_is_named(tolerance):
    with pytest.raises(ValueError, match="tolerance"):
        qi.fit_keys([0, 1], Z([0, 1]), tolerance)
