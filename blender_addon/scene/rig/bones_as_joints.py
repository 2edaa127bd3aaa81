"""Objects and their armatures as the core's skeleton, with the curves that move it besides the chosen tracks."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import modes
from quatinterp_core.animation.names import Place
from quatinterp_core.animation.skeleton import Joint, Skeleton
from quatinterp_core.animation.track import Track

from ..fcurves import actions, keys

if TYPE_CHECKING:
    from bpy.types import Action, Object, PoseBone


def rotation_property(owner: Object | PoseBone) -> str:
    """The property that an object's or bone's rotation mode plays."""
    return modes.property_name(owner.rotation_mode)


def is_connected(owner: Any) -> bool:
    """Whether it is a bone that ignores its location."""
    return hasattr(owner, "bone") and owner.bone.use_connect


def _joint(owner: Object | PoseBone, key: str, parent: int, rest: Array, length: float) -> Joint:
    quat = modes.to_quats(owner.rotation_mode, np.array(getattr(owner, rotation_property(owner)), float)[:, None])[:, 0]
    rotation = tuple(quat) if quat @ quat > 0.5 else (1.0, 0.0, 0.0, 0.0)
    location = (0.0, 0.0, 0.0) if is_connected(owner) else owner.location[:]
    return Joint(owner.name, parent, key, location, rotation, owner.scale[:], rest, (0.0, length, 0.0))


def skeleton(objects: list[Object]) -> Skeleton:
    """A tree for each object. The key of the object itself is empty, and that of a bone is its name."""
    joints: list[Joint] = []
    for obj in objects:
        above = obj.parent.matrix_world @ obj.matrix_parent_inverse if obj.parent else np.eye(4)
        pending = [(bone, len(joints)) for bone in (obj.pose.bones if obj.pose else ()) if not bone.parent]
        joints.append(_joint(obj, "", -1, np.array(above), 0.0))
        for bone, parent in pending:
            rest = np.array(bone.bone.matrix_local)
            if bone.parent:
                rest = np.linalg.solve(np.array(bone.parent.bone.matrix_local), rest)
            pending += [(child, len(joints)) for child in bone.children]
            joints.append(_joint(bone, bone.name, parent, rest, bone.bone.length))
    return Skeleton(tuple(joints))


def other_tracks(obj: Object, action: Action, slot: int, chosen: Collection[str]) -> Iterator[Track]:
    """The tracks that an action plays on an object and its bones, but for those with the `chosen` data paths."""
    curves = actions.curves_by_slot(action)[slot]
    owners: list[Object | PoseBone] = [obj, *(obj.pose.bones if obj.pose else ())]
    for owner in owners:
        bone = "" if owner == obj else owner.name
        properties = {rotation_property(owner): str(owner.rotation_mode), "scale": modes.SCALE}
        if not is_connected(owner):
            properties["location"] = modes.LOCATION
        for name, mode in properties.items():
            path, rest = owner.path_from_id(name), tuple(getattr(owner, name))
            found = [] if path in chosen else [curves.find(path, index=i) for i in range(len(rest))]
            channels = tuple(keys.read(c) if c and len(c.keyframe_points) and not c.mute else None for c in found)
            if any(channels):
                yield Track(Place(action.name, bone, name, obj.name), mode, channels, rest, (action, slot, path), bone)
