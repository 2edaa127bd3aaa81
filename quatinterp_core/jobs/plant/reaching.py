"""Two-bone IK that stretches nothing and pops no knee. Places and rotation vectors are `(frames, 3)`, in the world."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...algebra.arithmetic import multiply
from ...algebra.checks import Array
from ...algebra.conversions import from_rotvec
from ...algebra.geometry import rotate
from ...curves.blurring import blurred, weighted

_LONGEST = 0.996  # of a leg: a straighter knee would snap
_KNEE_BLUR = 0.025  # seconds
_HIPS_BLUR = 0.07


class Limb(NamedTuple):
    hip: Array
    knee: Array
    ankle: Array
    thigh_axes: Array  # (frames, 3, 3)
    target: Array  # for the ankle
    held: Array  # (frames,)


def _dot(one: Array, other: Array) -> Array:
    return np.einsum("...i,...i->...", one, other)


def _length(vectors: Array) -> Array:
    return np.sqrt(_dot(vectors, vectors))


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(_length(vectors), 1e-30)[..., None]


def _longest(limb: Limb) -> Array:
    """How far it may reach: nearly straight, or as far as it did."""
    return np.maximum(
        _LONGEST * (_length(limb.knee - limb.hip) + _length(limb.ankle - limb.knee)), _length(limb.ankle - limb.hip)
    )


def _rise_for(limb: Limb, distance: Array, up: Array) -> Array:
    """How far its hip must rise, to be at this distance from the target."""
    apart = limb.hip - limb.target
    height = apart @ up
    rise = np.sqrt(np.maximum(distance**2 - _dot(apart, apart) + height**2, (height / 2) ** 2)) - height
    return rise * np.clip(2 * height / distance - 0.5, 0, 1)  # a leg that does not point down has no say


def hips_rise(limbs: list[Limb], up: Array, fps: float) -> Array:
    """What keeps the standing knees' angles, but sinks where a foot would be out of reach."""
    keeping = np.stack([_rise_for(limb, _length(limb.ankle - limb.hip), up) for limb in limbs], axis=1)
    reaches = np.stack([_length(limb.ankle - limb.hip) / _longest(limb) for limb in limbs], axis=1)
    held = np.stack([limb.held for limb in limbs], axis=1)
    rise = weighted(keeping, (held + 0.05) / (1.02 - reaches), _HIPS_BLUR * fps)  # a straight knee is the most touchy
    highest = np.where(held, np.stack([_rise_for(limb, _longest(limb), up) for limb in limbs], axis=1), np.inf).min(
        axis=1
    )
    for _ in range(4):
        rise = rise - 1.3 * blurred(np.maximum(rise - highest, 0), _HIPS_BLUR * fps)
    return rise


def _hinge(limb: Limb) -> Array:
    """The axis that the knee bends about, which is fixed in the thigh. Where it is well bent, that shows by itself."""
    bends = np.cross(_unit(limb.knee - limb.hip), _unit(limb.ankle - limb.knee))
    usual = np.einsum("fij,fi->j", limb.thigh_axes, bends)
    return _unit(bends + 0.3 * _unit(limb.thigh_axes @ usual))


def _forwards(size: Array, bend: Array) -> Array:
    """The knee's new angle. One that is locked a little backwards comes forwards as it has to bend further."""
    locked = np.maximum(-bend, 1e-12)
    share = np.clip((size - locked) / (2 * locked), 0, 1)
    return np.where(bend >= 0, size, (1 - share) * -np.minimum(size, locked) + share * size)


def bent(limb: Limb, fps: float) -> tuple[Array, Array]:
    """The quaternions by which the thigh and the shin turn in the world, for the ankle to reach its target."""
    thigh, shin, axis = limb.knee - limb.hip, limb.ankle - limb.knee, _hinge(limb)
    was, wanted = _length(limb.ankle - limb.hip), _length(limb.target - limb.hip)
    room = np.maximum(_longest(limb) - was, 1e-9 * was)
    wanted = np.where(wanted > was, was + room * np.tanh((wanted - was) / room), wanted)

    # Turning the shin by an angle gives thigh · shin = along + size · cos(angle + bend).
    along = _dot(thigh, axis) * _dot(shin, axis)
    cosine, sine = _dot(thigh, shin) - along, _dot(np.cross(thigh, shin), axis)
    product = (wanted**2 - _dot(thigh, thigh) - _dot(shin, shin)) / 2
    bend = np.arctan2(sine, cosine)
    angle = _forwards(np.arccos(np.clip((product - along) / np.hypot(cosine, sine), -1, 1)), bend) - bend
    knee = from_rotvec(axis * blurred(angle, _KNEE_BLUR * fps)[:, None])

    start, end = _unit(thigh + rotate(knee, shin)), _unit(limb.target - limb.hip)
    swing = _unit(np.column_stack([1 + _dot(start, end), np.cross(start, end)]))
    return swing, multiply(swing, knee)
