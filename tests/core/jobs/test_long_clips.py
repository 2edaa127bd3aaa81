"""Jobs that make new keys work in batches, and give progress within a single clip."""

import numpy as np
import pytest

from quatinterp_core.animation.channel import Channel
from quatinterp_core.animation.clip import Clip, Style
from quatinterp_core.animation.names import Place
from quatinterp_core.animation.skeleton import Joint, Skeleton
from quatinterp_core.animation.track import Track
from quatinterp_core.jobs import convert, reduce, refitting, resample, retime
from quatinterp_core.jobs.running import Context, Run

BONES, FRAMES = 3, 16
JOBS = {
    "resample": (resample, {}),
    "resample to a tolerance": (resample, {"tolerance": 0.01}),
    "retime": (retime, {"fps": 24}),
    "reduce to an angle": (reduce, {"tolerance": 0.01}),
    "reduce to a distance": (reduce, {"distance": "1%"}),
    "convert": (convert, {"mode": "QUATERNION"}),
}


def swinging_chain():
    times, tracks = np.arange(float(FRAMES)), []
    for bone in range(BONES):
        values = 0.4 * np.sin(times * np.array([[0.1], [0.17], [0.23]]) + bone)
        stack = Channel.through(times, values, *[np.gradient(values, axis=1)] * 2).stored()
        channels = tuple(map(stack.row, range(3)))
        tracks.append(Track(Place("Swing", f"bone {bone}"), "XYZ", channels, (0.0,) * 3, address=bone, joint=bone))
    joints = tuple(Joint(f"bone {bone}", bone - 1, bone, location=(0, 1, 0), tip=(0, 1, 0)) for bone in range(BONES))
    return Clip("Swing", 30, 0, FRAMES - 1, Style(rotation_modes=convert.MODES), tuple(tracks), (), Skeleton(joints))


@pytest.mark.parametrize("name", JOBS)
def test_small_batches_give_the_same_keys_and_rising_progress(name, monkeypatch):
    (job, options), clips, shares = JOBS[name], [swinging_chain()], []
    (whole,) = job.run(clips, job.Options(**options), Run(clips, None, Context()))
    monkeypatch.setattr(refitting, "_SAMPLES_AT_ONCE", 1)
    monkeypatch.setattr(Run, "progress", lambda run, share: shares.append(share))
    (batched,) = job.run(clips, job.Options(**options), Run(clips, None, Context()))

    assert shares == sorted(shares)
    assert shares[0] >= 0 and shares[-1] == 1
    assert len(set(shares)) >= BONES
    for one, other in zip(whole.tracks, batched.tracks, strict=True):
        np.testing.assert_array_equal(one.times, other.times)
        np.testing.assert_allclose(one.values, other.values, atol=1e-6)
