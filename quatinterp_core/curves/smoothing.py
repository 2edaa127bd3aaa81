"""A projected smoothing spline: the components are smoothed alike, then normalised."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algebra import planar
from ..algebra.checks import (
    Array,
    Like,
    as_numbers,
    is_quaternion_typed,
    locate,
    one_for_each_time,
    positive,
    read_quaternions,
)
from . import hermite, outliers, penalised, sphere
from .cross_validation import chosen_cutoffs
from .curve import is_single, labelled
from .keys import Keys
from .rotations import ONE_RUN, Curve, unit_points
from .time_axis import read_times

_LOWEST_CUTOFF = 1e-5  # cycles per step; below it rounding takes over
_PILOT_SHARE = 0.25  # of the cutoff; the pilot then adds 1/8194 to the gain there
_SETTLES_IN = 8.0  # periods of the cutoff, after which an end is no longer felt
_CLOSED_WITHIN = 4e-5  # radians between a loop's last key and its first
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


def _pilot(times: Array, points: Array, cutoffs: Array) -> Array:
    """Rotations that turn as `points` do, but at a slowly changing angular velocity.

    A spin is a fast wave in the components, which smoothing would shrink, and bend at the ends. Seen from the pilot it
    stands still.
    """
    departures = sphere.departure(sphere.arcs(points[:, :-1], points[:, 1:]))
    turns = 2 * planar.product(planar.conjugate(points[:, :-1]), departures)[1:]
    turned = np.pad(np.cumsum(turns, axis=1), ((0, 0), (1, 0), (0, 0)))
    steady = penalised.fitted(times, turned, np.ones(points.shape[1:]), cutoffs * _PILOT_SHARE)
    return _running_product(planar.from_rotvec(np.diff(steady, axis=1, prepend=steady[:, :1])))


def _fit(samples: _Samples, cutoffs: Array, on_sphere: bool) -> Array:
    """The smoothed values of keys that have two ends."""
    times, known = samples.times, samples.weights > 0
    values = outliers.bridged(times, samples.values, known, on_sphere)
    if len(times) < 4:
        return values
    weights = np.where(known.sum(axis=0) < 3, np.inf, samples.weights)
    if on_sphere:
        pilot = _pilot(times, values, cutoffs)
        relative = penalised.fitted(times, planar.product(values, planar.conjugate(pilot)), weights, cutoffs)
        fit = planar.product(outliers.eased_across(times, relative, known, 1 / cutoffs), pilot)
        fit /= planar.length(fit)
    else:
        fit = outliers.eased_across(times, penalised.fitted(times, values, weights, cutoffs), known, 1 / cutoffs)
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


class SmoothedCurve(Curve):
    """The `Curve` that `smooth` returns.

    Attributes:
        cutoff: the frequency whose amplitude was halved: a number for one track, otherwise one for each track.
        spikes: `(n, ...)`, true for each key that was left out as a spike.
    """

    cutoff: Like
    spikes: Array


def _read_with_gaps(quats: Like, scalar_first: bool) -> tuple[Array, Array]:
    """Checked quaternions, with a stand-in in place of each NaN or masked row, and which rows those are."""
    masked = np.ma.getmaskarray(quats) if isinstance(quats, np.ma.MaskedArray) else False
    numbers = _numbers(quats)
    if numbers is None:
        numbers, scalar_first = read_quaternions("quats", quats, scalar_first), True
    if np.ndim(masked) == numbers.ndim - 1:  # a mask over whole quaternions
        masked = np.expand_dims(masked, -1)
    gaps = (np.isnan(numbers) | masked).any(axis=-1)
    filled = np.where(gaps[..., None], [1.0, 0.0, 0.0, 0.0], numbers)
    return read_quaternions("quats", filled, scalar_first or is_quaternion_typed(quats)), gaps


def _numbers(quats: Like) -> Array | None:
    """`quats` as `(..., 4)` floats that may be NaN, or None if they are no such array."""
    if hasattr(quats, "as_quat"):
        return None
    try:
        array = as_numbers(quats)
        return array.astype(np.float64) if array.shape[-1:] == (4,) and array.dtype.kind in "fiubO" else None
    except (TypeError, ValueError):
        return None


def _lap_of(points: Array, known: Array, tracks: tuple[int, ...]) -> tuple[Array, Array]:
    """What carries one lap of a loop to the next."""
    apart = (planar.rotation_angle(points[:, 0], points[:, -1]) > _CLOSED_WITHIN) & known[0] & known[-1]
    if apart.any():
        where = f"in {locate('track', apart.reshape(tracks))} " if tracks else ""
        raise ValueError(
            f"cyclic=True needs the last key to repeat the first, and {where}it does not: "
            "append a copy of the first key, or a row of NaN, at the time when the loop closes"
        )
    return np.ones(points.shape[2]), np.zeros_like(points[:, 0])  # signs are repaired along the way


def smooth(
    times: Like,
    quats: Like,
    *,
    cutoff: float | None = None,
    spikes: bool = True,
    cyclic: bool = False,
    scalar_first: bool = True,
) -> SmoothedCurve:
    """A smooth curve near noisy rotations, which also crosses their gaps.

    A small wave of frequency f keeps about 1 / (1 + (f / cutoff)⁶) of its amplitude, and is not delayed. A steady spin
    is kept at any cutoff.

    Args:
        times: `(n,)`, strictly increasing, evenly spaced or not: numbers, `datetime64` or `timedelta64`.
        quats: `(n, ..., 4)` as (w, x, y, z), of any sign and length, a SciPy `Rotation` or a numpy-quaternion array.
            Axes between are independent tracks. NaN or masked rows are gaps, crossed the short way round. In a gap at
            either end the motion runs on for three keys, and then holds.
        cutoff: the frequency whose amplitude is halved, in cycles per unit of time (Hz for `datetime64`). Without it,
            cross-validation chooses one for each track, and the curve's `cutoff` tells which.
        spikes: leave out runs of up to three keys that jump away and back. The curve's `spikes` tells which.
        cyclic: the last key repeats the first pose, and the curve loops smoothly for all time.
        scalar_first: quaternions, in and out, are (w, x, y, z); if false, (x, y, z, w).
    """
    single = is_single(times)
    axis, times = read_times("times", times)
    cutoff = None if cutoff is None else positive("cutoff", cutoff)
    quats, gaps = _read_with_gaps(quats, scalar_first)
    one_for_each_time("quats", quats, len(times))
    tracks = quats.shape[1:-1]
    empty = gaps.all(axis=0)
    if empty.any():
        which = f" in {locate('track', empty)}" if tracks else ""
        raise ValueError(f"every row of quats{which} is NaN or masked: a track needs at least one key")

    points, known = unit_points("quats", quats), ~gaps.reshape(len(times), -1)
    lap = _lap_of(points, known, tracks) if cyclic else None
    result = smoothed(times, points, known, cutoff=cutoff, spikes=spikes, lap=lap)
    keys = Keys(times, result.values, ONE_RUN, cyclic=cyclic, slopes=result.slopes)
    curve = SmoothedCurve(keys, tracks, hermite.build, signed=True, single=single)
    curve.cutoff = result.cutoffs.reshape(tracks) if tracks else float(result.cutoffs[0])
    curve._scalar_first = scalar_first
    curve.spikes = result.spikes.reshape(gaps.shape)
    return labelled(curve, axis, "hermite")
