"""What Blender's importer loses of an FBX file's animation, even when its curves are keyed on every frame."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.channel import CONSTANT
from quatinterp_core.animation.names import printable
from quatinterp_core.formats.fbx import nodes, tracks
from quatinterp_core.formats.fbx.curves import Curve
from quatinterp_core.formats.fbx.objects import Object
from quatinterp_core.formats.fbx.source import FbxSource

from . import fbx_curves
from .fbx_curves import Animated

_MOST_NAMES = 5
_SCALE_AFTER_ROTATION, _NO_PARENT_SCALE = 0, 2  # values of InheritType; Blender has only 1


def listed(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(map(printable, names)))
    more = len(distinct) - _MOST_NAMES
    return ", ".join(distinct[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")


def _jumps(curve: Curve) -> bool:
    channel = curve.channel
    return bool(((channel.interpolation[:-1] == CONSTANT) & (np.diff(channel.values) != 0)).any())


def _turns_within_a_frame(curve: Curve) -> bool:
    channel = curve.channel
    steps = np.flatnonzero((np.abs(np.diff(channel.values)) >= 180) & (channel.interpolation[:-1] != CONSTANT))
    for start, end in zip(channel.times[steps], channel.times[steps + 1], strict=True):
        frames = np.linspace(start, end, int(np.clip(round(end - start), 1, 1000)) + 1)
        if np.abs(np.diff(channel(frames))).max() >= 180:
            return True
    return False


def _mixed_layers(source: FbxSource, animated: list[Animated]) -> Iterable[str]:
    """The layers whose values are not simply what plays."""
    for entry in animated:
        settings = entry.layer.properties
        is_base = entry.layer is tracks.layers_of(source.graph, entry.take)[0]
        if entry.owner.kind == "AnimationLayer":
            if entry.moves:
                yield entry.owner.name
        elif entry.is_imported and (entry.curves or entry.doubt):
            if not is_base or settings.number("Weight", 100) != 100 or settings.number("Mute"):
                yield entry.layer.name
        elif entry.name in fbx_curves.TRANSFORMS and not is_base:
            neutral = float(entry.name == "Lcl Scaling")
            if any(entry.node.properties.number(name, neutral) != neutral for name in tracks.COMPONENTS):
                yield entry.layer.name


def _scales_played(entry: Animated) -> Array:
    """Shape `(keys, 3)`. A component with no curve is taken for 1."""
    own = list(entry.curves.values())[:3]
    times = np.concatenate([curve.channel.times for curve in own])
    return np.column_stack([curve.channel(times) for curve in own] + [np.ones(len(times))] * (3 - len(own)))


def _other_inheritance(source: FbxSource, animated: list[Animated]) -> Iterable[str]:
    """The models that take a parent's scale in a way that Blender does not, where that scale makes a difference."""
    keyed: dict[Object, list[Array]] = {}
    for entry in animated:
        if entry.name == "Lcl Scaling" and entry.curves:
            keyed.setdefault(entry.owner, []).append(_scales_played(entry))
    for model in source.graph.of_kind("Model"):
        parent, kind = nodes.parent_of(source.graph, model), model.properties.number("InheritType")
        if parent and kind in (_SCALE_AFTER_ROTATION, _NO_PARENT_SCALE):
            scales = np.vstack([parent.properties.numbers("Lcl Scaling", (1.0, 1.0, 1.0)), *keyed.get(parent, [])])
            harmless = scales[:, :1] if kind == _SCALE_AFTER_ROTATION else 1
            if not np.allclose(scales, harmless, rtol=1e-3):
                yield model.name


def _offset_geometry(source: FbxSource) -> Iterable[str]:
    """The models whose mesh has a transform of its own, which children do not inherit."""
    plain = {"GeometricTranslation": (0, 0, 0), "GeometricRotation": (0, 0, 0), "GeometricScaling": (1, 1, 1)}
    for model in source.graph.of_kind("Model"):
        if not all(np.allclose(model.properties.numbers(name, rest), rest) for name, rest in plain.items()):
            yield model.name


def warnings(source: FbxSource, animated: list[Animated]) -> list[str]:
    imported = [entry for entry in animated if entry.is_imported]
    rotations = [entry for entry in imported if entry.name == tracks.ROTATION]
    left_out = [entry for entry in animated if not entry.is_imported and entry.owner.kind != "AnimationLayer"]
    losses: dict[str, Iterable[str]] = {
        "Blender does not mix FBX layers, so the motion changes: merge these into the base layer first: {}": (
            _mixed_layers(source, animated)
        ),
        "Blender's importer leaves out the animation of {}": (
            f"{entry.owner.name or entry.owner.kind}.{entry.name}" for entry in left_out if entry.moves
        ),
        "stepped keys of {} hold on every frame, but each step now takes a frame": (
            entry.owner.name for entry in imported if any(map(_jumps, entry.curves.values()))
        ),
        "Blender's importer takes the short way where an angle turns 180° or more within one frame: {}": (
            entry.owner.name for entry in rotations if any(map(_turns_within_a_frame, entry.curves.values()))
        ),
        "Blender's importer joins these keys by straight lines, which may not be what they play: {}": (
            f"{entry.owner.name} ({entry.doubt})" for entry in imported if entry.doubt
        ),
        "Blender passes a parent's scale on in another way than the file does, so these may move: {}": (
            _other_inheritance(source, animated)
        ),
        "muted channels play in Blender, so delete their keys first: {}": (
            entry.owner.name for entry in imported if entry.moves and entry.owner.properties.is_muted(entry.name)
        ),
        "Blender has no geometric transforms, so the origins of these may move: {}": _offset_geometry(source),
    }
    found = [text.format(names) for text, own in losses.items() if (names := listed(own))]
    return [f"{warning}. Write an .fbx to keep this as it is" for warning in found]
