"""Which tracks the NLA blends with one another, and when."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.tracks import modes
from quatinterp_core.tracks.blending import Blend

from . import actions
from .binding import Selection

_INSIDE = np.linspace(0.1, 0.9, 5)


@dataclass(frozen=True)
class _Layer:
    """A strip, or the active action on top of them all."""

    level: int
    strip: Any  # None for the active action
    tracks: dict[str, int]  # by data path: the index in the selection
    blend_type: str
    start: float
    end: float
    until: float  # it holds its last pose up to here
    since: float  # and its first from here
    fades: list[Array]  # frames at which it has only some influence

    def action_frames(self, frames: Array) -> Array:
        strip = self.strip
        if strip is None:
            return frames
        frames = np.clip(frames, self.start, self.end)
        timing = strip.fcurves.find("strip_time") if strip.use_animated_time else None
        if timing:
            return np.array([timing.evaluate(frame) for frame in frames])
        length = max(strip.action_frame_end - strip.action_frame_start, 1e-6)
        passed = np.minimum((frames - self.start) / strip.scale, length * strip.repeat * (1 - 1e-9)) % length
        return strip.action_frame_end - passed if strip.use_reverse else strip.action_frame_start + passed


def _fades(strip: Any) -> list[Array]:
    start, end = strip.frame_start, strip.frame_end
    if not strip.use_animated_influence:
        return [
            a + (b - a) * _INSIDE for a, b in ((start, start + strip.blend_in), (end - strip.blend_out, end)) if b > a
        ]
    curve, frames = strip.fcurves.find("influence"), np.linspace(start, end, int(min(2 * (end - start), 4000)) + 2)
    influence = np.array([curve.evaluate(f) if curve and curve.keyframe_points else strip.influence for f in frames])
    partial = frames[(influence > 1e-3) & (influence < 1 - 1e-3)]
    return (
        np.split(partial, np.flatnonzero(np.diff(partial) > 1.5 * (frames[1] - frames[0])) + 1) if len(partial) else []
    )


def _layers(obj: Any, selection: Selection) -> tuple[list[_Layer], list[tuple[_Layer, _Layer, float]]]:
    """The object's layers from the bottom up, and the pairs that a transition strip joins, with its middle frame."""
    data, layers, transitions = obj.animation_data, list[_Layer](), []

    def tracks(holder: Any) -> dict[str, int]:
        key = (holder.action, actions.slot_of(holder))
        return {b.path: i for i, b in enumerate(selection.bindings) if (b.action, b.slot) == key}

    solo = [track for track in data.nla_tracks if track.is_solo]
    for level, track in enumerate(solo or [track for track in data.nla_tracks if not track.mute]):
        strips = [strip for strip in actions.strips_in(track.strips) if strip.type != "META"]
        own = {}
        for n, strip in enumerate(strips):
            if strip.action and not strip.mute:
                following = strips[n + 1].frame_start if n + 1 < len(strips) else np.inf
                until = strip.frame_end if strip.extrapolation == "NOTHING" else following
                since = -np.inf if n == 0 and strip.extrapolation == "HOLD" else strip.frame_start
                own[n] = _Layer(
                    level,
                    strip,
                    tracks(strip),
                    strip.blend_type,
                    strip.frame_start,
                    strip.frame_end,
                    until,
                    since,
                    _fades(strip),
                )
        layers += own.values()
        for n, strip in enumerate(strips):
            if strip.type == "TRANSITION" and not strip.mute and n - 1 in own and n + 1 in own:
                transitions.append((own[n - 1], own[n + 1], (strip.frame_start + strip.frame_end) / 2))
    if data.action and layers and not solo and not data.use_tweak_mode:
        start, end = data.action.frame_range
        fades = [start + (end - start) * _INSIDE] if 0 < data.action_influence < 1 else []
        layers.append(
            _Layer(len(data.nla_tracks), None, tracks(data), data.action_blend_type, start, end, np.inf, -np.inf, fades)
        )
    return layers, transitions


def _blend(lower: _Layer, upper: _Layer, path: str, frames: Array) -> Blend:
    return Blend(
        lower.tracks[path],
        upper.tracks[path],
        lower.action_frames(frames),
        upper.action_frames(frames),
        float(frames.mean()),
    )


def blends(obj: Any, selection: Selection) -> list[Blend]:
    """Between the selection's tracks. Add, Subtract and Multiply strips are offsets, so their values are as meant."""
    if not obj.animation_data or not obj.animation_data.use_nla or not obj.animation_data.nla_tracks:
        return []
    layers, transitions = _layers(obj, selection)
    found = [
        _blend(before, after, path, np.array([frame]))
        for before, after, frame in transitions
        for path in before.tracks
        if path in after.tracks
    ]
    for upper in layers:
        for frames in upper.fades:
            for path, index in upper.tracks.items():
                if upper.blend_type == "COMBINE" and selection.bindings[index].track.mode == modes.QUATERNION:
                    found.append(Blend(None, index, frames, upper.action_frames(frames), float(frames.mean())))
                left = frames  # the topmost strip below hides the others
                for lower in reversed(layers) if upper.blend_type == "REPLACE" else ():
                    meet = (left >= lower.since) & (left <= lower.until)
                    if (
                        lower.level < upper.level
                        and lower.blend_type == "REPLACE"
                        and path in lower.tracks
                        and meet.any()
                    ):
                        found.append(_blend(lower, upper, path, left[meet]))
                        left = left[~meet]
    return found


def scene_frame(obj: Any, action_name: str, frame: float) -> float:
    """The scene frame at which the object first plays a frame of one of its actions."""
    uses = [use for use in actions.uses_by(obj) if use.action.name == action_name]
    if not uses:
        return frame
    strip = uses[0].holder
    if strip == obj.animation_data:
        return strip.nla_tweak_strip_time_to_scene(frame)
    passed = strip.action_frame_end - frame if strip.use_reverse else frame - strip.action_frame_start
    return strip.frame_start + passed * strip.scale
