"""Keys that are not plain rotations, and the NLA. Each is judged by what the whole scene plays."""

import numpy as np
import pytest
from quatinterp_blender import api

from tests.addon.scenes import (
    armature,
    bpy,
    curves,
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
from tests.motion import Z, degrees_apart, smooth

pytestmark = pytest.mark.usefixtures("scene")
JOBS = {"fix": api.fix_flips, "resample": api.resample, "reduce": lambda target: api.reduce(target, np.radians(0.1))}
every_job = pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)


def near(value, within=0.01):
    return pytest.approx(value, abs=within)


def posed_on_a_layer(obj, blend_type, frames, values):
    """Key as an animator does on a layer: Blender stores what makes the stack play each pose."""
    obj.animation_data.action_blend_type = blend_type
    name = "rotation_quaternion" if obj.rotation_mode == "QUATERNION" else "rotation_euler"
    for frame, value in zip(frames, values, strict=True):
        bpy.context.scene.frame_set(frame)
        setattr(obj, name, value)
        obj.keyframe_insert(name, frame=frame)
    obj.update_tag()


@every_job
@pytest.mark.parametrize("blend_type", ["ADD", "SUBTRACT"])
def test_29_a_layer_of_offsets_keeps_its_poses(job, blend_type):
    obj, frames = keyed([1, 21], Z([0, 40])), [1, 11, 21]
    push_down(obj).mute = False
    posed_on_a_layer(obj, blend_type, frames, Z([5, 15, 48]))
    assert z_at(obj, *frames) == near([5, 15, 48])
    assert api.check(obj).faults == []
    (skip,) = job(obj).skipped
    assert "offsets and not rotations" in skip.reason
    assert z_at(obj, *frames) == near([5, 15, 48], 0.3)  # the strip below is resampled, as asked
    assert z_at(obj, 1, 21) == near([5, 48])


@every_job
def test_29_the_signs_and_lengths_under_an_add_layer_are_kept(job):
    for signs in ([2, -2, -2], [2, 1, 3]):
        obj, frames = keyed([1, 11, 21], Z([0, 20, 40]) * np.array(signs)[:, None]), [1, 11, 21]
        push_down(obj)
        key(obj, [1, 21], [(0, 0.2, 0, 0)] * 2).animation_data.action_blend_type = "ADD"
        before = play(obj, frames)
        report = job(obj)
        assert degrees_apart(play(obj, frames), before).max() < 0.1
        assert any("above it is set to Add" in skip.reason for skip in report.skipped) == (min(signs) < 0)


@pytest.mark.parametrize("blend_type", ["ADD", "COMBINE"])
def test_29_euler_offsets_lose_a_wrap_but_never_take_the_other_spelling(blend_type):
    obj = keyed([1, 4], [(10, 20, 30)] * 2, mode="XYZ")
    push_down(obj)
    key(obj, [1, 2, 3, 4], np.radians([(0, 80, 0), (170, 80, 170), (170, 80, 179), (170, 80, -179)]))
    obj.animation_data.action_blend_type = blend_type
    before = play(obj, [1, 2, 3, 4])
    assert kinds(api.fix_flips(obj).fixed) == [("euler_wrap", 4)]
    assert degrees_apart(play(obj, [1, 2, 3, 4]), before).max() < 0.01


def noise(obj):
    curves(obj)[1].modifiers.new("NOISE").strength = 0.5


def strip_noise(obj):
    strip = push_down(obj)
    with in_nla_editor():
        bpy.ops.nla.select_all(action="SELECT")
        bpy.ops.nla.fmodifier_add(type="NOISE", only_active=False)
    strip.modifiers[0].strength = 0.5


def driven(obj):
    obj.driver_add("rotation_quaternion", 1).driver.expression = "0.3"


def read_by_a_driver(obj):
    driver = empty(name="Follower").driver_add("location", 0).driver
    variable, driver.type = driver.variables.new(), "SUM"
    variable.targets[0].id, variable.targets[0].data_path = obj, "rotation_quaternion[3]"


@every_job
@pytest.mark.parametrize(
    ("reader", "reason"),
    [(noise, "modifier (noise)"), (strip_noise, "modifier (noise)"), (driven, "driver"), (read_by_a_driver, "driver")],
)
def test_30_what_reads_the_components_stops_a_repair(job, reader, reason):
    obj = keyed([1, 11, 21], Z([0, 10, 40]) * [[1], [-1], [-1]])
    reader(obj)
    before = everything()
    (skip,) = job(obj).skipped
    assert reason in skip.reason
    assert everything() == before


def test_30_a_wrap_under_added_noise_is_still_repaired():
    obj = keyed([1, 2, 3], [170, 179, -179], mode="XYZ")
    noise(obj)
    before = play(obj, [1, 2, 3])
    assert kinds(api.fix_flips(obj).fixed) == [("euler_wrap", 3)]
    assert degrees_apart(play(obj, [1, 2, 3]), before).max() < 0.01


def test_30_a_driver_that_reads_an_angle_as_a_transform_keeps_its_value():
    obj, follower = keyed([1, 2, 3], [170, 179, -179], mode="XYZ"), empty(name="Follower")
    driver = follower.driver_add("location", 0).driver
    variable, driver.type = driver.variables.new(), "SUM"
    variable.type, target = "TRANSFORMS", variable.targets[0]
    target.id, target.transform_type, target.transform_space = obj, "ROT_Z", "TRANSFORM_SPACE"
    before = watch([1, 2, 3], lambda: follower.location)
    assert "a driver of Follower" in api.fix_flips(obj).skipped[0].reason
    np.testing.assert_allclose(watch([1, 2, 3], lambda: follower.location), before)


@every_job
def test_31_keys_in_an_unused_mode_are_one_warning(job):
    obj = keyed([1, 3, 5], Z([10, 20, 30]) * [[1], [-1], [1]])
    obj.rotation_mode = "XYZ"
    report, before = api.check(obj), everything()
    assert ([fault.kind for fault in report.faults], report.errors, report.skipped) == (["unused"], [], [])
    assert "do not play" in job(obj).skipped[0].reason
    assert everything() == before


def fading_out(signs):
    obj = empty()
    push_down(key(obj, [1, 41], [Z(0)] * 2))
    strip = push_down(key(obj, [1, 11, 41], Z([20, 21, 30]) * np.array(signs)[:, None]))
    strip.blend_out, strip.extrapolation = 20, "NOTHING"
    return obj, strip


@every_job
def test_32_a_repair_never_spoils_a_fade(job):
    obj, _ = fading_out([-1, 1, 1])
    before = turned(obj, 21, 41)
    assert kinds(job(obj).fixed) == [("sign_flip", 11)]
    assert turned(obj, 21, 41) == near(before, 1.5)
    assert 20 < before < 25
    assert api.check(obj).errors == []


def test_32_a_flip_between_two_fades_needs_align():
    obj, strip = fading_out([-1, 1, 1])
    strip.blend_in, before = 2, everything()
    for job in JOBS.values():
        assert "run Fix All" in job(obj).skipped[0].reason
    assert everything()[strip.action.name] == before[strip.action.name]
    assert {fault.kind for fault in api.fix_flips(obj, align=True).fixed} == {"sign_flip", "strip_clash"}
    assert turned(obj, 1, 41) < 25
    assert api.check(obj).errors == []


@pytest.mark.parametrize(("mode", "value"), [("QUATERNION", -Z(20)), ("XYZ", 380)])
def test_33_a_lone_strip_fades_in_from_the_rest_pose(mode, value):
    obj = keyed([0, 20], [value] * 2, mode=mode)
    push_down(obj).blend_in = 10
    assert turned(obj, 0, 10) > 330
    assert kinds(api.check(obj).faults) == [("strip_clash", 5)]
    report = api.align_actions(obj)
    assert (kinds(report.fixed), report.faults) == ([("strip_clash", 5)], [])
    assert turned(obj, 0, 10) == near(20)
    assert np.degrees(report.max_change) == near(180, 0.1)


def test_33_align_leaves_a_track_that_an_unselected_strip_needs():
    obj = empty()
    push_down(key(obj, [0, 40], [-Z(10)] * 2))
    strip = push_down(key(obj, [0, 20], [-Z(30)] * 2), 10)
    strip.blend_in, before = 10, everything()
    api.align_actions(strip.action)
    assert everything() == before


def test_34_a_repeated_strip_is_a_loop():
    popping = keyed([0, 10, 20], Z([0, 40, 15]))
    push_down(popping).repeat = 3
    (fault,) = api.check(popping).faults
    assert (fault.kind, np.degrees(fault.angle)) == ("seam_pop", near(15))
    obj = keyed([0, 10, 20, 30, 40], Z([0, 30, 0, -10, 0]))
    push_down(obj).repeat = 3
    api.resample(obj)
    assert z_at(obj, 40.02, 39.98) * [50, -50] == near([2, 2], 0.02)


def test_34_a_strip_that_repeats_part_of_its_action_has_a_seam_there():
    obj = keyed([0, 10, 20, 30], Z([0, 40, 15, 0]))
    strip = push_down(obj)
    strip.action_frame_end, strip.repeat = 20, 2
    assert kinds(api.check(obj).faults) == [("seam_pop", 20)]


def in_nla_editor():
    window = bpy.context.window_manager.windows[0]
    area = window.screen.areas[0]
    area.type = "NLA_EDITOR"
    area.spaces[0].dopesheet.show_only_selected = False
    return bpy.context.temp_override(window=window, area=area)


@pytest.mark.parametrize(("scale", "reverse"), [(1, False), (2, False), (1, True)])
def test_35_aim_in_tweak_mode(scale, reverse):
    obj, places = keyed([1, 41], Z([0, 10])), np.array([(5.0, 0, 0), (0, 5, 1), (-4, 2, 3)])
    strip = push_down(obj, 101)
    strip.scale, strip.use_reverse = scale, reverse
    targets = [empty(name=f"Target {i}") for i in range(3)]
    for target, place in zip(targets, places, strict=True):
        target.location = place
    bpy.context.view_layer.objects.active, strip.select = obj, True
    obj.animation_data.nla_tracks.active = obj.animation_data.nla_tracks[0]
    with in_nla_editor():
        bpy.ops.nla.tweakmode_enter()
    assert obj.animation_data.use_tweak_mode
    api.aim(obj, targets, [101, 121, 141])
    looks = watch([101, 121, 141], lambda: obj.matrix_world.col[1][:3])
    np.testing.assert_allclose(looks, places / np.linalg.norm(places, axis=1, keepdims=True), atol=1e-4)


def set_influence(strip, influence):
    strip.use_animated_influence = True
    strip.fcurves.find("influence").keyframe_points[0].co.y = influence


@pytest.mark.parametrize("blend_type", ["COMBINE", "REPLACE"])
def test_reduce_holds_its_tolerance_through_a_stack_of_layers(blend_type):
    obj, frames = empty(), np.arange(60)
    for level in range(3):
        strip = push_down(key(obj, frames, smooth(frames / (25 + 5 * level))))
        strip.blend_type, strip.scale = blend_type, 1 + 0.3 * level
        set_influence(strip, 0.9 if level else 1)
    t = np.arange(0, 96, 0.25)
    before = play(obj, t)
    report = api.reduce(obj, np.radians(0.5))
    moved = degrees_apart(play(obj, t), before)
    assert (report.tracks_changed, report.skipped) == (3, [])
    assert moved[::4].max() <= 0.5
    assert np.degrees(report.max_change) == near(moved.max(), 1e-3)


@pytest.mark.parametrize("influence", [None, 0.5])
def test_max_change_is_what_the_scene_moved_and_not_the_fitting_error(scene, influence):
    rig = armature("AB")
    bone, t = key(rig.pose.bones["B"], [1, 25], Z([0, 90]), "BEZIER"), np.arange(1, 25, 0.25)
    if influence:
        set_influence(push_down(rig), influence)
    before = play(bone, t)
    scene.frame_set(7)
    report = api.resample(rig)
    assert (scene.frame_current, len(bpy.data.scenes)) == (7, 1)
    moved = degrees_apart(play(bone, t), before)
    assert np.degrees(report.max_change) == near(moved.max(), 1e-3)
    assert report.max_change_at.startswith("B, frame ")
    assert f"the motion changed by up to {moved.max():.3g}°" in str(report)
    assert report.max_error < 1e-5 < report.max_change


def test_an_action_in_a_constraint_is_read_in_its_owners_order():
    obj = keyed([1, 2], [(80, 0, 0), (80, 180, 180)], mode="ZXY")
    action, obj.animation_data.action = obj.animation_data.action, None
    obj.constraints.new("ACTION").action = action
    assert kinds(api.fix_flips(action).fixed) == [("gimbal_jump", 2)]
    assert frames_of(action) == [1, 2]
