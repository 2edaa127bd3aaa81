"""The button on a fault's row mends that fault's track, and no other."""

import importlib
from types import SimpleNamespace

import numpy as np
import pytest
from quatinterp_blender.scene.fcurves import actions

from tests.addon.scenes import (
    armature,
    bpy,
    cycle,
    empty,
    everything,
    key,
    keyed,
    play,
    push_down,
    turned,
    z_at,
)
from tests.addon.test_spikes import QUARTERS, glitchy, truth
from tests.addon.ui.test_operators import FLIP, busy_scene, listed, ops, select
from tests.motion import Z, degrees_apart

remedies = importlib.import_module("quatinterp_blender.ui.remedies")
OPEN_LOOP = Z(30 * np.sin(np.arange(21) * np.pi / 10) + np.arange(21) / 2)


def click(index, **options):
    """Returns the label of the row's button, or None if it has none."""
    fault, labels, given = bpy.context.window_manager.quatinterp.faults[index], [], SimpleNamespace()
    layout = SimpleNamespace(operator=lambda name, text, icon: labels.append(text) or given)
    remedies.draw_button(layout, fault, False, labelled=True)
    assert not labels or ops.fix_fault(**vars(given), **options) == {"FINISHED"}
    return labels[0] if labels else None


def test_one_bone_even_if_its_name_is_a_pattern():
    rig = select(armature(["*", "Leg", "Rig"]))
    rig.rotation_mode = "QUATERNION"
    for owner in (*rig.pose.bones, rig):
        key(owner, [1, 3], FLIP)
    ops.check()
    assert click(0) == "Fix This Rotation"
    assert [round(z_at(owner, 2)[0]) for owner in (*rig.pose.bones, rig)] == [15, -165, -165, -165]
    click(1)
    assert [round(z_at(owner, 2)[0]) for owner in (*rig.pose.bones, rig)] == [15, -165, 15, -165]
    assert len(listed()) == 2


def test_one_action_of_several():
    obj = select(empty())
    push_down(key(obj, [1, 3], FLIP)).extrapolation = "NOTHING"
    push_down(key(obj, [11, 13], FLIP)).extrapolation = "NOTHING"
    ops.check()
    click(1)
    assert listed() == [("Thing", 3, "sign_flip")]
    assert z_at(obj, 2, 12).round().tolist() == [-165, 15]


def test_an_action_that_nothing_plays():
    obj = keyed([1, 3], FLIP)
    obj.animation_data.action.use_fake_user, obj.animation_data.action = True, None
    ops.check(scope="ALL")
    click(0)
    assert listed() == []


@pytest.mark.parametrize("index", [0, 1])
def test_strips_that_cross_fade(index):
    busy_scene()
    fault = listed()[index]
    assert click(index) == ["Fix This Rotation", "Align Its Strips"][index]
    assert fault not in listed()


def test_a_glitch():
    obj, other = glitchy(), glitchy()
    ops.check(scope="ALL")
    before = play(other, QUARTERS)
    assert click([name for name, *_ in listed()].index(obj.name)) == "Remove Its Spikes"
    assert degrees_apart(play(obj, QUARTERS), truth(QUARTERS)).max() < 0.3
    np.testing.assert_array_equal(play(other, QUARTERS), before)


def test_a_detour_goes_and_a_spin_stays():
    obj = select(keyed([1, 11, 21], [(0, 0, 0), (180, 170, 180), (180, 170, 900)], mode="XYZ"))
    ops.check()
    assert [kind for *_, kind in listed()] == ["detour", "spin"]
    assert click(1) is None
    assert click(0) == "Take the Short Way"
    assert degrees_apart(play(obj, [6]), play(obj, [1])) < 6
    assert turned(obj, 11, 21) == pytest.approx(720, abs=1)


def test_a_seam_pop():
    rig = select(armature(["Arm", "Leg"]))
    for bone in rig.pose.bones:
        key(bone, range(1, 22), OPEN_LOOP, "BEZIER")
    cycle(rig)
    ops.check()
    leg = everything(lambda curve: "Leg" in curve.data_path)
    assert click(0) == "Close Loop"
    assert listed() == [("Leg", 21, "seam_pop")]
    assert everything(lambda curve: "Leg" in curve.data_path) == leg


def test_a_seam_pop_where_a_strip_repeats_a_part():
    obj = select(keyed(range(1, 22), OPEN_LOOP, "BEZIER"))
    strip = push_down(obj)
    strip.action_frame_end, strip.repeat = 11, 2
    ops.check()
    assert listed() == [("Thing", 11, "seam_pop")]
    click(0)
    assert listed() == []
    assert degrees_apart(*play(obj, [10.999, 11.001])) < 0.1


def test_keys_in_another_mode():
    rig = select(armature(["Arm", "Leg"]))
    for bone in rig.pose.bones:
        key(bone, [1, 11], Z([10, 50])).rotation_mode = "ZXY"
    ops.check()
    assert click(0) == "Convert Its Keys"
    assert listed() == [("Leg", 1, "unused")]
    assert z_at(rig.pose.bones["Arm"], 1, 11) == pytest.approx([10, 50], abs=0.1)


def test_a_clip_that_convert_left_behind():
    rig = select(armature(["Arm", "Mechanism"]))
    key(rig.pose.bones["Arm"], [1, 11], Z([10, 50]))
    spare, rig.animation_data.action = rig.animation_data.action, None
    key(rig.pose.bones["Arm"], [1, 11], Z([0, 5]))
    ops.convert(mode="ZXY", keyed_only=True)
    assert [bone.rotation_mode for bone in rig.pose.bones] == ["ZXY", "QUATERNION"]
    ops.check()
    assert listed() == [("Arm", 1, "unused")]
    click(0)
    assert listed() == []
    ops.convert(mode="YXZ", spare_actions=True)
    assert [bone.rotation_mode for bone in rig.pose.bones] == ["YXZ", "YXZ"]
    ops.check()
    assert listed() == []
    actions.assign(rig.animation_data, spare)
    assert z_at(rig.pose.bones["Arm"], 1, 11) == pytest.approx([10, 50], abs=0.1)


def test_a_fault_whose_action_is_gone_is_an_error():
    select(keyed([1, 3], FLIP))
    ops.check()
    bpy.data.actions[0].name = "Renamed"
    with pytest.raises(RuntimeError, match="run Check again"):
        click(0)
