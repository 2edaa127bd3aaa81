"""Trim, Find Cycle and Root Motion, as operators."""

import numpy as np
import pytest

from tests.addon.generated.walker import STRIDE, Gait, walker
from tests.addon.scenes import bpy, curves, everything, watch
from tests.addon.ui.test_operators import ops, select


def keyed_ranges(rig):
    return {tuple(curve.range()) for curve in curves(rig)}


def heads(rig, bone, frames):
    return watch(frames, lambda: rig.matrix_world @ rig.pose.bones[bone].head)


def select_only_a_shin(rig):
    bpy.ops.object.mode_set(mode="POSE")
    for bone in rig.pose.bones:
        (bone if hasattr(bone, "select") else bone.bone).select = bone.name == "Shin.L"


def test_trim_cuts_the_whole_armature_whatever_bone_is_selected():
    rig = select(walker())
    select_only_a_shin(rig)
    before = heads(rig, "Shin.R", np.arange(10, 20.1, 0.5))
    assert ops.trim(frame_range=(10, 20), move=True, start=0) == {"FINISHED"}
    assert keyed_ranges(rig) == {(0, 10)}
    np.testing.assert_allclose(heads(rig, "Shin.R", np.arange(0, 10.1, 0.5)), before, atol=1e-5)


def test_trim_keeps_the_preview_range_or_else_the_scenes(scene):
    rig, scene.frame_start, scene.frame_end = select(walker()), 5, 30
    ops.trim(copy=True)
    assert (keyed_ranges(rig), bpy.data.actions["Walk"].frame_range[:]) == ({(5, 30)}, (1, 37))
    scene.use_preview_range, scene.frame_preview_start, scene.frame_preview_end = True, 8, 12
    ops.trim()
    assert keyed_ranges(rig) == {(8, 12)}


@pytest.mark.parametrize(("lengths", "frames"), [({}, 12), ({"shortest": 0.8, "longest": 1.2}, 24)])
def test_find_cycle_cuts_out_whole_strides(lengths, frames):
    rig = select(walker())
    assert ops.close_loop(find=True, root="Hips", up="Z", **lengths) == {"FINISHED"}
    ((first, last),) = keyed_ranges(rig)
    assert last - first == frames
    assert np.linalg.norm(np.subtract(*heads(rig, "Hips", [first, last]))) == pytest.approx(STRIDE * frames / 12, 1e-3)


def test_root_motion_extracts_merges_and_removes():
    rig, frames = select(walker(Gait(has_root=True))), Gait().frames
    select_only_a_shin(rig)
    before = heads(rig, "Shin.R", frames)
    for mode, travel in (("EXTRACT", 3 * STRIDE), ("MERGE", 0)):
        assert ops.root_motion(mode=mode, root="Root", hips="Hips") == {"FINISHED"}
        np.testing.assert_allclose(heads(rig, "Shin.R", frames), before, atol=1e-4)
        assert np.ptp(heads(rig, "Root", frames)[:, 1]) == pytest.approx(travel, abs=0.01)
    ops.root_motion(mode="REMOVE")
    np.testing.assert_allclose(*heads(rig, "Shin.R", frames[[0, -1]]), atol=1e-3)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("trim", {"frame_range": (9, 4)}, "must come after the first"),
        ("trim", {"frame_range": (90, 99)}, "nothing to keep"),
        ("close_loop", {"find": True, "shortest": 2, "longest": 1}, "lower Shortest"),
        ("close_loop", {"find": True, "shortest": 3, "longest": 4}, "no cycle"),
        ("root_motion", {"hips": "Tail"}, "Tail"),
    ],
)
def test_a_refusal_says_why_and_changes_nothing(name, options, message):
    select(walker())
    before = everything()
    with pytest.raises(RuntimeError, match=message):
        getattr(ops, name)(**options)
    assert everything() == before
