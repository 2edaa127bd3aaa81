"""What switched between two frames still does at a new rate, and so do the keys that counter it."""

import numpy as np
import pytest
from quatinterp_blender import api

from tests.addon.scenes import armature, bpy, curves, cycle, empty, everything, key, keyed, play, push_down, watch
from tests.motion import Z, degrees_apart

RATES = [30, 60, 20, 29.97]


def switch(holder, name, values=(0.0, 1.0), frames=(14, 15), interpolation="BEZIER"):
    for frame, value in zip(frames, values, strict=True):
        if name.startswith("["):
            holder[name[2:-2]] = value
        else:
            setattr(holder, name, value)
        holder.keyframe_insert(name, frame=frame)
    for point in curves(holder, name)[0].keyframe_points:
        point.interpolation = interpolation


def picked_up(interpolation="BEZIER", influence="BEZIER", frames=(1, 14, 15, 30)):
    """A prop that is still on every frame, though a Child Of takes hold of it on frame 15."""
    hand, prop = empty("XYZ", "Hand"), empty(name="Prop")
    hand.location, hand.rotation_euler = (2, 1, 0), (0, 0, np.radians(161))
    constraint = prop.constraints.new("CHILD_OF")
    constraint.target, constraint.set_inverse_pending = hand, False
    place, turn, _ = hand.matrix_basis.inverted().decompose()
    key(prop, frames, [place if frame > 14 else (0, 0, 0) for frame in frames], interpolation, "location")
    key(prop, frames, [turn if frame > 14 else (1, 0, 0, 0) for frame in frames], interpolation)
    switch(constraint, "influence", interpolation=influence)
    return prop


def assert_still(scene, fps, look):
    """Between frames too, where motion blur looks."""
    before = watch(range(1, 31), look)
    assert np.ptp(before, axis=0).max() < 1e-4
    report = api.change_fps(scene, fps)
    assert np.abs(watch(np.arange(8, 42, 0.25), look) - before[0]).max() < 1e-4
    assert np.degrees(report.max_change) < 0.01
    assert not any("differs" in warning for warning in report.warnings)
    return " ".join(report.warnings)


@pytest.mark.parametrize("fps", RATES)
@pytest.mark.parametrize(("keys", "influence"), [("BEZIER", "BEZIER"), ("LINEAR", "CONSTANT"), ("CONSTANT", "BEZIER")])
def test_a_countered_child_of_does_not_pop(scene, fps, keys, influence):
    prop = picked_up(keys, influence)
    assert "before a switch are now Constant" in assert_still(scene, fps, lambda: prop.matrix_world)


@pytest.mark.parametrize("fps", RATES)
def test_stepped_keys_raise_no_alarm(scene, fps):
    prop = picked_up("CONSTANT", "CONSTANT")
    assert "switch" not in assert_still(scene, fps, lambda: prop.matrix_world)


def test_baked_keys_counter_a_switch(scene):
    prop = picked_up(frames=range(1, 31))
    assert_still(scene, 30, lambda: prop.matrix_world)


def test_a_switch_in_one_strip_is_countered_in_another(scene):
    prop = picked_up()
    curve = curves(prop, "influence")[0]
    curve.keyframe_points.clear()
    push_down(prop)
    switch(prop.constraints[0], "influence", (0.0, 0.0, 1.0), (101, 114, 115))
    push_down(prop, 1)
    assert_still(scene, 30, lambda: prop.matrix_world)


def test_two_changes_of_rate(scene):
    prop = picked_up()
    api.change_fps(scene, 30)
    assert_still(scene, 25, lambda: prop.matrix_world)


@pytest.mark.parametrize("fps", [30, 60])
def test_an_ik_fk_property_and_the_controls_that_snap(scene, fps):
    """The target is another object, and comes to the hand on the frame on which the FK control lets go."""
    rig, target = armature(["Arm"], 1), empty(name="Target")
    bone = rig.pose.bones["Arm"]
    constraint = bone.constraints.new("IK")
    constraint.target = target
    key(bone, [1, 14, 15], Z([-90, -90, 0]), "BEZIER")
    key(target, [14, 15], [(0, -1, 1), (1, 0, 0)], "BEZIER", "location")
    switch(bone, '["IK_FK"]')
    driver = constraint.driver_add("influence").driver
    driver.type = "SUM"
    read = driver.variables.new().targets[0]
    read.id, read.data_path = rig, 'pose.bones["Arm"]["IK_FK"]'
    before = watch([1], lambda: bone.tail)
    api.change_fps(scene, fps)
    assert np.abs(watch(range(1, 45), lambda: bone.tail) - before).max() < 1e-3


def test_what_is_shown_and_hidden_changes_on_one_frame(scene):
    shown, hidden = empty(name="Shown"), empty(name="Hidden")
    key(shown, [14, 15], [(0, 0, 0), (1, 1, 1)], "BEZIER", "scale")
    switch(hidden, "hide_render", (False, True), interpolation="CONSTANT")
    key(hidden, [14, 15], [(0, 0, 0), (0, 0, -100)], "BEZIER", "location")
    api.change_fps(scene, 30)
    seen = watch([17, 18, 19], lambda: (shown.scale.x, hidden.hide_render, hidden.location.z))
    assert seen.tolist() == [[0, 0, 0], [0, 0, 0], [1, 1, -100]]


def test_fades_and_other_motion_stay_smooth(scene):
    prop, other = picked_up(), key(empty(name="Other"), [14, 15], [(0, 0, 0), (1, 0, 0)], name="location")
    key(prop, range(1, 31), [(frame, 1, 1) for frame in range(1, 31)], name="scale")
    switch(prop, '["fade"]', (0.0, 0.5, 1.0), (13, 14, 15), "LINEAR")
    api.change_fps(scene, 30)
    assert watch([18], lambda: (other.location.x, prop.scale.x, prop["fade"]))[0] == pytest.approx([0.6, 14.6, 0.8])


def test_a_failure_puts_the_keys_back(scene):
    picked_up()
    scene.frame_end = 1_000_000
    before = everything()
    with pytest.raises(ValueError, match="limit"):
        api.change_fps(scene, 60)
    assert everything() == before


@pytest.mark.parametrize("loops", [False, True])
def test_blocking_raises_no_alarm(scene, loops):
    obj = keyed([1, 4, 11, 17], Z([0, 161, 40, 0]), "CONSTANT")
    if loops:
        cycle(obj)
    scene.frame_end = 40
    before = play(obj, 1 + np.arange(50) * 0.8)
    report = api.change_fps(scene, 30)
    assert degrees_apart(play(obj, range(1, 51)), before).max() < 1e-3
    assert np.degrees(report.max_change) < 0.01
    assert not any("differs" in warning for warning in report.warnings)
    assert all(point.co.x % 1 == 0 for point in curves(bpy.data.actions[0])[0].keyframe_points)
