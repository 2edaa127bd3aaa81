"""A clip's skeleton as a body in the world."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..algebra.checks import Array
from .clip import Clip
from .track import Track


class Body:
    """Joints are given by their indices. It is measured in the clip's first pose."""

    def __init__(self, clip: Clip) -> None:
        self.clip = clip
        self.joints = clip.skeleton.joints if clip.skeleton else ()
        self._sizes: dict[int, float] = {}

    @cached_property
    def first_pose(self) -> Array:
        """`(joints, 4, 4)`, in the world."""
        assert self.clip.skeleton
        return self.clip.skeleton.world(self.clip.poses(np.array([self.clip.start])))[:, 0]

    def joint_of(self, track: Track) -> int | None:
        return next(iter(self.clip.skeleton.moved_by(track.joint)), None) if self.clip.skeleton else None

    def above(self, joint: int) -> list[int]:
        """Its ancestors, the nearest first."""
        found = []
        while (joint := self.joints[joint].parent) >= 0:
            found.append(joint)
        return found

    def below(self, top: int) -> list[int]:
        """The joint and its descendants, each after its parent."""
        found = {top: None}
        for index in range(top + 1, len(self.joints)):
            if self.joints[index].parent in found:
                found[index] = None
        return list(found)

    def size_below(self, top: int) -> float:
        """The longest side of the box round a joint and those below it."""
        if top not in self._sizes:
            self._sizes[top] = self._extent(self.below(top))
        return self._sizes[top]

    def _extent(self, joints: list[int]) -> float:
        tips = np.array([(*self.joints[index].tip, 1.0) for index in joints])
        placed = self.first_pose[joints, :3]
        return float(np.ptp(np.vstack([placed[..., 3], np.einsum("jik,jk->ji", placed, tips)]), axis=0).max())

    def axes(self, joint: int | None) -> Array:
        """The 3 by 3 matrix from the axes of a joint's location to the world's."""
        if joint is None:
            return np.eye(3)
        own = self.joints[joint]
        matrix = self.first_pose[own.parent, :3, :3] if own.parent >= 0 else np.eye(3)
        return matrix if own.rest is None else matrix @ own.rest[:3, :3]

    def size_for(self, location: Track) -> float:
        """The size of the body that a location belongs to, in its own units. For a lone object, that of its path."""
        joint = self.joint_of(location)
        if joint is not None:
            scale = np.linalg.norm(self.axes(joint), axis=0).max()
            size = self.size_below([joint, *self.above(joint)][-1])
            if size and scale:
                return float(size / scale)
        low, high = np.quantile(location.values, (0.1, 0.9), axis=1)
        return float((high - low).max())
