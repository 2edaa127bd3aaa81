import numpy as np
import pytest
from hypothesis import given, settings
from quatinterp_blender import api

import quatinterp_core as qi
from tests.addon.scenes import curves, cycle, everything, frames_of, keyed, play, spelled, z_at
from tests.motion import Z, degrees_apart, seeds, smooth

pytestmark = pytest.mark.usefixtures("scene")


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ", "YZX", "AXIS_ANGLE"])
@settings(max_examples=12)
@given(rng=seeds)
def test_the_tolerance_holds_on_blenders_playback(mode, rng):
    frames, degrees = np.arange(70) + rng.choice([1, 5000]), 10 ** rng.uniform(-1.5, 0.7)
    noise = qi.from_rotvec(rng.normal(0, rng.choice([0, 0.001, 0.01]), (70, 3)))
    quats = qi.multiply(smooth(np.arange(70) / rng.uniform(15, 60)), noise)
    obj = keyed(frames, spelled(quats, mode), rng.choice(["LINEAR", "BEZIER"]), mode)
    before = play(obj, frames)
    report = api.reduce(obj, np.radians(degrees))
    error = degrees_apart(play(obj, frames), before).max()
    assert error <= degrees
    assert np.degrees(report.max_error) == pytest.approx(error, abs=1e-3)
    assert set(frames_of(obj)) <= set(frames)
    assert report.keys_after == len(frames_of(obj)) * len(curves(obj)) <= report.keys_before
    assert report.max_tip_movement is None


def test_a_track_that_never_moves_collapses_to_its_ends():
    obj = keyed(range(1, 41), [Z(25)] * 40)
    api.reduce(obj, 1e-3)
    assert frames_of(obj) == [1, 40]


def test_holds_and_cuts_survive():
    frames = np.arange(80)
    angles = np.interp(frames, [0, 20, 40, 60, 61, 79], [0, 50, 50, 20, 140, 100])
    obj = keyed(frames, Z(angles), ["CONSTANT" if frame == 60 else "LINEAR" for frame in frames])
    api.reduce(obj, np.radians(2))
    assert len(frames_of(obj)) <= 7
    assert np.ptp(z_at(obj, *np.arange(20, 40.1, 0.5))) == 0
    assert z_at(obj, 60, 60.9, 61) == pytest.approx([20, 20, 140], abs=1e-3)


def test_a_loops_seam_stays_smooth():
    frames = np.arange(61)
    obj = cycle(keyed(frames, Z(40 * np.sin(frames * np.pi / 30) + 15 * np.sin(frames * np.pi / 15 + 1))))
    api.reduce(obj, np.radians(1.5))
    before, at, after = z_at(obj, 59.98, 60, 60.02)
    assert len(frames_of(obj)) < 8
    assert (after - at) / 0.02 == pytest.approx((at - before) / 0.02, abs=0.02)


def test_sparse_keys_that_cannot_be_fewer_stay_untouched():
    obj = keyed([1, 10, 20], Z([0, 90, -30]), "BEZIER")
    before = everything()
    assert api.reduce(obj, 1e-3).tracks_changed == 0
    assert everything() == before


def test_a_frame_range_leaves_the_rest():
    frames = np.arange(60)
    obj = keyed(frames, smooth(frames / 40), "BEZIER")
    outside = np.concatenate([np.arange(0, 20.1, 0.5), np.arange(45, 59, 0.5)])
    before = play(obj, outside)
    api.reduce(obj, 0.01, frame_range=(20, 45))
    assert degrees_apart(play(obj, outside), before).max() < 1e-3
    assert len(frames_of(obj)) <= 21 + 15 + 2


def test_a_flip_through_zero_outside_the_range_hides_no_change(scene):
    """Halfway from frame 1 to frame 5, the quaternion has no length."""
    start, end = np.array([(0.5, 0.5, 0.5, 0.5), (0.8, 0.2, 0.4, 0.4)])
    obj = keyed([1, 5, 13], [start, -start, end])
    frames = np.arange(5, 13, 0.25)
    before = play(obj, frames)
    report = api.reduce(obj, tolerance=0.01, frame_range=(6, 9))
    assert np.degrees(report.max_change) == pytest.approx(degrees_apart(play(obj, frames), before).max(), abs=0.01)
    assert report.max_change > 3
