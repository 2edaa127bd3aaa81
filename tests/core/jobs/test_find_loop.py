import tracemalloc

import numpy as np
import pytest

import quatinterp_core as qi
from quatinterp_core.animation.body import Body

PARENTS = [-1, 0, 1, 0, 3, 0]
OFFSETS = np.array([[0, 0, 0], [0.1, -0.45, 0], [0, -0.45, 0], [-0.1, -0.45, 0], [0, -0.45, 0], [0, 0.8, 0]])
TO_Z_UP = qi.from_rotvec([np.pi / 2, 0, 0])


def walk(phases, turn=0.0, z_up=False):
    """A stride of 1.2 m for each whole phase, which turns by `turn` radians."""
    rotvecs = np.zeros((len(phases), 6, 3))
    rotvecs[:, 0, 1] = turn * phases
    rotvecs[:, [1, 3], 0] = 0.5 * np.sin(2 * np.pi * phases[:, None] + [0, np.pi])
    quats = qi.from_rotvec(rotvecs)
    steps = qi.rotate(quats[:, 0], [0, 0, 1.2]) * np.gradient(phases)[:, None]
    path = np.cumsum(steps, axis=0) + np.outer(0.9 + 0.02 * np.cos(4 * np.pi * phases), (0, 1, 0))
    if z_up:
        quats[:, 0], path = qi.multiply(TO_Z_UP, quats[:, 0]), qi.rotate(TO_Z_UP, path)
    return qi.from_arrays(quats, path, fps=30, parents=PARENTS, offsets=OFFSETS)


def ends(asset):
    (clip,) = asset.clips
    return clip.sample([clip.start, clip.end])


@pytest.mark.parametrize("z_up", [False, True])
@pytest.mark.parametrize("turn", [0, 0.6])
def test_one_stride_is_cut_out_with_its_travel_and_turn(turn, z_up):
    asset = walk(np.arange(200) / 33, turn, z_up)
    best = asset.close_loop(find=True).cycles[0]
    assert (best.last - best.first, asset.clips[0].end) == (33, pytest.approx(1.1))
    poses = ends(asset)
    assert qi.angle_between(*poses.rotations) == pytest.approx([turn, 0, 0, 0, 0, 0], abs=1e-4)
    assert np.linalg.norm(np.diff(poses.positions[:, 0], axis=0)) == pytest.approx(1.2, abs=0.03)


def test_a_pause_is_never_picked():
    speeds = np.concatenate([np.zeros(90), np.linspace(0.028, 0.032, 80), np.zeros(90)])
    best = walk(np.cumsum(speeds)).close_loop(find=True).cycles[0]
    assert 90 <= best.first < best.last <= 170


def test_lengths_and_a_range_narrow_the_search():
    best = walk(np.arange(300) / 33).close_loop(find=(2, 3), frame_range=(150, 290)).cycles[0]
    assert best.first >= 150
    assert best.last - best.first == 66


@pytest.mark.parametrize("phases", [np.zeros(100), np.linspace(0, 0.4, 100)])
def test_a_clip_with_no_cycle_says_so_and_stays(phases):
    asset = walk(phases)
    with pytest.raises(ValueError, match=r"Clip has no cycle of 0\.4 to 4 s"):
        asset.close_loop(find=True)
    assert asset.clips[0].end == pytest.approx(3.3)


def test_a_keyed_cycle_that_eases_at_its_ends_is_kept_whole():
    steps = np.concatenate([[0, 0.2, 0.6], np.ones(20), [0.6, 0.2]])
    asset = walk(np.cumsum(steps) / steps.sum())
    (cycle,) = asset.close_loop(find=True).cycles
    assert (cycle.first, cycle.last, asset.clips[0].end) == (0, 24, pytest.approx(0.8))


def test_a_move_between_two_rests_is_no_cycle_though_its_ends_meet():
    with pytest.raises(ValueError, match="has no cycle"):
        walk(np.interp(np.arange(60), [20, 30, 40], [0, 0.25, 0])).close_loop(find=(1, 4))


def test_of_a_closed_clip_with_two_strides_one_is_kept():
    best = walk(np.arange(67) / 33).close_loop(find=True).cycles[0]
    assert best.last - best.first == 33


@pytest.mark.parametrize(
    ("name", "actions", "count"),
    [("Knight.glb", ["Walking*", "Running*"], 8), ("game/run.fbx", None, 1), ("game/Trex.fbx", "*Walk", 1)],
)
def test_the_cycles_of_a_game_pack_are_found_whole(data, name, actions, count):
    asset = qi.load(data / name)
    lengths = [clip.end for clip in asset.clips]
    assert len(asset.close_loop(find=True, actions=actions).cycles) == count
    assert [clip.end for clip in asset.clips] == lengths


def test_memory_grows_in_line_with_the_frames():
    peaks = []
    for count in (1000, 10_000):
        asset = walk(np.arange(count) / 33)
        tracemalloc.start()
        asset.close_loop(find=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 12 * peaks[0]


@pytest.mark.parametrize(
    ("name", "seconds", "height"), [("cmu_12_01.bvh", 1.27, 25.5), ("capture/xsens_walk.bvh", 1.07, 181)]
)
def test_a_real_walk_becomes_one_stride_that_loops(data, tmp_path, name, seconds, height):
    asset = qi.load(data / name)
    report = asset.close_loop(find=True)
    asset.save(tmp_path / "stride.bvh")
    stride = qi.load(tmp_path / "stride.bvh")
    assert stride.clips[0].end == pytest.approx(seconds, abs=0.03)
    assert report.cycles[0].gap * 180 / height < 3
    assert f"on frames {report.cycles[0].first:g} to {report.cycles[0].last:g}" in str(report)
    assert "next best" in str(report)
    assert np.degrees(qi.angle_between(*ends(stride).rotations[:, 1:])).max() < 0.01


@pytest.mark.parametrize(
    ("name", "hips", "up"),
    [
        ("from_video.bvh", "Hips", 2),
        ("capture/mocopi_jump.bvh", "root", 1),
        ("game/Fox.glb", "Body", 1),
        ("game/run.fbx", "Hips", 1),
    ],
)
def test_the_hips_and_which_way_is_up_are_worked_out(data, name, hips, up):
    body = Body(qi.load(data / name)._source.read(None, None, True, True)[-1])
    assert (body.joints[body.hips].name, body.up.argmax()) == (hips, up)


def test_a_root_that_is_not_there_is_named():
    with pytest.raises(ValueError, match="no bone or node named 'Pelvis'"):
        walk(np.arange(100) / 33).close_loop(find=True, root="Pelvis")
