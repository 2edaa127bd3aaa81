"""Joints, and where poses put them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..algebra.checks import Array
from ..algebra.conversions import to_matrix


@dataclass(frozen=True)
class Joint:
    """`location`, `rotation` and `scale` are what it plays where no track moves it."""

    name: str
    parent: int  # an earlier joint, or -1
    key: Hashable  # what the tracks that move it have as their `joint`; rigs that share an action share these
    location: tuple[float, ...] = (0.0, 0.0, 0.0)
    rotation: tuple[float, ...] = (1.0, 0.0, 0.0, 0.0)
    scale: tuple[float, ...] = (1.0, 1.0, 1.0)
    rest: Array | None = None  # (4, 4), between its parent's space and its own transform
    tip: tuple[float, ...] = (0.0, 0.0, 0.0)


class Poses(NamedTuple):
    """Each joint's own transform. The arrays have shape `(joints, frames, components)`."""

    locations: Array
    rotations: Array
    scales: Array


@dataclass(frozen=True)
class Skeleton:
    joints: tuple[Joint, ...]  # each after its parent

    @cached_property
    def _by_key(self) -> dict[Hashable, list[int]]:
        found: dict[Hashable, list[int]] = {}
        for index, joint in enumerate(self.joints):
            found.setdefault(joint.key, []).append(index)
        return found

    def moved_by(self, key: Hashable) -> list[int]:
        """The indices of the joints with this key."""
        return self._by_key.get(key, [])

    def rest_poses(self, count: int) -> Poses:
        """New arrays, for so many frames."""

        def repeated(name: str, size: int) -> Array:
            values = np.array([getattr(joint, name) for joint in self.joints], float).reshape(-1, 1, size)
            return values.repeat(count, axis=1)

        return Poses(repeated("location", 3), repeated("rotation", 4), repeated("scale", 3))

    def local(self, poses: Poses) -> Array:
        """`(joints, frames, 4, 4)`: from each joint's space to its parent's."""
        matrices = np.zeros((*poses.locations.shape[:2], 4, 4))
        matrices[..., :3, :3] = to_matrix(poses.rotations) * poses.scales[..., None, :]
        matrices[..., :3, 3] = poses.locations
        matrices[..., 3, 3] = 1
        for index, joint in enumerate(self.joints):
            if joint.rest is not None:
                matrices[index] = joint.rest @ matrices[index]
        return matrices

    def world(self, poses: Poses) -> Array:
        """`(joints, frames, 4, 4)`: from each joint's space to the world."""
        matrices = self.local(poses)
        for index, joint in enumerate(self.joints):
            if joint.parent >= 0:
                matrices[index] = matrices[joint.parent] @ matrices[index]
        return matrices

    def tips(self, poses: Poses) -> Array:
        """`(joints, frames, 3)`, in the world."""
        tips = np.array([(*joint.tip, 1.0) for joint in self.joints])
        return np.einsum("jfab,jb->jfa", self.world(poses)[..., :3, :], tips)
