"""New keys that put a joint where its goal is in the world, whatever is above it."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...algebra.conversions import from_matrix
from ...algebra.signs import fix_flips
from ...animation import modes
from ...animation.body import Body
from ...animation.channel import LINEAR, single
from ...animation.clip import Clip
from ...animation.names import printable
from ...animation.skeleton import Skeleton
from ...animation.track import Piece, Track, UnsafeError
from .planning import Goal

NEAR = 2.5e-5  # of the body's size: 0.045 mm on 1.8 m
_SAME = 2e-6  # of the body's size, or in radians: a track that would change by less keeps its keys
_HALVINGS = 4  # of the step between two keys
_PROBES = np.array([0.25, 0.5, 0.75])
_APART = 2e-3  # frames; nearer keys are one
STEP = 0.01  # frames that a stepped key's jump takes, once the keys are linear


class Solved(NamedTuple):
    locations: Array  # (3, frames)
    quats: Array  # (4, frames)
    shifts: bool  # whether they differ from what it has
    turns: bool


class Keyed(NamedTuple):
    tracks: list[Track]
    error: float  # the furthest that it puts the body from the goal between keys


def _chain(clip: Clip, body: Body, joint: int) -> Clip:
    """With only the joint, which comes last, and those above it."""
    line = [*reversed(body.above(joint)), joint]
    joints = tuple(replace(body.joints[own], parent=place - 1) for place, own in enumerate(line))
    return replace(clip, skeleton=Skeleton(joints))


def _world(chain: Clip, frames: Array) -> Array:
    assert chain.skeleton
    return chain.skeleton.world(chain.poses(frames))


def _with_times(times: Array, more: Array) -> Array:
    """Sorted `times`, and those of `more` that are not as good as among them."""
    if not len(times):
        return more
    after = times.searchsorted(more).clip(0, len(times) - 1)
    apart = np.minimum(np.abs(times[after] - more), np.abs(times[np.maximum(after - 1, 0)] - more))
    return np.union1d(times, more[apart > _APART])


def _spelled(track: Track, times: Array, quats: Array, known: Track | None) -> Array:
    """The track's values for rotations, with no jump from key to key. `known` has some of them spelled already."""
    mode = track.played_mode
    if mode == modes.QUATERNION:
        quats = fix_flips(quats.T).T
        return quats if quats[:, 0] @ track.values[:, 0] >= 0 else -quats
    if known is not None:
        return modes.from_quats(mode, quats, known.play(times))
    values = [track.play(times[:1])]
    for quat in quats.T:
        values.append(modes.from_quats(mode, quat[:, None], values[-1]))
    return np.hstack(values[1:])


def _through(track: Track, times: Array, values: Array) -> Track:
    slopes = np.pad(np.diff(values) / np.diff(times), ((0, 0), (1, 1)), "edge")
    return track.with_pieces([Piece(times, values, slopes[:, :-1], slopes[:, 1:])], LINEAR)


class Keyer:
    """For one goal. `body.clip` is as it was, and `clip` has the new keys of the joints above."""

    def __init__(self, body: Body, clip: Clip, goal: Goal) -> None:
        self._goal, self._joint = goal, body.joints[goal.joint]
        self._old, self._new = _chain(body.clip, body, goal.joint), _chain(clip, body, goal.joint)
        self._size = body.size or float(np.abs(_world(self._old, self.times())[-1, :, :3, 3]).max())
        own = [track for track in self._old.drivers if track.joint == self._joint.key]
        self.location = next((track for track in own if track.mode == modes.LOCATION), None)
        self.rotation = next((track for track in own if track.is_rotation), None)

    def times(self) -> Array:
        """Every frame, and every key that moves the joint."""
        clip, times = self._old, np.zeros(0)
        moving = [track for track in (*clip.drivers, *self._new.drivers) if not track.is_still]
        for track in moving:
            times = _with_times(times, track.times)
        for track in clip.drivers:
            if track.joint == self._joint.key:
                times = _with_times(times, track.times[[0, -1]])
        times = _with_times(times, single(np.array([clip.start, clip.end])))
        times = _with_times(times, np.arange(np.ceil(clip.start), clip.end))
        for track in () if clip.style.every_frame else moving:
            times = _with_times(times, single(track.times[1:][track.cuts] - STEP))
        return times

    def _error(self, placed: Array, wanted: Array) -> Array:
        """How far off it puts a point at half the body's size."""
        off, scale = placed - wanted, np.linalg.norm(wanted[:, :3, :3], axis=1).max(axis=1)
        angle = np.linalg.norm(off[:, :3, :3], axis=(1, 2)) / np.maximum(np.sqrt(2) * scale, 1e-30)
        return np.linalg.norm(off[:, :3, 3], axis=1) + angle * self._size / 2

    def solved(self, frames: Array) -> Solved:
        """Its own location and rotation. Raises UnsafeError if there are none that reach the goal."""
        skeleton, poses, joint = self._new.skeleton, self._new.poses(frames), self._joint
        assert skeleton
        old_locations, old_quats = poses.locations[-1].T.copy(), poses.rotations[-1].T.copy()
        world = skeleton.world(poses)
        axes = world[-2, :, :3, :3] if len(world) > 1 else np.eye(3)[None]
        axes = axes if joint.rest is None else axes @ joint.rest[:3, :3]
        if self._goal.place is None:
            poses.rotations[-1] = poses.rotations[-1, 0]
            if np.ptp(old_locations, axis=1).any():
                poses.locations[-1] = joint.location
        else:
            wanted = self._goal.place(frames, _world(self._old, frames)[-1])
            turning = axes @ joint.pivots.before_rotation[:3, :3] if joint.pivots else axes
            turn = np.linalg.pinv(turning) @ wanted[:, :3, :3] @ np.linalg.pinv(world[-1, :, :3, :3]) @ turning
            left, _, right = np.linalg.svd(turn)
            left[:, :, 2] *= np.linalg.det(left @ right)[:, None]
            poses.rotations[-1] = planar.product(from_matrix(left @ right).T, old_quats).T
            missing = (wanted - skeleton.world(poses)[-1])[:, :3, 3:]
            poses.locations[-1] += (np.linalg.pinv(axes) @ missing)[..., 0]
            if not self._error(skeleton.world(poses)[-1], wanted).max() <= NEAR * self._size:
                raise UnsafeError(
                    f"a scale above {printable(joint.name)} is uneven or zero, so it would be skewed: apply that scale"
                )
        locations, quats = poses.locations[-1].T, poses.rotations[-1].T
        shift = np.abs(axes @ (locations - old_locations).T[..., None]).max()
        turned = planar.rotation_angle(quats, old_quats).max()
        return Solved(locations, quats, bool(shift > _SAME * self._size), bool(turned > _SAME))

    def _errors_between(self, tracks: list[Track], times: Array) -> Array:
        """For each step between keys. That of a jump does not count."""
        if self._goal.place is None or not self._goal.between_frames:
            return np.zeros(len(times) - 1)
        frames = (times[:-1, None] + np.diff(times)[:, None] * _PROBES).ravel()
        placed = _world(self._new.with_tracks({track.address: track for track in tracks}), frames)[-1]
        errors = self._error(placed, self._goal.place(frames, _world(self._old, frames)[-1]))
        return errors.reshape(-1, len(_PROBES)).max(axis=1) * (np.diff(times) > 1.5 * STEP)

    def keyed(self) -> Keyed:
        """The tracks that have to change, with keys between frames where those help and the source can hold them."""
        times, rotation = self.times(), None
        solved = first = self.solved(times)
        if (first.shifts and not self.location) or (first.turns and not self.rotation):
            raise UnsafeError(
                f"{printable(self._joint.name)} is parented to the new root too, and has no keys: name a root"
            )
        for halvings in reversed(range(1 if self._old.style.every_frame else _HALVINGS + 1)):
            tracks = []
            if first.shifts:
                assert self.location
                tracks.append(_through(self.location, times, solved.locations))
            if first.turns:
                assert self.rotation
                rotation = _through(self.rotation, times, _spelled(self.rotation, times, solved.quats, rotation))
                tracks.append(rotation)
            errors = self._errors_between(tracks, times)
            loose = errors > NEAR * self._size
            if not (halvings and tracks and loose.any()):
                break
            times = _with_times(times, single((times[:-1] + times[1:])[loose] / 2))
            solved = self.solved(times)
        return Keyed(tracks, float(errors.max()))
