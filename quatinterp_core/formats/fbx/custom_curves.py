"""A take's curves that move no model, as tracks: blend shape weights, and properties of any object."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...animation import modes
from ...animation.channel import CONSTANT
from ...animation.names import Place
from ...animation.track import Track, UnsafeError
from . import curves, tracks
from .curves import Curve
from .objects import Connection, Graph, Object
from .tracks import Target

_DISCRETE = {"bool", "int", "integer", "short", "ulonglong", "enum", "visibility", "visibility inheritance"}


def _targets(graph: Graph, take: Object) -> Iterator[tuple[Target, Connection]]:
    """One for each curve node with keys, however many properties it drives."""
    for layer in tracks.layers_of(graph, take):
        for node in dict.fromkeys(own.child for own in graph.children(layer, "AnimationCurveNode")):
            uses = [own for own in graph.parents(node) if own.property]
            if not uses or any(own.parent.kind == "Model" and own.property in tracks.HOLDS for own in uses):
                continue
            keyed = [own for own in graph.children(node, "AnimationCurve") if not curves.is_empty(own.child.record)]
            if components := tuple(dict.fromkeys(own.property for own in keyed)):
                yield Target(take, layer, node, uses[0].parent, uses[0].property, components), uses[0]


def _changes(graph: Graph, target: Target) -> bool:
    found = tracks.curve_objects(graph, target.node, target.components)
    return any(np.ptp(curves.keys_of(own.record).values) for own in found if own and not curves.is_empty(own.record))


def _track(graph: Graph, target: Target, place: Place, read: Callable[[Target], list[Curve | None]]) -> Track:
    if target.layer is not tracks.layers_of(graph, target.take)[0]:
        raise UnsafeError(f"the layer {target.layer.name} is mixed with the values below it")
    if target.model.properties.type_of(target.channel).lower() in _DISCRETE:
        raise UnsafeError("it is a switch or a whole number, which cannot change gradually")
    if sum(not own.property for own in graph.parents(target.node, "AnimationLayer")) > 1:
        raise UnsafeError("its curves belong to another layer or take too")
    if target.model.properties.is_muted(target.channel):
        raise UnsafeError(tracks.MUTED)
    own = [curve for curve in read(target) if curve]
    if len(own) < len(target.components):
        raise UnsafeError("one of its values has two curves")
    if all((curve.channel.interpolation[:-1] == CONSTANT).all() for curve in own):
        raise UnsafeError("its keys are stepped, so it does not change gradually")
    channels, beyond = tuple(curve.channel for curve in own), tuple((curve.before, curve.after) for curve in own)
    track = Track(place, modes.NUMBERS, channels, (0.0,) * len(own), target, beyond=beyond)
    return replace(track, loop=tracks.loop_of(track))


def of_take(
    graph: Graph, take: Object, read: Callable[[Target], list[Curve | None]]
) -> tuple[list[Track], list[tuple[Place, str]]]:
    """The tracks; and with the reason, those that cannot be given, unless they hold one value."""
    found, skipped = [], []
    for target, use in _targets(graph, take):
        place = tracks.place_of(graph, take, use)
        try:
            found.append(_track(graph, target, place, read))
        except UnsafeError as reason:
            skipped += [(place, str(reason))] * _changes(graph, target)
    return found, skipped
