"""A job can be stopped at any step, and plays only what its change can reach."""

from itertools import islice

import numpy as np
import pytest
from quatinterp_blender import api
from quatinterp_blender.scene import runner

import quatinterp_core as qi
from quatinterp_core.jobs.table import JOBS
from tests.addon.scenes import bpy, cycle, empty, everything, key, keyed

OPTIONS = {"resample": {}, "convert": {"mode": "XYZ"}, "retime": {"fps": 30}, "reduce": {"distance": 0.01}}


def driven(path):
    """A flipped object with a keyed scale, and a hidden one that a driver turns by its `path`."""
    quats = qi.from_rotvec(np.outer([0, 0.3, 0.6, 1.2], (0, 0, 1))) * [[1], [1], [1], [-1]]
    obj = keyed([1, 5, 9, 13], quats)
    key(obj, [1, 13], [(1, 1, 1), (2, 2, 2)], name="scale")
    follower = empty("XYZ", "Follower")
    follower.hide_viewport = True
    driver = follower.driver_add("rotation_euler", 0).driver
    driver.type = "SUM"
    target = driver.variables.new().targets[0]
    target.id, target.data_path = obj, path
    return obj


def snapshot():
    scenes = [(own.name, own.render.fps, own.frame_current, own.frame_end) for own in bpy.data.scenes]
    return everything(), scenes, [(obj.rotation_mode, obj.hide_viewport) for obj in bpy.data.objects]


def arguments(name):
    obj = driven("matrix_world[0][0]")
    return JOBS[name], JOBS[name].options(**OPTIONS[name]), bpy.context.scene if name == "retime" else obj


@pytest.mark.parametrize("name", OPTIONS)
def test_closing_at_any_step_leaves_the_scene_as_it_was(name):
    given, before = arguments(name), snapshot()
    shares = []
    while 1 not in shares:
        steps = runner.steps(*given)
        shares = list(islice(steps, len(shares) + 1))
        steps.close()
        assert snapshot() == before
    assert len(shares) > 3
    assert shares == sorted(shares)
    runner.apply(*given)
    assert snapshot() != before


@pytest.mark.parametrize("stop_at", [0.1, 0.7, 1])
def test_an_error_from_progress_leaves_the_scene_as_it_was(stop_at):
    def progress(share):
        if share >= stop_at:
            raise KeyboardInterrupt

    given, before = arguments("resample"), snapshot()
    with pytest.raises(KeyboardInterrupt):
        runner.apply(*given, progress=progress)
    assert snapshot() == before


def frames_played_by_a_fix(obj):
    played = []

    def note(scene, _):
        played.append(scene.frame_current_final)

    bpy.app.handlers.frame_change_post.append(note)
    try:
        assert api.fix_flips(obj).max_change > 1
    finally:
        bpy.app.handlers.frame_change_post.remove(note)
    return played


def test_a_fix_plays_only_the_frames_on_which_a_driver_can_see_it():
    assert frames_played_by_a_fix(driven("matrix_world[0][0]")) == 2 * list(np.arange(9.25, 13, 0.25))


def test_a_fix_plays_nothing_for_a_driver_that_reads_other_keys_nor_for_later_laps():
    obj = driven("scale[0]")
    cycle(obj)
    assert frames_played_by_a_fix(obj) == []
