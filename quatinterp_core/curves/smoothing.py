"""A projected smoothing spline: the components are smoothed alike, then normalised."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array
from . import denoising, gaps, hermite, noise, penalised, sphere
from .keys import Keys
from .rotations import ONE_RUN

_LOWEST_CUTOFF = 1e-5  # cycles per step; below it rounding takes over
_PILOT_SHARE = 0.25  # of the cutoff; the pilot then adds 1/8194 to the gain there
_SETTLES_IN = 8.0  # periods of the cutoff, after which an end is no longer felt
_STILL = 1e-6
_SLOWEST_LOOP = 0.25  # cycles per lap; a lower cutoff has nothing left to remove
_FILLING = 12.0  # Hz: the cutoff of the curve that fills the gaps in noisy keys
_FILLING_CLEAN = 0.3  # cycles per step: the same in clean keys
_BASE_SHARE = 0.8  # of the slowest band's cutoff: that of the curve from which rotations are measured


@dataclass(frozen=True)
class Smoothed:
    """Smoothed keys, through which cubic Hermite polynomials are to be drawn."""

    values: Array  # (components, keys, tracks)
    slopes: Array  # their derivative in time
    cutoffs: Array  # (tracks,), in cycles per unit of time


@dataclass(frozen=True)
class Samples:
    """Tracks to be smoothed, which share their times."""

    times: Array  # (keys,), from zero and in units of `step`
    step: float  # the usual time between keys
    values: Array  # (components, keys, tracks): unit quaternions, or any vectors if not `on_sphere`
    weights: Array  # (keys, tracks): 0 for a gap, and infinity for a key to be kept exactly
    cuts: Array  # (keys - 1, tracks): the steps that nothing reaches across
    on_sphere: bool
    lap: tuple[Array, Array] | None  # of a loop: the sign and offset that carry each track from one lap to the next

    @classmethod
    def of(
        cls,
        times: Array,
        values: Array,
        weights: Array | None = None,
        cuts: Array | None = None,
        *,
        on_sphere: bool = True,
        lap: tuple[Array, Array] | None = None,
    ) -> Samples:
        """The values in gaps are not read. A loop's first and last key get one weight, and are known if either is."""
        keys, tracks = values.shape[1:]
        weights = np.ones((keys, tracks)) if weights is None else weights.astype(float)
        cuts = np.zeros((keys - 1, tracks), bool) if cuts is None else cuts
        step = float(np.median(np.diff(times))) if keys > 1 else 1.0
        values = np.where(weights > 0, values, 0.0)
        if lap and keys > 1 and tracks:
            sign, offset = lap
            values[:, 0] = np.where(weights[0] > 0, values[:, 0], (values[:, -1] - offset) * sign)
            values[:, -1] = values[:, 0] * sign + offset
            weights[0] = weights[-1] = np.maximum(weights[0], weights[-1])
        else:
            lap = None
        return cls((times - times[0]) / step, step, values, weights, cuts, on_sphere, lap)

    def unrolled(self, reach: int) -> Samples:
        """A loop with `reach` more keys at each end."""
        assert self.lap
        sign, offset = self.lap
        lap, index = np.divmod(np.arange(-reach, len(self.times) + reach), len(self.times) - 1)
        times = self.times[index] + lap * self.times[-1]
        values = self.values[:, index] * np.where(lap[:, None] % 2 == 1, sign, 1.0) + lap[:, None] * offset[:, None]
        return Samples(times, self.step, values, self.weights[index], self.cuts[index[:-1]], self.on_sphere, None)

    def bridged(self) -> Array:
        return gaps.bridged(self.times, self.values, self.weights > 0, self.on_sphere)

    def moves(self) -> tuple[Array, Array]:
        """Each step, as `noise` takes them; and which of those show how noisy the keys are."""
        values, free = self.bridged(), (self.weights > 0) & np.isfinite(self.weights)
        start, end = values[:, :-1], values[:, 1:]
        moves = planar.to_rotvec(planar.product(planar.conjugate(start), end)) if self.on_sphere else end - start
        moves /= np.diff(self.times)[:, None]
        across_cuts = gaps.bridged(self.times[1:], moves, ~self.cuts | self.cuts.all(axis=0), on_sphere=False)
        return across_cuts, free[:-1] & free[1:] & ~self.cuts

    def jitter(self, rate: float) -> Array:
        """For each track, 1 or more if it is noisy. `rate` is the usual steps in a second."""
        if len(self.times) < noise.FEWEST_TO_JUDGE:
            return np.zeros(self.weights.shape[1])
        return noise.jitter(*self.moves(), rate)


def _running_product(steps: Array) -> Array:
    """The product of the quaternions up to each key, at linear cost in a logarithmic number of calls."""
    count = steps.shape[1]
    result = steps.copy()
    if count > 1:
        result[:, 1::2] = _running_product(planar.product(steps[:, : count - 1 : 2], steps[:, 1::2]))
        result[:, 2::2] = planar.product(result[:, 1 : count - 1 : 2], steps[:, 2::2])
    return result


def _pilot(samples: Samples, points: Array, cutoffs: Array) -> Array:
    """Rotations that turn as `points` do, but at a slowly changing angular velocity.

    A spin is a fast wave in the components, which smoothing would shrink, and bend at the ends. Seen from the pilot it
    stands still.
    """
    departures = sphere.departure(sphere.arcs(points[:, :-1], points[:, 1:]))
    turns = 2 * planar.product(planar.conjugate(points[:, :-1]), departures)[1:]
    turned = np.pad(np.cumsum(turns, axis=1), ((0, 0), (1, 0), (0, 0)))
    steady = penalised.fitted(samples.times, turned, np.ones(points.shape[1:]), cutoffs * _PILOT_SHARE, samples.cuts)
    return _running_product(planar.from_rotvec(np.diff(steady, axis=1, prepend=steady[:, :1])))


def _with_short_stretches_pinned(samples: Samples) -> Array:
    """The weights. Between two cuts, fewer than three known keys settle no curve."""
    keys, tracks = samples.weights.shape
    stretch = np.pad(np.cumsum(samples.cuts, axis=0), ((1, 0), (0, 0))) + keys * np.arange(tracks)
    known = np.bincount(stretch.ravel(), (samples.weights > 0).ravel())
    return np.where(known[stretch] < 3, np.inf, samples.weights)


def _fit(samples: Samples, cutoffs: Array) -> Array:
    """The spline through keys that have two ends."""
    times, known, values = samples.times, samples.weights > 0, samples.bridged()
    if len(times) < 4:
        return values
    weights = _with_short_stretches_pinned(samples)

    def spline(through: Array) -> Array:
        fit = penalised.fitted(times, through, weights, cutoffs, samples.cuts)
        return gaps.eased_across(times, fit, known, 1 / cutoffs)

    if samples.on_sphere:
        pilot = _pilot(samples, values, cutoffs)
        fit = planar.product(spline(planar.product(values, planar.conjugate(pilot))), pilot)
        fit /= planar.length(fit)
    else:
        fit = spline(values)
    return _held_beyond(np.where(np.isinf(weights), values, fit), known)


def _held_beyond(fit: Array, known: Array) -> Array:
    """Past the known keys a spline is a parabola, which soon runs away. It is trusted for the length of a short gap."""
    first = known.argmax(axis=0) - gaps.SHORT_GAP
    last = len(known) - 1 - known[::-1].argmax(axis=0) + gaps.SHORT_GAP
    return np.take_along_axis(fit, np.clip(np.arange(len(known))[:, None], first, last)[None], axis=1)


def _denoised(
    samples: Samples, measured: noise.Noise, rate: float, neighbours: Array | None, progress: Callable[[float], None]
) -> tuple[Array, Array]:
    """Of keys that have two ends: the values, and the cutoffs that they amount to."""
    known, each = samples.weights > 0, np.ones(samples.values.shape[2])
    values = samples.bridged()
    if not known.all():
        values = np.where(known, values, _fit(samples, each * min(_FILLING / rate, 0.25)))
    filled = replace(samples, values=values, weights=np.where(known, samples.weights, 1.0))
    weights = _with_short_stretches_pinned(filled)

    def spline(through: Array, cutoff: float) -> Array:
        return penalised.fitted(samples.times, through, weights, each * cutoff, samples.cuts)

    if not samples.on_sphere:
        result, cutoffs = denoising.denoised(values, spline, measured, rate, neighbours, progress)
        return _held_beyond(result, known), cutoffs
    base = _fit(filled, each * _BASE_SHARE * min(denoising.SLOWEST / rate, 0.1))
    offsets = planar.to_rotvec(planar.product(planar.conjugate(base), values), short_way=False)
    offsets, cutoffs = denoising.denoised(offsets, spline, measured, rate, neighbours, progress)
    return _held_beyond(planar.product(base, planar.from_rotvec(offsets)), known), cutoffs


def _slopes(samples: Samples, values: Array) -> Array:
    def through(keys: slice, tracks: slice) -> Array:
        times, own = samples.times[keys], values[:, keys, tracks]
        return hermite.spline_slopes(Keys(times, own, ONE_RUN)) if len(times) > 1 else np.zeros_like(own)

    slopes = through(np.s_[:], np.s_[:])
    for track in np.flatnonzero(samples.cuts.any(axis=0)):
        edges = [0, *(np.flatnonzero(samples.cuts[:, track]) + 1), len(samples.times)]
        for keys in map(slice, edges, edges[1:]):
            slopes[:, keys, track : track + 1] = through(keys, np.s_[track : track + 1])
    return (slopes - values * planar.dot(slopes, values) if samples.on_sphere else slopes) / samples.step


def _loop_reach(samples: Samples, cutoff: float) -> int:
    """How many keys a loop must be continued by, for its seam not to feel the ends."""
    keys = len(samples.times) - 1
    lap = samples.times[-1]
    laps, rest = divmod(_SETTLES_IN / min(cutoff, penalised.NYQUIST / 2), lap)
    within = max(samples.times.searchsorted(rest), keys - samples.times.searchsorted(lap - rest))
    known_share = (samples.weights > 0).mean(axis=0).min()
    return int((laps * keys + within) / max(known_share, 0.25) + (1 - known_share) * keys) + 1


def _closed(samples: Samples, fit: Array, slopes: Array) -> tuple[Array, Array]:
    """One lap of a loop, whose last key repeats its first exactly."""
    assert samples.lap
    sign, offset = samples.lap
    if samples.on_sphere:  # the signs were repaired from the start of an earlier lap
        keys, tracks = (samples.weights > 0).argmax(axis=0), np.arange(len(sign))
        agreeing = np.where(planar.dot(fit[:, keys, tracks], samples.values[:, keys, tracks]) < 0, -1, 1)
        fit, slopes = fit * agreeing, slopes * agreeing
        sign = np.sign(planar.dot(fit[:, 0], fit[:, -1]))
    fit[:, -1] = fit[:, 0] * sign + offset
    slopes[:, -1] = slopes[:, 0] * sign
    return fit, slopes


def _is_noisy(samples: Samples, rate: float) -> bool:
    moving = np.ptp(samples.bridged(), axis=1).max(axis=0) > _STILL
    return bool(moving.any() and np.mean(samples.jitter(rate)[moving] >= 1) >= 0.5)


def smoothed(
    samples: Samples,
    rate: float,
    cutoff: float | None = None,
    *,
    noisy: bool | None = None,
    neighbours: Array | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Smoothed:
    """Quaternions come back with continuous signs, from that of the first known key.

    Args:
        rate: the usual steps in a second.
        cutoff: the frequency whose amplitude is halved, in cycles per unit of time. Without it, the noise goes.
        noisy: whether there is any; by default, if half of the moving tracks have some.
        neighbours: as for `denoising`.
    """
    keys, tracks = samples.weights.shape
    denoises = cutoff is None and keys >= noise.FEWEST_KEYS
    denoises = denoises and (_is_noisy(samples, rate) if noisy is None else noisy)
    untuned = min(denoising.SLOWEST / rate, 0.1) if denoises else _FILLING_CLEAN
    lowest = cutoff * samples.step if cutoff else untuned
    lowest = max(lowest, _SLOWEST_LOOP / samples.times[-1] if samples.lap else _LOWEST_CUTOFF)
    reach = _loop_reach(samples, lowest) if samples.lap else 0
    around = samples.unrolled(reach) if reach else samples

    if denoises:
        fit, cutoffs = _denoised(around, noise.measured(*samples.moves(), rate), rate, neighbours, progress)
    else:
        fit, cutoffs = _fit(around, np.full(tracks, lowest)), np.full(tracks, penalised.NYQUIST)
        fit = fit if cutoff else np.where(around.weights > 0, around.bridged(), fit)
    fit, slopes = (own[:, reach : reach + keys] for own in (fit, _slopes(around, fit)))
    if samples.lap:
        fit, slopes = _closed(samples, fit, slopes)
    return Smoothed(fit, slopes, np.full(tracks, cutoff) if cutoff else cutoffs / samples.step)
