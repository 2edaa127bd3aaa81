"""The ways a rotation is spelled in channels, and the two kinds of vector. Values have their components first."""

from __future__ import annotations

import numpy as np

from ..algebra import euler, planar
from ..algebra.checks import Array

QUATERNION, AXIS_ANGLE = "QUATERNION", "AXIS_ANGLE"
# Euler angles whose order nothing settles, as in an action that no object uses. Only what is right in every order is
# done to them: whole turns are repaired, and each angle is interpolated by itself.
ANY_EULER = "EULER"
LOCATION, SCALE = "LOCATION", "SCALE"
NUMBERS = "NUMBERS"  # any count of them, which move no joint: morph weights, shape keys and custom curves
TRANSFORMS = (LOCATION, SCALE)
VECTORS = (*TRANSFORMS, NUMBERS)
ROTATION_PROPERTIES = ("rotation_quaternion", "rotation_euler", "rotation_axis_angle")  # Blender's

_LOCKED = 1e-6


def property_name(mode: str) -> str:
    """What Blender calls the property that holds a rotation in this mode."""
    return {QUATERNION: "rotation_quaternion", AXIS_ANGLE: "rotation_axis_angle"}.get(mode, "rotation_euler")


def no_rotation(mode: str) -> tuple[float, ...]:
    return {QUATERNION: (1.0, 0.0, 0.0, 0.0), AXIS_ANGLE: (0.0, 0.0, 1.0, 0.0)}.get(mode, (0.0, 0.0, 0.0))


def angle_rows(mode: str) -> range:
    """The components that are angles."""
    return range({QUATERNION: 0, AXIS_ANGLE: 1, LOCATION: 0, SCALE: 0, NUMBERS: 0}.get(mode, 3))


def direction_rows(mode: str) -> slice:
    """The components of which only the direction counts."""
    return slice(0) if mode in VECTORS else slice(len(angle_rows(mode)), None)


def to_quats(mode: str, values: Array) -> Array:
    """Unit quaternions whose sign is continuous in the values."""
    if mode == QUATERNION:
        return values / np.maximum(planar.length(values), 1e-300)
    if mode == AXIS_ANGLE:
        return planar.from_rotvec(values[1:] * (values[0] / np.maximum(planar.length(values[1:]), 1e-100)))
    return euler.compose(values, "XYZ" if mode == ANY_EULER else mode)


def distance(mode: str, a: Array, b: Array) -> Array:
    """The angle between poses; for Euler angles of unknown order, a bound that holds in all six.

    Between locations or scales, it is the distance.
    """
    if mode in VECTORS:
        return planar.length(a - b)
    if mode == ANY_EULER:
        return np.abs(euler.wrap(a - b)).sum(axis=0)
    return planar.rotation_angle(to_quats(mode, a), to_quats(mode, b))


def twin(mode: str) -> tuple[Array, Array]:
    """The scale and offset, each `(components, 1)`, that give the other spelling of the same pose."""
    if mode in (QUATERNION, AXIS_ANGLE):
        return np.full((4, 1), -1.0), np.zeros((4, 1))
    scale = np.ones((3, 1))
    scale[euler.axes(mode)[1]] = -1
    return scale, np.full((3, 1), np.pi)


def room(mode: str, values: Array) -> Array:
    """Zero where a spelling is singular (gimbal lock, or an axis with no angle), and up to one far from there."""
    return np.abs(np.sin(values[0] / 2) if mode == AXIS_ANGLE else np.cos(values[euler.axes(mode)[1]]))


def from_quats(mode: str, q: Array, near: Array) -> Array:
    """The Euler or axis-angle values for unit quaternions that are nearest to the values `near`."""
    if mode == AXIS_ANGLE:
        sine, guess = planar.length(q[1:]), near[1:] / np.maximum(planar.length(near[1:]), 1e-100)
        axis = np.where(sine < _LOCKED, guess, q[1:] / np.maximum(sine, _LOCKED))
        axis *= np.where(planar.dot(axis, guess) < 0, -1, 1)
        angle = 2 * np.arctan2(planar.dot(axis, q[1:]), q[0])
        return np.concatenate([(near[0] + euler.wrap(angle - near[0]))[None], axis])
    scale, offset = twin(mode)
    angles = euler.decompose(q, mode, near[euler.axes(mode)[2]], _LOCKED)
    one, other = euler.wrap(angles - near), euler.wrap(angles * scale + offset - near)
    return near + np.where(planar.dot(one, one) <= planar.dot(other, other), one, other)


def rates(mode: str, values: Array, velocity: Array, near: Array) -> Array:
    """How Euler or axis-angle values change at a body angular velocity. At a singularity, `near` decides."""
    free = room(mode, values) > 10 * _LOCKED
    if mode == AXIS_ANGLE:
        axis = values[1:]
        along = planar.dot(axis, velocity)
        swing = (
            (velocity - axis * along) / np.where(free, np.tan(values[0] / 2), 1) + planar.cross(axis, velocity)
        ) / 2
        return np.concatenate([along[None], np.where(free, swing, near[1:])])
    i, j, k, parity = euler.axes(mode)
    cos, sin = np.cos(values[i]), parity * np.sin(values[i])
    result = np.empty_like(values)
    result[j] = velocity[j] * cos - velocity[k] * sin
    result[k] = np.where(free, (velocity[j] * sin + velocity[k] * cos) / np.where(free, np.cos(values[j]), 1), near[k])
    result[i] = velocity[i] + parity * np.sin(values[j]) * result[k]
    return result
