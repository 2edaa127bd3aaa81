"""Turns and spins survive every job."""

import numpy as np
import pytest
from hypothesis import given, settings
from quatinterp_blender import api

from tests.addon.scenes import bpy, curves, cycle, empty, everything, key, keyed, kinds, play, turned, z_at
from tests.motion import ORDERS, Z, degrees_apart, seeds

pytestmark = pytest.mark.usefixtures("scene")

MODES = ["QUATERNION", "AXIS_ANGLE", *ORDERS]


def turning(frames, degrees, mode, interpolation="LINEAR"):
    if mode == "AXIS_ANGLE":
        return keyed(frames, [(angle, 0, 0, 1) for angle in np.radians(degrees)], interpolation, mode)
    return keyed(frames, Z(degrees) if mode == "QUATERNION" else degrees, interpolation, mode)


def net_turn(obj):
    first, last = obj.animation_data.action.frame_range
    angles = np.unwrap(z_at(obj, *np.linspace(first, last, int(4 * (last - first)) + 1)), period=360)
    return angles[-1] - angles[0]


@pytest.mark.parametrize("mode", ["QUATERNION", "AXIS_ANGLE", "XYZ"])
def test_a_reduced_turn_is_clean_and_no_repair_touches_it(mode):
    obj = turning(range(1, 22), np.linspace(0, 360, 21), mode)
    assert api.reduce(obj, np.radians(2)).tracks_changed == 1
    assert api.check(obj).faults == []
    assert api.fix_flips(obj, spins=True).tracks_changed == 0
    assert net_turn(obj) == pytest.approx(360, abs=0.01)


def test_a_fast_spin_survives_resample_and_reduce():
    obj = turning([1, 11], [0, 2000], "XYZ")
    api.resample(obj)
    assert kinds(api.check(obj).faults) == [("spin", 2)]
    api.reduce(obj, np.radians(0.5))
    assert net_turn(obj) == pytest.approx(2000, abs=0.01)


def test_an_extrapolated_spin_keeps_its_speed_at_a_new_rate():
    obj = turning([1, 2], [0, 360], "XYZ")
    for curve in curves(obj):
        curve.extrapolation = "LINEAR"
    api.change_fps(bpy.context.scene, 48)
    assert turned(obj, 21, 25) == pytest.approx(720, abs=0.1)


@pytest.mark.parametrize(
    ("steps", "played"),
    [([100, 200, 100], 400), ([0, 200, 200, 0], 400), ([102, -258, 102], 306), ([170, -190, 170], 510)],
)
def test_a_large_step_is_judged_by_its_neighbours(steps, played):
    obj = turning(range(len(steps) + 1), np.cumsum([0, *steps]), "XYZ")
    api.fix_flips(obj)
    assert net_turn(obj) == pytest.approx(played, abs=0.01)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("rates", [(170, 0, 0), (0, 170, 0), (0, 0, 170), (170, 0, 170), (170, 170, 170)])
def test_a_fast_spin_is_no_gimbal_jump(order, rates):
    assert api.check(keyed(range(8), np.outer(range(8), rates) + 20, mode=order)).errors == []


def test_a_change_of_rate_keeps_what_sparse_keys_play():
    obj = turning([1, 25], [0, 270], "QUATERNION")
    api.change_fps(bpy.context.scene, 48)
    assert net_turn(obj) == pytest.approx(270, abs=0.01)


def test_fix_warns_that_a_whole_turn_may_have_been_meant():
    (warning,) = api.fix_flips(turning([1, 25], [0, 360], "QUATERNION")).warnings
    assert "whole turn" in warning
    assert api.fix_flips(turning([1, 2], [0, 360], "QUATERNION")).warnings == []


def test_a_loop_keeps_its_whole_turn_unless_spins_are_shortened():
    obj = cycle(turning([0, 20, 30], [0, 240, 360], "QUATERNION"))
    before = everything()
    assert "add a key halfway" in api.fix_flips(obj).skipped[0].reason
    assert everything() == before
    api.fix_flips(obj, spins=True)
    assert net_turn(obj) == pytest.approx(0, abs=0.01)


def test_shortening_a_spin_keeps_the_pose_on_another_channels_key():
    obj = key(empty("XYZ"), [1, 25], np.radians([(0, 0, 0), (0, 0, 700)]), indices=(2,))
    key(obj, [1, 7, 25], np.radians([(0, 0, 0), (20, 0, 0), (0, 0, 0)]), indices=(0,))
    before = play(obj, [1, 7, 25])
    assert api.fix_flips(obj, spins=True).tracks_changed == 1
    assert degrees_apart(play(obj, [1, 7, 25]), before).max() < 0.01


def test_a_flip_under_an_extrapolated_channel_leaves_the_rest():
    obj = key(empty(), [1, 10, 12, 30], Z([0, 20, 25, 60]) * [[1], [1], [-1], [-1]], indices=(0, 3))
    key(obj, [1, 5], [(1, 0, 0, 0), (1, 0.02, 0, 0)], indices=(1,))
    next(curve for curve in curves(obj) if curve.array_index == 1).extrapolation = "LINEAR"
    frames = [1, 3, 8, 10, 12, 20, 30]
    before = play(obj, frames)
    assert kinds(api.fix_flips(obj).fixed) == [("sign_flip", 12)]
    assert degrees_apart(play(obj, frames), before).max() < 0.01


@pytest.mark.parametrize("mode", MODES)
@settings(max_examples=6)
@given(rng=seeds)
def test_a_turn_survives_any_sequence_of_jobs(mode, rng):
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
    scene = bpy.context.scene
    scene.render.fps = 24
    total = rng.choice([-1, 1]) * rng.choice([360, 720] if mode == "QUATERNION" else [360, 810, 2400])
    count = rng.choice([7, 13] if mode == "QUATERNION" else [2, 4, 13])
    obj = turning(np.linspace(1, 13, count), np.linspace(0, total, count), mode, rng.choice(["LINEAR", "BEZIER"]))
    jobs = [
        lambda: api.fix_flips(obj),
        lambda: api.resample(obj, step=rng.choice([0.5, 1, 2])),
        lambda: api.resample(obj, tolerance=np.radians(1)),
        lambda: api.reduce(obj, np.radians(rng.choice([0.5, 5]))),
        lambda: api.change_fps(scene, int(rng.choice([24, 30, 48, 60]))),
    ]
    for job in rng.choice(jobs, 4):
        job()
        assert api.check(obj).errors == []
    assert net_turn(obj) == pytest.approx(total, abs=0.1)
