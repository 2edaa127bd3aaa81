"""An FBX file's curves, each with what it animates and what it plays."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, floor

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import laps, modes
from quatinterp_core.animation.names import Place
from quatinterp_core.animation.track import Track, UnsafeError
from quatinterp_core.formats.fbx import curves, tracks
from quatinterp_core.formats.fbx.curves import Curve
from quatinterp_core.formats.fbx.objects import Object
from quatinterp_core.formats.fbx.source import FbxSource

TRANSFORMS = ("Lcl Translation", tracks.ROTATION, "Lcl Scaling")
# The properties whose curves Blender's importer reads, by the kind of object that has them.
_IMPORTED = {
    "Model": TRANSFORMS,
    "Deformer": ("DeformPercent",),
    "NodeAttribute": ("FocalLength", "FocusDistance"),
    "Material": ("DiffuseColor",),
}


@dataclass(frozen=True)
class Animated:
    """A property that a curve node of a take animates."""

    take: Object
    layer: Object
    node: Object
    owner: Object
    name: str
    curves: dict[Object, Curve]  # in the file's own units, over frames
    doubt: str  # why a curve is missing from those, if one is

    @property
    def is_imported(self) -> bool:
        return self.name in _IMPORTED.get(self.owner.kind, ())

    @property
    def moves(self) -> bool:
        return bool(self.doubt) or any(map(moves, self.curves.values()))


def moves(curve: Curve) -> bool:
    channel = curve.channel
    return bool(np.ptp(channel.values) or np.ptp(channel(np.linspace(channel.times[0], channel.times[-1], 8))) > 1e-6)


def _read(source: FbxSource, node: Object) -> tuple[dict[Object, Curve], str]:
    found, doubt = {}, ""
    for connection in source.graph.children(node, "AnimationCurve"):
        if connection.child.record.child("KeyTime") and not curves.is_empty(connection.child.record):
            try:
                found[connection.child] = curves.read(connection.child.record, source.clock, 1.0)
            except UnsafeError as reason:
                doubt = str(reason)
    return found, doubt


def animated_in(source: FbxSource) -> Iterator[Animated]:
    graph = source.graph
    for take in graph.of_kind("AnimationStack"):
        for layer in tracks.layers_of(graph, take):
            for node in (connection.child for connection in graph.children(layer, "AnimationCurveNode")):
                found, doubt = _read(source, node)
                for connection in graph.parents(node):
                    if connection.property:
                        yield Animated(take, layer, node, connection.parent, connection.property, found, doubt)


def range_of(source: FbxSource, take: Object) -> tuple[float, float] | None:
    """The frames on which a take says that it starts and stops, if it says."""
    ticks = np.array([take.properties.number(name) for name in ("LocalStart", "LocalStop")], np.int64)
    start, stop = np.round(source.clock.frames(ticks), 4).tolist()
    return (start, stop) if start < stop else None


def frames_within(first: float, last: float) -> Array:
    return np.arange(ceil(first), floor(last) + 1.0)


def played(curve: Curve, frames: Array) -> Array:
    """Its values, before its first key and after its last too."""
    ends = ((curve.before, curve.after),)
    alone = Track(Place("", "", ""), modes.LOCATION, (curve.channel, None, None), (0.0, 0.0, 0.0), None, 0, beyond=ends)
    return laps.played(alone, frames)[0]
