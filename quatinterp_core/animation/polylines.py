"""The largest angle within each of many pairs of linear quaternion samplers, found in one pass."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array
from ..curves import sphere
from . import together
from .track import Track

_PER_FRAME = 8  # samples between keys
_NEAR = 0.5  # radians
_MOST_PER_STEP = 4096  # a longer step is sampled more coarsely


class _Polylines:
    """Tracks end to end. A moment is a track's index and a frame, as a complex number, which sorts in that order."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        counts = np.array([len(track.times) for track in tracks])
        self._times = np.concatenate([track.times for track in tracks])
        self.moments = np.arange(len(tracks)).repeat(counts) + 1j * self._times
        self._firsts = np.cumsum(counts) - counts
        self._widths = np.diff(self._times, append=0)
        self._widths[self._firsts + counts - 1] = np.inf
        self._arcs = together.arcs_of(np.concatenate([track.values for track in tracks], axis=1), counts)

    def play(self, moments: Array) -> Array:
        key = np.maximum(self.moments.searchsorted(moments, "right") - 1, self._firsts[moments.real.astype(int)])
        u = np.maximum(moments.imag - self._times[key], 0) / self._widths[key]
        return sphere.along(self._arcs.take(key, axis=1), u, None)[0]


def _samples_within(starts: Array, ends: Array) -> Array:
    """The moments on eighth frames between each start and its end."""
    first = np.floor(starts.imag * _PER_FRAME) + 1
    spans = np.maximum(np.ceil(ends.imag * _PER_FRAME) - first, 0)
    counts = np.minimum(spans, _MOST_PER_STEP).astype(int)
    step = np.arange(len(counts)).repeat(counts)
    number = np.arange(len(step)) - (np.cumsum(counts) - counts)[step]
    return starts.real[step] + 1j * (first[step] + number * (spans[step] / counts[step])) / _PER_FRAME


def _peaks(moments: Array, angles: Array, count: int) -> Array:
    peaks = np.zeros(count)
    np.maximum.at(peaks, moments.real.astype(int), angles)
    return peaks


def largest(olds: Sequence[Track], news: Sequence[Track]) -> tuple[Array, Array]:
    """For each pair of tracks with valid keys: the largest angle on their keys and on eighth frames, and its frame."""
    old, new = _Polylines(olds), _Polylines(news)
    moments = np.sort(np.concatenate([old.moments, new.moments]), kind="stable")
    moments = moments[np.append(True, moments[1:] != moments[:-1])]
    before, after = old.play(moments), new.play(moments)
    angles, pair = planar.rotation_angle(before, after), moments.real.astype(int)

    # Near great arcs part by no more than their ends do, over the cosine of their length. Few steps can hold a peak.
    cosines = np.minimum(*(np.abs(planar.dot(own[:, :-1], own[:, 1:])) for own in (before, after)))
    wider = np.maximum(angles[:-1], angles[1:])
    may_peak = wider > cosines * np.minimum(_peaks(moments, angles, len(olds)), _NEAR)[pair[1:]]
    steps = np.flatnonzero(may_peak & (pair[1:] == pair[:-1]))
    between = _samples_within(moments[steps], moments[steps + 1])
    moments = np.concatenate([moments, between])
    angles = np.concatenate([angles, planar.rotation_angle(old.play(between), new.play(between))])

    peaks, pair = _peaks(moments, angles, len(olds)), moments.real.astype(int)
    frames, at_peak = np.full(len(olds), np.inf), angles == peaks[pair]
    np.minimum.at(frames, pair[at_peak], moments.imag[at_peak])
    return peaks, frames
