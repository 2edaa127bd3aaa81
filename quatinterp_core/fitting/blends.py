"""What players make of two linear Euler keys, other than a straight line between their angles.

three.js slerps between the two poses. Blender's importers give a bone quaternion keys, whose components are blended
and then normalised, and give an object XYZ angles of its own, which are blended in turn.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..algebra import euler, planar
from ..algebra.checks import Array
from ..animation import modes
from ..animation.track import Wrapping
from ..curves import sphere

_OBJECT_ORDER = "XYZ"
_LOCKED = 3.75e-5  # the cosine of the middle angle below which Blender sets the last angle to zero
_TIE = 1e-4  # radians within which Blender's rounding may choose either of two spellings


def object_poses(mode: str, values: Array, wrapping: Wrapping | None) -> Array:
    """The quaternions that Blender takes an object's angles from. NaN for a bone, or if the order is not known."""
    if wrapping is None or mode == modes.ANY_EULER:
        return np.full((4, values.shape[1]), np.nan)
    before, after = (np.array(quat)[:, None] for quat in wrapping)
    return planar.product(planar.product(before, modes.to_quats(mode, values)), after)


def _smallest(angles: Array, near: Array | float, bias: float = 0.0) -> Array:
    """The spelling of the angles that is nearest to `near`. The sign of `bias` settles a tie."""
    scale, offset = modes.twin(_OBJECT_ORDER)
    one, other = (euler.wrap(own - near - bias) + bias for own in (angles, angles * scale + offset))
    return near + np.where(np.abs(one).sum(axis=0) <= np.abs(other).sum(axis=0) + bias, one, other)


def _as_object(start: Array, end: Array, counts: Array, u: Array) -> Iterator[Array]:
    """The Python importer spells each key like the one before. `wm.fbx_import` spells it with the smallest angles."""
    first, last = (euler.decompose(quats, _OBJECT_ORDER, 0.0, _LOCKED) for quats in (start, end))
    spellings = [(first, _smallest(last, first))]
    spellings += [(_smallest(first, 0.0, bias), _smallest(last, 0.0, bias)) for bias in (-_TIE, _TIE)]
    for leaving, arriving in spellings:
        angles = leaving.repeat(counts, axis=1) + (arriving - leaving).repeat(counts, axis=1) * u
        yield euler.compose(angles, _OBJECT_ORDER)


def _as_quaternions(start: Array, end: Array, counts: Array, u: Array) -> Iterator[Array]:
    end = np.where(planar.dot(start, end) < 0, -end, end)
    yield sphere.along(sphere.arcs(start, end).repeat(counts, axis=1), u, None)[0]
    blended = start.repeat(counts, axis=1) + (end - start).repeat(counts, axis=1) * u
    yield blended / planar.length(blended)


class PoseBlends:
    """Samples of Euler angles, and how far from them those players get if only some are keyed."""

    def __init__(self, mode: str, values: Array, as_object: Array) -> None:
        """`as_object` holds the samples' `object_poses`."""
        orders = euler.ORDERS if mode == modes.ANY_EULER else (mode,)
        self._poses = [euler.compose(values, order) for order in orders]
        self._as_object, self._is_object = as_object, ~np.isnan(as_object[0])

    def errors(self, start: Array, end: Array, counts: Array, index: Array, u: Array) -> Array:
        """The worst player's error, in radians, at each of the samples `index`.

        Each segment runs from a sample `start` to a sample `end`, and has `counts` of them, a fraction `u` along it.
        """
        worst = np.zeros(len(index))
        for poses in self._poses:
            wanted = poses.take(index, axis=1)
            for played in _as_quaternions(poses[:, start], poses[:, end], counts, u):
                worst = np.maximum(worst, planar.rotation_angle(played, wanted))
        objects = self._is_object[start]
        if objects.any():
            own, poses = objects.repeat(counts), self._as_object
            wanted = poses[:, index[own]]
            for played in _as_object(poses[:, start[objects]], poses[:, end[objects]], counts[objects], u[own]):
                worst[own] = np.maximum(worst[own], planar.rotation_angle(played, wanted))
        return worst


def disagreement(mode: str, first: Array, last: Array, wrapping: Wrapping | None) -> Array:
    """How far any player is from the blended angles, half way between each pair of keys."""
    values = np.hstack([first, (first + last) / 2, last])
    start, middle, end = np.arange(values.shape[1]).reshape(3, -1)
    blends = PoseBlends(mode, values, object_poses(mode, values, wrapping))
    return blends.errors(start, end, np.ones(len(start), int), middle, np.full(len(start), 0.5))
