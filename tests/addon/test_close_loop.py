"""Closing loops, judged by what Blender plays across the seam."""

from math import degrees

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from quatinterp_blender import api

import quatinterp_core as qi
from tests.addon.generated.walker import Gait, walker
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
    kinds,
    play,
    push_down,
    spelled,
    turned,
    watch,
)
from tests.core.formats.test_loops import corners, steps_of, stride
from tests.motion import Z, degrees_apart, rotation, seeds, smooth

pytestmark = pytest.mark.usefixtures("scene")

MODES = ("QUATERNION", "XYZ", "ZXY", "AXIS_ANGLE")
POSES = qi.from_euler(np.radians([(10, 5, 20), (50, 20, -30), (-20, 25, 50), (16, -2, 28)]))
FRAMES = [1, 9, 17, 25]
QUARTERS = np.arange(1, 25.1, 0.25)


def nearly_a_loop(mode="QUATERNION", interpolation="BEZIER"):
    return keyed(FRAMES, spelled(POSES, mode), interpolation, mode)


def gap(owner, first=1, last=25):
    return degrees_apart(*play(owner, [first, last]))


def kink(owner, first=1, last=25, step=0.01):
    """Degrees a frame."""
    poses = rotation(play(owner, [first, first + step, last - step, last]))
    leaving, arriving = (poses[::2].inv() * poses[1::2]).as_rotvec(degrees=True) / step
    return np.linalg.norm(leaving - arriving)


@pytest.mark.parametrize("interpolation", ["BEZIER", "LINEAR"])
@pytest.mark.parametrize("mode", MODES)
def test_sparse_keys_close_on_their_own_frames(mode, interpolation):
    obj = cycle(nearly_a_loop(mode, interpolation))
    curves(obj)[0].keyframe_points[1].type = "BREAKDOWN"
    assert kinds(api.check(obj).faults) == [("seam_pop", 25)]
    before = play(obj, QUARTERS[:-1])
    report = api.close_loop(obj)
    assert kinds(report.fixed) == [("seam_pop", 25)] and report.faults == api.check(obj).faults == []
    assert gap(obj, 1, 24.9999) < 0.01 and kink(obj) < 0.05
    assert frames_of(obj) == FRAMES and curves(obj)[0].keyframe_points[1].type == "BREAKDOWN"
    moved = degrees_apart(before, play(obj, QUARTERS[:-1]))
    assert moved[0] < 1e-4 and degrees(report.max_change) >= moved.max() - 1e-3
    once = everything()
    assert api.close_loop(obj).tracks_changed == 0 and everything() == once


@given(seeds, st.sampled_from(MODES), st.sampled_from(["BEZIER", "LINEAR"]), st.sampled_from([None, 10]))
@settings(max_examples=20)
def test_baked_keys(rng, mode, interpolation, blend):
    phase = np.linspace(0, rng.uniform(5.9, 6.2), 25) + rng.uniform(0, 6)
    poses = qi.multiply(
        smooth(rng.uniform(0, 9)), qi.from_rotvec(np.transpose([np.sin(phase), np.cos(phase), 0 * phase]) / 3)
    )
    obj = keyed(range(1, 26), spelled(poses, mode), interpolation, mode)
    api.fix_flips(obj)
    before, width = play(obj, QUARTERS), gap(obj)
    assert api.close_loop(obj, blend=blend, frame_range=(1, 25)).skipped == []
    after = play(obj, QUARTERS)
    steps = (rotation(after[:-4:4]).inv() * rotation(after[4::4])).as_rotvec(degrees=True)
    assert gap(obj) < 0.01 and kink(obj, step=1) <= np.linalg.norm(np.diff(steps, axis=0), axis=1).max()
    assert interpolation == "LINEAR" or kink(obj, step=0.002) < 0.2
    assert degrees_apart(before, after)[::4].max() <= 1.5 * width + 1
    assert not blend or degrees_apart(before, after)[QUARTERS <= 15].max() < 1e-4
    assert len(frames_of(obj)) == 25 and api.check(obj).errors == []
    bpy.data.objects.remove(obj)


@pytest.mark.parametrize("mode", MODES)
def test_a_blend_leaves_all_before_it(mode):
    obj = nearly_a_loop(mode)
    before = play(obj, QUARTERS)
    api.close_loop(obj, blend=5)
    assert degrees_apart(before, play(obj, QUARTERS))[QUARTERS <= 20].max() < 1e-4
    assert gap(obj) < 0.01 and kink(obj) < 0.05 and frames_of(obj) == [1, 9, 17, 20, 25]


@pytest.mark.parametrize("interpolation", ["BEZIER", "LINEAR", "CONSTANT", "SINE"])
def test_a_loop_is_unchanged(interpolation):
    obj = cycle(keyed([1, 7, 13, 19, 25], Z([0, 30, 0, -30, 0]), interpolation))
    before = everything()
    assert api.close_loop(obj).tracks_changed == 0 and everything() == before


def test_an_easing_keeps_its_shape_and_is_named():
    obj = nearly_a_loop("XYZ", ["BEZIER", "BEZIER", "CUBIC", "BEZIER"])
    (warning,) = api.close_loop(obj).warnings
    assert gap(obj) < 0.01 and "easing" in warning
    assert {curve.keyframe_points[2].interpolation for curve in curves(obj)} == {"CUBIC"}


def test_only_the_channels_that_miss_are_touched():
    obj = keyed(FRAMES, [(0, 0, 0), (20, 0, 40), (-20, 0, -40), (0, 0, 8)], "BEZIER", "XYZ")
    others = everything(lambda curve: curve.array_index < 2)
    api.close_loop(obj)
    assert gap(obj) < 0.01 and everything(lambda curve: curve.array_index < 2) == others


def test_a_strip_that_repeats_a_part():
    obj = keyed([*FRAMES, 33], [*POSES, Z(90)], "BEZIER")
    later = play(obj, np.arange(25.25, 34, 0.25))
    strip = push_down(obj)
    strip.action_frame_end, strip.repeat = 25, 3
    report = api.close_loop(obj)
    assert "plays on" in report.warnings[0] and api.check(obj).errors == []
    assert gap(obj, 24.999, 25.001) < 0.05
    strip.repeat, strip.action_frame_end = 1, 33
    assert degrees_apart(later, play(obj, np.arange(25.25, 34, 0.25))).max() < 1e-3


def test_the_loop_is_the_actions_range_whichever_bones_are_chosen():
    rig = armature(["Upper", "Lower"])
    upper, lower = rig.pose.bones
    key(upper, FRAMES, POSES, "BEZIER")
    key(lower, [1, 9, 17], POSES[:3], "BEZIER")
    untouched = everything(lambda curve: "Upper" in curve.data_path)
    api.close_loop(rig, bones="Lower")
    assert gap(lower) < 0.01 and frames_of(lower, "Lower") == FRAMES
    assert everything(lambda curve: "Upper" in curve.data_path) == untouched
    action = rig.animation_data.action
    action.use_frame_range, action.frame_start, action.frame_end = True, 1, 22
    api.close_loop(upper)
    assert gap(upper, 1, 22) < 0.01


def test_a_root_bone_keeps_its_travel_and_closes_its_height():
    """The bone lies along Y, and is then stood up, so that the world's up is its own Y."""
    rig = armature(["Root", "Tip"])
    rig.rotation_euler.x = np.pi / 2
    root, tip = rig.pose.bones
    key(root, FRAMES, [(0, 0, 0), (0.02, 0.05, 0.5), (-0.01, -0.05, 1), (0.03, 0.02, 1.5)], name="location")
    key(tip, FRAMES, [(0, 0, 0), (0.01, 0, 0), (0.02, 0, 0), (0.03, 0, 0)], "BEZIER", "location")
    key(tip, FRAMES, [(1, 1, 1), (2, 1, 1), (1.5, 1, 1), (1.2, 1, 1)], "BEZIER", "scale")
    (warning,) = api.close_loop(rig).warnings
    assert "Root / location: it keeps its travel of 1.5" in warning
    start, end = watch([1, 25], lambda: [*root.location, *tip.location, *tip.scale])
    assert end - start == pytest.approx([0.03, 0, 1.5, 0, 0, 0, 0, 0, 0], abs=1e-5)


@pytest.mark.parametrize("indices", [(-1,), (2,)])
def test_a_wheel_completes_its_turn_and_a_door_keeps_its(indices):
    wheel = cycle(key(empty("XYZ"), [1, 25], np.radians([(0, 0, 0), (0, 0, 350)]), indices=indices))
    door = cycle(key(empty("XYZ"), [1, 25], np.radians([(0, 0, 0), (0, 0, 90)]), indices=indices))
    report = api.close_loop([wheel, door])
    assert turned(wheel, 1, 49) == pytest.approx(720, abs=0.01)
    assert report.tracks_changed == 1 and "keeps its turn of 90°" in report.warnings[0]
    assert [fault.object for fault in report.errors] == [door.name]


def test_repeat_with_offset_keeps_its_offset_and_loses_its_kink():
    obj = cycle(keyed([1, 13, 25], [0, 50, 90], "BEZIER", "XYZ"), "REPEAT_OFFSET")
    last = curves(obj)[2].keyframe_points[-1]
    last.handle_left_type = last.handle_right_type = "FREE"
    last.handle_left.y = last.co.y
    assert kink(obj) > 2
    api.close_loop(obj)
    assert kink(obj) < 0.05 and gap(obj) == pytest.approx(90, abs=1e-3)


@pytest.mark.parametrize("blend", [0, 1, -3, float("nan"), "8"])
def test_a_bad_blend_is_refused(blend):
    with pytest.raises(ValueError, match="blend"):
        api.close_loop(nearly_a_loop(), blend=blend)


@pytest.mark.parametrize("rotate_mode", ["NATIVE", "QUATERNION"])
def test_an_imported_stride(data, tmp_path, rotate_mode):
    bpy.ops.import_anim.bvh(filepath=str(stride(data, tmp_path, 150, 302)), rotate_mode=rotate_mode)
    bones, frames = bpy.context.object.pose.bones, range(1, 154)

    def played():
        return watch(frames, lambda: [bone.matrix_basis.to_quaternion() for bone in bones])

    def travel():
        return np.diff(watch([1, 153], lambda: bones["Hips"].head), axis=0)[0]

    before, old_travel = played(), travel()
    assert api.close_loop(bpy.context.object).skipped == []
    after = played()
    assert degrees_apart(after[0], after[-1]).max() < 0.01
    assert degrees_apart(before, after).max() <= 1.25 * degrees_apart(before[0], before[-1]).max()
    assert travel() == pytest.approx(old_travel * [1, 1, 0], abs=1e-3) and abs(old_travel[2]) > 0.1
    for poses in after.swapaxes(0, 1):
        at_the_seam, elsewhere = corners(steps_of(rotation(poses)))
        assert at_the_seam <= elsewhere + 1e-4
    once = everything()
    assert api.close_loop(bpy.context.object).tracks_changed == 0 and everything() == once


def test_keying_a_quaternions_last_component_brings_no_new_clash(scene):
    """The fade from the partly keyed strip went the long way round before, too."""
    poses = [(0.9, 0.4, 0, 0), (0.7, 0.4, 0, 0.6), (0.9, 0.1, 0, 0.1)]
    obj = key(empty(), [1, 5, 9], poses, "BEZIER", indices=(0, 1, 3))
    push_down(obj)
    push_down(key(obj, [1, 9], [(-1, 0, 0, 0)] * 2), 4).blend_in = 2
    assert [fault.kind for fault in api.check(scene).errors] == ["strip_clash"]
    api.close_loop(scene)
    assert [fault.kind for fault in api.check(scene).errors] == ["strip_clash"]
    api.align_actions(scene)
    assert not api.check(scene).errors


def test_a_cycle_gains_no_frame_that_a_skipped_curve_would_only_hold():
    quats = Z(30 * np.sin(2 * np.pi * np.arange(24) / 24))
    quats[12:] *= -1
    obj = keyed(range(24), quats)
    curves(obj)[3].modifiers.new("NOISE")
    before = everything()
    report = api.close_loop(obj)
    assert everything() == before and not report.notes
    assert "leaves out its repeated frame" in report.warnings[0] and "bake it first" in report.warnings[0]


def test_a_closed_shape_key_is_not_called_unchanged():
    bpy.ops.mesh.primitive_cube_add()
    face = bpy.context.object
    face.shape_key_add()
    smile = face.shape_key_add(name="Smile")
    for frame in range(21):
        smile.value = 0.3 + 0.2 * np.sin(frame / 20 * 2 * np.pi) + frame / 50
        smile.keyframe_insert("value", frame=frame)
    frames = np.arange(81) / 4
    before = watch(frames, lambda: smile.value)
    report = api.close_loop(face)
    change = np.abs(watch(frames, lambda: smile.value) - before).max()
    assert report.max_property_change == pytest.approx(change, abs=1e-5)
    assert "unchanged" not in str(report) and "changed by up to 0.4" in str(report) and "Smile" in str(report)


@pytest.mark.parametrize("job", [api.fix_flips, api.resample, lambda rig: api.change_fps(bpy.context.scene, 48)])
def test_no_job_calls_the_turn_of_a_repeated_walk_a_pop(job):
    rig = walker(Gait(strides=1, turn=0.4))
    push_down(rig).repeat = 2
    assert api.check(rig).faults == []
    assert job(rig).faults == []


@pytest.mark.parametrize("step", [1, 6])
def test_a_manual_range_that_leaves_out_the_repeated_key_bends_nothing(step):
    keys, frames = np.arange(1, 26, step), np.arange(4, 101) / 4
    obj = keyed(keys, Z(30 * np.sin(2 * np.pi * (keys - 1) / 24 + 0.5)))
    action = obj.animation_data.action
    action.use_frame_range, action.frame_start, action.frame_end = True, 1, 24
    before = play(obj, frames)
    report = api.close_loop(obj)
    assert np.degrees(qi.angle_between(play(obj, frames), before)).max() < 1e-4
    assert action.frame_end == 25 and "added the repeated frame" in str(report)
