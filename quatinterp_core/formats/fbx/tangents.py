"""A curve's keys as FBX stores them, and the tangents that a reader works out from them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...algebra.checks import Array
from ...animation.channel import BEZIER, CONSTANT, LINEAR

# The bits of KeyAttrFlags.
IS_CONSTANT, IS_LINEAR, IS_CUBIC = 0x2, 0x4, 0x8
_KINDS = np.array([CONSTANT if n & IS_CONSTANT else BEZIER if n & IS_CUBIC else LINEAR for n in range(16)], np.uint8)
HOLDS_NEXT = 0x100  # on a constant key
TCB, USER, BROKEN = 0x200, 0x400, 0x800
CLAMP, TIME_INDEPENDENT, PROGRESSIVE = 0x1000, 0x2000, 0x4000
WEIGHTED_RIGHT, WEIGHTED_NEXT_LEFT = 0x1000000, 0x2000000
VELOCITY_RIGHT, VELOCITY_NEXT_LEFT = 0x10000000, 0x20000000

# The four attributes of a key. An auto key has its bias in place of each slope, and a TCB key has its tension,
# continuity and bias in the first three.
RIGHT_SLOPE, NEXT_LEFT_SLOPE, WEIGHTS, VELOCITIES = range(4)
WEIGHT_STEPS = 10_000  # to a segment
THIRD = 1 / 3

_FULL_BIAS = 100.0  # at which an auto tangent points at a neighbouring key
_STEEP_BIAS = 5.0  # in full biases: beyond this, the slope also grows by a square
_STEEP_GAIN = 40.0


class Keys(NamedTuple):
    """One row for each key, in the file's own units."""

    ticks: Array  # int64
    values: Array  # float32
    flags: Array  # int32
    attributes: Array  # (keys, 4) uint32, the bits of floats and of packed pairs

    @property
    def numbers(self) -> Array:
        """The attributes as floats, in the same memory."""
        return self.attributes.view(np.float32)

    def flagged(self, bits: int) -> Array:
        return (self.flags & bits) != 0

    def kinds(self) -> Array:
        """The interpolation that starts at each key, in a channel's codes."""
        return _KINDS.take(self.flags & 0xF)

    def holds_next(self) -> Array:
        return self.flagged(IS_CONSTANT) & self.flagged(HOLDS_NEXT)

    def tcb(self) -> Array:
        return (self.flags & (IS_CONSTANT | IS_CUBIC | TCB)) == (IS_CUBIC | TCB)

    def auto(self) -> Array:
        return (self.flags & (IS_CONSTANT | IS_CUBIC | TCB | USER)) == IS_CUBIC


class Tangents(NamedTuple):
    """At the two ends of each segment. Slopes are for each second, and weights are fractions of its time."""

    start_slopes: Array
    end_slopes: Array
    start_weights: Array
    end_weights: Array


class Ends(NamedTuple):
    """The rows of each curve's first and last key, where many are laid end to end to be solved at once."""

    firsts: Array
    lasts: Array


ONE_CURVE = Ends(np.array([0]), np.array([-1]))


class Sides(NamedTuple):
    """Some measure of the segments on both sides of each key. An end key has its one segment twice."""

    left: Array
    right: Array

    @classmethod
    def of(cls, segments: Array, ends: Ends) -> Sides:
        padded = np.concatenate([segments[:1], segments, segments[-1:]])
        left, right = padded[:-1].copy(), padded[1:]
        left[ends.firsts] = right[ends.firsts]
        right[ends.lasts] = left[ends.lasts]
        return cls(left, right)


def weights(keys: Keys) -> tuple[Array, Array]:
    """At the start and the end of each segment."""
    if not keys.flagged(WEIGHTED_RIGHT | WEIGHTED_NEXT_LEFT).any():
        thirds = np.full(len(keys.flags) - 1, THIRD)
        return thirds, thirds
    cubic = keys.kinds() == BEZIER
    packed = keys.attributes[:, WEIGHTS]
    start = np.where(cubic & keys.flagged(WEIGHTED_RIGHT), (packed & 0xFFFF) / WEIGHT_STEPS, THIRD)
    end = np.where(cubic & keys.flagged(WEIGHTED_NEXT_LEFT), (packed >> 16) / WEIGHT_STEPS, THIRD)
    return start[:-1], end[:-1]


def _biased(slopes: Array, bias: Array, chords: Sides) -> Array:
    """Auto slopes, leant towards the next chord by a positive bias, and towards the last by a negative one."""
    share = np.abs(bias) / _FULL_BIAS
    lean = np.where(bias > 0, chords.right, chords.left) - slopes
    direction = np.sign(np.where(np.abs(lean) > 1e-5, lean, bias))
    return slopes + lean * share + direction * _STEEP_GAIN * np.maximum(share - _STEEP_BIAS, 0) ** 2


def _without_overshoot(slopes: Array, chords: Sides, reach: Sides, ends: Ends) -> Array:
    """Flattened until neither handle passes the height of the neighbouring key. The ends are flat."""
    sign = np.sign(slopes)
    steepness = np.abs(slopes)
    for chord, weight in zip(chords, reach, strict=True):
        limit = np.divide(sign * chord, weight, out=np.zeros(len(slopes)), where=weight > 0)
        steepness = np.minimum(steepness, np.maximum(limit, 0))
    steepness[ends.firsts] = steepness[ends.lasts] = 0
    return sign * steepness


def _auto_slopes(keys: Keys, bias: Array, chords: Sides, widths: Sides, reach: Sides, ends: Ends) -> Array:
    left_share = widths.left / (widths.left + widths.right)
    slopes = chords.left * left_share + chords.right * (1 - left_share)  # from one neighbour to the other
    timed = ~keys.flagged(TIME_INDEPENDENT)
    if timed.any():
        slopes = np.where(timed, _biased((chords.left + chords.right) / 2, bias, chords), slopes)
    progressive = keys.flagged(PROGRESSIVE)
    if progressive.any():
        slopes = np.where(progressive, _without_overshoot(slopes, chords, reach, ends), slopes)
    beside_a_hold = (chords.left == 0) | (chords.right == 0)
    return np.where(keys.flagged(CLAMP) & beside_a_hold, 0.0, slopes)


def _tcb_slopes(keys: Keys, chords: Sides, ends: Ends) -> tuple[Array, Array]:
    """The arriving and leaving slopes of Kochanek and Bartels. An end key takes all of its one chord."""
    tension, continuity, bias = np.where(keys.tcb()[:, None], keys.numbers[:, :3], 0).astype(np.float64).T
    share = np.full(len(bias), 0.5)
    share[ends.firsts], share[ends.lasts] = 0, 1
    past = share * (1 - tension) * (1 + bias) * chords.left
    future = (1 - share) * (1 - tension) * (1 - bias) * chords.right
    return past * (1 - continuity) + future * (1 + continuity), past * (1 + continuity) + future * (1 - continuity)


def solve(keys: Keys, ticks_per_second: float, ends: Ends = ONE_CURVE) -> Tangents:
    """The tangents that play. Those of a linear segment lie along it, and those of a constant one are flat."""
    widths = np.diff(keys.ticks) / ticks_per_second
    chords = np.diff(keys.values.astype(np.float64)) / widths
    start_weights, end_weights = weights(keys)
    kinds = keys.kinds()[:-1]
    cubic = kinds == BEZIER
    straight = np.where(kinds == LINEAR, chords, 0.0)
    if not cubic.any():
        return Tangents(straight, straight, start_weights, end_weights)

    leaving = np.append(np.where(cubic, keys.numbers[:-1, RIGHT_SLOPE], 0), 0.0)
    arriving = np.append(0.0, np.where(cubic, keys.numbers[:-1, NEXT_LEFT_SLOPE], 0))
    arriving[ends.firsts] = leaving[ends.lasts] = 0
    auto, tcb = keys.auto(), keys.tcb()
    if auto.any():
        around = (
            Sides.of(chords, ends),
            Sides.of(widths, ends),
            Sides(Sides.of(end_weights, ends).left, Sides.of(start_weights, ends).right),
            ends,
        )
        left_bias, right_bias = -arriving, leaving
        right = _auto_slopes(keys, right_bias, *around)
        left = right if np.array_equal(left_bias, right_bias) else _auto_slopes(keys, left_bias, *around)
        arriving, leaving = np.where(auto, left, arriving), np.where(auto, right, leaving)
    if tcb.any():
        left, right = _tcb_slopes(keys, Sides.of(chords, ends), ends)
        arriving, leaving = np.where(tcb, left, arriving), np.where(tcb, right, leaving)
    start_slopes, end_slopes = np.where(cubic, leaving[:-1], straight), np.where(cubic, arriving[1:], straight)
    return Tangents(start_slopes, end_slopes, start_weights, end_weights)


def doubt(keys: Keys) -> str:
    """Why we cannot be sure what the keys play, or nothing."""
    if not np.isfinite(keys.values).all():
        return "a key's value is not a finite number"
    if (keys.ticks[1:] <= keys.ticks[:-1]).any():
        return "its key times are repeated or out of order"
    if not keys.flagged(IS_CONSTANT | IS_LINEAR | IS_CUBIC)[:-1].all():
        return "a key has an unknown interpolation"
    cubic = (keys.kinds() == BEZIER)[:-1]
    if not cubic.any():
        return ""
    tcb = keys.tcb()
    if not (np.isfinite(keys.numbers[:-1, :2][cubic]).all() and np.isfinite(keys.numbers[tcb, :3]).all()):
        return "a tangent is not a finite number"
    velocities = keys.attributes[:, VELOCITIES]
    hurried = keys.flagged(VELOCITY_RIGHT) & (velocities & 0xFFFF != 0)
    hurried |= keys.flagged(VELOCITY_NEXT_LEFT) & (velocities >> 16 != 0)
    if hurried[:-1][cubic].any():
        return "its tangents have velocities, which programs play in different ways"
    if (tcb[:-1] & ~tcb[1:]).any():
        return "a TCB key is followed by another kind, whose left tangent the file does not hold"
    weighted = keys.flagged(WEIGHTED_RIGHT | WEIGHTED_NEXT_LEFT)
    if (weighted & tcb)[:-1].any():
        return "a TCB key is weighted, and the file does not hold the weights"
    if weighted.any() and np.max(weights(keys)) > 1:
        return "a tangent reaches past the next key"
    return ""
