"""Jobs on Rigify's controls, judged by its deform bones and its skin."""

import numpy as np
import pytest
from quatinterp_blender import api

from tests.addon import libraries, rigify
from tests.addon.scenes import bpy, curves

DISTANCE = 0.002


@pytest.fixture(scope="module")
def rig_file(tmp_path_factory):
    path = str(tmp_path_factory.mktemp("rigify") / "rig.blend")
    bpy.ops.wm.read_factory_settings(use_empty=True)
    rigify.generate()
    bpy.ops.wm.save_as_mainfile(filepath=path)
    return path


@pytest.fixture
def rig(rig_file):
    bpy.ops.wm.open_mainfile(filepath=rig_file)
    return bpy.data.objects["rig"]


def moved_since(before, frames=rigify.FRAMES):
    return np.linalg.norm(rigify.places(frames) - before, axis=-1)


def key_count(rig):
    return sum(len(curve.keyframe_points) for curve in curves(rig))


@pytest.mark.parametrize("is_override", [False, True])
def test_a_distance_holds_on_the_deform_bones_and_the_skin(rig, is_override, tmp_path):
    if is_override:
        _, rig = libraries.overridden(tmp_path, "Skin", "rig")
    rigify.animate(rig)
    rigify.bake(rig)
    before, baked = rigify.places(), key_count(rig)
    assert np.ptp(before[:, -1], axis=0).max() > 0.01
    report = api.reduce(rig, distance="2mm")
    libraries.reopen(tmp_path)
    moved = moved_since(before).max()
    assert DISTANCE / 4 < moved <= DISTANCE
    assert report.max_movement == report.max_tip_movement == pytest.approx(moved, abs=1e-5)
    assert key_count(libraries.local("rig")) <= baked / 2
    assert not report.warnings
    assert not report.skipped


def test_a_heel_roll_carries_further_than_its_own_bone(rig):
    frames = rigify.FRAMES[:25]
    rigify.animate(rig, frames[::12], turned=["foot_heel_ik.L"], moved={})
    rigify.bake(rig, frames)
    before = rigify.places(frames)
    report = api.reduce(rig, np.radians(2))
    moved = moved_since(before, frames)
    tails = moved[:, 1 : 2 * sum(bone.use_deform for bone in rig.data.bones) : 2]
    assert report.max_movement == pytest.approx(moved.max(), rel=0.01)
    assert report.max_tip_movement == pytest.approx(tails.max(), rel=0.01)
    rigify.bake(rig, frames)
    before = rigify.places(frames)
    api.reduce(rig, distance=DISTANCE)
    assert moved_since(before, frames).max() <= DISTANCE


def test_generating_the_rig_leaves_no_freed_scene_for_a_later_export(rig):
    assert bpy.context.window.id_data in (None, bpy.context.window_manager)
