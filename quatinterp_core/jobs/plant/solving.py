"""Planting a body's feet on its world matrices, `(joints, frames, 4, 4)`, whatever drives those."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...algebra.checks import Array
from ...algebra.conversions import from_matrix, from_rotvec, to_matrix
from ...animation import contacts
from ...animation.body import Body
from ...animation.contacts import Ground
from ...animation.legs import Leg, soles
from ...animation.track import UnsafeError
from . import pinning, reaching
from .pinning import Pins

_MOST_PASSES = 12
_GAIN = 0.7  # a pass must leave at most this share of the slide, so that a second run finds nothing worth doing
_LIFTED = 0.02  # of a leg
_SKEWED = 1e-3


@dataclass(frozen=True)
class Planted:
    world: Array  # the very array that was given, if nothing is to change
    stances: Array  # (frames, legs)
    too_far: list[tuple[Leg, int]]  # stances that were left alone, by their first frames
    lifted: Array  # (frames, legs): not flat on the ground


def axes_of(placements: Array) -> Array:
    """Their rotations, without scale or mirror."""
    axes = placements[:, :3, :3] / np.maximum(np.linalg.norm(placements[:, :3, :3], axis=1, keepdims=True), 1e-30)
    if not np.abs(axes @ axes.swapaxes(1, 2) - np.eye(3)).max() < _SKEWED:
        raise UnsafeError("its legs are scaled unevenly, so turning them would stretch them: apply that scale")
    return axes * np.sign(np.linalg.det(axes[0]))


def three_laps(world: Array, body: Body) -> Array:
    """A closed loop with a lap before and after, so that a stance reaches across its seam."""
    lap = world[body.hips, -1] @ np.linalg.inv(world[body.hips, 0])
    return np.concatenate(
        [np.linalg.inv(lap) @ world[:, :-1], world[:, :-1], lap @ world[:, :-1], lap @ lap @ world[:, :1]], axis=1
    )


def middle_lap(laps: Array) -> slice:
    lap = laps.shape[1] // 3
    return slice(lap, 2 * lap + 1)


class Solver:
    def __init__(self, body: Body, legs: list[Leg], tolerance: float, stances: Array | None, hips_move: bool) -> None:
        """`stances` are the user's own. Without `hips_move`, only the legs may."""
        self._body, self._legs, self._tolerance, self._stances = body, legs, tolerance, stances
        self._length, self._hips_move = float(np.mean([leg.length for leg in legs])), hips_move

    def ground(self, world: Array) -> Ground:
        body = self._body
        found = contacts.ground_under(
            soles(self._legs, world), world[body.hips, :, :3, 3], self._length, body.up, body.clip.fps
        )
        if self._stances is None:
            return found
        lower = found.heights <= found.heights.min(axis=2, keepdims=True) + 0.01 * self._length
        return replace(
            found, touches=np.where(found.stances[..., None], found.touches, lower) & self._stances[..., None]
        )

    def _pins(self, world: Array, ground: Ground) -> list[Pins]:
        paths, body = ground.carried(soles(self._legs, world)), self._body
        return [
            pinning.pins(
                paths[:, n],
                from_matrix(axes_of(world[leg.foot])),
                ground.touches[:, n],
                ground.heights[:, n],
                leg=self._length,
                up=body.up,
                fps=body.clip.fps,
                tolerance=self._tolerance,
            )
            for n, leg in enumerate(self._legs)
        ]

    def _move(self, world: Array, joint: int, turn: Array | None, shift: Array | None = None) -> None:
        """A joint and all below it: turned about its head by 3 by 3 matrices, and shifted."""
        joints, head = self._body.below(joint), world[joint, :, :3, 3].copy()
        if turn is not None:
            world[joints, :, :3] = turn @ world[joints, :, :3]
            world[joints, :, :3, 3] += head - world[joint, :, :3, 3]
        if shift is not None:
            world[joints, :, :3, 3] += shift

    def _pinned(self, given: Array, all_pins: list[Pins]) -> Array:
        world, body, fps = given.copy(), self._body, self._body.clip.fps

        def limb(leg: Leg, pins: Pins) -> reaching.Limb:
            hip, knee, ankle = world[[leg.hip, leg.knee, leg.ankle], :, :3, 3]
            return reaching.Limb(
                hip, knee, ankle, axes_of(world[leg.hip]), given[leg.ankle, :, :3, 3] + pins.shifts, pins.held
            )

        pairs = list(zip(self._legs, all_pins, strict=True))
        if self._hips_move:
            self._move(
                world,
                body.hips,
                None,
                np.outer(reaching.hips_rise([limb(*pair) for pair in pairs], body.up, fps), body.up),
            )
        for leg, pins in pairs:
            thigh, shin = map(to_matrix, reaching.bent(limb(leg, pins), fps))
            self._move(world, leg.hip, thigh)
            self._move(world, leg.knee, shin @ thigh.swapaxes(1, 2))
            turn = to_matrix(from_rotvec(pins.turns))
            if leg.foot == leg.ankle:
                self._move(world, leg.foot, turn @ shin.swapaxes(1, 2))
            else:
                left_behind = (world - given)[leg.ankle, :, :3, 3] - (world - given)[leg.foot, :, :3, 3]
                self._move(world, leg.foot, turn, left_behind)
        return world

    def _stands_still(self, world: Array) -> bool:
        """Whether every foot that is down stays where it is in the world, so that there is nothing to follow."""
        ground = self.ground(world)
        if ground.velocity.any() or not ground.stances.any():
            return False
        return not any(pins.slide or pins.too_far for pins in self._pins(world, ground))

    def following(self, given: Array) -> Array:
        """With the hips carried along by the standing feet. Their contacts show better each time."""
        if self._stands_still(given):
            return given
        world, below = given.copy(), self._body.below(self._body.hips)
        for _ in range(4):
            drift = self._body.on_the_ground(self.ground(world).drift)
            path = (drift + drift[0]) / 2 - np.cumsum(drift, axis=0)
            for joint in (self._body.hips, *(leg.foot for leg in self._legs if leg.foot not in below)):
                self._move(world, joint, None, path)
        moved = np.linalg.norm((world - given)[self._body.hips, :, :3, 3], axis=1).max()
        return given if moved < pinning.FURTHEST * self._length / 4 else world

    def planted(self, world: Array, closed: bool = False) -> Planted:
        """A `closed` world is of `three_laps`."""
        ground = self.ground(world)
        pins = self._pins(world, ground)
        too_far = [(leg, frame) for leg, own in zip(self._legs, pins, strict=True) for frame in own.too_far]
        for _ in range(_MOST_PASSES):
            slide = sum(own.slide for own in pins)
            if not slide:
                break
            better = self._pinned(world, pins)
            if closed:  # as a second run would see it
                better = three_laps(better[:, middle_lap(better)], self._body)
            pins = self._pins(better, self.ground(better))
            if sum(own.slide for own in pins) > _GAIN * slide:
                break
            world = better
        return Planted(world, ground.stances, too_far, ground.heights.mean(axis=2) > _LIFTED * self._length)
