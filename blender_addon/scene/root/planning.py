"""Which parts are the hips and the root, and where in the world each mode wants the controls."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from quatinterp_core.algebra import planar
from quatinterp_core.algebra.checks import Array
from quatinterp_core.algebra.conversions import to_matrix
from quatinterp_core.animation.body import headings
from quatinterp_core.animation.track import UnsafeError
from quatinterp_core.jobs.root import Options
from quatinterp_core.jobs.root.choosing import _ROOT
from quatinterp_core.jobs.root.path import Path, goes_along, travel
from quatinterp_core.jobs.root.planning import _UNDER

from .parts import Parts
from .playing import Played

_INSIDE = 0.35  # of the body's size from its middle; a root on the ground is further
_MOVES = 0.002  # of its size
_STILL = 1e-5
_STAYS = "does not travel, and was left as it is"


@dataclass
class Plan:
    note: str
    goals: dict[int, Array] = field(default_factory=dict)  # world matrices, by control
    carry: Array | None = None  # (frames, 4, 4): what happens to the character in the world; None if it stays
    root: int | None = None  # the part that moves, where the character does not
    speed: float | None = None


class Character:
    """A rig as one action plays it. `even` are the rows of the frames that are evenly spaced."""

    def __init__(self, parts: Parts, played: Played, even: Array, keyed: set[str], options: Options, fps: float):
        self.parts, self.played, self.even, self.options = parts, played, even, options
        self.controls = parts.controls(keyed)
        self._keyed = {part for part in self.controls if not keyed.isdisjoint(parts.paths(part))}
        self._rate = fps * (len(even) - 1) / np.ptp(played.frames)
        up = options.up or "Z"
        self._up = np.eye(3)["XYZ".index(up[-1])] * (-1 if up[0] == "-" else 1)

        bones = played.world[parts.deforming][:, :: max(len(played.frames) // 24, 1), :3]
        heads = bones[..., 3]
        ends = np.concatenate([heads, heads + bones[..., 1] * parts.lengths[parts.deforming, None, None]])
        self.size = float(np.ptp(ends, axis=0).max(axis=1).min())  # the least, since it may leave its root behind
        self.hips = self._found_hips() if options.hips is None else parts.named(options.hips)
        self.above = sorted(parts.leaders[self.hips] & self.controls, key=lambda part: -len(parts.leaders[part]))

    def _shifts(self, part: int) -> bool:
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

        shifting, inside = list(filter(self._shifts, spine)), list(filter(is_inside, spine))
        unnamed = [part for part in spine if not _ROOT.search(parts.name(part))]
        lowest = [part for part in reversed(shifting) if part in unnamed]
        return next(iter([*(part for part in shifting if part in inside), *lowest, *inside, *unnamed, *spine]), 0)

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
            called = [part for part in fitting if part and _ROOT.search(self.parts.name(part))]
            return next(iter([*called, *fitting]), None)
        root = self.parts.named(name)
        if root not in self.parts.leaders[self.hips] and (root != self.hips or self.options.mode != "remove"):
            raise UnsafeError(f"{name} is not above the hips, {hips}: name a root that is, or name the hips")
        if root not in self.controls:
            raise UnsafeError(f"a constraint, a driver or its parent places {name}: name another root")
        return root

    def needed_by(self, bones: list[int]) -> set[int]:
        """The controls that place these bones."""
        return self.controls & set(bones).union(*(self.parts.leaders[bone] for bone in bones))

    def _keeping(self, note: str, root: int, place: Array) -> Plan:
        staying = self.needed_by(self.parts.deforming) | self._keyed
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
        if np.linalg.norm(away) > _UNDER * self.size:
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
        back = (0.0 if root and self._shifts(root) else own[0, :3, 3]) - own[:, :3, 3]
        axes = self.parts.location_axes(root, space[:, :3, :3])
        place[:, :3, 3] = world[root, :, :3, 3] + (axes @ back[..., None])[..., 0]
        return self._keeping(f"has the motion of {self.parts.name(root)} on its children now", root, place)
