"""The jobs that are run on generated scenes: one row for each."""

from collections.abc import Callable
from math import radians
from typing import NamedTuple

from quatinterp_blender import api

from tests.motion import METHODS, ORDERS

from . import promises


class Job(NamedTuple):
    call: Callable  # of the scene and the options
    options: Callable  # draws keyword arguments, given the dice and the scene
    promises: tuple  # besides those of every job
    weight: int = 2


def _frame_range(dice, scene):
    first = scene.frame_start + dice.randint(0, 5)
    return {"frame_range": (first, first + dice.randint(3, 8))} if dice.chance(0.2) else {}


def _method(dice):
    return dice.pick("squad", dice.choice(METHODS))


def _fix_options(dice, scene):
    return {"align": dice.chance(0.4)}


def _resample_options(dice, scene):
    spacing = dice.pick({}, {}, {"step": dice.pick(0.5, 2, 3)}, {"tolerance": radians(dice.pick(0.1, 1))})
    return {"method": _method(dice), "keep_easing": dice.chance(0.4), **spacing, **_frame_range(dice, scene)}


def _reduce_options(dice, scene):
    return {"tolerance": radians(dice.pick(0.1, 0.5, 2)), **_frame_range(dice, scene)}


def _distance_options(dice, scene):
    angle = {"tolerance": radians(dice.pick(0.5, 2))} if dice.chance(0.3) else {}
    return {"distance": dice.pick(0.001, 0.005, 0.02), **angle, **_frame_range(dice, scene)}


def _rate_options(dice, scene):
    rates = [rate for rate in (12, 24, 25, 30, 30000 / 1001, 48, 60) if round(rate) != scene.render.fps]
    return {"fps": dice.choice(rates), "method": _method(dice)}


def _convert_options(dice, scene):
    mode = dice.pick("QUATERNION", "QUATERNION", dice.choice(ORDERS), "BEST_EULER", "AXIS_ANGLE")
    return {"mode": mode, "tolerance": radians(dice.pick(0.1, 0.1, 1))}


def _loop_options(dice, scene):
    return {"blend": dice.pick(None, None, 3, 5)}


_OF_REPAIRS = (promises.the_rest_is_untouched, promises.fix_moves_no_keyed_pose)
_OF_NEW_KEYS = (promises.the_rest_is_untouched, promises.outside_the_range_stays)
_OF_DISTANCES = (
    promises.skipped_tracks_are_untouched,
    promises.outside_the_range_stays,
    promises.reduce_stays_in_tolerance,
    promises.reduce_stays_in_distance,
)

JOBS = (
    Job(api.fix_flips, _fix_options, _OF_REPAIRS, weight=3),
    Job(api.align_actions, lambda dice, scene: {}, _OF_REPAIRS, weight=1),
    Job(api.resample, _resample_options, (*_OF_NEW_KEYS, promises.resample_keeps_keyed_poses)),
    Job(api.reduce, _reduce_options, (*_OF_NEW_KEYS, promises.reduce_stays_in_tolerance)),
    Job(api.reduce, _distance_options, _OF_DISTANCES),
    Job(api.remove_spikes, _frame_range, (promises.the_rest_is_untouched,), weight=1),
    Job(api.smooth, _frame_range, (promises.skipped_tracks_are_untouched, promises.outside_the_range_stays)),
    Job(api.change_fps, _rate_options, (promises.new_rate_plays_the_same, promises.new_rate_keeps_locations)),
    Job(api.convert, _convert_options, (promises.skipped_tracks_are_untouched, promises.convert_plays_the_same), 3),
    Job(api.close_loop, _loop_options, (promises.skipped_tracks_are_untouched, promises.loops_are_closed_or_named)),
)
