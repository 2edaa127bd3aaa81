"""A projected smoothing spline: the components are smoothed alike, then normalised."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array, locate
from . import hermite, outliers, penalised, sphere
from .cross_validation import chosen_cutoffs
from .keys import Keys
from .rotations import ONE_RUN

_LOWEST_CUTOFF = 1e-5  # cycles per step; below it rounding takes over
_PILOT_SHARE = 0.25  # of the cutoff; the pilot then adds 1/8194 to the gain there
_SETTLES_IN = 5.0  # periods of the cutoff, after which an end is no longer felt
_SLOWEST_LOOP = 0.25  # cycles per lap; a lower cutoff has nothing left to remove


@dataclass(frozen=True)
class Smoothed:
    """Smoothed keys, through which cubic Hermite polynomials are to be drawn."""

    values: Array  # (components, keys, tracks)
    slopes: Array  # their derivative in time
    cutoffs: Array  # (tracks,), in cycles per unit of time
    spikes: Array  # (keys, tracks): the keys that were given no weight


@dataclass(frozen=True)
class _Samples:
    """Keys to be smoothed, with times in units of the usual step."""

    times: Array
    values: Array
    weights: Array

    def unrolled(self, reach: int, sign: Array, offset: Array) -> _Samples:
        """A loop with `reach` more keys at each end."""
        lap, index = np.divmod(np.arange(-reach, len(self.times) + reach), len(self.times) - 1)
        times = self.times[index] + lap * (self.times[-1] - self.times[0])
        values = self.values[:, index] * np.where(lap[:, None] % 2 == 1, sign, 1.0) + lap[:, None] * offset[:, None]
        return _Samples(times, values, self.weights[index])

    def joined(self, sign: Array, offset: Array) -> _Samples:
        """A loop whose first and last key have one weight, and whose first key is known if either is."""
        values, weights = self.values.copy(), self.weights.copy()
        values[:, 0] = np.where(weights[0] > 0, values[:, 0], (values[:, -1] - offset) * sign)
        values[:, -1] = values[:, 0] * sign + offset
        weights[0] = weights[-1] = np.maximum(weights[0], weights[-1])
        return _Samples(self.times, values, weights)


def _running_product(steps: Array) -> Array:
    """The product of the quaternions up to each key, at linear cost in a logarithmic number of calls."""
    count = steps.shape[1]
    result = steps.copy()
    if count > 1:
        result[:, 1::2] = _running_product(planar.product(steps[:, : count - 1 : 2], steps[:, 1::2]))
        result[:, 2::2] = planar.product(result[:, 1 : count - 1 : 2], steps[:, 2::2])
    return result


def _pilot(times: Array, points: Array, weights: Array, cutoffs: Array) -> Array:
    """Rotations that turn as `points` do, but at a slowly changing angular velocity.

    A spin is a fast wave in the components, which smoothing would shrink, and bend at the ends. Seen from the pilot it
    stands still.
    """
    departures = sphere.departure(sphere.arcs(points[:, :-1], points[:, 1:]))
    turns = 2 * planar.product(planar.conjugate(points[:, :-1]), departures)[1:]
    turned = np.pad(np.cumsum(turns, axis=1), ((0, 0), (1, 0), (0, 0)))
    steady = penalised.fitted(times, turned, np.minimum(weights, 1), cutoffs * _PILOT_SHARE)
    return _running_product(planar.from_rotvec(np.diff(steady, axis=1, prepend=steady[:, :1])))


def _fit(samples: _Samples, cutoffs: Array, on_sphere: bool) -> Array:
    """The smoothed values of keys that have two ends."""
    times, known = samples.times, samples.weights > 0
    values = outliers.bridged(times, samples.values, known, on_sphere)
    if len(times) < 4:
        return values
    weights = np.where(known.sum(axis=0) < 3, np.inf, samples.weights)
    if on_sphere:
        pilot = _pilot(times, values, weights, cutoffs)
        relative = penalised.fitted(times, planar.product(values, planar.conjugate(pilot)), weights, cutoffs)
        fit = planar.product(relative, pilot)
        fit /= planar.length(fit)
    else:
        fit = penalised.fitted(times, values, weights, cutoffs)
    fit = np.where(np.isinf(weights), values, fit)

    # Past the known keys the fit is a parabola, which soon runs away. It is trusted for the length of a spike.
    first = known.argmax(axis=0) - outliers.LONGEST_SPIKE
    last = len(times) - 1 - known[::-1].argmax(axis=0) + outliers.LONGEST_SPIKE
    return np.take_along_axis(fit, np.clip(np.arange(len(times))[:, None], first, last)[None], axis=1)


def _slopes(times: Array, values: Array, on_sphere: bool) -> Array:
    if len(times) == 1:
        return np.zeros_like(values)
    slopes = hermite.spline_slopes(Keys(times, values, ONE_RUN))
    return slopes - values * planar.dot(slopes, values) if on_sphere else slopes


def _loop_reach(samples: _Samples, cutoffs: Array) -> int:
    """How many keys a loop must be continued by, for its seam not to feel the ends."""
    keys = len(samples.times) - 1
    lap = samples.times[-1]
    laps, rest = divmod(_SETTLES_IN / min(cutoffs.min(), penalised.NYQUIST / 2), lap)
    within = max(samples.times.searchsorted(rest), keys - samples.times.searchsorted(lap - rest))
    known_share = (samples.weights > 0).mean(axis=0).min()
    return int((laps * keys + within) / max(known_share, 0.25) + (1 - known_share) * keys) + 1


def smoothed(
    times: Array,
    values: Array,
    weights: Array | None = None,
    *,
    cutoff: float | None = None,
    spikes: bool = True,
    lap: tuple[Array, Array] | None = None,
    on_sphere: bool = True,
) -> Smoothed:
    """Smooth tracks that share their times.

    Args:
        times: `(keys,)`, strictly increasing.
        values: `(components, keys, tracks)`: unit quaternions, or any vectors if not `on_sphere`. Quaternions come back
            with continuous signs, from that of the first known key.
        weights: `(keys, tracks)`: 0 for a gap, whose values are not read, and infinity for a key to be kept exactly.
        cutoff: the frequency whose amplitude is halved, in cycles per unit of time. None chooses it for each track.
        spikes: give no weight to keys that jump away and back.
        lap: for a loop whose last key repeats the first, the sign `(tracks,)` and the offset `(components, tracks)`
            that carry one lap to the next.
    """
    keys, tracks = values.shape[1:]
    weights = np.ones((keys, tracks)) if weights is None else np.asarray(weights, float)
    empty = ~(weights > 0).any(axis=0)
    if empty.any():
        raise ValueError(f"every key of {locate('track', empty)} is a gap: leave the track out, or give it a key")
    step = float(np.median(np.diff(times))) if keys > 1 else 1.0
    samples = _Samples((times - times[0]) / step, np.where(weights > 0, values, 0.0).astype(float), weights)
    lap = lap if keys > 1 and tracks else None
    if lap is not None:
        samples = samples.joined(*lap)

    found = np.zeros((keys, tracks), bool)
    if spikes:
        reach = 0 if lap is None else min(keys - 1, 16)
        around = samples if lap is None else samples.unrolled(reach, *lap)
        found = outliers.spikes_in(around.times, around.values, around.weights > 0, on_sphere)[reach : reach + keys]
        found &= np.isfinite(samples.weights) & ~(found | (samples.weights == 0)).all(axis=0)
        samples = _Samples(samples.times, samples.values, np.where(found, 0.0, samples.weights))

    if cutoff is not None:
        cutoffs = np.full(tracks, cutoff * step)
    elif keys < 4:
        cutoffs = np.full(tracks, penalised.NYQUIST)
    else:
        filled = outliers.bridged(samples.times, samples.values, samples.weights > 0, on_sphere)
        cutoffs = chosen_cutoffs(samples.times, filled, np.minimum(samples.weights, 1))
    reported = cutoffs / step if cutoff is None else np.full(tracks, cutoff)
    cutoffs = np.maximum(cutoffs, _LOWEST_CUTOFF)

    if lap is None:
        fit = _fit(samples, cutoffs, on_sphere)
        return Smoothed(fit, _slopes(samples.times, fit, on_sphere) / step, reported, found)

    cutoffs = np.maximum(cutoffs, _SLOWEST_LOOP / samples.times[-1])
    reach = _loop_reach(samples, cutoffs)
    around = samples.unrolled(reach, *lap)
    fit = _fit(around, cutoffs, on_sphere)
    slopes = _slopes(around.times, fit, on_sphere)[:, reach : reach + keys] / step
    fit = fit[:, reach : reach + keys]
    sign, offset = lap
    if on_sphere:  # the signs were repaired from the start of an earlier lap, and without the spikes
        first = (samples.weights > 0).argmax(axis=0), np.arange(tracks)
        agreeing = np.where(planar.dot(fit[:, first[0], first[1]], samples.values[:, first[0], first[1]]) < 0, -1, 1)
        fit, slopes = fit * agreeing, slopes * agreeing
        sign = np.sign(planar.dot(fit[:, 0], fit[:, -1]))
    fit[:, -1] = fit[:, 0] * sign + offset
    slopes[:, -1] = slopes[:, 0] * sign
    return Smoothed(fit, slopes, reported, found)
