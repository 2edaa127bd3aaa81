"""Measuring the noise in sampled motion.

Tracks are given by their `moves`, `(3, steps, tracks)`: each step as a vector or a rotation vector. Frequencies are in
cycles per step, and `rate` is the steps in a second.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..algebra import planar
from ..algebra.checks import Array

FEWEST_KEYS = 12  # fewer cannot tell noise from motion
FEWEST_TO_JUDGE = 21  # fewer may be one quick, keyed move with no calm part, which shows no noise

_CLEAN = np.radians(0.09)  # on each axis, at up to 30 keys a second; at a higher rate less shows as jitter
_SHORT = 36  # steps; so few may all lie in one fast move
_CALM_SHARE = 0.3
_CALM_LENGTH, _CALM_SIZE = 1.19, 0.385  # that quantile of the length of three standard normal numbers, and of one
_WINDOW = 0.8  # seconds
_SHAPE_ABOVE, _LEVEL_ABOVE = 6.0, 15.0  # Hz: from where noise outweighs motion in most tracks, and in all
_LONGEST_MEMORY = 0.116  # seconds in which noise forgets itself; slower noise cannot be told from motion
_MOST_CORRELATION = 0.9
_QUIET_TRACKS = 0.6  # the share that shows the noise's shape
_CALM_WINDOW = 1.7  # times the power at that quantile
_BURSTY = 1.8, 3.0  # mean power over calm power: from where bursts begin to count as noise, to where they fully do
_ROUGH = 1.5, 2.5  # and likewise for `jitter`: in nearly clean capture, bursts are motion


def spectrum(correlation: Array | float, frequencies: Array) -> Array:
    """Of noise that keeps this share of itself from key to key, and gains a unit variance."""
    return 1 / (1 + correlation**2 - 2 * correlation * np.cos(2 * np.pi * frequencies))


def _on_principal_axes(vectors: Array) -> Array:
    """The weakest first."""
    axes = np.linalg.eigh(np.einsum("ikt,jkt->tij", vectors, vectors))[1]
    return np.einsum("ikt,tia->akt", vectors, axes)


def _calm_value(values: Array, usable: Array) -> Array:
    """A low quantile of each column's usable values; infinity if it has none."""
    ranked = np.sort(np.where(usable, values, np.inf), axis=0)
    return np.take_along_axis(ranked, (_CALM_SHARE * usable.sum(axis=0, keepdims=True)).astype(int), axis=0)[0]


def jitter(moves: Array, known: Array, rate: float) -> Array:
    """Each track's noise in its calm parts, over the least that is worth smoothing. `known` is for each step.

    Noise is there in the calm parts too, and on every axis. Fast motion is not.
    """
    fourth = np.diff(moves, 3, axis=1) / np.sqrt(70)
    usable = sliding_window_view(known, 4, axis=0).all(axis=-1)
    if moves.shape[1] < _SHORT:
        sizes = np.abs(_on_principal_axes(fourth * usable)[0]) / _CALM_SIZE
    else:
        sizes = planar.length(fourth) / _CALM_LENGTH
    calm = _calm_value(sizes, usable)
    return np.where(np.isinf(calm), 0, calm) / (_CLEAN * min(1, np.sqrt(30 / rate)))


@dataclass(frozen=True)
class Noise:
    correlation: float  # from key to key
    levels: Array  # for each track: the variance that each axis gains in a step
    burstiness: float  # 0 for steady noise, and up to 1 for noise that comes and goes, as in poses from video


def _window_length(steps: int, rate: float) -> int:
    return min(steps - 1, int(max(2 * FEWEST_KEYS, _WINDOW * rate)))


def _periodograms(moves: Array, rate: float) -> tuple[Array, Array]:
    """The frequencies that noise rules, and the power there: `(3, windows, tracks, frequencies)`."""
    bends = _on_principal_axes(np.diff(moves, axis=1))  # they hold so little slow motion that none of it leaks
    length = _window_length(moves.shape[1], rate)
    taper, frequencies = np.hanning(length + 2)[1:-1], np.fft.rfftfreq(length)
    high = frequencies >= min(0.25, _SHAPE_ABOVE / rate)
    windows = sliding_window_view(bends, length, axis=1)[:, :: length // 2] * taper
    power = np.abs(np.fft.rfft(windows)[..., high]) ** 2 / (taper @ taper)
    return frequencies[high], power / (2 * np.sin(np.pi * frequencies[high])) ** 4 + 1e-30


def measured(moves: Array, known: Array, rate: float) -> Noise:
    """The correlation is the one of greatest Whittle likelihood, in the calm parts of the quieter tracks."""
    frequencies, power = _periodograms(moves, rate)
    correlations = np.linspace(0, min(np.exp(-1 / (_LONGEST_MEMORY * rate)), _MOST_CORRELATION), 19)
    shapes = spectrum(correlations[:, None], frequencies)
    loudness = (power / shapes[len(shapes) // 2]).mean(axis=(0, 3))
    length = _window_length(len(known), rate)
    coverage = sliding_window_view(known[1:], length, axis=0)[:: length // 2].mean(axis=-1)
    usable = coverage >= 0.9 * coverage.max(axis=0)
    calm = usable & (loudness <= _CALM_WINDOW * _calm_value(loudness, usable))
    calm_power = np.einsum("awtf,wt->atf", power, calm / calm.sum(axis=0))

    fits = calm_power.mean(axis=0) @ (1 / shapes).T
    middling = fits[:, len(shapes) // 2]
    quiet = middling <= np.quantile(middling, _QUIET_TRACKS)
    best = (np.log(fits[quiet]).mean(axis=0) + np.log(shapes).mean(axis=1)).argmin()

    weakest = power[0].mean(axis=-1)  # impacts come in bursts too, but along one or two axes
    excess = np.median(np.average(weakest, axis=0, weights=usable) / np.average(weakest, axis=0, weights=calm))
    burstiness = np.interp(excess, _BURSTY, (0, 1)) * np.interp(np.median(jitter(moves, known, rate)), _ROUGH, (0, 1))
    by_axis = (calm_power / shapes[best])[..., frequencies >= min(0.25, _LEVEL_ABOVE / rate)].mean(axis=-1)
    levels = by_axis.mean(axis=0)
    # What one track has far more of than the others, and not on every axis, is more likely to be motion.
    credible = np.minimum(levels, 2 * np.maximum(np.median(levels), by_axis[0]))
    return Noise(float(correlations[best]), credible + burstiness * (levels - credible), float(burstiness))
