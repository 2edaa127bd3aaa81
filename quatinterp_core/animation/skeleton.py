"""How far a change of rotations moves the tips of a skeleton's bones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..algebra.checks import Array
from ..algebra.conversions import to_matrix

_BLOCK = 4096  # frames at a time

Motion = Callable[[Array], Array]
"""Values `(components, frames)` at the given frames."""


def still(values: Sequence[float] | Array) -> Motion:
    column = np.array(values, float)[:, None]
    return lambda frames: column


@dataclass(frozen=True)
class Joint:
    parent: int  # an earlier joint, or -1
    rest: Array  # (4, 4), from this joint's rest space to its parent's
    location: Motion
    scale: Motion
    before: Motion  # quaternions
    after: Motion
    tip: tuple[float, float, float] = (0.0, 0.0, 0.0)


def _tips(joints: Sequence[Joint], frames: Array) -> float:
    bases: list[Array] = []
    heads: list[Array] = []
    largest = 0.0
    for joint in joints:  # axis 0 is before and after, axis 1 the frames
        quats = np.stack(np.broadcast_arrays(joint.before(frames).T, joint.after(frames).T))
        basis = joint.rest[:3, :3] @ (to_matrix(quats) * joint.scale(frames).T[:, None])
        head = (joint.rest[:3, :3] @ joint.location(frames) + joint.rest[:3, 3:]).T[..., None]
        if joint.parent >= 0:
            basis, head = bases[joint.parent] @ basis, bases[joint.parent] @ head + heads[joint.parent]
        bases.append(basis)
        heads.append(head)
        tip = head[..., 0] + basis @ np.array(joint.tip)
        largest = max(largest, float(np.linalg.norm(tip[0] - tip[1], axis=-1).max()))
    return largest


def largest_tip_movement(joints: Sequence[Joint], frames: Array) -> float:
    """By forward kinematics alone: constraints are not solved."""
    return max(_tips(joints, frames[i : i + _BLOCK]) for i in range(0, len(frames), _BLOCK))
