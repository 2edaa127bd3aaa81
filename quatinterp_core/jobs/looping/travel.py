"""Telling a root that travels or turns, and must go on doing so, from one that only misses its start."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...algebra.conversions import to_matrix
from ...animation import modes
from ...animation.clip import Clip
from ...animation.track import Track

_ONE_WAY = 0.8  # travel ends at least this share of its whole reach from where it began
_BESIDE_OTHER_MOTION = 0.25  # and this share of its furthest, which may lie another way, as in a jump
_LEAST_TURN = np.radians(10)
_NEARLY_WHOLE = 1 / 8  # a spin that misses whole turns by less than this share of itself is closed to them
_ON_AN_AXIS = np.cos(np.radians(25))
# Of the size of what it carries: how far a root must go for that to be travel, and how far any other joint.
_LEAST_TRAVEL, _LEAST_TRAVEL_BELOW = 0.05, 0.5
_MARGIN = 1.2
_STILL = 1e-6
_MOST_SAMPLES = 10_000


@dataclass(frozen=True)
class Travel:
    """What a track keeps from one lap to the next."""

    shift: Array | None = None  # of a location
    turn: Array | None = None  # of a rotation: a quaternion in its parent's axes
    heading: Array | None = None  # (3, 3): the turn of a location's joint, in the location's axes


def _frames(first: float, last: float) -> Array:
    return np.linspace(first, last, min(4 * ceil(last - first), _MOST_SAMPLES) + 1)


def _goes_one_way(path: Array, least: float, share: float = _BESIDE_OTHER_MOTION) -> bool:
    """Whether it ends far along its own direction, and at least `share` of its furthest. `path` starts at zero."""
    distance = float(planar.length(path[:, -1]))
    is_far = distance > max(least, _STILL, share * planar.length(path).max())
    return bool(is_far and distance**2 >= _ONE_WAY * np.ptp(path[:, -1] @ path))


def _kept_shift(path: Array, least: float, up: int | None) -> Array:
    """All of it along the ground. Height, and any axis where it is not known what is up, must travel by itself."""
    if not _goes_one_way(path, least):
        return np.zeros(3)
    by_itself = np.array([_goes_one_way(path * axis[:, None], least) for axis in np.eye(3)])
    on_the_ground = up is not None and np.abs(path[:, -1]).argmax() != up
    return path[:, -1] * (by_itself | (on_the_ground & (np.arange(3) != up)))


def _kept_turn(quats: Array, to_world: Array, travels: bool) -> Array | None:
    """A turn about nearly one of the world's axes is kept about just that axis, so that any tilt closes."""
    steps = planar.to_rotvec(planar.product(quats[:, 1:], planar.conjugate(quats[:, :-1])))
    path = np.cumsum(np.pad(steps, ((0, 0), (1, 0))), axis=1)
    turn, total = planar.product(quats[:, -1], planar.conjugate(quats[:, 0])), planar.length(path[:, -1])
    share = _BESIDE_OTHER_MOTION if travels else _ONE_WAY
    from_the_start = planar.rotation_angle(quats, quats[:, :1])
    # Going round in a cone adds up steps too, so short of half a turn the poses themselves must agree.
    least = _NEARLY_WHOLE * total if total > np.pi else share * from_the_start.max()
    if not _goes_one_way(path, _LEAST_TURN, share) or from_the_start[-1] < max(least, _LEAST_TURN):
        return None
    axes = np.linalg.pinv(to_world)
    axes /= np.maximum(planar.length(axes), 1e-30)
    agreement = np.abs(path[:, -1] @ axes) / total
    if agreement.max() < _ON_AN_AXIS:
        return turn
    axis = axes[:, agreement.argmax()]
    twist = np.append(turn[0], axis * (axis @ turn[1:]))
    twist /= planar.length(twist)
    return twist if planar.length(planar.to_rotvec(twist)) > _MARGIN * _LEAST_TURN else turn


class Roots:
    """A root is a joint above which nothing moves. Where the skeleton is not known, any joint may be one."""

    def __init__(self, clip: Clip) -> None:
        self._clip, self._skeleton = clip, clip.skeleton
        self._tracks = [*clip.fixed, *clip.tracks]

    @cached_property
    def _moving(self) -> set[object]:
        return {track.joint for track in self._tracks if np.ptp(track.values, axis=1).max() > _STILL}

    @cached_property
    def _world(self) -> Array:
        assert self._skeleton
        return self._skeleton.world(self._clip.poses(np.array([self._clip.start])))[:, 0]

    def _index(self, track: Track) -> int | None:
        return next(iter(self._skeleton.moved_by(track.joint)), None) if self._skeleton else None

    def _ancestors(self, index: int) -> list[int]:
        assert self._skeleton
        found = []
        while (index := self._skeleton.joints[index].parent) >= 0:
            found.append(index)
        return found

    def _size(self, top: int) -> float:
        """The longest side of the box round a joint and those below it."""
        assert self._skeleton
        below, points = {top}, []
        for index, joint in enumerate(self._skeleton.joints):
            if index == top or joint.parent in below:
                below.add(index)
                points += [self._world[index, :3, 3], self._world[index, :3] @ (*joint.tip, 1.0)]
        return float(np.ptp(points, axis=0).max())

    def _to_world(self, index: int | None) -> tuple[Array, Array]:
        """From the axes of a joint's location, and from those that its rotation turns in."""
        if index is None or self._skeleton is None:
            return np.eye(3), np.eye(3)
        joint = self._skeleton.joints[index]
        matrix = self._world[joint.parent, :3, :3] if joint.parent >= 0 else np.eye(3)
        matrix = matrix if joint.rest is None else matrix @ joint.rest[:3, :3]
        return matrix, matrix @ joint.pivots.before_rotation[:3, :3] if joint.pivots else matrix

    def _moving_above(self, index: int | None) -> list[int]:
        if index is None or self._skeleton is None:
            return []
        return [above for above in self._ancestors(index) if self._skeleton.joints[above].key in self._moving]

    def _shift(self, location: Track | None, frames: Array, turns: bool) -> Array | None:
        if location is None:
            return None
        index, values = self._index(location), location.play(frames)
        to_world, least = self._to_world(index)[0], 0.0
        if index is not None:
            above = self._moving_above(index)
            least = _LEAST_TRAVEL_BELOW * self._size(above[-1]) if above else _LEAST_TRAVEL * self._size(index)
        path = to_world @ (values - values[:, :1])
        # A root that turns may go most of the way round a circle.
        if not (_goes_one_way(path, least) or (turns and planar.length(path[:, -1]) > max(least, _STILL))):
            return None
        up = None if index is None else self._clip.up
        kept = _kept_shift(path, least, up)
        closed = path + np.outer(kept - path[:, -1], np.linspace(0, 1, len(frames)))
        # What is kept must count as travel by itself, or a second run would take it away.
        is_settled = kept.any() and np.allclose(_kept_shift(closed, _MARGIN * least, up), kept)
        return np.linalg.pinv(to_world) @ (kept if is_settled else path[:, -1])

    def _turn(self, rotation: Track | None, frames: Array, travels: bool) -> Array | None:
        if rotation is None or len(rotation.invalid_keys()):
            return None
        index = self._index(rotation)
        if self._moving_above(index) and not travels:
            return None
        return _kept_turn(
            modes.to_quats(rotation.played_mode, rotation.play(frames)), self._to_world(index)[1], travels
        )

    def travel_of(self, track: Track, first: float, last: float) -> Travel:
        if track.mode == modes.SCALE:
            return Travel()
        own = [other for other in self._tracks if other.joint == track.joint and track.joint is not None] + [track]
        location = next((other for other in reversed(own) if other.mode == modes.LOCATION), None)
        rotation = next((other for other in reversed(own) if other.is_rotation), None)
        frames = _frames(first, last)
        turn = self._turn(rotation, frames, travels=False)
        shift = self._shift(location, frames, turns=turn is not None)
        if turn is None and shift is not None:
            turn = self._turn(rotation, frames, travels=True)
        if track.is_rotation:
            return Travel(turn=turn)
        if turn is None or shift is None:
            return Travel(shift)
        of_location, of_rotation = self._to_world(self._index(track))
        between = np.linalg.pinv(of_location) @ of_rotation
        return Travel(shift, heading=between @ to_matrix(turn) @ np.linalg.pinv(between))
