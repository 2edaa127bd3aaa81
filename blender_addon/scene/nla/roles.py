"""What an NLA stack does with the numbers of one rotation property: which are poses, and which are mixed or added."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.names import frame_text
from quatinterp_core.animation.track import Reading, runs

from ..fcurves.actions import Key
from . import blend_modes
from .stack import Layer, Stack

if TYPE_CHECKING:
    from bpy.types import NlaStrip

_ROUNDING = 1e-3  # frames


@dataclass
class Role:
    """What becomes of one action's curves for the property."""

    offset: str = ""  # why its values are no rotation by themselves
    factor: bool = False  # whether they multiply others, so that not even their whole turns are spare
    readings: list[Reading] = field(default_factory=list)


@dataclass(frozen=True)
class CrossFade:
    lower: Layer | None  # None for no rotation at all
    upper: Layer
    samples: slice  # of the stack's frames


@dataclass
class Mix:
    roles: dict[Key, Role] = field(default_factory=dict)
    fades: list[CrossFade] = field(default_factory=list)


def _name(layer: Layer) -> str:
    return f"the strip {layer.strip.name}" if layer.strip else "the active action"


def _slices(mask: Array) -> list[slice]:
    return [slice(first, last) for first, last in runs(mask)]


class _Mixer:
    """Works down through the layers that animate the property."""

    def __init__(self, stack: Stack, whole: dict[Key, bool], is_quaternion: bool) -> None:
        self._frames, self._whole, self._is_quaternion = stack.frames, whole, is_quaternion
        self._layers = [layer for layer in stack.layers if layer.key in whole]
        self._shows: dict[Layer, Array] = {}
        hidden = np.zeros(len(stack.frames), bool)
        for layer in reversed(self._layers):
            self._shows[layer] = (layer.influence > 0) & ~hidden
            if self._replaces(layer):
                hidden = hidden | (layer.influence >= 1)
        self.mix = Mix({layer.key: Role() for layer in self._layers})
        showing = [layer for layer in self._layers if self._shows[layer].any()]
        spans = np.array([self._shows[layer].nonzero()[0][[0, -1]] for layer in showing]).reshape(-1, 2)
        below = {}
        for n, (first, last) in enumerate(spans):
            overlaps = (spans[:n, 0] <= last) & (spans[:n, 1] >= first)
            below[showing[n]] = [showing[lower] for lower in overlaps.nonzero()[0][::-1]]
        for layer in self._layers:
            self._add(layer, below.get(layer, []))
        for transition in dict.fromkeys(layer.transition for layer in self._layers if layer.transition):
            self._add_transition(transition)

    def _add_transition(self, transition: NlaStrip) -> None:
        """It mixes what the whole stack would be with either strip. Only between two poses is that a cross-fade."""
        sides = [layer for layer in self._layers if layer.transition == transition]
        if len(sides) == 2 and all(map(self._replaces, sides)):
            return
        during = np.any([side.influence > 0 for side in sides], axis=0)
        for layer in self._layers:
            if layer.level <= sides[0].level:
                self._read(layer, during & (layer.influence > 0), "a transition mixes it with other layers")

    def _replaces(self, layer: Layer) -> bool:
        return blend_modes.hides(layer.blend_type, self._whole[layer.key])

    def _is_a_pose(self, layer: Layer, below: list[Layer], where: Array) -> bool:
        """A quaternion that is only partly keyed is one too, where no lower layer fills in the rest."""
        alone = not any((where & self._shows[lower]).any() for lower in below)
        return self._replaces(layer) or (self._is_quaternion and layer.blend_type == "REPLACE" and alone)

    def _turns(self, layer: Layer) -> bool:
        return blend_modes.turns(layer.blend_type, self._is_quaternion)

    def _read(self, layer: Layer, where: Array, what: str, *, fade: bool = False, whole_turns: bool = True) -> None:
        for samples in _slices(where):
            own, frame = layer.action_frames[samples], float(self._frames[samples].mean())
            reason = f"{what} near frame {frame_text(round(frame))}"
            if len(own) > 1:  # the samples stop half a step short of the edges
                own = np.append(own, own[[0, -1]] + (own[[0, -1]] - own[[1, -2]]) / 2)
            first, last = float(own.min()) - _ROUNDING, float(own.max()) + _ROUNDING
            reading = Reading(reason, first, last, whole_turns, frame if fade else None)
            self.mix.roles[layer.key].readings.append(reading)

    def _cross_fade(self, upper: Layer, below: list[Layer], fading: Array) -> None:
        """Pair the layer with the pose beneath it, wherever that is one layer's or the rest pose."""
        what, unpaired, plain = f"{_name(upper)} blends in or out", fading, fading
        for n, lower in enumerate(below):
            meets = fading & self._shows[lower]
            if self._is_a_pose(lower, below[n + 1 :], meets):
                self.mix.fades += [CrossFade(lower, upper, samples) for samples in _slices(meets & unpaired)]
            else:
                plain = plain & ~meets
            unpaired = unpaired & ~meets
        self.mix.fades += [CrossFade(None, upper, samples) for samples in _slices(unpaired)]
        for layer in (upper, *below):
            self._read(layer, plain & self._shows[layer], what, fade=True)
            self._read(layer, fading & ~plain & self._shows[layer], what)

    def _add(self, layer: Layer, below: list[Layer]) -> None:
        """`below` are the lower layers that may show while it does, from the top down."""
        shows, role = self._shows[layer], self.mix.roles[layer.key]
        fading = shows & (layer.influence < 1)
        alone = not any((shows & self._shows[lower]).any() for lower in below)
        if self._turns(layer):
            self.mix.fades += [CrossFade(None, layer, samples) for samples in _slices(fading)]
            self._read(layer, fading, f"{_name(layer)} is set to Combine, at less than full influence", fade=True)
        elif self._replaces(layer) or (layer.blend_type == "REPLACE" and alone):
            self._cross_fade(layer, below, fading)
        else:
            replaces, multiplies = layer.blend_type == "REPLACE", layer.blend_type == "MULTIPLY"
            how = "keys only some of its channels" if replaces else f"is set to {layer.blend_type.title()}"
            role.offset, role.factor = f"{_name(layer)} {how}", role.factor or multiplies
            self._read(layer, fading, f"{_name(layer)} blends in or out")
            for lower in below:
                meets, what = shows & self._shows[lower], f"{_name(layer)} above it {how}"
                self._read(lower, meets, what, whole_turns=multiplies)
                if replaces:
                    self._read(lower, meets & fading, what)


def mix(stack: Stack, whole: dict[Key, bool], is_quaternion: bool) -> Mix:
    """`whole` lists the actions that animate the property, and says if they key all of its components."""
    return _Mixer(stack, whole, is_quaternion).mix
