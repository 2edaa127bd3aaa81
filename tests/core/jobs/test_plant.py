import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quatinterp_core as qi
from quatinterp_core.animation.track import runs
from quatinterp_core.jobs.plant import footfalls, reaching

METRES = 0.08  # in a unit of the CMU walk, for a body of 1.8 m
FEET = ["LeftFoot", "LeftToeBase", "RightFoot", "RightToeBase"]
TIMES = np.arange(130) / 30


@pytest.fixture(scope="module")
def walk(data):
    """The CMU walk at 30 fps and in metres: its joints, rotations and locations, and its true contacts."""
    (clip,) = qi.load(data / "cmu_12_01.bvh").clips
    samples = clip.sample(TIMES + 1 / 60)
    feet = [clip.joints.index(name) for name in FEET]
    slow = np.linalg.norm(np.gradient(samples.positions[:, feet] * METRES, axis=0), axis=-1) * 30 < 0.15
    contacts = [(joint, np.s_[a:b]) for joint, own in zip(feet, slow.T, strict=True) for a, b in runs(own) if b - a > 2]
    return clip, samples.rotations, samples.locations * METRES, contacts


def asset_of(walk, travel=1.1, turn=(0, 0, 0), scale=1, names=True):
    clip, rotations, locations, _ = walk
    rotations, locations, whole = rotations.copy(), locations * scale, qi.from_rotvec(turn)
    locations[:, 0, [0, 2]] *= travel
    rotations[:, 0], locations[:, 0] = qi.multiply(whole, rotations[:, 0]), qi.rotate(whole, locations[:, 0])
    return qi.from_arrays(
        rotations, locations, fps=30, parents=clip.parents, offsets=locations[0], names=clip.joints if names else None
    )


def played(asset):
    return asset.clips[0].sample(TIMES)


def slide(walk, asset, turn=(0, 0, 0)):
    """The mean width of ground that the true contacts cover."""
    places = qi.rotate(qi.from_rotvec(np.negative(turn)), played(asset).positions)[..., ::2]
    return np.mean([np.linalg.norm(np.ptp(places[frames, joint], axis=0)) for joint, frames in walk[3]])


@settings(max_examples=4)
@given(
    turn=st.sampled_from([(0, 0, 0), (np.pi / 2, 0, 0), (0, 2, 0)]),
    scale=st.sampled_from([1, 100]),
    names=st.booleans(),
)
def test_feet_stop_sliding_for_any_names_units_and_axes(walk, turn, scale, names):
    asset = asset_of(walk, turn=turn, scale=scale, names=names)
    before = played(asset)
    assert slide(walk, asset, turn) > 0.025 * scale
    report = asset.plant_feet()
    after = played(asset)
    assert slide(walk, asset, turn) < 0.003 * scale
    turned = np.flatnonzero(qi.angle_between(before.rotations, after.rotations).max(axis=0) > 1e-6)
    assert {walk[0].joints[joint] for joint in turned} == {
        side + part for side in ("Left", "Right") for part in ("UpLeg", "Leg", "Foot")
    }
    assert np.array_equal(before.locations[:, 1:], after.locations[:, 1:])
    assert [len(spans) for spans in report.contacts.values()] == [4, 4]
    assert asset.plant_feet().tracks_changed == 0


def test_one_named_foot_is_planted_by_itself(walk):
    assert list(asset_of(walk).plant_feet(feet="LeftFoot").contacts) == ["LeftFoot"]


def test_feet_on_stairs_keep_their_heights(walk):
    clip, rotations, locations, _ = walk
    path = locations[:, 0] + np.outer(
        0.17 * np.interp(TIMES / 0.63 % 1, [0, 0.6, 1], [0, 0, 1]) + 0.17 * (TIMES // 0.63), (0, 1, 0)
    )
    asset = qi.from_arrays(rotations, path, fps=30, parents=clip.parents, offsets=locations[0])
    before = played(asset).positions
    asset.plant_feet()
    assert np.abs(played(asset).positions - before)[..., 1].max() < 0.04


def test_feet_within_the_tolerance_are_left_alone(walk):
    assert asset_of(walk).plant_feet(tolerance="20cm").tracks_changed == 0


def test_only_the_frame_range_changes(walk):
    asset = asset_of(walk)
    before = played(asset).positions
    asset.plant_feet(frame_range=(40, 90))
    moved = np.abs(played(asset).positions - before).max(axis=(1, 2)) > 1e-6
    assert np.flatnonzero(moved)[[0, -1]].tolist() == [41, 89]


def test_edited_contacts_decide(walk, tmp_path):
    contacts = asset_of(walk).plant_feet().contacts
    (tmp_path / "contacts.json").write_text(footfalls.text(contacts | {"RightFoot": []}))
    asset = asset_of(walk)
    foot = walk[0].joints.index("RightFoot")
    before = played(asset).positions[:, foot]
    assert asset.plant_feet(contacts=tmp_path / "contacts.json").contacts == contacts | {"RightFoot": []}
    assert np.abs(played(asset).positions[:, foot] - before).max() < 0.005


def test_a_walk_in_place_stays_there_unless_the_body_is_to_follow_its_feet(walk):
    asset, following, true = asset_of(walk, travel=0), asset_of(walk, travel=0), played(asset_of(walk, travel=1))
    assert len(asset.plant_feet().contacts["LeftFoot"]) >= 3
    assert np.ptp(played(asset).positions[:, 0, [0, 2]], axis=0).max() < 1e-6
    following.plant_feet(follow=True)
    assert np.ptp(played(following).positions[:, 0, 2]) == pytest.approx(np.ptp(true.positions[:, 0, 2]), rel=0.05)
    assert slide(walk, following) < 0.01


@pytest.mark.parametrize("speed", [0.15, 0.4, 1.5])
def test_a_glide_is_left_alone_with_the_reason(walk, speed):
    clip, rotations, locations, _ = walk
    path = locations[0, 0] + np.outer(TIMES, (0, 0, speed))
    asset = qi.from_arrays(rotations[[20] * 130], path, fps=30, parents=clip.parents, offsets=locations[0])
    report = asset.plant_feet()
    assert report.tracks_changed == 0
    assert report.skipped or "too far to be pinned" in report.warnings[0]


def test_sitting_lying_and_jumping_are_not_harmed(data):
    asset = qi.load(data / "Knight.glb")
    report = asset.plant_feet(actions=["Sit_*", "Lie_*", "Jump_*"])
    assert report.max_movement < 0.02
    assert len(report.skipped) >= 10
    assert not any("may be a foot" in own.reason for own in report.skipped)


def three_laps(clip, joints, hips=0):
    """Of a stride that travels straight on."""
    places = clip.sample(np.linspace(clip.start, clip.end, round((clip.end - clip.start) * clip.fps) + 1)).positions
    stride = places[-1, hips] - places[0, hips]
    return np.concatenate([places[:-1, joints] + lap * stride for lap in range(3)]), np.ptp(places[..., 1])


@pytest.mark.parametrize(
    ("name", "feet"),
    [("cmu_12_01.bvh", FEET), ("capture/xsens_walk.bvh", ["LeftAnkle", "LeftToe", "RightAnkle", "RightToe"])],
)
def test_a_found_stride_stays_closed_and_is_planted_over_its_seam(data, tmp_path, name, feet):
    asset = qi.load(data / name)
    asset.close_loop(find=True)
    (clip,) = asset.clips
    joints, reach = [clip.joints.index(own) for own in feet], round(clip.fps / 30)
    before, height = three_laps(clip, joints)
    speeds = np.linalg.norm(before[2 * reach :] - before[: -2 * reach], axis=-1) * 15 * 1.8 / height
    contacts = [
        np.s_[first + reach : end + reach, n, ::2]
        for n, own in enumerate(speeds.T)
        for first, end in runs(own < 0.15)
        if end - first > 0.1 * clip.fps
    ]
    across_the_seam = any(own[0].start < len(before) / 3 < own[0].stop for own in contacts)
    assert across_the_seam or "cmu" in name  # whose seam is where it changes feet

    def widest(places):
        return max(np.linalg.norm(np.ptp(places[own], axis=0)) for own in contacts) * 1.8 / height

    assert asset.plant_feet().tracks_changed
    (clip,) = asset.clips
    assert widest(three_laps(clip, joints)[0]) < 0.005 < widest(before)
    assert np.degrees(qi.angle_between(*clip.sample([clip.start, clip.end]).rotations[:, 1:])).max() < 0.01
    assert asset.plant_feet().tracks_changed == 0

    poses = clip.sample(np.arange(round(clip.end * clip.fps) + 1) / clip.fps)
    metres = poses.locations * 1.8 / height
    game = qi.from_arrays(poses.rotations, metres, fps=clip.fps, parents=clip.parents, names=clip.joints)
    game.save(tmp_path / "stride.glb")
    game = qi.load(tmp_path / "stride.glb")
    report = game.reduce(distance="5mm")
    assert report.keys_after < report.keys_before / 2
    (reduced,) = game.clips
    hips, *soles = (reduced.joints.index(own) for own in (clip.joints[0], *feet))
    assert widest(three_laps(reduced, soles, hips)[0] * height / 1.8) < 0.01


def test_feet_outside_their_legs_stay_at_the_ends_of_those(data):
    def gap(asset):
        (clip,) = (own for own in asset.clips if own.name.endswith("Walk"))
        places = clip.sample(np.arange(25) / 24).positions
        return places[:, clip.joints.index("Foot.L")] - places[:, clip.joints.index("LowerLeg.L_end")]

    asset = qi.load(data / "game/Woman.fbx")
    before = gap(asset)
    assert asset.plant_feet(actions="*Walk").max_movement > 1
    np.testing.assert_allclose(gap(asset), before, atol=0.01)


def test_four_legs_must_be_named(data):
    asset = qi.load(data / "game/Fox.glb")
    assert "--foot" in asset.plant_feet(actions="*Walk").skipped[0].reason
    feet = [f"IK{end}Leg.{side}" for end in ("Back", "Front") for side in "LR"]
    assert list(asset.plant_feet(actions="*Walk", feet=feet).contacts) == feet


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"feet": "Paw"}, "no bone or node named 'Paw'"),
        ({"feet": "Hips"}, "not at the end of a thigh and a shin"),
        ({"contacts": {"LeftFoot": [[9, 3]]}}, "ends before it begins"),
        ({"contacts": {"LeftFoot": [1, 2]}}, "pairs of frames"),
        ({"contacts": "missing.json"}, "cannot be read"),
        ({"tolerance": -1}, "above zero"),
    ],
)
def test_bad_input_is_named(walk, options, message):
    with pytest.raises(ValueError, match=message):
        asset_of(walk).plant_feet(**options)


def test_the_report_gives_the_contacts_as_json(walk):
    assert json.loads(json.dumps(asset_of(walk).plant_feet().to_dict()))["contacts"]["LeftFoot"]


@pytest.mark.parametrize("turn", [0, 0.3])
def test_a_stride_under_a_parent_that_stands_still_keeps_its_travel(walk, turn):
    cycle = asset_of(walk)
    cycle.close_loop(find=True)
    (clip,) = cycle.clips
    times = np.linspace(clip.start, clip.end, round((clip.end - clip.start) * 30) + 1)
    poses, curve = clip.sample(times), qi.from_rotvec(np.outer(np.linspace(0, turn, len(times)), (0, 1, 0)))
    rotations, locations = (np.insert(own, 0, 0, axis=1) for own in (poses.rotations, poses.locations))
    rotations[:, 0, 0], rotations[:, 1] = 1, qi.multiply(curve, rotations[:, 1])
    asset = qi.from_arrays(rotations, locations, fps=30, parents=[-1, *np.add(clip.parents, 1)], offsets=locations[0])
    before = asset.clips[0].sample(times - times[0]).positions
    assert asset.plant_feet().tracks_changed
    assert np.abs(asset.clips[0].sample(times - times[0]).positions - before).max() < 0.15


def test_a_knee_that_is_locked_a_little_backwards_bends_forwards():
    frames = np.arange(40)
    bend, down = np.radians(3) * np.sin(frames / 4), np.array([0, -0.5, 0])
    bend[-10:] = np.radians(40)
    knee = np.tile(down, (40, 1))
    ankle = knee + qi.rotate(qi.from_rotvec(np.outer(bend, (1, 0, 0))), down)
    limb = reaching.Limb(0 * knee, knee, ankle, np.tile(np.eye(3), (40, 1, 1)), 0.99 * ankle, frames >= 0)
    thigh, shin = reaching.bent(limb, 30)
    reached = qi.rotate(thigh, knee) + qi.rotate(shin, ankle - knee)
    assert np.linalg.norm(reached - limb.target, axis=1)[:25].max() < 0.002
    assert (qi.rotate(thigh, knee)[:25, 2] > 0.05).all()


def test_named_legs_are_planted_though_they_do_not_hang_from_the_named_root(walk):
    asset = asset_of(walk)
    before = slide(walk, asset)
    asset.plant_feet(feet=["LeftFoot", "RightFoot"], root="LowerBack")
    assert slide(walk, asset) < before / 2


def test_a_knee_that_turns_far_is_named(data):
    def knee_warnings(name):
        asset = qi.load(data / name)
        report = asset.plant_feet()
        return [own for own in report.warnings if "its knee turns by" in own], np.degrees(report.max_job_change)

    (warning,), largest = knee_warnings("from_video.bvh")
    assert float(re.search(r"by (\d+)°", warning)[1]) == pytest.approx(largest, abs=1.5)
    assert knee_warnings("cmu_12_01.bvh")[0] == []
