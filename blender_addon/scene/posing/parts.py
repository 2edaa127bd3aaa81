"""An object and its bones, and which of them follow which. The object has the index 0, and its bones come after."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import modes

from ..fcurves import driver_inputs
from ..rig.bones_as_joints import is_connected

if TYPE_CHECKING:
    from bpy.types import Object

_LEAVE_IT_FREE = ("CHILD_OF", "ARMATURE", "FLOOR", "LIMIT_LOCATION", "LIMIT_ROTATION", "LIMIT_SCALE", "LIMIT_DISTANCE")


def _constraints(owner: Any) -> list[Any]:
    return [constraint for constraint in owner.constraints if not constraint.mute]


def _targets(constraint: Any) -> Iterator[tuple[Object, str]]:
    for holder in getattr(constraint, "targets", [constraint]):
        for kind in ("", "pole_"):
            if target := getattr(holder, f"{kind}target", None):
                yield target, getattr(holder, f"{kind}subtarget", "")


def properties(owner: Any) -> tuple[str, str]:
    """Those that hold its location and its rotation."""
    return "location", modes.property_name(owner.rotation_mode)


class Parts:
    def __init__(self, obj: Object) -> None:
        bones = list(obj.pose.bones) if obj.pose else []
        self.obj = obj
        self.owners: list[Any] = [obj, *bones]
        self.indices = {bone.name: index for index, bone in enumerate(bones, 1)}
        self.lengths = np.array([0.0, *(bone.bone.length for bone in bones)])
        deforming = [self.indices[bone.name] for bone in bones if bone.bone.use_deform]
        self.deforming = deforming or list(self.indices.values()) or [0]

    def name(self, part: int) -> str:
        return str(self.owners[part].name)

    def named(self, name: str) -> int:
        if name in self.indices or name == self.obj.name:
            return self.indices.get(name, 0)
        some = ", ".join(own.name for own in self.owners[:5])
        raise ValueError(f"{self.obj.name} has no bone named {name!r}: the first names are {some}")

    def paths(self, part: int) -> list[str]:
        return [self.owners[part].path_from_id(name) for name in properties(self.owners[part])]

    def location_axes(self, part: int, space: Array) -> Array:
        """From the axes in which a part turns, `(frames, 3, 3)`, to those along which its location moves it."""
        bone = self.owners[part].bone if part else None
        if bone is None or bone.use_local_location:
            return space
        parent = np.array(bone.parent.matrix_local) if bone.parent else np.eye(4)
        return space @ np.linalg.solve(np.array(bone.matrix_local), parent)[:3, :3]

    def has_vertices(self, part: int) -> bool:
        import bpy

        name = self.name(part)
        skins: list[Any] = [own for own in bpy.data.objects if own.type == "MESH" and own.find_armature() == self.obj]
        groups = [(skin.data, skin.vertex_groups[name].index) for skin in skins if name in skin.vertex_groups]
        weights = (own.weight for mesh, n in groups for v in mesh.vertices for own in v.groups if own.group == n)
        return self.owners[part].bone.use_deform and any(weights)

    def ancestors(self, part: int) -> list[int]:
        """The nearest first, and the object last."""
        return [*(self.indices[bone.name] for bone in self.owners[part].parent_recursive), 0] if part else []

    def _chain(self, part: int, constraint: Any) -> list[int]:
        """The bones that a constraint on this one moves."""
        is_ik = constraint.type in ("IK", "SPLINE_IK")
        return [part, *self.ancestors(part)[:-1]][: (constraint.chain_count or None) if is_ik else 1]

    @cached_property
    def ik_chains(self) -> list[tuple[Any, list[int]]]:
        """Each IK constraint, and the bones that it turns."""
        found = ((part, own) for part, bone in enumerate(self.owners[1:], 1) for own in _constraints(bone))
        return [(own, self._chain(part, own)) for part, own in found if own.type == "IK"]

    def _links(self) -> Iterator[tuple[int, int]]:
        """Pairs of a follower and its leader."""
        for part, bone in enumerate(self.owners[1:], 1):
            yield part, self.indices[bone.parent.name] if bone.parent else 0
            for constraint in _constraints(bone):
                leaders = [self.indices.get(name, 0) for target, name in _targets(constraint) if target == self.obj]
                yield from ((own, leader) for own in self._chain(part, constraint) for leader in leaders)

    @cached_property
    def leaders(self) -> list[set[int]]:
        """For each part, all others that may move it, as parents or through constraints."""
        direct: list[set[int]] = [set() for _ in self.owners]
        for follower, leader in self._links():
            direct[follower].add(leader)
        found = []
        for part, own in enumerate(direct):
            reached, new = set(own), own
            while new := set().union(*(direct[leader] for leader in new)) - reached:
                reached |= new
            found.append(reached - {part})
        return found

    def controls(self, keyed: set[str]) -> set[int]:
        """The parts that keys can place."""
        return {part for part in self.turnable(keyed) if not is_connected(self.owners[part])}

    def turnable(self, keyed: set[str]) -> set[int]:
        """The parts that keys can turn. One that hangs from a constraint counts if it has any `keyed` path."""
        driven = {curve.data_path for curve in driver_inputs.drivers_of(self.obj) if not curve.mute}

        def obeys_keys(part: int) -> bool:
            owner, paths = self.owners[part], self.paths(part)
            kinds = {constraint.type for constraint in _constraints(owner)}
            is_free = not kinds or (kinds.issubset(_LEAVE_IT_FREE) and not keyed.isdisjoint(paths))
            return is_free and driven.isdisjoint(paths)

        return set(filter(obeys_keys, range(len(self.owners))))

    @cached_property
    def outside_targets(self) -> list[Object]:
        """The other objects that its bones' constraints follow."""
        found = (target for bone in self.owners[1:] for own in _constraints(bone) for target, _ in _targets(own))
        return [target for target in dict.fromkeys(found) if target != self.obj]

    @cached_property
    def riders(self) -> list[Object]:
        """Its children that are not its skin."""

        def is_skin(child: Any) -> bool:
            deformed = any(own.type == "ARMATURE" and own.object == self.obj for own in child.modifiers)
            return deformed or child.parent_type == "ARMATURE"

        return [child for child in self.obj.children if not is_skin(child)]
