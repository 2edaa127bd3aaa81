"""`smooth` and `mean` take what `interpolate` takes."""

import numpy as np
from scipy.spatial.transform import Rotation

import quatinterp_core as qi
from tests.motion import degrees_apart, smooth

TIMES = np.linspace(0, 0.3, 20)
QUATS = smooth(TIMES)
SCALAR_LAST = np.roll(QUATS, -1, axis=-1)


def test_smooth_takes_and_gives_the_scalar_last():
    wanted = np.roll(qi.smooth(TIMES, QUATS, cutoff=10)(TIMES), -1, axis=-1)
    with_gap = np.where(np.arange(20)[:, None] == 7, np.nan, SCALAR_LAST)
    for given in (SCALAR_LAST, with_gap, Rotation.from_quat(SCALAR_LAST)):
        assert degrees_apart(qi.smooth(TIMES, given, cutoff=10, scalar_first=False)(TIMES), wanted).max() < 0.05


def test_the_mean_of_scipys_rotations_is_scipys():
    rotations, weights = Rotation.from_quat(SCALAR_LAST), np.arange(20.0)
    wanted = rotations.mean(weights)
    assert degrees_apart(qi.mean(rotations, weights), np.roll(wanted.as_quat(), 1)) < 1e-5
    assert degrees_apart(qi.mean(SCALAR_LAST, weights, scalar_first=False), wanted.as_quat()) < 1e-5
    np.testing.assert_allclose(qi.mean_matrix(rotations, weights), wanted.as_matrix(), atol=1e-9)
