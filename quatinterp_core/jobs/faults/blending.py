"""Spelling tracks whose components are mixed with others: keeping the blends that are right, and mending the rest."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...algebra import euler, planar
from ...algebra.checks import Array
from ...animation import modes
from ...animation.track import Reading, Track, UnsafeError
from ..report import Fault

Tracks = dict[Hashable, Track]

_SAME = 1e-4  # values that differ by less have the same spelling


@dataclass(frozen=True, eq=False)
class Blend:
    """Two tracks, by address, that are mixed: each with the frames of its own that meet."""

    lower: Hashable  # None if `upper` is mixed with no rotation at all: it is combined, or nothing lies below it
    upper: Hashable
    lower_frames: Array
    upper_frames: Array
    frame: float  # in the scene
    object: str
    asked: bool = True  # whether the job was asked to work on that object

    @property
    def tracks(self) -> list[Hashable]:
        return [self.upper] if self.lower is None else [self.lower, self.upper]


def respelling(mode: str, values: Array, reference: Array) -> tuple[Array, Array] | None:
    """The scale and offset that bring `values` nearest to `reference`, or None if they are there."""
    size = len(values)
    options = [(np.ones((size, 1)), np.zeros((size, 1)))] + ([] if mode == modes.ANY_EULER else [modes.twin(mode)])
    costs, angles = [], modes.angle_rows(mode)
    for scale, offset in options:
        apart = (reference - values * scale - offset)[angles].mean(axis=1, keepdims=True)
        offset[angles] += 2 * np.pi * np.where(np.abs(apart) > np.pi + 1e-3, np.round(apart / (2 * np.pi)), 0)
        miss = reference - values * scale - offset
        costs.append(planar.dot(miss, miss).mean())
    if len(costs) > 1 and costs[1] < costs[0] - 1e-3:
        return options[1]
    return options[0] if options[0][1].any() else None


def _at_rest(mode: str, values: Array) -> Array:
    """No rotation at all, for each of `values`. An angle of zero suits any axis."""
    if mode == modes.QUATERNION:
        return np.array([[1.0], [0.0], [0.0], [0.0]])
    rest = values.copy()
    rest[modes.angle_rows(mode)] = 0
    return rest


def _clash(tracks: Tracks, blend: Blend, move_upper: bool = True) -> tuple[Array, Array] | None:
    mode, upper = tracks[blend.upper].mode, tracks[blend.upper].play(blend.upper_frames)
    lower = _at_rest(mode, upper) if blend.lower is None else tracks[blend.lower].play(blend.lower_frames)
    return respelling(mode, *((upper, lower) if move_upper else (lower, upper)))


def clashing(tracks: Tracks, blends: Iterable[Blend]) -> list[Blend]:
    """The blends that go the long way round."""
    return [blend for blend in blends if _clash(tracks, blend) is not None]


def fault_of(tracks: Tracks, blend: Blend) -> Fault:
    return Fault.at(replace(tracks[blend.upper].place, object=blend.object), "strip_clash", blend.frame)


def faults(tracks: Tracks, blends: Iterable[Blend]) -> list[Fault]:
    return list(dict.fromkeys(fault_of(tracks, blend) for blend in clashing(tracks, blends) if blend.asked))


def _respelled(track: Track, scale: Array, offset: Array) -> Track:
    channels = list(track.channels)
    for i, channel in enumerate(channels):
        if channel is not None or track.rest[i] * scale[i, 0] + offset[i, 0] != track.rest[i]:
            channels[i] = track.channel_or_rest(i).mapped(scale[i, 0], offset[i, 0])
    return track.with_channels(channels)


def _keys_read(track: Track, reading: Reading, faults: list[Fault]) -> Array:
    """The indices of the keys whose spelling shows through `reading`. The repaired steps are meant to change."""
    times = track.times
    first, last = np.clip([reading.first, reading.last], times[0], times[-1])
    sound = ~np.isin(times[1:], [fault.frame for fault in faults]) | track.cuts
    steps = np.flatnonzero(sound & (times[1:] > first) & (times[:-1] < last))
    keys = np.union1d(steps, np.flatnonzero((times >= first) & (times <= last)))
    return keys if len(keys) else np.abs(times - (first + last) / 2).argmin(keepdims=True)


def _spoilt(old: Track, new: Track, keys: dict[Reading, Array]) -> list[Reading]:
    """The readings that get other numbers from `new` than from `old`."""
    spoilt = []
    for reading, own in keys.items():
        change = new.play(old.times[own]) - old.values[:, own]
        if not reading.whole_turns:
            angles = modes.angle_rows(old.mode)
            change[angles] = euler.wrap(change[angles])
        if np.abs(change).max() > _SAME:
            spoilt.append(reading)
    return spoilt


def anchored(old: Track, repaired: Track, faults: list[Fault], align: bool) -> tuple[Track, list[Fault]]:
    """The repaired track, respelled as a whole so that its readings get what they got from `old`.

    If a fault lies between two readings, no spelling suits both. With `align` cross-fades may then give way, and are
    returned as the clashes that this mends.
    """
    keys = {reading: _keys_read(old, reading, faults) for reading in old.readings}
    options = [repaired]
    for own in keys.values():
        change = respelling(old.mode, repaired.play(old.times[own[:1]]), old.values[:, own[:1]])
        if change is not None:
            options.append(_respelled(repaired, *change))

    def cost(option: Track) -> tuple[int, int]:
        spoilt = _spoilt(old, option, keys)
        return sum(reading.cross_fade is None for reading in spoilt), len(spoilt)

    best, clashes = min(options, key=cost), []
    for reading in _spoilt(old, best, keys):
        if any(own.cross_fade is None for own in old.readings):
            raise UnsafeError(f"it needs repair, but {reading.reason}, so that would change its poses: bake it first")
        if not align:
            raise UnsafeError(f"it needs repair, but {reading.reason}: run Fix All (fix) first")
        clashes.append(Fault.at(old.place, "strip_clash", reading.cross_fade or 0.0))
    return best, clashes


def _groups(blends: list[Blend]) -> list[list[Blend]]:
    """The blends, gathered so that no two groups share a track."""
    groups: list[tuple[set[Hashable], list[Blend]]] = []
    for blend in blends:
        members, own = set(blend.tracks), [blend]
        for group in [group for group in groups if group[0] & members]:
            groups = [other for other in groups if other is not group]
            members, own = members | group[0], group[1] + own
        groups.append((members, own))
    return [own for _, own in groups]


def _spread(tracks: Tracks, blends: list[Blend], held: set[Hashable]) -> Tracks:
    """Respell tracks outwards from what is settled, so that no later change undoes an earlier one."""
    tracks, waiting = dict(tracks), list(blends)
    settled: set[Hashable] = {None, *held}
    while waiting:
        blend = waiting.pop(next((n for n, b in enumerate(waiting) if {b.lower, b.upper} & settled), 0))
        moving = blend.lower if blend.upper in settled else blend.upper
        if moving is not None and moving not in settled and blend.lower != blend.upper:
            change = _clash(tracks, blend, moving == blend.upper)
            if change is not None:
                tracks[moving] = _respelled(tracks[moving], *change)
        settled |= {blend.lower, blend.upper}
    return tracks


def aligned(tracks: Tracks, blends: list[Blend], held: set[Hashable]) -> Tracks:
    """The tracks, respelled as a whole so that the blends go the short way. No blend that was right goes wrong.

    The tracks `held` stay as they are, and so do those whose numbers are read by more than cross-fades.
    """
    held = held | {i for i, track in tracks.items() if any(own.cross_fade is None for own in track.readings)}
    for group in _groups(blends):
        wrong = clashing(tracks, group)
        # The blends that are right come first: they tie their tracks together.
        attempt = _spread(tracks, sorted(group, key=lambda blend: blend in wrong), held)
        if set(clashing(attempt, group)) < set(wrong):
            tracks = attempt
    return tracks
