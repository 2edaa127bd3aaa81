import numpy as np
import pytest
from hypothesis import given, settings

from quatinterp_core.animation.clip import Style
from quatinterp_core.animation.skeleton import Joint, Skeleton
from tests.core.jobs.clips import clip, poses, run, track
from tests.motion import Z, degrees_apart, seeds, smooth


@settings(max_examples=15)
@given(seeds)
def test_the_tolerance_holds_on_frames_and_twice_it_between_them(rng):
    frames, degrees = np.arange(60), 10 ** rng.uniform(-1, 0.5)
    dense = track(frames, smooth(frames / rng.uniform(15, 40)))
    (reduced,), report = run("reduce", clip(dense), tolerance=np.radians(degrees))
    halves = np.arange(0, 59.1, 0.5)
    moved = degrees_apart(poses(reduced, halves), poses(dense, halves))
    assert moved[::2].max() <= degrees
    assert moved.max() <= min(2 * degrees, np.degrees(report.max_change) + 1e-4)
    assert report.keys_after == 4 * len(reduced.times) < report.keys_before / 2


def test_the_report_gives_the_movement_of_a_tip():
    frames = np.arange(21)
    joints = (Joint("Root", -1, "Root"), Joint("End", 0, "End", location=(1, 0, 0), tip=(1, 0, 0)))
    bump = track(frames, Z(0.5 * (frames == 10)), name="Root")
    _, report = run("reduce", clip(bump, skeleton=Skeleton(joints)), tolerance=np.radians(0.6))
    assert report.max_tip_movement == pytest.approx(2 * report.max_error, rel=1e-3)
    assert report.max_error > np.radians(0.3)


def test_a_format_with_a_key_on_every_frame_is_only_repaired():
    dense = track(np.arange(20), Z(np.arange(20)))
    (result,), report = run("reduce", clip(dense, style=Style(every_frame=True)), tolerance=0.1)
    assert result is dense
    assert "a key on every frame" in report.warnings[0]
