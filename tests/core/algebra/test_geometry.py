import numpy as np
import pytest
import quaternion
from hypothesis import given
from scipy.spatial.transform import Slerp

import quatinterp_core as qi
from tests.motion import Z, about_z, degrees_apart, random_quats, random_signs, rotation, seeds, wander, wxyz


def test_arithmetic_agrees_with_numpy_quaternion(rng):
    a, b = rng.normal(size=(2, 50, 4))
    p, q = quaternion.from_float_array(a), quaternion.from_float_array(b)
    for ours, theirs in (
        (qi.multiply(a, b), p * q),
        (qi.conjugate(a), p.conjugate()),
        (qi.inverse(a), 1 / p),
        (qi.normalize(a), p / np.abs(p)),
        (qi.exp(a), np.exp(p)),
        (qi.log(a), np.log(p)),
        (qi.power(a, 0.3), p**0.3),
    ):
        np.testing.assert_allclose(ours, quaternion.as_float_array(theirs), atol=1e-13)


def test_rotate_agrees_with_scipy_and_broadcasts(rng):
    quats, vectors = random_quats(rng, 20), rng.normal(size=(20, 3))
    np.testing.assert_allclose(qi.rotate(3 * quats, vectors), rotation(quats).apply(vectors), atol=1e-14)
    assert qi.rotate(quats[:, None], vectors[:5]).shape == (20, 5, 3)


def test_slerp_agrees_with_scipy(rng):
    t = np.linspace(0, 1, 11)
    for a, b in random_quats(rng, 30, 2):
        assert degrees_apart(qi.slerp(a, b, t), wxyz(Slerp([0, 1], rotation([a, b]))(t))).max() < 1e-11


def test_slerp_between_equal_poses_and_across_half_a_turn():
    np.testing.assert_allclose(qi.slerp(Z(20), -Z(20), 0.3), Z(20))
    assert about_z(qi.slerp([1, 0, 0, 0], [-1e-8, 0, 0, 1], 0.5)) == pytest.approx(90)
    assert about_z(qi.slerp([1, 0, 0, 0], [1e-8, 0, 0, -1], 0.5)) == pytest.approx(-90)


@pytest.mark.parametrize("angle", [1e-150, 1e-15, 1e-8, 1.0, np.pi - 1e-9, np.pi])
def test_angles_keep_their_digits_when_tiny_and_at_half_a_turn(angle):
    q = np.array([np.cos(angle / 2), 0, np.sin(angle / 2), 0])
    assert qi.angle_between([1, 0, 0, 0], -q) == pytest.approx(angle, rel=1e-14, abs=0)
    assert 2 * qi.log(q)[2] == pytest.approx(angle, rel=1e-14, abs=0)
    assert qi.to_rotvec(q)[1] == pytest.approx(angle, rel=1e-14, abs=0)
    np.testing.assert_allclose(qi.from_rotvec([0, angle, 0]), q, rtol=1e-14)


def test_the_logarithm_of_minus_one_leads_back_to_it():
    np.testing.assert_allclose(qi.exp(qi.log([-1, 0, 0, 0])), [-1, 0, 0, 0], atol=1e-15)


@given(seeds)
def test_fix_flips_keeps_poses_lengths_and_the_first_sign(rng):
    quats = random_signs(rng, np.stack([wander(rng, 12, 1.0) for _ in range(3)], axis=1)) * rng.uniform(0.5, 2)
    given_ = quats.copy()
    fixed = qi.fix_flips(quats)
    assert np.array_equal(quats, given_)
    assert np.array_equal(np.abs(fixed), np.abs(quats))
    assert np.array_equal(fixed[0], quats[0])
    assert (np.sum(fixed[1:] * fixed[:-1], axis=-1) > 0).all()
    assert np.array_equal(qi.fix_flips(fixed), fixed)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qi.normalize([[1, 0, 0, 0], [0, 0, 0, 0]]), r"q\[1\] is a zero quaternion"),
        (lambda: qi.inverse([0, 0, 0, 0]), "q is a zero quaternion"),
        (lambda: qi.multiply([1, 0, 0, 0], [[1, 0, 0, 0], [np.nan, 0, 0, 0]]), r"b\[1\] is NaN"),
        (lambda: qi.multiply(np.ones((2, 4)), np.ones((3, 4))), "do not broadcast"),
        (lambda: qi.norm([1, 0, 0]), r"q must have shape \(\.\.\., 4\)"),
        (lambda: qi.norm("wxyz"), "real numbers"),
        (lambda: qi.norm([1j, 0, 0, 0]), "real numbers"),
        (lambda: qi.rotate([1, 0, 0, 0], [1, 0]), "v must have shape"),
        (lambda: qi.fix_flips([1, 0, 0, 0]), "time on axis 0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
