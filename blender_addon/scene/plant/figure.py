"""The bones that deform a character, as the core's body, in the poses that Blender has played."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.body import Body
from quatinterp_core.animation.clip import Clip
from quatinterp_core.animation.skeleton import Joint, Skeleton

from ..posing.character import Character

_LIMB = 0.1  # of the body's size: a last bone that is so long may be a shin, so its tail is a joint


def _parents(character: Character) -> dict[int, int | None]:
    """By part, each after its parent. A bone that only constraints tie to the hips hangs from those."""
    parts, hips = character.parts, character.hips
    carriers = [*reversed(parts.ancestors(hips)), hips]
    found: dict[int, int | None] = dict(zip(carriers, [None, *carriers], strict=False))
    keyed = character.keyed if not any(bone.constraints for bone in parts.owners[1:]) else ()
    members = {*parts.deforming, *keyed, *(own for part in keyed for own in parts.ancestors(part))}
    for part in sorted(members - set(carriers), key=lambda own: (len(parts.ancestors(own)), own)):
        parent = next(own for own in parts.ancestors(part) if own in found)
        found[part] = hips if parent in carriers and hips in parts.leaders[part] else parent
    return found


class Figure(Body):
    """`bones` has the part that each joint is on, and `placed` the joints' world matrices on the played frames."""

    def __init__(self, character: Character, clip: Clip, up: str | None) -> None:
        parts, parents = character.parts, _parents(character)
        self._character, self.bones = character, list(parents)
        joints = [
            Joint(parts.name(part), -1 if own is None else self.bones.index(own), None, tip=(0, parts.lengths[part], 0))
            for part, own in parents.items()
        ]
        scales = np.linalg.norm(character.played.world[:, 0, :3, 1], axis=1)
        is_long = parts.lengths * scales > _LIMB * character.size
        self._ends = [part for part in parents if is_long[part] and part not in parents.values()]
        joints += [Joint(f"{parts.name(part)} (tail)", self.bones.index(part), None) for part in self._ends]
        self.bones += self._ends
        self.placed = self.of(character.played.world)
        super().__init__(replace(clip, skeleton=Skeleton(tuple(joints))), None, up)
        self.hips, self.first_pose = self.bones.index(character.hips), self.placed[:, 0]

    def of(self, world: Array) -> Array:
        """From the world matrices of the parts to those of the joints."""
        placed = world[self.bones]
        for joint, part in enumerate(self._ends, len(self.bones) - len(self._ends)):
            placed[joint, :, :, 3] += placed[joint, :, :, 1] * self._character.parts.lengths[part]
        return placed

    def world(self, frames: Array) -> Array:
        played = self._character.played.frames
        return self.placed[:, played.searchsorted(frames).clip(0, len(played) - 1)]

    def _shifts(self, joint: int) -> bool:
        return self._character.shifts(self.bones[joint])

    def foot_for(self, name: str) -> str:
        """The joint that a name stands for. For a control, that is the nearest of those that it moves."""
        if any(joint.name == name for joint in self.joints):
            return name
        parts = self._character.parts
        control = parts.named(name)
        gaps = np.linalg.norm(self.placed[..., :3, 3] - self._character.played.world[control, :, :3, 3], axis=-1)
        moved = [joint for joint, part in enumerate(self.bones) if control in parts.leaders[part]]
        if not moved:
            raise ValueError(f"{name} moves no bone that deforms {parts.obj.name}: name the foot's own bone")
        return self.joints[min(moved, key=lambda joint: gaps[joint].mean())].name
