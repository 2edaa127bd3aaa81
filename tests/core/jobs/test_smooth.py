from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

import quatinterp_core as qi
from quatinterp_core.animation import modes
from quatinterp_core.animation.channel import CONSTANT
from quatinterp_core.animation.track import runs
from tests.core.jobs.clips import clip, kinds, poses, run, track
from tests.motion import ORDERS, Z, about_z, degrees_apart, random_signs, seeds, smooth

FRAMES = np.arange(120.0)
TRUTH = smooth(FRAMES / 60)


def noisy(rng, quats, degrees=0.5):
    return qi.fix_flips(qi.multiply(quats, qi.from_rotvec(rng.normal(0, np.radians(degrees), (len(quats), 3)))))


def in_mode(quats, mode):
    if mode == "QUATERNION":
        return track(FRAMES, quats)
    if mode == "AXIS_ANGLE":
        angles = 2 * np.arctan2(np.linalg.norm(quats[:, 1:], axis=1), quats[:, 0])
        return track(FRAMES, np.column_stack([angles, qi.normalize(quats * [0, 1, 1, 1])[:, 1:]]), mode)
    return track(FRAMES, np.degrees(qi.fix_euler(qi.to_euler(quats, mode), mode)), mode)


def smoothed(given, **options):
    return run("smooth", clip(given), **options)[0][0]


def rms(quats, truth):
    return np.sqrt(np.mean(degrees_apart(quats, truth) ** 2))


def test_jitter_goes_and_the_chosen_cutoff_is_reported(rng):
    quats = noisy(rng, TRUTH)
    (result,), report = run("smooth", clip(track(FRAMES, random_signs(rng, quats))))
    assert rms(poses(result, FRAMES), TRUTH) < 0.5 * rms(quats, TRUTH)
    assert 0 < report.cutoffs["Clip / Bone"] < 12
    assert f"smoothed at {report.cutoffs['Clip / Bone']:.3g} Hz" in str(report)


@pytest.mark.parametrize("mode", ["AXIS_ANGLE", *ORDERS])
@settings(max_examples=4)
@given(rng=seeds)
def test_every_mode_gives_the_same_motion_through_gimbal_lock(mode, rng):
    middle = np.eye(3)["XYZ".index(mode[1]) if mode in ORDERS else 0]
    quats = noisy(rng, qi.from_rotvec(np.outer(np.radians(30 + FRAMES), middle)))
    wanted = poses(smoothed(track(FRAMES, quats), cutoff=3), FRAMES)
    assert degrees_apart(poses(smoothed(in_mode(quats, mode), cutoff=3), FRAMES), wanted).max() < 0.01


@pytest.mark.parametrize("cutoff", [None, 2])
@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
def test_a_steady_spin_keeps_its_turns_to_its_ends(mode, cutoff):
    result = smoothed(in_mode(Z(40 * FRAMES), mode), cutoff=cutoff)
    assert degrees_apart(poses(result, FRAMES), Z(40 * FRAMES)).max() < 0.05
    assert np.ptp(np.unwrap(about_z(poses(result, np.arange(0, 119.1, 0.5))), period=360)) == pytest.approx(
        4760, abs=0.1
    )


def test_a_calibration_pose_a_cut_and_a_hold_survive(rng):
    quats = noisy(rng, Z(np.interp(FRAMES, [0, 1, 40, 60, 80, 81, 119], [-90, 0, 30, 30, 50, 140, 120])))
    quats[40:61] = quats[40]
    small_move = noisy(rng, Z(np.where(FRAMES > 0, 10, 0)), 0.1)
    small_move[40:61] = small_move[40]
    (big, small), _ = run("smooth", clip(track(FRAMES, quats), track(FRAMES, small_move, name="Toe")), cutoff=2)
    assert about_z(poses(big, [0, 1, 80, 81])) == pytest.approx([-90, 0, 50, 140], abs=1.5)
    assert degrees_apart(poses(big, np.arange(40, 60.1, 0.5)), quats[40]).max() < 1e-4
    assert about_z(poses(small, [0, 1])) == pytest.approx([0, 10], abs=0.3)


def test_nothing_reaches_across_a_stepped_key(rng):
    given = track(FRAMES, noisy(rng, Z(np.where(FRAMES > 60, 12, 0)), 0.1))
    for channel in given.keyed:
        channel.interpolation[60] = CONSTANT
    assert about_z(poses(smoothed(given, cutoff=1), [60, 60.9, 61])) == pytest.approx([0, 0, 12], abs=0.2)


def test_a_loop_stays_closed_and_a_root_keeps_its_travel(rng):
    quats = noisy(rng, Z(30 * np.sin(2 * np.pi * FRAMES / 119 + 1)))
    quats[-1] = quats[0]
    places = np.outer(FRAMES, (0.1, 0, 0)) + rng.normal(0, 0.01, (120, 3))
    given = clip(track(FRAMES, quats), track(FRAMES, places, modes.LOCATION, "Root")).as_loop()
    (turn, root), report = run("smooth", given, cutoff=1.5)
    first, second, before_last, last = about_z(poses(turn, [0, 1, 118, 119]))
    assert last == pytest.approx(first, abs=1e-4)
    assert last - before_last == pytest.approx(second - first, abs=0.15)
    np.testing.assert_allclose(root.values[:, -1] - root.values[:, 0], places[-1] - places[0], atol=1e-5)
    assert np.diff(root.values, 2).std() < 0.1 * np.diff(places, 2, axis=0).std()
    assert report.errors == []


def test_a_frame_range_joins_the_rest_with_no_kink(rng):
    quats = noisy(rng, TRUTH, 0.2)
    result = poses(smoothed(track(FRAMES, quats), cutoff=1, frame_range=(30, 80)), FRAMES)
    outside = (FRAMES <= 30) | (FRAMES >= 80)
    assert degrees_apart(result[outside], quats[outside]).max() < 1e-4
    bends, old_bends = (np.linalg.norm(np.diff(own, 2, axis=0), axis=1) for own in (result, quats))
    assert bends[25:85].max() <= old_bends.max()
    assert bends[45:65].max() < 0.2 * old_bends.mean()


@pytest.mark.parametrize(("spikes", "left"), [(True, 0), (False, 50)])
def test_a_spike_is_removed_or_kept_but_never_smeared(rng, spikes, left):
    result = smoothed(track(FRAMES, noisy(rng, Z(50 * (FRAMES == 60)), 0.1)), spikes=spikes)
    assert about_z(poses(result, [59, 60, 61])) == pytest.approx([0, left, 0], abs=0.4)


def test_posed_keys_are_skipped_with_the_reason():
    given = track([1, 10, 20, 30, 40, 50], Z([0, 40, 10, 60, 0, 20]))
    (result,), report = run("smooth", clip(given))
    assert result is given
    assert "poses set far apart" in report.skipped[0].reason


def test_a_cutoff_beyond_the_rate_is_refused():
    with pytest.raises(ValueError, match="at 24 fps it must be below half"):
        run("smooth", clip(track(FRAMES, TRUTH)), cutoff=12)


def test_a_capture_keeps_its_t_pose_and_loses_its_glitches(data, tmp_path):
    asset = qi.load(data / "cmu_05_20.bvh")
    first = asset.clips[0].sample(0).positions
    report = asset.smooth(12)
    asset.save(tmp_path / "smooth.bvh")
    result = qi.load(tmp_path / "smooth.bvh")
    np.testing.assert_allclose(result.clips[0].sample(0).positions, first, atol=1e-4)
    assert report.skipped == []
    assert kinds(result.check().faults) == [("jump", 2)]  # from the T-pose


def test_a_wrap_outside_the_range_is_left():
    frames = np.arange(1.0, 41)
    angles = np.outer(frames * 0.15 + 0.01 * np.sin(frames * 2), (0, 0, 1))
    wrapped = (angles + np.pi) % (2 * np.pi) - np.pi
    given = track(frames, np.degrees(wrapped), "XYZ")
    result = smoothed(given, cutoff=3, frame_range=(3, 15))
    assert np.abs(result.values[:, :15] - given.values[:, :15]).max() > 1e-3
    np.testing.assert_array_equal(np.float32(result.values[:, 15:]), np.float32(given.values[:, 15:]))


@pytest.mark.parametrize(("name", "action"), [("Knight.glb", "Running_A"), ("walk.fbx", None)])
def test_a_file_keeps_its_tracks_and_their_key_times(data, tmp_path, name, action):
    def keys(asset):
        clips = asset._source.read(None, None, True)
        return [(str(own.place), own.times.tolist()) for one in clips for own in one.tracks]

    asset = qi.load(data / name)
    before = keys(asset)
    assert asset.smooth(5, actions=action).tracks_changed
    asset.save(tmp_path / name)
    assert keys(qi.load(tmp_path / name)) == before


def test_a_fast_crouch_stays(data):
    report = qi.load(data / "cases/crouch.bvh").smooth()
    assert report.max_change < np.radians(1)


@pytest.mark.parametrize("name", ["Knight.glb", "game/RobotExpressive.glb", "game/Woman.fbx", "game/run.fbx"])
def test_clean_game_clips_are_left_alone_with_a_line_that_says_so(data, name):
    report = qi.load(data / name).smooth()
    assert report.max_job_change < np.radians(0.01)
    assert "found no jitter" in str(report)
    assert "--cutoff" in str(report)


@pytest.mark.parametrize("spikes", [True, False])
def test_a_flip_of_five_frames_never_drags_its_neighbours(rng, spikes):
    flipped = np.isin(FRAMES, range(20, 25))
    (result,), report = run("smooth", clip(track(FRAMES, noisy(rng, Z(170 * flipped), 1))), spikes=spikes)
    assert degrees_apart(poses(result, FRAMES), Z(170 * flipped * (not spikes))).max() < 4
    assert [frame for kind, frame in kinds(report.fixed) if kind == "spike"] == list(range(20, 25)) * spikes
    assert any(warning.startswith("Clip: a bone turns by 1") for warning in report.warnings) == spikes


def footfall_slide(asset, contacts=None):
    """The mean width of the toes' contacts in centimetres, and those contacts."""
    (own,) = asset.clips
    positions = own.sample(np.arange(1, 524) / 120).positions * 2.54 / 0.45
    toes = positions[:, [own.joints.index(f"{side}ToeBase") for side in ("Left", "Right")]][..., [0, 2]]
    speeds = np.linalg.norm(toes[6:] - toes[:-6], axis=-1) * 20
    found = [(toe, np.s_[a + 3 : b + 3]) for toe in (0, 1) for a, b in runs(speeds[:, toe] < 15) if b - a > 20]
    contacts = contacts or found
    return np.mean([np.linalg.norm(np.ptp(toes[frames, toe], axis=0)) for toe, frames in contacts]), contacts


@pytest.mark.parametrize("cutoff", [3, 6])
def test_a_resting_knee_is_no_hold_so_the_feet_do_not_slide(data, cutoff):
    asset = qi.load(data / "cmu_12_01.bvh")
    before, contacts = footfall_slide(asset)
    asset.smooth(cutoff)
    assert len(contacts) >= 5
    assert footfall_slide(asset, contacts)[0] < before + 0.3


def test_poses_that_are_each_written_four_times_count_once():
    given = clip(track(FRAMES, TRUTH[::4].repeat(4, axis=0)))
    (result,), _ = run("smooth", replace(given, fps=60.0), cutoff=3)
    assert degrees_apart(poses(result, FRAMES), TRUTH).max() < 0.1 * degrees_apart(TRUTH[3:], TRUTH[:-3]).max() + 0.5
    assert np.diff(result.values).any(axis=0).all()


def test_capture_on_every_second_frame_is_smoothed(rng):
    quats = noisy(rng, TRUTH)
    assert rms(poses(smoothed(track(2 * FRAMES, quats)), 2 * FRAMES), TRUTH) < 0.6 * rms(quats, TRUTH)
    assert rms(poses(smoothed(track(10 * FRAMES, quats), cutoff=0.2), 10 * FRAMES), TRUTH) < 0.6 * rms(quats, TRUTH)


@pytest.mark.parametrize(
    ("name", "action"), [("cases/closed.bvh", None), ("game/run.fbx", None), ("Knight.glb", "Running_A")]
)
def test_a_clip_that_came_in_closed_goes_out_closed(data, name, action):
    def seam(asset):
        own = next(own for own in asset.clips if action in (None, own.name))
        return degrees_apart(*own.sample([own.start, own.end]).rotations)

    asset = qi.load(data / name)
    before = seam(asset)
    assert asset.smooth(3, actions=action).max_job_change > np.radians(1)
    assert (seam(asset) <= before + 0.01).all()


def test_poses_from_video_lose_most_of_their_jerk(data):
    def jerk(asset):
        return np.linalg.norm(np.diff(asset.clips[0].sample(np.arange(900) / 30).positions, 3, axis=0), axis=-1).mean()

    asset = qi.load(data / "from_video.bvh")
    before = jerk(asset)
    report = asset.smooth()
    assert jerk(asset) < 0.07 * before
    assert any(warning.startswith("from_video: a bone turns by") for warning in report.warnings)


def test_a_short_keyed_move_is_not_taken_for_noise():
    frames = np.arange(13)
    kick = np.exp(-np.abs(frames - 4) / 1.5)
    given = track(frames, qi.from_rotvec(np.column_stack([1.3 * kick, np.roll(kick, 2), np.roll(kick, 4)])))
    assert not run("smooth", clip(given), spikes=False)[1].tracks_changed


def test_a_location_that_only_differs_by_rounding_is_not_listed_as_skipped():
    offset = track([0, 100], [[0, 7, 0], [0, 7.000003, 0]], modes.LOCATION)
    assert not run("smooth", clip(offset))[1].skipped
