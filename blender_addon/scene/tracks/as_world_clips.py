"""Whole hierarchies of objects, bones and meshes as clips, for a job that measures distances in the world.

A joint's key is what its object plays, with the name of its bone.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.boxes import Boxes
from quatinterp_core.animation.clip import Clip
from quatinterp_core.animation.skeleton import Joint, Pivots, Skeleton
from quatinterp_core.animation.track import Track
from quatinterp_core.jobs.report import Skipped
from quatinterp_core.jobs.running import Tracks

from ..fcurves import actions
from ..fcurves.actions import Key
from ..rig import bones_as_joints, lenses, meshes, playing_together
from ..rig.playing_together import Cast
from . import as_clips
from .selecting import Binding, Selection

if TYPE_CHECKING:
    from bpy.types import Object, Scene


def _concerned(cast: frozenset[Object]) -> list[Object]:
    """The cast's objects, all below them, the meshes that those deform, and all above any; parents first."""
    import bpy

    moved = [obj for obj in bpy.data.objects if not cast.isdisjoint(playing_together.lineage(obj))]
    rigs = set(moved)
    skinned = [obj for obj in bpy.data.objects if rigs.intersection(meshes.rigs_of(obj))]
    return list(dict.fromkeys(above for obj in (*moved, *skinned) for above in playing_together.lineage(obj)))


def _deltas(obj: Any) -> Pivots | None:
    before, after = np.eye(4), np.diag([*obj.delta_scale, 1.0])
    before[:3, 3] = obj.delta_location
    if obj.rotation_mode == "QUATERNION":
        before[:3, :3] = obj.delta_rotation_quaternion.normalized().to_matrix()
    elif obj.rotation_mode != "AXIS_ANGLE":
        angles = obj.delta_rotation_euler.copy()
        angles.order = obj.rotation_mode
        before[:3, :3] = angles.to_matrix()
    pivots = Pivots(before, np.eye(4), after)
    return None if (np.array(pivots) == np.eye(4)).all() else pivots


def _attachment(obj: Any) -> tuple[str, Array]:
    """The bone that it hangs from, if any; and the matrix from there to where its own transform starts."""
    inverse = np.array(obj.matrix_parent_inverse) if obj.parent else np.eye(4)
    on_bone = obj.parent and obj.parent_type == "BONE" and obj.parent.pose
    bone = obj.parent.data.bones.get(obj.parent_bone) if on_bone else None
    if bone is None:
        return "", inverse
    if bone.use_relative_parent:
        return bone.name, np.linalg.solve(np.array(bone.matrix_local), inverse)
    to_tail = np.eye(4)
    to_tail[1, 3] = bone.length
    return bone.name, to_tail @ inverse


def _with_location_in_parent(joint: Joint) -> Joint:
    """For a bone without Local Location, whose rest rotation comes after its location."""
    assert joint.rest is not None
    shift, turn = np.eye(4), np.eye(4)
    shift[:3, 3], turn[:3, :3] = joint.rest[:3, 3], joint.rest[:3, :3]
    return replace(joint, rest=shift, pivots=Pivots(turn, np.eye(4), np.eye(4)))


def _skeleton(objects: list[Object], cast: Cast, boxes: Boxes) -> tuple[Skeleton, dict[Hashable, int]]:
    """And the index of each joint, by its object and bone."""
    joints: list[Joint] = []
    index: dict[Hashable, int] = {}
    for obj in objects:
        first = len(joints)
        for own in bones_as_joints.skeleton([obj]).joints:
            bone = str(own.key)
            joint = replace(own, key=(cast.get(obj, obj), bone), parent=first + own.parent)
            if not bone:
                parent_bone, rest = _attachment(obj)
                joint = replace(joint, parent=index.get((obj.parent, parent_bone), -1), rest=rest, pivots=_deltas(obj))
            elif obj.pose and not obj.pose.bones[bone].bone.use_local_location:
                joint = _with_location_in_parent(joint)
            index[obj, bone] = len(joints)
            joints.append(replace(joint, points=boxes.corners((obj, bone))))
    return Skeleton(tuple(joints)), index


def _on(key: Key, track: Track) -> Track:
    joint = (key, track.place.bone)
    return track if track.joint in (None, joint) else replace(track, joint=joint)


def _fixed(cast: Cast, bindings: list[Binding]) -> Iterator[Track]:
    for key, obj in {key: obj for obj, key in cast.items()}.items():
        if key[1] in actions.curves_by_slot(key[0]):
            chosen = {own.path for own in bindings if own.key == key}
            yield from (_on(key, track) for track in bones_as_joints.other_tracks(obj, *key, chosen))


def _with_bystanders(cast: Cast, objects: list[Object]) -> Cast:
    """An object that has no part in the cast goes on playing its active action."""
    datas = {obj: obj.animation_data for obj in objects}
    return {obj: (data.action, actions.slot_of(data)) for obj, data in datas.items() if data and data.action} | cast


def _with_lenses(clip: Clip, seeing: dict[int, Object], scene: Scene) -> Clip:
    """`seeing` are its cameras and lights, by their joints."""
    assert clip.skeleton
    world = clip.skeleton.world(clip.poses(np.linspace(clip.start, clip.end, lenses.LOOKS)))
    joints = list(clip.skeleton.joints)
    for index, obj in seeing.items():
        joints[index] = replace(joints[index], lens=lenses.of(obj, world[index], scene))
    return replace(clip, skeleton=Skeleton(tuple(joints)))


def _clip(cast: Cast, objects: list[Object], bindings: list[Binding], scene: Scene, boxes: Boxes) -> Clip:
    playing = _with_bystanders(cast, objects)
    skeleton, index = _skeleton(objects, playing, boxes)
    tracks, fixed = tuple(_on(own.key, own.track) for own in bindings), tuple(_fixed(playing, bindings))
    ends = [float(frame) for track in (*tracks, *fixed) for frame in track.times[[0, -1]]]
    clip = as_clips.clip_of(bindings, scene, whole=False)
    clip = replace(clip, start=min(ends), end=max(ends), tracks=tracks, fixed=fixed, skeleton=skeleton)
    seeing = {index[obj, ""]: obj for obj in objects if lenses.has_one(obj)}
    return _with_lenses(clip, seeing, scene) if seeing else clip


def _clips(parts: list[tuple[Cast, list[Binding]]], scene: Scene) -> list[Clip]:
    concerned = cache(_concerned)
    objects = [concerned(frozenset(cast)) for cast, _ in parts]
    boxes = meshes.boxes(dict.fromkeys(obj for own in objects for obj in own))
    return [_clip(cast, own, bindings, scene, boxes) for (cast, bindings), own in zip(parts, objects, strict=True)]


def for_measuring(found: list[Cast], chosen: dict[Key, list[Binding]], scene: Scene) -> list[tuple[set[Key], Clip]]:
    """For each cast, those of the chosen actions that it plays, and its clip."""
    keys = [[key for key in dict.fromkeys(cast.values()) if key in chosen] for cast in found]
    parts = [(cast, [own for key in played for own in chosen[key]]) for cast, played in zip(found, keys, strict=True)]
    return list(zip(map(set, keys), _clips(parts, scene), strict=True))


def loose(bindings: list[Binding], scene: Scene) -> Clip:
    """For an action that no object fits: a joint with no parent for each of its bones."""
    key, places = bindings[0].key, {own.track.place.bone: own.track.place for own in bindings}
    joints = tuple(Joint(bone or place.action, -1, (key, bone)) for bone, place in places.items())
    tracks = tuple(_on(key, own.track) for own in bindings)
    return replace(as_clips.clip_of(bindings, scene, whole=False), tracks=tracks, skeleton=Skeleton(joints))


def with_tracks(clip: Clip, old: Tracks, new: Tracks) -> tuple[Clip, Clip]:
    """The clip with its tracks as they were, and as they are. Those that have not changed are the same objects."""
    before, after = [], []
    for track in clip.tracks:
        was, now = old[track.address], new[track.address]
        before.append(replace(was, joint=track.joint))
        after.append(before[-1] if now is was else replace(now, joint=track.joint))
    return replace(clip, tracks=tuple(before)), replace(clip, tracks=tuple(after))


def _keep_measurable(selection: Selection, played: set[Key]) -> None:
    kept = []
    for own in selection.bindings:
        if own.key not in played:
            reason = "no object plays it, so no distance can be measured: assign it, or reduce it to an angle"
        elif own.path.startswith("delta_"):
            reason = "a distance is not measured through delta transforms: reduce it to an angle"
        else:
            kept.append(replace(own, track=_on(own.key, own.track)))
            continue
        selection.skipped.append(Skipped.at(own.track.place, reason))
    selection.bindings = kept


def read(selection: Selection, scene: Scene) -> tuple[list[Clip], list[Cast]]:
    """Clips in which each action is once, and all casts of the actions.

    The selection's tracks get the joints' keys, or are skipped if they move no joint.
    """
    found = playing_together.find(selection.by_key)
    _keep_measurable(selection, {key for cast in found for key in cast.values()})
    waiting = selection.by_key
    parts = [(cast, [own for key in dict.fromkeys(cast.values()) for own in waiting.pop(key, ())]) for cast in found]
    return _clips([part for part in parts if part[1]], scene), found
