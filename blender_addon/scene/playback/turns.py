"""The rotation that Blender gives objects and bones before their constraints, and how far that has turned."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.names import Place

from ..fcurves import actions
from ..tracks.selecting import Binding
from .stage import Recording, matrices_of

if TYPE_CHECKING:
    from bpy.types import Action, Depsgraph, Object

ROUNDING = 2e-6  # radians: of float32 matrices


@dataclass(frozen=True)
class Turn:
    """How far an object's own rotation, or a bone's, has moved at each frame."""

    obj: Object
    bone: str
    angles: Array

    @property
    def place(self) -> Place:
        return Place("", self.bone, "", self.obj.name)


def angles_between(old: Array, new: Array) -> Array:
    """Of two sets of `(frames, 3, 3)` axes. Zero where either is scaled to nothing."""
    sizes = [np.sqrt(np.einsum("fij,fij->fi", own, own)) for own in (old, new)]
    scales = sizes[0] * sizes[1]
    turn = (old / np.maximum(scales, 1e-60)[..., None]).swapaxes(1, 2) @ new
    twice_sine = np.linalg.norm(turn[:, (1, 2, 0), (2, 0, 1)] - turn[:, (2, 0, 1), (1, 2, 0)], axis=1)
    angles = np.arctan2(twice_sine, np.einsum("fii->f", turn) - 1)
    return np.where(scales.all(axis=1) & np.isfinite(angles), angles, 0)


@dataclass(frozen=True)
class Rotations:
    """A probe of the axes of each object and its bones."""

    blocks: list[Object]

    def read(self, depsgraph: Depsgraph) -> list[Array]:
        played = (obj.evaluated_get(depsgraph) for obj in self.blocks)
        return [matrices_of(obj, "matrix_basis", "matrix_basis")[:, :3, :3] for obj in played]

    def turns(self, before: Recording, after: Recording) -> Iterator[Turn]:
        """Of the objects and bones that play otherwise."""
        for obj, old, new in zip(self.blocks, before.arrays, after.arrays, strict=True):
            names = ["", *(obj.pose.bones.keys() if obj.pose else ())]
            for n in np.flatnonzero((old != new).any(axis=0).any(axis=(1, 2))).tolist():
                yield Turn(obj, names[n], angles_between(old[:, n].astype(float), new[:, n].astype(float)))


def curve_values(binding: Binding, frames: Array, action: Action | None = None) -> Array:
    """The components that the track's curves give, modifiers and all: in its own action, or in a copy of that."""
    curves = actions.curves_by_slot(action or binding.action)[binding.slot]
    found = [(curves.find(binding.path, index=i), rest) for i, rest in enumerate(binding.track.rest)]
    return np.array([[curve.evaluate(f) if curve else rest for f in frames.tolist()] for curve, rest in found])
