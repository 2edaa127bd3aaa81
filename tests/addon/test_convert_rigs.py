"""Convert on production rigs: overrides, locks, handles, readers, spare actions. Judged in the world, once reopened."""

from math import degrees

import numpy as np
import pytest
from quatinterp_blender import api
from quatinterp_blender.scene.fcurves import actions, saved_changes
from quatinterp_blender.scene.fcurves.edit import Edit

import quatinterp_core as qi
from tests.addon.libraries import linked, local, overridden, reopen
from tests.addon.scenes import armature, bpy, curves, empty, everything, key, push_down, watch
from tests.motion import degrees_apart

pytestmark = pytest.mark.usefixtures("scene")

KEYS, FRAMES = [1, 9, 17], np.arange(1, 17.1, 0.25)
ANGLES = np.radians([(0, 0, 0), (50, 20, -30), (-20, 45, 70)])
NEAR_LOCK = np.radians([(0, 0, 0), (50, 80, -30), (-20, 45, 70)])


@pytest.fixture(autouse=True)
def short_scene(scene):
    scene.frame_end = 17


def rig_in(mode, names=("Arm", "Helper")):
    rig = armature(names)
    for bone in rig.pose.bones:
        bone.rotation_mode = mode
    return rig


def bone(name, rig="Rig"):
    return local(rig).pose.bones[name]


def posed(owner, angles=ANGLES):
    bpy.context.scene.frame_end = 17
    return key(owner, KEYS, qi.from_euler(angles) if owner.rotation_mode == "QUATERNION" else angles, "BEZIER")


def world(name, rig="Rig"):
    return watch(FRAMES, lambda: (local(rig).matrix_world @ bone(name, rig).matrix).to_quaternion())


def moved(before, name, rig="Rig"):
    return degrees_apart(before, world(name, rig)).max()


def drive(holder, path, index=-1, expression="var"):
    """By the Z angle of the arm, in Auto order."""
    driver = holder.driver_add(path, index).driver
    driver.expression = expression
    variable = driver.variables.new()
    variable.type = "TRANSFORMS"
    target = variable.targets[0]
    target.id, target.bone_target = local("Rig"), "Arm"
    target.transform_type, target.transform_space = "ROT_Z", "LOCAL_SPACE"
    return target


def put_away(name, pose_asset=False):
    data = local("Rig").animation_data
    action, data.action = data.action, None
    action.name, action.use_fake_user = name, True
    if pose_asset:
        action.asset_mark()
    return action


def play_action(name):
    actions.assign(local("Rig").animation_data, bpy.data.actions[name])


def after_reopening(tmp_path, mode, names=("Arm",), **options):
    """The report, and how far any of the bones has moved."""
    before = [world(name) for name in names]
    report = api.convert(local("Rig"), mode, **options)
    reopen(tmp_path)
    return report, max(map(moved, before, names))


@pytest.mark.parametrize("system", [False, True])
@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
def test_a_bone_that_a_linked_driver_reads_in_auto_order_is_left(tmp_path, system, mode):
    rig_in("ZXY", ["Arm", "Helper", "Free"])
    drive(bone("Helper"), "rotation_euler", 0)
    overridden(tmp_path, "Rig")
    posed(bone("Arm")), posed(bone("Free"))
    local("Rig").override_library.is_system_override = system
    report, change = after_reopening(tmp_path, mode, ["Arm", "Helper", "Free"], keyed_only=True)
    (skip,) = report.skipped
    assert skip.bone == "Arm" and "would not save" in skip.reason and change <= 0.1
    assert (bone("Arm").rotation_mode, bone("Free").rotation_mode) == ("ZXY", mode)


def test_a_linked_driver_whose_order_stays_is_no_obstacle(tmp_path):
    rig_in("QUATERNION")
    bone("Helper").rotation_mode, local("Rig").data.bones["Helper"].use_inherit_rotation = "XYZ", False
    drive(bone("Helper"), "rotation_euler", 0)
    overridden(tmp_path, "Rig")
    posed(bone("Arm"))
    report, change = after_reopening(tmp_path, "XYZ", ["Arm", "Helper"])
    assert report.modes == {"Rig / Arm": "XYZ"} and change <= 0.1


@pytest.mark.parametrize("system", [False, True])
@pytest.mark.parametrize("copy", [False, True])
def test_an_override_keeps_its_strips_and_constraints(tmp_path, system, copy):
    rig_in("ZXY")
    limit = bone("Arm").constraints.new("LIMIT_ROTATION")
    limit.use_limit_z, limit.max_z, limit.owner_space = True, 0.2, "LOCAL"
    overridden(tmp_path, "Rig")
    push_down(posed(bone("Arm")).id_data)
    posed(bone("Helper"))
    local("Rig").override_library.is_system_override = system
    report, change = after_reopening(tmp_path, "QUATERNION", ["Arm", "Helper"], copy=copy)
    assert report.skipped == [] and bone("Arm").rotation_mode == "QUATERNION" and change <= 0.2


@pytest.mark.parametrize("modes", [("XYZ", "ZXY", "QUATERNION"), ("QUATERNION", "ZXY", "AXIS_ANGLE")])
def test_an_unkeyed_pose_on_an_override_outlives_two_conversions(tmp_path, modes):
    rig_in(modes[0])
    overridden(tmp_path, "Rig")
    bone("Arm").rotation_euler, bone("Arm").rotation_quaternion = ANGLES[1], qi.from_euler(ANGLES[2])
    for mode in modes[1:]:
        assert after_reopening(tmp_path, mode)[1] < 1e-3 and bone("Arm").rotation_mode == mode


@pytest.mark.parametrize("system", [False, True])
def test_a_copy_on_an_override_is_still_assigned_after_reopening(tmp_path, system):
    posed(rig_in("XYZ").pose.bones["Helper"])
    overridden(tmp_path, "Rig")
    local("Rig").animation_data.action = None
    posed(bone("Arm"))
    local("Rig").override_library.is_system_override = system
    before = world("Arm")
    api.resample(local("Rig"), "slerp", copy=True)
    after = world("Arm")
    reopen(tmp_path)
    assert moved(before, "Arm") > 1 and moved(after, "Arm") < 1e-3


def test_nothing_is_changed_on_linked_data(tmp_path):
    rig_in("XYZ"), empty(name="Eye")
    rig, eye = linked(tmp_path, "Rig", "Eye")
    targets = [empty(), empty()]
    targets[0].location.x = targets[1].location.y = 1
    action = posed(empty("XYZ")).animation_data.action
    actions.assign(rig.animation_data_create(), action)  # as only a script can
    before = everything()
    assert all("linked" in skip.reason for skip in api.convert(eye, "ZXY").skipped)
    for job in (lambda: api.aim(eye, targets), lambda: api.resample(rig, copy=True)):
        with pytest.raises(ValueError, match="would not save"):
            job()
    assert everything() == before and eye.rotation_mode == "QUATERNION" and rig.animation_data.action == action


def test_an_edit_refuses_a_driver_of_an_override_and_takes_back_the_rest(tmp_path):
    drive(rig_in("XYZ").pose.bones["Helper"], "location", 0)
    (rig,) = overridden(tmp_path, "Rig")
    with pytest.raises(saved_changes.UnsavedError, match="library override"), Edit() as edit:
        edit.set(bone("Arm"), "rotation_mode", "ZXY")
        edit.set(rig.animation_data.drivers[0].driver, "expression", "1")
    assert bone("Arm").rotation_mode == "XYZ"


def locked_control():
    rig_in("ZXY")
    bone("Arm").lock_rotation[1] = True
    return posed(bone("Arm"), np.radians([(0, 0, 0), (85, 0, -30), (-20, 0, 70)]))


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
def test_a_lock_that_the_new_mode_needs_is_named(tmp_path, mode):
    locked_control()
    report, change = after_reopening(tmp_path, mode)
    (warning,) = [own for own in report.warnings if "locked" in own]
    assert "Rig / Arm" in warning and "locked Y" in warning and change <= 0.1


@pytest.mark.parametrize("through", ["ZXY", "QUATERNION"])
def test_best_euler_keeps_a_lock(tmp_path, through):
    api.convert(locked_control(), through, tolerance=1e-4)
    bone("Arm").lock_rotations_4d = False
    report, change = after_reopening(tmp_path, "BEST_EULER")
    assert not any("locked" in own for own in report.warnings) and change <= 0.1
    assert np.abs(watch(FRAMES, lambda: degrees(bone("Arm").rotation_euler.y))).max() < 0.1


def test_keyed_only_leaves_the_mechanism():
    rig = rig_in("QUATERNION")
    assert "Keyed Only" in api.convert(rig, "XYZ", keyed_only=True).warnings[0]
    posed(bone("Arm"))
    assert api.convert(rig, "XYZ", keyed_only=True).modes == {"Rig / Arm": "XYZ"}


def handle_types():
    return [point.handle_left_type for curve in curves(local("Rig")) for point in curve.keyframe_points]


def test_automatic_handles_stay_where_they_hold_the_tolerance(tmp_path):
    rig_in("XYZ")
    posed(bone("Arm"), ANGLES / 20)
    report, change = after_reopening(tmp_path, "ZXY")
    assert handle_types() == ["AUTO_CLAMPED"] * 9 and change <= 0.1
    assert degrees(report.max_change) == pytest.approx(change, abs=2e-3)


def test_fixed_handles_stay_fixed_and_others_give_way(tmp_path):
    posed(rig_in("XYZ").pose.bones["Arm"])
    for curve in curves(local("Rig")):
        curve.keyframe_points[0].handle_left_type = curve.keyframe_points[0].handle_right_type = "FREE"
    assert after_reopening(tmp_path, "ZXY")[1] <= 0.1
    assert {"AUTO_CLAMPED", "ALIGNED"} <= set(handle_types())
    assert all(curve.keyframe_points[0].handle_right_type != "AUTO_CLAMPED" for curve in curves(local("Rig")))


def shape_key():
    obj = empty(name="Skin", data=bpy.data.meshes.new("Skin"))
    obj.data.vertices.add(1)
    obj.shape_key_add()
    block = obj.shape_key_add()
    block.slider_min, block.slider_max = -10, 10
    return block, "value", lambda: local("Skin").data.shape_keys.key_blocks[1].value


def light():
    return empty(name="Lamp", data=bpy.data.lights.new("Lamp", "SUN")).data, "energy", lambda: local("Lamp").data.energy


def custom_property():
    empty(name="Other")["bend"] = 0.0
    return local("Other"), '["bend"]', lambda: local("Other")["bend"]


@pytest.mark.parametrize("driven", [shape_key, light, custom_property])
def test_a_driver_near_gimbal_lock_holds_the_tolerance(tmp_path, driven):
    posed(rig_in("XYZ").pose.bones["Arm"], NEAR_LOCK)
    holder, path, value = driven()
    drive(holder, path)
    before = watch(FRAMES, value)
    assert after_reopening(tmp_path, "QUATERNION")[0].skipped == []
    assert np.ptp(before) > 1 and np.degrees(np.abs(watch(FRAMES, value) - before)).max() <= 0.101


def transformation(constraint):
    constraint.map_from = constraint.map_to = "ROTATION"
    constraint.from_min_z_rot, constraint.from_max_z_rot = -0.3, 0.3
    constraint.to_min_z_rot, constraint.to_max_z_rot = -2, 2


def action_constraint(constraint):
    data = posed(constraint.id_data.pose.bones[0]).id_data.animation_data
    actions.assign(constraint, data.action)
    data.action = None
    constraint.transform_channel, constraint.min, constraint.max = "ROTATION_Z", -20, 20
    constraint.frame_start, constraint.frame_end = 1, 17


READERS = {
    "COPY_ROTATION": lambda constraint: setattr(constraint, "use_x", False),
    "TRANSFORM": transformation,
    "ACTION": action_constraint,
}


@pytest.mark.parametrize("kind", READERS)
def test_a_constraint_on_another_object_holds_the_tolerance(tmp_path, kind):
    rig_in("XYZ", ["Prop"]).name = "Other"
    posed(rig_in("XYZ").pose.bones["Arm"], NEAR_LOCK)
    constraint = bone("Prop", "Other").constraints.new(kind)
    constraint.target, constraint.subtarget, constraint.target_space = local("Rig"), "Arm", "LOCAL"
    READERS[kind](constraint)
    before = world("Prop", "Other")
    assert after_reopening(tmp_path, "QUATERNION")[0].skipped == []
    assert degrees_apart(before, before[0]).max() > 30 and moved(before, "Prop", "Other") <= 0.101


def test_a_limit_near_gimbal_lock_holds_the_tolerance(tmp_path):
    limit = posed(rig_in("XYZ").pose.bones["Arm"], NEAR_LOCK).constraints.new("LIMIT_ROTATION")
    limit.use_limit_x, limit.owner_space = True, "LOCAL"
    report, change = after_reopening(tmp_path, "QUATERNION")
    assert report.skipped == [] and change <= 0.101


def test_an_owner_is_left_if_no_fit_satisfies_its_reader(tmp_path):
    rig_in("XYZ", ["Root", "Arm"])
    posed(bone("Arm")), posed(bone("Root"))
    drive(empty("XYZ", "Other"), "location", 0, "sin(5000 * var)")
    report = api.convert(local("Rig"), "QUATERNION")
    (skip,) = report.skipped
    assert skip.bone == "Arm" and "driver of Other" in skip.reason and report.modes == {"Rig / Root": "QUATERNION"}


def test_a_reader_at_the_end_of_a_chain_holds_the_tolerance_in_the_world(tmp_path):
    names = [f"Link {n}" for n in range(8)]
    for link in rig_in("QUATERNION", names).pose.bones:
        posed(link, ANGLES / 3)
    follows = empty(name="Prop").constraints.new("COPY_ROTATION")
    follows.target, follows.subtarget = local("Rig"), names[-1]
    before = watch(FRAMES, lambda: local("Prop").matrix_world.to_quaternion())
    assert after_reopening(tmp_path, "XYZ", names[:1])[0].skipped == []
    assert degrees_apart(before, watch(FRAMES, lambda: local("Prop").matrix_world.to_quaternion())).max() <= 0.101


def rig_with_spares(mode):
    """Returns what the clip and the pose asset play."""
    rig_in(mode)
    played = {}
    for name, angles in (("Clip", ANGLES), ("Pose", ANGLES[[2, 2, 2]])):
        posed(bone("Arm"), angles)
        played[name] = world("Arm")
        put_away(name, pose_asset=name == "Pose")
    posed(bone("Helper"))
    return played


def assert_they_play(played):
    assert api.check(local("Rig")).faults == []
    for name, before in played.items():
        play_action(name)
        assert moved(before, "Arm") <= 0.1


@pytest.mark.parametrize(("old", "new"), [("QUATERNION", "XYZ"), ("ZXY", "XYZ"), ("ZXY", "QUATERNION")])
@pytest.mark.parametrize("at_once", [True, False])
def test_spare_actions_go_along_or_are_listed_until_they_do(tmp_path, old, new, at_once):
    played = rig_with_spares(old)
    if not at_once:
        (warning,) = api.convert(local("Rig"), new).warnings
        assert all(word in warning for word in ("Clip", "Pose", "Spare Actions"))
        reopen(tmp_path)
        for target in (local("Rig"), list(bpy.data.actions)):
            faults = api.check(target).faults
            assert [(own.action, own.bone, own.kind) for own in faults] == [(n, "Arm", "unused") for n in played]
        assert "pose asset" in faults[1].note and api.check(bone("Helper")).faults == []
    report = api.convert(local("Rig"), new, keyed_only=True, spare_actions=True)
    reopen(tmp_path)
    assert (report.warnings, report.skipped) == ([], []) and bpy.data.actions["Pose"].asset_data
    assert_they_play(played)


def test_spare_actions_of_an_override_go_along(tmp_path):
    rig_in("ZXY")
    overridden(tmp_path, "Rig")
    posed(bone("Arm"))
    played = {"Clip": world("Arm")}
    put_away("Clip")
    assert api.convert(local("Rig"), "XYZ", spare_actions=True).warnings == []
    reopen(tmp_path)
    assert_they_play(played)


def test_another_rigs_spare_action_stays():
    rig_in("QUATERNION", ["Arm", "Tail"])
    posed(bone("Arm")), posed(bone("Tail"))
    put_away("Wag")
    local("Rig").name = "Dog"
    rig, before = rig_in("QUATERNION"), everything()
    assert api.convert(rig, "XYZ", spare_actions=True).warnings == []
    assert everything() == before and api.check(rig).faults == []


def test_a_linked_pose_asset_is_named_and_stops_nothing(tmp_path):
    rig_with_spares("QUATERNION")
    overridden(tmp_path, "Rig")
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
        wanted.actions = ["Pose"]
    report = api.convert(bone("Arm"), "XYZ", spare_actions=True)
    assert report.modes == {"Rig / Arm": "XYZ"} and "linked from another file: Pose" in report.warnings[0]
