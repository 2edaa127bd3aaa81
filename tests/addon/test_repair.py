"""`check`, `fix_flips` and `align_actions`."""

import numpy as np
import pytest
from hypothesis import given, settings
from quatinterp_blender import api

import quatinterp_core as qi
from tests.addon.scenes import (
    bpy,
    curves,
    cycle,
    empty,
    everything,
    key,
    keyed,
    kinds,
    play,
    push_down,
    spelled,
    state,
    z_at,
)
from tests.motion import ORDERS, Z, degrees_apart, random_signs, seeds, wander

pytestmark = pytest.mark.usefixtures("scene")


@pytest.mark.parametrize("order", ORDERS)
def test_euler_orders_agree_with_mathutils(rng, order):
    from mathutils import Euler

    angles = rng.uniform(-4, 4, (50, 3))
    theirs = np.array([Euler(a, order).to_quaternion() for a in angles])
    assert degrees_apart(qi.from_euler(angles, order), theirs).max() < 1e-4
    assert degrees_apart([Euler(a, order).to_quaternion() for a in qi.to_euler(theirs, order)], theirs).max() < 1e-4


def scrambled(rng, quats, mode):
    """The same poses, each in a spelling chosen at random."""
    values, twin = spelled(quats, mode), rng.random((len(quats), 1)) < 0.4
    if mode == "QUATERNION":
        return random_signs(rng, values)
    if mode == "AXIS_ANGLE":
        return np.where(twin, -values, values) + rng.integers(-1, 2, (len(quats), 1)) * [2 * np.pi, 0, 0, 0]
    other = 180 + values * np.where(np.arange(3) == "XYZ".index(mode[1]), -1, 1)
    return np.where(twin, other, values) + 360 * rng.integers(-1, 2, values.shape)


@pytest.mark.parametrize("mode", ["QUATERNION", "AXIS_ANGLE", *ORDERS])
@settings(max_examples=15)
@given(rng=seeds)
def test_repair_keeps_poses_and_key_settings_and_is_idempotent(mode, rng):
    frames = np.cumsum(rng.choice([1, 1, 1, 6], 14))
    interpolation = list(rng.choice(["LINEAR", "BEZIER", "CONSTANT", "SINE"], 14))
    obj = keyed(frames, scrambled(rng, wander(rng, 14, rng.choice([0.1, 1])), mode), interpolation, mode)
    for curve in curves(obj):
        curve.keyframe_points[3].type = "JITTER"
    before, settings_ = play(obj, frames), [state(curve)[3][3:] for curve in curves(obj)]
    found, spins = api.check(obj).errors, bool(rng.integers(2))
    report = api.fix_flips(obj, spins=spins)
    assert spins or report.fixed == found
    assert degrees_apart(play(obj, frames), before).max() < 0.01
    assert [state(curve)[3][3:] for curve in curves(obj)] == settings_
    assert api.check(obj).errors == []
    once = [state(curve) for curve in curves(obj)]
    assert api.fix_flips(obj, spins=spins).tracks_changed == 0
    assert [state(curve) for curve in curves(obj)] == once


def test_check_changes_nothing_and_says_where():
    obj = keyed([1, 5], Z([10, 20]) * [[1], [-1]])
    before = everything()
    (fault,) = api.check(obj).faults
    assert everything() == before
    assert str(fault) == "ThingAction / Thing / rotation_quaternion, frame 5: sign flip"


@pytest.mark.parametrize("value", [0.0, np.nan, np.inf])
@pytest.mark.parametrize("job", [api.fix_flips, api.resample, lambda target: api.reduce(target, 0.01)])
def test_an_invalid_key_is_reported_and_its_track_left_alone(value, job):
    obj = keyed([1, 5, 9], Z([10, 20, 30]))
    for curve in curves(obj):
        points = np.array([point.co for point in curve.keyframe_points], "f4")
        points[1, 1] = value
        curve.keyframe_points.foreach_set("co", points.ravel())
    before = everything()
    assert kinds(api.check(obj).faults) == [("invalid_key", 5)]
    assert "frame 5 is zero or not a number" in job(obj).skipped[0].reason
    assert everything() == before


def test_a_sudden_jump_is_a_warning_and_fast_steady_motion_is_not():
    frames = np.arange(20)
    (fault,) = api.check(keyed(frames, Z(frames + 70 * (frames >= 12)))).faults
    assert (fault.kind, fault.frame, fault.severity, round(np.degrees(fault.angle))) == ("jump", 12, "warning", 71)
    assert api.check(keyed(frames, Z(70 * frames))).faults == []


def test_a_pop_at_a_loops_seam():
    assert kinds(api.check(cycle(keyed([0, 10, 20], Z([0, 40, 15])))).faults) == [("seam_pop", 20)]
    assert api.check(keyed([0, 10, 20], Z([0, 40, 15]))).faults == []
    assert api.check(cycle(keyed([0, 10, 20], [0, 170, 360], mode="XYZ"))).errors == []


def test_repair_never_breaks_offset_cycles():
    obj = cycle(keyed([0, 10, 20, 30], Z([0, 120, 240, 0])), "REPEAT_OFFSET")
    before = everything()
    assert "Repeat with Offset" in api.fix_flips(obj).skipped[0].reason
    assert everything() == before


def test_a_frame_range_repairs_only_the_faults_within_it():
    obj = keyed([1, 3, 5, 7], Z([10, 20, 30, 40]) * [[1], [-1], [-1], [1]])
    assert kinds(api.fix_flips(obj, frame_range=(4, 7)).fixed) == [("sign_flip", 7)]
    assert z_at(obj, 2, 6) == pytest.approx([-165, 35], abs=0.01)


def add_transition():
    window = bpy.context.window_manager.windows[0]
    area = window.screen.areas[0]
    area.type = "NLA_EDITOR"
    area.spaces[0].dopesheet.show_only_selected = False
    with bpy.context.temp_override(window=window, area=area):
        bpy.ops.nla.select_all(action="SELECT")
        bpy.ops.nla.transition_add()


def test_align_a_transition_between_strips():
    obj = empty()
    push_down(key(obj, [0, 10], [Z(10)] * 2))
    push_down(key(obj, [0, 10], [-Z(30)] * 2), 20, obj.animation_data.nla_tracks[0])
    add_transition()
    assert z_at(obj, 15) == pytest.approx([-160], abs=0.01)
    api.align_actions(obj)
    assert z_at(obj, 15) == pytest.approx([20], abs=0.01)


@pytest.mark.parametrize("job", [api.fix_flips, api.resample])
def test_a_transition_into_a_strip_that_blends_in_gains_no_turn(job):
    """It fades the first strip out to the rest pose, so that strip's last key must keep its spelling."""
    obj = keyed(range(6), [80, 140, -160, -100, -40, 20], mode="XYZ")
    push_down(obj)
    push_down(key(obj, [0, 10], np.radians([(0, 0, 30)] * 2)), 15, obj.animation_data.nla_tracks[0]).blend_in = 4
    add_transition()
    assert z_at(obj, 7.5, 10) == pytest.approx([15, 10], abs=0.01)
    assert kinds(job(obj).fixed) == [("euler_wrap", 2)]
    assert z_at(obj, 7.5, 10) == pytest.approx([15, 10], abs=0.01)


def test_align_a_combined_strip_at_part_influence():
    obj = empty()
    push_down(key(obj, [0, 20], [Z(10)] * 2))
    strip = push_down(key(obj, [0, 20], [-Z(30)] * 2))
    strip.blend_type, strip.blend_in = "COMBINE", 10
    assert abs(z_at(obj, 5)[0] - 25) > 170
    api.align_actions(obj)
    assert z_at(obj, 5, 15) == pytest.approx([25, 40], abs=0.01)


def test_align_a_chain_of_strips():
    obj = empty()
    for n, sign in enumerate([1, -1, -1, 1]):
        strip = push_down(key(obj, [0, 20], [sign * Z(20 * n)] * 2), 10 * n)
        strip.blend_in, strip.extrapolation = 10 * bool(n), "HOLD_FORWARD"
    assert api.align_actions(obj).faults == []
    assert z_at(obj, 15, 25, 35) == pytest.approx([10, 30, 50], abs=0.01)
