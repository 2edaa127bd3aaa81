"""Fitting single segments between samples, many at once: the inner step of key reduction."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array
from ..animation import modes
from ..curves import sphere
from . import levers
from .blends import PoseBlends, normalised_blend

_BLOCK = 16384  # samples at a time, to stay in cache
_WORTH_A_TEST = 2000  # samples
# Least squares leaves the worst error up to about this much (squared) above the best possible. Segments that miss by
# less are fitted again with more weight on their worst samples (Lawson's method).
_NEAR_MISS = 1.7
_REFITS = 2
_WITH_LEVERS = (4.0, 5)  # the same two: least squares knows nothing of levers, so it starts further off


class Fit(NamedTuple):
    excess: Array  # each segment's worst squared error, as a share of what is allowed
    leaving: Array  # slopes at the start, `(components, segments)`
    arriving: Array


class Segments:
    """Samples of many tracks, end to end, and the error allowed at each.

    With `blends`, linear segments join Euler angles, and must hold the tolerance for those players too.
    With `blended`, they join quaternions, and must hold it for a player that blends the components and played those.
    """

    def __init__(
        self,
        mode: str,
        times: Array,
        values: Array,
        allowed: Array,
        linear: bool,
        keeps_length: Array,
        blends: PoseBlends | None = None,
        point_levers: Array | None = None,
        blended: Array | None = None,
    ) -> None:
        self._blended = blended
        self._blends, self._allowed, self._levers = blends, allowed, point_levers
        self._keeps_length = keeps_length if keeps_length.any() else None
        self._mode, self._times, self._values, self._linear = mode, times, values, linear
        self._weights = (allowed.min() / allowed) ** 2
        self._quats = values if mode in (modes.QUATERNION, *modes.VECTORS) else modes.to_quats(mode, values)
        self._squares = planar.dot(self._quats, self._quats)
        self._scale = 1 / (allowed if mode == modes.ANY_EULER else np.tan(np.minimum(allowed, 3) / 2)) ** 2

    def _excess(self, misses: list[Array], index: Array, turns: Sequence[Array] = ()) -> Array:
        """The squared error of each sample `index`, over what is allowed, for the worst of players' `misses`.

        `turns` are further errors, as rotation vectors, that count only by how far they move points.
        """
        if self._mode in modes.VECTORS:
            return self._point_excess(misses, index)
        if self._mode == modes.ANY_EULER:
            return np.abs(misses).sum(axis=1).max(axis=0) ** 2 * self._scale[index]
        excess = self._pose_excess(misses, index, turns)
        for miss in misses if self._keeps_length is not None else ():
            excess = np.maximum(excess, self._component_excess(miss, index))
        return excess

    def _point_excess(self, errors: list[Array], index: Array) -> Array:
        """The same for the points that errors in a location, a scale or a rotation vector move."""
        assert self._levers is not None
        return levers.largest_square(self._levers.take(index, axis=0), np.stack(errors, axis=-1))

    def _component_excess(self, miss: Array, index: Array) -> Array:
        """The same for the components themselves, where errors that cancel in the pose still show in a blend."""
        assert self._keeps_length is not None
        half_angle = np.abs(miss[modes.angle_rows(self._mode)]).sum(axis=0) / 2
        if self._mode in (modes.QUATERNION, modes.AXIS_ANGLE):
            rows = modes.direction_rows(self._mode)
            length = planar.length(self._values[rows].take(index, axis=1))
            half_angle += planar.length(miss[rows]) / np.maximum(length, 1e-30)
        return half_angle**2 * self._scale[index] * self._keeps_length[index]

    def _pose_excess(self, misses: list[Array], index: Array, turns: Sequence[Array]) -> Array:
        quats, squares = self._quats.take(index, axis=1), self._squares[index]
        if self._mode != modes.QUATERNION:
            misses = [modes.to_quats(self._mode, self._values.take(index, axis=1) + miss) - quats for miss in misses]
        # The squared tangent of half the angle. The wrong sign counts as far off, so that a spin cannot be cut short.
        worst = np.zeros(len(index))
        for miss in misses:
            along = planar.dot(miss, quats)
            tangents = (planar.dot(miss, miss) * squares - along * along) / np.maximum(squares + along, 1e-30) ** 2
            worst = np.maximum(worst, tangents)
        excess = worst * self._scale[index]
        if self._levers is None:
            return excess
        errors = [levers.rotation_errors(quats + miss, quats) for miss in misses]
        return np.maximum(excess, self._point_excess([*errors, *turns], index))

    def fit(self, start: Array, end: Array, held: Array | None = None) -> Fit:
        """The best segment from each `start` sample to its `end`.

        `held`, shape `(2, components, segments)`, fixes the leaving and arriving slopes where it is not NaN.
        """
        total = np.cumsum(end - start)
        if total[-1] <= _BLOCK:
            return self._lines(start, end) if self._linear else self._cubics(start, end, held)
        edges = np.unique([0, *total.searchsorted(np.arange(_BLOCK, total[-1], _BLOCK)), len(start)])
        fits = [
            self._lines(start[a:b], end[a:b])
            if self._linear
            else self._cubics(start[a:b], end[a:b], None if held is None else held[..., a:b])
            for a, b in pairwise(edges)
        ]
        return Fit(*(np.concatenate(parts, axis=-1) for parts in zip(*fits, strict=True)))

    def _spread(self, start: Array, end: Array) -> tuple[Array, Array, Array, Array, Array]:
        """Each segment's sample count, offset and width; and the index and fraction of all their samples."""
        counts = end - start
        offsets = np.cumsum(counts) - counts
        index = np.arange(offsets[-1] + counts[-1]) + (start - offsets).repeat(counts)
        first = self._times[start]
        width = self._times[end] - first
        return counts, offsets, width, index, (self._times[index] - first.repeat(counts)) / width.repeat(counts)

    def _lines(self, start: Array, end: Array) -> Fit:
        counts, offsets, _, index, u = self._spread(start, end)
        excess = np.maximum.reduceat(self._line_excess(start, end, counts, index, u), offsets)
        # The error peaks about the middle, which an odd number of steps has no sample on.
        if self._levers is None:
            excess /= (1 - counts % 2 / np.maximum(counts, 3) ** 2) ** 2
        return Fit(excess, *np.zeros((2, len(self._values), len(start))))

    def may_fit(self, start: Array, end: Array) -> Array:
        """A quick test that most lines which are too long fail, at their middle. Cubics all pass it."""
        if not self._linear or (end - start).sum() < max(_WORTH_A_TEST, 4 * len(start)):
            return np.ones(len(start), bool)
        middle, first = (start + end) // 2, self._times[start]
        u = (self._times[middle] - first) / (self._times[end] - first)
        return self._line_excess(start, end, np.ones(len(start), int), middle, u) <= 1

    def _line_excess(self, start: Array, end: Array, counts: Array, index: Array, u: Array) -> Array:
        """At the samples `index`. Each segment has `counts` of them, a fraction `u` along it."""
        first, last = self._values.take(start, axis=1), self._values.take(end, axis=1)
        if self._mode == modes.QUATERNION:
            first, last = modes.to_quats(self._mode, first), modes.to_quats(self._mode, last)
            played = sphere.along(sphere.arcs(first, last).repeat(counts, axis=1), u, None)[0]
        else:
            played = first.repeat(counts, axis=1) + (last - first).repeat(counts, axis=1) * u
        misses, turns = [played - self._values.take(index, axis=1)], []
        if self._blended is not None:
            misses.append(normalised_blend(first, last, counts, u) - self._blended.take(index, axis=1))
        if self._blends and self._levers is not None:
            arcs = sphere.arcs(self._quats[:, start], self._quats[:, end]).repeat(counts, axis=1)
            turns = [levers.rotation_errors(sphere.along(arcs, u, None)[0], self._blends.slerped.take(index, axis=1))]
        excess = self._excess(misses, index, turns)
        if self._blends:
            return np.maximum(excess, (self._blends.errors(start, end, counts, index, u) / self._allowed[index]) ** 2)
        return excess

    def _cubics(self, start: Array, end: Array, held: Array | None) -> Fit:
        counts, offsets, width, index, u = self._spread(start, end)
        first = self._values.take(start, axis=1)
        rise = self._values.take(end, axis=1) - first
        # The cubic is the chord plus two bulges, one for each handle. `wanted` is what they must add to the chord.
        wanted = self._values.take(index, axis=1) - first.repeat(counts, axis=1) - rise.repeat(counts, axis=1) * u
        early = u * (1 - u)
        late = -early * u
        early += late
        weights, pending = self._weights[index], np.arange(len(start))
        pins = None if held is None else held * width - rise
        best, bulges = np.full(len(start), np.inf), np.zeros((2, *rise.shape))
        near_miss, refits = (_NEAR_MISS, _REFITS) if self._levers is None else _WITH_LEVERS
        for refit in range(refits + 1):
            x = _least_squares(early, late, weights, wanted, offsets, pins)
            excess = self._excess(
                [x[0].repeat(counts, axis=1) * early + x[1].repeat(counts, axis=1) * late - wanted], index
            )
            worst = np.maximum.reduceat(excess, offsets)
            better = worst < best[pending]
            best[pending[better]], bulges[:, :, pending[better]] = worst[better], x[:, :, better]
            again = (worst > 1) & (worst < near_miss ** (1 / (1 + refit)))
            if refit == refits or not again.any():
                break
            samples = np.flatnonzero(again.repeat(counts))
            weights = weights[samples] * (excess[samples] + 0.02)
            early, late, index, wanted = early[samples], late[samples], index[samples], wanted.take(samples, axis=1)
            pending, counts, pins = pending[again], counts[again], None if pins is None else pins[:, :, again]
            offsets = np.cumsum(counts) - counts
        return Fit(best, *((bulges + rise) / width))


def _least_squares(
    early: Array, late: Array, weights: Array, wanted: Array, offsets: Array, pins: Array | None
) -> Array:
    """The sizes `(2, components, segments)` of the two bulges."""
    size = len(wanted)
    terms = np.empty((2 * size + 3, len(early)))
    weighted_early, weighted_late = weights * early, weights * late
    np.multiply(wanted, weighted_early, out=terms[:size])
    np.multiply(wanted, weighted_late, out=terms[size:-3])
    np.multiply(early, weighted_early, out=terms[-3])
    np.multiply(late, weighted_early, out=terms[-2])
    np.multiply(late, weighted_late, out=terms[-1])
    sums = np.add.reduceat(terms, offsets, axis=1)
    p, q, (a, b, c) = sums[:size], sums[size:-3], sums[-3:]
    ridge = 1e-9 * (a + c) + 1e-100  # settles segments with fewer than two samples inside
    a, c = a + ridge, c + ridge
    x = np.array([c * p - b * q, a * q - b * p]) / (a * c - b * b)
    if pins is None:
        return x
    free = np.isnan(pins)
    given_other = np.array([(p - b * pins[1]) / a, (q - b * pins[0]) / c])
    return np.where(free, np.where(free[::-1], x, given_other), pins)
