"""Where Blender puts the points of some objects in the world, through IK, constraints, drivers and modifiers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import prod
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Any

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.movement import ROUNDING, Movement
from quatinterp_core.animation.skeleton import Joint, Skeleton

from ..rig import lenses, meshes
from . import rotations

if TYPE_CHECKING:
    from bpy.types import Object, Scene

_RENUMBER_VERTICES = ("BOOLEAN", "REMESH", "DECIMATE", "BUILD", "EXPLODE", "SKIN", "WELD")
_MOST_IN_MEMORY = 1 << 26  # coordinates; a longer recording of a mesh goes to a temporary file
_PATCH = 64  # vertices in a row, that count as one part
_BLOCK = 1 << 16  # joints times frames, compared at a time


@dataclass(frozen=True)
class Recording:
    frames: Array
    world: Array  # (joints, frames, 4, 4)
    skins: list[Array]  # each (frames, vertices, 3), and not a number where the count of vertices has changed

    def take(self, index: Array) -> Recording:
        return Recording(self.frames[index], self.world[:, index], [skin[index] for skin in self.skins])


def _is_skin(obj: Object) -> bool:
    """Whether its vertices move apart from it, and can be followed one by one."""
    if obj.type != "MESH" or meshes.is_simulated(obj) or any(own.type in _RENUMBER_VERTICES for own in obj.modifiers):
        return False
    return bool(len(obj.modifiers) or getattr(obj.data, "shape_keys", None) or meshes.rigs_of(obj))


def _deforming(obj: Object) -> list[int]:
    """The indices of the bones that are the character. The others are controls and mechanism."""
    bones = obj.pose.bones if obj.pose else ()
    return [n for n, posed in enumerate(bones) if posed.bone.use_deform] or list(range(len(bones)))


def _storage(*shape: int) -> Array:
    if prod(shape) <= _MOST_IN_MEMORY:
        return np.empty(shape, np.float32)
    with TemporaryFile() as file:
        return np.memmap(file, np.float32, "w+", shape=shape)


def _placements(played: Any, bones: list[int]) -> Array:
    """The world matrices of an evaluated object, and then of some of its bones."""
    world = np.array(played.matrix_world, np.float32)
    if not bones:
        return world[None]
    posed = np.empty((len(played.pose.bones), 4, 4), np.float32)
    played.pose.bones.foreach_get("matrix", posed.ravel())
    return np.concatenate([world[None], world @ posed[bones].swapaxes(1, 2)])


def _vertices(played: Any) -> Array:
    world, own = np.array(played.matrix_world, np.float32), meshes.coordinates(played.data.vertices)
    return own @ world[:3, :3].T + world[:3, 3]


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
    """Objects' origins, the ends of deform bones, the vertices of deformed meshes, a box round any other geometry,
    and what cameras and lights look at.
    """

    def __init__(self, objects: list[Object], scene: Scene) -> None:
        self._scene = scene
        # To play a simulation would be slow, and would fill its cache. Its bones' boxes stand for it.
        self._bones = {obj: _deforming(obj) for obj in objects if obj.animation_data or not meshes.is_simulated(obj)}
        self._skins = [obj for obj in self._bones if _is_skin(obj)]
        self._boxes = meshes.boxes(obj for obj in objects if obj not in self._skins)
        self._skeleton: Skeleton | None = None

    def _joints(self, world: Array) -> Skeleton:
        joints: list[Joint] = []
        obj: Any
        for obj, chosen in self._bones.items():
            joint = Joint(obj.name, -1, None, points=self._boxes.corners((obj, "")))
            if lenses.has_one(obj):
                joint = replace(joint, lens=lenses.of(obj, world[len(joints)], self._scene))
            joints.append(joint)
            bones = [posed.bone for posed in obj.pose.bones] if chosen else []
            for bone in (bones[n] for n in chosen):
                corners = self._boxes.corners((obj, bone.name))
                joints.append(Joint(bone.name, -1, None, tip=(0.0, bone.length, 0.0), points=corners))
        return Skeleton(tuple(joints))

    def record(self, frames: Array) -> Recording:
        world = np.empty((sum(1 + len(own) for own in self._bones.values()), len(frames), 4, 4), np.float32)
        skins: dict[Object, Array] = {}
        with rotations.stage(list(self._bones)) as scene:
            for n, frame in enumerate(frames.tolist()):
                depsgraph = rotations.evaluated_at(scene, frame)
                own = [_placements(obj.evaluated_get(depsgraph), bones) for obj, bones in self._bones.items()]
                world[:, n] = np.concatenate(own)
                for obj in self._skins:
                    vertices = _vertices(obj.evaluated_get(depsgraph))
                    if obj not in skins:
                        skins[obj] = _storage(len(frames), *vertices.shape)
                    skins[obj][n] = vertices if vertices.shape == skins[obj].shape[1:] else np.nan
        self._skeleton = self._skeleton or self._joints(world)
        return Recording(frames, world, list(skins.values()))

    def distances(self, old: Recording, new: Recording, movement: Movement, clip: str = "") -> Array:
        """`(parts, frames)`: how far each joint and each patch of a mesh has moved. `movement` notes the largest."""
        assert self._skeleton
        size, by_block = max(_BLOCK // len(old.world), 1), []
        for block in (slice(start, start + size) for start in range(0, len(new.frames), size)):
            before, after = (own.world[:, block].astype(float) for own in (old, new))
            by_block.append(movement.note_placements(self._skeleton, before, after, new.frames[block], clip))
        parts = [np.hstack(by_block)]
        for obj, before, after in zip(self._skins, old.skins, new.skins, strict=True):
            parts.append(_patch_distances(before, after))
            movement.note("points", parts[-1], [obj.name] * len(parts[-1]), new.frames, clip)
        return np.vstack(parts)
