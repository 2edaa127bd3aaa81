"""Gaussian means over evenly spaced samples."""

from __future__ import annotations

from math import ceil

import numpy as np

from ..algebra.checks import Array


def _astray(columns: Array, deviation: float) -> Array:
    """How far the first row is from the line through those near it."""
    near = columns[: max(ceil(2.5 * deviation), 2)]
    return columns[0] - np.polyfit(np.arange(len(near)), near, 1)[1]


def blurred(values: Array, deviation: float, keeps_slope: bool = False) -> Array:
    """Along axis 0, with `deviation` in samples. Beyond the ends they are mirrored, or with `keeps_slope` go on."""
    reach = ceil(3 * deviation)
    if deviation < 0.25 or len(values) < 2:
        return values
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)
    columns = values.reshape(len(values), -1).astype(float)
    padded = np.pad(columns, ((reach, reach), (0, 0)), "reflect", reflect_type="odd" if keeps_slope else "even")
    if keeps_slope:  # turned about where the last few lead, since the very last may be astray
        padded[:reach] -= 2 * _astray(columns, deviation)
        padded[-reach:] -= 2 * _astray(columns[::-1], deviation)
    return np.stack([np.convolve(own, weights / weights.sum(), "valid") for own in padded.T], 1).reshape(values.shape)


def weighted(values: Array, weights: Array, deviation: float) -> Array:
    """The local mean of `(samples, items, ...)` values over both axes; zero where nothing has weight."""
    weights = weights.reshape(weights.shape + (1,) * (values.ndim - 2))
    return blurred((values * weights).sum(axis=1), deviation) / (blurred(weights.sum(axis=1), deviation) + 1e-9)
