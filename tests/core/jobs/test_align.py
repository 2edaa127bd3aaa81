import numpy as np

from quatinterp_core.jobs.faults.blending import Blend
from quatinterp_core.jobs.running import Context
from tests.core.jobs.clips import clip, kinds, run, track
from tests.motion import Z

FRAMES = np.arange(5.0)
STRIPS = clip(track([0, 9], [Z(10)] * 2, name="Lower"), track([0, 9], [-Z(30)] * 2, name="Upper"))
FADE = Blend("Lower", "Upper", FRAMES, FRAMES, 2.0, "Thing")


def test_blended_tracks_come_to_agree():
    assert kinds(run("check", STRIPS, Context(blends=[FADE]))[1].faults) == [("strip_clash", 2)]
    (lower, upper), report = run("align", STRIPS, Context(blends=[FADE]))
    assert lower is STRIPS.tracks[0]
    np.testing.assert_allclose(upper.values.T, [Z(30)] * 2)
    assert (kinds(report.fixed), report.faults) == ([("strip_clash", 2)], [])


def test_the_other_track_gives_way_to_one_that_is_held():
    (lower, upper), _ = run("align", STRIPS, Context(blends=[FADE], held=frozenset({"Upper"})))
    assert upper is STRIPS.tracks[1]
    np.testing.assert_allclose(lower.values.T, [-Z(10)] * 2)


def test_a_clash_that_cannot_be_mended_is_left_with_a_warning():
    _, report = run("align", STRIPS, Context(blends=[FADE], held=frozenset({"Lower", "Upper"})))
    assert (report.tracks_changed, kinds(report.faults)) == (0, [("strip_clash", 2)])
    assert "still clash" in report.warnings[0]
