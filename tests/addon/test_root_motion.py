"""Root motion in Blender, judged by where Blender plays the bones."""

import numpy as np
import pytest
from quatinterp_blender import api

import quatinterp_core as qi
from tests.addon import rigify
from tests.addon.scenes import bpy, curves, empty, everything, key, watch

pytestmark = pytest.mark.usefixtures("scene")

FRAMES = np.arange(1, 14)
SHARE = np.linspace(0, 1, len(FRAMES))
TRAVEL = np.outer(SHARE, (0, 1.2, 0))
SWAY = np.outer(np.sin(2 * np.pi * SHARE), (0.02, 0, 0.03))
BONES = {
    "Root": ((0, 0, 0), (0, 0.2, 0), None),
    "Hips": ((0, 0, 0.9), (0, 0.1, 0.9), "Root"),
    "Spine": ((0, 0, 1), (0, 0, 1.4), "Hips"),
    "Head": ((0, 0, 1.5), (0, 0, 1.8), "Spine"),
    "Thigh": ((0.1, 0, 0.9), (0.1, 0.15, 0.5), "Hips"),
    "Shin": ((0.1, 0.15, 0.5), (0.1, 0, 0.1), "Thigh"),
    "Foot": ((0.1, 0, 0.1), (0.1, 0.2, 0.1), "Root"),
    "Pole": ((0.1, 3, 0.5), (0.1, 3.2, 0.5), "Root"),
}


def walker(turn=0.0):
    """A stride on the hips and an IK foot, with a pole target that stays where it is."""
    rig = empty("XYZ", "Rig", bpy.data.armatures.new("Rig"))
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    for name, (head, tail, parent) in BONES.items():
        bone = rig.data.edit_bones.new(name)
        bone.head, bone.tail, bone.parent = head, tail, parent and rig.data.edit_bones[parent]
        bone.use_deform = name not in ("Root", "Foot", "Pole")
    bpy.ops.object.mode_set(mode="OBJECT")
    bones = rig.pose.bones
    ik = bones["Shin"].constraints.new("IK")
    ik.target, ik.subtarget, ik.pole_target, ik.pole_subtarget, ik.chain_count = rig, "Foot", rig, "Pole", 2
    key(bones["Hips"], FRAMES, TRAVEL + SWAY, name="location")
    key(bones["Hips"], FRAMES, qi.from_rotvec(np.outer(SHARE, (0, 0, turn))))
    key(bones["Foot"], FRAMES, TRAVEL + SWAY[:, [1, 0, 1]] * 5 + (0, 0, 0.1), name="location")
    return rig


def joints(rig, frames=FRAMES):
    bones = [bone for bone in rig.pose.bones if bone.bone.use_deform]
    return watch(frames, lambda: [rig.matrix_world @ end for bone in bones for end in (bone.head, bone.tail)])


def place(rig, name, frames=FRAMES):
    return watch(frames, lambda: (rig.matrix_world @ rig.pose.bones[name].matrix).translation.copy())


def apart(one, other):
    return np.linalg.norm(one - other, axis=-1).max()


def keys_of(action):
    return {(c.data_path, c.array_index): [point.co[:] for point in c.keyframe_points] for c in curves(action)}


def done(*arguments, **options):
    report = api.root_motion(*arguments, **options)
    assert not report.skipped
    assert report.tracks_changed
    return report


@pytest.mark.parametrize("root", [None, "Rig"])
@pytest.mark.parametrize("turn", [0.0, 1.2])
@pytest.mark.parametrize("placed", [False, True])
def test_extract_and_merge_keep_every_joint(root, turn, placed):
    rig = walker(turn)
    if placed:
        rig.location, rig.rotation_euler, rig.scale = (1, 2, 0), (0, 0, 0.7), (0.5, 0.5, 0.5)
        rig.delta_rotation_euler = (0, 0, 0.3)
    before, hips = joints(rig), place(rig, "Hips")
    assert done(rig, "extract", root=root, turn=bool(turn)).max_movement == 0
    assert apart(joints(rig), before) < 1e-4
    carried = watch(FRAMES, lambda: rig.matrix_world.translation.copy()) if root else place(rig, "Root")
    assert apart(carried[-1] - carried[0], hips[-1] - hips[0]) < 1e-4
    done(rig, "merge")
    assert apart(joints(rig), before) < 1e-4
    assert np.ptp(place(rig, "Root"), axis=0).max() < 1e-5


def test_an_imported_bvh_gets_its_travel_on_the_object(tmp_path):
    limb = (
        "JOINT {}\n{{\nOFFSET 0 {} 0\nCHANNELS 3 Zrotation Xrotation Yrotation\nEnd Site\n{{\nOFFSET 0 {} 0\n}}\n}}\n"
    )
    text = "HIERARCHY\nROOT Hips\n{\nOFFSET 0 0 0\n"
    text += "CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation\n"
    text += (
        limb.format("Spine", 0.2, 0.6) + limb.format("Leg", -0.1, -0.8) + "}\nMOTION\nFrames: 13\nFrame Time: 0.04\n"
    )
    text += "".join(f"0 0.9 {n / 10} 0 5 {n * 5} 0 0 0 0 {n} 0\n" for n in range(13))
    (tmp_path / "walk.bvh").write_text(text)
    bpy.ops.import_anim.bvh(filepath=str(tmp_path / "walk.bvh"))
    rig = bpy.context.object
    before = joints(rig)
    done(rig, "extract", turn=True)
    assert apart(joints(rig), before) < 1e-4
    assert (rig.location.length, rig.rotation_euler.z) == pytest.approx((1.2, np.radians(60)), abs=0.01)
    done(rig, "merge")
    assert apart(joints(rig), before) < 1e-4


@pytest.mark.parametrize("on_the_root", [False, True])
def test_remove_keeps_the_pose_and_the_sway(on_the_root):
    rig = walker()
    before = joints(rig)
    if on_the_root:
        done(rig, "extract")
    report = done(rig, "remove")
    assert apart(joints(rig), before - TRAVEL[:, None]) < 1e-4
    assert list(report.speeds.values()) == pytest.approx([2.4], abs=1e-4)
    assert report.max_movement == pytest.approx(1.2, abs=1e-4)


def test_a_control_that_follows_the_root_by_a_constraint_is_not_moved_twice():
    rig = walker()
    follow = rig.pose.bones["Pole"].constraints.new("COPY_LOCATION")
    follow.target, follow.subtarget, follow.use_offset = rig, "Foot", True
    before = joints(rig)
    done(rig, "remove")
    assert apart(joints(rig), before - TRAVEL[:, None]) < 1e-4
    assert not curves(rig, "Pole")


def test_a_target_outside_the_armature_is_named():
    rig = walker()
    rig.pose.bones["Shin"].constraints[0].target = key(empty(name="Step"), FRAMES, TRAVEL, name="location")
    assert "Step" in done(rig, "remove").warnings[0]


def test_a_stashed_action_is_done_on_a_copy():
    rig = walker()
    data, before = rig.animation_data, joints(rig)
    action, old = data.action, keys_of(data.action)
    track = data.nla_tracks.new()
    strip, track.mute, data.action = track.strips.new("Walk", 1, action), True, None
    done(rig, "extract", copy=True)
    assert (data.action, data.use_nla, keys_of(action)) == (None, True, old)
    assert curves(strip.action, "Root")
    track.mute = False
    assert apart(joints(rig), before) < 1e-4


@pytest.mark.parametrize("fault", ["locked", "added", "faded", "followed"])
def test_what_would_play_differently_is_left_alone(fault):
    rig = walker(1.2)
    data = rig.animation_data
    action = data.action
    if fault == "locked":
        curves(rig, "Foot")[0].lock = True
    elif fault == "followed":
        follow = rig.pose.bones["Head"].constraints.new("DAMPED_TRACK")
        follow.target, follow.subtarget = rig, "Root"
    else:
        strip, data.action = data.nla_tracks.new().strips.new("Walk", 1, action), None
        strip.blend_type, strip.blend_in = ("COMBINE", 0) if fault == "added" else ("REPLACE", 12)
    old = keys_of(action)
    report = api.root_motion(rig, "extract", turn=True)
    assert (len(report.skipped), report.tracks_changed, keys_of(action)) == (1, 0, old)


@pytest.mark.slow
def test_rigify():
    rig, frames = rigify.generate(), FRAMES[:9]
    rigify.animate(rig, frames[[0, -1]])
    for curve in curves(rig, "location"):
        curve.keyframe_points[-1].co_ui.y -= curve.array_index == 1
        curve.update()
    before = rigify.places(frames)
    assert "on root now, and no longer on torso" in done(rig, "extract", turn=True).notes[0]
    assert apart(rigify.places(frames), before) < 1e-4
    assert not [curve.data_path for name in ("MCH", "ORG", "DEF") for curve in curves(rig, name)]
    done(rig, "merge")
    assert apart(rigify.places(frames), before) < 1e-4
    done(rig, "remove")
    torso = place(rig, "torso", frames)
    assert apart(torso[-1, :2], torso[0, :2]) < 1e-4


def test_a_flip_between_sparse_keys_is_not_baked_in():
    rig = walker()
    for curve in curves(rig, "rotation_quaternion"):
        curve.keyframe_points.clear()
    key(rig.pose.bones["Hips"], FRAMES[::6], qi.from_rotvec(np.outer([0, 0.3, 0.6], (0, 0, 1))) * [[1], [1], [-1]])
    before = everything()
    (skip,) = api.root_motion(rig, "extract", turn=True).skipped
    assert "sign flip at Hips, frame 13" in skip.reason and everything() == before
    api.fix_flips(rig)
    assert api.root_motion(rig, "extract", turn=True).tracks_changed
