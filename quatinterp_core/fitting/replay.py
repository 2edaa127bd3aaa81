"""Playing many tracks at once, each at frames of its own. The results lie end to end, as `(components, samples)`."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array
from ..animation import change, laps, modes, together
from ..animation.change import Change
from ..animation.channel import BEZIER, stacked
from ..animation.track import Track
from ..curves import sphere


def spans(parts: Sequence[Array]) -> list[slice]:
    """Where each of the arrays lies, once they are joined."""
    ends = np.cumsum([0, *map(len, parts)]).tolist()
    return [slice(start, end) for start, end in pairwise(ends)]


def played(tracks: Sequence[Track], frames: Sequence[Array], slerp: bool = True) -> Array:
    """Of tracks of one mode. Without `slerp`, linear samplers play as they do where components are blended."""
    pairs = list(zip(tracks, frames, strict=True))
    if not all(track.is_polyline and not track.beyond for track in tracks):
        if len(tracks) == 1:
            return laps.played(tracks[0], frames[0])
        return np.concatenate([played([track], [own], slerp) for track, own in pairs], axis=1)
    keys = np.nan_to_num(np.concatenate([track.values for track in tracks], axis=1), copy=False)
    numbers, key_spans = np.arange(keys.shape[1], dtype=float), spans([track.times for track in tracks])
    u = np.concatenate(
        [np.interp(own, t.times, numbers[span]) for (t, own), span in zip(pairs, key_spans, strict=True)]
    )
    key = u.astype(int)
    u -= key
    if not (slerp and tracks[0].is_rotation):
        return keys.take(key, axis=1) + (np.roll(keys, -1, axis=1) - keys).take(key, axis=1) * u
    arcs = together.arcs_of(keys, np.array([len(track.times) for track in tracks]))
    return sphere.along(arcs.take(key, axis=1), u, None)[0]


def at_quarters(tracks: Sequence[Track]) -> Array:
    """What tracks with the same times play at their `change.quarters`."""
    channels = [channel for track in tracks for channel in track.keyed]
    stack = stacked(channels) if len(channels) == len(tracks) * len(tracks[0].channels) else None
    if stack is None or (stack.interpolation[:-1] != BEZIER).any():
        return np.concatenate([change.played_at_quarters(track) for track in tracks], axis=1)
    values = stack.across(change.quarters(np.array([0.0, 1.0]))).reshape(len(tracks), len(tracks[0].channels), -1)
    return np.concatenate(values, axis=1)


def changes(model: Track, frames: Sequence[Array], before: Array, after: Array) -> list[Change]:
    """For each of some tracks in the mode of `model`, the largest angle between two sets of its values."""
    parts = spans(frames)
    if len(parts) == 1 or model.mode == modes.ANY_EULER:
        return [change.between(model, t, before[:, own], after[:, own]) for t, own in zip(frames, parts, strict=True)]
    if model.mode != modes.QUATERNION:
        before, after = modes.to_quats(model.mode, before), modes.to_quats(model.mode, after)
    squared_cosines = planar.dot(before, after) ** 2 / (planar.dot(before, before) * planar.dot(after, after) + 1e-300)
    worst = [own.start + squared_cosines[own].argmin() for own in parts]
    angles = modes.distance(modes.QUATERNION, before[:, worst], after[:, worst])
    return list(map(Change, angles.tolist(), np.concatenate(frames)[worst].tolist()))
