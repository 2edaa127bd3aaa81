"""The evaluator of an object's NLA stack: which action plays at which of its frames, and with how much influence."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.algebra.checks import Array

from ..fcurves import actions
from ..fcurves.actions import Key

if TYPE_CHECKING:
    from bpy.types import Action, AnimData, NlaStrip, NlaTrack, Object, Scene

_SPACING = 0.25  # frames between samples
_MOST_SAMPLES = 40_000
_MOST_SHOWN = 400_000  # samples of what plays now
_PER_SECOND = 192  # samples of a stack that is to be the same at every rate
_OFF_EDGES = 0.4871  # of their spacing


@dataclass(frozen=True, eq=False)
class Side:
    """A layer's part in a transition, which mixes the whole stack with one strip into the stack with the next."""

    transition: NlaStrip
    progress: Array
    is_incoming: bool
    influence: float  # of its strip, at the edge that touches the transition


@dataclass(frozen=True, eq=False)
class Layer:
    """A strip, one side of a transition, or the active action. Its arrays follow the stack's frames."""

    action: Action
    slot: int
    strip: NlaStrip | None
    blend_type: str
    influence: Array  # zero where it does not play
    action_frames: Array
    level: int = 0  # its track, counted from the bottom
    side: Side | None = None

    @property
    def key(self) -> Key:
        return self.action, self.slot

    @property
    def transition(self) -> NlaStrip | None:
        return self.side.transition if self.side else None

    @property
    def plays_between_frames(self) -> bool:
        return self.strip is not None and is_off_frames(self.strip)

    def held(self, added: Array) -> Layer:
        """With so many more samples before and after, in which it stays as it is at its ends."""
        influence, action_frames = (np.pad(own, added, "edge") for own in (self.influence, self.action_frames))
        side = replace(self.side, progress=np.pad(self.side.progress, added, "edge")) if self.side else None
        return replace(self, influence=influence, action_frames=action_frames, side=side)


@dataclass(frozen=True)
class Stack:
    frames: Array  # of the scene, and never on a strip's edge
    layers: list[Layer]  # from the bottom up
    in_nla: bool = True  # false for an action that plays alone
    lacks_higher_tracks: bool = False  # as in tweak mode

    @cached_property
    def by_key(self) -> dict[Key, list[Layer]]:
        found: dict[Key, list[Layer]] = {}
        for layer in self.layers:
            found.setdefault(layer.key, []).append(layer)
        return found


def _keyed(strip: NlaStrip, name: str, frames: Array) -> Array:
    """What an animated property of a strip is at the frames."""
    curve = strip.fcurves.find(name)
    if curve and len(curve.keyframe_points) and not curve.mute:
        return np.array([curve.evaluate(frame) for frame in frames.tolist()])
    return np.full(len(frames), getattr(strip, name))


def _influence(strip: NlaStrip, frames: Array) -> Array:
    if strip.use_animated_influence:
        return np.clip(_keyed(strip, "influence", frames), 0, 1)
    rising = (frames - strip.frame_start) / strip.blend_in if strip.blend_in else np.ones(len(frames))
    falling = (strip.frame_end - frames) / strip.blend_out if strip.blend_out else np.ones(len(frames))
    return np.clip(np.minimum(rising, falling), 0, 1)


def _action_frames(strip: NlaStrip, frames: Array) -> Array:
    if strip.use_animated_time:
        return _keyed(strip, "strip_time", frames)
    length = max(strip.action_frame_end - strip.action_frame_start, 1e-6)
    passed = np.minimum((frames - strip.frame_start) / strip.scale, length * strip.repeat * (1 - 1e-9)) % length
    return strip.action_frame_end - passed if strip.use_reverse else strip.action_frame_start + passed


def _in_force(strips: list[NlaStrip], n: int, frames: Array) -> Array:
    """Where the nth strip of a track plays, or holds its first or last pose."""
    strip = strips[n]
    following = strips[n + 1].frame_start if n + 1 < len(strips) else np.inf
    since = -np.inf if n == 0 and strip.extrapolation == "HOLD" else strip.frame_start
    if strip.extrapolation == "NOTHING":
        return (frames >= since) & (frames <= strip.frame_end)
    return (frames >= since) & ((frames < following) | (frames <= strip.frame_end))


def _transition(before: NlaStrip, strip: NlaStrip, after: NlaStrip, progress: Array) -> list[Layer]:
    """The last pose of one strip, and the first of the next fading in over it. Each keeps its influence there.

    Where the next has less than full influence, as when it blends in, the first must fade out by itself.
    """
    outgoing = _strip_layers([before], 0, np.full(len(progress), before.frame_end))
    incoming = _strip_layers([after], 0, np.full(len(progress), after.frame_start))
    covered = progress * max((layer.influence[0] for layer in incoming), default=1.0)
    remaining = np.divide(1 - progress, 1 - covered, out=np.ones(len(progress)), where=covered < 1)
    layers = []
    for own, share, is_incoming in ((outgoing, remaining, False), (incoming, progress, True)):
        for layer in own:
            side = Side(strip, progress, is_incoming, float(layer.influence[0]))
            layers.append(replace(layer, influence=layer.influence * share, side=side))
    return layers


def _strip_layers(strips: list[NlaStrip], n: int, frames: Array) -> list[Layer]:
    """The nth strip's layers at frames within it. Their influence is never quite zero, for a transition to see."""
    strip = strips[n]
    length = max(strip.frame_end - strip.frame_start, 1e-6)
    if strip.type == "TRANSITION" and 0 < n < len(strips) - 1:
        return _transition(strips[n - 1], strip, strips[n + 1], (frames - strip.frame_start) / length)
    if strip.type == "META":
        inner = strip.frame_start + strip.frame_end - frames if strip.use_reverse else frames
        return _track_layers(list(strip.strips), inner)
    if not strip.action:
        return []
    influence = np.maximum(_influence(strip, frames), 1e-9)
    return [
        Layer(strip.action, actions.slot_of(strip), strip, strip.blend_type, influence, _action_frames(strip, frames))
    ]


def _track_layers(strips: list[NlaStrip], frames: Array) -> list[Layer]:
    layers = []
    for n, strip in enumerate(strips):
        if not strip.mute:
            in_force = _in_force(strips, n, frames)
            own = _strip_layers(strips, n, np.clip(frames, strip.frame_start, strip.frame_end))
            layers += [replace(layer, influence=layer.influence * in_force) for layer in own]
    return layers


def _playing_tracks(data: AnimData) -> list[NlaTrack]:
    solo = [track for track in data.nla_tracks if track.is_solo]
    tracks = solo or [track for track in data.nla_tracks if not track.mute]
    return [track for track in tracks if len(track.strips)] if data.use_nla else []


def _active_layer(data: AnimData, frames: Array) -> list[Layer]:
    if not data.action or data.use_tweak_mode or any(track.is_solo for track in data.nla_tracks):
        return []
    first, last = data.action.frame_range[:]
    since = -np.inf if data.action_extrapolation == "HOLD" else first
    until = last if data.action_extrapolation == "NOTHING" else np.inf
    influence = data.action_influence * ((frames >= since) & (frames <= until))
    return [Layer(data.action, actions.slot_of(data), None, data.action_blend_type, influence, frames)]


def frame_ranges(data: AnimData) -> list[tuple[float, float]]:
    """The scene's frames that the active action and each playing strip span."""
    ranges = [(s.frame_start, s.frame_end) for track in _playing_tracks(data) for s in track.strips]
    if data.action and not data.use_tweak_mode:
        ranges += [(own[0], own[1]) for own in (data.action.curve_frame_range, data.action.frame_range)]
    return ranges


def _samples(first: float, last: float) -> Array:
    first, last = np.floor(first) - 1, np.ceil(last) + 1
    spacing = max(_SPACING, (last - first) / _MOST_SAMPLES)
    return np.arange(first + spacing / 2, last, spacing)


def _samples_in_seconds(first: float, last: float, anchor: float, fps: float) -> Array:
    """They are counted from `anchor`, and reach an eighth of a second beyond the ends."""
    spacing = fps / _PER_SECOND
    spacing *= max(np.ceil((last - first) / spacing / _MOST_SAMPLES), 1)
    low, high = (np.round((frame - anchor) / spacing) for frame in (first - fps / 8, last + fps / 8))
    return anchor + spacing * (np.arange(low, high) + _OFF_EDGES)


def of(data: AnimData | None, fps: float | None = None) -> Stack | None:
    """None where no strip plays. Blender then plays the active action alone, whatever its blend type and influence.

    Given the scene's rate, it is sampled at seconds that a change of rate leaves as they are, and not at frames.
    """
    tracks = _playing_tracks(data) if data else []
    if not data or not tracks:
        return None
    ranges = np.array(frame_ranges(data))
    first, last, anchor = ranges.min(), ranges.max(), tracks[0].strips[0].frame_start
    frames = _samples_in_seconds(first, last, anchor, fps) if fps else _samples(first, last)
    levels = [_track_layers(list(track.strips), frames) for track in tracks] + [_active_layer(data, frames)]
    layers = [
        replace(layer, level=level, influence=np.where(layer.influence > 1e-6, layer.influence, 0))
        for level, own in enumerate(levels)
        for layer in own
    ]
    return Stack(frames, layers)


def _action_alone(data: AnimData, scene: Scene) -> Stack:
    assert data.action
    first, last = data.action.curve_frame_range[:]
    first, last = np.floor(min(first, scene.frame_start)), np.ceil(max(last, scene.frame_end)) + 1
    frames = np.arange(first, last, max(_SPACING, (last - first) / _MOST_SHOWN))
    layer = Layer(data.action, actions.slot_of(data), None, "REPLACE", np.ones(len(frames)), frames)
    return Stack(frames, [layer], in_nla=False)


def _with_synced_length(data: AnimData, tweaked: Stack) -> Stack:
    """The edited strip follows keys that are moved past its ends, though its own range does not say so yet."""
    *lower, edited = tweaked.layers
    assert edited.strip
    own_range = edited.action.frame_range[:]
    if own_range == (edited.strip.action_frame_start, edited.strip.action_frame_end):
        return tweaked
    ends = np.array([data.nla_tweak_strip_time_to_scene(frame) for frame in own_range])
    spacing = tweaked.frames[1] - tweaked.frames[0]
    overhang = np.array([tweaked.frames[0] - ends.min(), ends.max() - tweaked.frames[-1]])
    added = np.clip(np.ceil(overhang / spacing), 0, _MOST_SHOWN).astype(int)
    frames = tweaked.frames[0] + spacing * np.arange(-added[0], len(tweaked.frames) + added[1])
    order = ends.argsort()
    edited = replace(edited.held(added), action_frames=np.interp(frames, ends[order], np.array(own_range)[order]))
    return replace(tweaked, frames=frames, layers=[*(layer.held(added) for layer in lower), edited])


def _tweaked(data: AnimData, whole: Stack) -> Stack:
    """In tweak mode, the strip being edited plays over the tracks beneath it."""
    candidates = [layer for layer in whole.layers if layer.action == data.action and not layer.side]
    if not candidates:
        return whole
    edited = max(candidates, key=lambda layer: bool(layer.strip and layer.strip.active))
    layers = [*(layer for layer in whole.layers if layer.level < edited.level), edited]
    tweaked = Stack(whole.frames, layers, lacks_higher_tracks=whole.layers[-1].level > edited.level)
    strip = edited.strip
    if not strip or not strip.use_sync_length or strip.repeat != 1 or strip.use_animated_time:
        return tweaked
    return _with_synced_length(data, tweaked)


def playing_now(data: AnimData | None, scene: Scene) -> Stack:
    """The action alone, the whole stack, or in tweak mode a part of that."""
    whole = of(data)
    if data and whole:
        return _tweaked(data, whole) if data.use_tweak_mode else whole
    return _action_alone(data, scene) if data and data.action else Stack(np.zeros(0), [], in_nla=False)


def is_off_frames(strip: NlaStrip) -> bool:
    """Whether whole frames of the scene fall between those of the strip's action."""
    ends = np.array([strip.frame_start, strip.action_frame_start, strip.action_frame_end])
    return bool(strip.use_animated_time or abs(strip.scale - 1) > 1e-6 or np.abs(ends - np.round(ends)).max() > 1e-4)


def scene_frame(obj: Object, action_name: str, frame: float) -> float:
    """The scene frame at which the object first plays a frame of one of its actions."""
    uses = [use for use in actions.uses_by(obj) if use.action.name == action_name]
    if not uses:
        return frame
    strip = uses[0].holder
    if strip == obj.animation_data:
        return strip.nla_tweak_strip_time_to_scene(frame)
    passed = strip.action_frame_end - frame if strip.use_reverse else frame - strip.action_frame_start
    return strip.frame_start + passed * strip.scale
