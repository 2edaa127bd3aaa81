"""Taking out as much as is noise, and no more: band by band, axis by axis, and moment by moment.

Splines of rising cutoff part the motion into bands. Of each band a share is kept, which grows with its power over that
of the noise: there, in the joints beside it, in the whole body, and in the band below. So an impact keeps its edge, and
a calm stretch is smoothed strongly. Arrays are `(3, keys, tracks)`, and times and cutoffs those of `penalised`.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..algebra.checks import Array
from . import noise as noises
from . import penalised
from .noise import Noise

SLOWEST = 1.25  # Hz; all that is slower is motion

_FASTEST = 35.0  # Hz, of the highest cutoff
_BAND = 1.5  # from one cutoff to the next
_NEARBY = 0.4  # of a band's period: how long power is averaged for
_SURELY_MOTION = 60.0  # times the noise's power
_MOST_EVIDENCE = 6.0

# The log odds that a band is motion, for each unit of log(1 + power / noise). They were fitted to the error of the
# joints in the world, on capture of seven clips with added noise: see docs/speed.md.
_BIAS, _PER_LOG_HZ = -6.03, -2.16
_AXIS_THROUGHOUT, _AXIS_BELOW, _TRACK, _NEIGHBOURS, _BODY = 0.38, 0.43, 0.85, 0.72, 2.0


def _nearby(power: Array, reach: float) -> Array:
    """A mean over time, with nearly Gaussian weights whose deviation is `reach` keys."""
    half = min(round(np.sqrt(reach**2 + 0.25) - 0.5 + 0.2), power.shape[1] - 1)
    for _ in range(3 if half else 0):
        sums = np.cumsum(np.pad(power, ((0, 0), (half + 1, half), (0, 0)), "symmetric"), axis=1)
        power = (sums[:, 2 * half + 1 :] - sums[:, : -2 * half - 1]) / (2 * half + 1)
    return np.maximum(power, 0)


def _evidence(power: Array) -> Array:
    return np.minimum(np.log1p(power), _MOST_EVIDENCE)


def _noise_in_bands(cutoffs: Array, correlation: float) -> Array:
    frequencies = (np.arange(2048) + 0.5) / 4096
    gains = 1 / (1 + (penalised.roughness(frequencies) / penalised.roughness(cutoffs)[:, None]) ** 2)
    return (np.diff(gains, axis=0, append=1) ** 2 * noises.spectrum(correlation, frequencies)).mean(axis=1)


def denoised(
    values: Array,
    fit: Callable[[Array, float], Array],
    noise: Noise,
    rate: float,
    neighbours: Array | None,
    progress: Callable[[float], None],
) -> tuple[Array, Array]:
    """The values without their noise; and for each track, the cutoff of a spline that would take out about as much.

    Args:
        fit: the spline through some values, at a cutoff.
        neighbours: `(tracks, tracks)`, true for a track and itself, and for those of a joint and its parent.
    """
    cutoffs = min(SLOWEST / rate, 0.1) * _BAND ** np.arange(16)
    cutoffs = cutoffs[cutoffs < min(0.45, _FASTEST / rate)]
    fits = [values]
    for cutoff in cutoffs:
        fits.insert(-1, fit(values, cutoff))
        progress((len(fits) - 1) / len(cutoffs) / 2)
    slow = fits[min(3, len(cutoffs))] - fits[0]
    axes = np.linalg.eigh(np.einsum("ikt,jkt->tij", slow, slow))[1]
    variances = _noise_in_bands(cutoffs, noise.correlation)[:, None] * noise.levels

    def band_and_power(n: int) -> tuple[Array, Array]:
        band = np.einsum("ikt,tia->akt", fits[n + 1] - fits[n], axes)
        return band, band**2 / variances[n]

    # Where noise comes in bursts, the highest band shows them.
    bursts = np.maximum(_nearby(band_and_power(len(cutoffs) - 1)[1], 0.1 * rate).mean(axis=0), 1) ** noise.burstiness
    kept, bands_kept, below = np.zeros(values.shape), np.zeros(values.shape[2]), None
    for n, cutoff in enumerate(cutoffs):
        band, power = band_and_power(n)
        power /= bursts
        nearby = _nearby(power, _NEARBY / min(1.26 * cutoff, 0.4))
        own, track = _evidence(nearby), nearby.mean(axis=0)
        beside = track if neighbours is None else np.minimum(track, 1e3) @ (neighbours / neighbours.sum(axis=0))
        odds = _BIAS + _PER_LOG_HZ * np.log(cutoff * rate) + _BODY * own.mean(axis=(0, 2))[:, None]
        odds = odds + _TRACK * _evidence(track) + _NEIGHBOURS * _evidence(beside)
        odds = odds + _AXIS_THROUGHOUT * _evidence(power.mean(axis=1, keepdims=True))
        odds += _AXIS_BELOW * (own if below is None else below)
        share = np.maximum(1 / (1 + np.exp(-odds)), 1 - _SURELY_MOTION / np.maximum(nearby, 1))
        kept += share * band
        bands_kept += share.mean(axis=1).max(axis=0)
        below = own
        progress((len(cutoffs) + n + 1) / len(cutoffs) / 2)
    result = fits[0] + np.einsum("akt,tia->ikt", kept, axes)
    return result, np.minimum(cutoffs[0] * _BAND**bands_kept, penalised.NYQUIST)
