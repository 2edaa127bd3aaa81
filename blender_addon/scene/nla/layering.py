"""The layers that an object plays right now: its action alone, its NLA stack, or a part of that in tweak mode."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.algebra.checks import Array

from ..fcurves import actions
from .stack import Layer, Stack

if TYPE_CHECKING:
    from bpy.types import AnimData, Scene

_SPACING = 0.25  # frames between samples
_MOST_SAMPLES = 400_000


def _samples(first: float, last: float) -> Array:
    first, last = np.floor(first), np.ceil(last) + 1
    return np.arange(first, last, max(_SPACING, (last - first) / _MOST_SAMPLES))


def _action_alone(data: AnimData, scene: Scene) -> Stack:
    assert data.action
    first, last = data.action.curve_frame_range[:]
    frames = _samples(min(first, scene.frame_start), max(last, scene.frame_end))
    return Stack(frames, [Layer(data.action, actions.slot_of(data), None, "REPLACE", np.ones(len(frames)), frames)])


def _tweaked(data: AnimData, whole: Stack) -> Stack:
    """In tweak mode, the strip being edited plays over the tracks beneath it."""
    candidates = [layer for layer in whole.layers if layer.action == data.action and not layer.transition]
    if not candidates:
        return whole
    edited = max(candidates, key=lambda layer: bool(layer.strip and layer.strip.active))
    layers = [*(layer for layer in whole.layers if layer.level < edited.level), edited]
    strip = edited.strip
    if not strip or not strip.use_sync_length or strip.repeat != 1 or strip.use_animated_time:
        return Stack(whole.frames, layers)
    return _with_synced_length(data, Stack(whole.frames, layers))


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
    added = np.clip(np.ceil(overhang / spacing), 0, _MOST_SAMPLES).astype(int)
    frames = tweaked.frames[0] + spacing * np.arange(-added[0], len(tweaked.frames) + added[1])

    def held(layer: Layer) -> Layer:
        influence, action_frames = (np.pad(own, added, "edge") for own in (layer.influence, layer.action_frames))
        return replace(layer, influence=influence, action_frames=action_frames)

    order = ends.argsort()
    action_frames = np.interp(frames, ends[order], np.array(own_range)[order])
    return Stack(frames, [*map(held, lower), replace(held(edited), action_frames=action_frames)])


def layers(data: AnimData | None, whole: Stack | None, scene: Scene) -> Stack:
    """`whole` is the object's NLA stack, if it has one."""
    if data and whole:
        return _tweaked(data, whole) if data.use_tweak_mode else whole
    return _action_alone(data, scene) if data and data.action else Stack(np.zeros(0), [])
