"""The cutoff that generalised cross-validation (GCV) chooses for each track. Units are those of `penalised`."""

from __future__ import annotations

import numpy as np

from ..algebra.checks import Array
from . import penalised

_LOWEST = 0.004  # cycles per step
_FEWEST_KEYS = 12  # fewer cannot tell noise from motion
_EVEN_WITHIN = 0.01  # of a step
_MOST_GAPS = 0.05  # the share of filled keys that the spectrum may hold
_TAPERED = 0.05  # the share of the keys that fades out at each end
_PROBES = 4
_ROUNDING = 1e-24  # a mean square below this is no noise


def _spectral_scores(values: Array, candidates: Array) -> Array:
    """GCV scores, shape `(candidates, tracks)`. On even keys the smoother is a filter, so one spectrum gives all."""
    # Fading the ends spreads slow motion over the spectrum. Second differences hold little of it.
    bends = np.diff(values, 2, axis=1)
    keys = bends.shape[1]
    position = np.linspace(-1, 1, keys)
    fade = np.minimum((1 + 1 / keys - np.abs(position)) / max(2 * _TAPERED, 12 / keys), 1)
    taper = np.sin(fade * np.pi / 2) ** 2
    frequencies = np.fft.rfftfreq(keys)[1:]
    spectrum = np.fft.rfft(bends * taper[:, None], axis=1)[:, 1:] / (2 * np.sin(np.pi * frequencies[:, None])) ** 2
    power = (np.abs(spectrum) ** 2).sum(axis=0) / keys

    ratio = (penalised.roughness(frequencies) / penalised.roughness(candidates)[:, None]) ** 2
    removed = ratio / (1 + ratio)
    return removed**2 @ power / len(power) / (removed.sum(axis=1, keepdims=True) / (len(power) + 0.5)) ** 2


def _fitted_scores(times: Array, values: Array, weights: Array, candidates: Array) -> Array:
    """GCV scores from a fit at each candidate. The trace is Hutchinson's estimate, from fixed random signs."""
    known = weights > 0
    count = known.sum(axis=0)
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, len(times), 1)) * known
    both = np.concatenate([values, probes])
    scores = []
    for cutoff in candidates:
        removed = (both - penalised.fitted(times, both, weights, np.full(len(count), cutoff))) * known
        mean_square = (removed[:-_PROBES] ** 2).sum(axis=(0, 1)) / count
        freedom = (removed[-_PROBES:] * probes).sum(axis=(0, 1)) / (_PROBES * count)
        scores.append(mean_square / np.maximum(freedom, 1e-9) ** 2)
    return np.array(scores)


def _candidates(times: Array, per_octave: float) -> Array:
    """Cutoffs from the highest down."""
    lowest = max(1 / (times[-1] - times[0]), _LOWEST)
    octaves = np.log2(penalised.NYQUIST / lowest)
    return np.geomspace(penalised.NYQUIST, lowest, int(octaves * per_octave) + 2)


def _best(candidates: Array, scores: Array) -> Array:
    """The candidate of the lowest score. Of those that tie, the first."""
    scores = np.maximum(scores, _ROUNDING)
    return candidates[np.argmax(scores <= scores.min(axis=0) * (1 + 1e-6), axis=0)]


def chosen_cutoffs(times: Array, values: Array, weights: Array) -> Array:
    """A cutoff for each track of `values`, whose gaps have been bridged."""
    cutoffs = np.full(values.shape[2], penalised.NYQUIST)
    known = (weights > 0).sum(axis=0)
    enough = known >= _FEWEST_KEYS
    even = np.abs(np.diff(times) - 1).max() < _EVEN_WITHIN
    regular = enough & even & (known >= (1 - _MOST_GAPS) * len(times))
    irregular = enough & ~regular
    if regular.any():
        candidates = _candidates(times, per_octave=8)
        cutoffs[regular] = _best(candidates, _spectral_scores(values[..., regular], candidates))
    if irregular.any():
        candidates = _candidates(times, per_octave=2)
        scores = _fitted_scores(times, values[..., irregular], weights[:, irregular], candidates)
        cutoffs[irregular] = _best(candidates, scores)
    return cutoffs
