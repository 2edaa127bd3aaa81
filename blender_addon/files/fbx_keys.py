"""Keying an FBX's curves on every frame wherever Blender's importer would play them differently.

The importer joins keys by straight lines, takes rotations the short way, and knows no extrapolation.
"""

from __future__ import annotations

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.channel import CONSTANT, LINEAR, Channel
from quatinterp_core.animation.selection import matches
from quatinterp_core.formats.fbx import curves, tracks
from quatinterp_core.formats.fbx.curves import Curve
from quatinterp_core.formats.fbx.objects import Object
from quatinterp_core.formats.fbx.source import FbxSource

from . import fbx_curves
from .fbx_curves import TRANSFORMS, Animated
from .settings import Intent

_SAME_FRAME = 0.011  # Blender merges keys that are closer, and keeps the later value
_SAME_VALUE = 1e-5  # of a curve's largest value
_MOST_FRAMES = 1_000_000

Span = tuple[float, float]


def _spans(source: FbxSource, animated: list[Animated]) -> dict[Object, Span]:
    """The frames that each take plays: its range, or else those of its keys."""
    ends: dict[Object, list[float]] = {}
    for entry in animated:
        for curve in entry.curves.values():
            ends.setdefault(entry.take, []).extend(curve.channel.times[[0, -1]])
    spans = {take: fbx_curves.range_of(source, take) or (min(own), max(own)) for take, own in ends.items()}
    for take, (first, last) in spans.items():
        if last - first > _MOST_FRAMES:
            raise ValueError(
                f"the take {take.name!r} has {last - first:,.0f} frames, which is more than Blender holds: trim it "
                "first"
            )
    return spans


def _with_frames(times: Array, frames: Array) -> Array:
    """The key times, and the frames that have no key."""
    after = times.searchsorted(frames - _SAME_FRAME).clip(max=len(times) - 1)
    return np.union1d(times, frames[np.abs(times[after] - frames) > _SAME_FRAME])


def _apart(times: Array) -> Array:
    """Without each key that follows another too closely for Blender, unless it is the one on the frame."""
    off_frame = np.abs(times - np.round(times))
    close = np.flatnonzero(np.diff(times) < _SAME_FRAME)
    return np.delete(times, close + (off_frame[close + 1] >= off_frame[close]))


def _times_needed(curve: Curve, span: Span, is_rotation: bool) -> Array:
    """The times of the linear keys that play the curve on every frame of the span."""
    keys, values = curve.channel.times, curve.channel.values
    if not fbx_curves.moves(curve) and curve.before == curve.after == "constant":
        return keys
    first = span[0] if curve.before != "constant" else max(span[0], keys[0])
    last = span[1] if curve.after != "constant" else min(span[1], keys[-1])
    times = _with_frames(keys, fbx_curves.frames_within(first, last))
    if is_rotation or len(times) == len(keys):  # even straight angles take another path as Blender's quaternions
        return times
    miss = np.abs(fbx_curves.played(curve, times) - np.interp(times, keys, values)).max()
    return times if miss > _SAME_VALUE * np.abs(values).max() else keys


def _only_needs_joining(curve: Curve) -> bool:
    """Whether its keys alone say where it goes: it has no hold, no long turn and no extrapolation."""
    steps = np.abs(np.diff(curve.channel.values))
    holds = (curve.channel.interpolation[:-1] == CONSTANT) & (steps > 0)
    return curve.before == curve.after == "constant" and not holds.any() and steps.max(initial=0) < 180


def _keeps_own_keys(rotation: Animated, intent: Intent) -> bool:
    """Whether the job is about to replace what it plays between its keys."""
    settings = intent.settings
    chosen = matches(rotation.take.name, settings.actions) and matches(rotation.owner.name, settings.bones)
    return intent.resplines and chosen and all(map(_only_needs_joining, rotation.curves.values()))


def _linear(source: FbxSource, times: Array, values: Array) -> curves.KeyArrays:
    flat = np.zeros(len(times))
    return curves.arrays(Channel.through(times, values, flat, flat, LINEAR), None, None, source.clock, 1.0)


def _hold_from_the_start(times: dict[Object, Array], animated: list[Animated]) -> None:
    """Until a curve's first key, the importer plays the node's rest value, if another of its curves has begun."""
    by_node: dict[tuple[Object, Object], list[Object]] = {}
    for entry in animated:
        if entry.name in TRANSFORMS:
            by_node.setdefault((entry.layer, entry.owner), []).extend(entry.curves)
    for own in by_node.values():
        start = min((times[curve][0] for curve in own), default=0)
        for curve in own:
            if times[curve][0] > start:
                times[curve] = np.insert(times[curve], 0, start)


def _key_still_components(source: FbxSource, entry: Animated, frame: float) -> bool:
    """A component with no curve plays its curve node's value, where the importer takes the model's."""
    graph, added = source.graph, False
    rest = entry.owner.properties.numbers(entry.name, (float(entry.name == "Lcl Scaling"),) * 3)
    for component, curve, default in zip(tracks.COMPONENTS, tracks.curve_objects(graph, entry.node), rest, strict=True):
        value = entry.node.properties.number(component, default)
        if curve is None and abs(value - default) > _SAME_VALUE * max(abs(default), 1):
            number = graph.unused_id()
            record = curves.new_record(number, _linear(source, np.array([frame]), np.array([value])), None)
            graph.connect(graph.add(record, number), entry.node, component)
            added = True
    return added


def key_every_frame(source: FbxSource, animated: list[Animated], intent: Intent) -> bool:
    """Returns whether anything changed."""
    imported = [entry for entry in animated if entry.is_imported and entry.curves]
    spans = _spans(source, imported)
    read = {own: curve for entry in imported for own, curve in entry.curves.items()}
    times = {own: curve.channel.times for own, curve in read.items()}
    for entry in imported:
        is_rotation = entry.name == tracks.ROTATION
        if is_rotation and _keeps_own_keys(entry, intent):
            continue
        for own, curve in entry.curves.items():
            times[own] = np.union1d(times[own], _times_needed(curve, spans[entry.take], is_rotation))
    _hold_from_the_start(times, imported)
    times = {own: _apart(own_times) for own, own_times in times.items()}
    changed = [own for own, curve in read.items() if not np.array_equal(times[own], curve.channel.times)]
    for own in changed:
        curves.store(own.record, _linear(source, times[own], fbx_curves.played(read[own], times[own])))
    added = [
        _key_still_components(source, entry, min(times[own][0] for own in entry.curves))
        for entry in imported
        if entry.name in TRANSFORMS and entry.layer is tracks.layers_of(source.graph, entry.take)[0]
    ]
    return bool(changed) or any(added)
