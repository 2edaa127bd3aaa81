"""What Blender itself plays, for the objects whose keys alone do not say.

They are played in a scene of their own, so that the user's scene keeps its frame, its caches and its unkeyed poses.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.names import Place

from ..fcurves import actions, driver_inputs
from ..nla import stack
from ..rate.stretch import UNCHANGED, Stretch
from ..tracks.selecting import Binding, Selection

if TYPE_CHECKING:
    from bpy.types import ID, Action, Object, Scene

ROUNDING = 2e-6  # radians: of float32 matrices

_MOST_SAMPLES = 10_000  # a longer scene is played at half frames, and then at whole ones
_PAST_A_KEY = 1e-3  # frames: rounding must not decide which side of a stepped key is played


@dataclass(frozen=True)
class Turn:
    """How far an object's own rotation, or a bone's, has moved at each frame."""

    obj: Object
    bone: str
    angles: Array

    @property
    def place(self) -> Place:
        return Place("", self.bone, "", self.obj.name)


def _drives_rotation(obj: Object) -> list[Any]:
    return [curve for curve in driver_inputs.drivers_of(obj) if "rotation_" in curve.data_path]


def players(binding: Binding, selection: Selection) -> list[Object]:
    """The objects that play the track now: not through a constraint, and not from a muted strip."""
    found = []
    for use in binding.uses:
        if selection.around.stack(use.owner):
            plays = bool(selection.around.layers(use.owner, (binding.action, binding.slot)))
        else:
            plays = use.holder == use.owner.animation_data
        found += [use.owner] * plays
    return list(dict.fromkeys(found))


def _is_plain(binding: Binding, obj: Object, selection: Selection) -> bool:
    """Whether the track is the whole of what its owner plays."""
    track = binding.track
    reaches_further = track.loop or any(channel.extrapolates for channel in track.keyed)
    mixed = track.readings or track.mode == "EULER" or "delta_" in binding.path or selection.around.stack(obj)
    eased = any(channel.easings for channel in track.keyed)  # we hold only samples of Blender's easings
    return not (reaches_further or mixed or eased)


def worth_playing(bindings: list[Binding], selection: Selection) -> list[Object]:
    """The objects whose movement these tracks alone do not tell, with those that drivers turn after them."""
    pairs = [(binding, obj) for binding in bindings for obj in players(binding, selection)]
    not_plain = [obj for binding, obj in pairs if not _is_plain(binding, obj, selection)]
    return with_followers(not_plain, {obj for _, obj in pairs})


def with_followers(objects: list[Object], moved: set[Object]) -> list[Object]:
    """The objects, and those that drivers turn after any that has `moved`."""
    import bpy

    found, moved = dict.fromkeys(objects), set(moved)
    sources = {
        obj: {target.id for curve in drivers for _, target in driver_inputs.targets_of(curve)}
        for obj in bpy.data.objects
        if (drivers := _drives_rotation(obj))
    }
    while followers := [obj for obj, read in sources.items() if obj not in found and (read | {obj}) & moved]:
        found |= dict.fromkeys(followers)
        moved.update(followers)
    return list(found)


def may_fall_out_of_step(selection: Selection) -> list[Object]:
    """The objects whose rotation at a new rate depends on more than the selection's tracks."""
    import bpy

    skipped = {skip.action for skip in selection.skipped}
    return [
        obj
        for obj in bpy.data.objects
        if _drives_rotation(obj) or any(use.action.name in skipped for use in actions.uses_by(obj))
    ]


def _plays_for_ever(block: Any) -> bool:
    """Whether it may go on moving before or after all of its keys and strips."""
    for curve in driver_inputs.drivers_of(block):
        reads_a_scene = any(target.id_type == "SCENE" for _, target in driver_inputs.targets_of(curve))
        if reads_a_scene or (curve.driver and "frame" in curve.driver.expression):
            return True
    data = block.animation_data
    return bool(data.action) and any(map(actions.reaches_beyond_its_keys, actions.curves_in(data.action)))


def whole_frames(blocks: Iterable[ID], scene: Scene, stretch: Stretch = UNCHANGED) -> Array:
    """Those on which the data-blocks move, once they are stretched. What never stops has the scene's range too."""
    animated: list[Any] = [block for block in blocks if getattr(block, "animation_data", None)]
    ranges = [own for block in animated for own in stack.frame_ranges(block.animation_data)]
    if not ranges or any(map(_plays_for_ever, animated)):
        ranges.append((scene.frame_start, scene.frame_end))
    return np.unique(np.concatenate([np.arange(np.floor(stretch(a)), np.ceil(stretch(b)) + 1) for a, b in set(ranges)]))


def frames_of(blocks: Iterable[ID], scene: Scene, stretch: Stretch = UNCHANGED) -> Array:
    """The quarters of their `whole_frames`, and where the old whole frames have gone."""
    whole = whole_frames(blocks, scene, stretch)
    parts = next((parts for parts in (4, 2) if parts * len(whole) <= _MOST_SAMPLES), 1)
    frames = (whole[:, None] + np.arange(parts) / parts).ravel()
    old = stretch.anchor + (np.unique(np.ceil(stretch.before(frames))) - stretch.anchor) * stretch.ratio
    frames = np.union1d(frames, old[np.abs(old * parts - np.round(old * parts)) > 0.01] + _PAST_A_KEY)
    return frames[frames <= whole[-1]]


@contextmanager
def stage(objects: list[Object]) -> Iterator[Scene]:
    import bpy

    scene = bpy.data.scenes.new("quatinterp")
    scene.render.use_simplify, scene.render.simplify_subdivision = True, 0  # a surface moves no further than its cage
    hidden = [obj for obj in objects if obj.hide_viewport]  # Blender would not evaluate these
    resting: list[Any] = [obj.data for obj in objects if getattr(obj.data, "pose_position", "") == "REST"]
    try:
        for obj in objects:
            scene.collection.objects.link(obj)
        for obj in hidden:
            obj.hide_viewport = False
        for armature in resting:
            armature.pose_position = "POSE"
        yield scene
    finally:
        for obj in hidden:
            obj.hide_viewport = True
        for armature in resting:
            armature.pose_position = "REST"
        bpy.data.scenes.remove(scene)


def evaluated_at(scene: Scene, frame: float) -> Any:
    """The dependency graph of a `stage`."""
    scene.frame_set(int(frame // 1), subframe=frame % 1)
    return scene.view_layers[0].depsgraph


def record(objects: list[Object], frames: Array) -> list[Array]:
    """For each object, `(frames, 1 + bones, 3, 3)`: the directions of its own axes, and then of each bone's."""
    if not objects:
        return []
    bases = [np.empty((len(frames), 1 + len(obj.pose.bones if obj.pose else ()), 4, 4), "f4") for obj in objects]
    with stage(objects) as scene:
        for n, frame in enumerate(frames.tolist()):
            depsgraph = evaluated_at(scene, frame)
            for obj, own in zip(objects, bases, strict=True):
                played = obj.evaluated_get(depsgraph)
                own[n, 0] = played.matrix_basis.transposed()
                if played.pose:
                    played.pose.bones.foreach_get("matrix_basis", own[n, 1:].ravel())
    axes = [own[..., :3, :3] for own in bases]
    return [own / np.maximum(np.linalg.norm(own, axis=-1, keepdims=True), 1e-30) for own in axes]


def has_modifiers(binding: Binding) -> bool:
    curves = actions.curves_by_slot(binding.action)[binding.slot]
    found = (curves.find(binding.path, index=i) for i in range(len(binding.track.channels)))
    return any(curve and len(curve.modifiers) for curve in found)


def modified_alone(binding: Binding, selection: Selection) -> bool:
    """Whether nothing plays the track now, and modifiers have a part in what it would play."""
    return not players(binding, selection) and has_modifiers(binding)


def record_alone(binding: Binding, frames: Array, action: Action | None = None) -> Array:
    """The components that the track's curves give, modifiers and all: in its own action, or in a copy of that."""
    curves = actions.curves_by_slot(action or binding.action)[binding.slot]
    found = [(curves.find(binding.path, index=i), rest) for i, rest in enumerate(binding.track.rest)]
    return np.array([[curve.evaluate(f) if curve else rest for f in frames.tolist()] for curve, rest in found])


def turns(objects: list[Object], before: list[Array], after: list[Array]) -> Iterator[Turn]:
    """Between two recordings of the objects."""
    for obj, old, new in zip(objects, before, after, strict=True):
        for n, bone in enumerate(["", *(obj.pose.bones.keys() if obj.pose else ())]):
            a, b = old[:, n].astype(float), new[:, n].astype(float)
            twice_sine = np.linalg.norm(np.cross(a, b).sum(axis=1), axis=-1)
            angles = np.arctan2(twice_sine, (a * b).sum(axis=(1, 2)) - 1)
            visible = a.any(axis=-1).all(axis=-1) & b.any(axis=-1).all(axis=-1)  # not scaled to nothing
            yield Turn(obj, bone, np.nan_to_num(angles) * visible)
