"""A found, closed and planted stride of a body of 1.8 m, and how still its feet are in what some player shows."""

from functools import cache

import numpy as np

import quatinterp_core as qi
from quatinterp_core.animation.track import runs

WALKS = ["cmu_12_01.bvh", "capture/xsens_walk.bvh"]
FPS = 30


@cache
def _poses(path):
    asset = qi.load(path)
    asset.close_loop(find=True)
    asset.plant_feet()
    (clip,) = asset.clips
    samples = clip.sample(np.arange(clip.start, clip.end, 1 / FPS))
    return clip, samples.rotations, samples.locations * 1.8 / np.ptp(samples.positions[..., 1], axis=1).max()


def stride(path):
    clip, rotations, locations = _poses(path)
    return qi.from_arrays(rotations, locations, fps=FPS, parents=clip.parents, offsets=locations[0], names=clip.joints)


def stillness(before, after, up):
    """From `(frames, points, 3)`: the widest slide and the mean speed, where a low point stood still before."""
    of_the_body = np.ptp(before, axis=0).any(axis=1)
    before, after = before[:, of_the_body], after[:, of_the_body]
    low = before[..., up] < before[..., up].min() + 0.15
    slow = np.linalg.norm(np.gradient(before, axis=0), axis=-1) * FPS < 0.05
    spans = [(point, first, end) for point, own in enumerate((low & slow).T) for first, end in runs(own)]
    paths = [np.delete(after[first:end, point], up, axis=1) for point, first, end in spans if end - first > 3]
    assert len(paths) >= 4
    speeds = np.concatenate([np.linalg.norm(np.diff(path, axis=0), axis=1) * FPS for path in paths])
    return max(np.linalg.norm(np.ptp(path, axis=0)) for path in paths), speeds.mean()


def assert_still_planted(before, after, up):
    """After reducing to 5 mm, which the rest of the body must have used."""
    slide, speed = stillness(before, after, up)
    assert slide < 0.003
    assert speed < 0.015
    assert 0.003 < np.linalg.norm(after - before, axis=-1).max() <= 0.005


def slide_warnings(report):
    return [warning for warning in report.warnings if "Plant Feet (plant)" in warning]
