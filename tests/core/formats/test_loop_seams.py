"""Seams that only the whole body explains: a frame that is left out, a kink, hips that pop, and controls."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import quatinterp_core as qi
from tests.addon.cli.command import report

from .bvh.files import rows_of
from .test_loops import PHASE, closed, corners, written


def kinds(path):
    return [fault.kind for fault in qi.load(path, loop=True).check().faults]


def copied(source, folder):
    (folder / source.name).write_bytes(source.read_bytes())
    return folder / source.name


def test_a_cycle_without_its_repeated_frame_gets_it(data, tmp_path):
    source = copied(data / "cases/norepeat.bvh", tmp_path)
    assert [fault["kind"] for fault in report("check", source, "--loop")["faults"]] == ["missing_repeat"]
    result, outcome = closed(source)
    before, after = rows_of(source), rows_of(result)
    assert (after[:-1] == before).all() and after[-1] == pytest.approx(before[0], abs=1e-4)
    assert "the motion is unchanged" in str(outcome) and "added the repeated frame" in str(outcome)
    assert kinds(result) == [] and closed(result)[1].tracks_changed == 0


@pytest.mark.parametrize("turn", [0, 60])
def test_travel_goes_on_into_the_added_frame(tmp_path, turn):
    heading = np.radians(turn) * PHASE / PHASE[-1]
    ground = (200 * (1 - np.cos(heading)), 200 * np.sin(heading)) if turn else (0 * PHASE, 20 * PHASE)
    whole = {0: ground[0], 1: 90 + 3 * np.sin(2 * PHASE + 1), 2: ground[1], 5: np.degrees(heading)}
    whole |= {6: 30 * np.sin(PHASE), 7: 20 * np.cos(PHASE)}
    expected = rows_of(written(tmp_path, whole))
    result, outcome = closed(written(tmp_path, {column: values[:-1] for column, values in whole.items()}))
    assert rows_of(result)[:-1] == pytest.approx(expected[:-1], abs=1e-5) and outcome.max_movement == 0
    assert rows_of(result)[-1] == pytest.approx(expected[-1], abs=0.02)


def test_some_bones_alone_get_no_frame(tmp_path):
    source = written(tmp_path, {3: 9 * np.sin(PHASE[:-1]), 6: 30 * np.sin(PHASE[:-1])})
    result, outcome = closed(source, bones="Chest")
    assert result.read_bytes() == source.read_bytes() and "all of its bones" in outcome.warnings[0]


@pytest.mark.parametrize("gap", [0, 0.5])
def test_a_kink_is_rounded_off_beside_the_seam(data, tmp_path, gap):
    angles = rows_of(data / "cases/kink.bvh")[:, 7]
    angles += np.linspace(0, gap, len(angles))
    after = rows_of(closed(written(tmp_path, {7: angles}))[0])[:, 7]
    assert np.abs(after - angles)[4:-4].max() <= gap + 1e-4 and after[-1] == pytest.approx(after[0], abs=1e-4)
    at_the_seam, elsewhere = corners(np.diff(after)[:, None])
    assert at_the_seam <= elsewhere < corners(np.diff(angles)[:, None])[0]


@pytest.mark.parametrize(
    ("columns", "pops"),
    [
        ({1: 5 * np.sin(PHASE) + 4 * PHASE / PHASE[-1] - 8 * np.sin(PHASE / 2)}, True),
        ({1: 5 * np.sin(PHASE), 2: 20 * PHASE}, False),
        ({1: 5 * np.sin(PHASE) + 4 * PHASE / PHASE[-1], 2: 20 * PHASE}, True),
    ],
)
def test_hips_that_miss_their_start_pop_but_travel_does_not(tmp_path, columns, pops):
    source = written(tmp_path, columns)
    assert [fault.note for fault in qi.load(source, loop=True).check().errors] == ["4 units"] * pops
    assert [fault.kind for fault in qi.load(source, loop=True).close_loop().fixed] == ["seam_pop"] * pops
    assert kinds(closed(source)[0]) == []


@pytest.mark.parametrize("root", [None, "hips"])
@pytest.mark.parametrize(("travel", "turn"), [(0, 0), (1.5, 0), (1.5, 40)])
def test_controls_keep_just_the_travel_of_the_body(travel, turn, root):
    share = PHASE / PHASE[-1]
    heading = Rotation.from_euler("Y", turn * share[:, None], degrees=True)
    path = np.outer(share, (0, 0, travel))
    offsets = np.array([(0, 0, 0), (0, 1, 0), (0, 0.4, 0), (0, 0.3, 0), (0, -0.5, 0), (0, -0.5, 0), (0.2, 0, 0)])
    locations, rotations = np.tile(offsets, (41, 1, 1)), np.zeros((41, 7, 3))
    locations[:, 1] += path + np.outer(np.sin(PHASE), (0, 0.03, 0))
    locations[:, 6] = path + heading.apply(offsets[6] + np.outer(share, (0.12, 0, 0)))
    rotations[:, 1] = heading.as_rotvec()
    rotations[:, 6] = (heading * Rotation.from_euler("X", 15 * share[:, None], degrees=True)).as_rotvec()
    names = ["root", "hips", "chest", "head", "knee", "foot", "foot_ik"]
    asset = qi.from_arrays(rotations, locations, fps=30, parents=[-1, 0, 1, 2, 1, 4, 0], names=names)
    asset.close_loop(root=root)
    (clip,) = asset._source.read(None, None, whole=True)
    world = clip.skeleton.world(clip.poses(np.array([0.0, 40.0])))
    start, end = np.linalg.inv(world[1]) @ world[6]
    assert end == pytest.approx(start, abs=1e-4) and world[1, 1, 2, 3] == pytest.approx(travel, abs=1e-4)


@pytest.mark.parametrize(("name", "frames"), [("cmu_12_01.bvh", (60, 212)), ("capture/mocopi_jump.bvh", (10, 60))])
def test_a_take_with_a_calibration_pose(data, tmp_path, name, frames):
    source = copied(data / name, tmp_path)
    reason = qi.load(source).close_loop().skipped[0].reason
    assert "trim" in reason and "--range" in reason and "--find" in reason
    result, outcome = closed(source, frame_range=frames)
    assert outcome.tracks_changed and not outcome.skipped
    result, outcome = closed(source, find=True)
    assert outcome.cycles and not outcome.skipped and "seam_pop" not in kinds(result)


def test_a_joint_keeps_its_change_of_speed_where_the_body_flows(tmp_path):
    source = written(tmp_path, {3: 40 * np.sin(3 * PHASE), 6: 20 * np.sin(PHASE / 2)})
    assert closed(source)[1].tracks_changed == 0
