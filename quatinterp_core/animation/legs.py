"""Finding a body's legs, whatever its bones are called."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..algebra.checks import Array
from .body import Body
from .names import printable
from .track import UnsafeError

# As shares of the body's size.
_SHORTEST_LEG = 0.18
_HIGHEST_ANKLE = 0.2

_EVEN = 2.2  # thigh and shin differ by less than this factor
_STRAIGHT = 1.002  # twist bones make a limb no longer than this
_HANGS = 0.45  # of its length: a hip is usually so far above its ankle
_MIRRORED = 1.1
_SAME_PLACE = 0.03  # of its length
_LONGEST_FOOT = 0.6
_ADVICE = "name its feet (--foot)"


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


def _distance(places: Array, one: int, other: int) -> float:
    return float(np.median(np.linalg.norm(places[one] - places[other], axis=-1)))


def _bones_above(body: Body, places: Array, end: int) -> Iterator[tuple[int, float]]:
    """Each joint from which a straight run of bones leads to `end`, and its length."""
    below, length = end, 0.0
    for joint in body.above(end)[:3]:
        length += _distance(places, joint, below)
        if joint in body.carriers or length > _STRAIGHT * _distance(places, joint, end):
            return
        yield joint, length
        below = joint


def _foot_for(body: Body, places: Array, hip: int, ankle: int, length: float) -> int:
    if any(joint.parent == ankle for joint in body.joints) or any(body.joints[ankle].tip):
        return ankle
    gaps = np.linalg.norm(places - places[ankle], axis=-1).max(axis=1)
    gaps[body.below(hip)] = np.inf
    near = np.flatnonzero(gaps < max(_SAME_PLACE * length, 0))
    return int(near[0]) if len(near) else ankle


def _ball_of(body: Body, places: Array, foot: int, length: float) -> tuple[int, tuple[float, ...]] | None:
    toes = [
        joint for joint in body.below(foot)[1:] if _SAME_PLACE < _distance(places, joint, foot) / length < _LONGEST_FOOT
    ]
    children = [joint for joint in toes if body.joints[joint].parent == foot]
    if toes:
        return min(children or toes, key=lambda joint: np.median(places[joint] @ body.up)), (0.0, 0.0, 0.0)
    return (foot, body.joints[foot].tip) if any(body.joints[foot].tip) else None


def _leg_to(body: Body, places: Array, ankle: int) -> Leg | None:
    """The longest two bones that end there, and are about equal."""
    chains = [
        (shin + thigh, hip, knee)
        for knee, shin in _bones_above(body, places, ankle)
        for hip, thigh in _bones_above(body, places, knee)
        if 0 < shin < _EVEN * thigh < _EVEN**2 * shin
    ]
    if not chains:
        return None
    length, hip, knee = max(chains, key=lambda chain: (round(chain[0] / body.size, 3), -chain[2]))
    foot = _foot_for(body, places, hip, ankle, length)
    return Leg(hip, knee, ankle, length, foot, _ball_of(body, places, foot, length), body.joints[foot].name)


def _named(body: Body, places: Array, name: str) -> Leg:
    """A toe stands for its foot, and a foot outside a leg for that leg."""
    joint = body.named(name)
    there = np.flatnonzero(np.linalg.norm(places - places[joint], axis=-1).max(axis=1) < 0.02 * body.size).tolist()
    legs = filter(None, (_leg_to(body, places, own) for own in (joint, *body.above(joint)[:2], *there)))
    leg = max(legs, key=lambda leg: round(leg.length / body.size, 2), default=None)
    if leg is None:
        raise ValueError(f"{printable(name)} is not at the end of a thigh and a shin: name the foot's own bone")
    return leg


def legs_of(body: Body, feet: Sequence[str] | None = None) -> list[Leg]:
    """Those of the named feet; or else the one pair of long, mirrored chains that the body stands on."""
    if not body.joints or not body.size:
        raise UnsafeError("it has no skeleton")
    places = body.looks[..., :3, 3]
    if feet:
        return list({leg.hip: leg for leg in (_named(body, places, name) for name in feet)}.values())
    heights = places @ body.up - (body.points(body.looks) @ body.up).min(axis=1)
    low = [
        joint
        for joint in body.below(body.carriers[-1])
        if np.quantile(heights[joint], 0.25) < _HIGHEST_ANKLE * body.size
    ]
    found: list[Leg] = []
    for leg in sorted(filter(None, (_leg_to(body, places, joint) for joint in low)), key=lambda leg: -leg.length):
        hangs = np.median(heights[leg.hip] - heights[leg.ankle]) > _HANGS * leg.length
        apart = all(leg.hip not in body.below(other.hip) and other.hip not in body.below(leg.hip) for other in found)
        if hangs and apart and leg.length > _SHORTEST_LEG * body.size and body.hips in body.above(leg.hip):
            found.append(leg)
    hinted = [leg for leg in found if re.search("foot|ankle", leg.name, re.IGNORECASE)]
    found = hinted if len(hinted) == 2 else found
    if len(found) < 2:
        raise UnsafeError(f"it does not seem to stand on two legs: if it does, {_ADVICE}, or which way is up (--up)")
    if len(found) > 2 or found[0].length > _MIRRORED * found[1].length:
        raise UnsafeError(f"any of {', '.join(printable(leg.name) for leg in found)} may be a foot: {_ADVICE}")
    return sorted(found, key=lambda leg: leg.hip)


def soles(legs: Sequence[Leg], world: Array) -> Array:
    """`(frames, legs, 2, 3)`: each heel, taken at the ankle, and each ball. A foot with no ball is all heel."""
    heels = [world[leg.foot, :, :3, 3] for leg in legs]
    balls = [
        world[leg.ball[0], :, :3] @ (*leg.ball[1], 1.0) if leg.ball else heel
        for leg, heel in zip(legs, heels, strict=True)
    ]
    return np.array([heels, balls]).transpose(2, 1, 0, 3)
