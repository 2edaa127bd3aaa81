"""Continuous values in any rotation mode, for quaternions that are close together.

Euler angles at gimbal lock, and an axis with no angle, leave a choice that the pose does not settle. Near there the
free part is interpolated from either side, which spares the curves a violent swing for the price of a tiny error.
"""

from __future__ import annotations

import numpy as np

from ...algebra import euler, planar
from ...algebra.checks import Array
from ...algebra.signs import odd_so_far
from ...animation import modes, steps

EXACT = 1e-6  # radians: how near to a singularity float32 leaves a pose that is meant to be on it

_ANY_AXIS = (0.0, 1.0, 0.0)  # Blender's, for no rotation


def _with_continuous_signs(vectors: Array) -> Array:
    reverses = planar.dot(vectors[:, :-1], vectors[:, 1:]) < 0
    return np.where(odd_so_far(reverses), -vectors, vectors)


def _axis_angle(times: Array, quats: Array, singular_within: float) -> Array:
    sines = planar.length(quats[1:])
    settled = 2 * sines > singular_within
    if settled.any():
        known = _with_continuous_signs(quats[1:, settled] / sines[settled])
        axes = np.array([np.interp(times, times[settled], component) for component in known])
        axes /= planar.length(axes)
    else:
        axes = np.outer(_ANY_AXIS, np.ones(len(times)))
    angles = 2 * np.arctan2(planar.dot(axes, quats[1:]), quats[0])
    return np.vstack([np.unwrap(angles), axes])


def _without_twin_hops(order: str, angles: Array, across_lock: Array) -> Array:
    """Across a stay at gimbal lock the first angle carries the motion, so there the last alone picks the twin."""
    before, after = angles[:, :-1], angles[:, 1:]
    last_reverses = np.abs(euler.wrap(after - before)[euler.axes(order)[2]]) > np.pi / 2
    hops = np.where(across_lock, last_reverses, steps.twin_gain(order, before, after) > 0)
    starts_on_twin = steps.twin_gain(order, np.zeros((3, 1)), angles[:, :1])[0] > steps.LEAST_GAIN
    scale, offset = modes.twin(order)
    return euler.wrap(np.where(odd_so_far(hops) ^ starts_on_twin, angles * scale + offset, angles))


def _euler(order: str, times: Array, quats: Array, singular_within: float) -> Array:
    last = euler.axes(order)[2]
    angles = euler.decompose(quats, order, 0.0, 0.0)
    settled = modes.room(order, angles) > singular_within
    last_angles = np.zeros(len(times))
    if settled.any():
        across_lock = np.diff(np.flatnonzero(settled)) > 1
        angles[:, settled] = _without_twin_hops(order, angles[:, settled], across_lock)
        last_angles = np.interp(times, times[settled], np.unwrap(angles[last, settled]))
    locked = ~settled
    angles[:, locked] = euler.decompose(quats[:, locked], order, last_angles[locked], 2 * singular_within)
    return np.unwrap(angles, axis=1)


def spelled(mode: str, times: Array, quats: Array, singular_within: float = EXACT) -> Array:
    """Values that start near zero and go the short way from each pose to the next.

    They are exact, except that a pose within `singular_within` radians of a singularity may be off by twice that.
    """
    quats = _with_continuous_signs(quats)
    quats = -quats if quats[0, 0] < 0 else quats
    if mode == modes.QUATERNION:
        return quats
    if mode == modes.AXIS_ANGLE:
        return _axis_angle(times, quats, singular_within)
    return _euler(mode, times, quats, singular_within)
