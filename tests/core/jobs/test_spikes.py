import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quatinterp_core as qi
from quatinterp_core.animation.channel import BEZIER, CONSTANT
from quatinterp_core.formats.asset import apply
from quatinterp_core.jobs import fix
from quatinterp_core.jobs.faults.glitches import MENDABLE
from quatinterp_core.jobs.table import JOBS
from tests.core.jobs.clips import clip, kinds, poses, run, track
from tests.motion import degrees_apart, seeds, smooth

FRAMES = np.arange(60.0)
TRUTH = smooth(0.2 + FRAMES / 120)
MODES = ["QUATERNION", "XYZ", "ZXY", "AXIS_ANGLE"]


def knocked(frames, degrees=70, quats=TRUTH):
    return qi.multiply(quats, qi.from_rotvec(np.outer(np.isin(FRAMES, frames), (np.radians(degrees), 0, 0))))


def spelled(quats, mode):
    if mode == "AXIS_ANGLE":
        angles = 2 * np.arctan2(np.linalg.norm(quats[:, 1:], axis=1), quats[:, 0])
        return np.column_stack([angles, qi.normalize(quats * [0, 1, 1, 1])[:, 1:]])
    return quats.copy() if mode == "QUATERNION" else np.degrees(qi.fix_euler(qi.to_euler(quats, mode), mode))


def about_x(degrees, frames=FRAMES, **more):
    return track(frames, np.outer(degrees, (1, 0, 0)), "XYZ", **more)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("frames", [[20], [20, 21, 22], [20, 22], [1, 58]])
def test_a_spike_is_replaced_and_no_other_key_changes(mode, frames):
    values = spelled(TRUTH, mode)
    values[frames] = spelled(knocked(frames), mode)[frames]
    given = track(FRAMES, values, mode, kind=BEZIER)
    (result,), report = run("spikes", clip(given))
    assert kinds(report.fixed) == [("spike", frame) for frame in frames]
    assert np.degrees([fault.angle for fault in report.fixed]) == pytest.approx(70, abs=0.5)
    assert degrees_apart(poses(result, FRAMES), TRUTH).max() < 0.5
    assert np.array_equal(np.delete(result.values, frames, 1), np.delete(given.values, frames, 1))
    assert run("spikes", clip(result))[0][0] is result


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("spacing", [1, 10])
def test_invalid_keys_are_mended_anywhere(mode, spacing):
    values = spelled(TRUTH, mode)
    values[[0, 30, 31]] = np.nan
    values[40] = 0 if mode == "QUATERNION" else np.inf
    with np.errstate(invalid="ignore"):
        given = track(FRAMES * spacing, values, mode, kind=BEZIER)
    (result,), report = run("fix", clip(given), spikes=True)
    assert kinds(report.fixed) == [("invalid_key", frame * spacing) for frame in (0, 30, 31, 40)]
    assert (report.faults, report.skipped) == ([], [])
    assert np.isfinite(report.max_change)
    assert degrees_apart(poses(result, FRAMES * spacing), TRUTH)[1:].max() < 0.5


def test_a_track_with_no_valid_key_is_skipped():
    given = track([0, 1, 2], np.zeros((3, 4)))
    (result,), report = run("spikes", clip(given))
    assert result is given
    assert "all of its keys" in report.skipped[0].reason
    assert {fault.note for fault in report.faults} == {""}


@pytest.mark.parametrize(
    "given",
    [
        about_x(60.0 * (FRAMES > 20)),
        about_x(60.0 * (FRAMES == 0)),
        about_x(60 * (FRAMES >= 20) * 0.5 ** np.abs(FRAMES - 20)),
        about_x(60 * np.exp(-(((FRAMES - 20) / 1.5) ** 2))),
        about_x(40 * FRAMES),
        about_x(30 * (FRAMES % 2)),
        about_x(102 * np.clip(FRAMES - 20, 0, 3)),
        about_x(60.0 * (FRAMES == 20), FRAMES * 5),
        about_x(60.0 * (FRAMES == 20), kind=CONSTANT),
    ],
    ids=["cut", "calibration", "impact", "swing", "spin", "vibration", "roll", "sparse", "stepped"],
)
def test_real_motion_is_left_alone(given):
    assert run("spikes", clip(given))[0][0] is given


@settings(max_examples=25)
@given(rng=seeds, frames=st.just({21, 23, 25}) | st.sets(st.integers(20, 30), min_size=1), size=st.integers(170, 180))
def test_flicker_goes_and_no_good_key_moves(rng, frames, size):
    still = qi.from_rotvec(rng.normal(0, np.radians(1), (60, 3)))
    (result,), report = run("fix", clip(track(FRAMES, knocked(list(frames), size, still))), spikes=True)
    assert {frame for kind, frame in kinds(report.fixed) if kind == "spike"} == frames
    assert degrees_apart(poses(result, FRAMES), [1, 0, 0, 0]).max() < 6


def test_a_clip_that_starts_flipped_keeps_its_good_keys():
    _, report = run("spikes", clip(track(FRAMES, knocked([0, 1, 10], 170))))
    assert [frame for kind, frame in kinds(report.fixed) if kind == "spike"] == [10]


def test_a_root_that_jumps_for_a_frame_is_found_and_mended():
    path = np.outer(FRAMES, (2, 0, 0)) + np.array([0, 90, 0])
    jumping = path + np.outer(FRAMES == 30, (0, 60, 0))
    asset = qi.from_arrays(np.zeros((60, 2, 3)), jumping, fps=30, parents=[-1, 0], offsets=[[0, 0, 0], [0, 80, 0]])
    (fault,) = asset.check().faults
    assert (fault.kind, fault.frame, fault.severity, fault.note) == ("spike", 30, "warning", f"60 units; {MENDABLE}")
    assert kinds(apply(asset, JOBS["fix"], fix.Options(spikes=True)).report.fixed) == [("spike", 30)]
    np.testing.assert_allclose(asset.clips[0].sample(FRAMES / 30).positions[:, 0], path, atol=1e-9)


def test_check_lists_a_spike_that_is_too_small_to_be_a_jump():
    _, report = run("check", clip(track(FRAMES, knocked([20], 15))))
    assert [(fault.kind, fault.frame, fault.note) for fault in report.faults] == [("spike", 20, MENDABLE)]


def test_only_the_frame_range_changes():
    _, report = run("spikes", clip(track(FRAMES, knocked([10, 40]))), frame_range=(30, 50))
    assert kinds(report.fixed) == [("spike", 40)]


def test_a_spike_on_the_seam_of_a_loop_goes_from_both_ends():
    truth = 20 * np.sin(2 * np.pi * FRAMES / 59)
    (result,), _ = run("spikes", clip(about_x(truth + 60 * np.isin(FRAMES, [0, 59]), loop="repeat")))
    assert np.degrees(result.values[0]) == pytest.approx(truth, abs=0.1)


def test_check_marks_the_jumps_of_a_spike_but_not_a_cut():
    _, report = run("check", clip(about_x(60.0 * (FRAMES == 10) + 60 * (FRAMES >= 40))))
    assert [(fault.frame, fault.note) for fault in report.faults] == [(10, MENDABLE), (11, MENDABLE), (40, "")]


def spikes_in(path):
    report = apply(qi.load(path), JOBS["fix"], fix.Options(spikes=True)).report
    return {(fault.bone, round(fault.frame)) for fault in report.fixed if fault.kind == "spike"}


def test_the_glitches_of_the_dance_are_mended(data):
    known = {(bone, frame) for bone in ("LeftUpLeg", "LeftFoot") for frame in (678, 679, 680)}
    known |= {("LeftFoot", frame) for frame in (637, 638, 639)}
    assert known <= spikes_in(data / "cmu_05_20.bvh")


@pytest.mark.parametrize("name", ["cmu_12_01.bvh", "Knight.glb"])
def test_a_clean_walk_and_keyed_attacks_have_no_spikes(data, name):
    assert spikes_in(data / name) == set()


@pytest.mark.parametrize(("scale", "kinds"), [(1.0, ["spike"]), (1e-18, [])])
def test_rounding_in_the_location_of_a_lone_object_is_no_spike(scale, kinds):
    path = np.outer(np.sin(np.arange(40) / 8), (1, 0, 0))
    path[20, 0] += 3
    asset = qi.from_arrays(np.tile([1.0, 0, 0, 0], (40, 1, 1)), scale * path, fps=30)
    assert [fault.kind for fault in asset.check().faults] == kinds
