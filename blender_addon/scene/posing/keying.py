"""New keys that take a control from where Blender has played it to its goal in the world."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from quatinterp_core.algebra import planar
from quatinterp_core.algebra.checks import Array
from quatinterp_core.algebra.conversions import from_matrix, to_matrix
from quatinterp_core.algebra.signs import fix_flips
from quatinterp_core.animation import modes
from quatinterp_core.animation.channel import CONSTANT, LINEAR, Channel
from quatinterp_core.animation.editing import spliced
from quatinterp_core.animation.track import UnsafeError, runs

from ..fcurves import actions, keys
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


def _like(mode: str, quats: Array, old: Array) -> Array:
    """Each key spelled as the `old` one was, so that it fits between those that stay."""
    if mode == modes.QUATERNION:
        return quats * np.copysign(planar.length(old), planar.dot(quats, old))
    return modes.from_quats(mode, quats, old)


def nearest_rotations(matrices: Array) -> Array:
    left, _, right = np.linalg.svd(matrices)
    left[..., 2] *= np.linalg.det(left @ right)[..., None]
    return left @ right


def _space(part: int, now: Played) -> Array:
    """`(frames, 3, 3)`: the axes in which a part turns."""
    return now.world[part, :, :3, :3] @ np.linalg.pinv(now.basis[part, :, :3, :3].astype(float))


def _lines(frames: Array, values: Array) -> Channel:
    slopes = np.pad(np.diff(values) / np.diff(frames), 1, "edge")
    return Channel.through(frames, values, slopes[:-1], slopes[1:], LINEAR)


def _widened(where: Array) -> Array:
    return np.convolve(where, np.ones(3), "same") > 0


def _to_splice(curve: FCurve | None, name: str, frames: Array) -> Channel | None:
    """The keys of a curve, if new ones can go among them and leave the rest as it plays."""
    if curve is None or curve.is_empty:
        return None
    channel, modifiers = keys.read(curve), {own.type for own in curve.modifiers if not own.mute}
    if not actions.plays(curve):
        raise UnsafeError(f"it needs new keys on {name}, which has a muted curve: unmute or delete that")
    if modifiers - {"CYCLES"} or (modifiers and (channel.times[0] > frames[0] or channel.times[-1] < frames[-1])):
        raise UnsafeError(f"it needs new keys on {name}, where a modifier shapes the curve: bake it first")
    if ((channel.interpolation[:-1] == CONSTANT) & (np.diff(channel.values) != 0) & (np.diff(channel.times) > 1)).any():
        raise UnsafeError(f"it needs new keys on {name}, whose keys are stepped: spline or bake them first")
    return channel


class Keyer:
    """For one action. A new curve goes on beyond its keys as the `hips` do."""

    def __init__(self, parts: Parts, key: Key, edit: Edit, hips: int, size: float) -> None:
        self._parts, self._action, self._edit, self._size = parts, key[0], edit, size
        self._curves = actions.curves_by_slot(key[0])[key[1]]
        self._like = [next(filter(None, self._found(path, 3)), None) for path in parts.paths(hips)]
        self.written: set[str] = set()  # paths

    def _found(self, path: str, count: int) -> list[FCurve | None]:
        return [self._curves.find(path, index=index) for index in range(count)]

    def values(self, owner: Any, name: str, frames: Array) -> Array:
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

    def _write(self, owner: Any, name: str, frames: Array, values: Array, where: Array | None) -> None:
        path = owner.path_from_id(name)
        found = self._found(path, len(values))
        if why := actions.why_read_only(self._action, filter(None, found)):
            raise UnsafeError(f"it needs new keys on {owner.name}, where {why}")
        for index, (curve, row, held) in enumerate(zip(found, values, getattr(owner, name), strict=True)):
            if where is None:
                channel = _lines(frames, row)
            else:
                old = _to_splice(curve, owner.name, frames) or _lines(frames[[0, -1]], np.full(2, held))
                channel = spliced(old, [_lines(frames[a:b], row[a:b]).stored() for a, b in runs(_widened(where))])
            self._edit.write(curve or self._new_curve(owner, name, index), channel)
        self.written.add(path)

    def shift(self, part: int, now: Played, goal: Array, where: Array | None = None) -> None:
        """With `where`, only those frames get new keys, and the curves play as they did on the others."""
        owner, missing = self._parts.owners[part], (goal - now.world[part])[:, :3, 3:]
        if where is not None:
            missing[~where] = 0
        if np.abs(missing).max() > _SAME * self._size:
            shifts = (np.linalg.pinv(self._parts.location_axes(part, _space(part, now))) @ missing)[..., 0].T
            self._write(owner, "location", now.frames, self.values(owner, "location", now.frames) + shifts, where)

    def turn(self, part: int, now: Played, goal: Array, where: Array | None = None) -> None:
        owner = self._parts.owners[part]
        mode, name, space = owner.rotation_mode, properties(owner)[1], _space(part, now) @ _delta(owner)
        turn = np.linalg.pinv(space) @ goal[:, :3, :3] @ np.linalg.pinv(now.world[part, :, :3, :3]) @ space
        turn = nearest_rotations(turn)
        if where is not None:
            turn[~where] = np.eye(3)
        if np.abs(turn - np.eye(3)).max() > _SAME:
            old = self.values(owner, name, now.frames)
            quats = planar.product(from_matrix(turn).T, modes.to_quats(mode, old))
            new = _spelled(mode, quats, old) if where is None else np.where(where, _like(mode, quats, old), old)
            self._write(owner, name, now.frames, new, where)

    def place(self, part: int, now: Played, goal: Array, where: Array | None = None) -> None:
        self.shift(part, now, goal, where)
        self.turn(part, now, goal, where)
