"""A file's clips as plain arrays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...algebra.arithmetic import multiply
from ...algebra.checks import Array, Like, real_array
from ...algebra.conversions import from_matrix
from ...animation import clip


class Samples(NamedTuple):
    """A clip at some times. Each array has the shape of the times, then the joints, then the components."""

    rotations: Array  # unit quaternions, scalar first, in the parent's space
    locations: Array  # in the parent's space
    scales: Array
    positions: Array  # in the world


def _split(matrices: Array) -> tuple[Array, Array, Array]:
    """The rotations, locations and scales of 4 by 4 matrices."""
    basis = matrices[..., :3, :3]
    left, _, right = np.linalg.svd(basis)
    mirror = np.sign(np.linalg.det(left @ right))[..., None]
    return from_matrix(left @ right * mirror[..., None]), matrices[..., :3, 3], np.linalg.norm(basis, axis=-2) * mirror


class Clip:
    """One clip of an `Asset`. Times are seconds, and lengths are in the file's own units.

    Attributes:
        name, fps: its name and frame rate.
        start, end: the times of its first and last frame.
        joints: their names, each after its parent's.
        parents: `(joints,)`, the index of each joint's parent, or -1.
    """

    def __init__(self, source: clip.Clip) -> None:
        assert source.skeleton
        self._clip, self._skeleton = source, source.skeleton
        self.name, self.fps = source.name, source.fps
        self.start, self.end = (float(frame - source.origin) / source.fps for frame in (source.start, source.end))
        self.joints = [joint.name for joint in source.skeleton.joints]
        self.parents = np.array([joint.parent for joint in source.skeleton.joints], int)

    def __repr__(self) -> str:
        return f"<Clip {self.name!r}: {len(self.joints)} joints, {self.start:g} to {self.end:g} s at {self.fps:g} fps>"

    def sample(self, times: Like) -> Samples:
        """What the file plays at the times. Outside its keys, a track holds its first or last value."""
        times = real_array("times", times)
        poses = self._clip.poses(self._clip.origin + times.ravel() * self.fps)
        positions, local = self._skeleton.world(poses)[..., :3, 3], self._skeleton.local(poses)
        locations, rotations, scales = poses
        for index, joint in enumerate(self._skeleton.joints):
            turns = [matrix[:3, :3] for matrix in joint.pivots[:2]] if joint.pivots else []
            only_turns = all(np.allclose(own @ own.T, np.eye(3)) and np.linalg.det(own) > 0 for own in turns)
            if turns and only_turns:
                before, after = map(from_matrix, turns)
                rotations[index] = multiply(multiply(before, rotations[index]), after)
                locations[index] = local[index, :, :3, 3]
            if joint.rest is not None or not only_turns:
                rotations[index], locations[index], scales[index] = _split(local[index])
        parts = (rotations, locations, scales, positions)
        return Samples(*(part.swapaxes(0, 1).reshape(*times.shape, len(part), part.shape[-1]) for part in parts))
