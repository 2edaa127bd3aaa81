"""Planting feet in Blender, judged by where Blender plays the bones."""

import numpy as np
import pytest
from quatinterp_blender import api

import quatinterp_core as qi
from tests.addon import rigify
from tests.addon.cli.command import run
from tests.addon.generated.stepper import KINDS, Steps, bend, shift, slide, stepper
from tests.addon.scenes import bpy, curves, empty, everything, key, play, push_down, watch

pytestmark = pytest.mark.usefixtures("scene")

STEPS = Steps()
SLID, STILL = 0.03, 0.003  # in a stance: before, and after


def places(rig, names, frames=STEPS.frames):
    bones = [rig.pose.bones[name] for name in names]
    return watch(frames, lambda: [rig.matrix_world @ end for bone in bones for end in (bone.head, bone.tail)])


def joints(rig, frames=STEPS.frames):
    return places(rig, [bone.name for bone in rig.data.bones if bone.use_deform], frames)


def sliding(rig, steps=STEPS, foot="Foot"):
    ends = places(rig, [f"{foot}.L", f"{foot}.R"], steps.frames)
    return max(slide(steps, {"L": ends[:, end], "R": ends[:, 2 + end]}) for end in (0, 1))


def apart(one, other):
    return np.linalg.norm(one - other, axis=-1).max()


def changed_bones(old):
    (before,), (after,) = old.values(), everything().values()
    return {state[0].split('"')[1] for state in after if state not in before}


def done(*arguments, **options):
    report = api.plant_feet(*arguments, **options)
    assert not report.skipped
    assert report.tracks_changed
    return report


def left_alone(*arguments, **options):
    """The reason."""
    old = everything()
    report = api.plant_feet(*arguments, **options)
    assert (everything(), report.tracks_changed) == (old, 0)
    return " ".join(skip.reason for skip in report.skipped)


@pytest.mark.parametrize(
    ("steps", "controls"),
    [
        (Steps(), {"Thigh", "Shin", "Foot"}),
        (Steps(mode="XYZ", heading=2, scale=0.01), {"Thigh", "Shin", "Foot"}),
        (Steps(KINDS[1], heading=1, scale=3), {"Step"}),
        (Steps(KINDS[2]), {"Step", "Foot"}),
        (Steps(KINDS[3]), {"Step"}),
    ],
)
def test_feet_stop_sliding_by_the_controls_that_drive_them(steps, controls):
    rig = stepper(steps)
    before, old = joints(rig), everything()
    assert sliding(rig) > SLID * steps.scale
    report = done(rig)
    assert sliding(rig) < STILL * steps.scale
    assert changed_bones(old) - {"Hips"} == {f"{name}.{side}" for name in controls for side in "LR"}
    assert report.max_movement == pytest.approx(apart(joints(rig), before), rel=1e-3)
    assert "units" not in report.summary
    assert left_alone(rig) == ""


def test_the_reported_angles_are_those_that_play():
    rig, quarters = stepper(), np.arange(1, 49.1, 0.25)

    def rotations():
        return watch(quarters, lambda: [bone.matrix_basis.to_quaternion() for bone in rig.pose.bones])

    before, report = rotations(), done(rig)
    turned = qi.angle_between(before, rotations()).max()
    assert (report.max_change, report.max_job_change) == pytest.approx((turned, turned), rel=1e-3)


def test_the_movement_counts_what_the_feet_carry():
    rig, ski = stepper(), empty(name="Ski")
    ski.parent, ski.parent_type, ski.parent_bone, ski.location = rig, "BONE", "Shin.L", (0, 3, 0)
    before, report = watch(STEPS.frames, lambda: ski.matrix_world.translation), done(rig)
    moved = apart(watch(STEPS.frames, lambda: ski.matrix_world.translation), before)
    assert report.max_movement == pytest.approx(moved, rel=1e-3)


@pytest.mark.parametrize("kind", KINDS[:2])
def test_a_closed_loop_stays_closed(kind):
    rig = stepper(Steps(kind))
    for curve in curves(rig):
        cycles = curve.modifiers.new("CYCLES")
        cycles.mode_before = cycles.mode_after = "REPEAT_OFFSET" if "location" in curve.data_path else "REPEAT"
    done(rig)
    laps = joints(rig, [1, 10, 49, 58])
    assert np.ptp((laps[2:] - laps[:2]).reshape(-1, 3), axis=0).max() < 1e-4


@pytest.mark.parametrize("kind", KINDS[:2])
def test_only_the_frame_range_changes_even_between_sparse_keys(kind):
    rig, halves = stepper(Steps(kind)), np.arange(-2, 52, 0.5)
    for curve in curves(rig):
        for point in list(curve.keyframe_points)[-2::-2]:
            curve.keyframe_points.remove(point)
        for point in curve.keyframe_points:
            point.interpolation = "BEZIER"
        curve.update()
    before = joints(rig, halves)
    done(rig, frame_range=(12, 38))
    moved = np.linalg.norm(joints(rig, halves) - before, axis=-1).max(axis=1)
    assert moved[(halves <= 12) | (halves >= 38)].max() < 1e-5
    assert moved.max() > 0.005


@pytest.mark.parametrize("kind", KINDS[:2])
def test_the_body_can_follow_the_feet(kind):
    steps = Steps(kind, too_far=0.2)
    rig = stepper(steps)
    done(rig, follow=True)
    assert sliding(rig) < STILL
    assert apart(*places(rig, ["Hips"], [1, 49])) == pytest.approx(1.6, abs=0.05)


def test_following_does_not_leave_a_bone_behind():
    rig, anchor = stepper(Steps(too_far=0.2)), empty(name="Anchor")
    key(anchor, STEPS.frames, Steps(too_far=0.2).hips + np.array([0, 0, 1.5]), name="location")
    rig.pose.bones["Head"].constraints.new("COPY_LOCATION").target = anchor
    assert "would put Head" in left_alone(rig, follow=True)


def test_a_curve_with_one_key_holds_outside_the_frame_range():
    rig, halves = stepper(), np.arange(-2, 52, 0.5)
    for curve in curves(rig, "Foot"):
        for point in list(curve.keyframe_points)[:0:-1]:
            curve.keyframe_points.remove(point)
    before = joints(rig, halves)
    done(rig, frame_range=(12, 38))
    assert apart(*(own[(halves <= 12) | (halves >= 38)] for own in (joints(rig, halves), before))) < 1e-5


def test_a_stashed_action_is_done_on_a_copy():
    rig = stepper()
    data, old = rig.animation_data, everything()
    strip = push_down(rig)
    data.nla_tracks[0].mute = True
    done(rig, copy=True)
    assert (data.action, everything()["Steps"], strip.action.name) == (None, old["Steps"], "Steps.001")
    data.nla_tracks[0].mute = False
    assert sliding(rig) < STILL


def test_contacts_go_back_in_for_several_actions_and_characters():
    one, other = stepper(name="One"), stepper(name="Other")
    shared = other.animation_data.action
    push_down(one)
    one.animation_data.nla_tracks[0].mute = True
    one.animation_data.action = shared
    if hasattr(shared, "slots"):
        one.animation_data.action_slot = shared.slots[0]
    shared.name, bpy.data.actions[0].name = "Walk", "Stroll"
    old, found = everything(), api.find_contacts(bpy.context.scene)
    assert everything() == old
    assert set(found) == {f"{own} / Foot.{side}" for own in ("Stroll", "One / Walk", "Other / Walk") for side in "LR"}
    assert [len(spans) for spans in found.values()] == [3, 2] * 3

    edited, before = found | {"Other / Walk / Foot.R": []}, places(other, ["Foot.R"])
    report = done(bpy.context.scene, contacts=edited, copy=True)
    assert (report.contacts, report.warnings) == (edited, [])
    assert sliding(one) < STILL
    assert apart(places(other, ["Foot.R"]), before) < 0.005


def test_names_that_fit_nothing_are_told_of():
    rig = stepper()
    with pytest.raises(ValueError, match="no bone named 'Paw'"):
        api.plant_feet(rig, feet=["Paw"])
    assert "'Run / Foot.L' fit no action" in done(rig, contacts={"Run / Foot.L": [(1, 5)]}).warnings[0]
    with pytest.raises(ValueError, match="no skeleton"):
        api.find_contacts(key(empty(), [1, 9], [(0, 0, 0), (1, 0, 0)], name="location"))


def _lock(rig):
    curves(rig, "Step.R")[1].lock = True


def _add_noise(rig):
    curves(rig, "Step.R")[1].modifiers.new("NOISE").strength = 1e-4


def _aim_outside(rig):
    target = empty(name="Marker")
    key(target, STEPS.frames, STEPS.foot("R") + np.array([-0.1, 0, 0.08]), name="location")
    rig.pose.bones["Shin.R"].constraints[0].target = target


def _tie_down(rig):
    marker = key(empty(name="Marker"), STEPS.frames, STEPS.foot("R") + np.array([-0.1, 0, 0.08]), name="location")
    tether = rig.pose.bones["Step.R"].constraints.new("LIMIT_DISTANCE")
    tether.target, tether.distance = marker, 1e-3


def _add_to_others(rig):
    push_down(rig).blend_type = "ADD"


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (_lock, "locked"),
        (_add_noise, "a modifier"),
        (_aim_outside, "follows Marker, outside the armature"),
        (_tie_down, "from where it should be (Foot.R"),
        (_add_to_others, "the NLA adds it"),
    ],
)
def test_what_cannot_be_planted_is_left_as_it_was(spoil, reason):
    rig = stepper(Steps("ik"))
    spoil(rig)
    assert reason in left_alone(rig)


def test_bones_that_are_not_chosen_keep_their_keys():
    rig = stepper()
    assert "not among the chosen bones" in left_alone(rig, bones="*.L")
    old = everything()
    done(rig, bones=["*.L", "*.R"])
    assert "Hips" not in changed_bones(old)


@pytest.mark.parametrize("suffix", ["blend", "glb"])
def test_the_command_line(tmp_path, suffix):
    stepper(Steps("ik"))
    bpy.context.scene.frame_end = 49
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in.blend"))
    run("plant", tmp_path / "in.blend", "-o", tmp_path / f"out.{suffix}")
    if suffix == "blend":
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "out.blend"))
        assert sliding(bpy.data.objects["Stepper"]) < STILL
    else:
        (clip,) = qi.load(tmp_path / "out.glb").clips
        played = clip.sample((STEPS.frames - 1) / 24).positions
        assert slide(STEPS, {side: played[:, clip.joints.index(f"Foot.{side}")] for side in "LR"}) < STILL


def test_imported_capture(data):
    bpy.ops.import_scene.fbx(filepath=str(data / "walk.fbx"))
    (rig,) = (obj for obj in bpy.data.objects if obj.pose)
    frames = np.arange(*rig.animation_data.action.frame_range)
    before, spine = joints(rig, frames), play(rig.pose.bones["Spine"], frames)
    report = done(bpy.context.scene)
    assert list(report.contacts) == ["LeftFoot", "RightFoot"]
    assert report.max_movement == pytest.approx(apart(joints(rig, frames), before), rel=1e-3)
    assert np.array_equal(play(rig.pose.bones["Spine"], frames), spine)
    assert left_alone(rig) == ""


@pytest.mark.long
def test_imported_feet_that_are_apart_from_their_legs(data):
    bpy.ops.import_scene.gltf(filepath=str(data / "game/RobotExpressive.glb"))
    (action,) = (own for own in bpy.data.actions if own.name in ("Yes", "Yes_RobotArmature"))
    assert list(api.find_contacts(action)) == ["Foot.L", "Foot.R"]


@pytest.mark.slow
def test_rigify_in_ik_in_fk_and_through_a_switch():
    rig, steps = rigify.generate(), Steps(strides=1)
    bones, frames = rig.pose.bones, steps.frames
    for switch, controls in (
        ([0, 0], {"foot_ik"}),
        ([1, 1], {"thigh_fk", "shin_fk", "foot_fk"}),
        ([0, 1], {"foot_ik", "thigh_fk", "shin_fk", "foot_fk"}),
    ):
        for action in list(bpy.data.actions):
            bpy.data.actions.remove(action)
        shift(bones["torso"], frames, steps.hips)
        for side in "LR":
            shift(bones[f"foot_ik.{side}"], frames, steps.foot(side))
            bend([bones[f"{part}_fk.{side}"] for part in ("thigh", "shin", "foot")], steps, side)
            for frame, value in zip((10, 16), switch, strict=True):
                bones[f"thigh_parent.{side}"]["IK_FK"] = float(value)
                bones[f"thigh_parent.{side}"].keyframe_insert('["IK_FK"]', frame=frame)
        before, old = rigify.places(frames), everything()
        assert sliding(rig, steps, "DEF-foot") > SLID
        report = done(rig, feet=["foot_ik.L", "foot_ik.R"] if switch[1] else None)
        assert sliding(rig, steps, "DEF-foot") < STILL
        assert list(report.contacts) == ["DEF-foot.L", "DEF-foot.R"]
        assert changed_bones(old) - {"torso"} == {f"{name}.{side}" for name in controls for side in "LR"}
        assert report.max_movement == pytest.approx(apart(rigify.places(frames), before), rel=1e-3)
        assert left_alone(rig) == ""


def test_a_flip_between_sparse_keys_is_not_baked_in():
    rig = stepper()
    for curve in curves(rig, 'Foot.L"].rotation'):
        points = curve.keyframe_points
        for point in points[-1:]:
            point.co_ui.y *= -1
        for _ in range(2):
            points.remove(points[-2])
    assert "sign flip at Foot.L" in left_alone(rig)
    api.fix_flips(rig)
    done(rig)
