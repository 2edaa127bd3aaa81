"""What moves a character's points besides its keys and its chain of parents."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache
from typing import TYPE_CHECKING

from quatinterp_core.animation import modes
from quatinterp_core.animation.track import Track

from ..fcurves import actions, driver_inputs
from ..fcurves.actions import Key
from . import meshes, playing_together
from .dependencies import Relations
from .nla_and_drivers import Surroundings
from .playing_together import Cast

if TYPE_CHECKING:
    from bpy.types import Object

_MOST_NAMES = 4
_TRANSFORMS = ("location", "scale", "rotation_euler", "rotation_quaternion", "rotation_axis_angle")
_WITHIN_THE_MESH = ("ARMATURE", "SUBSURF", "TRIANGULATE", "WEIGHTED_NORMAL", "EDGE_SPLIT", "DECIMATE", "MASK", "BEVEL")


def _has_plain_bones(obj: Object) -> bool:
    for posed in obj.pose.bones if obj.pose else ():
        bone = posed.bone
        bends = bone.bbone_segments > 1 and bone.use_deform
        inherits_all = not bone.parent or (bone.use_inherit_rotation and bone.inherit_scale == "FULL")
        if bends or not inherits_all or len(posed.constraints):
            return False
    return True


def _has_plain_geometry(obj: Object) -> bool:
    """Whether it is rigid, or its skin only blends the matrices of its bones."""
    shapes = getattr(obj.data, "shape_keys", None)
    if shapes and driver_inputs.drivers_of(shapes):
        return False
    if any(modifier.type not in _WITHIN_THE_MESH for modifier in obj.modifiers):
        return False
    return not any(skin.use_bone_envelopes or skin.use_deform_preserve_volume for skin in meshes.skins_of(obj))


def _hangs_plainly(obj: Object) -> bool:
    if obj.parent is None:
        return True
    return obj.parent_type in ("OBJECT", "ARMATURE", "BONE") and not getattr(obj.parent.data, "use_path", False)


def _is_plain(obj: Object) -> bool:
    if len(obj.constraints) or driver_inputs.drivers_of(obj):
        return False
    return _hangs_plainly(obj) and _has_plain_bones(obj) and _has_plain_geometry(obj)


def _has_plain_curves(key: Key) -> bool:
    for curve in actions.curves_by_slot(key[0]).get(key[1], ()):
        unusual = curve.data_path.startswith("delta_") or curve.data_path.endswith("rotation_mode")
        if unusual or actions.reaches_beyond_its_keys(curve) or (curve.group and curve.group.mute):
            return False
    return True


def _is_known_exactly(track: Track) -> bool:
    """An elastic easing does not scale with its keys, so its samples are wrong once those have changed."""
    return track.played_mode != modes.ANY_EULER and not any(channel.easings for channel in track.keyed)


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


class Influences:
    """Answers about the file as it is now, each worked out once."""

    def __init__(self, around: Surroundings) -> None:
        self.relations, self._around = Relations(), around
        self._is_plain, self._has_plain_curves = cache(_is_plain), cache(_has_plain_curves)
        self._heard, self._in_constraints = cache(self._find_heard), cache(self._find_in_constraints)

    def _find_heard(self, obj: Object) -> set[Key]:
        stack, data = self._around.stack(obj), obj.animation_data
        if stack:
            return {layer.key for layer in stack.layers}
        return {(data.action, actions.slot_of(data))} if data and data.action else set()

    @staticmethod
    def _find_in_constraints(obj: Object) -> set[Key]:
        return {(use.action, use.slot) for use in actions.constraint_uses_by(obj)}

    def is_heard(self, cast: Cast) -> bool:
        """Whether the scene plays any of it now, as an active action or in a strip."""
        return any(key in self._heard(obj) for obj, key in cast.items())

    def is_mixed(self, cast: Cast) -> bool:
        """Whether the scene plays any of it through the NLA or an Action constraint, and so not as it is keyed."""
        in_strips = self.is_heard(cast) and any(self._around.stack(obj) for obj in cast)
        return in_strips or any(key in self._in_constraints(obj) for obj, key in cast.items())

    @staticmethod
    def can_audition(cast: Cast) -> bool:
        """In tweak mode, Blender lets no other action be put on."""
        return not any(obj.animation_data and obj.animation_data.use_tweak_mode for obj in cast)

    def _moves_apart_from_its_rig(self, obj: Object) -> bool:
        apart = (
            other
            for rig in meshes.rigs_of(obj)
            for other in set(playing_together.lineage(obj)) ^ set(playing_together.lineage(rig))
        )
        return any(self._around.is_animated(other, path) for other in apart for path in _TRANSFORMS)

    def keys_say_all(self, cast: Cast, tracks: Iterable[Track]) -> bool:
        """Whether the keys and the parents alone put every point where Blender would, if the cast played by itself."""
        objects = list(
            dict.fromkeys(above for obj in self.relations.followers(cast) for above in playing_together.lineage(obj))
        )
        bystanders = [obj for obj in objects if obj not in cast]
        if not all(map(self._is_plain, objects)) or any(self._around.stack(obj) for obj in bystanders):
            return False
        keys = {*cast.values(), *(key for obj in bystanders for key in self._heard(obj))}
        if not all(map(self._has_plain_curves, keys)) or any(map(self._moves_apart_from_its_rig, objects)):
            return False
        return all(map(_is_known_exactly, tracks))

    def _unmeasured(self, cast: Cast) -> Iterator[tuple[str, str]]:
        for obj in self.relations.followers(cast):
            if obj.instance_type != "NONE":
                yield "instances", obj.name
            if meshes.is_simulated(obj):
                yield "simulations and particles", obj.name
            if obj.type != "MESH" and meshes.rigs_of(obj):
                yield "skinned objects that are not meshes", obj.name
        if not (self.is_heard(cast) or self.can_audition(cast) or self.keys_say_all(cast, ())):
            yield from (("actions that cannot be played during NLA tweak mode", key[0].name) for key in cast.values())

    def warnings(self, found: Iterable[Cast]) -> list[str]:
        """One for each kind of thing that not even playing measures."""
        names: dict[str, list[str]] = {}
        for what, name in dict.fromkeys(finding for cast in found for finding in self._unmeasured(cast)):
            names.setdefault(what, []).append(name)
        return [
            f"not measured, so points may move further: {what} ({_listed(own)}). Play them to check"
            for what, own in names.items()
        ]
