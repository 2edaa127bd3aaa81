"""Judging the step from one key to the next. Values have their components first.

Every pose has a twin spelling: the negative quaternion, the other Euler solution, or the reversed axis and angle.
Angles can also gain whole turns. Between baked keys either is a fault, unless the motion around it is as fast.
"""

from __future__ import annotations

import numpy as np

from ..algebra import euler, planar
from ..algebra.checks import Array
from ..algebra.signs import flipped_steps
from . import modes

BAKED_WITHIN = 1.5  # frames between keys that count as baked

# A respelling must win by more than float32 rounding, or a second run could undo it.
_MARGIN = 1e-3
LEAST_GAIN = 10 * _MARGIN  # the same for `twin_gain`
_CLEAR = 0.01  # the wider margin that new keys keep
_OPPOSITE = -0.99  # the dot product of axes that are reversed however far apart their keys are
_FAST = np.radians(90)  # between the poses of two baked keys
_STEADY = np.radians(30)  # the most by which an angle's successive steps differ in a steady spin
_PATH_SAMPLES = 17


def _twins(mode: str, values: Array) -> Array:
    scale, offset = (part.reshape(-1, *(1,) * (values.ndim - 1)) for part in modes.twin(mode))
    return values * scale + offset


def twin_gain(order: str, a: Array, b: Array) -> Array:
    """By how much the squared step between Euler angles is shorter to the twin of `b`, whole turns aside."""
    same, other = euler.wrap(b - a), euler.wrap(_twins(order, b) - a)
    return planar.dot(same, same) - planar.dot(other, other)


def _agreement(a: Array, b: Array) -> Array:
    """The cosine of the angle between vectors."""
    return planar.dot(a, b) / np.maximum(planar.length(a) * planar.length(b), 1e-300)


def direct(mode: str, a: Array, b: Array) -> Array:
    """Whether each step from `a` to `b` goes so clearly the short way that no check or repair objects to it."""
    if mode in modes.VECTORS:
        return np.ones(a.shape[1:], bool)
    if mode == modes.QUATERNION:
        return _agreement(a, b) > _CLEAR
    short = (np.abs(b - a)[modes.angle_rows(mode)] < np.pi - _CLEAR).all(axis=0)
    if mode == modes.AXIS_ANGLE:
        return short & (_agreement(a[1:], b[1:]) >= 0)
    return short if mode == modes.ANY_EULER else short & (twin_gain(mode, a, b) < 0)


def nearest_twin(mode: str, a: Array, b: Array) -> Array:
    """The twin of `b`, with its angles within half a turn of those of `a`."""
    twins, rows = _twins(mode, b), modes.angle_rows(mode)
    twins[rows] = a[rows] + euler.wrap(twins[rows] - a[rows])
    return twins


def travel(mode: str, a: Array, b: Array) -> Array:
    """The angle turned through on each step, when its components go straight from `a` to `b`."""
    poses = modes.to_quats(mode, a[..., None] + (b - a)[..., None] * np.linspace(0, 1, _PATH_SAMPLES))
    return planar.rotation_angle(poses[..., :-1], poses[..., 1:]).sum(axis=-1)


def gentle(mode: str, values: Array, limit: float) -> bool:
    """Whether these are Euler angles that move, all three together, by less than `limit` in every step.

    No pose then moves further than that. It is a quick way to rule out every fault of a step.
    """
    if len(modes.angle_rows(mode)) < 3:
        return False
    return bool(np.abs(values[:, 1:] - values[:, :-1]).sum(axis=0).max(initial=0) < limit)


def whole_turns(angles: Array) -> Array:
    """The whole turns by which each step along axis 0 exceeds half a turn."""
    steps = np.diff(angles, axis=0)
    return np.where(np.abs(steps) > np.pi + _MARGIN, np.round(steps / (2 * np.pi)), 0.0)


def _either_side(values: Array, missing: float) -> tuple[Array, Array]:
    """For each step on the last axis, the value of the step before it and of the step after it."""
    edge = np.full((*values.shape[:-1], 1), missing, values.dtype)
    padded = np.concatenate([edge, values, edge], axis=-1)
    return padded[..., :-2], padded[..., 2:]


def wraps(times: Array, angles: Array, extrapolates: bool) -> Array:
    """Which of one angle's steps are wraps: baked, over half a turn, and out of line with the motion around them."""
    widths, turns = np.diff(times), whole_turns(angles)
    large = (turns != 0) & (widths <= BAKED_WITHIN)
    if not large.any():
        return large
    if len(widths) == 1:
        return large & (not extrapolates)
    # An angle that is kept within one turn never wraps the same way twice running.
    direction = np.sign(turns) * large
    before, after = _either_side(direction, 0)
    isolated = large & (before != direction) & (after != direction)
    keyed = np.diff(angles)
    shortened = keyed - 2 * np.pi * turns
    rates = np.where(isolated, shortened, keyed) / widths
    expected = np.nanmean(_either_side(rates, np.nan), axis=0) * widths
    return isolated & (np.abs(shortened - expected) < np.abs(keyed - expected))


def nearer_twins(mode: str, values: Array) -> Array:
    """Which steps are shorter to the next key's twin."""
    a, b = values[:, :-1], values[:, 1:]
    if mode == modes.QUATERNION:
        return flipped_steps(modes.to_quats(mode, values))
    if mode == modes.AXIS_ANGLE:
        return _agreement(a[1:], b[1:]) < -_MARGIN
    if mode == modes.ANY_EULER:
        return np.zeros(a.shape[1], bool)
    return twin_gain(mode, a, b) > LEAST_GAIN


def _fast_spins(order: str, times: Array, angles: Array) -> Array:
    """Which steps of Euler angles belong to real motion that is so fast that a nearer twin means nothing."""
    a, b = angles[:, :-1], angles[:, 1:]
    widths, apart = np.diff(times), modes.distance(order, a, b)
    rates = (b - a) / widths
    differences = np.abs(np.array(_either_side(rates, np.inf)) - rates).max(axis=1) * widths
    # Keys that only hop between twins at gimbal lock can be steady too, but neither pose nor middle angle moves.
    moves = np.maximum(apart, np.abs(b - a)[euler.axes(order)[1]]) > _STEADY
    spins = (differences.min(axis=0) < _STEADY) & moves
    # Where the angles are not steady, a fast step is a jump only if it goes the long way round and its twin does not.
    fast = np.flatnonzero((apart > _FAST) & (np.maximum(*_either_side(apart, 0)) > _FAST) & ~spins)
    a, b = a[:, fast], b[:, fast]
    start, keyed, twin = (modes.to_quats(order, values) for values in (a, b, nearest_twin(order, a, b)))
    spins[fast] = (planar.dot(start, keyed) > 0) | (planar.dot(start, twin) < 0)
    return spins


def flips(mode: str, times: Array, values: Array) -> Array:
    """Which steps are a sign flip, an axis flip or a gimbal jump."""
    nearer = nearer_twins(mode, values)
    if mode == modes.QUATERNION or not nearer.any():
        return nearer
    baked = nearer & (np.diff(times) <= BAKED_WITHIN)
    if mode == modes.AXIS_ANGLE:
        return baked | (_agreement(values[1:, :-1], values[1:, 1:]) < _OPPOSITE)
    return baked & ~_fast_spins(mode, times, values) if baked.any() else baked


def faulty(mode: str, times: Array, values: Array, extrapolates: bool) -> Array:
    """Which steps a check would call errors."""
    found = flips(mode, times, values)
    for row in modes.angle_rows(mode):
        found = found | wraps(times, values[row], extrapolates)
    return found
