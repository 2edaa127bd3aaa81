"""Reducing to a distance, judged by forward kinematics written here with SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.spatial.transform import Rotation

from quatinterp_core.animation import modes
from quatinterp_core.animation.channel import CONSTANT, LINEAR
from quatinterp_core.animation.clip import Style
from quatinterp_core.animation.skeleton import Joint, Skeleton
from quatinterp_core.jobs.reduce.by_distance import LARGEST_TURN
from tests.core.jobs.clips import clip, poses, run, track
from tests.motion import Z, about_z, degrees_apart, rotation, seeds, wxyz

FRAMES = np.arange(50)
ARM = Skeleton((Joint("Upper", -1, "Upper"), Joint("Lower", 0, "Lower", location=(1, 0, 0), tip=(1, 0, 0))))


def vector_track(name, mode, values):
    return replace(track(FRAMES, values, mode, name), address=(name, mode))


def waves(rng, size):
    return size * np.sin(FRAMES[:, None] * rng.uniform(0.02, 0.2, 3) + rng.uniform(0, 6, 3))


def random_clip(rng, style):
    joints, tracks = [], []
    for i in range(rng.integers(2, 8)):
        name, scale = f"J{i}", rng.uniform(0.4, 2, 3) * rng.choice([1, 1, 1, -1], 3)
        points = rng.normal(0, 0.2, (8, 3)) if rng.random() < 0.6 else None
        parent = int(rng.integers(max(i - 2, 0), i)) if i else -1
        joints.append(Joint(name, parent, name, tuple(rng.normal(0, 0.3, 3)), scale=tuple(scale), points=points))
        if rng.random() < 0.5:
            quats = wxyz(Rotation.from_rotvec(waves(rng, 0.8)))
            tracks.append(track(FRAMES, quats, name=name, spherical=style.linear))
        else:
            tracks.append(track(FRAMES, waves(rng, 45), "XYZ", name))
        if rng.random() < 0.4:
            tracks.append(vector_track(name, modes.LOCATION, waves(rng, rng.choice([0, 0.3]))))
        if rng.random() < 0.4:
            tracks.append(vector_track(name, modes.SCALE, scale * (1 + waves(rng, 0.3))))
    return clip(*tracks, style=style, skeleton=Skeleton(tuple(joints)))


def points_of(skeleton, tracks, t):
    """`(times, points, 3)`."""
    matrices, found = [], []
    for joint in skeleton.joints:
        own = {("rotation" if each.is_rotation else each.mode): each for each in tracks if each.joint == joint.key}
        location = own[modes.LOCATION].play(t).T if modes.LOCATION in own else joint.location
        scale = own[modes.SCALE].play(t).T if modes.SCALE in own else np.array([joint.scale])
        turn = rotation(poses(own["rotation"], t)).as_matrix() if "rotation" in own else np.eye(3)
        matrix = np.tile(np.eye(4), (len(t), 1, 1))
        matrix[:, :3, :3], matrix[:, :3, 3] = turn * scale[:, None], location
        matrices.append(matrix if joint.parent < 0 else matrices[joint.parent] @ matrix)
        for point in [(0, 0, 0), joint.tip, *(() if joint.points is None else joint.points)]:
            found.append((matrices[-1] @ (*point, 1))[:, :3])
    return np.stack(found, axis=1)


def movement(before, tracks, t):
    old, new = (points_of(before.skeleton, own, t) for own in (before.tracks, tracks))
    return np.linalg.norm(new - old, axis=-1).max(axis=1)


@pytest.mark.parametrize("style", [Style(), Style(linear=True, any_time=True)], ids=["cubic", "linear"])
@settings(max_examples=20)
@given(rng=seeds)
def test_the_distance_holds_on_random_skeletons_with_scale(style, rng):
    before, distance = random_clip(rng, style), 10 ** rng.uniform(-2.7, -1.3)
    tracks, report = run("reduce", before, distance=distance)
    moved = movement(before, tracks, np.arange(0, 49.01, 0.125))
    assert moved[::8].max() <= distance
    assert moved.max() <= 2 * distance
    assert report.max_tip_movement == pytest.approx(moved[::8].max(), rel=0.01)
    assert report.keys_after < report.keys_before
    assert report.max_change <= 2 * LARGEST_TURN


@settings(max_examples=10)
@given(seeds)
def test_with_a_tolerance_too_both_hold(rng):
    before = random_clip(rng, Style())
    tracks, _ = run("reduce", before, distance=0.02, tolerance=np.radians(0.2))
    assert movement(before, tracks, FRAMES.astype(float)).max() <= 0.02
    for old, new in zip(before.tracks, tracks, strict=True):
        assert not old.is_rotation or degrees_apart(poses(old, FRAMES), poses(new, FRAMES)).max() <= 0.2


def test_still_channels_collapse_but_not_with_a_tolerance_alone():
    before = clip(vector_track("Upper", modes.SCALE, np.ones((50, 3))), skeleton=ARM)
    assert run("reduce", before, distance=0.01)[0][0].times.tolist() == [0, 49]
    assert run("reduce", before, tolerance=0.01)[0][0] is before.tracks[0]


def test_a_twist_that_moves_no_point_is_still_capped():
    twist = wxyz(Rotation.from_rotvec(np.outer(np.sin(FRAMES / 5), (1, 0, 0))))
    (new,), _ = run("reduce", clip(track(FRAMES, twist, name="Lower"), skeleton=ARM), distance=0.01)
    assert 1 < degrees_apart(poses(new, FRAMES), twist).max() <= np.degrees(LARGEST_TURN)


def test_holds_cuts_and_spins_survive():
    angles = np.interp(FRAMES, [0, 20, 30, 40, 41, 49], [0, 400, 400, 430, 500, 520])
    before = track(FRAMES, Z(angles), name="Upper")
    for channel in before.keyed:
        channel.interpolation[:] = np.where(FRAMES == 40, CONSTANT, LINEAR)
    (new,), _ = run("reduce", clip(before, skeleton=ARM), distance=0.05)
    played = np.unwrap(about_z(poses(new, np.arange(0, 49.1, 0.5))), period=360)
    assert len(new.times) < 12
    assert played[-1] == pytest.approx(520)
    assert np.ptp(played[40:61]) < 1e-9
    assert played[80:83] == pytest.approx([430, 430, 500])


@pytest.mark.parametrize(("distance", "units"), [("5mm", 0.5), ("2 cm", 2), ("0.01m", 1), ("1%", 0.02), ("0.3", 0.3)])
def test_units(distance, units):
    before = clip(vector_track("Upper", modes.LOCATION, np.outer(np.sin(FRAMES / 3), (9, 0, 0))), skeleton=ARM)
    _, report = run("reduce", replace(before, metres_per_unit=0.01), distance=distance)
    assert 0.5 * units < report.max_tip_movement <= units


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "give a tolerance"), ({"distance": "2in"}, "mm, cm, m or %"), ({"distance": "0"}, "above zero")],
)
def test_a_bad_limit_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        run("reduce", clip(track([0, 1], Z([0, 1])), skeleton=ARM), **options)
