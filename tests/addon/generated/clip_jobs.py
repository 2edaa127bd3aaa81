"""Trim, finding a cycle, root motion and planting feet: their rows, their trial and their promises."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from quatinterp_blender import api

from tests.addon import libraries
from tests.addon.scenes import bpy, curves

from . import recording, tracks
from .promises import SAME, frames_held, held, label
from .stepper import Steps, random_steps, slide, stepper
from .trial import is_whole
from .walker import STRIDE, random_gait, walker

_SAME_PLACE = 1e-4  # units
_INSIDE = 1e-3  # frames: on an end itself, either side of a step may play
_HIPS = ("Walker", "Hips")


def _values(action, frames):
    """By curve: what Blender makes of it on these frames."""
    return {(c.data_path, c.array_index): np.array([c.evaluate(f) for f in frames.tolist()]) for c in curves(action)}


def _actions_of_the_scene():
    """The frames of a constraint's action are not times."""
    by_constraints = {own.action for obj in bpy.context.scene.objects for own in tracks.action_constraints(obj)}
    return [action for action in bpy.data.actions if not action.library and action not in by_constraints]


class ClipTrial:
    """`before` and `after` hold a `Take` of each subject. A `ValueError` from the job is kept as its `refusal`."""

    def __init__(self, built, job, options, gait=None, folder=None):
        self.options, self.gait, self.refusal = options, gait, ""
        if gait:
            (stepper if isinstance(gait, Steps) else walker)(gait)
        frames = recording.quarter_frames(*recording.extent())
        self.frames = frames if "frame_range" in options else frames[::4]
        self.old_keys, self.before = tracks.snapshot(), recording.record(self.frames, built.modes)
        self.old_ranges = {action.name: tuple(action.curve_frame_range) for action in _actions_of_the_scene()}
        self.old_values = {name: _values(bpy.data.actions[name, None], self.kept(name)) for name in self.to_cut()}
        try:
            self.report = job(bpy.context.scene, **options)
        except ValueError as error:
            self.refusal = str(error)
        if folder:
            libraries.reopen(folder)
        self.new_keys, self.after = tracks.snapshot(), recording.record(self.frames, built.modes)

    def kept(self, action):
        """The quarter frames of an action's keys that are in the range."""
        (first, last), (low, high) = self.old_ranges[action], self.options.get("frame_range", (0, 0))
        frames = recording.quarter_frames(low, high)
        return frames[(frames >= max(first, low)) & (frames <= min(last, high))]

    def to_cut(self):
        return [name for name in self.old_ranges if len(self.kept(name)) > 1]

    def changed(self, action):
        return any(self.old_keys[track] != self.new_keys.get(track) for track in self.old_keys if track[0] == action)

    def speaks_of(self, *names):
        said = " ".join(map(str, (*self.report.warnings, *self.report.skipped)))
        return any(name in said for name in names)

    @property
    def shift(self):
        low, start = self.options["frame_range"][0], self.options.get("start")
        return 0 if start is None else start - max(low, min(first for first, _ in self.old_ranges.values()))


def a_refusal_is_clean(trial):
    """It changes nothing, and a plain walk is never a reason for one."""
    if trial.old_keys != trial.new_keys:
        yield f"curves were changed, though it said: {trial.refusal}"
    if trial.gait and trial.options.get("mode") != "merge":
        yield f"a walk was refused: {trial.refusal}"


def kept_curves_play_the_same(trial):
    for name in filter(trial.changed, trial.to_cut()):
        frames = trial.kept(name)
        new = _values(bpy.data.actions[name, None], frames + trial.shift)
        for curve, old in trial.old_values[name].items():
            frames_held[kept_curves_play_the_same.__name__] += len(frames)
            moved = np.abs(new[curve] - old)
            if not moved.max() <= np.radians(SAME):
                yield f"{name} / {curve} is {moved.max():.4g} off at f{frames[moved.argmax()]:g}"


def kept_frames_play_the_same(trial):
    """In the scene, wherever each of a subject's actions is on a kept frame."""
    low, high = trial.options["frame_range"]
    for subject, old in trial.before.items() if not trial.shift else ():
        played = [own for _, own in old.layers] + [old.frames] * (old.kind == "constraint" or not old.layers)
        where = np.all([(own > low + _INSIDE) & (own < high - _INSIDE) for own in played], axis=0) & old.in_range
        if not trial.speaks_of(subject[0], *old.names):
            yield from held(kept_frames_play_the_same, subject, trial.after[subject], old, where, SAME)


def the_rest_is_cut(trial):
    low, high = np.add(trial.options["frame_range"], trial.shift)
    for name in trial.to_cut():
        first, last = bpy.data.actions[name, None].curve_frame_range
        if (first < low - _INSIDE or last > high + _INSIDE) and not trial.speaks_of(name):
            yield f"{name} still has frames {first:g} to {last:g}, and the report does not say why"


def a_stride_is_found(trial):
    """The walk repeats exactly, so closing its stride has nothing to change."""
    best = next((cycle for cycle in trial.report.cycles if cycle.action == "Walk"), None)
    if not best or best.last - best.first != trial.gait.period:
        yield f"a stride takes {trial.gait.period} frames, but it found {best}"
        return
    where = (trial.frames >= best.first) & (trial.frames <= best.last)
    for subject in (subject for subject in trial.before if subject[0] == "Walker"):
        moved = np.abs(trial.after[subject].points - trial.before[subject].points)[where].max()
        frames_held[a_stride_is_found.__name__] += int(where.sum())
        if not moved <= 0.01:
            yield f"{label(subject)} is {moved:.4g} units off within its stride"


def only_cycles_are_cut(trial):
    best = {cycle.action: (cycle.first, cycle.last) for cycle in reversed(trial.report.cycles)}
    for name in filter(trial.changed, trial.old_ranges):
        left = tuple(bpy.data.actions[name, None].curve_frame_range)
        if name not in best or not np.allclose(left, best[name], atol=_INSIDE):
            yield f"{name} was changed and has frames {left}, though its cycle is {best.get(name)}"


def _may_be_a_root(subject):
    name, bone = subject
    bones = bpy.context.scene.objects[name].pose and bpy.context.scene.objects[name].pose.bones
    return bool(bones) and bone in ("Root", "Upper")


def the_world_stays(trial):
    """After extract or merge, on whole frames: all but the roots, and what the report names."""
    for subject, old in trial.before.items() if trial.options["mode"] != "remove" else ():
        new = trial.after[subject]
        where = is_whole(old.frames) & old.in_range & ~(old.undefined | new.undefined)
        moved = np.linalg.norm(new.points - old.points, axis=2).max(axis=1) * where
        frames_held[the_world_stays.__name__] += int(where.sum())
        if not (moved.max() <= _SAME_PLACE or _may_be_a_root(subject) or trial.speaks_of(subject[0])):
            yield f"{label(subject)} is {moved.max():.4g} units off at f{old.frames[moved.argmax()]:g}"


def _root_travel(gait):
    rig, places = bpy.context.scene.objects["Walker"], []
    for frame in gait.frames[[0, -1]].tolist():
        bpy.context.scene.frame_set(int(frame))
        places.append((rig.matrix_world @ rig.pose.bones["Root"].matrix if gait.has_root else rig.matrix_world).copy())
    return (places[1].translation - places[0].translation).length


def the_travel_goes_where_asked(trial):
    if not (gait := trial.gait):
        return
    during = np.isin(trial.frames, gait.frames)
    old, new = (takes[_HIPS].points[during, 0] for takes in (trial.before, trial.after))
    mode, walked, near = trial.options["mode"], np.linalg.norm(old[-1] - old[0]), 0.02 * STRIDE * gait.scale
    frames_held[the_travel_goes_where_asked.__name__] += int(during.sum())
    if mode != "remove":
        wanted, carried = walked * (mode == "extract"), _root_travel(gait)
        if not abs(carried - wanted) <= near:
            yield f"the root travels {carried:.4g} units, and should travel {wanted:.4g}"
        return
    if not np.linalg.norm(new[-1] - new[0]) <= near:
        yield f"the hips still travel {np.linalg.norm(new[-1] - new[0]):.4g} units"
    if not np.abs(new - old)[:, 2].max() <= _SAME_PLACE:
        yield "the hips have lost their bob"


_LEGS = ("Hips", "Thigh", "Shin", "Foot", "Step")


def the_feet_are_planted(trial):
    """With a frame range or a tolerance, they need not be."""
    if (steps := trial.gait) and not trial.options.keys() & {"frame_range", "tolerance"}:
        during = np.isin(trial.frames, steps.frames)
        slid = slide(steps, {side: trial.after["Stepper", f"Foot.{side}"].points[during, 0] for side in "LR"})
        frames_held[the_feet_are_planted.__name__] += int(during.sum())
        if not slid <= 0.005 * steps.scale:
            yield f"a foot still slides by {slid:.4g} units"


def only_legs_get_keys(trial):
    for track in trial.old_keys.keys() | trial.new_keys.keys():
        is_leg = track[0] == "Steps" and any(name in str(track[1:]) for name in (*_LEGS, "Root"))
        if trial.old_keys.get(track) != trial.new_keys.get(track) and not is_leg:
            yield f"{track} was changed"


def the_movement_is_what_plays(trial):
    """Outside a frame range there is none."""
    low, high = trial.options.get("frame_range", (-np.inf, np.inf))
    furthest = 0.0
    for subject, old in trial.before.items():
        new = trial.after[subject]
        moved = np.nan_to_num(np.linalg.norm(new.points - old.points, axis=2).max(axis=1))
        moved *= ~(old.undefined | new.undefined)
        frames_held[the_movement_is_what_plays.__name__] += len(moved)
        if moved[(old.frames <= low) | (old.frames >= high)].max(initial=0) > _SAME_PLACE:
            yield f"{label(subject)} moves outside the frame range"
        if not subject[1].startswith(("Root", "Step")):
            furthest = max(furthest, moved[is_whole(old.frames)].max())
    if not abs(trial.report.max_movement - furthest) <= _SAME_PLACE:
        yield f"max_movement is {trial.report.max_movement:.4g}, but what plays moves by {furthest:.4g}"


def a_second_run_changes_nothing(trial):
    if "frame_range" not in trial.options:  # its fades leave a slide, which another run would take more of
        api.plant_feet(bpy.context.scene, **trial.options)
        if tracks.snapshot() != trial.new_keys:
            yield "curves were changed again"


class ClipJob(NamedTuple):
    call: Callable
    options: Callable  # draws keyword arguments, given the dice and the scene
    promises: tuple
    walkers: float  # the share of its scenes that get a walking character
    gait: Callable = lambda dice, scene: random_gait(dice)


def _trim_options(dice, scene):
    first = scene.frame_start + dice.randint(0, 4) + dice.pick(0, 0, 0.5)
    return {"frame_range": (first, first + dice.randint(3, 7)), "start": dice.pick(None, None, 1, 20)}


def _root_options(dice, scene):
    mode = dice.pick("remove", "extract", "extract", "merge")
    return {"mode": mode, "turn": mode != "merge" and dice.chance(0.4)}


def _plant_options(dice, scene):
    return dice.pick({}, {}, {}, {"follow": True}, {"frame_range": (3, 11)}, {"tolerance": "1%"})


def _steps(dice, scene):
    return random_steps(dice, scene.render.fps / scene.render.fps_base)


_OF_PLANTING = (the_feet_are_planted, only_legs_get_keys, the_movement_is_what_plays, a_second_run_changes_nothing)

JOBS = (
    ClipJob(api.trim, _trim_options, (kept_curves_play_the_same, kept_frames_play_the_same, the_rest_is_cut), 0),
    ClipJob(api.close_loop, lambda dice, scene: {"find": (0.1, 1)}, (a_stride_is_found, only_cycles_are_cut), 1),
    ClipJob(api.root_motion, _root_options, (the_world_stays, the_travel_goes_where_asked), 0.6),
    ClipJob(api.plant_feet, _plant_options, _OF_PLANTING, 0.8, _steps),
)
