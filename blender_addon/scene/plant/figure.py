"""The bones that deform a character, as the core's body, in the poses that Blender has played."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.algebra.conversions import from_matrix
from quatinterp_core.algebra.signs import fix_flips
from quatinterp_core.animation import modes
from quatinterp_core.animation.body import Body
from quatinterp_core.animation.channel import LINEAR, Channel
from quatinterp_core.animation.clip import Clip
from quatinterp_core.animation.names import Place
from quatinterp_core.animation.skeleton import Joint, Skeleton
from quatinterp_core.animation.track import Track

from ..posing.character import Character
from ..posing.keying import nearest_rotations

TAIL = " (tail)"  # after the name of a shin that has no foot

_LIMB = 0.08  # of the body's size: the shortest thigh or shin
_ON = 0.06  # of a thigh: so near is the same place
_SHIN = (0.4, 2.5)  # of a thigh
_STILL = 1e-5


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


def _ends(character: Character, parents: dict[int, int | None]) -> dict[int, float]:
    """The last bones of limbs that have no foot below them, each with how far along it the limb ends.

    Importers guess the length of a last bone, or add one to mark the end. A foot that lies there at rest knows better.
    """
    parts, carriers = character.parts, {character.hips, *character.parts.ancestors(character.hips)}
    rests = {part: np.array(parts.owners[part].bone.matrix_local) for part in parents if part}
    shortest = _LIMB * character.size / np.linalg.norm(character.played.world[0, 0, :3, 1])

    def reach(part: int) -> float:
        """From the head of its parent."""
        parent = parents[part]
        return 0.0 if not parent or parent in carriers else float(np.linalg.norm((rests[part] - rests[parent])[:3, 3]))

    found = {}
    for last in rests.keys() - parents.values():
        thigh, parent = reach(last), parents[last]
        if not parent or thigh < shortest:
            continue
        others = [rests[part][:, 3] for part in rests if part != last and parents[part] in carriers]
        x, y, z, _ = np.linalg.solve(rests[last], np.reshape(others, (-1, 4)).T)
        along = y[np.hypot(x, z) < _ON * thigh] / thigh
        feet = along[(np.abs(along) < _ON) | ((along > _SHIN[0]) & (along < _SHIN[1]))]
        if len(feet):
            found[last] = float(feet.min() * thigh * (feet.min() > _ON))
        elif reach(parent) < shortest < parts.lengths[last]:
            found[last] = parts.lengths[last]
    return dict(sorted(found.items()))


def _poses(placed: Array, joints: list[Joint], frames: Array) -> Iterator[Track]:
    """Each joint's rotation from its parent, whatever drives that. They show whether the action is a closed loop."""
    axes = nearest_rotations(placed[..., :3, :3] * np.sign(np.linalg.det(placed))[..., None, None])
    for joint, own in zip(joints, axes, strict=True):
        quats = fix_flips(from_matrix(axes[joint.parent].swapaxes(1, 2) @ own if joint.parent >= 0 else own)).T
        if np.ptp(quats, axis=1).max() > _STILL:
            channels = tuple(Channel.through(frames, row, 0 * row, 0 * row, LINEAR) for row in quats)
            yield Track(Place("", joint.name, ""), modes.QUATERNION, channels, (1.0, 0.0, 0.0, 0.0))


class Figure(Body):
    """`bones` has the part that each joint is on, and `placed` the joints' world matrices on the played frames."""

    def __init__(self, character: Character, clip: Clip, up: str | None) -> None:
        parts, parents = character.parts, _parents(character)
        self._character, self.bones = character, list(parents)
        ends, joints = _ends(character, parents), []
        for part, parent in parents.items():
            index = -1 if parent is None else self.bones.index(parent)
            joints.append(Joint(parts.name(part), index, None, tip=(0.0, ends.get(part, parts.lengths[part]), 0.0)))
        self._tails = {part: length for part, length in ends.items() if length}
        joints += [Joint(parts.name(part) + TAIL, self.bones.index(part), None) for part in self._tails]
        self.bones += self._tails
        self.placed = self.of(character.played.world)
        if any(bone.constraints for bone in parts.owners[1:]):
            clip = replace(clip, tracks=tuple(_poses(self.placed, joints, character.played.frames)))
        super().__init__(replace(clip, skeleton=Skeleton(tuple(joints))), None, up)
        self.hips, self.first_pose = self.bones.index(character.hips), self.placed[:, 0]

    def of(self, world: Array) -> Array:
        """From the world matrices of the parts to those of the joints."""
        placed = world[self.bones]
        for joint, length in enumerate(self._tails.values(), len(self.bones) - len(self._tails)):
            placed[joint, :, :, 3] += placed[joint, :, :, 1] * length
        return placed

    def world(self, frames: Array) -> Array:
        played = self._character.played.frames
        return self.placed[:, played.searchsorted(frames).clip(0, len(played) - 1)]

    def _shifts(self, joint: int) -> bool:
        return self._character.shifts(self.bones[joint])

    def at_rest(self, joint: int) -> Array:
        """Its place in the armature."""
        part, is_tail = self.bones[joint], joint >= len(self.bones) - len(self._tails)
        rest = np.array(self._character.parts.owners[part].bone.matrix_local)
        return rest[:3] @ (0.0, self._tails[part] if is_tail else 0.0, 0.0, 1.0)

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
