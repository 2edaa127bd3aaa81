"""A quick share of the generated scenes, and proof that the judge notices a job that does harm."""

import pytest
from quatinterp_blender import api

from tests.addon.scenes import bpy, curves

from . import claims, clip_jobs, promises
from .building import build
from .dice import Dice
from .running import run
from .stepper import Steps
from .trial import Trial
from .walker import Gait

BATCH = 10


@pytest.mark.parametrize("first", range(0, 100, BATCH))
def test_jobs_keep_their_promises(first):
    """To see a failing scene: python -m tests.addon.generated SEED --describe"""
    assert [breach for seed in range(first, first + BATCH) for breach in run(seed)] == []


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(335, id="a repaired loop at a new rate has smooth handles"),
        pytest.param(699, id="a conversion's movement counts its automatic handles"),
        pytest.param(1011, id="a distance gives up on a track that fades in"),
        pytest.param(2040, id="a repaired track with one keyed angle takes another order"),
        pytest.param(2867, id="a spin that gains its repeated frame is closed on that frame"),
        pytest.param(2971, id="a change shows only once the strip beneath has ended"),
        pytest.param(5257, id="an elastic easing that nothing plays is measured by Blender"),
        pytest.param(5534, id="planted feet leave nothing to follow"),
        pytest.param(1158, id="a found cycle is closed at its own end, though its strip repeats more"),
        pytest.param(8181, id="each lap of a loop between frames is measured"),
        pytest.param(7394, id="a fade does not excuse the Combine layer above it"),
        pytest.param(21249, id="a conversion lists the clash that it mends"),
        pytest.param(21304, id="a cycle that jumps at its start gains no frame"),
        pytest.param(22264, id="a driven object is played for as long as what drives it moves"),
        pytest.param(22703, id="the movement of a changed easing is measured by Blender"),
    ],
)
def test_scenes_that_few_seeds_give(seed):
    assert run(seed) == []


def _nudge_in_silence(scene, **options):
    for action in bpy.data.actions:
        for curve in curves(action):
            for point in curve.keyframe_points:
                point.co_ui.y += 0.05
            curve.update()
    return api.Report()


def _boast(scene, **options):
    return api.Report(max_change=0.1, max_job_change=0.1, max_movement=0.1)


def _change_only_the_rate(scene, fps):
    scene.render.fps = fps
    return api.Report()


@pytest.mark.parametrize(
    ("job", "options", "promise"),
    [
        (_nudge_in_silence, {}, promises.fix_moves_no_keyed_pose),
        (_nudge_in_silence, {}, promises.resample_keeps_keyed_poses),
        (_nudge_in_silence, {}, promises.the_rest_is_untouched),
        (_nudge_in_silence, {}, claims.max_change_hides_nothing),
        (_nudge_in_silence, {}, claims.max_job_change_hides_nothing),
        (_nudge_in_silence, {}, claims.max_movement_hides_nothing),
        (_nudge_in_silence, {"tolerance": 0.01}, promises.reduce_stays_in_tolerance),
        (_nudge_in_silence, {"frame_range": (3, 5)}, promises.outside_the_range_stays),
        (_nudge_in_silence, {"distance": 0.001}, promises.reduce_stays_in_distance),
        (_nudge_in_silence, {"mode": "BEST_EULER", "tolerance": 0.01}, promises.convert_plays_the_same),
        (_boast, {}, promises.loops_are_closed_or_named),
        (_boast, {}, claims.max_change_invents_nothing),
        (_boast, {}, claims.max_job_change_invents_nothing),
        (_boast, {}, claims.max_movement_invents_nothing),
        (_change_only_the_rate, {"fps": 48}, promises.new_rate_plays_the_same),
        (_change_only_the_rate, {"fps": 48}, promises.new_rate_keeps_locations),
    ],
)
def test_the_judge_notices_harm(job, options, promise):
    assert any(list(promise(Trial(build(Dice(seed)), job, options))) for seed in range(10))


@pytest.mark.parametrize(
    ("job", "options", "promise"),
    [
        (_nudge_in_silence, {"frame_range": (3, 8)}, clip_jobs.kept_curves_play_the_same),
        (_nudge_in_silence, {"frame_range": (3, 8)}, clip_jobs.kept_frames_play_the_same),
        (_boast, {"frame_range": (3, 8)}, clip_jobs.the_rest_is_cut),
        (_boast, {}, clip_jobs.a_stride_is_found),
        (_nudge_in_silence, {"mode": "extract"}, clip_jobs.the_world_stays),
        (_boast, {"mode": "extract"}, clip_jobs.the_travel_goes_where_asked),
        (_boast, {"mode": "remove"}, clip_jobs.the_travel_goes_where_asked),
    ],
)
def test_the_judge_notices_harm_to_clips(job, options, promise):
    assert any(list(promise(clip_jobs.ClipTrial(build(Dice(seed)), job, options, Gait()))) for seed in range(10))


@pytest.mark.parametrize(
    ("job", "promise"),
    [
        (_boast, clip_jobs.the_feet_are_planted),
        (_boast, clip_jobs.the_movement_is_what_plays),
        (_boast, clip_jobs.a_second_run_changes_nothing),
        (_nudge_in_silence, clip_jobs.only_legs_get_keys),
    ],
)
def test_the_judge_notices_harm_to_steps(job, promise):
    assert list(promise(clip_jobs.ClipTrial(build(Dice(0)), job, {}, Steps(strides=1))))
