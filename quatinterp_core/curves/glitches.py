"""The one detector of spikes and cuts.

Sudden steps part a track into stretches. Those that agree with each other are its motion, and a brief one that
interrupts them is a spike. A cut does not come back, an impact dies away, and fast motion builds up.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..algebra import planar
from ..algebra.checks import Array

LONGEST = 0.5  # seconds
FEWEST_KEYS = 7

# Vectors are measured in a unit that makes these angles fit them too.
SMALLEST = np.radians(10)  # of a spike
_SMALLEST_CUT = np.radians(30)
_FLIP = np.radians(45)  # only a jump this large may stay away for more than `_FEW` keys
_IMPOSSIBLE = np.radians(90)  # nothing real goes this far out and back, a step each way
_AMBIGUOUS = np.radians(135)  # such a step may have gone either way round, so it tells no velocity

_FEW = 4  # keys
_AROUND = 6  # steps on either side that show the usual motion
_STANDS_OUT = 6.0  # times the usual unevenness
_CUT_STANDS_OUT = 12.0  # a jump amid wild noise is more of that noise
_FASTER = 1.5  # times the usual speed; a pause in a fast turn is no spike
_CALM = 1 / 4  # the steps next to a spike stray by less than this share of it
_COMES_BACK = 1 / 3  # it ends within this share of its size from where the motion would be...
_COMES_NEARER = 2 / 3  # ...or within this, after an impossible step
_AT_ONCE = 0.55  # its first and last step are each at least this share of its size
_SAME_WAY = 0.9  # the cosine between steps of one turn
_MARGIN = 0.99  # for rounding
_REPEATED = 1e-6  # a smaller step repeats a pose


class Glitches(NamedTuple):
    spikes: Array  # for each key
    cuts: Array  # for each step: the pose jumps there, and does not come back

    @classmethod
    def none(cls, keys: int) -> Glitches:
        return cls(np.zeros(keys, bool), np.zeros(max(keys - 1, 0), bool))

    def kept(self) -> Glitches:
        """With each step into or out of a spike as a cut, so that the spikes can stay without being smeared."""
        return Glitches(np.zeros_like(self.spikes), self.cuts | self.spikes[:-1] | self.spikes[1:])


@lru_cache(maxsize=16)  # the tracks of a clip mostly have one length
def _windows(steps: int) -> Array:
    """For each step, the indices of those around it: an even number, so that flicker cancels."""
    return sliding_window_view(np.pad(np.arange(steps), (_AROUND, _AROUND - 1), "reflect"), 2 * _AROUND)


def _usual(values: Array) -> Array:
    """The median around each step, along the last axis."""
    windows = values.take(_windows(values.shape[-1]), axis=-1)
    windows.sort()
    return (windows[..., _AROUND - 1] + windows[..., _AROUND]) / 2


class _Steps:
    """One track's steps, and how far each strays from the motion around it."""

    def __init__(self, times: Array, points: Array, on_sphere: bool) -> None:
        self.times, self._points, self._on_sphere = times, points, on_sphere
        moves, widths = self._between(points[:, :-1], points[:, 1:]), times[1:] - times[:-1]
        telling = (planar.length(moves) < _AMBIGUOUS) | (not on_sphere)
        self._velocities = _usual(moves * telling / widths)
        self._jumps = moves - self._velocities * widths
        self.strays = strays = planar.length(self._jumps)
        self.sudden = strays > np.maximum(SMALLEST, _FASTER * planar.length(self._velocities) * widths)
        if self.sudden.any():
            in_a_burst = max(_FLIP, _STANDS_OUT * float(np.median(strays))) if strays.max() > _FLIP else _FLIP
            self.sudden &= strays > np.minimum(_STANDS_OUT * _usual(strays), in_a_burst)

    def _between(self, start: Array, end: Array) -> Array:
        return planar.to_rotvec(planar.product(planar.conjugate(start), end)) if self._on_sphere else end - start

    def _moved(self, start: Array, move: Array) -> Array:
        return planar.product(start, planar.from_rotvec(move)) if self._on_sphere else start + move

    def apart(self, key: int, other: int) -> float:
        return float(planar.length(self._between(self._points[:, key], self._points[:, other])))

    def _left_over(self, out: int, back: int) -> float:
        """What remains of one jump after the other: in the joint's own axes or in its parent's, whichever is less."""
        if not self._on_sphere:
            return float(planar.length(self._jumps[:, out] + self._jumps[:, back]))
        before, first, last, after = self._points[:, [out, out + 1, back, back + 1]].T
        inside = planar.product(last, planar.conjugate(first))
        own = planar.product(inside, before)
        parents = planar.product(before, planar.product(planar.conjugate(first), last))
        return float(min(planar.rotation_angle(own, after), planar.rotation_angle(parents, after)))

    def returns(self, out: int, back: int) -> bool:
        """Whether the keys between these two steps leave the motion at once, and come back to it at once."""
        edge = min(self.strays[out], self.strays[back])
        is_long = back - out > _FEW
        jumps, sizes = self._jumps[:, out : back + 1], self.strays[out : back + 1]
        turns_right_round = (jumps[:, 0] @ jumps > _SAME_WAY * sizes[0] * sizes).all() and sizes.max() < _AMBIGUOUS
        if turns_right_round or (is_long and edge < _FLIP):
            return False
        if is_long and not self.sudden[out + 1 : back].any() and self._left_over(out, back) < _COMES_BACK * edge:
            return True
        since = self.times[out + 1 : back + 2] - self.times[out]
        velocity = (self._velocities[:, [out]] + self._velocities[:, [back]]) / 2
        expected = self._moved(self._points[:, [out]], velocity * since)
        away = planar.length(self._between(expected, self._points[:, out + 1 : back + 2]))
        share = _COMES_NEARER if edge > _IMPOSSIBLE and self._on_sphere and not is_long else _COMES_BACK
        sharpest = sizes[[0, -1]].max() if back - out == 2 else edge  # two glitches in a row may differ in size
        return bool(away[-1] < share * edge and sharpest > _AT_ONCE * away.max())

    def stands_alone(self, out: int, back: int, spoilt: Array, ratio: float = _STANDS_OUT) -> bool:
        """Whether the motion is calm on both sides of these steps, but where other spikes have `spoilt` it."""
        edge = min(self.strays[out], self.strays[back])
        for side in (np.arange(out - 1, max(out - _AROUND, 0) - 1, -1), np.arange(back + 1, back + 1 + _AROUND)):
            side = side[side < len(self.strays)]
            strays = np.where(spoilt[side], 0, self.strays[side])
            if len(side) and strays[0] > _CALM * edge:
                return False
            if len(side) > _FEW and ratio * np.median(strays) > edge:
                return False
        return True


def may_be_sudden(times: Array, moves: Array, on_sphere: bool) -> Array:
    """For each track, from its steps `(3, tracks, steps)`. False only where the detector would see no sudden step."""
    sizes, widths = planar.length(moves), np.diff(times)
    expected = _usual(moves / widths) * widths
    strays = planar.length(moves - expected)
    least = np.clip(_STANDS_OUT * _usual(strays), SMALLEST, _FLIP)
    sudden = strays > _MARGIN * np.maximum(least, _FASTER * planar.length(expected))
    repeats_poses = (sizes <= 2 * _REPEATED).sum(axis=1) > _AROUND  # the detector may count those once
    if repeats_poses.any():
        moving = sizes > _REPEATED
        repeats_poses &= (moving[:, 1:-1] & ~moving[:, :-2] & ~moving[:, 2:]).sum(axis=1) >= _AROUND
    return (sudden | (on_sphere & (sizes > _MARGIN * _AMBIGUOUS))).any(axis=1) | repeats_poses


def _consensus(steps: _Steps, longest: float, dense: Array) -> list[tuple[int, int]]:
    """The steps out and back of each spike: those that leave the fewest cuts, and then replace the fewest keys."""
    sudden, times = np.flatnonzero(steps.sudden & dense).tolist(), steps.times
    cut = len(times)  # costs more than any keys
    costs, starts = [0], list[int | None]()
    for n, back in enumerate(sudden):
        best, start = costs[n] + cut, None
        for m in range(n - 1, -1, -1):
            out = sudden[m]
            too_long = back - out > _FEW and times[back + 1] - times[out + 1] > longest
            if too_long or not dense[out:back].all():
                break
            if costs[m] + back - out < best and steps.returns(out, back):
                best, start = costs[m] + back - out, m
        costs.append(best)
        starts.append(start)
    spikes, n = [], len(sudden) - 1
    while n >= 0:
        if (start := starts[n]) is not None:
            spikes.append((sudden[start], sudden[n]))
        n = (n if start is None else start) - 1
    return spikes


def _in_distinct_poses(times: Array, points: Array, on_sphere: bool, longest: float, dense: Array) -> Glitches:
    found, steps = Glitches.none(len(times)), _Steps(times, points, on_sphere)
    if not 0 < steps.sudden.sum() <= len(times) / 2:  # more are a vibration
        return found
    lasting = steps.sudden & (steps.strays > _IMPOSSIBLE)  # flicker may end in a flip that stays
    spans, before = _consensus(steps, longest, dense), None
    while spans != before:  # what is no spike excuses its neighbour no longer
        spoilt = np.zeros(len(times) - 1, bool)
        for out, back in spans:
            spoilt[out : back + 1] = True
        before, spans = spans, [span for span in spans if steps.stands_alone(*span, spoilt | lasting)]
    for out, back in spans:
        found.spikes[out + 1 : back + 1] = True
    large = steps.strays > _SMALLEST_CUT
    large[[0, -1]] = True  # a lone end key cannot come back
    for step in np.flatnonzero(steps.sudden & ~spoilt & large).tolist():
        found.cuts[step] = steps.stands_alone(step, step, spoilt | lasting, _CUT_STANDS_OUT)
    for out, back in spans:  # a tracker may waver between two near poses before it settles on the second
        for step in (back + np.flatnonzero((found.cuts & ~lasting)[back : out + _FEW])).tolist():
            if steps.apart(out + 1, step + 1) < _COMES_BACK * steps.strays[step]:
                found.spikes[back + 1 : step + 1], found.cuts[step] = True, False
    return found


def find(times: Array, points: Array, on_sphere: bool, longest: float, dense: Array | None = None) -> Glitches:
    """Of one track without gaps.

    Args:
        points: `(components, keys)`: unit quaternions, or vectors if not `on_sphere`.
        longest: how long a flip may last, in the unit of `times`.
        dense: for each step, whether it may belong to a spike.
    """
    found = Glitches.none(len(times))
    if len(times) < FEWEST_KEYS:
        return found
    start, end = points[:, :-1], points[:, 1:]
    if on_sphere:  # twice the chord is nearly the angle
        start, end = 2 * start * np.sign(planar.dot(start, end)), 2 * end
    sizes = planar.length(end - start)
    if sizes.max() < SMALLEST / 2:
        return found
    dense = np.ones(len(sizes), bool) if dense is None else dense
    moving = sizes > _REPEATED
    alone = moving[1:-1] & ~moving[:-2] & ~moving[2:]
    if alone.sum() <= max(_AROUND, moving.sum() / 2, len(sizes) / 10):
        return _in_distinct_poses(times, points, on_sphere, longest, dense)

    # Each pose is written several times over, and counts once.
    firsts = np.append(True, moving)
    own = _in_distinct_poses(times[firsts], points[:, firsts], on_sphere, longest, dense[moving])
    found.cuts[moving] = own.cuts
    return Glitches(own.spikes[np.cumsum(firsts) - 1], found.cuts)
