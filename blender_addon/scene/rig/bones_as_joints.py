"""Objects and their armatures as the core's skeleton, with the curves that move it besides the chosen tracks."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import modes
from quatinterp_core.animation.names import Place
from quatinterp_core.animation.skeleton import Joint, Pivots, Skeleton
from quatinterp_core.animation.track import Track

from ..fcurves import actions, keys

if TYPE_CHECKING:
    from bpy.types import Action, Object, PoseBone


def rotation_property(owner: Object | PoseBone) -> str:
    """The property that an object's or bone's rotation mode plays."""
    return modes.property_name(owner.rotation_mode)


def is_connected(owner: Object | PoseBone) -> bool:
    """Whether it is a bone that ignores its location."""
    return hasattr(owner, "bone") and owner.bone.use_connect


def _rotations(owners: list[Object | PoseBone]) -> Array:
    """`(owners, 4)`: their quaternions. One that is no rotation counts as none."""
    by_mode: dict[str, list[int]] = {}
    for index, owner in enumerate(owners):
        by_mode.setdefault(owner.rotation_mode, []).append(index)
    quats = np.empty((len(owners), 4))
    for mode, alike in by_mode.items():
        values = np.array([getattr(owners[index], modes.property_name(mode))[:] for index in alike])
        quats[alike] = modes.to_quats(mode, values.T).T
    return np.where((quats**2).sum(axis=1, keepdims=True) > 0.5, quats, (1.0, 0.0, 0.0, 0.0))


def _rests(obj: Object, bones: list[PoseBone], parents: list[int]) -> Array:
    """`(1 + bones, 4, 4)`: from the parent's space, for the object and its bones. `parents` count the object as 0."""
    in_rig = np.array([np.eye(4), *(np.array(bone.bone.matrix_local) for bone in bones)])
    rests = np.linalg.solve(in_rig[[0, *parents]], in_rig)
    if obj.parent:
        rests[0] = np.array(obj.parent.matrix_world @ obj.matrix_parent_inverse)
    return rests


def _children(obj: Object) -> dict[str, list[PoseBone]]:
    """By the name of their parent, which is empty for a root. `PoseBone.children` may search the whole rig."""
    found: dict[str, list[PoseBone]] = {}
    for bone in obj.pose.bones if obj.pose else ():
        found.setdefault(bone.parent.name if bone.parent else "", []).append(bone)
    return found


def _with_location_in_parent(joint: Joint) -> Joint:
    """For a bone without Local Location, whose rest rotation comes after its location."""
    assert joint.rest is not None
    shift, turn = np.eye(4), np.eye(4)
    shift[:3, 3], turn[:3, :3] = joint.rest[:3, 3], joint.rest[:3, :3]
    return replace(joint, rest=shift, pivots=Pivots(turn, np.eye(4), np.eye(4)))


def _tree(obj: Object, first: int) -> Iterator[Joint]:
    """The object's joint, which gets the index `first`, and those of its bones."""
    children = _children(obj)
    bones = list(children.get("", ()))
    parents = [0] * len(bones)
    for index, bone in enumerate(bones, 1):  # it grows meanwhile
        below = children.get(bone.name, [])
        bones += below
        parents += [index] * len(below)
    rotations, rests = _rotations([obj, *bones]).tolist(), _rests(obj, bones, parents)
    yield Joint(obj.name, -1, "", obj.location[:], tuple(rotations[0]), obj.scale[:], rests[0])
    for bone, parent, rotation, rest in zip(bones, parents, rotations[1:], rests[1:], strict=True):
        location = (0.0, 0.0, 0.0) if is_connected(bone) else bone.location[:]
        tip = (0.0, bone.bone.length, 0.0)
        joint = Joint(bone.name, first + parent, bone.name, location, tuple(rotation), bone.scale[:], rest, tip)
        yield joint if bone.bone.use_local_location else _with_location_in_parent(joint)


def skeleton(objects: Sequence[Object]) -> Skeleton:
    """A tree for each object. The key of the object itself is empty, and that of a bone is its name."""
    joints: list[Joint] = []
    for obj in objects:
        joints += _tree(obj, len(joints))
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
            found = {i: curves.find(path, index=i) for i in range(len(rest))} if path in keyed else {}
            heard = {i: curve for i, curve in found.items() if curve and len(curve.keyframe_points) and not curve.mute}
            if heard:
                read = dict(zip(heard, keys.read_together(heard.values()), strict=True))
                channels = tuple(map(read.get, found))
                yield Track(Place(action.name, bone, name, obj.name), mode, channels, rest, (action, slot, path), bone)
