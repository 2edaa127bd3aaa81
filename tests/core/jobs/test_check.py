import numpy as np
import pytest

from tests.core.jobs.clips import clip, kinds, run, track
from tests.motion import Z


@pytest.mark.parametrize(
    ("given", "found"),
    [
        (track([1, 3], Z([10, 20])), []),
        (track([1, 3], Z([10, 20]) * [[1], [-1]]), [("sign_flip", 3)]),
        (track([1, 2], [(0, 0, 179), (0, 0, -179)], "XYZ"), [("euler_wrap", 2)]),
        (track([1, 2], [(0, 80, 0), (180, 80, 180)], "XYZ"), [("gimbal_jump", 2)]),
        (track([0, 24], [(0, 0, 0), (0, 0, 350)], "XYZ"), [("spin", 24)]),
        (track([1, 5, 9], Z([0, 10, 20]) * [[1], [0], [1]]), [("invalid_key", 5)]),
    ],
)
def test_each_fault_is_found_and_nothing_changes(given, found):
    (result,), report = run("check", clip(given))
    assert kinds(report.faults) == found
    assert result is given
    assert (report.tracks, report.tracks_changed, report.max_change) == (1, 0, 0)


def test_a_frame_range_limits_it():
    given = clip(track([1, 3, 5, 7], Z([10, 20, 30, 40]) * [[1], [-1], [-1], [1]]))
    assert kinds(run("check", given, frame_range=(4, 7))[1].faults) == [("sign_flip", 7)]


def test_a_clip_that_is_declared_a_loop_has_a_seam():
    given = clip(track([0, 10, 20], Z([0, 40, 15])), track([5, 10], Z([0, 7]), name="Shorter"))
    assert run("check", given)[1].faults == []
    faults = run("check", given.as_loop())[1].faults
    assert kinds(faults) == [("seam_pop", 20)] * 2
    assert np.degrees([fault.angle for fault in faults]) == pytest.approx([15, 7])
