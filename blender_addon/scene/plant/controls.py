"""Which controls can take a leg to its goal: an IK foot, a chain of FK bones, or both."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from quatinterp_core.animation.legs import Leg
from quatinterp_core.animation.track import UnsafeError

from ..posing.character import Character
from .figure import Figure

# Of a leg's length.
_AT_THE_JOINT = 0.02
_AT_THE_FOOT = 0.45


@dataclass(frozen=True)
class Controls:
    """Of one leg."""

    leg: Leg
    handle: int | None  # the part that carries the IK foot, or a foot that is apart from its leg
    chain: dict[int, int]  # the FK controls, each with the joint that it turns
    foot: dict[int, int]  # likewise, a foot that takes its own keys whatever drives the leg


class _Search:
    def __init__(self, character: Character, figure: Figure, legs: list[Leg], keyed: set[str]) -> None:
        self._character, self._parts, self._figure, self._legs = character, character.parts, figure, legs
        self._keyed = {part for part in range(len(self._parts.owners)) if keyed & set(self._parts.paths(part))}
        self._turnable = self._parts.turnable(keyed)

    def _moving(self, leg: Leg) -> set[int]:
        bones = {self._figure.bones[joint] for joint in (leg.knee, leg.ankle, leg.foot)}
        return bones.union(*(self._parts.leaders[bone] for bone in bones))

    def _own(self, leg: Leg) -> set[int]:
        """The parts that move this leg, and neither another nor the hips."""
        hips = self._character.hips
        others = (self._moving(other) for other in self._legs if other != leg)
        return self._moving(leg).difference({hips}, self._parts.leaders[hips], *others)

    def _best_first(self, parts: set[int]) -> list[int]:
        """Those that the animator has keyed, and then the highest."""
        return sorted(parts, key=lambda part: (part not in self._keyed, len(self._parts.ancestors(part)), part))

    def _handle(self, leg: Leg) -> int | None:
        parts, own, world = self._parts, self._own(leg), self._character.played.world
        solvers = [ik for ik, chain in parts.ik_chains if chain[0] in own and ik.target == parts.obj and ik.subtarget]
        targets = [parts.indices[ik.subtarget] for ik in solvers if ik.subtarget in parts.indices]
        targets += [self._figure.bones[leg.foot]] * (leg.foot != leg.ankle)
        carrying = {part for target in targets for part in (target, *parts.ancestors(target))}
        leading = carrying.union(*(parts.leaders[target] for target in targets))
        away = np.linalg.norm(world[..., :3, 3] - self._figure.placed[leg.ankle, :, :3, 3], axis=-1).min(axis=1)
        usable = own & self._character.controls
        near = {part for part in usable & leading if away[part] < _AT_THE_FOOT * leg.length}
        found = near & carrying or near or usable & carrying
        return min(found, key=lambda part: (len(parts.ancestors(part)), part), default=None)

    def _chain(self, leg: Leg) -> dict[int, int]:
        """Bones that lie on the hip, the knee and the ankle at rest, each below the one before."""
        parts, bones, at_rest = self._parts, self._figure.bones, self._figure.at_rest
        free = self._best_first(self._own(leg) & self._turnable)
        joints = [leg.hip, leg.knee, *[leg.foot] * (leg.foot == leg.ankle and leg.ball is not None)]
        if all(bones[joint] in free for joint in joints):
            return {bones[joint]: joint for joint in joints}
        near = _AT_THE_JOINT * np.linalg.norm(at_rest(leg.hip) - at_rest(leg.ankle))
        chains: list[list[int]] = [[]]
        for joint in joints:
            there = [n for n in free if np.linalg.norm(at_rest(joint) - parts.owners[n].bone.head_local) < near]
            longer = [[*own, n] for own in chains for n in there if not own or own[-1] in parts.ancestors(n)]
            chains = longer or chains
        return dict(zip(chains[0], joints, strict=False)) if len(chains[0]) > 1 else {}

    def controls(self, leg: Leg) -> Controls:
        handle, chain, foot = self._handle(leg), self._chain(leg), self._figure.bones[leg.foot]
        if handle is None and not chain:
            outside = ", ".join(target.name for target in self._parts.outside_targets)
            why = (
                f"follows {outside}, outside the armature" if outside else "has no IK foot or FK chain that takes keys"
            )
            raise UnsafeError(f"the leg of {leg.name} {why}: bake it to its bones first")
        turns_itself = leg.ball is not None and foot in self._turnable and foot != handle
        return Controls(leg, handle, chain, {foot: leg.foot} if turns_itself else {})


def of_legs(character: Character, figure: Figure, legs: list[Leg], keyed: set[str]) -> list[Controls]:
    return list(map(_Search(character, figure, legs, keyed).controls, legs))
