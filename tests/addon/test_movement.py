"""What a report says that the character did: its movement in the world, and the repair apart from the job."""

import numpy as np
import pytest
from quatinterp_blender import api

from quatinterp_core.animation.names import length_text
from tests.addon import scenes
from tests.addon.scenes import armature, bpy, empty, key, keyed
from tests.addon.test_reduce_distance import DISTANCE, FRAMES, bake, character, holds, mesh, points, waves
from tests.motion import Z

pytestmark = pytest.mark.usefixtures("scene")


def moved_by(job, frames=FRAMES):
    before = scenes.watch(frames, points)
    report = job()
    return report, np.linalg.norm(scenes.watch(frames, points) - before, axis=-1).max()


def far_follower(obj, bone=""):
    """Ten units out, on something that only copies the rotation."""
    arm = empty("XYZ", "Arm")
    constraint = arm.constraints.new("COPY_ROTATION")
    constraint.target, constraint.subtarget = obj, bone
    tip = empty("XYZ", "Tip")
    tip.parent, tip.location = arm, (0, 10, 0)


def driven_follower(obj, bone=""):
    variable = (driver := empty("XYZ", "Tip").driver_add("location", 0).driver).variables.new()
    variable.type, driver.expression = "TRANSFORMS", "30 * var"
    target = variable.targets[0]
    target.id, target.bone_target, target.transform_type = obj, bone, "LOC_X"


JOBS = {
    "resample": lambda rig: api.resample(rig, "slerp", step=5),
    "reduce": lambda rig: api.reduce(rig, 0.02),
    "smooth": lambda rig: api.smooth(rig, 0.5),
    "loop": lambda rig: api.close_loop(rig),
    "copy": lambda rig: api.smooth(rig, 0.5, copy=True),
}


@pytest.mark.parametrize("follower", [None, far_follower, driven_follower])
@pytest.mark.parametrize("job", JOBS)
def test_the_movement_is_that_of_the_bones_and_what_follows_them(job, follower):
    rig = armature(["Hip", "Knee", "Foot"])
    for n, bone in enumerate(rig.pose.bones):
        bake(bone, n)
    if follower:
        follower(rig, "Foot")
    report, moved = moved_by(lambda: JOBS[job](rig))
    assert moved > 1e-3
    assert report.max_movement == pytest.approx(moved, rel=1e-3)
    assert report.max_movement_at.startswith("Tip" if follower else ("Knee", "Foot"))
    assert "unchanged" not in str(report)


def test_a_location_alone_is_a_change():
    obj = key(keyed(FRAMES, np.zeros(len(FRAMES)), mode="XYZ"), FRAMES, waves(0, 1) * (0, 0, 1), name="location")
    report, moved = moved_by(lambda: api.close_loop(obj))
    assert report.max_movement == pytest.approx(moved, rel=1e-4)
    assert f"{length_text(moved, 1.0)} (Thing, frame " in str(report)
    action = obj.animation_data.action
    key(obj, FRAMES, waves(0, 1) * (0, 0, 1), name="location")
    bpy.data.objects.remove(obj)
    assert api.close_loop(action).max_movement >= moved - 1e-4


@pytest.mark.parametrize("in_a_strip", [False, True])
def test_the_repair_is_kept_apart(in_a_strip):
    quats = Z(2.0 * FRAMES + 3 * np.sin(FRAMES))
    quats[30:] *= -1
    obj = keyed(FRAMES, quats)
    empty("XYZ", "Child").parent = obj
    bpy.data.objects["Child"].location = (1, 0, 0)
    if in_a_strip:
        scenes.push_down(obj)
    report, moved = moved_by(lambda: api.smooth(obj, 1.0))
    assert np.degrees([report.max_change, report.max_repair_change]).min() > 150
    assert 2 < np.degrees(report.max_job_change) < 5
    assert report.max_movement == pytest.approx(moved, rel=1e-3)
    assert "the repair changed the motion" in str(report)
    assert "beyond that" in str(report)


def test_a_repair_moves_nothing_beyond_itself():
    report = api.fix_flips(keyed([1, 11], Z([0, 40]) * [[1], [-1]]))
    assert report.max_repair_change == report.max_change > 2
    assert (report.max_job_change, report.max_movement) == (0, 0)


def test_a_new_rate_is_measured_at_the_same_seconds():
    obj = keyed(FRAMES, 20 * np.sin(FRAMES * 0.3) + 15 * (FRAMES == 30), mode="XYZ")
    far_follower(obj)
    frames = np.arange(1, 76)
    before = scenes.watch(1 + (frames - 1) * 24 / 30, points)
    report = api.change_fps(bpy.context.scene, 30)
    moved = np.linalg.norm(scenes.watch(frames, points) - before, axis=-1).max()
    assert report.max_movement == pytest.approx(moved, abs=1e-4)
    assert report.max_job_change > np.radians(1)


def test_a_conversion_reports_what_its_tolerance_moves():
    obj = keyed([1, 30, 61], np.degrees(waves(0, 1)[[0, 20, 40]]), "BEZIER", "XYZ")
    empty("XYZ", "Child").parent = obj
    bpy.data.objects["Child"].location = (0, 0, 10)
    report, moved = moved_by(lambda: api.convert(obj, "QUATERNION", tolerance=0.01))
    assert moved > 1e-3
    assert report.max_movement == pytest.approx(moved, rel=0.01)
    assert report.max_job_change == report.max_change


@pytest.mark.parametrize("follower", [far_follower, driven_follower])
@pytest.mark.parametrize("in_a_strip", [False, True])
def test_a_distance_holds_on_what_follows(follower, in_a_strip):
    rig = character()
    follower(rig, "Foot")
    if in_a_strip:
        scenes.push_down(rig)
    report, moved = moved_by(lambda: api.reduce(rig, distance=4 * DISTANCE))
    assert DISTANCE < moved <= 4 * DISTANCE
    assert report.max_movement == pytest.approx(moved, rel=0.01)
    assert report.keys_after < report.keys_before / 2


def test_a_distance_holds_through_ik_and_bending_bones():
    rig = character()
    rig.pose.bones["Foot"].constraints.new("IK").target = goal = bake(empty(name="Goal"), 5)
    goal.delta_location = (0.2, 0.3, 0)
    rig.data.bones["Knee"].use_inherit_rotation = False
    rig.data.bones["Hip"].bbone_segments = 4
    report, moved = moved_by(lambda: api.reduce(bpy.context.scene, distance=DISTANCE))
    assert moved <= DISTANCE
    assert report.max_movement == pytest.approx(moved, rel=0.01)
    assert report.keys_after < report.keys_before
    assert not report.warnings


def test_strips_out_of_step_share_the_distance():
    parent = bake(mesh("Parent"), 0)
    scenes.push_down(bake(mesh("Child", parent), 1), start=20)
    holds()


def test_a_stashed_action_is_played_through_the_rig_and_put_back():
    rig = character()
    far_follower(rig, "Foot")
    before, action = scenes.watch(FRAMES, points), rig.animation_data.action
    scenes.push_down(rig)
    rig.animation_data.nla_tracks[0].mute = True
    report = api.reduce(rig, distance=4 * DISTANCE)
    assert (rig.animation_data.action, rig.animation_data.use_nla) == (None, True)
    rig.animation_data.nla_tracks[0].mute = False
    moved = np.linalg.norm(scenes.watch(FRAMES, points) - before, axis=-1).max()
    assert moved <= 4 * DISTANCE
    assert report.max_movement == pytest.approx(moved, rel=0.01)
    assert report.max_movement_at.endswith(f"of {action.name}")


def test_what_cannot_be_played_is_named():
    rig = character()
    mesh("Cape", rig).modifiers.new("Cloth", "CLOTH")
    (warning,) = api.reduce(rig, distance=DISTANCE).warnings
    assert "simulations and particles (Cape)" in warning


@pytest.mark.parametrize("constrained", [False, True])
def test_a_camera_keeps_its_picture(constrained):
    from bpy_extras.object_utils import world_to_camera_view

    scene, camera = bpy.context.scene, empty("XYZ", "Camera", bpy.data.cameras.new("Camera"))
    camera.data.lens = 85
    key(camera, FRAMES, waves(1, 0.06))
    key(camera, FRAMES, waves(2, 0.2), name="location")
    subject = empty(name="Subject")
    subject.location = (0, 0, -15)
    if constrained:
        camera.constraints.new("LIMIT_SCALE")

    def pixel():
        return np.array(world_to_camera_view(scene, camera, subject.location)[:2]) * (1920, 1080)

    before = scenes.watch(FRAMES, pixel)
    report = api.reduce(camera, distance="2mm")
    slide = np.linalg.norm(scenes.watch(FRAMES, pixel) - before, axis=1).max()
    assert slide < 0.002 / 15 * 85 / 36 * 1920 * 1.05
    assert report.max_pixels == pytest.approx(slide, rel=0.25)
    assert "pixels" in str(report)
    assert report.keys_after < report.keys_before / 2
