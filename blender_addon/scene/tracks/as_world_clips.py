"""Whole hierarchies of objects, bones and meshes as clips, for a job that measures distances in the world.

A joint's key is what its object plays, with the name of its bone.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.animation.clip import Clip
from quatinterp_core.animation.skeleton import Joint, Skeleton
from quatinterp_core.animation.track import Track
from quatinterp_core.jobs.report import Skipped
from quatinterp_core.jobs.running import Tracks

from ..fcurves import actions
from ..fcurves.actions import Key
from ..rig import lenses, meshes, objects_as_joints, playing_together
from ..rig.bones_as_joints import Rigs
from ..rig.objects_as_joints import Joints
from ..rig.playing_together import Cast
from . import as_clips
from .selecting import Binding, Selection

if TYPE_CHECKING:
    from bpy.types import Object, Scene


def _on(key: Key, track: Track) -> Track:
    joint = (key, track.place.bone)
    return track if track.joint in (None, joint) else replace(track, joint=joint)


def _fixed(cast: Cast, bindings: list[Binding], rigs: Rigs) -> Iterator[Track]:
    for key, obj in {key: obj for obj, key in cast.items()}.items():
        if key[1] in actions.curves_by_slot(key[0]):
            chosen = {own.path for own in bindings if own.key == key}
            yield from (_on(key, track) for track in rigs.other_tracks(obj, *key, chosen))


def _with_bystanders(cast: Cast, objects: Iterable[Object]) -> Cast:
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


def _clip(cast: Cast, joints: Joints, bindings: list[Binding], scene: Scene, rigs: Rigs) -> Clip:
    objects = {obj: index for index, (obj, bone) in enumerate(joints) if not bone}
    playing = _with_bystanders(cast, objects)
    skeleton = Skeleton(tuple(replace(own, key=(playing.get(obj, obj), bone)) for (obj, bone), own in joints.items()))
    tracks, fixed = tuple(_on(own.key, own.track) for own in bindings), tuple(_fixed(playing, bindings, rigs))
    ends = [float(frame) for track in (*tracks, *fixed) for frame in track.times[[0, -1]]]
    clip = as_clips.clip_of(bindings, scene)
    clip = replace(clip, start=min(ends), end=max(ends), tracks=tracks, fixed=fixed, skeleton=skeleton)
    seeing = {index: obj for obj, index in objects.items() if lenses.has_one(obj)}
    return _with_lenses(clip, seeing, scene) if seeing else clip


def _clips(parts: list[tuple[Cast, list[Binding]]], scene: Scene) -> list[Clip]:
    concerned = cache(objects_as_joints.concerned)
    objects = [concerned(frozenset(cast)) for cast, _ in parts]
    boxes, rigs = meshes.boxes(dict.fromkeys(obj for own in objects for obj in own)), Rigs()
    joints = {own: objects_as_joints.joints(own, boxes) for own in set(objects)}
    return [_clip(cast, joints[own], chosen, scene, rigs) for (cast, chosen), own in zip(parts, objects, strict=True)]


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
    return replace(as_clips.clip_of(bindings, scene), tracks=tracks, skeleton=Skeleton(joints))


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
