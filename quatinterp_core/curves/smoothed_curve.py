"""`qi.smooth`: noisy quaternions with gaps, as a curve."""

from __future__ import annotations

from dataclasses import replace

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
from . import glitches, hermite
from .curve import is_single, labelled
from .keys import Keys
from .rotations import ONE_RUN, Curve, unit_points
from .smoothing import Samples, smoothed
from .time_axis import read_times

_CLOSED_WITHIN = 4e-5  # radians between a loop's last key and its first
_USUAL_RATE = 30.0  # keys a second, where the times do not look like seconds
_SECONDS_APART = 1e-4, 0.2


class SmoothedCurve(Curve):
    """The `Curve` that `smooth` returns.

    Attributes:
        cutoff: about the frequency whose amplitude was halved: a number for one track, otherwise one for each track.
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


def _glitches(samples: Samples, longest: float, keeps_spikes: bool) -> tuple[Array, Array]:
    """Each track's spikes and cuts. A lone key that a cut parts from the rest of an open track is a spike."""
    keys = len(samples.times)
    reach = min(keys - 1, int(longest) + 8) if samples.lap else 0
    around = samples.unrolled(reach) if reach else samples
    spikes, cuts = np.zeros(around.weights.shape, bool), np.zeros(around.cuts.shape, bool)
    for track, weights in enumerate(around.weights.T):
        known = np.flatnonzero(weights)
        found = glitches.find(around.times[known], around.values[:, known, track], True, longest)
        if keeps_spikes:
            found = found.kept()
        elif len(known) > 1 and not reach:
            found.spikes[[0, -1]], found.cuts[[0, -1]] = found.cuts[[0, -1]], False
        spikes[known, track], cuts[known[:-1], track] = found.spikes, found.cuts & (np.diff(known) == 1)
    return spikes[reach : reach + keys], cuts[reach : reach + keys - 1]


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
            as much goes as is noise, so clean keys stay. The curve's `cutoff` tells about how strong that was.
        spikes: leave out keys that jump away and back within half a second. The curve's `spikes` tells which. Times
            that do not look like seconds count as 30 keys a second.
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
    samples = Samples.of(times, points, known, lap=_lap_of(points, known, tracks) if cyclic else None)
    rate = 1 / samples.step if _SECONDS_APART[0] < samples.step < _SECONDS_APART[1] else _USUAL_RATE
    left_out, cuts = _glitches(samples, glitches.LONGEST * rate + 0.5, not spikes)
    result = smoothed(replace(samples, weights=samples.weights * ~left_out, cuts=cuts), rate, cutoff)
    keys = Keys(times, result.values, ONE_RUN, cyclic=cyclic, slopes=result.slopes)
    curve = SmoothedCurve(keys, tracks, hermite.build, signed=True, single=single)
    curve.cutoff = result.cutoffs.reshape(tracks) if tracks else float(result.cutoffs[0])
    curve._scalar_first = scalar_first
    curve.spikes = left_out.reshape(gaps.shape)
    return labelled(curve, axis, "hermite")
