"""Contacts that are saved with an action, and Plant Feet's use of them."""

import json

import numpy as np
import pytest

from tests.addon.scenes import bpy, curves, everything, push_down
from tests.addon.ui.test_drawing import drawn_by
from tests.addon.ui.test_operators import ops, select
from tests.window.strider import saved_contacts, slide, strider

MIDDLE, LAST = (28, 36), (52, 60)  # well within two contacts of the left foot


def without_the_middle_contact():
    rig = strider()
    ops.find_contacts()
    ops.remove_contact(foot="Foot.L", frame=30)
    return rig


def retime(rig, new_frame):
    for curve in curves(rig):
        for point in curve.keyframe_points:
            point.co.x = new_frame(point.co.x)
        curve.update()


def test_plant_feet_finds_its_own_contacts_and_saves_none():
    strider()
    assert slide(*MIDDLE) > 0.025
    assert ops.plant_feet() == {"FINISHED"}
    assert slide(*MIDDLE) < 0.003
    assert not bpy.data.actions["Walk"].keys()


@pytest.mark.parametrize("options", [{}, {"copy": True}, {"scope": "ACTION"}, {"scope": "ALL"}])
def test_edited_contacts_decide_after_reopening(tmp_path, options):
    without_the_middle_contact()
    edited, path = saved_contacts(), str(tmp_path / "walk.blend")
    bpy.ops.wm.save_as_mainfile(filepath=path)
    bpy.ops.wm.open_mainfile(filepath=path)
    ops.plant_feet(**options)
    assert slide(*LAST) < 0.003 < 0.015 < slide(*MIDDLE)
    assert saved_contacts() == edited


def test_an_action_without_contacts_has_its_own_found():
    rig = without_the_middle_contact()
    other = rig.animation_data.action.copy()
    push_down(rig, 101)
    rig.animation_data.action = other
    ops.clear_contacts()
    ops.plant_feet()
    assert slide(*MIDDLE) < 0.003
    rig.animation_data.action = None
    assert slide(152, 160) < 0.003 < 0.015 < slide(128, 136)


def test_feet_by_name_or_by_selection():
    rig = strider()
    with pytest.raises(RuntimeError, match="Hand"):
        ops.find_contacts(foot_1="Foot.L", foot_2="Hand")
    with pytest.raises(RuntimeError, match="one to four feet"):
        ops.find_contacts(selected_feet=True)
    bpy.ops.object.mode_set(mode="POSE")
    for bone in rig.pose.bones:
        (bone if hasattr(bone, "select") else bone.bone).select = bone.name.startswith("Foot")
    ops.find_contacts(selected_feet=True)
    assert (len(saved_contacts()), len(saved_contacts("Foot.R"))) == (3, 4)


def test_contacts_can_be_drawn_from_nothing():
    strider()
    with pytest.raises(RuntimeError, match="name or select the feet"):
        ops.find_contacts(empty=True)
    ops.find_contacts(empty=True, foot_1="Foot.L")
    ops.add_contact(foot="Foot.L", first=49, last=63)
    ops.plant_feet()
    assert slide(*LAST) < 0.003 < 0.015 < slide(*MIDDLE)


@pytest.mark.parametrize(
    "change",
    [
        lambda rig: ops.trim(frame_range=(10, 60), move=True),
        lambda rig: ops.change_fps(fps=30),
        lambda rig: retime(rig, lambda frame: frame + 5),
        lambda rig: retime(rig, lambda frame: 69 - frame),
        lambda rig: retime(rig, lambda frame: np.interp(frame, (1, 30, 68), (1, 36, 68))),
    ],
    ids=["trimmed", "another rate", "moved", "reversed", "retimed within"],
)
def test_contacts_that_no_longer_fit_are_refused_until_they_are_kept(change):
    change(without_the_middle_contact())
    before = everything()
    with pytest.raises(RuntimeError, match="timing of Walk has changed"):
        ops.plant_feet()
    assert everything() == before
    assert "quatinterp.keep_contacts" in drawn_by(bpy.types.QUATINTERP_PT_graph.draw)
    ops.keep_contacts()
    assert ops.plant_feet() == {"FINISHED"}


def test_contacts_outlast_the_jobs_that_keep_the_timing():
    without_the_middle_contact()
    for job in (ops.plant_feet, ops.smooth, ops.reduce, ops.root_motion, ops.convert):
        job()
        assert "quatinterp.keep_contacts" not in drawn_by(bpy.types.QUATINTERP_PT_graph.draw)


def test_scripts_edit_contacts_and_bad_input_changes_nothing():
    strider()
    with pytest.raises(RuntimeError, match="Find Contacts first"):
        ops.add_contact(foot="Foot.L")
    ops.find_contacts()
    for frame, first, last in ((8, 2, 10), (30, 26, 35), (55, 64, 68)):
        ops.move_contact(foot="Foot.L", frame=frame, first=first, last=last)
    ops.add_contact(foot="Foot.L", first=36, last=40)
    for call, options, message in (
        (ops.add_contact, {"foot": "Hand"}, "give Foot.L or Foot.R"),
        (ops.add_contact, {"first": 9, "last": 3}, "ends before it begins"),
        (ops.move_contact, {"frame": 5, "last": 99}, "within frames 1 to 68"),
        (ops.remove_contact, {"frame": 20}, "no contact on frame 20"),
    ):
        with pytest.raises(RuntimeError, match=message):
            call(**{"foot": "Foot.L", **options})
    assert saved_contacts() == [[2, 10], [26, 40], [64, 68]]


def test_contacts_reach_neither_the_keys_nor_an_export(tmp_path):
    def exported():
        path = tmp_path / "walk.gltf"
        bpy.ops.export_scene.gltf(filepath=str(path), export_format="GLTF_SEPARATE", export_extras=True)
        bpy.ops.export_scene.fbx(filepath=str(tmp_path / "walk.fbx"), use_custom_props=True)
        assert b"contacts" not in (tmp_path / "walk.fbx").read_bytes().replace(bytes(tmp_path), b"")
        return json.loads(path.read_text()), everything()

    action = strider().animation_data.action
    before = exported()
    ops.find_contacts()
    assert exported() == before
    ops.clear_contacts()
    assert not action.is_property_set("quatinterp_contacts")


def test_a_real_walk(data):
    bpy.ops.import_anim.bvh(filepath=str(data / "cmu_12_01.bvh"), update_scene_fps=True)
    select(bpy.context.object).name = "Thing"
    ops.find_contacts()
    assert 3 <= len(saved_contacts("LeftFoot")) <= 5
    assert 3 <= len(saved_contacts("RightFoot")) <= 5


@pytest.mark.skipif(bpy.app.version < (4, 4), reason="needs slots")
def test_each_character_of_an_action_has_its_own_contacts(scene):
    rig = without_the_middle_contact()
    action, twin = rig.animation_data.action, rig.copy()
    scene.collection.objects.link(twin)
    twin.animation_data.action_slot = action.slots.new("OBJECT", "Twin")
    bag = action.layers[0].strips[0].channelbags.new(twin.animation_data.action_slot)
    for curve in action.layers[0].strips[0].channelbags[0].fcurves:
        points = bag.fcurves.new(curve.data_path, index=curve.array_index).keyframe_points
        for point in curve.keyframe_points:
            points.insert(*point.co)
    select(rig, twin)
    assert not ops.clear_contacts.poll()
    ops.plant_feet()
    assert slide(*LAST) < 0.003 < 0.015 < slide(*MIDDLE)
    rig.name, twin.name = "First", "Thing"
    assert slide(*MIDDLE) < 0.003
