"""Resampling keeps the animator's timing, turns and extrapolation, judged by what Blender plays."""

import numpy as np
import pytest
from quatinterp_blender import api

import quatinterp_core as qi
from tests.addon.scenes import curves, cycle, empty, frames_of, key, keyed, play, spelled, turned, z_at
from tests.motion import Z, degrees_apart, rotation

pytestmark = pytest.mark.usefixtures("scene")
MODES = ["QUATERNION", "XYZ", "AXIS_ANGLE"]
FINE = np.arange(1, 25, 0.07)
FRAMES = np.array([1, 11, 19, 32, 42])


def about_one_axis(frames, degrees, interpolation, mode):
    values = {"QUATERNION": Z(degrees), "AXIS_ANGLE": [(np.radians(a), 0, 0, 1) for a in degrees]}.get(mode, degrees)
    return keyed(frames, values, interpolation, mode)


def change(obj, t, **options):
    before = play(obj, t)
    api.resample(obj, **options)
    return degrees_apart(play(obj, t), before).max()


def velocity_jumps(obj, frames, reach=0.02):
    """In degrees a frame. Each side's velocity is taken to second order."""
    here = rotation(play(obj, frames)).inv()

    def velocity(step):
        near, far = ((here * rotation(play(obj, frames + n * step))).as_rotvec() for n in (1, 2))
        return (4 * near - far) / (2 * step)

    return np.degrees(np.linalg.norm(velocity(reach) - velocity(-reach), axis=1))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("method", ["squad", "sider"])
@pytest.mark.parametrize("interpolation", ["BEZIER", "BOUNCE", "BACK", "ELASTIC", "CIRC"])
@pytest.mark.parametrize("tolerance", [None, 2e-3])
def test_a_two_key_ease_plays_as_before(mode, method, interpolation, tolerance):
    obj = about_one_axis([1, 25], [0, 90], interpolation, mode)
    assert change(obj, FINE, method=method, tolerance=tolerance, keep_easing=True) < 1


@pytest.mark.parametrize("interpolation", ["BEZIER", "BOUNCE"])
def test_lost_timing_is_one_warning_that_names_the_option(interpolation):
    objects, t = [keyed([1, 25], Z([0, 90]), interpolation) for _ in range(2)], np.arange(1, 25, 0.25)
    before = play(objects[0], t)
    report = api.resample(objects)
    moved = degrees_apart(play(objects[0], t), before).max()
    (warning,) = report.warnings
    assert "keep the easing" in warning
    assert "--keep-easing" in warning
    assert np.degrees(report.max_change) == pytest.approx(moved, abs=0.01)
    assert moved > 9


@pytest.mark.parametrize(("frames", "interpolation"), [([1, 9, 25], "LINEAR"), ([1, 2, 3], "BEZIER")])
def test_linear_and_baked_keys_have_no_timing_to_lose(frames, interpolation):
    plain, kept = (keyed(frames, Z([0, 10, 50]), interpolation) for _ in range(2))
    assert api.resample(plain).warnings == []
    api.resample(kept, keep_easing=True)
    assert degrees_apart(play(plain, FINE), play(kept, FINE)).max() < 1e-4


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("method", ["squad", "sider", "slerp"])
def test_a_pause_made_with_flat_handles_stays(mode, method):
    obj = about_one_axis([0, 10, 20, 30], [0, 40, 80, 120], "BEZIER", mode)
    for curve in curves(obj):
        point = curve.keyframe_points[1]
        point.handle_left_type = point.handle_right_type = "FREE"
        point.handle_left.y = point.handle_right.y = point.co.y
    assert change(obj, np.arange(0, 30, 0.3), method=method, clamp=False, keep_easing=True) < 0.05
    assert np.ptp(z_at(obj, 9.9, 10.1)) < 0.05


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("clamp", [False, True])
@pytest.mark.parametrize("tolerance", [None, 2e-3])
@pytest.mark.parametrize("loop", [False, True])
def test_squad_is_smooth_where_the_animators_curve_was(rng, mode, clamp, tolerance, loop):
    quats = qi.from_rotvec(0.2 + np.cumsum(rng.uniform(-0.1, 0.3, (len(FRAMES), 3)), axis=0))
    quats[-1] = quats[0] if loop else quats[-1]
    obj = keyed(FRAMES, spelled(quats, mode), "BEZIER", mode)
    if loop:
        cycle(obj)
    api.resample(obj, clamp=clamp, tolerance=tolerance, keep_easing=True)
    assert degrees_apart(play(obj, FRAMES), quats).max() < 1e-3
    assert velocity_jumps(obj, FRAMES).max() < 0.02


def test_the_path_is_the_splines(rng):
    quats = qi.from_rotvec(np.cumsum(rng.uniform(0, 0.4, (len(FRAMES), 3)), axis=0))
    obj = keyed(FRAMES, quats, "BEZIER")
    api.resample(obj, keep_easing=True)
    spline = qi.interpolate(FRAMES, quats, clamp=True)(np.linspace(1, 42, 4000))
    assert degrees_apart(play(obj, np.arange(1, 42, 0.5))[:, None], spline).min(axis=1).max() < 0.1


def test_an_eased_spin_and_a_frame_range_play_as_before():
    assert change(keyed([1, 25], [0, 810], "BEZIER", "XYZ"), FINE, keep_easing=True) < 0.05
    assert change(keyed([1, 25], Z([0, 90]), "BEZIER"), FINE, frame_range=(5, 14), keep_easing=True) < 0.05


def test_a_large_step_keeps_sparse_poses():
    obj = keyed([1, 8, 20], Z([0, 60, 0]))
    api.resample(obj, step=5)
    assert z_at(obj, 8) == pytest.approx([60], abs=1e-3)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("step", [7, 12, 24])
def test_a_large_step_loses_no_turn(mode, step):
    obj = about_one_axis(np.arange(25), 30 * np.arange(25), "LINEAR", mode)
    api.resample(obj, step=step)
    assert turned(obj, 0, 24) == pytest.approx(720, abs=0.1)
    assert api.check(obj).errors == []
    assert all(frame % 1 == 0 for frame in frames_of(obj))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("interpolation", ["LINEAR", "BEZIER"])
@pytest.mark.parametrize("job", [api.resample, lambda obj: api.reduce(obj, 0.05)], ids=["resample", "reduce"])
def test_what_plays_beyond_the_ends_is_kept(mode, interpolation, job):
    frames = np.arange(1, 12)
    obj = about_one_axis(frames, frames**2 / 2, interpolation, mode)
    for curve in curves(obj):
        curve.extrapolation = "LINEAR"
        curve.update()
    outside = [-20, -3, 0.5, 12, 30]
    before = play(obj, outside)
    assert job(obj).tracks_changed == 1
    assert degrees_apart(play(obj, outside), before).max() < 0.01


def test_a_channel_keyed_later_stays_still_until_then():
    obj = key(
        empty("XYZ"), [1, 9, 17], [(0, 0, 0), (0.5, 0, 0), (1, 0, 0)], ["LINEAR", "CONSTANT", "LINEAR"], indices=(0,)
    )
    key(obj, [20], [(0, 0, 0.4)], "BEZIER", indices=(2,))
    assert change(obj, np.arange(9, 25, 0.5)) < 1e-3


def test_no_handle_is_written_a_hair_from_frame_zero(scene):
    obj = keyed([-8, 4], [0, 90], "BEZIER", "XYZ")
    t = np.arange(-7, 4, 0.25)
    before = play(obj, t)
    scene.render.fps = 24
    api.change_fps(scene, 25)
    points = [point for curve in curves(obj) for point in curve.keyframe_points]
    times = np.abs([(point.handle_left.x, point.co.x, point.handle_right.x) for point in points])
    assert ((times == 0) | (times > 1e-5)).all()
    anchor = scene.frame_start
    assert degrees_apart(play(obj, anchor + (t - anchor) * 25 / 24), before).max() < 0.2


@pytest.mark.parametrize("mode", MODES)
def test_a_lower_rate_loses_no_turn_of_a_fast_spin(scene, mode):
    obj = about_one_axis(np.arange(1, 22), 100 * np.arange(21), "LINEAR", mode)
    scene.render.fps = 60
    api.change_fps(scene, 24)
    assert turned(obj, 1, 9) == pytest.approx(2000, abs=0.1)
    assert api.check(obj).errors == []
