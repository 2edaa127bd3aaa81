"""Where Blender puts an object and its bones in the world, as one action plays."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from quatinterp_core.algebra.checks import Array

from ..fcurves import actions
from ..fcurves.actions import Key
from ..playback import stage
from .parts import Parts

if TYPE_CHECKING:
    from bpy.types import ID, Depsgraph, Object


class Played(NamedTuple):
    frames: Array
    world: Array  # (parts, frames, 4, 4)
    basis: Array  # likewise: each part's own transform
    riders: Array  # (riders, frames, 4, 4), in the world


@dataclass(frozen=True)
class _Probe:
    parts: Parts

    @property
    def blocks(self) -> Sequence[ID]:
        return [self.parts.obj, *self.parts.riders]

    def read(self, depsgraph: Depsgraph) -> list[Array]:
        played = self.parts.obj.evaluated_get(depsgraph)
        riders = [np.array(own.evaluated_get(depsgraph).matrix_world).T for own in self.parts.riders]
        return [
            stage.matrices_of(played, "matrix_world", "matrix"),
            stage.matrices_of(played, "matrix_basis", "matrix_basis"),
            np.reshape(riders, (-1, 4, 4)),
        ]


def play(parts: Parts, frames: Array) -> Played:
    """It does not pause: a redraw would leave the pose of this action on whatever the next one does not key."""
    world, basis, riders = (own.transpose(1, 0, 3, 2) for own in stage.record(_Probe(parts), frames).arrays)
    world = world.astype(float)
    world[1:] = world[0] @ world[1:]
    return Played(frames, world, basis, riders)


def distances(one: Array, other: Array, reach: Array | float) -> Array:
    """`(parts, frames)`: how far apart two sets of world matrices put a head, or a point at `reach` along an axis."""
    off = one[..., :3, :] - other[..., :3, :]
    ends = off[..., :3] * np.reshape(reach, (-1, 1, 1, 1)) + off[..., 3:]
    return np.maximum(np.linalg.norm(ends, axis=-2).max(axis=-1), np.linalg.norm(off[..., 3], axis=-1))


@contextmanager
def alone(obj: Object, key: Key) -> Iterator[None]:
    """Have the object play only this action."""
    data = obj.animation_data
    assert data
    action, slot = data.action, actions.slot_of(data)
    settings = {"use_nla": False, "action_influence": 1.0, "action_blend_type": "REPLACE"}
    old = {name: getattr(data, name) for name, value in settings.items() if getattr(data, name) != value}
    try:
        if (action, slot) != key:
            actions.assign(data, *key)
        for name in old:
            setattr(data, name, settings[name])
        yield
    finally:
        if (action, slot) != key:
            actions.restore(data, action, slot)
        for name, value in old.items():
            setattr(data, name, value)
