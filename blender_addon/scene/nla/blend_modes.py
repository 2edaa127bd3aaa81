"""The NLA's arithmetic: what its blend modes and transitions make of one rotation property, at many frames at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from quatinterp_core.algebra import planar
from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import modes

from .stack import Layer

Component = Callable[[], Array]
"""Gives one curve's value at each sample. It holds nothing of Blender's, so it outlasts edits and undo."""


def hides(blend_type: str, keys_every_component: bool) -> bool:
    """Whether nothing of what lies below is left, at full influence."""
    return blend_type == "REPLACE" and keys_every_component


def turns(blend_type: str, is_quaternion: bool) -> bool:
    """Whether it turns what lies below, as one rotation turns another."""
    return blend_type == "COMBINE" and is_quaternion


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
        if turns(self.blend_type, mode == modes.QUATERNION):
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


def _stacked(inputs: Sequence[Input | Transition], values: Array, rest: Array, mode: str) -> Array:
    for own in inputs:
        values = own.over(values, rest, mode)
    return values


Keyed = dict[Layer, dict[int, Component]]
"""The layers that animate one property, from the bottom up, each with the components that it keys."""


def _inputs(keyed: Keyed) -> Iterator[Input | Transition]:
    for _, group in groupby(keyed, lambda layer: layer.transition):
        layers = list(group)
        if layers[0].side is None:
            yield from (Input(layer.blend_type, layer.influence, keyed[layer]) for layer in layers)
            continue
        transition = Transition(layers[0].side.progress, [], [])
        for layer in layers:
            assert layer.side
            inputs = transition.incoming if layer.side.is_incoming else transition.outgoing
            inputs.append(Input(layer.blend_type, (layer.influence > 0) * layer.side.influence, keyed[layer]))
        yield transition


@dataclass(frozen=True)
class Rotation:
    """It holds nothing of Blender's."""

    mode: str
    rest: tuple[float, ...]  # what each component is beneath all inputs
    inputs: list[Input | Transition]  # from the bottom up

    @classmethod
    def of(cls, mode: str, values: Sequence[float], keyed: Keyed, in_nla: bool) -> Rotation:
        """`values` are those of the property, which stay in the components that nothing resets."""
        is_quaternion = mode == modes.QUATERNION
        reset = {index for components in keyed.values() for index in components}
        if reset and is_quaternion and in_nla:  # the NLA resets the whole of a quaternion
            reset = {0, 1, 2, 3}
        rest = tuple(float(is_quaternion and i == 0) if i in reset else value for i, value in enumerate(values))
        return cls(mode, rest, list(_inputs(keyed)))

    def quats(self, count: int) -> Array:
        rest = np.tile(np.array(self.rest)[:, None], count)
        values = _stacked(self.inputs, rest, rest, self.mode)
        if self.mode == modes.QUATERNION:
            values[1, ~values.any(axis=0)] = 1  # Blender plays zero as half a turn about X
        if self.mode == modes.AXIS_ANGLE:
            values[0, ~values[1:].any(axis=0)] = 0
        return modes.to_quats(self.mode, values)
