"""Every kind of rotation channel is reached, and nothing else is touched."""

import numpy as np
import pytest
from quatinterp_blender import api
from quatinterp_blender.scene.fcurves import keys

from tests.addon.scenes import HAS_SLOTS, armature, bpy, curves, empty, everything, key, keyed, play, push_down, z_at
from tests.motion import Z, degrees_apart

pytestmark = pytest.mark.usefixtures("scene")
FLIP = Z([10, 20]) * [[1], [-1]]
JOBS = {
    "fix": api.fix_flips,
    "resample": api.resample,
    "reduce": lambda target, **options: api.reduce(target, 0.01, **options),
}
every_job = pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
FIXED = pytest.approx([15], abs=0.01)


@every_job
def test_bones_of_any_name(job):
    names = ['Arm "L"', "a.b.c", "back\\slash", "腕.左", "يد", 'x"].location', "Bone[0]", "tab\there"]
    rig = armature(names)
    for bone in rig.pose.bones:
        key(bone, [1, 3], FLIP)
    assert sorted(fault.bone for fault in job(rig).fixed) == sorted(names)
    assert all(z_at(bone, 2) == FIXED for bone in rig.pose.bones)


def test_bones_are_chosen_by_name_pattern_or_themselves():
    rig = armature(["Arm.L", "Arm.R", "Leg[0]", "Head"])
    for bone in rig.pose.bones:
        key(bone, [1, 3], FLIP)
    assert [fault.bone for fault in api.fix_flips(rig, bones=["Arm.*", "Leg[0]"]).fixed] == ["Arm.L", "Arm.R", "Leg[0]"]
    assert api.check(rig.pose.bones["Arm.L"]).faults == []
    assert [fault.bone for fault in api.check(rig.pose.bones).faults] == ["Head"]


@every_job
@pytest.mark.parametrize("mode", ["QUATERNION", "ZYX"])
def test_delta_rotations(job, mode):
    if mode == "QUATERNION":
        obj = key(empty(mode), [1, 2], FLIP, name="delta_rotation_quaternion")
    else:
        obj = key(empty(mode), [1, 2], np.radians([(0, 0, 10), (0, 0, 380)]), name="delta_rotation_euler")
    job(obj)
    assert z_at(obj, 1.5) == FIXED


@every_job
def test_an_action_used_only_by_a_strip(job):
    obj = keyed([1, 3], FLIP)
    push_down(obj, 11)
    job(obj)
    assert z_at(obj, 12) == FIXED


def test_a_partly_keyed_strip_takes_the_defaults():
    obj = key(empty(), [1, 9], Z([10, 80]), indices=(0, 3))
    push_down(obj)
    obj.rotation_quaternion.x = 0.5
    before = play(obj, [1, 9])
    api.resample(obj)
    assert degrees_apart(play(obj, [1, 9]), before).max() < 0.01


def test_a_shared_action_is_processed_once(scene):
    first, second = keyed([1, 3], FLIP), empty()
    second.animation_data_create().action = first.animation_data.action
    if HAS_SLOTS:
        second.animation_data.action_slot = first.animation_data.action_slot
    report = api.resample([first, second, first.animation_data.action, scene])
    assert (report.tracks, len(report.fixed)) == (1, 1)
    assert z_at(second, 2) == FIXED


def test_a_spare_euler_action_keeps_its_poses_in_any_order():
    obj = keyed([1, 2, 3], [(0, 80, 179), (5, 80, -179), (185, 80, 1)], mode="YXZ")
    before, data = play(obj, [1, 2, 3]), obj.animation_data
    action, data.action = data.action, None
    assert api.resample(action).fixed
    data.action = action
    if HAS_SLOTS:
        data.action_slot = action.slots[0]
    assert degrees_apart(play(obj, [1, 2, 3]), before).max() < 0.01


@every_job
def test_other_channels_modifiers_groups_and_extrapolation_stay(job):
    obj = keyed(range(1, 12), Z(np.arange(11) * 5) * np.where(np.arange(11) > 4, -1, 1)[:, None])
    key(obj, [1, 4.5, 9], np.eye(3), "BEZIER", name="location")
    for curve in curves(obj):
        curve.extrapolation = "LINEAR"
        curve.modifiers.new("NOISE").strength = 0
    others, settings = everything(lambda c: c.data_path == "location"), [s[:3] for s in everything()["ThingAction"]]
    assert job(obj).tracks_changed == 1
    assert everything(lambda c: c.data_path == "location") == others
    assert [s[:3] for s in everything()["ThingAction"]] == settings


@every_job
@pytest.mark.parametrize(("setting", "reason"), [("lock", "locked"), ("mute", "muted")])
@pytest.mark.parametrize("on_group", [False, True])
def test_locked_and_muted_curves_are_skipped_with_the_reason(job, setting, reason, on_group):
    obj = keyed([1, 3], FLIP)
    curve = curves(obj)[2]
    setattr(curve.group if on_group else curve, setting, True)
    before = everything()
    assert reason in job(obj).skipped[0].reason
    assert everything() == before


@every_job
def test_a_linked_action_is_skipped(job, tmp_path):
    action = keyed([1, 3], FLIP).animation_data.action
    bpy.data.libraries.write(str(tmp_path / "library.blend"), {action})
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (source, linked):
        linked.actions = source.actions
    assert "linked" in job(linked.actions[0]).skipped[0].reason


@every_job
def test_a_copy_leaves_the_original(job):
    obj = keyed([1, 3], FLIP)
    before = everything()
    job(obj, copy=True)
    assert z_at(obj, 2) == FIXED
    assert obj.animation_data.action.name == "ThingAction.001"
    assert everything()["ThingAction"] == before["ThingAction"]
    assert bpy.data.actions["ThingAction"].use_fake_user


@pytest.mark.parametrize("failure", [MemoryError, KeyboardInterrupt])
@pytest.mark.parametrize(
    "job",
    [*JOBS.values(), lambda rig: api.resample(rig, copy=True), lambda rig: api.change_fps(bpy.context.scene, 60)],
    ids=[*JOBS, "copy", "change_fps"],
)
def test_a_failure_halfway_through_leaves_everything_as_it_was(scene, monkeypatch, job, failure):
    rig = armature([f"Bone{i}" for i in range(20)])
    for bone in rig.pose.bones:
        key(bone, range(1, 9), Z(np.arange(8) * 5) * np.where(np.arange(8) > 4, -1, 1)[:, None], "BEZIER")
    before, write, written = everything(), keys.write, []

    def fail_halfway(*arguments):
        written.append(write(*arguments))
        if len(written) == 27:
            raise failure

    monkeypatch.setattr(keys, "write", fail_halfway)
    with pytest.raises(failure):
        job(rig)
    assert everything() == before
    assert (rig.animation_data.action.name, scene.render.fps, scene.frame_end) == ("RigAction", 24, 250)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda obj: api.resample(obj, step=0.02), "the limit is 50,000,000"),
        (lambda obj: api.resample(obj, "cubic"), "method is 'cubic'"),
        (lambda obj: api.resample(obj, "sider", order=1), "order is 1"),
        (lambda obj: api.resample(obj, step=0), "step must be"),
        (lambda obj: api.resample(obj, step=0.001, frame_range=(1, 2)), "Blender merges keys"),
        (lambda obj: api.resample(obj, frame_range=(9, 3)), "frame_range"),
        (lambda obj: api.reduce(obj, np.nan), "tolerance"),
        (lambda obj: api.check(obj.name), "give an object"),
        (lambda obj: api.check(None), "give an object"),
        (lambda obj: api.change_fps(obj, 30), "give a scene"),
        (lambda obj: api.change_fps(bpy.context.scene, -1), "fps must be"),
    ],
)
def test_a_bad_request_is_refused_and_changes_nothing(call, message):
    obj = keyed([1, 1_000_000], FLIP)
    before = everything()
    with pytest.raises(ValueError, match=message):
        call(obj)
    assert everything() == before
