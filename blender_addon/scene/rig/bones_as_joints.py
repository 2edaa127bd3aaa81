"""Objects and their armatures as the core's skeleton, with the curves that move it besides the chosen tracks."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import modes
from quatinterp_core.animation.names import Place
from quatinterp_core.animation.skeleton import Joint, Skeleton
from quatinterp_core.animation.track import Track

from ..fcurves import actions, keys

if TYPE_CHECKING:
    from bpy.types import Action, FCurve, Object, PoseBone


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


def _children(obj: Object) -> dict[str, list[PoseBone]]:
    """By the name of their parent, which is empty for a root. `PoseBone.children` may search the whole rig."""
    found: dict[str, list[PoseBone]] = {}
    for bone in obj.pose.bones if obj.pose else ():
        found.setdefault(bone.parent.name if bone.parent else "", []).append(bone)
    return found


def skeleton(objects: Sequence[Object]) -> Skeleton:
    """A tree for each object. The key of the object itself is empty, and that of a bone is its name."""
    joints: list[Joint] = []
    for obj in objects:
        above = obj.parent.matrix_world @ obj.matrix_parent_inverse if obj.parent else np.eye(4)
        children = _children(obj)
        pending = [(bone, len(joints)) for bone in children.get("", ())]
        joints.append(_joint(obj, "", -1, np.array(above), 0.0))
        for bone, parent in pending:
            rest = np.array(bone.bone.matrix_local)
            if bone.parent:
                rest = np.linalg.solve(np.array(bone.parent.bone.matrix_local), rest)
            pending += [(child, len(joints)) for child in children.get(bone.name, ())]
            joints.append(_joint(bone, bone.name, parent, rest, bone.bone.length))
    return Skeleton(tuple(joints))


class _Property(NamedTuple):
    bone: str
    name: str
    mode: str
    rest: tuple[float, ...]


def _properties(obj: Object) -> dict[str, _Property]:
    """The transform properties that move an object and its bones, by data path."""
    found = {}
    owners: list[Object | PoseBone] = [obj, *(obj.pose.bones if obj.pose else ())]
    for owner in owners:
        bone = "" if owner == obj else owner.name
        playing = {rotation_property(owner): str(owner.rotation_mode), "scale": modes.SCALE}
        if not is_connected(owner):
            playing["location"] = modes.LOCATION
        for name, mode in playing.items():
            found[owner.path_from_id(name)] = _Property(bone, name, mode, getattr(owner, name)[:])
    return found


class Rigs:
    """The objects as they are now. Each is read once, however many actions it plays."""

    def __init__(self) -> None:
        self.skeleton, self._properties = cache(skeleton), cache(_properties)

    def other_tracks(self, obj: Object, action: Action, slot: int, chosen: Collection[str]) -> Iterator[Track]:
        """The tracks that an action plays on an object and its bones, but for those with the `chosen` data paths."""
        properties, curves = self._properties(obj), actions.curves_by_slot(action)[slot]
        keyed = {curve.data_path for curve in curves}.difference(chosen)
        for path, (bone, name, mode, rest) in properties.items():
            found: list[FCurve] = [curves.find(path, index=i) for i in range(len(rest))] if path in keyed else []
            channels = tuple(keys.read(c) if c and len(c.keyframe_points) and not c.mute else None for c in found)
            if any(channels):
                yield Track(Place(action.name, bone, name, obj.name), mode, channels, rest, (action, slot, path), bone)
