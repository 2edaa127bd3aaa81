"""Convert in a whole scene: strips, shared and spare actions, drivers, constraints and keys in the wrong mode."""

from math import degrees

import numpy as np
import pytest
from quatinterp_blender import api
from quatinterp_blender.scene.fcurves import keys

import quatinterp_core as qi
from tests.addon.scenes import HAS_SLOTS, armature, bpy, curves, empty, everything, key, keyed, play, push_down, watch
from tests.motion import Z, degrees_apart

pytestmark = pytest.mark.usefixtures("scene")

FRAMES = np.arange(0, 45, 0.25)
ANGLES = np.array([(0, 0, 0), (50, 20, -30), (-20, 45, 70)])
POSES = qi.from_euler(np.radians(ANGLES))


def posed(mode="QUATERNION"):
    return keyed([1, 9, 17], POSES if mode == "QUATERNION" else ANGLES, "BEZIER", mode)


def moved(before, owner):
    return degrees_apart(before, play(owner, FRAMES)).max()


def refused(target, mode, *words):
    """Nothing changes, and each skipped entry gives the cause."""
    modes = [obj.rotation_mode for obj in bpy.data.objects]
    before, report = everything(), api.convert(target, mode)
    assert report.skipped and all(word in skip.reason for skip in report.skipped for word in words)
    assert everything() == before and [obj.rotation_mode for obj in bpy.data.objects] == modes
    assert report.modes == {}
    return report


def with_strips(blend_in=0):
    obj = posed()
    push_down(obj)
    key(obj, [1, 9], POSES[[1, 0]], "BEZIER")
    push_down(obj, 14).blend_in = blend_in
    key(obj, [1, 9], POSES[[2, 1]], "BEZIER")
    push_down(obj, 30).mute = True
    return obj


def driven_by(obj, kind, path=""):
    follower = empty("XYZ", "Follower")
    driver = follower.driver_add("location", 0).driver
    driver.type = "SUM"
    variable = driver.variables.new()
    variable.type = kind
    target = variable.targets[0]
    target.id, target.data_path, target.transform_type, target.transform_space = obj, path, "ROT_Z", "LOCAL_SPACE"
    return lambda: watch(FRAMES, lambda: follower.location.x)


def test_every_strip_is_converted():
    obj = with_strips()
    before = play(obj, FRAMES)
    report = api.convert(obj, "YXZ")
    assert (report.tracks_changed, report.warnings, report.skipped) == (3, [], [])
    assert {curve.data_path for action in bpy.data.actions for curve in curves(action)} == {"rotation_euler"}
    assert moved(before, obj) <= 0.1 and api.check(obj).faults == []


def test_one_locked_curve_leaves_the_whole_owner():
    obj = with_strips()
    locked = obj.animation_data.nla_tracks[2].strips[0].action
    curves(locked)[0].lock = True
    assert len(refused(obj, "XYZ", "locked", locked.name).skipped) == 3


def test_an_invalid_key_leaves_the_whole_owner_but_no_other():
    obj, other = with_strips(), posed()
    for curve in curves(obj.animation_data.nla_tracks[1].strips[0].action):
        curve.keyframe_points[0].co.y = 0
    report = api.convert([obj, other], "XYZ")
    assert (obj.rotation_mode, other.rotation_mode, len(report.skipped)) == ("QUATERNION", "XYZ", 3)


def test_a_fade_that_takes_another_way_is_measured_and_named():
    obj = with_strips(blend_in=4)
    before = play(obj, FRAMES)
    report = api.convert(obj, "XYZ")
    (warning,) = report.warnings
    angles = degrees_apart(before, play(obj, FRAMES))
    assert f"{angles.max():.3g}° off" in warning and degrees(report.max_change) == pytest.approx(angles.max(), abs=1e-3)
    assert angles[(FRAMES <= 14) | (FRAMES >= 18)].max() <= 0.1 < angles.max()


def test_strips_still_blend_the_short_way():
    obj = keyed([1, 11], Z([100, 170]))
    push_down(obj)
    key(obj, [1, 11], Z([190, 250]))
    push_down(obj, 9).blend_in = 4
    before = play(obj, FRAMES)
    api.convert(obj, "XYZ")
    assert moved(before, obj) < 0.2 and api.check(obj).faults == []


def test_a_spin_that_quaternions_fade_from_twice_is_left():
    """Two turns apart, quaternions agree with the strip above at both fades. Euler angles can agree at only one."""
    obj = keyed(range(1, 42, 5), Z(range(0, 721, 90)))
    push_down(obj)
    key(obj, [1, 41], Z([10, 20]))
    strip = push_down(obj)
    strip.blend_in = strip.blend_out = 2
    refused(obj, "XYZ", "long way round")


@pytest.mark.parametrize("blend_type", ["COMBINE", "ADD"])
def test_layers_that_would_add_up_differently_are_left(blend_type):
    obj = posed("XYZ")
    push_down(obj)
    key(obj, [1, 17], np.radians([(0, 0, 0), (30, 0, 40)]))
    obj.animation_data.action_blend_type = blend_type
    refused(obj, "QUATERNION", "off at frame", "bake")


def test_a_shared_action_takes_its_other_user_along_or_is_copied():
    for copy in (False, True):
        obj, twin = posed(), empty(name="Twin")
        twin.animation_data_create().action = obj.animation_data.action
        if HAS_SLOTS:
            twin.animation_data.action_slot = obj.animation_data.action_slot
        before = play(obj, FRAMES)
        report = api.convert(obj, "XYZ", copy=copy)
        assert moved(before, obj) <= 0.1 and moved(before, twin) <= 0.1
        assert twin.rotation_mode == ("QUATERNION" if copy else "XYZ")
        assert any(twin.name in warning for warning in report.warnings) != copy


def rig_with_a_spare():
    rig = armature(["Upper", "Lower", "Still"])
    key(rig.pose.bones["Upper"], [1, 9, 17], POSES, "BEZIER")
    spare = rig.animation_data.action
    spare.name, spare.use_fake_user, rig.animation_data.action = "Spare", True, None
    key(rig.pose.bones["Upper"], [1, 9], POSES[1:], "BEZIER")
    key(rig.pose.bones["Lower"], [1, 9], POSES[:2], "BEZIER")
    rig.pose.bones["Still"].rotation_quaternion = POSES[2]
    return rig, spare


def test_a_rig_has_all_its_bones_converted_and_its_spare_action_named():
    rig, spare = rig_with_a_spare()
    before = [play(bone, FRAMES) for bone in rig.pose.bones]
    for mode in ("ZXY", "YZX", "AXIS_ANGLE"):
        report = api.convert(rig, mode)
        assert report.modes == {f"Rig / {bone.name}": mode for bone in rig.pose.bones} and rig.rotation_mode == "XYZ"
        assert ["Spare" in warning for warning in report.warnings] == [True] * (mode == "ZXY")
    assert max(map(moved, before, rig.pose.bones)) <= 0.3
    assert {curve.data_path for curve in curves(spare)} == {'pose.bones["Upper"].rotation_quaternion'}


def test_a_spare_action_in_the_target_is_converted_with_its_bones():
    rig, spare = rig_with_a_spare()
    report = api.convert([rig, spare], "BEST_EULER", bones="Upper")
    assert (list(report.modes), report.warnings, report.tracks_changed) == (["Rig / Upper"], [], 2)
    rig.animation_data.action = spare
    if HAS_SLOTS:
        rig.animation_data.action_slot = spare.slots[0]
    assert degrees_apart(play(rig.pose.bones["Upper"], [1, 9, 17]), POSES).max() < 1e-3


def test_an_objects_spare_action_needs_its_owner_to_tell_its_order():
    obj = posed("ZXY")
    before, spare = play(obj, FRAMES), obj.animation_data.action
    obj.animation_data.action = None
    refused(spare, "XYZ", "what order")
    assert api.convert([obj, spare], "XYZ").tracks_changed == 1
    obj.animation_data.action = spare
    if HAS_SLOTS:
        obj.animation_data.action_slot = spare.slots[0]
    assert moved(before, obj) <= 0.1


def test_tweak_mode_hides_the_active_action_and_so_stops_it():
    obj = key(with_strips(), [1, 9], POSES[:2])
    data = obj.animation_data
    data.nla_tracks[0].strips[0].select, data.nla_tracks.active = True, data.nla_tracks[0]
    data.use_tweak_mode = True
    refused(obj, "XYZ", "tweak mode")


def test_a_scene_leaves_what_is_not_animated():
    obj, still = posed(), empty()
    assert api.convert(bpy.context.scene, "XYZ").modes == {obj.name: "XYZ"} and still.rotation_mode == "QUATERNION"


@pytest.mark.parametrize(("keyed_in", "left_in"), [("QUATERNION", "ZYX"), ("XYZ", "QUATERNION")])
@pytest.mark.parametrize("mode", ["QUATERNION", "ZYX"])
def test_keys_in_the_wrong_mode_play_again(keyed_in, left_in, mode):
    obj = posed(keyed_in)
    before = play(obj, FRAMES)
    obj.rotation_mode = left_in
    assert [fault.kind for fault in api.check(obj).faults] == ["unused"]
    report = api.convert(obj, mode)
    assert [fault.kind for fault in report.fixed] == ["unused"] and degrees(report.max_change) > 10
    assert any("taken as XYZ" in warning for warning in report.warnings) == (keyed_in == "XYZ")
    assert moved(before, obj) <= 0.1 and api.check(obj).faults == []


def test_keys_that_did_not_play_make_way_with_a_warning():
    obj = posed()
    key(obj, [1, 30], [(1, 1, 1), (2, 2, 2)], name="rotation_euler")
    before = play(obj, FRAMES)
    (warning,) = api.convert(obj, "XYZ").warnings
    assert "replaced" in warning and moved(before, obj) <= 0.1


def test_a_driver_that_reads_the_old_channels_is_named_and_plays_on():
    obj = posed("XYZ")
    driven = driven_by(obj, "SINGLE_PROP", "rotation_euler[2]")
    before = driven()
    refused(obj, "ZYX", "Follower", "rotation_euler")
    (warning,) = api.convert(obj, "QUATERNION").warnings
    assert "Follower" in warning and obj.rotation_mode == "QUATERNION"
    assert np.ptp(before) > 1 and driven() == pytest.approx(before)


@pytest.mark.parametrize(("old", "new"), [("QUATERNION", "ZYX"), ("YZX", "QUATERNION")])
def test_a_driver_that_followed_the_order_keeps_the_old_one(old, new):
    obj = posed(old)
    driven = driven_by(obj, "TRANSFORMS")
    before = driven()
    (warning,) = api.convert(obj, new).warnings
    assert "Follower" in warning and driven() == pytest.approx(before, abs=0.004)


def test_a_driver_that_counts_turns_stops_it():
    obj = keyed([1, 41], [0, 720], mode="XYZ")
    driven_by(obj, "TRANSFORMS")
    refused(obj, "QUATERNION", "Follower", "whole turns")


@pytest.mark.parametrize("kind", ["LIMIT_ROTATION", "COPY_ROTATION"])
def test_a_constraint_that_followed_the_order_keeps_the_old_one(kind):
    obj = posed()
    constraint = obj.constraints.new(kind)
    if kind == "LIMIT_ROTATION":
        constraint.use_limit_z, constraint.max_z = True, 0.2
    else:
        constraint.target, constraint.use_x = empty(), False
    before = watch(FRAMES, lambda: obj.matrix_world.to_quaternion())
    (warning,) = api.convert(obj, "ZYX").warnings
    assert constraint.name in warning
    assert degrees_apart(before, watch(FRAMES, lambda: obj.matrix_world.to_quaternion())).max() < 0.2


def test_modifiers():
    obj = posed()
    for curve in curves(obj):
        curve.modifiers.new("STEPPED").frame_step = 3
    noise = curves(obj)[1].modifiers.new("NOISE")
    refused(obj, "XYZ", "Noise modifier")
    noise.mute = True
    before = play(obj, FRAMES)
    (warning,) = api.convert(obj, "XYZ").warnings
    assert "muted Noise" in warning and moved(before, obj) <= 0.1


def test_a_driven_rotation_or_an_animated_mode_stops_it():
    driven, switched = empty("XYZ"), posed()
    driven.driver_add("rotation_euler", 2).driver.expression = "frame / 10"
    switched.keyframe_insert("rotation_mode", frame=1)
    refused(driven, "QUATERNION", "a driver sets")
    refused(switched, "XYZ", "itself animated")
    switched.rotation_mode = "XYZ"  # for now: its key will set it back, so its quaternions are not unused
    refused(switched, "XYZ", "itself animated")


def test_a_driver_of_keys_that_did_not_play_plays_on():
    obj = posed("XYZ")
    obj.rotation_mode = "QUATERNION"
    driven = driven_by(obj, "SINGLE_PROP", "rotation_euler[2]")
    before = driven()
    assert any("Follower" in warning for warning in api.convert(obj, "QUATERNION").warnings)
    assert np.ptp(before) > 1 and driven() == pytest.approx(before)


@pytest.mark.parametrize("is_keyed", [False, True])
def test_a_delta_rotation_goes_along(is_keyed):
    obj = posed()
    obj.delta_rotation_quaternion = POSES[1]
    if is_keyed:
        key(obj, [1, 17], POSES[1:], "BEZIER", "delta_rotation_quaternion")
    before = play(obj, FRAMES)
    refused(obj, "AXIS_ANGLE", "delta rotation")
    assert api.convert(obj, "YXZ").skipped == [] and moved(before, obj) <= 0.1


@pytest.mark.parametrize("copy", [False, True])
def test_an_action_constraint_plays_the_same(copy):
    obj, lever = posed("ZYX"), key(empty(), [0, 44], [(0, 0, 0), (1, 0, 0)], name="location")
    constraint, data = obj.constraints.new("ACTION"), obj.animation_data
    constraint.action = data.action
    if HAS_SLOTS:
        constraint.action_slot = data.action_slot
    data.action = None
    constraint.target, constraint.transform_channel = lever, "LOCATION_X"
    constraint.frame_start, constraint.frame_end, constraint.max = 1, 17, 1
    obj.rotation_euler = (0, 0, 0)
    refused(obj, "QUATERNION", "Action constraint")
    before = watch(FRAMES, lambda: obj.matrix_world.to_quaternion())
    assert api.convert(obj, "XYZ", copy=copy).tracks_changed == 1
    assert degrees_apart(before, before[0]).max() > 50
    assert degrees_apart(before, watch(FRAMES, lambda: obj.matrix_world.to_quaternion())).max() <= 0.1


@pytest.mark.parametrize("mode", ["QUATERNION", "ZYX"])
def test_a_failure_half_way_takes_everything_back(mode, monkeypatch):
    objects, write, calls = [posed("XYZ"), posed("XYZ")], keys.write, []

    def failing(*arguments, **options):
        calls.append(write(*arguments, **options))
        if len(calls) == 6:
            raise MemoryError

    before, poses = everything(), play(objects[0], FRAMES)
    monkeypatch.setattr(keys, "write", failing)
    with pytest.raises(MemoryError):
        api.convert(objects, mode)
    assert everything() == before and [obj.rotation_mode for obj in objects] == ["XYZ", "XYZ"]
    assert moved(poses, objects[0]) == 0
