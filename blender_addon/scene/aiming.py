"""Keying an object to look at targets in turn, with the least angular acceleration."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

import quatinterp_core as qi
from quatinterp_core.algebra.checks import Array, Like, choice, key_times
from quatinterp_core.animation import modes
from quatinterp_core.animation.channel import single
from quatinterp_core.animation.movement import Movement
from quatinterp_core.animation.names import frame_text
from quatinterp_core.jobs import aim, measuring
from quatinterp_core.jobs.report import Report

from .fcurves import actions, saved_changes
from .fcurves.edit import Edit
from .playback.frames import whole_frames
from .playback.points import Points
from .playback.stage import Recording, play
from .playback.turns import Rotations
from .progress import Meter, Steps
from .rig import bones_as_joints
from .rig.dependencies import Relations
from .tracks import selecting, to_curves

if TYPE_CHECKING:
    from bpy.types import Object, Scene
    from mathutils import Quaternion

AXES = ("X", "Y", "Z", "-X", "-Y", "-Z")

_SAMPLES_IN_A_STEP = 16


def _frames(scene: Scene, frames: Like, count: int) -> Array:
    if frames is None:
        even = np.linspace(scene.frame_start, scene.frame_end, count)
        frames = np.round(even) if scene.frame_end - scene.frame_start >= count else even
    elif isinstance(frames, str):
        choice("frames", frames, ("markers",))
        frames = sorted(marker.frame for marker in scene.timeline_markers)
        if len(frames) != count:
            raise ValueError(
                f"the scene has {len(frames)} markers, and this needs {count}, one for each look at an object: add or "
                "delete markers"
            )
    frames = key_times("frames", frames)
    if len(frames) != count:
        raise ValueError(f"frames has {len(frames)} entries, and this needs {count}: one for each look at an object")
    return frames


def _observe(
    scene: Scene, obj: Object, targets: list[Object], frames: Array, samples: Array
) -> Steps[tuple[Array, Array]]:
    """The world direction to each target at its frame, and the rotation of the object's own space at each sample."""
    import bpy

    now, layer = (scene.frame_current, scene.frame_subframe), bpy.context.view_layer

    def evaluated(item: Object, frame: float) -> Object:
        if (scene.frame_current, scene.frame_subframe) != divmod(frame, 1):
            scene.frame_set(int(frame // 1), subframe=frame % 1)
        graph = layer.depsgraph if layer and scene == bpy.context.scene else None
        return item.evaluated_get(graph) if graph else item

    def space(frame: float) -> Quaternion:
        own = evaluated(obj, frame)
        return (own.matrix_world @ own.matrix_basis.inverted_safe()).to_quaternion()

    try:
        scene.frame_set(now[0], subframe=now[1])
        pairs = zip(targets, frames, strict=True)
        directions = [
            evaluated(t, f).matrix_world.translation - evaluated(obj, f).matrix_world.translation for t, f in pairs
        ]
        spaces: list[Any] = [] if obj.parent else [(1.0, 0.0, 0.0, 0.0)]
        for start in range(0, len(samples), _SAMPLES_IN_A_STEP) if obj.parent else ():
            yield start / len(samples)
            spaces += map(space, samples[start : start + _SAMPLES_IN_A_STEP])
    finally:
        scene.frame_set(now[0], subframe=now[1])
    for target, direction in zip(targets, directions, strict=True):
        if direction.length < 1e-6:
            raise ValueError(f"{target.name} is in the same place as {obj.name}: move one of them")
    return np.array(directions, float), np.array(spaces, float)


def _without_delta(obj: Any, quats: Array) -> Array:
    if obj.rotation_mode == "AXIS_ANGLE":
        return quats
    delta = obj.delta_rotation_quaternion
    if obj.rotation_mode != "QUATERNION":
        delta = qi.from_euler(tuple(obj.delta_rotation_euler), obj.rotation_mode)
    return qi.multiply(qi.inverse(tuple(delta)), quats)


def _keyed_track(edit: Edit, obj: Object, frame: float) -> selecting.Binding:
    """The object's rotation track in its active action, keyed first if there is none."""
    import bpy

    name = bones_as_joints.rotation_property(obj)

    def find() -> selecting.Binding | None:
        action, selection = obj.animation_data and obj.animation_data.action, selecting.select(obj)
        for skip in selection.skipped:
            if action and (skip.action, skip.bone, skip.channel) == (action.name, "", name):
                raise ValueError(f"the rotation of {obj.name} cannot be keyed: {skip.reason}")
        return next((b for b in selection.bindings if b.path == name and b.action == action), None)

    found = find()
    if found is None:
        saved_changes.refuse_unless_saved(obj, name)
        if obj.animation_data and (action := obj.animation_data.action) and (why := actions.why_read_only(action, ())):
            raise ValueError(f"the rotation of {obj.name} cannot be keyed: {why}")
        edit.on_failure(setattr, obj, name, getattr(obj, name)[:])  # no old keys would put it back
        if not obj.animation_data:
            edit.on_failure(obj.animation_data_clear)
        data = obj.animation_data or obj.animation_data_create()
        assert data
        had_action = data.action is not None
        if not obj.keyframe_insert(name, frame=frame):
            raise ValueError(f"the rotation of {obj.name} cannot be keyed: look for locked or muted curves")
        if had_action:
            edit.on_failure(lambda: obj.keyframe_delete(name, frame=frame))
        else:
            edit.on_failure(bpy.data.actions.remove, data.action)
        found = find()
    assert found
    return found


def _in_action(obj: Object, frames: Array) -> Array:
    """The frames of the active action that play at the scene's. They differ in NLA tweak mode."""
    data = obj.animation_data
    if not (data and data.use_tweak_mode):
        return frames
    return single(np.array([data.nla_tweak_strip_time_to_scene(frame, invert=True) for frame in frames.tolist()]))


def _tweak_warnings(obj: Object, frames: Array) -> list[str]:
    tweaking = obj.animation_data and obj.animation_data.use_tweak_mode
    strips = [strip for strip in actions.strips_of(obj) if strip.active and tweaking]
    return [
        f"the strip {strip.name} plays these keys only once, "
        f"from frame {frame_text(strip.frame_start)} to {frame_text(end)}: extend it"
        for strip in strips
        for end in [strip.frame_start + (strip.frame_end - strip.frame_start) / max(strip.repeat, 1)]
        if frames[0] < strip.frame_start - 0.01 or frames[-1] > end + 0.01
    ]


def key_aim(
    scene: Any, obj: Object, targets: list[Object], frames: Like, axis: str | None, cyclic: bool, tolerance: float
) -> Steps[Report]:
    from mathutils import Vector

    axis = axis or ("-Z" if obj.type in ("CAMERA", "LIGHT") else "Y")
    choice("axis", axis, AXES)
    if len(targets) < 2 or obj in targets:
        raise ValueError(f"targets must be two or more objects other than {obj.name}")
    targets = targets + targets[:1] * cyclic
    frames = _frames(scene, frames, len(targets))
    samples, meter = aim.sample_frames(frames), Meter()
    directions, spaces = yield from meter.follow(_observe(scene, obj, targets, frames, samples), 0.3)
    if cyclic and not np.allclose(directions[0], directions[-1], atol=1e-5):
        raise ValueError(f"for a loop, {obj.name} and {targets[0].name} must end where they start")
    upright: Any = Vector(directions[0]).to_track_quat(axis, "Y" if "Z" in axis else "Z")  # type: ignore[arg-type]
    world = qi.multiply(qi.aim_curve(frames, directions, cyclic=cyclic)(samples), tuple(upright))
    quats = _without_delta(obj, qi.multiply(qi.conjugate(spaces), world))
    times, forced = _in_action(obj, samples), _in_action(obj, frames)
    forwards = slice(None, None, 1 if times[0] < times[-1] else -1)  # a strip may be reversed
    relations = Relations()
    followers = relations.followers([obj])
    points, rotations = Points(followers, scene), Rotations([obj])
    whole = np.union1d(whole_frames(relations.leaders(followers), scene), np.round(samples))
    old_turns, new_turns = Recording(rotations, samples), Recording(rotations, samples)
    old_places, new_places = Recording(points, whole), Recording(points, whole)
    yield from meter.follow(play({old_turns: True, old_places: True}), 0.5)
    with Edit() as edit:
        old = _keyed_track(edit, obj, frames[0])
        if old.track.mode == modes.ANY_EULER:
            raise ValueError(
                f"the Euler keys of {obj.name} are added to other layers, or play in more than one order: give it an "
                "action of its own, set to Replace"
            )
        looped = replace(old.track, loop="repeat" * cyclic)
        track, report = aim.keyed(looped, times[forwards], quats[forwards], forced[forwards], tolerance)
        to_curves.write_track(edit, old, track)
        edit.publish()
        obj.update_tag()  # or an action that is new beside NLA strips does not play
        yield from meter.follow(play({new_turns: True, new_places: True}), 1)
    for turn in rotations.turns(old_turns, new_turns):
        report.note_change(turn.place, samples[turn.angles.argmax()], turn.angles.max())
    report.max_job_change, report.max_job_change_at = report.max_change, report.max_change_at
    points.distances(old_places, new_places, moved := Movement())
    measuring.note_movement(report, moved)
    report.warnings += _tweak_warnings(obj, frames)
    if any(not constraint.mute for constraint in obj.constraints):
        report.warnings.append(
            f"{obj.name} has constraints, which may turn it away from its keys: mute them if it looks past its aim"
        )
    if len(actions.strips_of(obj)):
        report.warnings.append(
            f"{obj.name} has NLA strips, which may blend with the new keys: mute them if it looks past its aim"
        )
    return report
