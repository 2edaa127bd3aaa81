"""Which part is the root, and where in the world each mode wants the controls."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from quatinterp_core.algebra import planar
from quatinterp_core.algebra.checks import Array
from quatinterp_core.algebra.conversions import to_matrix
from quatinterp_core.animation.body import headings
from quatinterp_core.animation.track import UnsafeError
from quatinterp_core.jobs.root import Options
from quatinterp_core.jobs.root.choosing import ROOT_NAME
from quatinterp_core.jobs.root.path import Path, goes_along, travel
from quatinterp_core.jobs.root.planning import UNDER_THE_HIPS

from ..posing.character import Character
from ..posing.parts import Parts
from ..posing.playing import Played

_STILL = 1e-5
_STAYS = "does not travel, and was left as it is"


@dataclass
class Plan:
    note: str
    goals: dict[int, Array] = field(default_factory=dict)  # world matrices, by control
    carry: Array | None = None  # (frames, 4, 4): what happens to the character in the world; None if it stays
    root: int | None = None  # the part that moves, where the character does not
    speed: float | None = None


class Planner(Character):
    """`even` are the rows of the frames that are evenly spaced."""

    def __init__(self, parts: Parts, played: Played, even: Array, keyed: set[str], options: Options, fps: float):
        super().__init__(parts, played, keyed, options.hips)
        self.even, self.options = even, options
        self._rate = fps * (len(even) - 1) / np.ptp(played.frames)
        up = options.up or "Z"
        self._up = np.eye(3)["XYZ".index(up[-1])] * (-1 if up[0] == "-" else 1)

    def _path(self, hips: Array) -> Path:
        return travel(hips[self.even], self._up, self._rate, self.size, self.options.turn)

    def _ground(self, path: Path) -> Array:
        """On every played frame. Between its samples, the spot where the hips began goes straight on."""
        frames, spot = self.played.frames, self.played.world[self.hips, 0, :, 3]
        known, ground = frames[self.even], np.tile(np.eye(4), (len(frames), 1, 1))
        angles = np.interp(frames, known, headings(path.ground, self._up))
        ground[:, :3, :3] = to_matrix(planar.from_rotvec(np.outer(self._up, angles)).T)
        places = np.transpose([np.interp(frames, known, own) for own in (path.ground @ spot).T])
        ground[:, :3, 3] = (places - ground @ spot)[:, :3]
        return ground

    def _root(self, fitting: list[int]) -> int | None:
        """The named one, or else one of `fitting` that is called a root, or else the first."""
        name, hips = self.options.root, self.parts.name(self.hips)
        if name is None:
            called = [part for part in fitting if part and ROOT_NAME.search(self.parts.name(part))]
            return next(iter([*called, *fitting]), None)
        root = self.parts.named(name)
        if root not in self.parts.leaders[self.hips] and (root != self.hips or self.options.mode != "remove"):
            raise UnsafeError(f"{name} is not above the hips, {hips}: name a root that is, or name the hips")
        if root not in self.controls:
            raise UnsafeError(f"a constraint, a driver or its parent places {name}: name another root")
        return root

    def _keeping(self, note: str, root: int, place: Array) -> Plan:
        staying = self.needed_by(self.parts.deforming) | self.keyed
        goals = {part: self.played.world[part] for part in staying if root in self.parts.leaders[part]}
        return Plan(note, {root: place} | goals, root=root)

    def remove(self) -> Plan:
        world, carrier = self.played.world, self._root([])
        path = self._path(world[self.hips])
        if not path.travels:
            return Plan(_STAYS)
        carried = {part for part in self.controls if goes_along(world[part, self.even], path, self.size)}
        carried |= {self.hips} & self.controls
        if carrier is not None:
            carried = (carried | {carrier}) - self.parts.leaders[carrier]
        back = np.linalg.inv(self._ground(path))
        goals = {part: back @ world[part] for part in carried}
        return Plan(f"plays in place: move it at {path.pace}", goals, back, speed=path.speed)

    def extract(self) -> Plan:
        world, name = self.played.world, self.parts.name
        root = self._root([*filter(None, reversed(self.above)), *({0} & set(self.above))])
        if not self._path(world[self.hips]).travels:
            return Plan(_STAYS)
        if root is None:
            raise UnsafeError(f"nothing above {name(self.hips)} can take the travel: add a root bone")
        held = world[root]
        path = self._path(held[0] @ np.linalg.pinv(held) @ world[self.hips])
        if not path.travels:
            return Plan(f"has its travel on {name(root)} or above already, and was left as it is")
        start, away = held[0].copy(), world[self.hips, 0, :3, 3] - held[0, :3, 3]
        away -= (away @ self._up) * self._up
        if np.linalg.norm(away) > UNDER_THE_HIPS * self.size:
            start[:3, 3] += away
        note = f"has its travel on {name(root)} now, and no longer on {name(self.hips)}: {path.pace}"
        return self._keeping(note, root, held @ np.linalg.pinv(held[0]) @ self._ground(path) @ start)

    def merge(self) -> Plan:
        world, basis = self.played.world, self.played.basis
        moving = [part for part in self.above if np.ptp(basis[part], axis=0).max() > _STILL]
        root = self._root([part for part in moving if np.ptp(world[part], axis=0).max() > _STILL * (1 + self.size)])
        if root is None or np.ptp(basis[root], axis=0).max() <= _STILL:
            return Plan("has no root that moves, and was left as it is")
        own = basis[root].astype(float)
        still = np.tile(own[0], (len(own), 1, 1))
        scales = np.linalg.norm(own[:, :3, :3], axis=1, keepdims=True)
        still[:, :3, :3] *= scales / np.maximum(scales[0], 1e-30)
        space = world[root] @ np.linalg.pinv(own)
        place = space @ still
        back = (0.0 if root and self.shifts(root) else own[0, :3, 3]) - own[:, :3, 3]
        axes = self.parts.location_axes(root, space[:, :3, :3])
        place[:, :3, 3] = world[root, :, :3, 3] + (axes @ back[..., None])[..., 0]
        return self._keeping(f"has the motion of {self.parts.name(root)} on its children now", root, place)
