import numpy as np
import pytest
from hypothesis import given

from quatinterp_core.animation.track import Reading
from tests.core.jobs.clips import clip, kinds, poses, run, track
from tests.motion import Z, about_z, degrees_apart, random_signs, seeds, wander


@given(seeds)
def test_it_keeps_every_keyed_pose_and_a_second_run_changes_nothing(rng):
    frames, quats = np.cumsum(rng.integers(1, 5, 12)), random_signs(rng, wander(rng, 12))
    (fixed,), _ = run("fix", clip(track(frames, quats)))
    assert degrees_apart(poses(fixed, frames), quats).max() < 1e-9
    assert (np.sum(fixed.values[:, 1:] * fixed.values[:, :-1], axis=0) > 0).all()
    assert run("fix", clip(fixed))[0][0] is fixed


def test_the_report_gives_the_whip_as_the_change():
    _, report = run("fix", clip(track([1, 3], Z([10, 20]) * [[1], [-1]])))
    assert (np.degrees(report.max_change), report.max_change_at) == (pytest.approx(180), "Bone, frame 2")


@pytest.mark.parametrize(("spins", "halfway"), [(False, 175), (True, -5)])
def test_a_spin_is_shortened_only_when_asked(spins, halfway):
    (fixed,), _ = run("fix", clip(track([0, 24], [(0, 0, 0), (0, 0, 350)], "XYZ")), spins=spins)
    assert about_z(poses(fixed, [12])) == pytest.approx([halfway])


def test_keys_that_something_reads_keep_their_sign():
    quats = Z([10, 20, 30]) * [[-1], [1], [1]]
    (fixed,), _ = run("fix", clip(track([1, 5, 9], quats, readings=(Reading("a fade", 6, 9),))))
    np.testing.assert_allclose(fixed.values.T, Z([10, 20, 30]))
    read_throughout = track([1, 5, 9], quats, readings=(Reading("a driver reads it"),))
    (left,), report = run("fix", clip(read_throughout))
    assert left is read_throughout
    assert "a driver reads it" in report.skipped[0].reason
    assert (report.fixed, kinds(report.faults)) == ([], [("sign_flip", 5)])
