"""Sharing a distance among controls that act through a rig, by how far an error in each is seen to carry."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from quatinterp_core.algebra import planar
from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import modes
from quatinterp_core.animation.channel import LINEAR
from quatinterp_core.animation.movement import Movement
from quatinterp_core.animation.track import Piece, Track
from quatinterp_core.jobs.running import Allowance, Outcome, Tracks

from ..fcurves.edit import Edit
from ..progress import Meter
from ..tracks import to_curves
from ..tracks.selecting import Selection
from .showings import Moved, Showing

_PROBES = (6, 18)  # the fewest and the most for a track: each nudges one axis on one frame
_NO_ERROR = 1e-6  # in radians or units: a track that has changed by less is not to blame
_SMALLEST_NUDGE = 1e-4
_ADDING_UP = 0.6  # the errors of n tracks together carry about n to this power as far as one
_TO_BLAME = 0.2  # of the largest part that any track has in a stray
_MARGIN = 0.7
_NEAR = 2  # frames on each side of a stray, where its tracks are held more closely too
_AIMED_TRIES = 3  # after these, every track is held more closely
_MOST_TRIES = 7


def _errors(old: Track, new: Track, frames: Array) -> Array:
    before, after = old.play(frames), new.play(frames)
    return modes.distance(old.mode, before, after) if old.is_rotation else planar.length(after - before)


def _nudged(track: Track, frames: Array, on: Array, size: float) -> Track:
    """Keyed on the frames, and off by `size` on those with the indices `on`, along each of its axes in turn."""
    values, nudges = track.play(frames), size * np.eye(3)[:, np.arange(len(on)) % 3]
    if track.mode in (modes.QUATERNION, modes.AXIS_ANGLE):
        turned = planar.product(modes.to_quats(track.mode, values[:, on]), np.vstack([np.ones(len(on)), nudges / 2]))
        values[:, on] = turned if track.mode == modes.QUATERNION else _as_axis_angles(turned)
    else:
        values[:, on] += nudges
    return track.with_pieces([Piece(frames, values, 0 * values, 0 * values)], LINEAR)


def _as_axis_angles(quats: Array) -> Array:
    return np.vstack([2 * np.arctan2(planar.length(quats[1:]), quats[0]), quats[1:]])


def _probed(
    showing: Showing, selection: Selection, baseline: Tracks, tracks: list[Track], sizes: Array, meter: Meter
) -> Array:
    """`(tracks, parts)`: how far each part moves for each unit of error. One track is nudged on each frame."""
    frames = showing.frames
    count = min(int(np.clip(2 * len(frames) // len(tracks) // 3 * 3, *_PROBES)), len(frames))
    at_once = len(frames) // count
    starts = np.arange(count) * len(frames) // count
    reaches = []
    for first in range(0, len(tracks), at_once):
        group = list(zip(tracks[first : first + at_once], sizes[first:], strict=False))
        nudged = {track.address: _nudged(track, frames, starts + n, size) for n, (track, size) in enumerate(group)}
        played = (starts + np.arange(len(group))[:, None]).ravel()
        with Edit() as trial:
            to_curves.write_tracks(trial, selection, selection.with_tracks(baseline | nudged))
            recording = showing.record(frames[played], meter.callback(0.1))
            trial.take_back()
        distances = showing.points.distances(showing.before.take(played), recording, Movement())
        by_probe = distances.T.reshape(len(group), count, -1)
        by_axis = np.array([by_probe[:, axis::3].max(axis=1, initial=0) for axis in range(3)])
        reaches.append(np.linalg.norm(by_axis, axis=0) / sizes[first : first + at_once, None])
    return np.vstack(reaches)


def _shares(reaches: Array, distance: float) -> Array:
    """The error that each track may have, given how many others move the same parts."""
    crowds = (reaches / np.maximum(reaches.max(axis=1, keepdims=True), 1e-12)).sum(axis=0)
    return distance / np.maximum((reaches * np.maximum(crowds, 1) ** _ADDING_UP).max(axis=1), 1e-9)


@dataclass(frozen=True)
class _Limit:
    frames: Array
    allowed: Array

    def at(self, frames: Array) -> Array:
        return np.interp(frames, self.frames, self.allowed)


class Allowances:
    """Gives each track an allowance, and narrows it after each try that moves some point too far."""

    def __init__(self, selection: Selection, meter: Meter) -> None:
        self._selection, self._meter, self._tries = selection, meter, 0
        self._limits: dict[Hashable, _Limit] = {}
        self._reaches: dict[Showing, dict[Hashable, Array]] = {}

    @property
    def by_address(self) -> dict[Hashable, Allowance]:
        return {address: own.at for address, own in self._limits.items()}

    def _limit(self, track: Track, frames: Array, allowed: Array | float) -> None:
        new = _Limit(frames, np.broadcast_to(allowed, frames.shape))
        if old := self._limits.get(track.address):
            frames = np.union1d(old.frames, frames)
            new = _Limit(frames, np.minimum(old.at(frames), new.at(frames)))
        self._limits[track.address] = new

    def _share_out(self, showing: Showing, outcome: Outcome, old: list[Track], errors: Array, distance: float) -> None:
        sizes = np.maximum(errors.max(axis=1), _SMALLEST_NUDGE)
        reaches = _probed(showing, self._selection, outcome.baseline, old, sizes, self._meter)
        self._reaches[showing] = {track.address: reach for track, reach in zip(old, reaches, strict=True)}
        for track, share in zip(old, _shares(reaches, distance), strict=True):
            self._limit(track, showing.frames, share)

    def _narrow_at_strays(self, moved: Moved, old: list[Track], errors: Array, distance: float) -> None:
        """Only the tracks that had a part in a stray, and most of all near its frame."""
        assert moved.showing and moved.distances is not None
        known, frames = self._reaches[moved.showing], moved.showing.frames
        reaches = np.array([known.get(track.address, np.zeros(len(moved.distances))) for track in old])
        allowed = np.full(errors.shape, np.inf)
        for frame in np.flatnonzero(moved.distances.max(axis=0) > distance):
            strays = moved.distances[:, frame] > distance
            parts = reaches[:, strays] * errors[:, frame, None]
            blamed = (parts >= _TO_BLAME * parts.max(axis=0)).any(axis=1) & (errors[:, frame] > _NO_ERROR)
            wanted = errors[blamed, frame, None] * _MARGIN * distance / moved.distances[:, frame].max()
            near = slice(max(frame - _NEAR, 0), frame + _NEAR + 1)
            allowed[blamed, near] = np.minimum(allowed[blamed, near], wanted)
        for track, own, largest in zip(old, allowed, errors.max(axis=1), strict=True):
            if np.isfinite(own).any():
                self._limit(track, frames, np.minimum(own, _MARGIN * largest))

    def _narrow_all(self, pairs: list[tuple[Track, Track]], factor: float) -> None:
        for old, new in pairs:
            frames = np.arange(np.floor(old.times[0]), old.times[-1] + 0.5, 0.5)
            self._limit(old, frames, factor * max(_errors(old, new, frames).max(), _NO_ERROR))

    def _narrow(self, moved: Moved, outcome: Outcome, pairs: list[tuple[Track, Track]], distance: float) -> None:
        showing, by_address = moved.showing, self._selection.by_address
        in_step = [pair for pair in pairs if showing and by_address[pair[0].address].key in showing.in_step]
        if showing and in_step and self._tries <= _AIMED_TRIES:
            errors = np.array([_errors(old, new, showing.frames) for old, new in in_step])
            to_blame = errors.max(axis=1) > _NO_ERROR
            old = [pair[0] for pair, blamed in zip(in_step, to_blame, strict=True) if blamed]
            if old and showing in self._reaches:
                self._narrow_at_strays(moved, old, errors[to_blame], distance)
            elif old:
                self._share_out(showing, outcome, old, errors[to_blame], distance)
            pairs = [pair for pair in pairs if by_address[pair[0].address].key not in showing.in_step]
        self._narrow_all(pairs, _MARGIN * distance / moved.furthest)

    def narrow(self, outcome: Outcome, strays: list[tuple[Moved, float]]) -> set[Hashable]:
        """For another try. Each stray comes with the distance that it has passed. Returns the tracks to give up on."""
        self._tries += 1
        pairs = [(outcome.baseline.get(old.address, old), new) for old, new in outcome.changed]
        hopeless = set[Hashable]()
        for moved, distance in strays:
            own = [(old, new) for old, new in pairs if self._selection.by_address[old.address].key in moved.keys]
            own = [(old, new) for old, new in own if new is not old]
            if self._tries >= _MOST_TRIES:
                hopeless.update(old.address for old, _ in own)
            elif not self._awaits_its_own_showing(moved, strays):
                self._narrow(moved, outcome, own, distance)
        return hopeless

    def _awaits_its_own_showing(self, moved: Moved, strays: list[tuple[Moved, float]]) -> bool:
        """Strips say little of which track is to blame, so their actions are first made to hold by themselves."""
        alone = (other.keys for other, _ in strays if other.showing and other.showing.cast)
        in_strips = moved.showing is not None and not moved.showing.in_step
        return in_strips and self._tries <= _AIMED_TRIES and any(keys & moved.keys for keys in alone)
