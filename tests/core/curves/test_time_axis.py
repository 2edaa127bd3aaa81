"""Times and arrays as logs hold them."""

import numpy as np
import pytest

import quatinterp_core as qi
from tests.motion import Z

KEYS, TICKS = Z([0, 10, 30, 35, 60]), np.array([0, 101, 203, 299, 407])
BETWEEN, EPOCH = np.array([1, 150, 406]), 1_700_000_000_123_456_789
STAMPS = {
    "int64": (lambda ticks: ticks + EPOCH, 1),
    "uint64": (lambda ticks: (ticks + EPOCH).astype(np.uint64), 1),
    "datetime64": (lambda ticks: (ticks + EPOCH).astype("M8[ns]"), 1e9),
    "timedelta64": (lambda ticks: (ticks + 5).astype("m8[ms]"), 1e3),
}


@pytest.mark.parametrize("kind", STAMPS)
def test_stamps_lose_nothing(kind):
    stamp, per_unit = STAMPS[kind]
    times, between = stamp(TICKS), stamp(BETWEEN)
    curve, plain = qi.interpolate(times, KEYS), qi.interpolate(TICKS, KEYS)
    assert np.array_equal(curve.times, times)
    assert np.allclose(curve(between), plain(BETWEEN), atol=1e-12, rtol=0)
    assert np.allclose(curve(between[0]), plain(BETWEEN[0]), atol=1e-12, rtol=0)
    assert np.allclose(curve.angular_velocity(between), plain.angular_velocity(BETWEEN) * per_unit)
    assert np.allclose(qi.resample_many([times], [KEYS], [between])[0], plain(BETWEEN))
    fitted = qi.fit_keys(times, KEYS, 1e-3)
    assert np.isin(fitted.times, times).all()
    assert np.allclose(fitted(times), KEYS, atol=1e-3)
    points = qi.to_matrix(KEYS)[..., 0]
    assert np.allclose(qi.interpolate_directions(times, points)(times), points)
    assert np.allclose(qi.interpolate_matrices(times, qi.to_matrix(KEYS))(times), qi.to_matrix(KEYS))
    assert np.allclose(qi.to_matrix(qi.aim_curve(times, points)(times))[..., 0], points)


def test_errors_give_times_as_they_came():
    times = np.datetime64("2024-05-01T12:00:00") + np.arange(5).astype("m8[s]")
    with pytest.raises(ValueError, match="2024-05-01T12:00:05 is outside"):
        qi.interpolate(times, KEYS)(times[-1] + np.timedelta64(1, "s"))
    with pytest.raises(ValueError, match="must be datetime64"):
        qi.interpolate(times, KEYS)(0.5)
    with pytest.raises(ValueError, match="repeats the time 2024-05-01T12:00:01"):
        qi.interpolate(times[[0, 1, 1, 2, 3]], KEYS)


def test_masked_rows_are_refused():
    masked = np.ma.array(KEYS)
    masked[2, 1] = np.ma.masked
    with pytest.raises(ValueError, match=r"quats\[2\] is masked.*smooth"):
        qi.interpolate(TICKS, masked)
    with pytest.raises(ValueError, match=r"quats\[0\]\[2\] is masked"):
        qi.resample_many([TICKS], [masked], [BETWEEN])


def test_numpy_quaternion_arrays():
    typed = pytest.importorskip("quaternion").as_quat_array(KEYS)
    assert np.allclose(qi.interpolate(TICKS, typed)(TICKS), KEYS)
    assert np.allclose(qi.interpolate(TICKS, list(typed), scalar_first=False)(TICKS), np.roll(KEYS, -1, axis=1))
    assert np.allclose(qi.multiply(typed[::2], typed[1]), qi.multiply(KEYS[::2], KEYS[1]))


def test_a_curve_prints_what_it_is():
    loop = np.stack([Z([0, 10, 20, 0])] * 2, axis=1)
    assert repr(qi.interpolate(range(4), loop, cyclic=True)) == "<Curve: squad, 4 keys from 0 to 3, 2 tracks, cyclic>"
