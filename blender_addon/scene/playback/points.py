"""Where Blender puts the points of some objects in the world, through IK, constraints, drivers and modifiers."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.movement import ROUNDING, Movement
from quatinterp_core.animation.skeleton import Joint, Skeleton

from ..rig import lenses, meshes
from .stage import Recording, matrices_of

if TYPE_CHECKING:
    from bpy.types import Depsgraph, Mesh, Object, Scene

_RENUMBER_VERTICES = ("BOOLEAN", "REMESH", "DECIMATE", "BUILD", "EXPLODE", "SKIN", "WELD")
_PATCH = 64  # vertices in a row, that count as one part
_BLOCK = 1 << 16  # joints times frames, compared at a time


def _is_skin(obj: Object) -> bool:
    """Whether its vertices move apart from it, and can be followed one by one."""
    if obj.type != "MESH" or meshes.is_simulated(obj) or any(own.type in _RENUMBER_VERTICES for own in obj.modifiers):
        return False
    return bool(len(obj.modifiers) or getattr(obj.data, "shape_keys", None) or meshes.rigs_of(obj))


def _deforming(obj: Object) -> list[int]:
    """The indices of the bones that are the character. The others are controls and mechanism."""
    bones = obj.pose.bones if obj.pose else ()
    return [n for n, posed in enumerate(bones) if posed.bone.use_deform] or list(range(len(bones)))


def _placements(played: Object, bones: list[int]) -> Array:
    """The world matrices of an evaluated object, and then of some of its bones."""
    found = matrices_of(played, "matrix_world", "matrix").swapaxes(1, 2)
    return np.concatenate([found[:1], found[0] @ found[1:][bones]])


def _vertices(played: Object) -> Array:
    world, own = np.array(played.matrix_world, np.float32), meshes.coordinates(cast("Mesh", played.data).vertices)
    return (own @ world[:3, :3].T + world[:3, 3]).astype(np.float32)


def _patch_distances(old: Array, new: Array) -> Array:
    """`(patches, frames)`: the furthest that a vertex of each has moved."""
    starts = np.arange(0, old.shape[1], _PATCH)
    distances = np.zeros((len(starts), len(old)), np.float32)
    for n in range(len(old) if old.shape == new.shape and len(starts) else 0):
        moved = np.nan_to_num(np.linalg.norm(new[n] - old[n], axis=1))
        moved *= moved > ROUNDING * np.abs(old[n]).max()
        distances[:, n] = np.maximum.reduceat(moved, starts)
    return distances


class Points:
    """A probe of objects' origins, the ends of deform bones, the vertices of deformed meshes, a box round any other
    geometry, and what cameras and lights look at.
    """

    def __init__(self, objects: list[Object], scene: Scene) -> None:
        self._scene = scene
        # To play a simulation would be slow, and would fill its cache. Its bones' boxes stand for it.
        self._bones = {obj: _deforming(obj) for obj in objects if obj.animation_data or not meshes.is_simulated(obj)}
        self._skins = [obj for obj in self._bones if _is_skin(obj)]
        self._boxes = meshes.boxes(obj for obj in objects if obj not in self._skins)
        self._skeleton: Skeleton | None = None
        self.blocks = list(self._bones)

    @property
    def needs_every_frame(self) -> bool:
        """A lens finds its subject from the whole shot, and geometry nodes may carry a state from frame to frame."""
        return any(lenses.has_one(obj) or any(own.type == "NODES" for own in obj.modifiers) for obj in self.blocks)

    def _joints(self, world: Array) -> Skeleton:
        joints: list[Joint] = []
        for obj, chosen in self._bones.items():
            joint = Joint(obj.name, -1, None, points=self._boxes.corners((obj, "")))
            if lenses.has_one(obj):
                joint = replace(joint, lens=lenses.of(obj, world[len(joints)], self._scene))
            joints.append(joint)
            bones = [posed.bone for posed in obj.pose.bones] if obj.pose else []
            for bone in (bones[n] for n in chosen):
                corners = self._boxes.corners((obj, bone.name))
                joints.append(Joint(bone.name, -1, None, tip=(0.0, bone.length, 0.0), points=corners))
        return Skeleton(tuple(joints))

    def read(self, depsgraph: Depsgraph) -> list[Array]:
        """The world matrices of all joints, and then the vertices of each skin."""
        world = [_placements(obj.evaluated_get(depsgraph), bones) for obj, bones in self._bones.items()]
        return [np.concatenate(world), *(_vertices(obj.evaluated_get(depsgraph)) for obj in self._skins)]

    def distances(self, old: Recording, new: Recording, movement: Movement, clip: str = "") -> Array:
        """`(parts, frames)`: how far each joint and each patch of a mesh has moved. `movement` notes the largest."""
        worlds = [own.arrays[0].swapaxes(0, 1) for own in (old, new)]
        self._skeleton = self._skeleton or self._joints(worlds[0])
        size, by_block = max(_BLOCK // len(worlds[0]), 1), []
        for block in (slice(start, start + size) for start in range(0, len(new.frames), size)):
            before, after = (world[:, block].astype(float) for world in worlds)
            by_block.append(movement.note_placements(self._skeleton, before, after, new.frames[block], clip))
        parts = [np.hstack(by_block)]
        for obj, before, after in zip(self._skins, old.arrays[1:], new.arrays[1:], strict=True):
            parts.append(_patch_distances(before, after))
            movement.note("points", parts[-1], [obj.name] * len(parts[-1]), new.frames, clip)
        return np.vstack(parts)
