"""Telling a root that travels or turns, and must go on doing so, from one that only misses its start."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...animation import modes
from ...animation.body import Body
from ...animation.clip import Clip
from ...animation.track import Track
from ..smooth import breaks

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
    heading: Array | None = None  # of a location: its joint's turn, as a quaternion in the location's axes


def _frames(first: float, last: float) -> Array:
    return np.linspace(first, last, min(4 * ceil(last - first), _MOST_SAMPLES) + 1)


def _goes_one_way(path: Array, least: float, share: float = _BESIDE_OTHER_MOTION) -> bool:
    """Whether it ends far along its own direction, and at least `share` of its furthest. `path` starts at zero."""
    distance = float(planar.length(path[:, -1]))
    is_far = distance > max(least, _STILL, share * planar.length(path).max())
    return bool(is_far and distance**2 >= _ONE_WAY * np.ptp(path[:, -1] @ path))


def _kept_shift(path: Array, least: float, up: int | None, turns: bool) -> Array:
    """All of it along the ground. Height, and any axis where it is not known what is up, must travel by itself."""
    goes_round = turns and planar.length(path[:, -1]) > max(least, _STILL)  # maybe most of the way round a circle
    if not (goes_round or _goes_one_way(path, least)):
        return np.zeros(3)
    by_itself = np.array([_goes_one_way(path * axis[:, None], least) for axis in np.eye(3)])
    on_the_ground = up is not None and np.abs(path[:, -1]).argmax() != up
    kept = by_itself | (on_the_ground & (np.arange(3) != up))
    return path[:, -1] * (kept | ~kept.any())


def _kept_turn(quats: Array, to_world: Array, travels: bool) -> Array | None:
    """A turn about nearly one of the world's axes is kept about just that axis, so that a slight tilt closes."""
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
    is_a_turn = planar.length(planar.to_rotvec(twist)) > _MARGIN * _LEAST_TURN
    return twist if is_a_turn and planar.rotation_angle(twist, turn) < _LEAST_TURN else turn


class Roots:
    """A root is a joint above which nothing moves. Where the skeleton is not known, any joint may be one."""

    def __init__(self, clip: Clip) -> None:
        self._clip, self._skeleton = clip, clip.skeleton
        self._body, self._tracks = Body(clip), dict[Hashable, list[Track]]()
        for track in (*clip.fixed, *clip.tracks):
            self._tracks.setdefault(track.joint, []).append(track)

    @cached_property
    def _moving(self) -> set[object]:
        return {joint for joint, own in self._tracks.items() if any(map(breaks.moves, own))}

    def _pre_rotation(self, index: int | None) -> Array:
        """From the axes that a joint's rotation turns in, to those of its location."""
        pivots = self._skeleton.joints[index].pivots if self._skeleton and index is not None else None
        return pivots.before_rotation[:3, :3] if pivots else np.eye(3)

    def _moving_above(self, index: int | None) -> list[int]:
        if index is None or self._skeleton is None:
            return []
        return [above for above in self._body.above(index) if self._skeleton.joints[above].key in self._moving]

    def _shift(self, location: Track | None, frames: Array, turns: bool) -> Array | None:
        if location is None or location.is_still:
            return None
        index, values = self._body.joint_of(location), location.play(frames)
        to_world, least = self._body.axes(index), 0.0
        if index is not None:
            above = self._moving_above(index)
            least = (
                _LEAST_TRAVEL_BELOW * self._body.size_below(above[-1])
                if above
                else _LEAST_TRAVEL * self._body.size_below(index)
            )
        path = to_world @ (values - values[:, :1])
        up = None if index is None else int(np.abs(self._body.up).argmax())
        kept = _kept_shift(path, least, up, turns)
        if not kept.any():
            return None
        closed = path + np.outer(kept - path[:, -1], np.linspace(0, 1, len(frames)))
        # What is kept must count as travel by itself, or a second run would take it away.
        is_settled = np.allclose(_kept_shift(closed, _MARGIN * least, up, turns), kept)
        return np.linalg.pinv(to_world) @ (kept if is_settled else path[:, -1])

    def _turn(self, rotation: Track | None, frames: Array, travels: bool) -> Array | None:
        if rotation is None or len(rotation.invalid_keys()):
            return None
        index = self._body.joint_of(rotation)
        if self._moving_above(index) and not travels:
            return None
        to_world = self._body.axes(index) @ self._pre_rotation(index)
        return _kept_turn(modes.to_quats(rotation.played_mode, rotation.play(frames)), to_world, travels)

    def travel_of(self, track: Track, first: float, last: float) -> Travel:
        if track.mode == modes.SCALE:
            return Travel()
        own = [*(() if track.joint is None else self._tracks.get(track.joint, ())), track]
        location = next((other for other in reversed(own) if other.mode == modes.LOCATION), None)
        rotation = next((other for other in reversed(own) if other.is_rotation), None)
        frames = _frames(first, last)
        turn = self._turn(rotation, frames, travels=False)
        shift = self._shift(location, frames, turns=turn is not None)
        if turn is None and shift is not None:
            turn = self._turn(rotation, frames, travels=True)
        if track.is_rotation:
            return Travel(turn=turn)
        if turn is None or shift is None or len(track.keyed) < len(track.channels):
            return Travel(shift)
        between = self._pre_rotation(self._body.joint_of(track))
        return Travel(shift, heading=np.append(turn[0], between @ turn[1:]))
