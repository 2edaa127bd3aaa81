"""Smoothing, judged by what Blender plays."""

import numpy as np
import pytest
from quatinterp_blender import api

import quatinterp_core as qi
from tests.addon.scenes import curves, frames_of, key, keyed, play, spelled, watch
from tests.motion import degrees_apart, smooth

pytestmark = pytest.mark.usefixtures("scene")
FRAMES, HALVES = np.arange(1, 81), np.arange(1, 80, 0.5)


def truth(frames):
    return smooth(0.2 + frames / 80)


@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY", "AXIS_ANGLE"])
@pytest.mark.parametrize("interpolation", ["LINEAR", "BEZIER"])
def test_rotation_and_location_lose_their_jitter_between_frames_too(rng, mode, interpolation):
    quats = qi.multiply(truth(FRAMES), qi.from_rotvec(rng.normal(0, 0.01, (80, 3))))
    obj = keyed(FRAMES, spelled(quats, mode), interpolation, mode)
    key(obj, FRAMES, np.outer(FRAMES, (0.1, 0, 0)) + rng.normal(0, 0.01, (80, 3)), interpolation, "location")
    before = play(obj, HALVES)
    report = api.smooth(obj)
    after = play(obj, HALVES)
    assert degrees_apart(after, truth(HALVES)).mean() < 0.6 * degrees_apart(before, truth(HALVES)).mean()
    assert np.abs(watch(HALVES, lambda: obj.location) - np.outer(HALVES, (0.1, 0, 0))).mean() < 0.004
    assert np.degrees(report.max_change) == pytest.approx(degrees_apart(after, before).max(), rel=0.05)
    assert (report.tracks_changed, len(report.cutoffs), api.check(obj).faults) == (2, 2, [])
    assert frames_of(obj) == list(FRAMES)
    assert {point.interpolation for curve in curves(obj) for point in curve.keyframe_points} == {interpolation}
