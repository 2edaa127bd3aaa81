"""The other jobs respect planted feet, judged by Blender and by ufbx."""

import numpy as np
import pytest
from quatinterp_blender import api

import quatinterp_core as qi
from tests.addon.scenes import bpy
from tests.agreement.readers import Ufbx
from tests.strides import FPS, WALKS, assert_still_planted, slide_warnings, stride

pytestmark = pytest.mark.usefixtures("scene")


def imported(path, tmp_path):
    stride(path).save(tmp_path / "stride.bvh")
    bpy.ops.import_anim.bvh(filepath=str(tmp_path / "stride.bvh"), update_scene_fps=True)
    rig, scene = bpy.context.object, bpy.context.scene
    scene.frame_start, scene.frame_end = map(round, rig.animation_data.action.frame_range)
    return rig


def heads(rig):
    scene, places = bpy.context.scene, []
    for frame in range(scene.frame_start, scene.frame_end + 1):
        scene.frame_set(frame)
        places.append([rig.matrix_world @ bone.head for bone in rig.pose.bones])
    return np.array(places)


@pytest.mark.parametrize("name", WALKS)
def test_planted_feet_stay_still_when_reduced(data, tmp_path, name):
    rig = imported(data / name, tmp_path)
    before = heads(rig)
    api.reduce(rig, distance="5mm")
    assert_still_planted(before, heads(rig), up=2)


def test_loose_feet_take_fewer_keys(data, tmp_path):
    loose = api.reduce(imported(data / WALKS[0], tmp_path), distance="5mm", steady_feet=False)
    steady = api.reduce(imported(data / WALKS[0], tmp_path), distance="5mm")
    assert loose.keys_after < steady.keys_after


@pytest.mark.long
@pytest.mark.parametrize("name", WALKS)
def test_planted_feet_stay_still_in_a_reduced_fbx(data, tmp_path, name):
    imported(data / name, tmp_path)
    paths = tmp_path / "given.fbx", tmp_path / "result.fbx"
    bpy.ops.export_scene.fbx(filepath=str(paths[0]), bake_anim_simplify_factor=0, add_leaf_bones=False)
    asset = qi.load(paths[0])
    asset.reduce(distance="5mm")
    asset.save(paths[1])
    ((start, end, _),) = Ufbx().timelines(paths)
    times = np.arange(start, end + 1e-4, 1 / FPS)
    played = Ufbx().play(paths, [(times[:1], times)])
    assert_still_planted(*(poses[0].matrices[:, : played.nodes, 3] / 100 for poses in played.versions), up=1)


def test_smoothing_tells_of_slide_only_if_it_adds_some(data, tmp_path):
    rig = imported(data / WALKS[0], tmp_path)
    assert not slide_warnings(api.smooth(rig, cutoff=2, bones="*Arm"))
    assert len(slide_warnings(api.smooth(rig, cutoff=2))) == 1


def test_closing_a_loop_tells_of_slide(data, tmp_path):
    rig = imported(data / WALKS[0], tmp_path)
    assert len(slide_warnings(api.close_loop(rig, frame_range=(1, bpy.context.scene.frame_end - 4)))) == 1
