"""The NLA's arithmetic on one rotation property, at many frames at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from quatinterp_core.algebra import planar
from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import modes

Component = Callable[[], Array]
"""Gives one curve's value at each sample. It holds nothing of Blender's, so it outlasts edits and undo."""


def _power(quats: Array, exponent: Array) -> Array:
    angle = exponent * np.arccos(np.clip(quats[0], -1, 1))
    axis = quats[1:] / np.maximum(planar.length(quats[1:]), 1e-100)
    return np.concatenate([np.cos(angle)[None], axis * np.sin(angle)])


@dataclass(frozen=True)
class Input:
    """What one action puts into the property."""

    blend_type: str
    influence: Array
    components: dict[int, Component]

    def over(self, lower: Array, rest: Array, mode: str) -> Array:
        keyed, upper = list(self.components), rest.copy()
        upper[keyed] = [component() for component in self.components.values()]
        if self.blend_type == "COMBINE" and mode == modes.QUATERNION:
            turn = _power(modes.to_quats(mode, upper), self.influence)
            return np.where(self.influence > 0, planar.product(modes.to_quats(mode, lower), turn), lower)
        in_full = {
            "REPLACE": upper,
            "ADD": lower + upper,
            "SUBTRACT": lower - upper,
            "MULTIPLY": lower * upper,
            "COMBINE": lower + upper - rest,
        }[self.blend_type]
        rows = slice(None) if mode == modes.QUATERNION else keyed  # a quaternion is always blended whole
        blended = lower.copy()
        blended[rows] += (in_full - lower)[rows] * self.influence
        return blended


@dataclass(frozen=True)
class Transition:
    """It mixes what the stack would be with the strip before it and with the strip after it."""

    progress: Array
    outgoing: list[Input]
    incoming: list[Input]

    def over(self, lower: Array, rest: Array, mode: str) -> Array:
        start, end = (_stacked(side, lower, rest, mode) for side in (self.outgoing, self.incoming))
        return start + (end - start) * self.progress


def _stacked(inputs: list[Input] | list[Input | Transition], values: Array, rest: Array, mode: str) -> Array:
    for own in inputs:
        values = own.over(values, rest, mode)
    return values


@dataclass(frozen=True)
class Rotation:
    mode: str
    rest: tuple[float, ...]  # what each component is beneath all inputs
    inputs: list[Input | Transition]  # from the bottom up

    def quats(self, count: int) -> Array:
        rest = np.tile(np.array(self.rest)[:, None], count)
        values = _stacked(self.inputs, rest, rest, self.mode)
        if self.mode == modes.QUATERNION:
            values[1, ~values.any(axis=0)] = 1  # Blender plays zero as half a turn about X
        if self.mode == modes.AXIS_ANGLE:
            values[0, ~values[1:].any(axis=0)] = 0
        return modes.to_quats(self.mode, values)
