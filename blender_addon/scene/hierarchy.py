"""Whole hierarchies of objects, bones and meshes as clips, for a job that measures distances in the world.

A joint's key is what its object plays, with the name of its bone.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.boxes import Boxes
from quatinterp_core.animation.clip import Clip
from quatinterp_core.animation.skeleton import Joint, Pivots, Skeleton
from quatinterp_core.animation.track import Track
from quatinterp_core.jobs.report import Skipped

from . import actions, casts, meshes, rig, source, unmeasured
from .binding import Binding, Selection
from .casts import Cast
from .nla import Key

if TYPE_CHECKING:
    from bpy.types import Object, Scene


def _concerned(cast: Cast) -> list[Object]:
    """The cast's objects, all below them, the meshes that those deform, and all above any; parents first."""
    import bpy

    moved = [obj for obj in bpy.data.objects if cast.keys() & casts.lineage(obj)]
    rigs = set(moved)
    skinned = [obj for obj in bpy.data.objects if rigs.intersection(meshes.rigs_of(obj))]
    return list(dict.fromkeys(above for obj in (*moved, *skinned) for above in casts.lineage(obj)))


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


def _skeleton(objects: list[Object], cast: Cast, boxes: Boxes) -> Skeleton:
    joints: list[Joint] = []
    index: dict[Hashable, int] = {}
    for obj in objects:
        first = len(joints)
        for own in rig.skeleton([obj]).joints:
            bone = str(own.key)
            joint = replace(own, key=(cast.get(obj, obj), bone), parent=first + own.parent)
            if not bone:
                parent_bone, rest = _attachment(obj)
                joint = replace(joint, parent=index.get((obj.parent, parent_bone), -1), rest=rest, pivots=_deltas(obj))
            elif obj.pose and not obj.pose.bones[bone].bone.use_local_location:
                joint = _with_location_in_parent(joint)
            index[obj, bone] = len(joints)
            joints.append(replace(joint, points=boxes.corners((obj, bone))))
    return Skeleton(tuple(joints))


def _on(key: Key, track: Track) -> Track:
    return track if track.joint is None else replace(track, joint=(key, track.joint))


def _fixed(cast: Cast, bindings: list[Binding]) -> Iterator[Track]:
    for key, obj in {key: obj for obj, key in cast.items()}.items():
        if key[1] in actions.curves_by_slot(key[0]):
            chosen = {own.path for own in bindings if (own.action, own.slot) == key}
            yield from (_on(key, track) for track in rig.other_tracks(obj, *key, chosen))


def _with_bystanders(cast: Cast, objects: list[Object]) -> Cast:
    """An object that has no part in the cast goes on playing its active action."""
    datas = {obj: obj.animation_data for obj in objects}
    return {obj: (data.action, actions.slot_of(data)) for obj, data in datas.items() if data and data.action} | cast


def _heard(obj: Object, selection: Selection) -> set[Key]:
    """What the scene now plays on it."""
    stack, data = selection.around.stack(obj), obj.animation_data
    if stack:
        return {(layer.action, layer.slot) for layer in stack.layers}
    return {(data.action, actions.slot_of(data))} if data and data.action else set()


def _out_of_step(cast: Cast, objects: list[Object], selection: Selection) -> Iterator[unmeasured.Finding]:
    """The objects that the scene plays along with the cast, but at other frames of their actions."""
    if not any(key in _heard(obj, selection) for obj, key in cast.items()):
        return
    for obj in objects:
        if obj not in cast and _heard(obj, selection):
            yield "how the movements of parents and children add up, where their strips are not in step", obj.name


def _clip(cast: Cast, bindings: list[Binding], selection: Selection, scene: Scene, boxes: Boxes) -> Clip:
    objects = _concerned(cast)
    playing = _with_bystanders(cast, objects)
    clip = source.clip_of(bindings, scene, whole=False)
    fixed = tuple(_fixed(playing, bindings))
    found = unmeasured.findings(objects, set(cast), [*clip.tracks, *fixed], selection.around)
    found += _out_of_step(cast, objects, selection)
    elsewhere = {(own.action, own.slot) for own in selection.bindings} - {(own.action, own.slot) for own in bindings}
    found += [("actions that play with several others", key[0].name) for key in cast.values() if key in elsewhere]
    return replace(
        clip, fixed=fixed, skeleton=_skeleton(objects, playing, boxes), unmeasured=unmeasured.warnings(found)
    )


def _keep_measurable(selection: Selection, played: set[Key]) -> None:
    kept = []
    for own in selection.bindings:
        key = (own.action, own.slot)
        if key not in played:
            reason = "no object plays it, so no distance can be measured: assign it, or reduce it to an angle"
        elif own.path.startswith("delta_"):
            reason = "a distance is not measured through delta transforms: reduce it to an angle"
        else:
            kept.append(replace(own, track=_on(key, own.track)))
            continue
        selection.skipped.append(Skipped.at(own.track.place, reason))
    selection.bindings = kept


def read(selection: Selection, scene: Scene) -> list[Clip]:
    """A clip for each cast. The selection's tracks get the joints' keys, or are skipped if they move no joint."""
    found = casts.find(dict.fromkeys((own.action, own.slot) for own in selection.bindings))
    _keep_measurable(selection, {key for cast in found for key in cast.values()})
    boxes = meshes.boxes(dict.fromkeys(obj for cast in found for obj in _concerned(cast)))
    clips, taken = [], set[Key]()
    for cast in found:
        keys = set(cast.values()) - taken
        taken |= keys
        bindings = [own for own in selection.bindings if (own.action, own.slot) in keys]
        if bindings:
            clips.append(_clip(cast, bindings, selection, scene, boxes))
    return clips
