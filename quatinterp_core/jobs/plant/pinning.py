"""Where a foot must be, for whatever touches the ground to stay still. Arrays are one foot's, with frames first."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...algebra import planar
from ...algebra.arithmetic import conjugate, multiply
from ...algebra.checks import Array
from ...algebra.conversions import from_rotvec, to_rotvec
from ...algebra.geometry import rotate
from ...algebra.signs import fix_flips
from ...animation import contacts
from ...animation.track import runs
from ...curves.blurring import blurred

FURTHEST = 0.2  # of a leg: a foot that must go further is gliding, or was never down

_FADE, _SLOPE_TIME = 0.25, 0.07  # seconds
_PIVOT = np.radians(12)
_PIVOT_SPEED, _PIVOT_BLUR = np.radians(15), 0.1  # a second, judged over so many: slower turning is drift


@dataclass(frozen=True)
class Pins:
    shifts: Array  # (frames, 3), of the ankle
    turns: Array  # (frames, 3): rotation vectors in the world, about the ankle
    held: Array  # (frames,): in a stance that is pinned
    too_far: list[int]  # the first frame of each stance that was left alone for that
    slide: float  # what it takes out, summed over its stances


def faded(values: Array, known: Array, fps: float) -> Array:
    """Outside the known frames they die away, setting off with the slope that they had."""
    result = values * known[:, None]
    for first, end in runs(~known):
        reach = min(_FADE * fps, end - first + 1) if first > 0 and end < len(known) else _FADE * fps
        for edge, inward in ((first - 1, -1), (end, 1)):
            if 0 <= edge < len(known):
                inner = edge + inward * np.arange(1, max(round(_SLOPE_TIME * fps), 1) + 1)
                inner = inner[(inner >= 0) & (inner < len(known))]
                inner = inner[np.logical_and.accumulate(known[inner])]
                slope = (values[edge] - values[inner[-1]]) / len(inner) if len(inner) else np.zeros(values.shape[1])
                u = np.minimum(np.abs(np.arange(first, end) - edge) / reach, 1)[:, None]
                result[first:end] += (1 - u) ** 2 * (values[edge] * (1 + 2 * u) + slope * reach * u)
    return result


def _steadying(quats: Array, up: Array, fps: float) -> Array:
    """What turns a flat foot to its mean direction, but for its deliberate pivots."""
    quats = fix_flips(quats)
    steps = to_rotvec(multiply(quats[1:], conjugate(quats[:-1]))) @ up
    speeds, pivoting = blurred(steps, _PIVOT_BLUR * fps) * fps, np.zeros(len(steps))
    for first, end in (*runs(speeds > _PIVOT_SPEED), *runs(speeds < -_PIVOT_SPEED)):
        pivoting[first:end] = abs(steps[first:end].sum()) > _PIVOT
    kept = np.concatenate([[0], np.cumsum(steps * pivoting)])
    pivots = from_rotvec(np.outer(kept, up))
    mean = multiply(conjugate(pivots), quats).mean(axis=0)
    return to_rotvec(multiply(multiply(pivots, mean), conjugate(quats)))


def _against_the_slide(soles: Array, touches: Array) -> Array:
    """For one stance: the shifts that cancel each step of the point that touches, which keeps the roll."""
    steps = np.diff(soles, axis=0)
    weights = (touches[:-1] & touches[1:]) * (1e-3, 1.0) + 1e-6 * (touches[:-1] | touches[1:])
    slide = (steps * weights[..., None]).sum(axis=1) / weights.sum(axis=1, keepdims=True)
    shifts = -np.cumsum(np.vstack([np.zeros(3), slide]), axis=0)
    return shifts - shifts.mean(axis=0)


def pins(
    soles: Array, quats: Array, touches: Array, heights: Array, *, leg: float, up: Array, fps: float, tolerance: float
) -> Pins:
    """`soles` are as the ground sees them, and `quats` the foot's rotations in the world."""
    down, has_ball = touches.any(axis=1), (soles[0, 0] != soles[0, 1]).any()
    turns, steadied = np.zeros((len(soles), 3)), np.zeros(len(soles), bool)
    for first, end in runs(touches.all(axis=1) & has_ball):
        if end - first > 1:
            turns[first:end], steadied[first:end] = _steadying(quats[first:end], up, fps), True
    swings = np.cross(turns, soles[:, 1] - soles[:, 0])

    stances, too_far, held, total = [], [], np.zeros(len(soles), bool), 0.0
    for stance in (slice(*ends) for ends in runs(down)):
        against = _against_the_slide(soles[stance], touches[stance])
        heel = (against - swings[stance])[touches[stance, 0]]
        sunk = -heights[stance][touches[stance]].mean()
        slide = max(contacts.width(against, up), contacts.width(heel, up) if len(heel) else 0, sunk / 2)
        if planar.length(against.T).max() > FURTHEST * leg:
            too_far.append(stance.start)
        elif slide > tolerance:
            stances.append(stance)
            held[stance], total = True, total + slide

    turns = faded(turns * held[:, None], steadied | (down & ~held), fps)
    turned = np.stack([soles[:, 0], soles[:, 0] + rotate(from_rotvec(turns), soles[:, 1] - soles[:, 0])], axis=1)
    heights = heights + (turned - soles) @ up

    shifts = np.zeros((len(soles), 3))
    for stance in stances:
        shifts[stance] = _against_the_slide(turned[stance], touches[stance])
        sunk = -(heights[stance] + (shifts[stance] @ up)[:, None])[touches[stance]].mean()
        shifts[stance] += up * sunk * (sunk > 2 * tolerance)
    return Pins(faded(shifts, down, fps), turns, held, too_far, total)
