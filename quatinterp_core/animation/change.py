"""How far what a track plays has moved."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array
from ..algebra.euler import ORDERS
from . import modes, polylines
from .channel import BEZIER, LINEAR
from .track import Track

_QUARTERS = np.array([0.25, 0.5, 0.75])
_LINE_WEIGHTS = np.array([1 - _QUARTERS, _QUARTERS]).T
_BLOCK = 1 << 16  # frames at a time
_BATCH = 1 << 14  # keys of short tracks at a time
_MOST_SAMPLES = 1 << 22  # beyond this, a long track is sampled more coarsely


class Change(NamedTuple):
    angle: float
    frame: float

    @classmethod
    def worst(cls, angles: Array, frames: Array) -> Change:
        return cls(float(angles.max()), float(frames[angles.argmax()]))


def quarters(frames: Array) -> Array:
    """A quarter of the way through every segment, then half way, and then three quarters."""
    return (frames[:-1] + _QUARTERS[:, None] * (frames[1:] - frames[:-1])).ravel()


def played_at_quarters(track: Track) -> Array:
    """What plays at `quarters(track.times)`. Where all segments are of one kind, no key has to be looked up."""
    if track.aligned and not track.spherical and all((c.interpolation[:-1] == LINEAR).all() for c in track.keyed):
        ends = np.stack([track.values[:, :-1], track.values[:, 1:]], axis=1)
        return (_LINE_WEIGHTS @ ends).reshape(len(track.channels), -1)
    stack = track.stack
    if stack is not None and (stack.interpolation[:-1] == BEZIER).all():
        return stack.across(_QUARTERS).reshape(len(track.channels), -1)
    return track.play(quarters(track.times))


def keyed_on_every_frame(old: Track, new: Track) -> bool:
    """Whether both have the same keys, one on each frame, so that `quarters` are the quarter frames."""
    times = old.times
    consecutive = len(times) > 1 and times[0] % 1 == 0 and (np.diff(times) == 1).all()
    return bool(consecutive and np.array_equal(times, new.times))


def _modes_played(track: Track) -> tuple[str, ...]:
    if track.mode != modes.ANY_EULER:
        return (track.mode,)
    return (track.owner_order,) if track.owner_order else ORDERS


def _between_quaternions(frames: Array, before: Array, after: Array) -> Change:
    """The smallest cosine finds the frame quickly, and only there is the angle worked out accurately."""
    squared_cosines = planar.dot(before, after) ** 2 / (planar.dot(before, before) * planar.dot(after, after) + 1e-300)
    if not squared_cosines.all():  # halfway from q to -q there is no length, which must not hide a real change
        squared_cosines[(before == after).all(axis=0)] = 1
    worst = squared_cosines.argmin()
    angle = modes.distance(modes.QUATERNION, before[:, worst], after[:, worst])
    return Change(float(angle), float(frames[worst]))


def between(track: Track, frames: Array, before: Array, after: Array) -> Change:
    """The largest angle between two sets of values for the track."""
    if track.mode == modes.QUATERNION:
        return _between_quaternions(frames, before, after)
    angles = reduce(np.maximum, (modes.distance(mode, before, after) for mode in _modes_played(track)))
    return Change.worst(angles, frames)


def largest_in_baked(old: Track, new: Track, new_at_quarters: Array) -> Change:
    """`largest` at quarter frames, for tracks that are `keyed_on_every_frame`."""
    on_keys = between(old, old.times, old.values, new.values)
    return max(on_keys, between(old, quarters(old.times), played_at_quarters(old), new_at_quarters))


def at(old: Track, new: Track, frames: Array) -> Change:
    """The largest angle between what the two play at the frames. Their modes may differ."""
    if old.mode == new.mode:
        return between(old, frames, old.play(frames), new.play(frames))
    return _between_quaternions(frames, *(modes.to_quats(own.played_mode, own.play(frames)) for own in (old, new)))


def largest(old: Track, new: Track, spacing: float) -> Change:
    """The largest angle between what the two play, every `spacing` frames over the keys of both."""
    if spacing == 0.25 and old.mode == new.mode and not old.spherical and keyed_on_every_frame(old, new):
        return largest_in_baked(old, new, played_at_quarters(new))
    first, last = min(old.times[0], new.times[0]), max(old.times[-1], new.times[-1])
    while (last - first) / spacing > _MOST_SAMPLES:
        spacing *= 2
    frames = spacing * np.arange(np.floor(first / spacing), np.ceil(last / spacing) + 1)
    if old.spherical:  # its player has no frames, so any key can be seen
        frames = np.union1d(frames, np.concatenate([old.times, new.times]))
    worst = Change(0.0, float(first))
    for start in range(0, len(frames), _BLOCK):
        worst = max(worst, at(old, new, frames[start : start + _BLOCK]))
    return worst


def largest_played(old: Track, new: Track, on_keys: bool = False) -> Change:
    """`largest`, as finely as its player shows it. With `on_keys`, at the keys of both too, wherever they lie."""
    worst = largest(old, new, 0.125 if old.spherical else 0.25)
    return max(worst, at(old, new, np.union1d(old.times, new.times))) if on_keys and not old.spherical else worst


def _is_short_polyline(track: Track) -> bool:
    is_short = track.is_polyline and len(track.times) < _BLOCK
    return is_short and track.mode == modes.QUATERNION and not len(track.invalid_keys())


def largest_of_each(
    pairs: Sequence[tuple[Track, Track]], on_keys: bool, progress: Callable[[float], None]
) -> list[Change]:
    """`largest_played` of each old and new track. Linear samplers are taken many at a time."""
    found: dict[int, Change] = {}
    batches: dict[int, list[int]] = {}
    keys = 0
    for index, (old, new) in enumerate(pairs):
        if _is_short_polyline(old) and _is_short_polyline(new):
            keys += len(old.times) + len(new.times)
            batches.setdefault(keys // _BATCH, []).append(index)
        else:
            found[index] = largest_played(old, new, on_keys)
            progress(len(found) / len(pairs))
    for batch in batches.values():
        angles, frames = polylines.largest([pairs[i][0] for i in batch], [pairs[i][1] for i in batch])
        found.update(zip(batch, map(Change, angles.tolist(), frames.tolist()), strict=True))
        progress(len(found) / len(pairs))
    return [found[index] for index in range(len(pairs))]
