"""From a path to new keys, or to the samples that keys are fitted to."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...algebra.signs import flipped_steps, odd_so_far
from ...animation.clip import Style
from ...animation.timeline import grid
from ...animation.track import Piece, Track
from ...fitting.search import Samples, stored_tolerance
from .path import Path


def keys_on(path: Path, frames: Array, smooth: bool) -> list[Piece]:
    """For each track of a bundle, keys on its path, with the path's own derivative."""
    values, leaving = path.with_slopes(frames, "right")
    arriving = leaving if smooth else path.with_slopes(frames, "left")[1]
    return [Piece(frames, values[:, n], arriving[:, n], leaving[:, n]) for n in range(values.shape[1])]


def short_way(piece: Piece) -> Piece:
    """Quaternion keys with no flip. On very uneven keys, a high-order path can leap, and then no added key helps."""
    flipped = flipped_steps(piece.values)
    if not flipped.any():
        return piece
    sign = np.where(odd_so_far(flipped), -1.0, 1.0)
    return Piece(piece.times, piece.values * sign, piece.arriving * sign, piece.leaving * sign)


def with_handles_limited(piece: Piece, times: Array, values: Array) -> Piece:
    """Limit the handles of segments that skip source keys to three times the distance that the source moves there.

    A jump between two capture frames has a huge derivative, which must not be drawn out over a longer segment.
    """
    key_before = times.searchsorted(piece.times[:-1], "right") - 1
    key_after = times.searchsorted(piece.times[1:])
    skips = key_after > key_before + 1
    if not skips.any():
        return piece
    travelled = np.append(0, np.cumsum(planar.length(np.diff(values, axis=1))))
    covered = travelled[key_after] - travelled[key_before]
    segment_limit = np.where(skips, 3 * covered / np.diff(piece.times), np.inf)
    segment_limit = np.pad(segment_limit, 1, constant_values=np.inf)
    key_limit = np.minimum(segment_limit[:-1], segment_limit[1:])

    def limited(slopes: Array) -> Array:
        return slopes * np.minimum(key_limit / (planar.length(slopes) + 1e-200), 1)

    return replace(piece, arriving=limited(piece.arriving), leaving=limited(piece.leaving))


def samples_of(track: Track, path: Path, times: Array, keep: Array, tolerance: float, style: Style) -> list[Samples]:
    """Each track's path, to be fitted with keys at `times` and wherever else it takes. It is sampled at `keep` too."""
    ends = [end for end in track.take_ends if times[0] < end < times[-1]]
    t = grid(times[0], times[-1], 0.125 if style.any_time else 0.25, 0.0, np.union1d(keep, ends))
    points = np.ascontiguousarray(path(t))
    allowed = stored_tolerance(track.mode, t, points, np.full(len(t), tolerance * style.share))
    keyable, forced = t == np.round(t), np.isin(t, np.append(times, ends))
    return [Samples(t, points[:, n], own, keyable, forced) for n, own in enumerate(allowed)]


def with_shared_slopes(samples: Samples, path: Path, smooth_keys: Array) -> Samples:
    slopes, pinned = np.full(samples.values.shape, np.nan), np.isin(samples.times, smooth_keys)
    if not pinned.any():
        return samples
    slopes[:, pinned] = path.with_slopes(samples.times[pinned], "right")[1]
    return replace(samples, slopes=slopes)
