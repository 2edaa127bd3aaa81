"""What moves a character's points besides its keys and its chain of parents, and so is outside a distance."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from quatinterp_core.animation import modes
from quatinterp_core.animation.track import Track

from . import casts, meshes, surroundings
from .surroundings import Surroundings

if TYPE_CHECKING:
    from bpy.types import Object

_MOST_NAMES = 4
_TRANSFORMS = ("location", "scale", "rotation_euler", "rotation_quaternion", "rotation_axis_angle")
_WITHIN_THE_MESH = ("ARMATURE", "SUBSURF", "TRIANGULATE", "WEIGHTED_NORMAL", "EDGE_SPLIT", "DECIMATE", "MASK", "BEVEL")

Finding = tuple[str, str]  # what is not measured, and the name of what has it


def _parts(obj: Object) -> list[Any]:
    return [obj, *(obj.pose.bones if obj.pose else ())]


def _active_constraints(part: Any) -> list[Any]:
    return [constraint for constraint in part.constraints if constraint.enabled]


def _of_bones(obj: Object, scaled: set[str]) -> Iterator[Finding]:
    for posed in obj.pose.bones if obj.pose else ():
        bone = posed.bone
        if bone.bbone_segments > 1 and bone.use_deform:
            yield "the bending of B-Bones", bone.name
        if bone.parent and not bone.use_inherit_rotation:
            yield "bones that do not inherit rotation", bone.name
        if bone.inherit_scale != "FULL" and any(above.name in scaled for above in bone.parent_recursive):
            yield "bones that do not inherit their parent's scale in full", bone.name


def _of_skin(obj: Object, played: set[Object]) -> Iterator[Finding]:
    rigs = meshes.rigs_of(obj)
    if not rigs:
        return
    if obj.type != "MESH":
        yield "skinned objects that are not meshes", obj.name
    modifier: Any
    for modifier in obj.modifiers:
        if modifier.type not in _WITHIN_THE_MESH:
            yield "the modifiers of skinned meshes", f"{modifier.name} on {obj.name}"
        elif modifier.type == "ARMATURE" and (modifier.use_bone_envelopes or modifier.use_deform_preserve_volume):
            yield "bone envelopes and Preserve Volume", obj.name
    for rig in rigs:
        apart = played.intersection(set(casts.lineage(obj)) ^ set(casts.lineage(rig)))
        if any(_moves_itself(other) for other in apart):
            yield "skinned meshes that move apart from their armature", obj.name


def _moves_itself(obj: Object) -> bool:
    return any(Surroundings().is_animated(obj, path) for path in _TRANSFORMS)


def _of_object(obj: Object, around: Surroundings) -> Iterator[Finding]:
    for part in _parts(obj):
        if _active_constraints(part):
            yield "constraints and IK", part.name
    if any(curve.data_path.endswith(_TRANSFORMS) for curve in surroundings.drivers_of(obj)):
        yield "drivers", obj.name
    if any(around.is_animated(obj, f"delta_{name}") for name in _TRANSFORMS):
        yield "animated delta transforms", obj.name
    follows_path = obj.parent and getattr(obj.parent.data, "use_path", False)
    if obj.parent and (follows_path or obj.parent_type not in ("OBJECT", "ARMATURE", "BONE")):
        yield "objects that hang from a path, a lattice or vertices", obj.name
    if obj.instance_type != "NONE":
        yield "instances", obj.name


def _followers(played: set[Object]) -> Iterator[Finding]:
    """Other objects, that constraints or drivers move after these."""
    import bpy

    for obj in bpy.data.objects:
        if obj in played:
            continue
        constraints = [constraint for part in _parts(obj) for constraint in _active_constraints(part)]
        holders = [holder for own in constraints for holder in (own, *getattr(own, "targets", ()))]
        if any(getattr(holder, "target", None) in played for holder in holders):
            yield "constraints and IK", obj.name
        targets = (target for curve in surroundings.drivers_of(obj) for _, target in surroundings.targets_of(curve))
        if any(target.id in played for target in targets):
            yield "drivers", obj.name


def _of_tracks(tracks: Iterable[Track]) -> Iterator[Finding]:
    for track in tracks:
        if track.readings or track.sampled_by_modifier:
            yield "NLA blending, curve modifiers and drivers that read keys", track.place.bone or track.place.object


def _scaled_bones(objects: list[Object], tracks: list[Track]) -> set[str]:
    posed = {part.name for obj in objects for part in _parts(obj) if not np.allclose(part.scale[:], 1)}
    return posed | {t.place.bone for t in tracks if t.mode == modes.SCALE and not np.allclose(t.values, 1)}


def findings(objects: list[Object], played: set[Object], tracks: list[Track], around: Surroundings) -> list[Finding]:
    """`played` are those of the objects that the tracks animate."""
    found = [*_followers(played), *_of_tracks(tracks)]
    scaled = _scaled_bones(objects, tracks)
    for obj in objects:
        found += [*_of_object(obj, around), *_of_bones(obj, scaled), *_of_skin(obj, played)]
    return found


def warnings(found: Iterable[Finding]) -> tuple[str, ...]:
    """One for each kind of thing."""
    names: dict[str, list[str]] = {}
    for what, name in dict.fromkeys(found):
        names.setdefault(what, []).append(name)

    def listed(own: list[str]) -> str:
        more = f" and {len(own) - _MOST_NAMES} more" if len(own) > _MOST_NAMES else ""
        return ", ".join(own[:_MOST_NAMES]) + more

    return tuple(f"not measured, so points may move further: {what} ({listed(own)})" for what, own in names.items())
