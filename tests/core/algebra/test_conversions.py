import numpy as np
import pytest
from hypothesis import given
from scipy.linalg import expm, polar
from scipy.spatial.transform import Rotation

import quatinterp_core as qi
from tests.motion import ORDERS, Z, degrees_apart, random_quats, random_signs, rotation, seeds, wander, wxyz


def in_order(angles, order):
    return np.asarray(angles)[..., ["XYZ".index(axis) for axis in order]]


def test_matrices_and_rotation_vectors_agree_with_scipy(rng):
    half_turns = random_quats(rng, 20) * [0, 1, 1, 1]
    quats = np.vstack([random_quats(rng, 200), np.eye(4), half_turns])
    theirs = rotation(quats)
    np.testing.assert_allclose(qi.to_matrix(quats), theirs.as_matrix(), atol=2e-15)
    np.testing.assert_allclose(qi.to_rotvec(quats[:200]), theirs[:200].as_rotvec(), atol=1e-14)
    assert degrees_apart(qi.from_matrix(theirs.as_matrix()), quats).max() < 1e-12
    assert degrees_apart(qi.from_rotvec(theirs.as_rotvec()), quats).max() < 1e-12


@pytest.mark.parametrize("order", ORDERS)
def test_euler_angles_agree_with_scipy(rng, order):
    angles = rng.uniform(-7, 7, (200, 3))
    theirs = Rotation.from_euler(order.lower(), in_order(angles, order))
    assert degrees_apart(qi.from_euler(angles, order), wxyz(theirs)).max() < 1e-12
    np.testing.assert_allclose(
        in_order(qi.to_euler(wxyz(theirs), order), order), theirs.as_euler(order.lower()), atol=1e-11
    )


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("short_by", [0, 1e-15, 1e-12, 1e-8, 1e-4])
def test_the_pose_is_exact_at_gimbal_lock(rng, order, short_by):
    angles = rng.uniform(-3, 3, (50, 3))
    angles[:, "XYZ".index(order[1])] = (np.pi / 2 - short_by) * rng.choice([-1, 1], 50)
    quats = qi.from_euler(angles, order)
    assert degrees_apart(qi.from_euler(qi.to_euler(quats, order), order), quats).max() < 1e-12


def test_tiny_euler_angles_keep_their_digits():
    angles = np.array([1e-20, -3e-20, 2e-20])
    np.testing.assert_allclose(qi.to_euler(qi.from_euler(angles)), angles, rtol=1e-14)


@pytest.mark.parametrize("order", ORDERS)
@given(rng=seeds)
def test_fix_euler_keeps_poses_and_is_idempotent(rng, order):
    angles = qi.to_euler(wander(rng, 30, 0.3), order) + 2 * np.pi * rng.integers(-2, 3, (30, 3))
    fixed = qi.fix_euler(angles, order)
    theirs = [wxyz(Rotation.from_euler(order.lower(), in_order(a, order))) for a in (angles, fixed)]
    assert degrees_apart(*theirs).max() < 1e-10
    assert np.array_equal(fixed[0], angles[0])
    assert np.abs(np.diff(fixed, axis=0)).max() <= np.pi + 1e-3
    assert np.array_equal(qi.fix_euler(fixed, order), fixed)


def test_fix_euler_recovers_a_tumble_through_the_pole_in_every_track():
    true = np.radians(np.stack([np.full(80, 10.0), np.linspace(0, 400, 80), np.full(80, -20.0)], axis=-1))
    baked = qi.to_euler(qi.from_euler(true))
    np.testing.assert_allclose(qi.fix_euler(np.stack([baked, baked], axis=1))[:, 1], true, atol=1e-9)


def test_the_mean_agrees_with_scipy_whatever_the_signs(rng):
    quats, weights = wander(rng, 6), rng.uniform(0.1, 1, 6)
    theirs = rotation(quats).mean(weights)
    assert degrees_apart(qi.mean(random_signs(rng, quats), weights), wxyz(theirs)) < 1e-10
    np.testing.assert_allclose(qi.mean_matrix(qi.to_matrix(quats), weights), theirs.as_matrix(), atol=1e-12)


def test_the_mean_in_five_dimensions_is_the_polar_factor_of_the_sum(rng):
    matrices = np.array([expm(a - a.T) for a in rng.normal(0, 0.15, (3, 5, 5))])
    weights = np.array([0.2, 0.5, 0.3])
    np.testing.assert_allclose(
        qi.mean_matrix(matrices, weights), polar(np.tensordot(weights, matrices, 1))[0], 0, 1e-13
    )
    np.testing.assert_allclose(qi.mean_matrix(matrices, [0, 1, 0]), matrices[1], atol=1e-14)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qi.from_matrix(2 * np.eye(3)), "not orthogonal"),
        (lambda: qi.from_matrix([np.eye(3), -np.eye(3)]), r"matrix\[1\] is a reflection"),
        (lambda: qi.from_euler([0, 0, 0], "XYX"), "order is 'XYX'"),
        (lambda: qi.mean(Z([0, 180])), "undefined"),
        (lambda: qi.mean_matrix(qi.to_matrix(Z([0, 180]))), "undefined"),
        (lambda: qi.mean(Z([0, 10]), [1, 2, 3]), "weights has shape"),
        (lambda: qi.mean(Z([0, 10]), [0, 0]), "more than zero"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
