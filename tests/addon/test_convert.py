"""Convert keeps what Blender plays: between all modes, and through cuts, loops and gimbal lock."""

from itertools import pairwise, permutations
from math import degrees, radians

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from quatinterp_blender import api

import quatinterp_core as qi
from tests.addon.scenes import (
    armature,
    bpy,
    curves,
    cycle,
    empty,
    everything,
    frames_of,
    key,
    keyed,
    play,
    spelled,
    turned,
    watch,
)
from tests.motion import ORDERS, Z, degrees_apart, rotation, seeds, wander

pytestmark = pytest.mark.usefixtures("scene")

MODES = ("QUATERNION", *ORDERS, "AXIS_ANGLE")
POSES = qi.from_euler(np.radians([(0, 0, 0), (50, 20, -30), (-20, 45, 70), (10, -25, 100)]))
FRAMES = [1, 13, 27, 41]


def quarters(first, last):
    return np.arange(4 * first, 4 * last + 1) / 4


def eased(mode):
    values = spelled(POSES[1:], mode)
    rest = {"QUATERNION": (1, 0, 0, 0), "AXIS_ANGLE": (0, *values[0, 1:])}.get(mode, (0, 0, 0))
    return keyed(FRAMES, [rest, *values], "BEZIER", mode)


def spin(mode):
    """Two turns in 40 frames. Where it can, it leans, so that no other order has the same angles."""
    if mode == "QUATERNION":
        lean = qi.from_euler(np.radians([20, 0, 0]))
        return keyed(np.linspace(1, 41, 9), qi.multiply(Z(np.linspace(0, 720, 9)), lean), "BEZIER")
    if mode == "AXIS_ANGLE":
        return keyed([1, 41], [(0, 0.1, 0.2, 1), (4 * np.pi, 0.1, 0.2, 1)], "BEZIER", mode)
    return keyed([1, 41], [(20, 0, 0), (20, 0, 720)], "BEZIER", mode)


def level_spin(mode):
    if mode in ORDERS:
        return keyed([1, 41], [0, 720], "BEZIER", mode)
    if mode == "AXIS_ANGLE":
        return keyed([1, 41], [(0, 0, 0, 1), (4 * np.pi, 0, 0, 1)], "BEZIER", mode)
    return keyed(np.linspace(1, 41, 9), Z(np.linspace(0, 720, 9)), "BEZIER")


def converted(obj, mode, frames, tolerance=0.1):
    """The report of a conversion that holds the tolerance."""
    before = play(obj, frames)
    report = api.convert(obj, mode, tolerance=radians(tolerance))
    assert report.skipped == [] and mode in (obj.rotation_mode, "BEST_EULER")
    moved = degrees_apart(before, play(obj, frames)).max()
    assert moved <= tolerance
    assert api.check(obj).errors == []
    return report


@pytest.mark.parametrize("make", [eased, spin, level_spin])
@pytest.mark.parametrize("old", MODES)
def test_between_every_pair_of_modes(make, old):
    for new in (mode for mode in MODES if mode != old):
        obj = make(old)
        keyed_frames, before = frames_of(obj), play(obj, quarters(0, 42))
        report = converted(obj, new, quarters(0, 42))
        assert api.check(obj).faults == report.faults == []
        assert set(keyed_frames) <= set(frames_of(obj))
        assert report.modes == {obj.name: new}
        moved = degrees_apart(before, play(obj, quarters(0, 42))).max()
        assert degrees(report.max_change) == pytest.approx(moved, abs=1e-3)
        assert len({curve.data_path for curve in curves(obj)}) == 1
        bpy.data.objects.remove(obj)


@given(seeds, st.sampled_from(list(permutations(MODES, 2))), st.sampled_from([0.02, 0.1, 1.0]))
@settings(max_examples=25)
def test_any_keys(rng, pair, tolerance):
    frames = np.cumsum(rng.integers(1, 8, 5))
    kinds = rng.choice(["BEZIER", "BEZIER", "LINEAR", "CONSTANT", "BACK", "BOUNCE", "SINE"], 5)
    obj = keyed(frames, spelled(wander(rng, 5), pair[0]), list(kinds), pair[0])
    api.fix_flips(obj)
    converted(obj, pair[1], quarters(0, frames[-1] + 1), tolerance)
    assert set(frames) <= set(frames_of(obj))
    bpy.data.objects.remove(obj)


def test_a_spin_keeps_its_turns():
    obj = keyed([1, 41], [0, 720], "LINEAR", "XYZ")
    for mode in ("QUATERNION", "AXIS_ANGLE", "ZYX"):
        converted(obj, mode, quarters(1, 41))
        assert turned(obj, 1, 41) == pytest.approx(720, abs=0.1)


def test_angles_that_suit_both_orders_stay_as_they_are():
    obj = keyed([1, 11, 21], [0, 90, 30], "BOUNCE", "XYZ")
    curves(obj)[2].modifiers.new("NOISE")
    before = everything()
    converted(obj, "ZXY", quarters(1, 21))
    assert everything() == before


def test_key_types_cuts_groups_and_straight_lines_stay():
    obj = keyed([1, 5, 9, 13], Z([0, 2, 50, 50]), ["LINEAR", "CONSTANT", "BEZIER", "BEZIER"])
    for point, kind in zip(curves(obj)[3].keyframe_points, ("EXTREME", "BREAKDOWN", "KEYFRAME", "JITTER"), strict=True):
        point.type = kind
    converted(obj, "XYZ", quarters(0, 14))
    assert frames_of(obj) == [1, 5, 9, 13]
    for curve in curves(obj):
        assert [point.type for point in curve.keyframe_points] == ["EXTREME", "BREAKDOWN", "KEYFRAME", "JITTER"]
        assert [point.interpolation for point in curve.keyframe_points][:3] == ["LINEAR", "CONSTANT", "BEZIER"]
        assert curve.group.name == "rotation_quaternion"


def test_a_hold_stays_still():
    obj = keyed([1, 10, 20, 30], spelled(POSES[[0, 1, 1, 2]], "XYZ"), "BEZIER", "XYZ")
    converted(obj, "QUATERNION", quarters(1, 30))
    held = play(obj, quarters(10, 20))
    assert degrees_apart(held, held[0]).max() < 1e-4


def test_one_angle_steps_while_another_moves():
    obj = keyed([1, 11, 21], [(0, 0, 0), (40, 0, 60), (0, 0, 0)], "BEZIER", "XYZ")
    for point in curves(obj)[0].keyframe_points:
        point.interpolation = "CONSTANT"
    converted(obj, "QUATERNION", quarters(1, 21))


def test_a_single_key_and_unkeyed_angles():
    obj = empty("XYZ")
    obj.rotation_euler = (0.5, 0.4, 0.3)
    obj.keyframe_insert("rotation_euler", index=2, frame=3)
    converted(obj, "ZYX", [1, 3, 5])
    assert frames_of(obj) == [3]


@pytest.mark.parametrize("mode", ["QUATERNION", "YZX", "AXIS_ANGLE"])
def test_a_loop_plays_on_and_is_smooth_at_its_seam(mode):
    obj = cycle(keyed([1, 9, 17, 25], [(10, 0, 0), (40, 20, 30), (-20, -10, -30), (10, 0, 0)], "BEZIER", "XYZ"))
    converted(obj, mode, quarters(-30, 60))
    poses = rotation(play(obj, [24.99, 25, 25.01]))
    arriving, leaving = (poses[:-1].inv() * poses[1:]).as_rotvec() / 0.01
    assert np.linalg.norm(leaving - arriving) < 0.02 * np.linalg.norm(leaving)


@pytest.mark.parametrize("mode", ["QUATERNION", "ZYX", "AXIS_ANGLE"])
def test_a_wheel_that_repeats_with_offset(mode):
    obj = cycle(keyed([1, 13], [0, 360], "LINEAR", "XYZ"), "REPEAT_OFFSET")
    converted(obj, mode, quarters(-30, 60))


def test_endless_turns_go_only_to_modes_that_can_hold_them():
    for make_endless in (lambda obj: cycle(obj, "REPEAT_OFFSET"), _extrapolated):
        obj = make_endless(keyed([1, 13], [0, 90], "LINEAR", "XYZ"))
        before = everything()
        (skip,) = api.convert(obj, "QUATERNION").skipped
        assert "Offset" in skip.reason or "extrapolation" in skip.reason
        assert (everything(), obj.rotation_mode) == (before, "XYZ")
        converted(obj, "AXIS_ANGLE", quarters(-40, 100))


def _extrapolated(obj):
    for curve in curves(obj):
        curve.extrapolation = "LINEAR"
    return obj


def test_a_flip_is_repaired_and_not_converted():
    obj = keyed([1, 11], [Z(0), -Z(20)])
    report = api.convert(obj, "XYZ")
    assert [fault.kind for fault in report.fixed] == ["sign_flip"]
    assert turned(obj, 1, 11) == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize("miss", [0, 0.02, 0.5, 5])
def test_gimbal_lock_is_followed_and_a_better_order_named(miss):
    poses = qi.multiply(qi.from_euler(np.radians([miss, 0, 0])), qi.from_euler(np.radians([(0, 40, 0), (0, 140, 0)])))
    obj = keyed([1, 12], poses)
    (warning,) = converted(obj, "XYZ", quarters(1, 12)).warnings
    assert f"within {miss:.1f}° of gimbal lock" in warning and "stays 90° away" in warning
    assert "cannot follow" not in warning


def test_an_order_that_cannot_follow_says_so():
    """It comes to gimbal lock at speed, and leaves at a right angle."""
    lock = qi.from_euler(np.radians([0, 90, 0]))
    poses = qi.multiply(qi.from_euler(np.radians([(0, -80, 0), (0, 0, 0), (80, 0, 0)])), lock)
    obj = keyed([1, 2, 3], poses)
    (warning,) = converted(obj, "XYZ", quarters(1, 3)).warnings
    assert "cannot follow" in warning and "stays" in warning


@pytest.mark.parametrize("poses", [[(0, 0, 0), (0, 90, 0), (0, 90, 0), (60, 90, 0), (60, 30, 0)], [(0, 90, 0)] * 5])
def test_a_stay_at_gimbal_lock(poses):
    obj = keyed([1, 9, 15, 23, 31], qi.from_euler(np.radians(poses)), "BEZIER")
    converted(obj, "XYZ", quarters(1, 31))
    assert len(frames_of(obj)) <= 15


@given(seeds)
@settings(max_examples=10)
def test_best_euler_stays_furthest_from_lock(rng):
    obj = keyed([1, 6, 11, 16], wander(rng, 4), "BEZIER")
    poses = rotation(play(obj, quarters(1, 16)))
    room = {order: 90 - np.abs(poses.as_euler(order.lower(), degrees=True)[:, 1]).max() for order in ORDERS}
    converted(obj, "BEST_EULER", quarters(1, 16))
    assert room[obj.rotation_mode] >= max(room.values()) - 0.2
    before = everything()
    assert api.convert(obj, "BEST_EULER").modes == {} and everything() == before
    bpy.data.objects.remove(obj)


@pytest.mark.parametrize("arguments", [{"mode": "XXY"}, {"mode": None}, {"mode": "XYZ", "tolerance": 0}])
def test_bad_arguments_change_nothing(arguments):
    obj = eased("QUATERNION")
    before = everything()
    with pytest.raises(ValueError, match=r"mode|tolerance"):
        api.convert(obj, **arguments)
    assert everything() == before


@pytest.mark.skipif(bpy.app.version < (5, 3), reason="Blender converts keys from 5.3 on")
@pytest.mark.parametrize("make", [eased, level_spin])
def test_sparse_tracks_take_at_most_half_the_keys_of_blenders_bake(make):
    for old, new in permutations(MODES, 2):
        ours, theirs = make(old), make(old)
        api.convert(ours, new)
        theirs.convert_rotation_mode(new, bake=True)
        assert 2 * len(frames_of(ours)) <= len(frames_of(theirs)), (old, new)
        bpy.data.batch_remove([ours, theirs, *bpy.data.actions])


def every_pair_in_one_walk():
    """A list of modes in which each follows each other one."""
    unused, path, walk = {mode: [other for other in MODES if other != mode] for mode in MODES}, [MODES[0]], []
    while path:
        if unused[path[-1]]:
            path.append(unused[path[-1]].pop())
        else:
            walk.append(path.pop())
    return walk


def test_a_capture_between_every_pair_of_modes(data):
    """A second of the dance, in the leg that passes gimbal lock and has a glitch, and in the hips."""
    (clip,) = qi.load(data / "cmu_05_20.bvh").clips
    frames = np.arange(660, 790)
    rotations = clip.sample((frames - 1) / clip.fps).rotations
    rig = armature(["Hips", "LeftUpLeg"])
    for bone in rig.pose.bones:
        key(bone, frames, qi.fix_flips(rotations[:, clip.joints.index(bone.name)]))

    def poses():
        return watch(quarters(660, 789), lambda: [bone.matrix_basis.to_quaternion() for bone in rig.pose.bones])

    walk = every_pair_in_one_walk()
    assert set(pairwise(walk)) == set(permutations(MODES, 2))
    for old, new in pairwise(walk):
        before = poses()
        report = api.convert(rig, new)
        assert report.skipped == report.fixed == api.check(rig).errors == []
        assert {bone.rotation_mode for bone in rig.pose.bones} == {new}
        assert degrees_apart(before, poses()).max() <= 0.1, (old, new)
