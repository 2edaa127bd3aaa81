"""Keys that smoothing should not believe, and first guesses for keys that are missing.

Times are in units of the usual step. Values have shape `(components, keys, tracks)`, and masks `(keys, tracks)`.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..algebra import planar
from ..algebra.checks import Array
from . import sphere
from .rotations import continuous

LONGEST_SPIKE = 3  # keys
_REACH = 6  # steps to each side, for the local median
_SUDDEN = 3.0  # a jump is this many times the local median step
_MOMENTUM = 6.0  # steps over which motion carries on into a gap, at the least
_BRISK = 0.9  # a quantile of a track's speed
_SMALLEST_TURN = np.radians(1.0)  # a smaller jump is jitter
_SMALLEST_SHARE = 1e-3  # the same for vectors, as a share of the track's extent


def _track_spikes(times: Array, values: Array, on_sphere: bool) -> Array:
    """The spikes of one track without gaps, of shape `(components, keys)`."""

    def apart(keys: int) -> Array:
        earlier, later = values[:, :-keys], values[:, keys:]
        return planar.rotation_angle(earlier, later) if on_sphere else planar.length(later - earlier)

    distance = apart(1)
    step = distance / np.maximum(np.diff(times), 1)
    usual = np.median(sliding_window_view(np.pad(step, _REACH, mode="reflect"), 2 * _REACH + 1), axis=1)
    smallest = _SMALLEST_TURN if on_sphere else _SMALLEST_SHARE * planar.length(values - values[:, :1]).max()
    jump = step > np.maximum(_SUDDEN * usual, smallest)
    # Real motion gathers speed and loses it. A spike leaves from a calm step, and comes back to one.
    beside = np.pad(step, 1)
    leaves = jump & (beside[:-2] < step / 2)
    returns = jump & (beside[2:] < step / 2)

    spikes = np.zeros(len(times), bool)
    for length in range(1, LONGEST_SPIKE + 1):
        comes_back = apart(length + 1) < 0.5 * (distance[:-length] + distance[length:])
        firsts = np.flatnonzero(leaves[:-length] & returns[length:] & comes_back) + 1
        spikes[firsts[:, None] + np.arange(length)] = True
    spikes[0] = returns[0] and not spikes[1]
    spikes[-1] = leaves[-1] and not spikes[-2]
    return spikes


def spikes_in(times: Array, values: Array, known: Array, on_sphere: bool) -> Array:
    """Runs of up to three known keys that jump away from the motion and back, and end keys that jump away from it."""
    spikes = np.zeros(known.shape, bool)
    for track, present in enumerate(known.T):
        if present.sum() > _REACH + 1:
            spikes[present, track] = _track_spikes(times[present], values[:, present, track], on_sphere)
    return spikes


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
    """`fit`, with each gap longer than a spike redrawn. `periods` are those of the tracks' cutoffs.

    The fit carries acceleration into a gap, and swings wide in a long one. This carries only velocity, which fades into
    the steady speed that crosses the gap.
    """
    before, after = neighbours(known)
    keys, tracks = np.nonzero(after - before > LONGEST_SPIKE + 1)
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
