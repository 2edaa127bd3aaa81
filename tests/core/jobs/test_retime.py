import numpy as np

from quatinterp_core.animation import modes

from .test_resample import done, swaying


def test_baked_keys_land_on_every_new_frame_and_keep_their_poses():
    tracks = [swaying(seed, np.arange(31.0)) for seed in range(3)]
    (clip,) = done("retime", tracks, fps=60).clips
    assert (clip.fps, clip.end) == (60, 60)
    for old, new in zip(tracks, clip.tracks, strict=True):
        assert new.times.tolist() == list(range(61))
        assert modes.distance(old.mode, old.values, new.values[:, ::2]).max() < 1e-6


def test_sparse_keys_keep_their_curves():
    old, t = swaying(0, 10.0 * np.arange(5)), np.linspace(0, 40, 81)
    (new,) = done("retime", [old], fps=60).clips[0].tracks
    assert new.times.tolist() == [0, 20, 40, 60, 80]
    np.testing.assert_allclose(new.play(2 * t), old.play(t), atol=1e-6)


def test_the_same_rate_changes_nothing():
    assert done("retime", [swaying(0, np.arange(9.0))], fps=30).changed == []
