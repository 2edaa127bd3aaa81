"""A loop's two ends, and how far the velocities there are from meeting."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...algebra.conversions import to_matrix
from ...animation import modes, sampling
from ...animation.channel import LINEAR
from ...animation.steps import BAKED_WITHIN
from ...animation.track import Track
from ..smooth import spaces

INSTANT = 1e-3  # frames: over which a Bezier curve's velocity is taken

_NEIGHBOURS = 3  # keys on each side that tell how the velocity changes about the seam
_MOST_SAMPLES = 10_000


def by_pose(track: Track) -> bool:
    """Whether its poses must meet. Otherwise its numbers must: they are no whole rotation, or each lap adds to them."""
    return spaces.on_sphere(track) and (track.loop != "offset" or track.mode == modes.QUATERNION)


def points_at(track: Track, frames: Array) -> Array:
    """What it plays: as quaternions if it goes `by_pose`."""
    keys = np.minimum(track.times.searchsorted(frames), len(track.times) - 1)
    if (track.times[keys] == frames).all() and (
        not track.is_polyline or not track.is_rotation or track.steps_within(np.pi)
    ):
        return (track.quats if by_pose(track) else track.values)[:, keys]
    return modes.to_quats(track.mode, track.play(frames)) if by_pose(track) else track.play(frames)


def moves(before: Array, after: Array, are_poses: bool) -> Array:
    return (
        planar.to_rotvec(planar.product(planar.conjugate(before), after), short_way=False)
        if are_poses
        else after - before
    )


def velocities(track: Track, starts: Array, ends: Array) -> Array:
    """From each start to its end, for a frame. An angular velocity is in the bone's own axes, which turn with it."""
    points = points_at(track, np.concatenate([starts, ends]))
    return moves(points[:, : len(starts)], points[:, len(starts) :], by_pose(track)) / (ends - starts)


def kinds_after(track: Track, frame: float) -> set[int]:
    """How the track's channels are interpolated just after the frame. Beyond its keys a channel is a line."""
    if track.is_polyline:
        return {LINEAR}
    kinds = set()
    for channel in track.keyed:
        key = int(channel.segments(np.array(frame)))
        kinds.add(int(channel.interpolation[key]) if 0 <= key < len(channel) - 1 else LINEAR)
    return kinds


@dataclass(frozen=True)
class Seam:
    first: float
    last: float
    steps: tuple[float, float]  # the frames over which the velocity is taken, after `first` and before `last`
    turn: Array | None = None  # a quaternion: how a location's velocity has turned by the next lap

    @classmethod
    def of(cls, track: Track, first: float, last: float, turn: Array | None = None) -> Seam:
        """Baked keys move by their steps, whatever their handles, and so do straight lines."""
        inside = track.times[(track.times > first) & (track.times < last)]
        widths = (inside[0] - first, last - inside[-1]) if len(inside) else (last - first,)

        def step(width: float, frame: float) -> float:
            by_its_keys = sampling.is_baked(track) or LINEAR in kinds_after(track, frame)
            return float(width) if by_its_keys and width <= BAKED_WITHIN else INSTANT

        return cls(first, last, (step(widths[0], first), step(widths[-1], last - INSTANT)), turn)

    def between_frames(self) -> Seam:
        return replace(self, steps=(INSTANT, INSTANT))

    @property
    def stencil(self) -> tuple[Array, Array]:
        """The starts and the ends of the step that leaves `first`, and of the one that arrives at `last`."""
        return np.array([self.first, self.last - self.steps[1]]), np.array([self.first + self.steps[0], self.last])

    def _in_the_next_lap(self, vectors: Array) -> Array:
        return vectors if self.turn is None else to_matrix(self.turn) @ vectors

    def corner(self, track: Track) -> Array:
        """By how much the velocity changes from one lap to the next."""
        return self.corner_of(points_at(track, np.concatenate(self.stencil)), by_pose(track))

    def corner_of(self, points: Array, are_poses: bool) -> Array:
        """The same, from the points on its stencil: `(components, ..., 4)`."""
        speeds = moves(points[..., :2], points[..., 2:], are_poses) / self.steps
        return self._in_the_next_lap(speeds[..., 0]) - speeds[..., 1]

    def corners_inside(self, track: Track) -> Array:
        """The same at each of its other keys, `(components, keys)`. It is zero beside a cut."""
        inside = np.flatnonzero((track.times > self.first) & (track.times < self.last))
        keys, cuts = track.times[inside], np.concatenate([[False], track.cuts, [False]])
        if not len(keys):
            return np.zeros((len(self.corner(track)), 0))
        if sampling.is_baked(track) or track.is_polyline:
            corners = np.diff(velocities(track, np.append(self.first, keys), np.append(keys, self.last)))
        else:
            corners = velocities(track, keys, keys + INSTANT) - velocities(track, keys - INSTANT, keys)
        return corners * ~(cuts[inside] | cuts[inside + 1])

    def natural_corner(self, track: Track) -> Array:
        """What baked motion would have at the seam if it flowed on: the mean of the keys around it."""
        corners = self.corners_inside(track)
        if not sampling.is_baked(track) or corners.shape[1] < 2 * _NEIGHBOURS:
            return np.zeros(len(corners))
        return np.hstack([corners[:, -_NEIGHBOURS:], self._in_the_next_lap(corners[:, :_NEIGHBOURS])]).mean(axis=1)

    def largest_acceleration(self, track: Track) -> float:
        """From frame to frame, away from the seam and from cuts."""
        frames = np.linspace(self.first, self.last, min(max(ceil(self.last - self.first), 2), _MOST_SAMPLES) + 1)
        changes = planar.length(np.diff(velocities(track, frames[:-1], frames[1:]))) / (frames[1] - frames[0])
        cuts_so_far = track.times[1:][track.cuts].searchsorted(frames, "right")
        return float((changes * (cuts_so_far[2:] == cuts_so_far[:-2])).max())
