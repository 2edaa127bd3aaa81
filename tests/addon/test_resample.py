import numpy as np
import pytest
from hypothesis import given, settings
from quatinterp_blender import api

import quatinterp_core as qi
from tests.addon.scenes import (
    curves,
    cycle,
    empty,
    everything,
    frames_of,
    key,
    keyed,
    play,
    spelled,
    turned,
    watch,
    z_at,
)
from tests.motion import METHODS, ORDERS, Z, degrees_apart, random_signs, seeds, wander

pytestmark = pytest.mark.usefixtures("scene")
FRAMES = np.array([1, 11, 19, 32, 42, 54])
QUARTERS = np.arange(1, 54.1, 0.25)


def gentle(rng):
    """Poses clear of gimbal lock and of a zero angle."""
    return qi.from_rotvec(0.4 + rng.uniform(-0.35, 0.35, (len(FRAMES), 3)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("clamp", [False, True])
def test_blender_plays_the_cores_curve_at_quarter_frames(rng, method, clamp):
    quats = random_signs(rng, wander(rng, 6, 0.5))
    obj = keyed(FRAMES, quats, "BEZIER")
    report = api.resample(obj, method, clamp=clamp)
    error = degrees_apart(play(obj, QUARTERS), qi.interpolate(FRAMES, quats, method, clamp=clamp)(QUARTERS)).max()
    assert error < 0.01
    assert np.degrees(report.max_error) == pytest.approx(error, abs=1e-3)
    assert (report.tracks_changed, report.keys_before, report.keys_after) == (1, 24, 4 * 54)
    assert frames_of(obj) == list(range(1, 55))
    assert {point.interpolation for curve in curves(obj) for point in curve.keyframe_points} == {"BEZIER"}
    for curve in curves(obj):  # as any later edit makes Blender do
        curve.update()
    assert degrees_apart(play(obj, QUARTERS), qi.interpolate(FRAMES, quats, method, clamp=clamp)(QUARTERS)).max() < 0.01


@pytest.mark.parametrize("mode", [*ORDERS, "AXIS_ANGLE"])
def test_other_modes_follow_the_same_curve_in_their_own_channels(rng, mode):
    quats = gentle(rng)
    obj = keyed(FRAMES, spelled(quats, mode), "BEZIER", mode)
    paths = [(curve.data_path, curve.array_index) for curve in curves(obj)]
    (warning,) = api.resample(obj).warnings
    assert "--keep-easing" in warning
    assert degrees_apart(play(obj, QUARTERS), qi.interpolate(FRAMES, quats, clamp=True)(QUARTERS)).max() < 0.01
    assert (obj.rotation_mode, [(curve.data_path, curve.array_index) for curve in curves(obj)]) == (mode, paths)


@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY", "AXIS_ANGLE"])
@pytest.mark.parametrize("method", ["squad", "sider"])
@pytest.mark.parametrize("degrees", [0.01, 0.5])
def test_a_tolerance_holds_at_quarter_frames_and_keeps_the_keyed_frames(rng, mode, method, degrees):
    quats = wander(rng, 6, 0.6) if mode == "QUATERNION" else gentle(rng)
    obj = keyed(FRAMES, spelled(quats, mode), mode=mode)
    for curve in curves(obj):
        curve.keyframe_points[2].type = "EXTREME"
    api.resample(obj, method, tolerance=np.radians(degrees))
    assert (
        degrees_apart(play(obj, QUARTERS), qi.interpolate(FRAMES, quats, method, clamp=True)(QUARTERS)).max() <= degrees
    )
    assert set(FRAMES) <= set(frames_of(obj)) <= set(range(1, 55))
    assert len(frames_of(obj)) <= (12 if degrees == 0.5 else 27)
    assert [point.co.x for point in curves(obj)[0].keyframe_points if point.type == "EXTREME"] == [19]


@settings(max_examples=25)
@given(seeds)
def test_wild_euler_keys_keep_their_values_and_never_leap(rng):
    mode, angles = ORDERS[rng.integers(6)], rng.uniform(-200, 200, (6, 3))
    obj = keyed(FRAMES, angles, mode=mode)
    before = play(obj, FRAMES)
    api.resample(obj)
    assert degrees_apart(play(obj, FRAMES), before).max() < 0.01
    played = play(obj, QUARTERS)
    assert degrees_apart(played[1:], played[:-1]).max() < 45
    assert api.check(obj).errors == []


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
@pytest.mark.parametrize("interpolation", ["BEZIER", "LINEAR", "BOUNCE"])
@pytest.mark.parametrize("tolerance", [None, 1e-3])
def test_a_frame_range_leaves_the_rest_as_it_played(rng, mode, interpolation, tolerance):
    obj = keyed(FRAMES, spelled(gentle(rng), mode), interpolation, mode)
    # Part of an easing can be kept on whole frames only.
    outside = QUARTERS[((QUARTERS <= 15) | (QUARTERS >= 42)) & ((QUARTERS % 1 == 0) | (interpolation != "BOUNCE"))]
    before = play(obj, outside)
    report = api.resample(obj, frame_range=(15, 42), tolerance=tolerance)
    assert any("ends inside an easing" in warning for warning in report.warnings) == (interpolation == "BOUNCE")
    assert degrees_apart(play(obj, outside), before).max() < 1e-3
    assert [frame for frame in frames_of(obj) if frame < 11 or frame > 42] == [1, 54]
    assert tolerance or set(range(15, 43)) <= set(frames_of(obj))


def test_a_range_that_ends_on_keys_splits_no_easing(rng):
    obj = keyed(FRAMES, gentle(rng), "BOUNCE")
    outside = np.arange(1, 11, 0.1)
    before = play(obj, outside)
    assert api.resample(obj, frame_range=(11, 42), keep_easing=True).warnings == []
    assert degrees_apart(play(obj, outside), before).max() < 1e-3


@pytest.mark.parametrize("step", [0.25, 3])
def test_a_step_spaces_the_keys_and_keeps_the_end(step):
    obj = keyed([1, 12], Z([0, 110]))
    api.resample(obj, step=step)
    assert frames_of(obj) == [*np.arange(1, 12, step), 12]
    assert z_at(obj, 6.5) == pytest.approx([55], abs=0.01)


def test_stepped_blocking_is_left_as_it_is():
    obj = keyed([1, 9, 17], Z([0, 40, 90]), "CONSTANT")
    before = everything()
    assert api.resample(obj).tracks_changed == 0
    assert everything() == before


def test_no_spline_reaches_across_a_cut():
    obj = keyed([0, 10, 14, 24], Z([0, 20, 120, 150]), ["LINEAR", "CONSTANT", "LINEAR", "LINEAR"])
    api.resample(obj, "sider", clamp=False)
    assert z_at(obj, 5, 12, 13.9, 19) == pytest.approx([10, 20, 20, 135], abs=0.01)


def test_an_euler_wheel_with_offset_cycles_keeps_rolling():
    obj = cycle(key(empty("XYZ"), [0, 24], [(0, 0, 0), (0, 0, 2 * np.pi)], "BEZIER", indices=(2,)), "REPEAT_OFFSET")
    api.resample(obj)
    t = np.arange(-30, 60, 0.75)
    np.testing.assert_allclose(np.degrees(watch(t, lambda: obj.rotation_euler.z)), 15 * t, atol=0.01)
    assert len(curves(obj)) == 1


def test_an_axis_angle_spin_keeps_its_turns():
    obj = keyed([0, 24], [(0, 0, 0, 1), (np.radians(810), 0, 0, 1)], mode="AXIS_ANGLE")
    api.resample(obj)
    assert turned(obj, 0, 24) == pytest.approx(810, abs=0.01)


def test_far_frames_play_as_well_as_float32_allows(rng):
    quats = wander(rng, 6)
    obj = keyed(FRAMES + 100_000, quats)
    api.resample(obj)
    assert degrees_apart(play(obj, QUARTERS + 100_000), qi.interpolate(FRAMES, quats, clamp=True)(QUARTERS)).max() < 0.1


def test_progress_rises_to_the_end():
    shares = []
    api.resample([keyed([1, 9], Z([0, 40])) for _ in range(3)], progress=shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("spacing", [1, 3])
def test_baked_tracks_done_together_equal_each_by_itself(rng, method, spacing):
    frames, tracks = spacing * np.arange(12), [random_signs(rng, wander(rng, 12, 0.1)) for _ in range(3)]
    tracks[1][4:7] = tracks[1][4]
    together, apart = ([keyed(frames, quats) for quats in tracks] for _ in range(2))
    report, plain = api.resample(together, method), api.resample(apart, method, frame_range=(-5, 50))
    assert (report.keys_after, len(report.fixed)) == (plain.keys_after, len(plain.fixed))
    assert report.max_error == pytest.approx(plain.max_error, abs=1e-6)
    for one, other in zip(together, apart, strict=True):
        assert degrees_apart(play(one, QUARTERS[:130]), play(other, QUARTERS[:130])).max() < 1e-4
