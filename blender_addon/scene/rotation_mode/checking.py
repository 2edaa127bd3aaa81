"""Holding a conversion to what Blender plays: each owner in the whole scene, and the curves that loop by themselves."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from math import degrees
from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.algebra import planar
from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import modes
from quatinterp_core.animation.names import frame_text
from quatinterp_core.animation.track import Track
from quatinterp_core.jobs.report import Fault

from .. import actions, playback
from ..binding import Binding
from ..surroundings import Surroundings
from .groups import Owner

if TYPE_CHECKING:
    from bpy.types import Action

ROUNDING = 2e-6  # radians: of float32 matrices

_MOST_SAMPLES = 2000
_EDGE = 0.25  # frames by which a fade can reach past the stack's samples of it


@dataclass(frozen=True)
class Miss:
    """The furthest that something plays from what was meant."""

    angle: float
    frame: float

    @classmethod
    def of(cls, angles: Array, frames: Array) -> Miss:
        return cls(float(angles.max()), float(frames[angles.argmax()]))

    def __str__(self) -> str:
        return f"{degrees(self.angle):.3g}° off at frame {frame_text(round(self.frame, 2))}"


def fading(owner: Owner, frames: Array, around: Surroundings) -> Array:
    """Where one pose fades into another. The way between them is that of the mode, whatever the keys."""
    stack, found = around.stack(owner.obj), np.zeros(len(frames), bool)
    if stack is None:
        return found
    name = modes.property_name(owner.mode)
    for path in [owner.path(name)] if owner.bone else [name, f"delta_{name}"]:
        mix = around.mix(owner.obj, path)
        if any(role.offset for role in mix.roles.values()) or any(f.upper.blend_type != "REPLACE" for f in mix.fades):
            return np.zeros(len(frames), bool)
        for fade in mix.fades:
            first, last = stack.frames[fade.samples][[0, -1]]
            found |= (frames >= first - _EDGE) & (frames <= last + _EDGE)
    return found


def clashes_by_owner(faults: Iterable[Fault]) -> Counter[tuple[str, str]]:
    return Counter((fault.object, fault.bone) for fault in faults if fault.kind == "strip_clash")


def frames_alone(binding: Binding) -> Array:
    """Quarter frames from two laps before its keys to two after, if modifiers or easings have a part. Else none."""
    track, curves = binding.track, actions.curves_by_slot(binding.action)[binding.slot]
    found = (curves.find(binding.path, index=i) for i in range(len(track.channels)))
    if not any(curve and len(curve.modifiers) for curve in found) and not any(c.easings for c in track.keyed):
        return np.zeros(0)
    first, last = track.times[[0, -1]]
    quarters = np.arange(np.floor(4 * (3 * first - 2 * last)), 4 * (3 * last - 2 * first) + 1) / 4
    return quarters[:: len(quarters) // _MOST_SAMPLES + 1]


def poses_alone(binding: Binding, track: Track, path: str, action: Action, frames: Array) -> Array:
    """What the curves at `path` play, modifiers and all. They hold `track`."""
    values = playback.record_alone(Binding(track, action, binding.slot, path, []), frames)
    return modes.to_quats(track.played_mode, values)


def alone(meant: Array, played: Array, frames: Array) -> Miss:
    return Miss.of(planar.rotation_angle(meant, played), frames)
