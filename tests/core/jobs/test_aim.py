import numpy as np
import pytest

from quatinterp_core.jobs import aim
from tests.core.jobs.clips import poses, track
from tests.motion import degrees_apart, smooth


@pytest.mark.parametrize(
    ("mode", "rest"), [("QUATERNION", (1, 0, 0, 0)), ("ZXY", (0, 0, 0)), ("AXIS_ANGLE", (0, 0, 1, 0))]
)
def test_a_motion_is_keyed_within_the_tolerance_and_on_the_targets_frames(mode, rest):
    targets = np.array([1.0, 18.0, 41.0])
    times = aim.sample_frames(targets)
    keyed, report = aim.keyed(track([1], [rest], mode), times, smooth(times / 40), targets, np.radians(0.05))
    assert degrees_apart(poses(keyed, times), smooth(times / 40)).max() <= 0.05
    assert set(targets) <= set(keyed.times)
    assert report.keys_after < 15 * len(rest)
