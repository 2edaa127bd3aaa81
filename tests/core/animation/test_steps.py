"""Steps as check and the fitter judge them, on tracks that need no Blender."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

import quatinterp_core as qi
from quatinterp_core import gltf
from quatinterp_core.animation import steps
from quatinterp_core.animation.channel import LINEAR, Channel
from quatinterp_core.animation.names import Place
from quatinterp_core.animation.track import Track
from quatinterp_core.fitting import search
from tests.core.formats.gltf.files import Builder
from tests.core.jobs.clips import clip, run
from tests.motion import ORDERS, Z, degrees_apart, seeds, smooth


def track_of(mode, times, values):
    channels = tuple(Channel.through(times, row, 0 * row, 0 * row, LINEAR) for row in values)
    return Track(Place("Clip"), mode, channels, (0.0,) * len(values))


@pytest.mark.parametrize("mode", ["QUATERNION", "AXIS_ANGLE", *ORDERS])
@given(rng=seeds)
def test_direct_steps_are_never_faulty_and_a_repair_leaves_none_that_is(mode, rng):
    times = np.cumsum(rng.choice([1.0, 1.0, 5.0], 12))
    values = np.cumsum(rng.normal(0, rng.choice([1, 3]), (3 if mode in ORDERS else 4, 12)), axis=1)
    track, faulty = track_of(mode, times, values), steps.faulty(mode, times, values, False)
    assert not (faulty & steps.direct(mode, values[:, :-1], values[:, 1:])).any()
    assert bool(run("check", clip(track))[1].errors) == faulty.any()
    (fixed,), _ = run("fix", clip(track))
    assert not steps.faulty(mode, times, fixed.values, False).any()


@pytest.mark.parametrize("order", ORDERS)
@given(rng=seeds)
def test_a_fast_spin_about_any_axis_has_no_gimbal_jump(order, rng):
    times, axis = np.linspace(0, 12, 601), rng.normal(size=3)
    quats = qi.from_rotvec(np.outer(times * np.radians(rng.uniform(100, 170)), axis / np.linalg.norm(axis)))
    angles = qi.fix_euler(qi.to_euler(quats, order), order)
    assert not steps.flips(order, times[::50], angles[::50].T).any()


def test_slopes_are_held_at_forced_keys():
    times = np.arange(41.0)
    slopes = np.full((4, 41), np.nan)
    slopes[:, 20] = 0
    samples = search.Samples(times, Z(times).T, np.full(41, 0.02), times >= 0, times == 20, slopes=slopes)
    (piece,) = search.fit("QUATERNION", [samples])
    held = np.hstack([piece.arriving[:, piece.times == 20], piece.leaving[:, piece.times == 20]])
    assert held == pytest.approx(np.zeros((4, 2)), abs=1e-12)


def test_reduce_keeps_lengths_that_are_blended():
    times = np.arange(60.0)
    track = track_of("QUATERNION", times, Z(times).T * (1 + 0.2 * np.sin(times / 4)))
    (reduced,), _ = run("reduce", clip(replace(track, keeps_length=True)), tolerance=0.02)
    assert reduced.key_count < track.key_count / 3
    assert np.linalg.norm(reduced.play(times) - track.values, axis=0).max() < 0.0121


def test_reduce_holds_between_frames_where_those_are_played():
    times, dense = np.arange(60.0), np.linspace(0, 59, 1200)
    track = track_of("QUATERNION", times, smooth(times / 8).T)
    (reduced,), _ = run("reduce", clip(replace(track, between_frames=True)), tolerance=np.radians(1))
    assert reduced.key_count < track.key_count
    assert degrees_apart(reduced.play(dense).T, track.play(dense).T).max() <= 1


def test_signs_are_no_fault_in_a_step_sampler_and_an_error_in_a_linear_one(tmp_path):
    quats = Z([10, 20]) * [[1], [-1]]
    Builder().track([0, 1], quats, "STEP").track([0, 1], quats).write(tmp_path / "signs.glb")
    asset = gltf.load(tmp_path / "signs.glb")
    (fault,) = asset.check().errors
    assert (fault.bone, fault.kind) == ("Node1", "sign_flip")
    assert "take the short way, but some do not" in fault.note
    assert asset.fix_flips().tracks_changed == 1
