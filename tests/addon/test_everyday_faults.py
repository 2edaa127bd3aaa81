"""The faults that users report, judged by what Blender plays."""

import numpy as np
import pytest
from quatinterp_blender import api

from tests.addon.scenes import (
    HAS_SLOTS,
    armature,
    bpy,
    curves,
    cycle,
    empty,
    everything,
    frames_of,
    key,
    keyed,
    kinds,
    play,
    push_down,
    turned,
    watch,
    z_at,
)
from tests.motion import METHODS, ORDERS, Z, degrees_apart

pytestmark = pytest.mark.usefixtures("scene")
FLIP = Z([10, 20]) * [[1], [-1]]


def near(value, within=0.01):
    return pytest.approx(value, abs=within)


def test_1_a_sign_flip():
    obj = keyed([1, 3], FLIP)
    assert z_at(obj, 2) == near([-165])
    assert kinds(api.fix_flips(obj).fixed) == [("sign_flip", 3)]
    assert z_at(obj, 1, 2, 3) == near([10, 15, 20])
    assert frames_of(obj) == [1, 3]


def test_1_handles_are_mirrored_with_their_key():
    clean, flipped = (keyed([1, 5, 9], Z([10, 20, 50]), "BEZIER") for _ in range(2))
    for obj, sign in ((clean, 1), (flipped, -1)):
        for n, curve in enumerate(curves(obj)):
            point = curve.keyframe_points[1]
            point.handle_left_type = point.handle_right_type = "FREE"
            point.type, value = "BREAKDOWN", point.co.y
            point.handle_left, point.handle_right = (3, sign * (value + 0.02 * n)), (5.5, sign * (value - 0.05))
            point.co.y = sign * value
            curve.update()
    api.fix_flips(flipped)
    assert everything()[flipped.animation_data.action.name] == everything()[clean.animation_data.action.name]


def test_2_a_flip_between_neighbouring_frames():
    obj = keyed([1, 2], FLIP)
    assert kinds(api.check(obj).faults) == [("sign_flip", 2)]
    api.resample(obj)
    assert z_at(obj, 1.25) == near([12.5])


def test_3_a_whole_turn_does_not_unwind():
    obj = keyed([0, 10, 20, 30], Z([0, 120, 240, 0]))
    api.fix_flips(obj)
    assert z_at(obj, 25) % 360 == near([300])


@pytest.mark.parametrize("method", ["slerp", "squad", "sider", "seno"])
@pytest.mark.parametrize("tolerance", [None, 1e-4])
def test_3_as_a_cycle_it_keeps_its_speed_across_the_seam(method, tolerance):
    obj, frames = cycle(keyed([0, 10, 20, 30], Z([0, 120, 240, 0]))), np.arange(-10, 70, 0.25)
    api.resample(obj, method, tolerance=tolerance)
    assert degrees_apart(play(obj, frames), Z(12 * frames)).max() < 0.01
    assert api.check(obj).errors == []


def test_4_slerp_evens_the_speed():
    obj = keyed([0, 20], Z([0, 170]))
    assert z_at(obj, 5) == near([35.8], 0.05)
    api.resample(obj, "slerp")
    assert z_at(obj, 5) == near([42.5])


@pytest.mark.parametrize("w", [0, 1e-8, -1e-8])
@pytest.mark.parametrize("job", [api.fix_flips, api.resample])
def test_5_half_turns_keep_their_signs_with_a_warning(w, job):
    obj = keyed([0, 10, 20], [(1, 0, 0, 0), (w, 0, 0, 1), (-1, 0, 0, 0)])
    assert kinds(api.check(obj).faults) == [("half_turn", 10), ("half_turn", 20)]
    assert {fault.severity for fault in job(obj).faults} == {"warning"}
    assert z_at(obj, 5, 15) % 360 == near([90, 270])


@pytest.mark.parametrize("angle", [350, 810])
@pytest.mark.parametrize("method", ["slerp", "squad", "sider"])
def test_6_a_spin_keeps_every_turn(angle, method):
    obj = keyed([0, 24], [0, angle], mode="XYZ")
    before = everything()
    assert kinds(api.fix_flips(obj).faults) == [("spin", 24)]
    assert everything() == before
    api.resample(obj, method)
    assert np.degrees(watch([12], lambda: obj.rotation_euler)[0]) == near([0, 0, angle / 2])
    assert turned(obj, 0, 24) == near(angle)


def test_6_a_spin_is_shortened_when_asked():
    obj = keyed([0, 24], [0, 350], mode="XYZ")
    api.fix_flips(obj, spins=True)
    assert z_at(obj, 12) == near([-5])


def test_7_a_baked_euler_wrap():
    obj = keyed([1, 2], [179, -179], mode="XYZ")
    assert kinds(api.fix_flips(obj).fixed) == [("euler_wrap", 2)]
    assert np.degrees(watch([1, 1.5, 2], lambda: obj.rotation_euler.z)) == near([179, 180, 181])


@pytest.mark.parametrize("order", ORDERS)
def test_8_a_gimbal_jump(order):
    middle = np.eye(3)["XYZ".index(order[1])]
    obj = keyed([1, 2], [80 * middle, 180 - 100 * middle], mode=order)
    before = play(obj, [1, 2])
    assert kinds(api.fix_flips(obj).fixed) == [("gimbal_jump", 2)]
    assert np.degrees(watch([2], lambda: obj.rotation_euler)[0]) == near(100 * middle)
    assert degrees_apart(play(obj, [1, 2]), before).max() < 0.01


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
def test_9_a_hold_stays_exactly_still(method, mode):
    obj = keyed([0, 10, 20], Z([0, 0, 90]) if mode == "QUATERNION" else [0, 0, 90], mode=mode)
    api.resample(obj, method)
    assert not z_at(obj, *np.arange(0, 10.1, 0.25)).any()
    assert z_at(obj, 20) == near([90])


def test_10_squad_stays_between_uneven_keys():
    frames, angles, t = np.array([0, 20, 21, 41]), np.array([0, 17, 51, 68]), np.arange(0, 41, 0.25)
    obj = keyed(frames, Z(angles))
    assert api.resample(obj).warnings == []
    found, segment = z_at(obj, *t), frames.searchsorted(t, "right") - 1
    assert ((found > angles[segment] - 1e-4) & (found < angles[segment + 1] + 1e-4)).all()


def test_10_a_high_order_method_warns_that_it_swings_out():
    (warning,) = api.resample(keyed([0, 20, 21, 41], Z([0, 17, 51, 68])), "sider").warnings
    assert "outside the uneven keys" in warning


@pytest.mark.parametrize("how", ["modifier", "cyclic action"])
@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
def test_11_a_loop_leaves_as_fast_as_it_returns(how, mode):
    angles = [0, 30, 0, -10, 0]
    obj = keyed([0, 10, 20, 30, 40], Z(angles) if mode == "QUATERNION" else angles, mode=mode)
    action = obj.animation_data.action
    if how == "modifier":
        cycle(obj)
    else:
        action.use_frame_range, action.frame_start, action.frame_end, action.use_cyclic = True, 0, 40, True
    api.resample(obj)
    assert z_at(obj, 0.01, 39.99) * [100, -100] == near([2, 2])


@pytest.mark.parametrize("method", ["slerp", "squad", "sider"])
def test_12_steady_speed_on_uneven_keys(method):
    obj, t = keyed([0, 1, 5, 6], Z([0, 10, 50, 60]), "BEZIER"), np.arange(0, 6.1, 0.25)
    api.resample(obj, method)
    assert z_at(obj, *t) == near(10 * t)


@pytest.mark.parametrize(
    ("mode", "lower", "upper", "halfway"),
    [("QUATERNION", Z(10), -Z(30), 20), ("XYZ", np.radians([0, 0, 350]), np.radians([0, 0, 10]), 0)],
)
def test_13_strips_that_cross_fade(mode, lower, upper, halfway):
    obj = empty(mode)
    push_down(key(obj, [0, 20], [lower] * 2))
    strip = push_down(key(obj, [0, 20], [upper] * 2), 10)
    strip.blend_in, strip.extrapolation = 10, "HOLD_FORWARD"
    ends = z_at(obj, 5, 25)
    assert abs(z_at(obj, 15)[0] - halfway) > 170
    assert kinds(api.check(obj).faults) == [("strip_clash", 15)]
    assert kinds(api.align_actions(obj).fixed) == [("strip_clash", 15)]
    assert z_at(obj, 5, 15, 25) == near([ends[0], halfway, ends[1]])
    assert api.align_actions(obj).tracks_changed == 0


@pytest.mark.parametrize("fps", [60, 50, 24])
def test_14_a_cut_gains_no_pose_between(scene, fps):
    scene.render.fps = 30
    obj = keyed([1, 10, 11, 20], Z([0, 0, 120, 120]), ["LINEAR", "CONSTANT", "LINEAR", "LINEAR"])
    api.change_fps(scene, fps)
    t = np.arange(1, 40, 0.125)
    assert z_at(obj, *t) == near(np.where(t < np.ceil(1 + 10 * fps / 30), 0, 120))


@pytest.mark.parametrize("fps", [50, 29.97])
def test_15_a_new_rate_samples_by_time(scene, fps):
    scene.render.fps, scene.frame_start, scene.frame_end = 120, 1, 93
    seconds, obj = np.arange(93) / 120, empty()
    key(obj, range(1, 94), Z(100 * seconds**2))
    key(obj, range(1, 94), seconds[:, None] * [1, 2, 3], name="location")
    report = api.change_fps(scene, fps)
    rate = scene.render.fps / scene.render.fps_base
    assert rate == near(fps, 1e-4)
    assert frames_of(obj) == list(range(1, scene.frame_end + 1))
    wanted = np.minimum(np.arange(scene.frame_end) / rate, seconds[-1])
    assert z_at(obj, *frames_of(obj)) == near(100 * wanted**2)
    np.testing.assert_allclose(watch(frames_of(obj), lambda: obj.location), wanted[:, None] * [1, 2, 3], atol=1e-5)
    assert "the end falls on frame" in report.warnings[0]


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ", "AXIS_ANGLE"])
def test_16_a_spin_survives_reduction(mode):
    angles = np.arange(37) * 10
    values = {"QUATERNION": Z(angles), "XYZ": angles, "AXIS_ANGLE": [(a, 0, 0, 1) for a in np.radians(angles)]}[mode]
    obj = keyed(range(37), values, mode=mode)
    api.reduce(obj, np.radians(0.5))
    assert len(frames_of(obj)) <= 5
    assert degrees_apart(play(obj, range(37)), Z(angles)).max() <= 0.5
    assert turned(obj, 0, 36) == near(360)


def test_17_the_report_gives_the_movement_of_a_bone_tip():
    rig = armature("ABCDE")
    for bone in rig.pose.bones:
        key(bone, range(21), Z(0.5 * (np.arange(21) == 10)))

    def tips():
        return watch(range(21), lambda: [bone.tail for bone in rig.pose.bones])

    before = tips()
    report = api.reduce(rig, np.radians(0.6))
    assert report.max_tip_movement == near(np.linalg.norm(tips() - before, axis=-1).max(), 1e-6)
    assert report.max_tip_movement == near(0.026, 0.002)


def test_18_a_flip_in_the_second_slot():
    first, second = keyed([1, 3], Z([10, 20])), empty(name="Second")
    if HAS_SLOTS:
        action = second.animation_data_create().action = first.animation_data.action
        second.animation_data.action_slot = action.slots.new("OBJECT", "Second")
    for frame, quat in zip([1, 3], FLIP, strict=True):
        second.rotation_quaternion = quat
        second.keyframe_insert("rotation_quaternion", frame=frame)
    actions = list(bpy.data.actions)
    assert len(actions) == (1 if HAS_SLOTS else 2)
    assert api.check(first).faults == []
    assert [(fault.object, fault.kind) for fault in api.fix_flips(actions).fixed] == [("Second", "sign_flip")]
    assert z_at(second, 2) == near([15])


def _only_w_and_z():
    obj = key(empty(), [1, 7, 13], Z([10, 60, 130]) * [[1], [-1], [1]], indices=(0, 3))
    obj.rotation_quaternion.x = 0.3
    return obj, [1, 7, 13]


def _on_different_frames():
    obj = empty()
    keys = {(1, 9, 17): (1, 0.8, 0.3), (1, 5, 17): (0, 0.4, -0.2), (3, 12): (0.1, 0.5), (1, 14, 17): (0, -0.3, 0.6)}
    for index, (frames, values) in enumerate(keys.items()):
        key(obj, frames, np.outer(values, np.ones(4)), "BEZIER", indices=(index,))
    return obj, [1, 3, 5, 9, 12, 14, 17]


def _on_different_frames_with_a_flip():
    obj = key(
        empty(),
        [1, 5, 6, 12],
        [(0.9, 0, 0, 0.4), (0.8, 0, 0, 0.5), (-0.8, 0, 0, -0.6), (-0.5, 0, 0, -0.8)],
        indices=(0, 3),
    )
    key(obj, [1, 9], [(0, 0.1, 0, 0), (0, 0.2, 0, 0)], "BEZIER", indices=(1,))
    return obj, [1, 5, 6, 9, 12]


def _of_length_2():
    return keyed([1, 7, 13], Z([10, 60, 130]) * [[2], [-2], [0.5]]), [1, 7, 13]


@pytest.mark.parametrize("make", [_only_w_and_z, _on_different_frames, _on_different_frames_with_a_flip, _of_length_2])
@pytest.mark.parametrize("job", [api.fix_flips, api.resample, lambda obj: api.reduce(obj, 1e-4)])
def test_19_odd_tracks_keep_the_poses_that_blender_shows(make, job):
    obj, frames = make()
    before = play(obj, frames)
    assert job(obj).skipped == []
    assert degrees_apart(play(obj, frames), before).max() < 0.01
    assert api.check(obj).errors == []


def test_20_a_last_key_a_rounding_error_short_of_a_frame():
    obj = keyed([1, 4, np.nextafter(np.float32(10), np.float32(0))], Z([0, 10, 50]))
    api.resample(obj)
    assert len(frames_of(obj)) == 10
    assert z_at(obj, 10) == near([50])
