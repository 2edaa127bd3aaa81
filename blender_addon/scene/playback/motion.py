"""The rotation that an object's animation gives it, or one of its bones, on every quarter frame.

This only reads. Playing the scene would be slow, and any write to an action discards the poses not yet keyed.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np

from quatinterp_core.algebra import planar
from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import laps, modes
from quatinterp_core.animation.channel import Channel, single
from quatinterp_core.animation.names import Place
from quatinterp_core.animation.speed import Speed
from quatinterp_core.animation.track import Track

from ..fcurves import actions, keys, units
from ..nla import stack
from ..nla.blend_modes import Component, Rotation
from ..nla.stack import Layer
from ..rig import bones_as_joints
from ..tracks import from_curves

if TYPE_CHECKING:
    from bpy.types import FCurve, FModifierCycles, Object, PoseBone, Scene

_INSTANT = 1e-7  # frames


@dataclass(frozen=True)
class Motion:
    """A copy of what turns one object or bone. It is cheap to take: the work is in `speed`."""

    frames: Array  # of the scene
    rate: float
    properties: list[Rotation]  # an object's delta rotation, if that is animated, and the rotation itself

    def speed(self) -> Speed:
        with np.errstate(all="ignore"):  # keys may be infinite, or not numbers
            *deltas, quats = (own.quats(len(self.frames)) for own in self.properties)
            for delta in deltas:
                quats = planar.product(delta, quats)
            return Speed.between(self.frames, quats, self.rate)


def _is_modified(curve: FCurve) -> bool:
    return any(not modifier.mute for modifier in curve.modifiers)


def _beyond_the_keys(curve: FCurve) -> tuple[str, str] | None:
    """What plays before and after them, as `laps` names it. None if a modifier does more than cycle for ever."""
    plain = "slope" if curve.extrapolation == "LINEAR" else "constant"
    modifiers = [modifier for modifier in curve.modifiers if not modifier.mute]
    if not modifiers:
        return plain, plain
    cycles = cast("FModifierCycles", modifiers[0])
    if len(modifiers) > 1 or cycles.type != "CYCLES":
        return None
    if cycles.cycles_before or cycles.cycles_after or cycles.use_restricted_range or cycles.use_influence:
        return None
    return from_curves.LOOPS.get(cycles.mode_before, plain), from_curves.LOOPS.get(cycles.mode_after, plain)


def _played(channel: Channel, beyond: tuple[str, str], frames: Array) -> Array:
    """On the seam of a later lap, Blender plays the end of the lap that it leaves."""
    alone = Track(Place(""), modes.LOCATION, (channel,), (0.0,), beyond=(beyond,))
    return laps.played(alone, frames - _INSTANT * (frames > channel.times[-1]))[0]


def _component(curve: FCurve, frames: Array) -> Component:
    """Plain keys and cycles are copied, to be played later if at all. Anything else only Blender can play."""
    beyond = _beyond_the_keys(curve)
    if beyond and len(curve.keyframe_points) and not keys.is_eased(curve):
        channel = keys.read(curve)
        if (np.diff(channel.times) > 0).all():
            return partial(_played, channel, beyond, frames)
    distinct, index = np.unique(frames, return_inverse=True)
    played = np.array([curve.evaluate(frame) for frame in distinct.tolist()])
    return partial(played.take, index)


def _components(layer: Layer, curves: dict[int, FCurve]) -> dict[int, Component]:
    frames = single(layer.action_frames) if layer.strip else layer.action_frames  # so that a hold reaches the last key
    return {index: _component(curve, frames) for index, curve in curves.items()}


def _playing_curves(layer: Layer, path: str, size: int) -> dict[int, FCurve]:
    curves = actions.curves_by_slot(layer.action).get(layer.slot)
    found = {index: curves.find(path, index=index) for index in range(size)} if curves else {}
    return {index: curve for index, curve in found.items() if curve and actions.plays(curve)}


class Animation:
    """The layers that animate one object, as they are now. Do not keep it: it refers to Blender's data."""

    def __init__(self, obj: Object, scene: Scene) -> None:
        self._obj, self._rate = obj, units.rate_of(scene)
        self._stack = stack.playing_now(obj.animation_data, scene)

    @staticmethod
    def _names(owner: Object | PoseBone) -> list[str]:
        name = bones_as_joints.rotation_property(owner)
        return [f"delta_{name}", name] if hasattr(owner, f"delta_{name}") else [name]

    def _curves(self, owner: Object | PoseBone, name: str) -> dict[Layer, dict[int, FCurve]]:
        path, size = owner.path_from_id(name), len(getattr(owner, name))
        found = {layer: _playing_curves(layer, path, size) for layer in self._stack.layers if layer.influence.any()}
        return {layer: curves for layer, curves in found.items() if curves}

    def _property(self, owner: Object | PoseBone, name: str) -> Rotation:
        keyed = {layer: _components(layer, curves) for layer, curves in self._curves(owner, name).items()}
        return Rotation.of(owner.rotation_mode, getattr(owner, name)[:], keyed, self._stack.in_nla)

    def motion(self, owner: Object | PoseBone) -> Motion | None:
        """None if no keys turn it."""
        properties = [self._property(owner, name) for name in self._names(owner)]
        return Motion(self._stack.frames, self._rate, properties) if any(own.inputs for own in properties) else None

    def actions_of(self, owner: Object | PoseBone) -> set[str]:
        """The names of the actions that turn it."""
        return {layer.action.name for name in self._names(owner) for layer in self._curves(owner, name)}

    def is_read_without_writing(self, owner: Object | PoseBone) -> bool:
        """To read the shape of an easing, a job mutes the curve's modifiers for a moment."""
        prefix = owner.path_from_id("rotation_mode").removesuffix("mode")
        used = {use.action for use in actions.uses_by(self._obj)}
        curves = (curve for action in used for curve in actions.curves_in(action))
        own = (curve for curve in curves if curve.data_path.startswith((prefix, f"delta_{prefix}")))
        return not any(_is_modified(curve) and keys.is_eased(curve) for curve in own)

    def left_out(self, owner: Object | PoseBone) -> list[str]:
        """What else turns it, and is not part of its `motion`."""
        data = self._obj.animation_data
        if not data:
            return []
        paths = {owner.path_from_id(name) for name in self._names(owner)}
        mode_path = owner.path_from_id("rotation_mode")
        layers = self._stack.layers
        has_a_part = {
            "drivers": any(curve.data_path in paths and not curve.mute for curve in data.drivers),
            "constraints": any(constraint.enabled for constraint in owner.constraints),
            "strip modifiers": any(not m.mute for layer in layers if layer.strip for m in layer.strip.modifiers),
            "keys on the rotation mode": any(_playing_curves(layer, mode_path, 1) for layer in layers),
            "higher NLA tracks": self._stack.lacks_higher_tracks,
        }
        return [name for name, applies in has_a_part.items() if applies]
