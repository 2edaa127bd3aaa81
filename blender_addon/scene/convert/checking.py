"""Holding a conversion to what Blender plays: each owner in the whole scene, and the curves that loop by themselves."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from math import degrees
from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import modes
from quatinterp_core.animation.change import Change
from quatinterp_core.animation.names import frame_text
from quatinterp_core.animation.track import Track
from quatinterp_core.jobs.report import Fault

from ..playback import reach, turns
from ..rig.nla_and_drivers import Surroundings
from ..tracks.selecting import Binding
from .groups import Owner

if TYPE_CHECKING:
    from bpy.types import Action

_MOST_SAMPLES = 2000
_EDGE = 0.25  # frames by which a fade can reach past the stack's samples of it


def miss_text(miss: Change) -> str:
    return f"{degrees(miss.angle):.3g}° off at frame {frame_text(round(miss.frame, 2))}"


def fading(owner: Owner, frames: Array, around: Surroundings) -> Array:
    """Where one pose fades into another. The way between them is that of the mode, whatever the keys."""
    stack, found = around.stack(owner.obj), np.zeros(len(frames), bool)
    if stack is None:
        return found
    name = modes.property_name(owner.mode)
    for path in [owner.path(name)] if owner.bone else [name, f"delta_{name}"]:
        mix = around.mix(owner.obj, path)
        kinds = {layer.blend_type for layer in stack.layers if layer.key in mix.roles and layer.influence.any()}
        if kinds - {"REPLACE"} or any(role.offset for role in mix.roles.values()):
            return np.zeros(len(frames), bool)
        for fade in mix.fades:
            first, last = stack.frames[fade.samples][[0, -1]]
            found |= (frames >= first - _EDGE) & (frames <= last + _EDGE)
    return found


def clashes_by_owner(faults: Iterable[Fault]) -> Counter[tuple[str, str]]:
    return Counter((fault.object, fault.bone) for fault in faults if fault.kind == "strip_clash")


def frames_alone(binding: Binding) -> Array:
    """Quarter frames from two laps before its keys to two after, if modifiers or easings have a part. Else none."""
    track = binding.track
    if not reach.has_modifiers(binding) and not any(channel.easings for channel in track.keyed):
        return np.zeros(0)
    first, last = track.times[[0, -1]]
    quarters = np.arange(np.floor(4 * (3 * first - 2 * last)), 4 * (3 * last - 2 * first) + 1) / 4
    return quarters[:: len(quarters) // _MOST_SAMPLES + 1]


def poses_alone(binding: Binding, track: Track, path: str, action: Action, frames: Array) -> Array:
    """What the curves at `path` play, modifiers and all. They hold `track`."""
    values = turns.curve_values(Binding(track, action, binding.slot, path, []), frames)
    return modes.to_quats(track.played_mode, values)
