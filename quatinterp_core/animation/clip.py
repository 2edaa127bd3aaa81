"""A clip: the tracks that play together on one skeleton. Every source is read into these, and every job takes them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array
from ..algebra.euler import ORDERS
from . import modes, together
from .names import Place
from .skeleton import Poses, Skeleton
from .track import Track

_NO_ROTATION = np.array([1.0, 0.0, 0.0, 0.0])[:, None, None]


@dataclass(frozen=True)
class Style:
    """What a source's keys can express, and how they will be played."""

    linear: bool = False  # new keys are joined by straight lines or slerp, and not by Bezier curves
    any_time: bool = False  # played at arbitrary times, as in a game, and not mostly on frames
    every_frame: bool = False  # it holds a value on every frame, and nothing between
    tangents: bool = True  # it can hold cubic keys, if asked to
    quantizes: bool = False  # it can hold quaternions in 16 bits
    both_ways: bool = False  # some players blend its Euler angles, and others the poses at the keys, ignoring tangents
    has_a_range: bool = False  # its clips have a range and timings that are in no track, so their length is fixed
    rotation_modes: tuple[str, ...] = ()  # those that a track can be converted to
    last_axis_first: bool = False  # its users name an Euler order backwards, by the way that it lists the axes

    @property
    def share(self) -> float:
        """Of the tolerance, what the samples may use. The rest is room for what happens between eighth frames."""
        return 0.97 if self.any_time else 1.0

    def named(self, mode: str) -> str:
        """What its users call a mode; and so too the mode that they mean by a name."""
        return mode[::-1] if self.last_axis_first and mode in ORDERS else mode

    def with_cubic(self, cubic: bool) -> Style:
        return replace(self, linear=False) if cubic and self.tangents else self


@dataclass(frozen=True)
class Clip:
    """Its skeleton, locations and scales are there only if it was read whole."""

    name: str
    fps: float
    start: float
    end: float
    style: Style
    tracks: tuple[Track, ...]  # those that a job may change
    fixed: tuple[Track, ...] = ()  # those that only play: not chosen, or skipped
    skeleton: Skeleton | None = None
    loop: bool = False
    origin: float = 0.0  # the frame at zero seconds, which a change of rate keeps
    skipped: tuple[tuple[Place, str], ...] = ()  # rotations that the source cannot vouch for, and why
    skipped_vectors: tuple[tuple[Place, str], ...] = ()  # likewise, its locations and scales
    up: int | None = 1  # the world's axis, counted from X; None where the source does not say
    metres_per_unit: float | None = None
    unmeasured: tuple[str, ...] = ()  # warnings of what moves its points, besides its tracks and skeleton
    address: Hashable = None  # where its source keeps it
    part_of: Clip | None = None  # the whole character's, where each of its objects has a clip of its own

    @property
    def rotations(self) -> list[Track]:
        return [track for track in self.tracks if track.is_rotation]

    @property
    def locations(self) -> list[Track]:
        return [track for track in self.tracks if track.mode == modes.LOCATION]

    @property
    def scales(self) -> list[Track]:
        return [track for track in self.tracks if track.mode == modes.SCALE]

    def with_tracks(self, new: Mapping[Hashable, Track]) -> Clip:
        """The clip, with each track replaced by the one of `new` that has its address."""
        return replace(self, tracks=tuple(new.get(track.address, track) for track in self.tracks))

    def with_only(self, vectors: tuple[str, ...]) -> Clip:
        """The clip, for a job that works on its rotations, and on its tracks in these of `modes.VECTORS`."""
        free = [track for track in self.tracks if track.is_rotation or track.mode in vectors]
        others = [track for track in self.tracks if not (track.is_rotation or track.mode in vectors)]
        skipped = self.skipped_vectors if vectors else ()
        return replace(self, tracks=tuple(free), fixed=(*self.fixed, *others), skipped_vectors=skipped)

    def as_loop(self) -> Clip:
        """The clip, declared to start again from its end."""

        def looping(track: Track) -> Track:
            if track.loop or self.end <= self.start:
                return track
            if np.allclose(track.times[[0, -1]], (self.start, self.end), atol=1e-3, rtol=0):
                return replace(track, loop="repeat")
            return replace(track, seams=(*track.seams, (self.start, self.end)))

        return replace(self, loop=True, tracks=tuple(map(looping, self.tracks)))

    @property
    def drivers(self) -> list[Track]:
        """The tracks that pose its skeleton. Where several drive one thing, that is the last of them."""
        assert self.skeleton
        tracks = [track for track in (*self.fixed, *self.tracks) if self.skeleton.moved_by(track.joint)]
        return list({(track.joint, track.is_rotation or track.mode): track for track in tracks}.values())

    def poses(self, frames: Array) -> Poses:
        """Each joint's own transform at the frames."""
        assert self.skeleton
        poses = self.skeleton.rest_poses(len(frames))
        self.pose(poses, self.drivers, frames)
        return poses

    def pose(self, poses: Poses, tracks: list[Track], frames: Array) -> None:
        """Write what some of its tracks play at the frames into `poses`."""
        assert self.skeleton
        by_mode: dict[str, list[Track]] = {}
        for track in tracks:
            by_mode.setdefault(track.played_mode, []).append(track)
        for mode, alike in by_mode.items():
            values = np.nan_to_num(together.played(alike, frames), copy=False)
            if mode in modes.VECTORS:
                target = poses.locations if mode == modes.LOCATION else poses.scales
            else:
                quats = modes.to_quats(mode, values)
                target, values = poses.rotations, np.where(planar.dot(quats, quats) > 0.5, quats, _NO_ROTATION)
            pairs = [(joint, row) for row, track in enumerate(alike) for joint in self.skeleton.moved_by(track.joint)]
            joints, rows = np.array(pairs).T
            target[joints] = values.transpose(1, 2, 0)[rows]
