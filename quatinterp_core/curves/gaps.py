"""Guesses for keys that are missing.

Times are in units of the usual step. Values have shape `(components, keys, tracks)`, and masks `(keys, tracks)`.
"""

from __future__ import annotations

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array
from . import sphere
from .rotations import continuous

SHORT_GAP = 3  # keys; a spline crosses so few without swinging wide
_MOMENTUM = 6.0  # steps over which motion carries on into a gap, at the least
_BRISK = 0.9  # a quantile of a track's speed


def neighbours(known: Array) -> tuple[Array, Array]:
    """The nearest known key at or before each key, and at or after it. Where one is lacking, it is the other."""
    keys = len(known)
    index = np.arange(keys)[:, None]
    before = np.maximum.accumulate(np.where(known, index, -1), axis=0)
    after = np.minimum.accumulate(np.where(known, index, keys)[::-1], axis=0)[::-1]
    return np.where(before < 0, after, before), np.where(after == keys, before, after)


def bridged(times: Array, values: Array, known: Array, on_sphere: bool) -> Array:
    """A copy with gaps crossed at steady speed, and held at the ends. Signs are continuous over the known keys."""
    before, after = neighbours(known)
    result = np.take_along_axis(values, before[None], axis=1)
    if on_sphere:
        result = continuous(result)
    keys, tracks = np.nonzero(before != after)
    if len(keys):
        first, last = before[keys, tracks], after[keys, tracks]
        start, end = result[:, first, tracks], result[:, last, tracks]
        fraction = (times[keys] - times[first]) / (times[last] - times[first])
        if on_sphere:
            result[:, keys, tracks] = sphere.along(sphere.arcs(start, end), fraction, None)[0]
        else:
            result[:, keys, tracks] = start + (end - start) * fraction
    return result


def eased_across(times: Array, fit: Array, known: Array, periods: Array) -> Array:
    """`fit`, with each gap that is not short redrawn. `periods` are those of the tracks' cutoffs.

    The fit carries acceleration into a gap, and swings wide in a long one. This carries only velocity, which fades into
    the steady speed that crosses the gap.
    """
    before, after = neighbours(known)
    keys, tracks = np.nonzero(after - before > SHORT_GAP + 1)
    first, last = before[keys, tracks], after[keys, tracks]

    def velocity(start: Array, end: Array) -> Array:
        start, end = np.clip([start, end], 0, len(times) - 1)
        return (fit[:, end, tracks] - fit[:, start, tracks]) / np.where(start == end, 1, times[end] - times[start])

    # A burst of speed is soon over, so no more is carried on than the track often reaches.
    brisk = np.quantile(planar.length(np.diff(fit, axis=1)) / np.diff(times)[:, None], _BRISK, axis=0)[tracks]
    duration = times[last] - times[first]
    chord = velocity(first, last)
    memory = np.maximum(periods[tracks], _MOMENTUM)
    crossing = fit[:, first, tracks] + chord * (times[keys] - times[first])
    for edge, outward in ((first, -1), (last, 1)):
        excess = velocity(edge + outward, edge - outward) - chord
        # Velocity that the steps before it do not bear out is noise, and is not carried on.
        earlier = velocity(edge + outward, edge + 3 * outward) - chord
        excess *= np.clip(planar.dot(excess, earlier) / (planar.dot(excess, excess) + 1e-300), 0, 1)
        excess *= np.minimum(brisk / (planar.length(excess) + 1e-150), 1)
        elapsed = times[keys] - times[edge]
        fading = (1 - np.abs(elapsed) / duration) ** 2 * np.exp(-((elapsed / memory) ** 2))
        crossing += excess * elapsed * fading
    result = fit.copy()
    result[:, keys, tracks] = crossing
    return result
