"""Closing loops on control rigs: only what carries the body travels."""

import numpy as np
import pytest
from quatinterp_blender import api

from tests.addon import rigify
from tests.addon.scenes import curves, empty, key, watch
from tests.motion import Z

pytestmark = pytest.mark.usefixtures("scene")

FRAMES = [1, 13, 25]


@pytest.mark.slow
def test_rigify():
    rig = rigify.generate()
    bones = rig.pose.bones
    names = ["torso", "foot_ik.L", "hand_ik.L"]

    def move(name, end):
        bone = bones[name].bone
        axes = np.array(bone.matrix_local if bone.use_local_location else bone.parent.matrix_local)[:3, :3]
        key(bones[name], FRAMES, np.outer([0, 0.5, 1], end) @ axes, name="location")

    def travels():
        start, end = watch([1, 25], lambda: [np.array(bones[name].matrix) for name in names])
        assert end[:, :3, :3] == pytest.approx(start[:, :3, :3], abs=1e-4)
        return (end - start)[:, :3, 3]

    for carrier, distance in (("torso", 0), ("torso", 0.6), ("root", 0.6)):
        rig.animation_data.action = None
        for bone in bones:
            bone.location = (0, 0, 0)
        along = np.array([0, -distance, 0])
        move(carrier, np.add(along, (0, 0, 0.02)))
        move("foot_ik.L", along * (carrier == "torso") + (0.03, 0, 0))
        move("hand_ik.L", along * (carrier == "torso") + (0.15, 0, 0))
        key(bones["hand_ik.L"], FRAMES, Z([0, 8, 15]))
        assert api.close_loop(rig).skipped == []
        torso, foot, hand = travels()
        assert torso == pytest.approx(along, abs=1e-4) and foot == pytest.approx(along, abs=1e-4)
        assert hand == pytest.approx(along, abs=1e-4)


def test_a_property_closes_and_a_switch_is_named():
    obj = key(empty(), FRAMES, Z([0, 8, 0]))
    for name, frames, values in (("slider", FRAMES, (0.2, 0.8, 0.4)), ("switch", (1, 9), (0.0, 1.0))):
        for frame, value in zip(frames, values, strict=True):
            obj[name] = value
            obj.keyframe_insert(f'["{name}"]', frame=frame)
    curves(obj)[-1].keyframe_points[0].interpolation = "CONSTANT"
    report = api.close_loop(obj)
    assert watch([1, 25], lambda: [obj["slider"], obj["switch"]]) == pytest.approx(np.array([(0.2, 0), (0.2, 1)]))
    assert any("switch" in warning and "stepped" in warning for warning in report.warnings)
