"""Linear Euler keys that hold their tolerance however they are blended. SciPy stands for the players."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation, Slerp

from quatinterp_core.algebra.euler import ORDERS
from quatinterp_core.animation import modes
from quatinterp_core.animation.channel import BEZIER, CONSTANT, LINEAR
from quatinterp_core.animation.clip import Style
from tests.core.jobs.clips import clip, run, track

FBX = Style(linear=True, any_time=True, both_ways=True)
TOLERANCE = np.radians(0.5)
FRAMES = np.arange(61.0)
BETWEEN = np.linspace(0, 60, 1381)
NO_TURN = (1.0, 0.0, 0.0, 0.0)


def sway(seed):
    """Degrees, with a row for each frame."""
    random = np.random.default_rng(seed)
    waves = np.sin(FRAMES[:, None] * random.uniform(0.02, 0.08, 3) + random.uniform(0, 6, 3))
    return random.uniform(-170, 170, 3) + random.uniform(10, 70, 3) * waves


def rotations(order, angles):
    return Rotation.from_euler(order.lower(), angles[["XYZ".index(axis) for axis in order]].T)


def blended(times, values):
    return np.array([np.interp(BETWEEN, times, row) for row in values])


def errors(keys, wanted, order):
    """The largest angle from `wanted` with blended angles, with slerp, and with blended quaternion components."""
    poses = rotations(order, keys.values)
    quats = poses.as_quat()
    quats[1:] *= np.cumprod(np.sign(np.sum(quats[1:] * quats[:-1], axis=1)))[:, None]
    played = (
        rotations(order, blended(keys.times, keys.values)),
        Slerp(keys.times, poses)(BETWEEN),
        Rotation.from_quat(blended(keys.times, quats.T).T),
    )
    return [(own.inv() * rotations(order, wanted.play(BETWEEN))).magnitude().max() for own in played]


def reduced(given, style=FBX, **options):
    (result,), report = run("reduce", clip(given, style=style), tolerance=TOLERANCE, **options)
    return result, report


@settings(max_examples=18)
@given(st.integers(0, 999), st.sampled_from(ORDERS))
def test_a_reduction_holds_its_tolerance_in_every_player(seed, order):
    dense = track(FRAMES, sway(seed), order)
    result, report = reduced(dense)
    assert len(result.times) < 40
    assert all((channel.interpolation == LINEAR).all() for channel in result.keyed)
    assert max(errors(result, dense, order)) <= TOLERANCE
    assert not report.warnings


def test_angles_of_unknown_order_hold_it_in_all_six():
    dense = track(FRAMES, np.radians(sway(1)), modes.ANY_EULER)
    result, _ = reduced(dense)
    assert len(result.times) < 40
    assert max(max(errors(result, dense, order)) for order in ORDERS) <= TOLERANCE


def test_straight_angles_get_the_keys_that_slerp_needs():
    dense = track(FRAMES, FRAMES[:, None] * [1.5, 1, 2], "XYZ")
    assert len(reduced(dense, Style(linear=True, any_time=True))[0].times) == 2
    result, _ = reduced(dense)
    assert 2 < len(result.times) < 15
    assert max(errors(result, dense, "XYZ")) <= TOLERANCE


def test_a_spin_about_one_axis_keeps_its_turns_and_its_speed():
    dense = track(FRAMES, FRAMES[:, None] * [0, 0, 12], "XYZ")
    result, _ = reduced(dense.with_channels([None, None, dense.channels[2]]))
    assert result.channels[:2] == (None, None)
    assert len(result.times) <= 13
    assert max(errors(result, dense, "XYZ")) <= TOLERANCE


def test_an_object_holds_it_in_the_angles_that_blender_gives_it():
    tilt = Rotation.from_euler("x", 60, degrees=True)
    angles = FRAMES[:, None] * [0, 0, 1.0]

    def error(wrapping):
        dense = track(FRAMES, angles, "XYZ", object_wrapping=wrapping)
        result, _ = reduced(dense)
        own_angles = (tilt * rotations("XYZ", result.values)).as_euler("xyz").T
        played = rotations("XYZ", blended(result.times, own_angles))
        return (played.inv() * tilt * rotations("XYZ", dense.play(BETWEEN))).magnitude().max()

    assert error((tuple(np.roll(tilt.as_quat(), 1)), NO_TURN)) <= TOLERANCE < error(None)


def test_a_step_that_no_keys_can_hold_in_blenders_angles_is_warned_of():
    angles = np.stack([0 * FRAMES, 0 * FRAMES, 60.1 + FRAMES * 5], axis=1)
    nearly_upright = tuple(np.roll(Rotation.from_euler("x", 89.9, degrees=True).as_quat(), 1))
    sparse = track(FRAMES[::2], angles[::2], "XYZ", object_wrapping=(nearly_upright, NO_TURN))
    _, report = run("resample", clip(sparse, style=FBX), tolerance=np.radians(0.02))
    assert any("nears gimbal lock" in warning for warning in report.warnings)


def test_a_wrap_in_blenders_angles_is_confined_to_an_instant():
    sparse = track(FRAMES[::2], FRAMES[::2, None] * [0, 0, 4.3], "XYZ", object_wrapping=(NO_TURN, NO_TURN))
    result, report = reduced(sparse)
    after = result.values[2].searchsorted(np.pi)
    assert result.times[after] - result.times[after - 1] == 0.125
    assert len(result.times) < 9
    assert "for an instant after frame 41.75" in report.warnings[0]


def test_between_baked_keys_such_a_wrap_stays_as_it_was():
    dense = track(FRAMES, FRAMES[:, None] * [0, 0, 4.3], "XYZ", object_wrapping=(NO_TURN, NO_TURN))
    result, _ = reduced(dense)
    assert {41, 42} < set(result.times) < set(FRAMES) and len(result.times) < 9


def test_resampling_writes_linear_keys_on_each_step_or_few_that_follow_them():
    sparse = clip(track(FRAMES[::12], sway(3)[::12], "ZXY"), style=FBX)
    (dense,), _ = run("resample", sparse, step=0.125)
    np.testing.assert_array_equal(dense.times, np.arange(481) / 8)
    assert all((channel.interpolation == LINEAR).all() for channel in dense.keyed)
    (fitted,), _ = run("resample", sparse, tolerance=TOLERANCE)
    assert len(fitted.times) < 40
    assert max(errors(fitted, dense, "ZXY")) <= TOLERANCE


def test_a_sparse_cubic_track_gains_no_keys():
    eased = track([0, 30, 60], [[0, 0, 0], [40, 20, 90], [0, 10, 0]], "XYZ", kind=BEZIER)
    for cubic in (False, True):
        result, report = reduced(eased, cubic=cubic)
        assert result is eased
        assert not report.warnings


def test_a_stepped_hold_keeps_its_last_key_for_players_that_ignore_steps():
    stepped = track(np.arange(10), np.repeat([[0, 0, 0], [0, 0, 50]], 5, axis=0), "XYZ", kind=CONSTANT)
    assert reduced(stepped)[0].times.tolist() == [0, 4, 5, 9]


@pytest.mark.parametrize("job", ["reduce", "resample"])
def test_cubic_keys_come_with_a_warning_of_who_ignores_them(job):
    dense = track(FRAMES, sway(2), "XYZ")
    for style, expected in ((FBX, 1), (Style(linear=True, any_time=True), 0)):
        (result,), report = run(job, clip(dense, style=style), tolerance=TOLERANCE, cubic=True)
        assert (result.keyed[0].interpolation == BEZIER).all()
        assert sum("three.js ignore tangents" in warning for warning in report.warnings) == expected
