"""Finding a body's legs, whatever its bones are called."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from math import dist
from typing import NamedTuple

import numpy as np

from ..algebra.checks import Array
from .body import Body
from .names import printable
from .track import UnsafeError

# As shares of the body's size.
_SHORTEST_LEG = 0.18
_HIGHEST_ANKLE = 0.2

_EVEN, _EVEN_JOINED = 3.0, 2.0  # the factor between thigh and shin; and if either is made of several bones
_STRAIGHT = 1.002  # twist bones make a limb no longer than this
_HANGS = 0.45  # of its length: a hip is usually so far above its ankle
_MIRRORED = 1.15
_SAME_PLACE, _SHORT_OF_IT = 0.03, 0.1  # of its length
_LONGEST_FOOT = 0.6
_ADVICE = "name its feet (--foot)"

_Apart = Callable[[int, int], float]


@dataclass(frozen=True)
class Leg:
    """Of joints, by their indices."""

    hip: int
    knee: int
    ankle: int
    length: float  # of thigh and shin
    foot: int  # the ankle; or on a baked control rig, a joint outside the leg that stays at its end
    ball: tuple[int, tuple[float, ...]] | None  # a joint, and a point in its space
    name: str


class _Chain(NamedTuple):
    hip: int
    knee: int
    ankle: int
    length: float


def _distances(places: Array) -> _Apart:
    """How far apart two joints usually are. Few pairs are asked for, and a control rig has a million."""
    rows = places.tolist()  # for so few numbers at a time, NumPy's calls cost more than the sums

    @cache
    def apart(joint: int, other: int) -> float:
        ranked = sorted(map(dist, rows[joint], rows[other]))
        return (ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) / 2

    return apart


def _bones_above(body: Body, apart: _Apart, end: int) -> Iterator[tuple[int, float]]:
    """Each joint from which a straight run of bones leads to `end`, and its length."""
    below, length = end, 0.0
    for joint in body.above(end)[:3]:
        length += apart(joint, below)
        if joint in body.carriers or length > _STRAIGHT * apart(joint, end):
            return
        yield joint, length
        below = joint


def _foot_for(body: Body, places: Array, hip: int, ankle: int, length: float) -> int:
    if any(joint.parent == ankle for joint in body.joints) or any(body.joints[ankle].tip):
        return ankle
    gaps = np.quantile(np.linalg.norm(places - places[ankle], axis=-1), 0.25, axis=1)  # baked IK may fall short
    gaps[body.below(hip)] = np.inf
    near = np.flatnonzero(gaps < gaps.min() + _SAME_PLACE * length)
    return int(near[0]) if gaps.min() < _SHORT_OF_IT * length else ankle


def _ball_of(body: Body, places: Array, foot: int, length: float) -> tuple[int, tuple[float, ...]] | None:
    below = body.below(foot)
    reaches = np.median(np.linalg.norm(places[below] - places[foot], axis=-1), axis=1) / length
    toes = [joint for joint, reach in zip(below, reaches, strict=True) if _SAME_PLACE < reach < _LONGEST_FOOT]
    children = [joint for joint in toes if body.joints[joint].parent == foot]
    if toes:
        return min(children or toes, key=lambda joint: np.median(places[joint] @ body.up)), (0.0, 0.0, 0.0)
    return (foot, body.joints[foot].tip) if any(body.joints[foot].tip) else None


def _chain_to(body: Body, apart: _Apart, ankle: int) -> _Chain | None:
    """The longest two bones that end there, and are about equal."""
    chains = [
        _Chain(hip, knee, ankle, shin + thigh)
        for knee, shin in _bones_above(body, apart, ankle)
        for hip, thigh in _bones_above(body, apart, knee)
        if max(shin, thigh) < min(shin, thigh) * (_EVEN if body.above(ankle)[1] == hip else _EVEN_JOINED)
    ]
    return max(chains, key=lambda chain: (round(chain.length / body.size, 3), -chain.knee), default=None)


def _leg_of(body: Body, places: Array, chain: _Chain) -> Leg:
    foot = _foot_for(body, places, chain.hip, chain.ankle, chain.length)
    return Leg(*chain, foot, _ball_of(body, places, foot, chain.length), body.joints[foot].name)


def _named(body: Body, places: Array, apart: _Apart, name: str) -> Leg:
    """A toe stands for its foot, and a foot outside a leg for that leg."""
    joint = body.named(name)
    there = np.flatnonzero(np.linalg.norm(places - places[joint], axis=-1).max(axis=1) < 0.02 * body.size).tolist()
    chains = filter(None, (_chain_to(body, apart, own) for own in (joint, *body.above(joint)[:2], *there)))
    chain = max(chains, key=lambda chain: round(chain.length / body.size, 2), default=None)
    if chain is None:
        raise ValueError(f"{printable(name)} is not at the end of a thigh and a shin: name the foot's own bone")
    return _leg_of(body, places, chain)


def _paired_limbs(body: Body, apart: _Apart) -> list[_Chain]:
    """The long chains below the hips that have a mirror image: legs and arms, but no tail, neck or lone control."""
    chains = filter(None, (_chain_to(body, apart, joint) for joint in body.below(body.hips)))
    long = sorted((own for own in chains if own.length > _SHORTEST_LEG * body.size), key=lambda own: -own.length)
    lines = {own: [own.hip, *body.above(own.hip)] for own in long}

    def side_by_side(one: _Chain, other: _Chain) -> bool:
        return one.hip not in lines[other] and other.hip not in lines[one]

    def mirrored(one: _Chain, other: _Chain) -> bool:
        bones = [(apart(own.hip, own.knee), apart(own.knee, own.ankle)) for own in (one, other)]
        alike = all(max(pair) < _MIRRORED * min(pair) for pair in zip(*bones, strict=True))
        return alike and len(lines[one]) == len(lines[other]) and side_by_side(one, other)

    limbs: list[_Chain] = []
    for chain in long:
        if any(mirrored(chain, other) for other in long) and all(side_by_side(chain, other) for other in limbs):
            limbs.append(chain)
    return limbs


def legs_of(body: Body, feet: Sequence[str] | None = None) -> list[Leg]:
    """Those of the named feet; or else the pair of limbs nearest the hips, if the body stands on those alone."""
    if not body.joints or not body.size:
        raise UnsafeError("it has no skeleton")
    places = body.looks[..., :3, 3]
    apart = _distances(places)
    if feet:
        return list({leg.hip: leg for leg in (_named(body, places, apart, name) for name in feet)}.values())
    heights = places @ body.up - (body.points(body.looks) @ body.up).min(axis=1)

    def stands(limb: _Chain) -> bool:
        hangs = np.median(heights[limb.hip] - heights[limb.ankle]) > _HANGS * limb.length
        return bool(hangs and np.quantile(heights[limb.ankle], 0.25) < _HIGHEST_ANKLE * body.size)

    limbs = sorted(_paired_limbs(body, apart), key=lambda limb: len(body.above(limb.hip)))
    standing = list(filter(stands, limbs))
    legs = [_leg_of(body, places, limb) for limb in limbs[:2] + [own for own in standing if own not in limbs[:2]]]
    hinted = [leg for leg in legs if re.search("foot|ankle", leg.name, re.IGNORECASE)]
    legs = hinted if len(hinted) == 2 else legs
    if len(legs) < 2 or not {leg.hip for leg in legs[:2]} & {limb.hip for limb in standing}:
        raise UnsafeError(f"it does not seem to stand on two legs: if it does, {_ADVICE}, or which way is up (--up)")
    if len(legs) > 2:
        raise UnsafeError(f"any of {', '.join(printable(leg.name) for leg in legs)} may be a foot: {_ADVICE}")
    return sorted(legs, key=lambda leg: leg.hip)


def soles(legs: Sequence[Leg], world: Array) -> Array:
    """`(frames, legs, 2, 3)`: each heel, taken at the ankle, and each ball. A foot with no ball is all heel."""
    heels = [world[leg.foot, :, :3, 3] for leg in legs]
    balls = [
        world[leg.ball[0], :, :3] @ (*leg.ball[1], 1.0) if leg.ball else heel
        for leg, heel in zip(legs, heels, strict=True)
    ]
    return np.array([heels, balls]).transpose(2, 1, 0, 3)
