"""Telling what travels or turns with the body, and must go on doing so, from what only misses its start."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...algebra.conversions import from_matrix
from ...animation import modes
from ...animation.body import Body
from ...animation.track import Track

_ONE_WAY = 0.8  # travel ends at least this share of its whole reach from where it began
_BESIDE_OTHER_MOTION = 0.25  # and this share of its furthest, which may lie another way, as in a jump
_LEAST_TURN = np.radians(10)
_NEARLY_WHOLE = 1 / 8  # a spin that misses whole turns by less than this share of itself is closed to them
_ON_AN_AXIS = np.cos(np.radians(25))
_LEAST_TRAVEL = 0.05  # of the size of what it carries
_LEAVES_THE_BODY = 0.5  # of the body's size: a joint that goes so far is no part of it
_BESIDE_THE_BODY = 0.3  # of its travel: a control that goes along ends so near to its place
_MOST_OF_THE_BODY = 0.5  # of its size
_MARGIN = 1.2
_STILL = 1e-6
_MOST_SAMPLES = 10_000


@dataclass(frozen=True)
class Travel:
    """What a track keeps from one lap to the next."""

    shift: Array | None = None  # of a location
    turn: Array | None = None  # of a rotation: a quaternion in its parent's axes
    heading: Array | None = None  # of a location: its joint's turn, as a quaternion in the location's axes

    @property
    def is_any(self) -> bool:
        return self.shift is not None or self.turn is not None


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


def _nearest_turn(matrix: Array) -> Array:
    """As a quaternion. Uneven scales above a joint shear its turn."""
    left, _, right = np.linalg.svd(matrix)
    return from_matrix(left * (1, 1, np.linalg.det(left @ right)) @ right)


def _moves(track: Track) -> bool:
    return not track.is_still and bool(np.ptp(track.values, axis=1).max() > _STILL)


class Lap:
    """What a body's tracks keep between two frames. Its carriers travel, and controls beside them may go along."""

    def __init__(self, body: Body, first: float, last: float, named: bool = False) -> None:
        """With `named`, the user has said which joint carries the body, and no other is taken to."""
        self._body, self._named, self._frames = body, named, _frames(first, last)

    @cached_property
    def _tracks(self) -> dict[tuple[Hashable, bool], Track]:
        """The locations and rotations that move, by their joint's key and whether they are rotations."""
        tracks = (*self._body.clip.fixed, *self._body.clip.tracks)
        return {
            (track.joint, track.is_rotation): track
            for track in tracks
            if (track.is_rotation or track.mode == modes.LOCATION) and _moves(track) and not len(track.invalid_keys())
        }

    def _tracks_of(self, joint: int) -> tuple[Track | None, Track | None]:
        key = self._body.joints[joint].key
        return self._tracks.get((key, False)), self._tracks.get((key, True))

    @cached_property
    def _moving(self) -> list[int]:
        return [joint for joint in range(len(self._body.joints)) if any(self._tracks_of(joint))]

    def _top(self, joint: int) -> int:
        return [joint, *self._body.above(joint)][-1]

    @cached_property
    def _size(self) -> float:
        return self._body.size_below(self._top(self._body.hips))

    def _carries_by_itself(self, joint: int) -> bool:
        """As a lone object does, or another character; or a control such as Rigify's, which holds on by constraints."""
        body, above = self._body, self._body.above(joint)
        if any(own in self._moving for own in above):
            return False
        is_bone, hips_move = any(body.joints[joint].tip), any(own in self._moving for own in body.carriers)
        if self._top(joint) != self._top(body.hips) or not (is_bone or hips_move):
            return True
        return body.hips not in above and body.size_below(joint) > _MOST_OF_THE_BODY * self._size

    @cached_property
    def _carriers(self) -> list[int]:
        """Those that move."""
        known = self._body.carriers
        return [own for own in self._moving if own in known or (not self._named and self._carries_by_itself(own))]

    def _pre_rotation(self, joint: int | None) -> Array:
        """From the axes that a joint's rotation turns in, to those of its location."""
        pivots = None if joint is None else self._body.joints[joint].pivots
        return pivots.before_rotation[:3, :3] if pivots else np.eye(3)

    def _shift(self, joint: int | None, location: Track | None, least: float, turns: bool) -> Array | None:
        if location is None:
            return None
        values, to_world = location.play(self._frames), self._body.axes(joint)
        path = to_world @ (values - values[:, :1])
        up = None if joint is None else int(np.abs(self._body.up).argmax())
        kept = _kept_shift(path, least, up, turns)
        if not kept.any():
            return None
        closed = path + np.outer(kept - path[:, -1], np.linspace(0, 1, len(self._frames)))
        # What is kept must count as travel by itself, or a second run would take it away.
        is_settled = np.allclose(_kept_shift(closed, _MARGIN * least, up, turns), kept)
        return np.linalg.pinv(to_world) @ (kept if is_settled else path[:, -1])

    def _turn(self, joint: int | None, rotation: Track | None, travels: bool) -> Array | None:
        if rotation is None:
            return None
        quats = modes.to_quats(rotation.played_mode, rotation.play(self._frames))
        return _kept_turn(quats, self._body.axes(joint) @ self._pre_rotation(joint), travels)

    def _own(self, joint: int | None, location: Track | None, rotation: Track | None, carries: bool) -> Travel:
        """Going by its own path. A joint that carries nothing must leave the body to travel, and turns only then."""
        if joint is None:
            least = 0.0
        else:
            least = _LEAST_TRAVEL * self._body.size_below(joint) if carries else _LEAVES_THE_BODY * self._size
        turn = self._turn(joint, rotation, travels=False) if carries else None
        shift = self._shift(joint, location, least, turns=turn is not None)
        if turn is None and shift is not None:
            turn = self._turn(joint, rotation, travels=True)
        return Travel(shift, turn)

    def _placed(self, travels: dict[int, Travel]) -> Array:
        """`(joints, 3, 4, 4)` in the world: on the first frame, on the last, and on the first after these travels."""
        clip = self._body.clip
        assert clip.skeleton
        poses = clip.poses(self._frames[[0, -1, 0]])
        for joint, travel in travels.items():
            if travel.shift is not None:
                poses.locations[joint, 2] += travel.shift
            if travel.turn is not None:
                poses.rotations[joint, 2] = planar.product(travel.turn, poses.rotations[joint, 2])
        return clip.skeleton.world(poses)

    def _going_along(
        self, joint: int, travelling: dict[int, Travel], leaders: list[int], world: Array
    ) -> Travel | None:
        """Just the travel of the leader that it ends nearest to having gone with; None if it has stayed behind."""
        own = self._body.joints[joint]
        start, end, stays = world[joint]
        reach = self._body.size_below(joint) or _LEAST_TRAVEL * self._size
        probes = np.vstack([np.eye(3, 4) * reach / np.maximum(planar.length(start[:3]), 1e-30), np.ones(4)])
        carried = [world[leader, 2] @ np.linalg.pinv(world[leader, 0]) @ start for leader in leaders]
        goal = min([stays, *carried], key=lambda placement: np.linalg.norm((placement - end) @ probes))
        gone, missed = (planar.length((end - placement)[:3, 3]) for placement in (stays, goal))
        lead = max(planar.length((placement - stays)[:3, 3]) for placement in carried)
        if gone > lead / 2 > _LEAST_TRAVEL * self._size and missed > max(
            _BESIDE_THE_BODY * lead, 2 * _LEAST_TRAVEL * self._size
        ):
            its_own = self._own(joint, *self._tracks_of(joint), carries=True)  # it travels, but not to the same place
            return its_own if any(travelling[own].turn is not None for own in leaders) else Travel(its_own.shift)
        if np.allclose(goal, stays):
            return None
        axes = world[own.parent, 2, :3, :3] if own.parent >= 0 else np.eye(3)
        axes = axes if own.rest is None else axes @ own.rest[:3, :3]
        turning = axes @ self._pre_rotation(joint)
        turn = _nearest_turn(np.linalg.pinv(turning) @ goal[:3, :3] @ np.linalg.pinv(stays[:3, :3]) @ turning)
        turns = planar.length(turn[1:]) > _STILL
        if turns and own.pivots and self._tracks_of(joint)[1]:
            stays = self._placed(travelling | {joint: Travel(turn=turn)})[joint, 2]
        return Travel(np.linalg.pinv(axes) @ (goal - stays)[:3, 3], turn if turns else None)

    @cached_property
    def _of_joints(self) -> dict[int, Travel]:
        """Of those that keep any."""
        own = {joint: self._own(joint, *self._tracks_of(joint), carries=True) for joint in self._carriers}
        found = {joint: travel for joint, travel in own.items() if travel.is_any}
        leaders, world = list(found), self._placed(found) if found else np.zeros(0)
        for joint in (joint for joint in self._moving if joint not in own):
            (location, rotation), above, travel = self._tracks_of(joint), self._body.above(joint), None
            others = [leader for leader in leaders if leader not in above]
            if others and not any(other in found and other not in leaders for other in above):
                travel = self._going_along(joint, found, others, world) if self._body.hips not in above else None
            if travel is None and location and not self._named and self._has_a_gap(location):
                travel = self._own(joint, location, rotation, carries=False)
            if travel and travel.is_any:
                found[joint] = travel
        return found

    def _has_a_gap(self, track: Track) -> bool:
        if track.times[0] == self._frames[0] and track.times[-1] == self._frames[-1]:
            return bool(np.abs(track.values[:, 0] - track.values[:, -1]).max() > _STILL)
        return bool(np.ptp(track.play(self._frames[[0, -1]]), axis=1).max() > _STILL)

    def _of_a_lone_track(self, track: Track) -> Travel:
        """Where the skeleton is not known, any joint may carry the body."""
        other = None if track.joint is None else self._tracks.get((track.joint, not track.is_rotation))
        location, rotation = (other, track) if track.is_rotation else (track, other)
        return self._own(None, location, rotation, carries=True)

    def travel_of(self, track: Track) -> Travel:
        if track.mode in (modes.SCALE, modes.NUMBERS) or track.loop == "offset" or not self._has_a_gap(track):
            return Travel()
        joint = self._body.joint_of(track)
        if joint is None or self._tracks_of(joint)[track.is_rotation] is not track:
            travel = self._of_a_lone_track(track)
        else:
            travel = self._of_joints.get(joint, Travel())
        if track.is_rotation:
            return Travel(turn=travel.turn)
        if travel.turn is None or travel.shift is None or len(track.keyed) < len(track.channels):
            return Travel(travel.shift)
        return Travel(travel.shift, heading=np.append(travel.turn[0], self._pre_rotation(joint) @ travel.turn[1:]))
