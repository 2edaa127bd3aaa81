"""What `check` warns of: detours, glitches, and jumps of a whole skeleton."""

import numpy as np
import pytest
from quatinterp_blender import api

from tests.addon.scenes import armature, bpy, key, keyed, kinds, play
from tests.motion import Z, degrees_apart

pytestmark = pytest.mark.usefixtures("scene")


@pytest.mark.parametrize(
    ("mode", "values"),
    [("XYZ", [(12, 32, 22), (-166, 146, -156)]), ("AXIS_ANGLE", [(1.5, 0, 0, 1), (-1.5, 0.2, 0, -0.98)])],
)
def test_a_detour_is_a_warning_that_fix_with_spins_repairs(mode, values):
    obj, frames = keyed([1, 3], values, mode=mode), np.linspace(1, 3, 33)
    before = play(obj, frames)
    (fault,) = api.check(obj).faults
    assert (fault.kind, fault.frame, fault.severity) == ("detour", 3, "warning")
    assert "--spins" in fault.note
    assert np.degrees(fault.angle) == pytest.approx(degrees_apart(before[:-1], before[1:]).sum(), rel=0.02)
    assert api.fix_flips(obj).tracks_changed == 0
    api.fix_flips(obj, spins=True)
    assert degrees_apart(play(obj, frames), before[0]).max() < degrees_apart(before[-1], before[0]) + 0.1
    assert api.check(obj).faults == []


@pytest.mark.parametrize(
    ("glitches", "jumps"),
    [([10], [10, 11]), ([10, 12], [10, 11, 12, 13]), ([10, 11, 13, 14], [10, 12, 13, 15]), (range(3, 27, 2), [])],
)
def test_glitches_do_not_hide_each_other_and_a_vibration_is_none(glitches, jumps):
    frames = np.arange(30)
    obj = keyed(frames, Z(frames + 120 * np.isin(frames, glitches)))
    assert kinds(api.check(obj).faults) == [("jump", frame) for frame in jumps]


def test_a_jump_of_the_whole_skeleton_is_one_warning():
    rig, frames = armature("ABCDEF"), np.arange(1, 12)
    for bone in rig.pose.bones:
        key(bone, frames, Z(frames + 60 * (frames > 1) + 50 * (frames > 7) * (bone.name == "C")))
    found = [(fault.frame, fault.bone, fault.note) for fault in api.check(rig).faults]
    assert found == [(2, "", "6 bones at once"), (8, "C", "")]


@pytest.mark.parametrize("clip", ["cmu_05_20.bvh", "cmu_12_01.bvh"])
def test_a_captures_t_pose_is_one_warning(data, clip):
    bpy.ops.import_anim.bvh(filepath=str(data / clip), rotate_mode="QUATERNION")
    jumps = [fault for fault in api.check(bpy.context.object).faults if fault.kind == "jump"]
    assert [fault.bone for fault in jumps if fault.frame == 2] == [""]
    assert all(fault.bone for fault in jumps if fault.frame != 2)
