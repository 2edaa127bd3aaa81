"""Trim in Blender: what is kept plays as it did, and everything that plays with an action is cut with it."""

import numpy as np
import pytest

from blender_addon.scene import runner
from quatinterp_core.jobs import trim as job
from quatinterp_core.jobs.table import JOBS
from tests.addon import libraries
from tests.addon.scenes import HAS_SLOTS, armature, bpy, curves, empty, everything, frames_of, key, push_down, watch

pytestmark = pytest.mark.usefixtures("scene")

FRAMES = (1, 9, 14, 26, 33, 41)


def trim(target, first, last, start=None, **how):
    return runner.apply(JOBS["trim"], job.Options(frame_range=(first, last), start=start), target, **how).report


def moving(interpolation="BEZIER", owner=None):
    owner, rng = owner or empty("XYZ"), np.random.default_rng(0)
    key(owner, FRAMES, rng.uniform(-1, 1, (6, 3)), interpolation, name="location")
    return key(owner, FRAMES, rng.uniform(-1, 1, (6, 3)), interpolation, name="rotation_euler")


def key_number(owner, path, values, frames=(1, 20, 41)):
    for frame, value in zip(frames, values, strict=True):
        if path.startswith("["):
            owner[path[2:-2]] = value
        else:
            setattr(owner, path, value)
        owner.keyframe_insert(path, frame=frame)


def face(parent=None, values=(0.0, 1.0, 0.3), frames=(1, 20, 41)):
    """The keyed shape key of a new mesh."""
    mesh = empty("XYZ", "Face", bpy.data.meshes.new("Face"))
    mesh.data.from_pydata([(0, 0, 0)], [], [])
    mesh.parent = parent
    mesh.shape_key_add(name="Basis")
    smile = mesh.shape_key_add(name="Smile")
    key_number(smile, "value", values, frames)
    return smile


def pose(obj):
    return lambda: [*obj.location, *obj.rotation_euler]


def trim_alike(target, look, first, last, start=None, atol=2e-5, step=0.125, **how):
    frames = np.arange(first, last + 1e-6, step)
    before = watch(frames, look)
    report = trim(target, first, last, start, **how)
    shift = 0 if start is None else start - first
    np.testing.assert_allclose(watch(frames + shift, look), before, atol=atol)
    assert not report.skipped
    return report


@pytest.mark.parametrize("interpolation", ["BEZIER", "LINEAR", "CONSTANT"])
@pytest.mark.parametrize(("first", "last", "start"), [(9, 33, None), (5, 30, 1), (15.5, 20.25, -10)])
def test_what_is_kept_plays_as_it_did_even_after_handles_are_worked_out_anew(interpolation, first, last, start):
    obj = moving(interpolation)
    frames, shift = np.arange(first, last, 0.125), 0 if start is None else start - first
    before = watch(frames, pose(obj))
    report = trim(obj, first, last, start)
    for curve in curves(obj):
        curve.update()
    np.testing.assert_allclose(watch(frames + shift, pose(obj)), before, atol=2e-5)
    assert tuple(obj.animation_data.action.frame_range) == (first + shift, last + shift)
    assert (report.tracks_changed, report.keys_before, report.keys_after) == (2, 36, 6 * len(frames_of(obj)))


@pytest.mark.parametrize("easing", ["SINE", "BOUNCE", "ELASTIC"])
def test_easings_are_kept_and_a_split_one_is_named(easing):
    obj = moving(easing)
    for curve in curves(obj):
        curve.keyframe_points[2].easing, curve.keyframe_points[2].type = "EASE_IN_OUT", "BREAKDOWN"
    assert not trim_alike(obj, pose(obj), 9, 41, 1).warnings
    assert [point.type for point in curves(obj)[0].keyframe_points] == ["KEYFRAME", "BREAKDOWN", *["KEYFRAME"] * 3]
    (warning,) = trim_alike(obj, pose(obj), 3, 22, atol=2e-3, step=0.25).warnings
    assert "splits an easing" in warning


@pytest.mark.parametrize("mode", ["REPEAT", "REPEAT_OFFSET", "MIRROR", "LINEAR"])
@pytest.mark.parametrize("last", [0.0, 0.4])
def test_a_short_curve_plays_on_as_it_did(mode, last):
    obj = moving()
    key_number(obj, '["wag"]', (0.0, 1.0, last), (18, 21, 26))
    (curve,) = curves(obj, "wag")
    if mode == "LINEAR":
        curve.extrapolation = mode
    else:
        cycles = curve.modifiers.new("CYCLES")
        cycles.mode_before = cycles.mode_after = mode
    curve.update()
    trim_alike(obj, lambda: [obj["wag"]], 4, 39, 1, atol=5e-4)
    assert tuple(curve.range()) == (1, 36)


@pytest.mark.parametrize("has_a_range", [False, True])
def test_cycles_that_played_on_through_the_range_are_kept_or_named(has_a_range):
    obj = moving()
    action = obj.animation_data.action
    first, last = action.frame_range
    for curve in curves(obj):
        curve.modifiers.new("CYCLES")
    if has_a_range:
        action.use_frame_range, action.frame_start, action.frame_end = True, first, last + 10
        trim_alike(obj, pose(obj), last - 10, last + 10, last - 10)
    else:
        assert any("Manual Frame Range" in warning for warning in trim(obj, last - 10, last + 10, None).warnings)


@pytest.mark.parametrize("kind", ["NOISE", "STEPPED", "FNGENERATOR", "GENERATOR"])
def test_modifiers_move_with_the_keys(kind):
    obj = moving()
    modifier = curves(obj)[0].modifiers.new(kind)
    modifier.use_restricted_range, modifier.frame_end = kind == "NOISE", 20
    trim_alike(obj, pose(obj), 11, 30, 2)


def test_everything_that_plays_with_the_action_is_cut():
    rig = armature(["a"])
    bone = rig.pose.bones["a"]
    bone.rotation_mode = "XYZ"
    moving(owner=bone)
    key_number(bone, '["IK_FK"]', (0.0, 1.0, 0.2))
    key_number(rig.data, '["size"]', (1.0, 3.0, 2.0))
    smile, stranger = face(rig, frames=(1, 20, 60)), face()
    curves(rig)[0].mute = True
    action = rig.animation_data.action
    for frame in (3, 12, 50, 55):
        action.pose_markers.new(f"at {frame}").frame = frame
    trim_alike(rig, lambda: [*pose(bone)(), bone["IK_FK"], rig.data["size"], smile.value], 10, 50, 1)
    ranges = {tuple(curve.range()) for block in (rig, rig.data, smile.id_data) for curve in curves(block)}
    assert ranges == {(1, 41)}
    assert frames_of(stranger.id_data, "value") == [1, 20, 41]
    assert [(marker.name, marker.frame) for marker in action.pose_markers] == [("at 12", 3), ("at 50", 41)]


def test_checkboxes_and_whole_numbers_change_on_the_frames_that_they_did():
    obj = moving()
    key_number(obj, "hide_render", (False, True, False))
    key_number(obj, "pass_index", (0, 5, 2))
    for curve in curves(obj):
        for point in curve.keyframe_points:
            point.interpolation = "LINEAR"
    trim_alike(obj, lambda: [obj.hide_render, obj.pass_index], 16, 38, 1)


def test_shape_keys_under_a_rig_whose_action_is_empty():
    rig = armature(["a"])
    rig.animation_data_create().action = bpy.data.actions.new("Empty")
    smile = face(rig)
    trim_alike(rig, lambda: [smile.value], 5, 30, 1)


def test_a_manual_range_follows():
    obj = moving()
    action = obj.animation_data.action
    action.use_frame_range, action.frame_start, action.frame_end = True, 5, 38
    trim_alike(action, pose(obj), 10, 30, 100)
    assert tuple(action.frame_range) == (100, 120)


def test_a_target_with_only_properties_or_shape_keys():
    obj, smile = empty(), face()
    key_number(obj, '["glow"]', (0.0, 2.0, 1.0))
    assert trim_alike(obj, lambda: [obj["glow"]], 5, 30, 1).tracks_changed == 1
    assert trim_alike(bpy.data.objects["Face"], lambda: [smile.value], 5, 30, 1).tracks_changed == 1
    assert frames_of(obj, "glow") == frames_of(smile.id_data, "value") == [1, 16, 26]


@pytest.mark.parametrize("copy", [False, True])
@pytest.mark.parametrize(("reverse", "scene_frames"), [(False, (119, 159)), (True, (123, 163))])
def test_a_strip_plays_what_is_kept_where_it_did(reverse, scene_frames, copy):
    obj = moving()
    strip = push_down(obj, 101)
    strip.scale, strip.use_reverse = 2, reverse
    frames = np.linspace(*scene_frames, 81)
    before = watch(frames, pose(obj))
    assert not trim(obj, 10, 30, 1, copy=copy).warnings
    np.testing.assert_allclose(watch(frames, pose(obj)), before, atol=2e-5)
    assert (strip.frame_start, strip.frame_end, strip.action_frame_start, strip.action_frame_end) == (
        *scene_frames,
        1,
        21,
    )


def test_a_strip_that_repeats_or_fades_keeps_its_place_and_is_named():
    obj = moving()
    strip = push_down(obj)
    strip.repeat, strip.blend_in = 2, 15
    frames = np.concatenate([np.arange(10, 30, 0.5), np.arange(50, 70, 0.5)])
    before = watch(frames, pose(obj))
    (warning,) = trim(obj, 10, 30, 1).warnings
    assert f"strip {strip.name}" in warning
    np.testing.assert_allclose(watch(frames, pose(obj)), before, atol=2e-5)


@pytest.mark.parametrize("reason", ["locked", "samples", "modifiers", "Action constraint"])
def test_a_clip_is_cut_whole_or_not_at_all(reason):
    obj, other = moving(), moving()
    (curve,) = curves(face(obj, frames=(1, 5, 10)).id_data)
    if reason == "locked":
        curve.lock = True
    elif reason == "samples":
        curve.convert_to_samples(1, 10)
    elif reason == "modifiers":
        curve.modifiers.new("CYCLES")
        curve.modifiers.new("STEPPED").frame_step = 4
    else:
        empty().constraints.new("ACTION").action = obj.animation_data.action
    before = everything(lambda curve: curve.id_data != other.animation_data.action)
    report = trim([obj, other], 11, 30, 1)
    (skip,) = report.skipped
    assert reason in skip.reason
    assert everything(lambda curve: curve.id_data != other.animation_data.action) == before
    assert tuple(other.animation_data.action.frame_range) == (1, 20)
    alone = trim(obj, 11, 30, 1)
    assert (alone.skipped, alone.notes, alone.tracks_changed) == ([skip], [], 0)


def test_a_linked_action_is_left(tmp_path):
    moving()
    (obj,) = libraries.overridden(tmp_path, "Thing")
    (skip,) = trim(obj, 10, 30).skipped
    assert "linked" in skip.reason
    assert frames_of(obj) == list(FRAMES)


def test_copies_are_cut_and_the_originals_stay():
    obj = moving()
    smile, before = face(obj), everything()
    trim_alike(obj, lambda: [*pose(obj)(), smile.value], 10, 30, 1, copy=True)
    after = everything()
    assert len(after) == 2 * len(before)
    assert {name: after[name] for name in before} == before


@pytest.mark.parametrize("copy", [False, True])
def test_stopping_at_any_step_takes_all_back(copy):
    obj = moving()
    face(obj)
    action = obj.animation_data.action
    action.pose_markers.new("early").frame, action.pose_markers.new("kept").frame = 2, 12
    strip = push_down(obj)

    def state():
        markers = [(marker.name, marker.frame) for marker in action.pose_markers]
        return everything(), markers, strip.action, strip.frame_start, strip.frame_end, strip.action_frame_end

    before, share, count = state(), 0.0, 0
    while share < 1:
        steps, count = runner.steps(JOBS["trim"], job.Options(frame_range=(10, 30), start=1), obj, copy=copy), count + 1
        share = [next(steps) for _ in range(count)][-1]
        steps.close()
        assert state() == before


@pytest.mark.skipif(not HAS_SLOTS, reason="slots came with Blender 4.4")
def test_the_slot_of_another_object_stays():
    obj, other = moving(), empty("XYZ", "Other")
    action = other.animation_data_create().action = obj.animation_data.action
    other.animation_data.action_slot = action.slots.new("OBJECT", "Other")
    moving(owner=other)
    action.pose_markers.new("early").frame = 2
    before = watch(range(1, 42), pose(other))
    (warning,) = trim_alike(obj, pose(obj), 10, 30, 1).warnings
    assert "markers" in warning
    np.testing.assert_array_equal(watch(range(1, 42), pose(other)), before)
