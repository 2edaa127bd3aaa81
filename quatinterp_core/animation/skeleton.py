"""Joints, and where poses put them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ..algebra.checks import Array
from ..algebra.conversions import to_matrix
from .lens import Lens

Inheritance = Literal["whole", "by axis", "not the parent's"]
"""How a joint takes the scale above it: as any matrix would, along its own axes, or leaving out its parent's."""


class Pivots(NamedTuple):
    """Fixed 4 by 4 matrices that go between a joint's location, rotation and scale, and after those."""

    before_rotation: Array
    before_scale: Array
    after_scale: Array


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
    points: Array | None = None  # (n, 3) in its own space, that bound the vertices which it moves
    pivots: Pivots | None = None
    inherits: Inheritance = "whole"
    lens: Lens | None = None  # if it is a camera, or a light that has a direction

    @property
    def all_points(self) -> Array:
        """`(n, 3)`: its origin, its tip, the bounds of its vertices, and what it looks at."""
        others = [own for own in (self.points, self.lens.points if self.lens else None) if own is not None]
        return np.vstack([np.zeros(3), np.array(self.tip), *others])


class Poses(NamedTuple):
    """Each joint's own transform. The arrays have shape `(joints, frames, components)`."""

    locations: Array
    rotations: Array
    scales: Array


def _about_pivots(pivots: Pivots, locations: Array, rotations: Array, scales: Array) -> Array:
    turns, scalings = np.tile(np.eye(4), (2, len(locations), 1, 1))
    turns[:, :3, :3] = to_matrix(rotations)
    scalings[:, :3, :3] *= scales[:, None]
    matrices = pivots.before_rotation @ turns @ pivots.before_scale @ scalings @ pivots.after_scale
    matrices[:, :3, 3] += locations
    return matrices


def _scaled(matrices: Array, scales: Array) -> Array:
    """With their three axes scaled."""
    result = matrices.copy()
    result[:, :3, :3] *= scales[:, None]
    return result


@dataclass(frozen=True)
class Skeleton:
    joints: tuple[Joint, ...]  # each after its parent

    @cached_property
    def _by_key(self) -> dict[Hashable, list[int]]:
        found: dict[Hashable, list[int]] = {}
        for index, joint in enumerate(self.joints):
            found.setdefault(joint.key, []).append(index)
        return found

    @cached_property
    def points(self) -> Array:
        """`(joints, 4, n)`: each joint's `all_points`, homogeneous, and filled up with its origin."""
        own = [joint.all_points for joint in self.joints]
        points = np.zeros((len(own), 4, max(map(len, own), default=0)))
        points[:, 3] = 1
        for filled, given in zip(points, own, strict=True):
            filled[:3, : len(given)] = given.T
        return points

    @cached_property
    def sizes(self) -> Array:
        """For each joint, the size of its whole hierarchy at rest, in the units of that joint's location."""
        world = self.world(self.rest_poses(1))[:, 0]
        tops, scales = list(range(len(self.joints))), np.ones(len(self.joints))
        for index, joint in enumerate(self.joints):
            tops[index] = tops[joint.parent] if joint.parent >= 0 else index
            axes = world[joint.parent, :3, :3] if joint.parent >= 0 else np.eye(3)
            scales[index] = np.linalg.norm(axes if joint.rest is None else axes @ joint.rest[:3, :3], axis=0).max()
        ends = world[:, :3] @ self.points[..., :2]
        low, high = np.full((len(tops), 3), np.inf), np.full((len(tops), 3), -np.inf)
        np.minimum.at(low, tops, ends.min(axis=2))
        np.maximum.at(high, tops, ends.max(axis=2))
        return (high - low)[tops].max(axis=1) / np.where(scales > 0, scales, np.inf)

    @property
    def has_chains(self) -> bool:
        return any(joint.parent >= 0 for joint in self.joints)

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
            if joint.pivots:
                matrices[index] = _about_pivots(joint.pivots, *(part[index] for part in poses))
            if joint.rest is not None:
                matrices[index] = joint.rest @ matrices[index]
        return matrices

    def world(self, poses: Poses) -> Array:
        """`(joints, frames, 4, 4)`: from each joint's space to the world."""
        matrices = self.local(poses)
        if (poses.scales != 1).any() and any(joint.inherits != "whole" for joint in self.joints):
            return self._world_with_scales_apart(matrices, poses.scales)
        for index, joint in enumerate(self.joints):
            if joint.parent >= 0:
                matrices[index] = matrices[joint.parent] @ matrices[index]
        return matrices

    def _world_with_scales_apart(self, local: Array, own_scales: Array) -> Array:
        """Each joint's matrix is kept without its scale too, for the children that take that scale another way."""
        world, unscaled, scales = np.empty_like(local), np.empty_like(local), own_scales.copy()
        handed_down = np.ones_like(scales)  # the scale that a joint took from above along its own axes
        for index, joint in enumerate(self.joints):
            own = _scaled(local[index], 1 / np.where(own_scales[index] == 0, 1, own_scales[index]))
            if joint.parent >= 0 and joint.inherits == "whole":
                own = world[joint.parent] @ own
            elif joint.parent >= 0:
                own[:, :3, 3] *= scales[joint.parent]
                own = unscaled[joint.parent] @ own
                handed_down[index] = (scales if joint.inherits == "by axis" else handed_down)[joint.parent]
                scales[index] *= handed_down[index]
            unscaled[index], world[index] = own, _scaled(own, scales[index])
        return world
