"""Switches: what changes from one frame to the next, and must not be seen halfway at a new rate.

A constraint's influence, a rig's IK/FK property or a visibility is often keyed on two frames in a row, and so are the
keys that counter it. No frame showed what their curves do in between, but a new one would.
"""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.channel import BEZIER, CONSTANT, LINEAR, Channel
from quatinterp_core.animation.names import frame_text

from ..fcurves import actions, driver_inputs, keys
from ..fcurves.edit import Edit
from ..nla import stack
from .action_curves import held_curves

if TYPE_CHECKING:
    from bpy.types import ID, Action, FCurve

_SWITCH = re.compile(
    r"""(.*\.)?(
        constraints\[.*\]\.(influence|weight|enabled|mute) | hide | hide_(viewport|render) | show_(viewport|render)
    ) | .*\[".*"\]""",
    re.S | re.X,
)
_STILL = 0.01  # of a switch's own step: the most that it moves in the frames on either side
_VANISHED = 1e-3  # of its other size: a scale that hides something
_SUDDEN = 2.0  # a step that counters a switch is this many times as large as those on either side
_MOST_NAMED = 5


@dataclass
class _Part:
    """One slot of an action. Each of its players comes with the scene's frame less the action's."""

    action: Action
    slot: int
    curves: list[FCurve]
    players: list[tuple[ID, float]]
    switches: set[float] = field(default_factory=set)  # the first frame that shows each


def _parts(blocks: list[ID], stretched: list[Action]) -> list[_Part]:
    """Those that are stretched, and that were only ever seen on their whole frames."""
    import bpy

    uses: dict[tuple[Action, int], list[actions.Use]] = {}
    for use in (use for block in blocks for use in actions.uses_by(block)):
        uses.setdefault((use.action, use.slot), []).append(use)
    constraining = {use.action for obj in bpy.data.objects for use in actions.constraint_uses_by(obj)}
    parts = []
    for action in (action for action in stretched if action not in constraining):
        held = set(held_curves(action))
        for slot, curves in actions.curves_by_slot(action).items():
            own = uses.get((action, slot), [])
            strips = [None if use.holder == use.owner.animation_data else use.holder for use in own]
            if not any(strip and stack.is_off_frames(strip) for strip in strips):
                shifts = [round(strip.frame_start - strip.action_frame_start) if strip else 0 for strip in strips]
                players = [(use.owner, float(shift)) for use, shift in zip(own, shifts, strict=True)]
                parts.append(_Part(action, slot, [curve for curve in curves if curve not in held], players))
    return parts


def _single_frames(channel: Channel) -> Array:
    """Which segments go from a whole frame to the next."""
    return (np.diff(channel.times) == 1) & (channel.times[1:] % 1 == 0)


def _steps_around(channels: list[Channel], frames: Array) -> tuple[Array, Array]:
    """How far a property moves in the frame up to each of `frames`; and the most in the frame before or after that."""
    played = np.array([[channel(frames + offset) for channel in channels] for offset in (-2, -1, 0, 1)])
    before, step, after = np.linalg.norm(np.diff(played, axis=0), axis=1)
    return step, np.maximum(before, after)


def _switches_in(curve: FCurve) -> list[float]:
    is_scale = curve.data_path.rpartition(".")[2] == "scale"
    if len(curve.keyframe_points) < 2 or not (is_scale or _SWITCH.fullmatch(curve.data_path)):
        return []
    values = keys.values(curve).astype(float)
    rises = np.abs(np.diff(values))
    if is_scale:
        rises *= np.minimum(np.abs(values[:-1]), np.abs(values[1:])) <= _VANISHED * rises
    if not rises.any():
        return []
    channel = keys.read(curve)
    _, beside = _steps_around([channel], channel.times[1:])
    at_once = _single_frames(channel) & ((beside <= _STILL * rises) | (rises == np.ptp(values)))
    return channel.times[1:][(rises > 0) & (at_once | (channel.interpolation[:-1] == CONSTANT))].tolist()


def _within_reach(owner: ID, readers: dict[ID, set[ID]]) -> set[ID]:
    """What may counter a switch: its owner and what that drives, with their children and constraints' targets."""
    found = {owner, *readers.get(owner, ())}
    for block in list(found):
        pose = getattr(block, "pose", None)
        for holder in (block, *(pose.bones if pose else ())):
            for constraint in getattr(holder, "constraints", ()):
                found |= {getattr(constraint, name, None) for name in ("target", "pole_target")} - {None}
        found.update(getattr(block, "children", ()))
    return found


def _scene_frames(parts: list[_Part]) -> dict[ID, set[float]]:
    """For each data-block, the frames of the scene on which it may counter a switch."""
    readers: dict[ID, set[ID]] = {}
    for block, _, _, target in driver_inputs.driver_targets():
        readers.setdefault(target.id, set()).add(block)
    found: dict[ID, set[float]] = {}
    for part in parts:
        for owner, shift in part.players if part.switches else ():
            for block in _within_reach(owner, readers):
                found.setdefault(block, set()).update(frame + shift for frame in part.switches)
    return found


def _step(edit: Edit, curve: FCurve, channel: Channel, frames: Array) -> list[float]:
    """Hold the curve until each of the frames, where it is keyed on that and the one before. Returns those changed."""
    kinds, single = channel.interpolation[:-1].copy(), _single_frames(channel)
    single[:1] &= not channel.end_slope(0)  # the first segment's kind also sets what plays before it
    stepped = single & np.isin(channel.times[1:], frames) & (kinds != CONSTANT)
    # The jump bends the handles of baked keys beside it, which no frame showed either.
    kinds[single & (kinds == BEZIER) & (np.append(stepped[1:], False) | np.append(False, stepped[:-1]))] = LINEAR
    kinds[stepped] = CONSTANT
    for i in np.flatnonzero(kinds != channel.interpolation[:-1]).tolist():
        edit.set(curve.keyframe_points[i], "interpolation", "CONSTANT" if stepped[i] else "LINEAR")
    return channel.times[1:][stepped].tolist()


def _step_part(edit: Edit, part: _Part, frames: Array) -> tuple[set[Hashable], set[float]]:
    """Returns the properties that jump on any of the frames, and the frames on which keys were made stepped."""
    properties: dict[str, list[FCurve]] = {}
    for curve in (curve for curve in part.curves if len(curve.keyframe_points) > 1):
        properties.setdefault(curve.data_path, []).append(curve)
    jumping, changed = set[Hashable](), set[float]()
    for path, curves in properties.items():
        channels = [keys.read(curve) for curve in curves]
        step, beside = _steps_around(channels, frames)
        own = [frame for curve in curves for frame in _switches_in(curve)]
        jumps = frames[(step > _SUDDEN * beside + 1e-6) | np.isin(frames, own)]
        if len(jumps):
            jumping.add((part.action, part.slot, path))
            for curve, channel in zip(curves, channels, strict=True):
                changed.update(_step(edit, curve, channel, jumps))
    return jumping, changed


def step_switches(edit: Edit, blocks: list[ID], stretched: list[Action]) -> tuple[set[Hashable], list[str]]:
    """Make every switch a step, with the keys that counter it. No whole frame changes.

    Returns the properties that jump at a switch, which have to do so at the very same instant; and warnings.
    """
    parts = _parts(blocks, stretched)
    for part in parts:
        part.switches.update(frame for curve in part.curves for frame in _switches_in(curve))
    if not any(part.switches for part in parts):
        return set(), []
    in_the_scene, jumping, warnings = _scene_frames(parts), set(), []
    for part in parts:
        others = {frame - shift for owner, shift in part.players for frame in in_the_scene.get(owner, ())}
        if not part.switches and not others:
            continue
        own, changed = _step_part(edit, part, np.array(sorted(part.switches | others)))
        jumping |= own
        if changed:
            part.action.update_tag()
            named = ", ".join(map(frame_text, sorted(changed)[:_MOST_NAMED])) + " and more" * (
                len(changed) > _MOST_NAMED
            )
            warnings.append(
                f"{part.action.name}: the keys before a switch are now Constant, so that no new frame shows it halfway "
                f"(old frame{'s' * (len(changed) > 1)} {named})"
            )
    return jumping, warnings
