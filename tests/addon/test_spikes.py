"""Removing spikes, judged by what Blender plays."""

import numpy as np
import pytest
from quatinterp_blender import api

import quatinterp_core as qi
from tests.addon.scenes import curves, keyed, play, spelled
from tests.motion import degrees_apart, smooth

pytestmark = pytest.mark.usefixtures("scene")
FRAMES, QUARTERS = np.arange(1, 41), np.arange(10, 30, 0.25)


def truth(frames):
    return smooth(0.2 + frames / 160)


def glitchy(mode="QUATERNION", interpolation="BEZIER"):
    quats = qi.multiply(truth(FRAMES), qi.from_rotvec(np.outer(np.isin(FRAMES, [20, 21]), (1, 0, 0))))
    return keyed(FRAMES, spelled(quats, mode), interpolation, mode)


@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY", "AXIS_ANGLE"])
@pytest.mark.parametrize("interpolation", ["LINEAR", "BEZIER"])
def test_a_spike_goes_between_frames_too(mode, interpolation):
    obj = glitchy(mode, interpolation)
    report = api.remove_spikes(obj)
    assert [(fault.kind, fault.frame) for fault in report.fixed] == [("spike", 20), ("spike", 21)]
    assert degrees_apart(play(obj, QUARTERS), truth(QUARTERS)).max() < 0.3


@pytest.mark.parametrize("value", [0, np.nan])
def test_an_invalid_key_is_mended(value):
    obj = keyed(FRAMES, truth(FRAMES), "BEZIER", "QUATERNION")
    for curve in curves(obj):
        points = np.array([point.co for point in curve.keyframe_points], np.float32)
        points[19, 1] = value
        curve.keyframe_points.foreach_set("co", points.ravel())
        curve.update()
    report = api.remove_spikes(obj)
    assert [(fault.kind, fault.frame) for fault in report.fixed] == [("invalid_key", 20)]
    assert degrees_apart(play(obj, QUARTERS), truth(QUARTERS)).max() < 0.3
