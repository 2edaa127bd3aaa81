from dataclasses import replace

import numpy as np
import pytest

import quatinterp_core as qi
from quatinterp_core.animation import modes
from quatinterp_core.animation.channel import CONSTANT, HEIGHTS, LINEAR, TIMING, Channel, single
from quatinterp_core.animation.clip import Clip, Style
from quatinterp_core.animation.names import Place
from quatinterp_core.animation.track import Track
from quatinterp_core.jobs.table import JOBS, perform


def swaying(seed, times, mode=modes.QUATERNION, length=1.0, **settings):
    rng = np.random.default_rng(seed)
    angles = np.sin(times[:, None] * rng.uniform(0.05, 0.2, 3) + rng.uniform(0, 7, 3))
    values = single(length * qi.from_rotvec(angles).T if mode == modes.QUATERNION else angles.T)
    flat = np.zeros(len(times))
    channels = tuple(Channel.through(times, row, flat, flat, LINEAR) for row in values)
    return Track(Place("walk", f"bone {seed}", "rotation"), mode, channels, (0.0,) * len(values), seed, **settings)


def done(job, tracks, **options):
    clip = Clip("walk", 30.0, tracks[0].times[0], tracks[0].times[-1], Style(), tuple(tracks))
    return perform(JOBS[job], [clip], JOBS[job].options(**options))


@pytest.mark.parametrize("mode", [modes.QUATERNION, "ZXY"])
@pytest.mark.parametrize("spacing", [1.0, 4.0])
@pytest.mark.parametrize("options", [{}, {"step": 3}, {"fps": 24}, {"method": "slerp"}, {"frame_range": (6, 17)}])
def test_tracks_done_together_equal_each_by_itself(mode, spacing, options):
    times = spacing * np.arange(24)
    tracks = [swaying(seed, times, mode) for seed in range(3)] + [swaying(3, times, mode, loop="mirror")]
    together = done("resample", tracks, **options)
    assert together.report.tracks_changed == 4
    for track, bundled in zip(tracks, together.clips[0].tracks, strict=True):
        (alone,) = done("resample", [track], **options).clips[0].tracks
        for one, other in zip(alone.keyed, bundled.keyed, strict=True):
            for name in (*TIMING, *HEIGHTS):
                np.testing.assert_allclose(getattr(one, name), getattr(other, name), rtol=0, atol=2e-7)


def test_max_change_is_what_plays_at_quarter_frames():
    tracks = [swaying(seed, np.arange(30.0)) for seed in range(3)]
    outcome, t = done("resample", tracks), np.arange(0, 29.1, 0.25)
    angles = [modes.distance(old.mode, old.play(t), new.play(t)).max() for old, new in outcome.changed]
    assert outcome.report.max_change == pytest.approx(max(angles), rel=1e-6)


def test_only_a_track_that_is_mixed_keeps_its_length():
    times = 4.0 * np.arange(8)
    tracks = [swaying(0, times, length=2.0), swaying(1, times, length=2.0, keeps_length=True)]
    plain, mixed = done("resample", tracks).clips[0].tracks
    np.testing.assert_allclose(np.linalg.norm(plain.values, axis=0), 1, atol=1e-6)
    np.testing.assert_allclose(np.linalg.norm(mixed.values, axis=0), 2, atol=1e-6)


def test_a_cut_stays_in_its_own_track():
    smooth, cut = (swaying(seed, 4.0 * np.arange(8)) for seed in range(2))
    kinds = np.where(np.arange(8) == 3, CONSTANT, LINEAR).astype(np.uint8)
    cut = cut.with_channels([replace(channel, interpolation=kinds) for channel in cut.keyed])
    smooth, cut = done("resample", [smooth, cut]).clips[0].tracks
    assert not smooth.cuts.any()
    assert cut.times[:-1][cut.cuts].tolist() == [12]
