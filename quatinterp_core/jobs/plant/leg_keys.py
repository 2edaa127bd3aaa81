"""From planted world matrices back to a key on every frame of the tracks that moved."""

from __future__ import annotations

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...algebra.conversions import from_matrix
from ...animation import modes
from ...animation.body import Body
from ...animation.channel import BEZIER, LINEAR
from ...animation.legs import Leg
from ...animation.names import printable
from ...animation.track import Piece, Track, UnsafeError
from ..faults import repair
from ..smooth import spaces
from .solving import axes_of

_UNMOVED = 1e-7


def track_of(body: Body, joint: int, is_rotation: bool) -> Track | None:
    """One that the job may change, and that can take any pose."""
    for track in body.clip.rotations if is_rotation else body.clip.locations:
        whole = spaces.on_sphere(track) if is_rotation else len(track.keyed) == len(track.channels)
        if whole and body.joint_of(track) == joint and not track.cuts.any():
            return track
    return None


def _needed(body: Body, joint: int, is_rotation: bool) -> Track:
    track = track_of(body, joint, is_rotation)
    if track is None:
        what = f"the {'rotation' if is_rotation else 'location'} of {printable(body.joints[joint].name)}"
        raise UnsafeError(f"{what} has to change, but it is not chosen, not keyed on every axis, or stepped: bake it")
    return track


def _space_of(body: Body, world: Array, joint: int) -> Array:
    """`(frames, 4, 4)`: the world matrices that its location is given in."""
    own = body.joints[joint]
    parent = world[own.parent] if own.parent >= 0 else np.tile(np.eye(4), (world.shape[1], 1, 1))
    return parent if own.rest is None else parent @ own.rest


def _rewritten(track: Track, frames: Array, old: Array, new: Array, closed: bool) -> Track:
    moved = np.abs(new - old).max(axis=0) > _UNMOVED
    if not moved.any():
        return track
    whole = spaces.piece(track, frames, new, np.zeros(len(frames), bool), closed)
    stays = ~(moved[:-1] | moved[1:])
    is_linear = all((channel.interpolation[:-1] <= LINEAR).all() for channel in track.keyed)
    piece = Piece(frames, new, whole.arriving, whole.leaving, None if track.spherical else stays)
    track = track.with_pieces([piece], LINEAR if is_linear else BEZIER)
    return repair.find(track)[0] if track.is_rotation and not track.readings else track


def _turned(body: Body, joint: int, frames: Array, old: Array, new: Array, share: Array, closed: bool) -> Track:
    track, pivots = _needed(body, joint, True), body.joints[joint].pivots
    before = pivots.before_rotation if pivots else np.eye(4)
    was, now = (
        axes_of(_space_of(body, world, joint) @ before).swapaxes(1, 2) @ axes_of(world[joint]) for world in (old, new)
    )
    turns, values = from_matrix(now @ was.swapaxes(1, 2)).T, track.play(frames)
    turns[:, -1] = turns[:, 0] if closed else turns[:, -1]
    quats = planar.product(planar.from_rotvec(planar.to_rotvec(turns) * share), modes.to_quats(track.mode, values))
    return _rewritten(track, frames, values, spaces.values_for(track, quats, values), closed)


def _shifted(body: Body, joint: int, frames: Array, old: Array, new: Array, share: Array, closed: bool) -> Track:
    track = _needed(body, joint, False)
    was, now = (
        np.linalg.solve(_space_of(body, world, joint), world[joint, :, :, 3:])[:, :3, 0] for world in (old, new)
    )
    values = track.play(frames)
    return _rewritten(track, frames, values, values + (now - was).T * share, closed)


def keyed(
    body: Body, legs: list[Leg], frames: Array, old: Array, new: Array, share: Array, closed: bool
) -> list[Track]:
    """`old` and `new` are the world matrices on the frames, each of which takes its `share` of the change."""
    turning = [joint for leg in legs for joint in (leg.hip, leg.knee, *[leg.foot] * (leg.ball is not None))]
    shifting = [leg.foot for leg in legs if leg.foot != leg.ankle]
    shifting += [body.hips] * (track_of(body, body.hips, False) is not None)
    return [
        *(_turned(body, joint, frames, old, new, share, closed) for joint in turning),
        *(_shifted(body, joint, frames, old, new, share, closed) for joint in shifting),
    ]
