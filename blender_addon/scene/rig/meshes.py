"""The vertices that objects and bones move, as boxes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, cast

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.boxes import Boxes

if TYPE_CHECKING:
    from bpy.types import Armature, ArmatureModifier, Mesh, Object, bpy_prop_collection

_WITH_BOUNDS = ("MESH", "CURVE", "SURFACE", "FONT", "META", "CURVES", "POINTCLOUD", "VOLUME", "GREASEPENCIL", "GPENCIL")
_SIMULATIONS = ("CLOTH", "SOFT_BODY", "FLUID", "PARTICLE_SYSTEM", "DYNAMIC_PAINT")


def is_simulated(obj: Object) -> bool:
    return any(modifier.type in _SIMULATIONS for modifier in obj.modifiers)


def skins_of(obj: Object) -> list[ArmatureModifier]:
    return [cast("ArmatureModifier", modifier) for modifier in obj.modifiers if modifier.type == "ARMATURE"]


def rigs_of(obj: Object) -> list[Object]:
    """The armatures that deform it."""
    rigs = [skin.object for skin in skins_of(obj) if skin.object]
    if obj.parent and obj.parent_type == "ARMATURE":
        rigs.append(obj.parent)
    return [rig for rig in dict.fromkeys(rigs) if rig.pose]


def placement(obj: Object) -> Array:
    """Its world matrix. Blender's own is out of date for an object that is hidden, or that a script has just moved."""
    if len(obj.constraints) or (obj.parent and obj.parent_type not in ("OBJECT", "ARMATURE")):
        return np.array(obj.matrix_world)
    above = placement(obj.parent) @ np.array(obj.matrix_parent_inverse) if obj.parent else np.eye(4)
    return above @ np.array(obj.matrix_basis)


def coordinates(points: bpy_prop_collection) -> Array:
    flat = np.empty(3 * len(points), np.float32)
    points.foreach_get("co", flat)
    return flat.reshape(-1, 3).astype(float)


def _vertex_ranges(mesh: Mesh) -> tuple[Array, Array]:
    """The least and the most that each coordinate can be, over the ranges of the shape keys."""
    shapes = mesh.shape_keys
    if not shapes:
        vertices = coordinates(mesh.vertices)
        return vertices, vertices
    if not shapes.use_relative:
        every = np.array([coordinates(block.data) for block in shapes.key_blocks])
        return every.min(axis=0), every.max(axis=0)
    low = high = coordinates(shapes.reference_key.data)
    for block in shapes.key_blocks:
        offsets = coordinates(block.data) - coordinates(block.relative_key.data)
        ends = np.array([min(block.slider_min, 0) * offsets, max(block.slider_max, 0) * offsets])
        low, high = low + ends.min(axis=0), high + ends.max(axis=0)
    return low, high


def _members(obj: Object) -> dict[str, list[int]]:
    """The vertices that have any weight in each vertex group."""
    by_index: dict[int, list[int]] = {}
    for vertex in cast("Mesh", obj.data).vertices:
        for entry in vertex.groups:
            if entry.weight > 0:
                by_index.setdefault(entry.group, []).append(vertex.index)
    return {group.name: by_index[group.index] for group in obj.vertex_groups if group.index in by_index}


def _add_skinned(found: Boxes, obj: Object, rigs: list[Object]) -> None:
    low, high = _vertex_ranges(cast("Mesh", obj.data))
    members = _members(obj)
    unweighted = np.ones(len(low), bool)
    for rig in rigs:
        to_rig = np.linalg.pinv(placement(rig)) @ placement(obj)
        for bone in cast("Armature", rig.data).bones:
            if bone.use_deform and bone.name in members:
                own = members[bone.name]
                found.add((rig, bone.name), np.linalg.solve(np.array(bone.matrix_local), to_rig), low[own], high[own])
                unweighted[own] = False
    found.add((obj, ""), np.eye(4), low[unweighted], high[unweighted])


def boxes(objects: Iterable[Object]) -> Boxes:
    """By object and bone name, which is empty for the object itself."""
    found = Boxes()
    for obj in objects:
        rigs = rigs_of(obj)
        if obj.type == "MESH" and rigs:
            _add_skinned(found, obj, rigs)
            continue
        if obj.type == "MESH":
            found.add((obj, ""), np.eye(4), *_vertex_ranges(cast("Mesh", obj.data)))
        if obj.type in _WITH_BOUNDS and (obj.type != "MESH" or len(obj.modifiers)):
            evaluated = np.array([corner[:] for corner in obj.bound_box])
            found.add((obj, ""), np.eye(4), evaluated, evaluated)
    return found
