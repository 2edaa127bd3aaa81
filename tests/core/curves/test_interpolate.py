"""The arguments of `interpolate` and `resample_many`."""

import numpy as np
import pytest

import quatinterp_core as qi
from tests.motion import Z, degrees_apart, rotation, uneven_times, wander

KEYS = Z([0, 10, 30])


def test_it_takes_a_scipy_rotation_and_scalar_last_arrays(rng):
    times, quats = np.arange(5), wander(rng, 5)
    plain = qi.interpolate(times, quats)(2.5)
    assert degrees_apart(qi.interpolate(times, rotation(quats))(2.5), plain) < 1e-12
    last = qi.interpolate(times, np.roll(quats, -1, axis=-1), scalar_first=False)
    np.testing.assert_allclose(np.roll(last(2.5), 1), plain, atol=1e-15)


def test_a_curve_keeps_no_link_to_its_arguments():
    times, quats = np.arange(3.0), KEYS.copy()
    curve = qi.interpolate(times, quats, "lagrange")
    before = curve(0.5)
    times *= 2
    quats[:] = 1
    assert np.array_equal(curve(0.5), before)


def test_keys_of_extreme_length_are_normalised():
    assert degrees_apart(qi.interpolate([0, 1, 2], KEYS * [[1e-300], [1e300], [1]])([0, 1, 2]), KEYS).max() < 1e-12


@pytest.mark.parametrize(
    ("times", "quats", "options", "message"),
    [
        ([0, 1, 2], KEYS * [[1], [np.nan], [1]], {}, r"quats\[1\] is NaN"),
        ([0, 1, 2], KEYS * [[1], [1], [0]], {}, r"quats\[2\] is a zero quaternion"),
        ([0, np.inf, 2], KEYS, {}, r"times\[1\] is NaN or infinite"),
        ([0, 2, 1], KEYS, {}, r"times\[2\] = 1 comes after 2: sort"),
        ([0, 1, 1], KEYS, {}, r"times\[2\] repeats"),
        ([], np.zeros((0, 4)), {}, "at least one key"),
        ([0, 1], KEYS, {}, "there are 2 times"),
        ([0, 1, 2], KEYS[:, :3], {}, r"shape \(\.\.\., 4\)"),
        ([0, 1, 2], KEYS, {"method": "cubic"}, "method is 'cubic': use one of slerp"),
        ([0, 1, 2], KEYS, {"order": 3}, "takes no order"),
        ([0, 1, 2], KEYS, {"method": "sider", "order": 9}, "from 2 to 8"),
        ([0, 1, 2], KEYS, {"method": "lagrange", "order": 2.5}, "whole number"),
        ([0, 1, 2], KEYS, {"extrapolate": "wrap"}, "extrapolate is 'wrap'"),
        ([0, 1, 2], KEYS, {"cyclic": True}, "last key to repeat the first"),
        ([0, 1, 2], KEYS, {"angular_velocities": np.zeros((3, 3))}, "takes no angular_velocities"),
        ([0, 1, 2], KEYS, {"method": "hermite", "angular_velocities": np.zeros((2, 3))}, "one for each key"),
    ],
)
def test_bad_input_is_named(times, quats, options, message):
    with pytest.raises(ValueError, match=message):
        qi.interpolate(times, quats, **options)


@pytest.mark.parametrize(
    ("times", "quats", "samples", "message"),
    [
        ([[0, 1, 2]] * 2, [KEYS], [[0]], "hold 2, 1 and 1 tracks"),
        ([[0, 1, 2], [0, 2, 1]], [KEYS] * 2, [[0]] * 2, r"times\[1\]\[2\]"),
        ([[0, 1, 2]] * 2, [KEYS, 0 * KEYS], [[0]] * 2, r"quats\[1\]\[0\] is a zero"),
        ([[0, 1, 2]] * 2, [KEYS] * 2, [[0], [3]], r"samples\[1\] has 3"),
    ],
)
def test_resample_many_names_the_bad_track(times, quats, samples, message):
    with pytest.raises(ValueError, match=message):
        qi.resample_many(times, quats, samples)


@pytest.mark.parametrize("method", ["slerp", "squad", "sider", "hermite"])
@pytest.mark.parametrize("clamp", [False, True])
def test_the_size_of_the_blocks_changes_nothing(rng, monkeypatch, method, clamp):
    times, quats = uneven_times(rng, 40), np.stack([wander(rng, 40) for _ in range(3)], axis=1)
    t = rng.permutation(np.append(times, np.linspace(times[0], times[-1], 200)))
    whole = qi.interpolate(times, quats, method, clamp=clamp).angular_velocity(t)
    for name, size in (("algebra.planar._BLOCK", 20), ("curves.curve.BLOCK", 16), ("curves.curve._SEARCH_BLOCK", 7)):
        monkeypatch.setattr(f"quatinterp_core.{name}", size)
    np.testing.assert_allclose(qi.interpolate(times, quats, method, clamp=clamp).angular_velocity(t), whole, atol=1e-11)
