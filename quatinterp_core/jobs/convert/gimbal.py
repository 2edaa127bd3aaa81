"""How far motion stays from each Euler order's gimbal lock."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...algebra import euler
from ...algebra.checks import Array
from ...animation import change
from ...animation.change import Change
from ...animation.track import Track
from .sampling import Motion

NEAR = np.radians(10)  # from here on, the outer angles can swing six times as fast as the pose

_ROUNDING = 1e-3  # radians


class Clearance(NamedTuple):
    angle: float
    frame: float


def _angles_from_lock(order: str, quats: Array) -> Array:
    first, middle, last, parity = euler.axes(order)
    sine = 2 * (parity * quats[0] * quats[1 + middle] - quats[1 + first] * quats[1 + last])
    return np.arccos(np.minimum(np.abs(sine), 1))


def clearance(order: str, motion: Motion) -> Clearance:
    angles = _angles_from_lock(order, motion.quats)
    return Clearance(float(angles.min()), float(motion.times[angles.argmin()]))


def error_near_lock(new: Track, motion: Motion) -> Change:
    """How far the new track is from the motion between its samples, where it is near gimbal lock."""
    angles = _angles_from_lock(new.mode, motion.quats)
    near = motion.flows & (np.minimum(angles[:-1], angles[1:]) < NEAR)
    if not near.any():
        return Change(0.0, 0.0)
    return change.at(motion.track, new, change.quarters(motion.times)[np.tile(near, 3)])


def best_order(
    poses: Iterable[Array], present: str, slack: float = 0.0, orders: Sequence[str] = euler.ORDERS
) -> tuple[str, float]:
    """The one of `orders` that keeps all these quaternions furthest from lock, and by what angle.

    The `present` mode stays if it is an order that is within `slack` of the best.
    """
    quats = np.hstack(list(poses))
    angles = {order: float(_angles_from_lock(order, quats).min()) for order in orders}
    enough = max(angles.values()) - _ROUNDING
    if angles.get(present, -np.inf) >= enough - slack:
        return present, angles[present]
    return next((order, angle) for order, angle in angles.items() if angle >= enough)
