"""Closing loops in files, judged by SciPy, three.js and ufbx."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation

import quatinterp_core as qi
from tests import node, ufbx_reader
from tests.addon.cli.command import WITHOUT_EXTRAS, report, run
from tests.motion import degrees_apart, rotation, seeds, wxyz

from .bvh.files import rotations_of, rows_of, with_rows
from .fbx.real_files import fbx_files
from .gltf.files import Builder

PHASE = np.linspace(0, 2 * np.pi, 41)


def closed(source, **options):
    asset, result = qi.load(source), source.with_stem("closed")
    outcome = asset.close_loop(**options)
    asset.save(result)
    return result, outcome


def written(folder, columns):
    """A BVH with these of its nine columns, and zeros in the others."""
    rows = np.zeros((len(next(iter(columns.values()))), 9))
    for column, values in columns.items():
        rows[:, column] = values
    (folder / "in.bvh").write_text(with_rows(rows.round(6)))
    return folder / "in.bvh"


def apart(a, b):
    return np.degrees((a.inv() * b).magnitude())


def corners(steps):
    """The change of velocity at the seam, and the largest at any other frame."""
    return np.linalg.norm(steps[0] - steps[-1]), np.linalg.norm(np.diff(steps, axis=0), axis=1).max()


def steps_of(poses):
    return (poses[:-1].inv() * poses[1:]).as_rotvec(degrees=True)


def stride(data, folder, first, last):
    head, _, motion = (data / "cmu_12_01.bvh").read_text().partition("MOTION")
    lines = motion.strip().splitlines()
    rows = "\n".join(lines[2 + first : 3 + last])
    (folder / "stride.bvh").write_text(f"{head}MOTION\nFrames: {last - first + 1}\n{lines[1]}\n{rows}\n")
    return folder / "stride.bvh"


@pytest.mark.parametrize("blend", [None, 30])
@pytest.mark.parametrize(("first", "last"), [(60, 212), (150, 302), (250, 408)])
def test_a_stride_of_the_walk(data, tmp_path, first, last, blend):
    source = stride(data, tmp_path, first, last)
    result, outcome = closed(source, blend=blend)
    pairs = list(zip(rotations_of(source), rotations_of(result), strict=True))
    for old, new in pairs:
        assert apart(new[0], new[-1]) < 0.01 and apart(old[0], new[0]) == pytest.approx(0, abs=1e-6)
        assert corners(steps_of(new))[0] <= min(corners(steps_of(own))[1] for own in (old, new)) + 1e-4
    gaps, moves = np.transpose([(apart(old[0], old[-1]), apart(old, new).max()) for old, new in pairs])
    assert moves.max() <= 1.25 * gaps.max()
    far = [warning for warning in outcome.warnings if "poses move" in warning]
    assert (moves > 1.5 * gaps + 1).sum() == len(far) <= 1

    before, after = rows_of(source), rows_of(result)
    assert after[-1, :3] - after[0, :3] == pytest.approx((before[-1, :3] - before[0, :3]) * [1, 0, 1], abs=1e-4)
    at_the_seam, elsewhere = corners(np.diff(after[:, :3], axis=0))
    assert at_the_seam <= elsewhere
    assert (after[: -blend if blend else 1] == before[: -blend if blend else 1]).all()
    assert qi.load(result, loop=True).check().errors == []
    once = result.read_bytes()
    assert closed(result, blend=blend)[0].read_bytes() == once


def test_a_calibration_pose_is_not_spread_through_the_clip(data, tmp_path):
    source = stride(data, tmp_path, 0, 150)
    result, outcome = closed(source)
    assert result.read_bytes() == source.read_bytes() and "calibration" in outcome.skipped[0].reason


@given(seeds, st.sampled_from([0, 0.05]))
@settings(max_examples=15)
def test_a_clip_that_loops_is_unchanged(tmp_path, rng, noise):
    waves = rng.uniform(5, 30, (9, 1)) * np.sin(PHASE + rng.uniform(0, 7, (9, 1))) + rng.normal(0, noise, (9, 41))
    waves[:, -1] = waves[:, 0]
    waves[2] += 60 * PHASE
    source = written(tmp_path, dict(enumerate(waves)))
    result, outcome = closed(source)
    assert result.read_bytes() == source.read_bytes() and outcome.tracks_changed == 0


def test_the_least_acceleration_is_added(tmp_path):
    """About one axis, that is a parabola over the whole clip, and a cubic over its last frames."""
    angles = 30 * np.sin(PHASE * 0.93)
    source, frames = written(tmp_path, {6: angles}), np.arange(41)
    added = rows_of(closed(source)[0])[:, 6] - angles
    assert added == pytest.approx(np.polyval(np.polyfit(frames, added, 2), frames), abs=1e-4)
    added = rows_of(closed(source, blend=16)[0])[:, 6] - angles
    cubics = [
        CubicHermiteSpline([24, 40], ends, slopes)(frames[24:]) for ends, slopes in np.eye(4).reshape(4, 2, 2)[1::2]
    ]
    assert np.linalg.lstsq(np.transpose(cubics), added[24:], rcond=None)[1] < 1e-7
    assert added[:25] == pytest.approx(0, abs=1e-6) and added[-1] == pytest.approx(-angles[-1], abs=1e-4)


def test_a_kink_alone_is_taken_out(tmp_path):
    source = written(tmp_path, {6: 40 * np.sin(PHASE / 2)})
    result, outcome = closed(source)
    at_the_seam, elsewhere = corners(steps_of(rotations_of(result)[1]))
    assert at_the_seam <= elsewhere < 0.4 * corners(steps_of(rotations_of(source)[1]))[0]
    assert rows_of(result)[4:-4] == pytest.approx(rows_of(source)[4:-4], abs=1e-5)
    assert "for a gap of 0" in outcome.warnings[0]


@pytest.mark.parametrize("angle", [90, 179, 260])
def test_a_root_that_walks_round_a_corner_keeps_its_turn(tmp_path, angle):
    share = PHASE / PHASE[-1]
    heading = np.radians(angle) * (share + 0.02 * np.sin(PHASE / 2))
    lean = Rotation.from_euler("X", (3 * np.sin(2 * PHASE) + 2 * share)[:, None], degrees=True)
    angles = (Rotation.from_euler("Y", heading[:, None]) * lean).as_euler("ZXY", degrees=True)
    place = [50 * (1 - np.cos(heading)), 10 + np.sin(2 * PHASE) + 0.3 * share, 50 * np.sin(heading)]
    result, outcome = closed(written(tmp_path, dict(enumerate([*place, *angles.T]))))
    hips, rows = rotations_of(result)[0], rows_of(result)
    turn = hips[-1] * hips[0].inv()
    assert apart(turn, Rotation.from_euler("Y", angle, degrees=True)) < 0.05
    assert rows[-1, :3] - rows[0, :3] == pytest.approx([place[0][-1], 0, place[2][-1]], abs=1e-4)
    assert (
        apart(Rotation.from_euler("ZXY", angles, degrees=True), hips).max() < 8
        and np.abs(rows[:, :3] - np.transpose(place)).max() < 6
    )
    steps = np.diff(rows[:, :3], axis=0)
    assert np.linalg.norm(turn.apply(steps[0]) - steps[-1]) <= corners(steps)[1]
    assert ["it keeps its" in warning for warning in outcome.warnings].count(True) == 2


@pytest.mark.parametrize(
    ("column", "path", "kept"),
    [
        (1, 8 * PHASE, True),  # it climbs
        (0, 0.02 * PHASE, False),  # an idle drifts
        (0, 9 * np.sin(PHASE) + 0.3 * PHASE, False),  # it sways
        (5, 50 * PHASE, True),
        (5, PHASE, False),
    ],
)
def test_what_counts_as_travel(tmp_path, column, path, kept):
    rows = rows_of(closed(written(tmp_path, {column: path}))[0])
    assert rows[-1, column] == pytest.approx(path[-1] * kept, abs=1e-3)


def test_a_spin_just_short_of_a_turn_is_completed(tmp_path):
    rows = rows_of(closed(written(tmp_path, {5: np.linspace(0, 350, 41)}))[0])
    assert rows[:, 5] == pytest.approx(np.linspace(0, 360, 41), abs=1e-3)


@pytest.mark.parametrize("blend", [None, 10])
@pytest.mark.parametrize(("interpolation", "count"), [("LINEAR", 31), ("LINEAR", 4), ("CUBICSPLINE", 4)])
def test_three_js_plays_a_closed_gltf(out, interpolation, count, blend):
    times = np.linspace(0, 1, count)
    quats = wxyz(Rotation.from_rotvec(np.transpose([np.sin(6 * times), times * (1.1 - times), np.cos(6 * times)]) / 2))
    slopes = np.gradient(quats, times, axis=0)
    outputs = np.stack([slopes, quats, slopes], axis=1).reshape(-1, 4) if interpolation == "CUBICSPLINE" else quats
    frames = np.linspace(0, 1, 31)
    source = Builder().track(times, outputs, interpolation).track(frames, [quats[0]] * 31).write(out / "in.glb")
    result, outcome = closed(source, blend=blend)
    (before, _), (after, _) = (node.play(path, 3000).values() for path in (source, result))
    assert np.degrees(outcome.max_change) == pytest.approx(degrees_apart(before, after).max(), abs=0.01)
    assert degrees_apart(before[0], before[-1]) > 5 and degrees_apart(after[0], after[-1]) < 0.01
    steps = steps_of(rotation(after)) * 100
    assert corners(steps)[0] <= max(corners(steps)[1], 0.05)
    assert not blend or degrees_apart(before[:2000], after[:2000]).max() < 1e-3


def test_ufbx_plays_every_fbx_closed_or_named(data, tmp_path):
    files = fbx_files(data)
    reports = []
    for path in files:
        asset = qi.load(path)
        reports.append(asset.close_loop())
        asset.save(tmp_path / path.name)
    closed_tracks = 0
    for takes, outcome in zip(ufbx_reader.takes_of_each([tmp_path / f.name for f in files]), reports, strict=True):
        named = " ".join([*outcome.warnings, *map(str, outcome.skipped)])
        for take_name, take in takes.items():
            for name, own in take.nodes.items():
                if own.angles is not None and f"{take_name} / {name} / Lcl Rotation" not in named:
                    assert degrees_apart(own.rotations[0], own.rotations[-1]) < 0.01, (take_name, name)
                    closed_tracks += 1
    assert closed_tracks > 50


def test_the_command(tmp_path):
    source, result = written(tmp_path, {6: 30 * np.sin(PHASE * 0.93)}), tmp_path / "out.bvh"
    assert "seam pop" in run("check", source, "--loop", status=1).stdout
    assert [fault["kind"] for fault in report("loop", source, "-o", result, "--blend", 12, "--loop")["fixed"]] == [
        "seam_pop"
    ]
    run("check", result, "--loop", program=WITHOUT_EXTRAS)
    assert "at least 2" in run("loop", source, "-o", result, "--blend", 1, status=2).stderr


def test_a_knee_that_snaps_on_a_runs_first_frame_is_no_calibration_pose():
    frames = np.arange(21)
    swings = np.zeros((21, 4, 3))
    swings[:, :3, 0] = np.sin(2 * np.pi * (frames[:, None] / 20.5 + np.arange(3) / 3)) * 1.5
    swings[1:, 3, 0] = np.linspace(0.6, 0.1, 20)
    asset = qi.from_arrays(swings, fps=30)
    assert [fault.kind for fault in asset.check().faults] == ["jump"]
    report = asset.close_loop()
    assert not report.skipped
    assert qi.angle_between(*asset.clips[0].sample([0, 20 / 30]).rotations).max() < 1e-6


def test_in_a_pack_a_clip_that_was_no_loop_is_named(data):
    report = qi.load(data / "Knight.glb").close_loop(actions=["Death_A", "Idle"])
    assert report.max_job_change_at.endswith(" of Death_A")
    (warning,) = (own for own in report.warnings if "not meant to loop" in own)
    assert warning.startswith("Death_A: ")
