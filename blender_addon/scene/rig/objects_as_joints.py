"""A hierarchy of objects, with their bones and the bounds of their meshes, as one skeleton."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.boxes import Boxes
from quatinterp_core.animation.skeleton import Joint, Pivots

from . import bones_as_joints, meshes, playing_together

if TYPE_CHECKING:
    from bpy.types import Object

Joints = dict[tuple["Object", str], Joint]
"""In the skeleton's order, by object and bone name. That is empty for the object itself."""


def concerned(cast: frozenset[Object]) -> tuple[Object, ...]:
    """The cast's objects, all below them, the meshes that those deform, and all above any; parents first."""
    import bpy

    moved = [obj for obj in bpy.data.objects if not cast.isdisjoint(playing_together.lineage(obj))]
    rigs = set(moved)
    skinned = [obj for obj in bpy.data.objects if rigs.intersection(meshes.rigs_of(obj))]
    return tuple(dict.fromkeys(above for obj in (*moved, *skinned) for above in playing_together.lineage(obj)))


def _deltas(obj: Object) -> Pivots | None:
    before, after = np.eye(4), np.diag([*obj.delta_scale[:], 1.0])
    before[:3, 3] = obj.delta_location[:]
    if obj.rotation_mode == "QUATERNION":
        before[:3, :3] = np.array(obj.delta_rotation_quaternion.normalized().to_matrix())
    elif obj.rotation_mode != "AXIS_ANGLE":
        angles = obj.delta_rotation_euler.copy()
        angles.order = obj.rotation_mode
        before[:3, :3] = np.array(angles.to_matrix())
    pivots = Pivots(before, np.eye(4), after)
    return None if (np.array(pivots) == np.eye(4)).all() else pivots


def _attachment(obj: Object) -> tuple[str, Array]:
    """The bone that it hangs from, if any; and the matrix from there to where its own transform starts."""
    inverse = np.array(obj.matrix_parent_inverse) if obj.parent else np.eye(4)
    pose = obj.parent.pose if obj.parent and obj.parent_type == "BONE" else None
    posed = pose.bones.get(obj.parent_bone) if pose else None
    if posed is None:
        return "", inverse
    bone = posed.bone
    if bone.use_relative_parent:
        return bone.name, np.linalg.solve(np.array(bone.matrix_local), inverse)
    to_tail = np.eye(4)
    to_tail[1, 3] = bone.length
    return bone.name, to_tail @ inverse


def joints(objects: tuple[Object, ...], boxes: Boxes) -> Joints:
    """`objects` has parents first."""
    found: Joints = {}
    index: dict[tuple[Object | None, str], int] = {}
    for obj in objects:
        first = len(found)
        for own in bones_as_joints.skeleton([obj]).joints:
            bone = str(own.key)
            joint = replace(own, parent=first + own.parent, points=boxes.corners((obj, bone)))
            if not bone:
                parent_bone, rest = _attachment(obj)
                joint = replace(joint, parent=index.get((obj.parent, parent_bone), -1), rest=rest, pivots=_deltas(obj))
            index[obj, bone] = len(found)
            found[obj, bone] = joint
    return found
