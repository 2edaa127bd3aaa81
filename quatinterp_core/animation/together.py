"""Many tracks at once. A game's clips have thousands of short ones, which cost most when taken one by one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array
from ..algebra.signs import odd_so_far
from ..curves import sphere
from . import laps, modes
from .track import Track

_NO_FRAMES = np.zeros(0)
_LONG = 10_000  # keys; such a track gains nothing from company


def survey(tracks: Iterable[Track]) -> None:
    """Work out in one pass what each short polyline would cache: whether it is still, valid and gentle."""
    by_mode: dict[tuple[str, int], list[Track]] = {}
    for track in tracks:
        if track.is_polyline and "is_still" not in vars(track) and len(track.times) < _LONG:
            by_mode.setdefault((track.mode, len(track.rest)), []).append(track)
    for (mode, _), alike in by_mode.items():
        if mode == modes.QUATERNION or mode in modes.VECTORS:
            with np.errstate(invalid="ignore", over="ignore"):
                _survey(mode, alike)


def _survey(mode: str, tracks: list[Track]) -> None:
    keys = np.concatenate([track.values for track in tracks], axis=1)
    counts = np.array([len(track.times) for track in tracks])
    ends = np.cumsum(counts)
    starts = ends - counts
    valid = np.isfinite(keys).all(axis=0)
    if mode == modes.QUATERNION:
        valid &= planar.length(keys) >= 1e-12
        quats = modes.to_quats(mode, keys)
        agreements = planar.dot(quats, np.roll(quats, -1, axis=1))
        agreements[ends - 1] = 1
        least = np.minimum.reduceat(agreements, starts).tolist()
        for track, start, end, agreement in zip(tracks, starts.tolist(), ends.tolist(), least, strict=True):
            vars(track).update(_quats=quats[:, start:end], _least_agreement=agreement)
    held = valid & (keys == keys[:, starts].repeat(counts, axis=1)).all(axis=0)
    all_valid, all_held = (np.logical_and.reduceat(own, starts).tolist() for own in (valid, held))
    for track, is_valid, is_still in zip(tracks, all_valid, all_held, strict=True):
        vars(track)["is_still"] = is_still
        if is_valid:
            vars(track)["_invalid_keys"] = _NO_FRAMES


def with_same_times(tracks: Iterable[Track]) -> list[list[Track]]:
    """In groups of one mode and the same key times, whose values can be stacked into one array."""
    groups: dict[tuple[str, bytes], list[Track]] = {}
    for track in tracks:
        groups.setdefault((track.mode, track.times.tobytes()), []).append(track)
    return list(groups.values())


def arcs_of(keys: Array, counts: Array) -> Array:
    """The great arc on from each key, among tracks of `counts` keys that lie end to end."""
    odd = odd_so_far(planar.dot(keys[:, :-1], keys[:, 1:]) < 0)
    odd ^= odd[np.cumsum(counts) - counts].repeat(counts)  # each track starts with its own sign
    quats = modes.to_quats(modes.QUATERNION, np.where(odd, -keys, keys))
    return sphere.arcs(quats, np.roll(quats, -1, axis=1))


def _polylines_played(tracks: Sequence[Track], keys: Array, frames: Array) -> Array:
    """`keys` holds the values of all the tracks, end to end."""
    counts = np.array([len(track.times) for track in tracks])
    numbers = np.arange(counts.max(), dtype=float)
    timings = {id(track.times): track.times for track in tracks}  # most tracks of a clip share theirs
    found = {key: np.interp(frames, times, numbers[: len(times)]) for key, times in timings.items()}
    positions = np.array([found[id(track.times)] for track in tracks])
    key = positions.astype(int)
    u = (positions - key).ravel()
    key = (key + (np.cumsum(counts) - counts)[:, None]).ravel()
    if tracks[0].is_rotation:
        values = sphere.along(arcs_of(keys, counts).take(key, axis=1), u, None)[0]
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
