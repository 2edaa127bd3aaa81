"""Which of a pose's two quaternions continues a track."""

from __future__ import annotations

import numpy as np

from . import planar
from .arithmetic import unit
from .checks import Array, Like, quaternions

# Unit quaternions whose dot product is this close to zero are half a turn apart, to float32 rounding.
# Neither way round is shorter, so the signs as keyed decide.
HALF_TURN_TIE = 1e-6


def odd_so_far(toggles: Array) -> Array:
    """For each key on axis 0, whether an odd number of the steps before it toggle."""
    odd = np.zeros((len(toggles) + 1, *toggles.shape[1:]), bool)
    np.logical_xor.accumulate(toggles, axis=0, out=odd[1:])
    return odd


def flipped_steps(points: Array) -> Array:
    """Which steps between components-first unit quaternions go the long way round."""
    return planar.dot(points[:, :-1], points[:, 1:]) < -HALF_TURN_TIE


def fix_flips(quats: Like) -> Array:
    """Negate keys so that every step along axis 0 goes the short way round.

    Poses, lengths and the first key's sign are kept. A step of exactly half a turn keeps the direction it was keyed in.
    """
    quats = quaternions("quats", quats)
    if quats.ndim < 2:
        raise ValueError(f"quats must have shape (keys, ..., 4), not {quats.shape}: put time on axis 0")
    odd = odd_so_far(flipped_steps(planar.split(unit("quats", quats))))[: len(quats)]
    return np.where(odd[..., None], -quats, quats)
