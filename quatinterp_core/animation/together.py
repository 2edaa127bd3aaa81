"""Playing many tracks at once. A game's clips have thousands of short ones, which cost most when played one by one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array
from ..algebra.signs import odd_so_far
from ..curves import sphere
from . import laps, modes
from .track import Track


def _slerped(keys: Array, counts: Array, key: Array, u: Array) -> Array:
    """A share `u` of the way on from each `key`, among tracks of `counts` keys that lie end to end."""
    odd = odd_so_far(planar.dot(keys[:, :-1], keys[:, 1:]) < 0)
    odd ^= odd[np.cumsum(counts) - counts].repeat(counts)  # each track starts with its own sign
    quats = modes.to_quats(modes.QUATERNION, np.where(odd, -keys, keys))
    arcs = sphere.arcs(quats, np.roll(quats, -1, axis=1))
    return sphere.along(arcs.take(key, axis=1), u, None)[0]


def _polylines_played(tracks: Sequence[Track], keys: Array, frames: Array) -> Array:
    """`keys` holds the values of all the tracks, end to end."""
    counts = np.array([len(track.times) for track in tracks])
    numbers = np.arange(counts.max(), dtype=float)
    positions = np.array([np.interp(frames, track.times, numbers[: len(track.times)]) for track in tracks])
    key = positions.astype(int)
    u = (positions - key).ravel()
    key = (key + (np.cumsum(counts) - counts)[:, None]).ravel()
    if tracks[0].is_rotation:
        values = _slerped(keys, counts, key, u)
    else:
        rises = np.roll(keys, -1, axis=1) - keys
        values = keys.take(key, axis=1) + rises.take(key, axis=1) * u
    return values.reshape(len(keys), len(tracks), len(frames))


def played(tracks: Sequence[Track], frames: Array) -> Array:
    """What tracks of one mode play at any frames, shape `(components, tracks, frames)`."""
    if all(track.is_polyline and not track.beyond for track in tracks):
        keys = np.concatenate([track.values for track in tracks], axis=1)
        if np.isfinite(keys).all():  # or a bad key would spoil the track before its own
            return _polylines_played(tracks, keys, frames)
    return np.stack([laps.played(track, frames) for track in tracks], axis=1)
