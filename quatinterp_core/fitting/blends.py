"""What players make of two linear keys, other than what the format says.

three.js slerps between the poses of two Euler keys. Blender's importers give a bone quaternion keys, whose components
are blended and then normalised, and give an FBX's object XYZ angles of its own, which are blended in turn.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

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


def normalised_blend(start: Array, end: Array, counts: Array, u: Array) -> Array:
    """Of the components of quaternions. Each pair is blended at `counts` of the fractions `u`."""
    blended = start.repeat(counts, axis=1) + (end - start).repeat(counts, axis=1) * u
    return blended / np.maximum(planar.length(blended), 1e-30)


def _as_quaternions(start: Array, end: Array, counts: Array, u: Array) -> Iterator[Array]:
    end = np.where(planar.dot(start, end) < 0, -end, end)
    yield sphere.along(sphere.arcs(start, end).repeat(counts, axis=1), u, None)[0]
    yield normalised_blend(start, end, counts, u)


Players = Callable[[Array, Array, Array, Array], Iterable[Array]]


class OldSteps:
    """The samples that lie within steps of the old keys which each player is to go on playing in its own way."""

    def __init__(self, times: Array, inside: Array) -> None:
        keys = np.flatnonzero(~inside)
        self._index, self._counts = np.flatnonzero(inside), np.diff(keys) - 1
        self._start, self._end = keys[:-1], keys[1:]
        first, last = (times[ends].repeat(self._counts) for ends in (self._start, self._end))
        self._u = (times[self._index] - first) / (last - first)

    def played(self, players: Players, poses: Array) -> list[Array]:
        """For each player, the samples' poses as it played them."""
        results = []
        for between in players(poses[:, self._start], poses[:, self._end], self._counts, self._u):
            results.append(poses.copy())
            results[-1][:, self._index] = between
        return results


class PoseBlends:
    """Samples of Euler angles, and how far from them those players get if only some are keyed."""

    def __init__(self, mode: str, values: Array, as_object: Array, old_steps: OldSteps | None = None) -> None:
        """`as_object` holds the samples' `object_poses`."""
        old_steps = old_steps or OldSteps(np.zeros(values.shape[1]), np.zeros(values.shape[1], bool))
        orders = euler.ORDERS if mode == modes.ANY_EULER else (mode,)
        self._poses = [euler.compose(values, order) for order in orders]
        self._as_object, self._is_object = as_object, ~np.isnan(as_object[0])
        self._wanted = [old_steps.played(_as_quaternions, poses) for poses in self._poses]
        self._wanted_as_object = old_steps.played(_as_object, np.nan_to_num(as_object)) if self._is_object.any() else []

    @property
    def slerped(self) -> Array:
        """The samples' poses in a player that slerps."""
        return self._wanted[0][0]

    def errors(self, start: Array, end: Array, counts: Array, index: Array, u: Array) -> Array:
        """The worst player's error, in radians, at each of the samples `index`.

        Each segment runs from a sample `start` to a sample `end`, and has `counts` of them, a fraction `u` along it.
        """
        worst = np.zeros(len(index))
        for poses, by_player in zip(self._poses, self._wanted, strict=True):
            for played, wanted in zip(
                _as_quaternions(poses[:, start], poses[:, end], counts, u), by_player, strict=True
            ):
                worst = np.maximum(worst, planar.rotation_angle(played, wanted.take(index, axis=1)))
        objects = self._is_object[start]
        if objects.any():
            own, poses = objects.repeat(counts), self._as_object
            players = _as_object(poses[:, start[objects]], poses[:, end[objects]], counts[objects], u[own])
            for played, wanted in zip(players, self._wanted_as_object, strict=True):
                worst[own] = np.maximum(worst[own], planar.rotation_angle(played, wanted[:, index[own]]))
        return worst


def disagreement(mode: str, first: Array, last: Array, wrapping: Wrapping | None) -> Array:
    """How far any player is from the blended angles, half way between each pair of keys."""
    values = np.hstack([first, (first + last) / 2, last])
    start, middle, end = np.arange(values.shape[1]).reshape(3, -1)
    blends = PoseBlends(mode, values, object_poses(mode, values, wrapping))
    return blends.errors(start, end, np.ones(len(start), int), middle, np.full(len(start), 0.5))
