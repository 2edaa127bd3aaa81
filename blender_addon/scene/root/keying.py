"""New keys that take a control from where Blender has played it to its goal in the world."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from quatinterp_core.algebra import planar
from quatinterp_core.algebra.checks import Array
from quatinterp_core.algebra.conversions import from_matrix, to_matrix
from quatinterp_core.algebra.signs import fix_flips
from quatinterp_core.animation import modes
from quatinterp_core.animation.channel import LINEAR, Channel
from quatinterp_core.animation.track import UnsafeError

from ..fcurves import actions
from ..fcurves.actions import Key
from ..fcurves.edit import Edit
from .parts import Parts, properties
from .playing import Played

if TYPE_CHECKING:
    from bpy.types import FCurve

_SAME = 2e-6  # of the body's size, or in radians: a property that would change by less keeps its keys


def _delta(owner: Any) -> Array:
    """An object's delta rotation, which comes after its own."""
    name = f"delta_{properties(owner)[1]}"
    if not hasattr(owner, name):
        return np.eye(3)
    return to_matrix(modes.to_quats(owner.rotation_mode, np.array(getattr(owner, name))[:, None]).T)[0]


def _spelled(mode: str, quats: Array, old: Array) -> Array:
    """With no jump from key to key, and starting as near as it can to the `old` values."""
    if mode == modes.QUATERNION:
        quats = fix_flips(quats.T).T
        return quats if quats[:, 0] @ old[:, 0] >= 0 else -quats
    values = [old[:, :1]]
    for quat in quats.T:
        values.append(modes.from_quats(mode, quat[:, None], values[-1]))
    return np.hstack(values[1:])


class Keyer:
    """For one action. A new curve goes on beyond its keys as the `hips` do."""

    def __init__(self, parts: Parts, key: Key, edit: Edit, hips: int, size: float) -> None:
        self._parts, self._action, self._edit, self._size = parts, key[0], edit, size
        self._curves = actions.curves_by_slot(key[0])[key[1]]
        self._like = [next(filter(None, self._found(path, 3)), None) for path in parts.paths(hips)]
        self.written: set[str] = set()  # paths

    def _found(self, path: str, count: int) -> list[FCurve | None]:
        return [self._curves.find(path, index=index) for index in range(count)]

    def _values(self, owner: Any, name: str, frames: Array) -> Array:
        held = getattr(owner, name)
        pairs = zip(self._found(owner.path_from_id(name), len(held)), held, strict=True)
        return np.array([[own.evaluate(t) if own and not own.is_empty else v for t in frames] for own, v in pairs])

    def _new_curve(self, owner: Any, name: str, index: int) -> FCurve:
        groups, title = self._groups(), owner.name if owner != self._parts.obj else "Object Transforms"
        if title not in groups:
            self._edit.on_failure(self._remove_group, title)
        curve = actions.new_curve(self._curves, owner.path_from_id(name), index, self._like[name != "location"])
        self._edit.on_failure(self._curves.remove, curve)
        curve.group = groups.get(title) or groups.new(title)
        return curve

    def _groups(self) -> Any:
        layers: Any = getattr(self._action, "layers", ())
        bags = (bag for layer in layers for strip in layer.strips for bag in strip.channelbags)
        return next((bag for bag in bags if bag.fcurves == self._curves), self._action).groups  # type: ignore[union-attr]

    def _remove_group(self, title: str) -> None:
        if group := self._groups().get(title):
            self._groups().remove(group)

    def _write(self, owner: Any, name: str, frames: Array, values: Array) -> None:
        path = owner.path_from_id(name)
        found = self._found(path, len(values))
        if why := actions.why_read_only(self._action, filter(None, found)):
            raise UnsafeError(f"it needs new keys on {owner.name}, where {why}")
        for index, (curve, row) in enumerate(zip(found, values, strict=True)):
            slopes = np.pad(np.diff(row) / np.diff(frames), 1, "edge")
            channel = Channel.through(frames, row, slopes[:-1], slopes[1:], LINEAR)
            self._edit.write(curve or self._new_curve(owner, name, index), channel)
        self.written.add(path)

    def place(self, part: int, now: Played, goal: Array) -> None:
        owner, world, frames = self._parts.owners[part], now.world[part], now.frames
        space = world[:, :3, :3] @ np.linalg.pinv(now.basis[part, :, :3, :3].astype(float))
        location, rotation = properties(owner)

        missing = (goal - world)[:, :3, 3:]
        if np.abs(missing).max() > _SAME * self._size:
            shifts = (np.linalg.pinv(self._parts.location_axes(part, space)) @ missing)[..., 0].T
            self._write(owner, location, frames, self._values(owner, location, frames) + shifts)

        space = space @ _delta(owner)
        turn = np.linalg.pinv(space) @ goal[:, :3, :3] @ np.linalg.pinv(world[:, :3, :3]) @ space
        left, _, right = np.linalg.svd(turn)
        left[:, :, 2] *= np.linalg.det(left @ right)[:, None]
        if np.abs(left @ right - np.eye(3)).max() > _SAME:
            old = self._values(owner, rotation, frames)
            quats = planar.product(from_matrix(left @ right).T, modes.to_quats(owner.rotation_mode, old))
            self._write(owner, rotation, frames, _spelled(owner.rotation_mode, quats, old))
