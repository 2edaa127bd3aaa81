"""An armature as the core's skeleton, to measure how far a change moves its bone tips."""

from __future__ import annotations

from typing import Any

import numpy as np

from quatinterp_core.algebra import planar
from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import modes
from quatinterp_core.animation.skeleton import Joint, Motion, largest_tip_movement, still
from quatinterp_core.animation.track import FrameRange, Track
from quatinterp_core.jobs.faults.repair import repaired

from . import actions, keys
from .binding import Selection

_PROPERTIES = {modes.QUATERNION: "rotation_quaternion", modes.AXIS_ANGLE: "rotation_axis_angle"}


def rotation_property(owner: Any) -> str:
    """The property that an object's or bone's rotation mode plays."""
    return _PROPERTIES.get(owner.rotation_mode, "rotation_euler")


def _motion(owner: Any, name: str, curves: dict[tuple[str, int], Any]) -> Motion:
    path, now = owner.path_from_id(name), list(getattr(owner, name))
    own = [curves.get((path, i)) for i in range(len(now))]
    channels = [keys.read(curve) if curve and len(curve.keyframe_points) and not curve.mute else None for curve in own]
    if not any(channels):
        return still(now)
    return lambda t: np.array(
        [np.full(len(t), value) if c is None else c(t) for c, value in zip(channels, now, strict=True)]
    )


def _as_quats(mode: str, motion: Motion) -> Motion:
    def quats(t: Array) -> Array:
        q = np.nan_to_num(modes.to_quats(mode, motion(t)))
        return np.where(planar.dot(q, q) > 0.5, q, [[1.0], [0.0], [0.0], [0.0]])

    return quats


def _joints(obj: Any, curves: dict[tuple[str, int], Any], changes: dict[str, tuple[Track, Track]]) -> list[Joint]:
    def joint(owner: Any, parent: int, rest: Any, length: float) -> Joint:
        name = rotation_property(owner)
        pair = changes.get(owner.path_from_id(name))
        before, after = (track.play for track in pair) if pair else (_motion(owner, name, curves),) * 2
        connected = owner != obj and owner.bone.use_connect
        location = still((0, 0, 0)) if connected or owner == obj else _motion(owner, "location", curves)
        before, after = _as_quats(owner.rotation_mode, before), _as_quats(owner.rotation_mode, after)
        return Joint(parent, np.array(rest), location, _motion(owner, "scale", curves), before, after, (0, length, 0))

    joints = [joint(obj, -1, obj.parent.matrix_world @ obj.matrix_parent_inverse if obj.parent else np.eye(4), 0)]
    pending = [(bone, 0) for bone in obj.pose.bones if not bone.parent]
    for bone, parent in pending:
        rest = (
            bone.parent.bone.matrix_local.inverted() @ bone.bone.matrix_local if bone.parent else bone.bone.matrix_local
        )
        pending += [(child, len(joints)) for child in bone.children]
        joints.append(joint(bone, parent, rest, bone.bone.length))
    return joints


def tip_movement(selection: Selection, tracks: list[Track], frame_range: FrameRange | None) -> float | None:
    """The farthest that the new `tracks` move a bone tip, on any whole frame or old key. None without an armature."""
    rigs: dict[tuple[Any, Any, int], dict[str, tuple[Track, Track]]] = {}
    for binding, track in zip(selection.bindings, tracks, strict=True):
        for use in binding.uses:
            if use.owner.pose:
                changes = rigs.setdefault((use.owner, binding.action, binding.slot), {})
                if track is not binding.track:  # a flip's own wild swing is not movement that the job caused
                    changes[binding.path] = (repaired(binding.track, False, frame_range)[0], track)
    movements = [0.0]
    for (obj, action, slot), changes in rigs.items():
        if changes:
            times = np.unique(np.concatenate([old.times for old, _ in changes.values()]))
            curves = {(c.data_path, c.array_index): c for c in actions.curves_by_slot(action)[slot]}
            frames = np.union1d(times, np.arange(np.ceil(times[0]), times[-1]))
            movements.append(largest_tip_movement(_joints(obj, curves, changes), frames))
    return max(movements) if rigs else None
