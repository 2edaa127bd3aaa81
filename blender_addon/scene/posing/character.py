"""A rig as one action plays it: its controls, its size and its hips."""

from __future__ import annotations

import numpy as np

from quatinterp_core.jobs.root.choosing import ROOT_NAME

from .parts import Parts
from .playing import Played

_INSIDE = 0.35  # of the body's size from its middle; a root on the ground is further
_MOVES = 0.002  # of its size


class Character:
    """`keyed` are the action's paths. `above` are the controls that move the hips, the nearest first."""

    def __init__(self, parts: Parts, played: Played, keyed: set[str], hips: str | None) -> None:
        self.parts, self.played = parts, played
        self.controls = parts.controls(keyed)
        self.keyed = {part for part in self.controls if not keyed.isdisjoint(parts.paths(part))}

        bones = played.world[parts.deforming][:, :: max(len(played.frames) // 24, 1), :3]
        heads = bones[..., 3]
        ends = np.concatenate([heads, heads + bones[..., 1] * parts.lengths[parts.deforming, None, None]])
        self.size = float(np.ptp(ends, axis=0).max(axis=1).min())  # the least, since it may leave its root behind
        self.hips = self._found_hips() if hips is None else parts.named(hips)
        self.above = sorted(parts.leaders[self.hips] & self.controls, key=lambda part: -len(parts.leaders[part]))

    def shifts(self, part: int) -> bool:
        world, basis = self.played.world[part, 0, :3, :3], self.played.basis[part, :, :3]
        scale = np.linalg.norm(world) / max(np.linalg.norm(basis[0, :, :3]), 1e-30)
        return bool(np.ptp(basis[..., 3], axis=0).max() * scale > _MOVES * self.size)

    def _found_hips(self) -> int:
        """Of the controls that move over half of the body, the highest within it whose location moves."""
        parts = self.parts
        bodies = {own: [n for n in parts.deforming if own in parts.leaders[n] or own == n] for own in self.controls}
        spine = [part for part, body in bodies.items() if part and len(body) > len(parts.deforming) / 2]
        spine = spine or [part for part, body in bodies.items() if part and body]
        spine.sort(key=lambda part: (-len(bodies[part]), len(parts.leaders[part]), part))

        def is_inside(part: int) -> bool:
            places = self.played.world[[own for own in bodies[part] if own != part] or [part], :, :3, 3]
            middle = (places.min(axis=0) + places.max(axis=0)) / 2
            away = np.linalg.norm(self.played.world[part, :, :3, 3] - middle, axis=1)
            return bool(np.median(away) < _INSIDE * self.size)

        shifting, inside = list(filter(self.shifts, spine)), list(filter(is_inside, spine))
        unnamed = [part for part in spine if not ROOT_NAME.search(parts.name(part))]
        lowest = [part for part in reversed(shifting) if part in unnamed]
        return next(iter([*(part for part in shifting if part in inside), *lowest, *inside, *unnamed, *spine]), 0)

    def needed_by(self, bones: list[int]) -> set[int]:
        """The controls that place these bones."""
        return self.controls & set(bones).union(*(self.parts.leaders[bone] for bone in bones))
