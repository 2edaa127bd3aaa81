"""Changes to a whole take: cutting it, and keying the models that it leaves still."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

import numpy as np

from ...algebra.checks import Array
from ...animation.names import printable
from ...animation.reshaping import Cut
from ...animation.track import UnsafeError
from . import batches, binary_values, curves, cutting, tangents, tracks
from .clock import Clock
from .curves import KeyArrays
from .objects import Connection, Graph, Object, Properties
from .records import Long, ObjectName, Record
from .tracks import COMPONENTS, ROTATION, TRANSLATION

_TIME = ("KTime", "Time")
_LOCAL, _REFERENCE = ("LocalStart", "LocalStop"), ("ReferenceStart", "ReferenceStop")
_GLOBAL = ("TimeSpanStart", "TimeSpanStop")
_LAST_TICK = 2.0**62


def _unshared(graph: Graph, link: Connection) -> Object:
    """The link's child, or a copy in its place if it has another owner. A copy animates what the original does."""
    child = link.child

    def is_owner(other: Connection) -> bool:
        return other.parent.kind == link.parent.kind and bool(other.property) == bool(link.property)

    if sum(map(is_owner, graph.parents(child))) == 1:
        return child
    record, number = child.record.copy(), graph.unused_id()
    record.set_value(0, Long(number))
    twin = graph.add(record, number)
    graph.replace_child(link, twin)
    for use in graph.parents(child):
        if not is_owner(use):
            graph.link(twin, use.parent, use.property)
    for part in graph.children(child, "AnimationCurveNode") + graph.children(child, "AnimationCurve"):
        graph.link(part.child, twin, part.property)
    return twin


def _own_nodes(graph: Graph, take: Object) -> Iterator[Object]:
    """The take's curve nodes, which no other take or layer then has."""
    for layer in [_unshared(graph, link) for link in graph.children(take, "AnimationLayer")]:
        yield from (_unshared(graph, link) for link in graph.children(layer, "AnimationCurveNode") if not link.property)


def _span(properties: Properties, names: tuple[str, str]) -> tuple[float, ...]:
    return tuple(map(properties.number, names))


def set_span(graph: Graph, root: Record, take: Object, ticks: Array) -> None:
    span = [Long(tick) for tick in ticks]
    takes, old = graph.of_kind("AnimationStack"), _span(take.properties, _LOCAL)
    holders = [(take.properties, _LOCAL), (take.properties, _REFERENCE)]
    is_shared = any(other is not take and _span(other.properties, _LOCAL) == old for other in takes)
    if root.child("GlobalSettings") and _span(graph.settings, _GLOBAL) == old and not is_shared:
        holders.append((graph.settings, _GLOBAL))
    for properties, names in holders:
        for name, tick in zip(names, span, strict=True):
            properties.set(name, _TIME, tick)
    namesakes = [other for other in takes if other.name == take.name]
    listed = [entry for section in root.all("Takes") for entry in section.all("Take") if take.name in entry.values]
    for entry in listed[namesakes.index(take) :][:1]:
        for times in entry.all("LocalTime") + entry.all("ReferenceTime"):
            for index, tick in enumerate(span):
                times.set_value(index, tick)


def cut_take(graph: Graph, root: Record, take: Object, cut: Cut, clock: Clock) -> list[str]:
    """Returns a warning for each property with a curve that could only be moved."""
    if max(map(abs, (*cut, cut.last + cut.shift))) / clock.fps * clock.ticks_per_second > _LAST_TICK:
        raise ValueError(f"{printable(take.name)} would lie beyond the times that FBX can hold: start it nearer to 0")
    warnings, known = [], dict[Hashable, KeyArrays | None]()
    nodes = list(_own_nodes(graph, take))
    links = [link for node in nodes for link in graph.children(node, "AnimationCurve")]
    read = batches.read((link.child.record for link in links), clock, 1.0)
    for node in nodes:
        for link in graph.children(node, "AnimationCurve"):
            if curves.is_empty(link.child.record):
                continue
            record = _unshared(graph, link).record
            identity = binary_values.contents(record) or record
            try:
                if identity not in known:
                    known[identity] = cutting.cut_keys(record, cut, clock, read.get(record))
            except UnsafeError as reason:
                places = [tracks.place_of(graph, take, use) for use in graph.parents(node) if use.property]
                warnings += [
                    f"{place}: its keys outside the range stay, and some players will play them, because {reason}"
                    for place in places
                ]
            if keys := known.get(identity):
                curves.store(record, keys)
                curves.hold_ends(record)
            elif cut.shift:
                curves.delay(record, int(clock.ticks(cut.shift)))
    set_span(graph, root, take, clock.ticks([cut.start, cut.last + cut.shift]))
    return list(dict.fromkeys(warnings))


def _key_ticks(curve: Object | None) -> Array:
    times = curve and curve.record.child("KeyTime")
    return times.array(np.int64) if times else np.zeros(0, np.int64)


def ends_of(graph: Graph, take: Object) -> Array:
    """The ticks at which it starts and stops; only one if it has no length."""
    start, stop = _span(take.properties, _LOCAL)
    if start < stop:
        return np.array([start, stop], np.int64)
    found = [curve for own in tracks.targets_of(graph, take) for curve in tracks.curve_objects(graph, own.node)]
    ticks = np.concatenate([_key_ticks(None), *map(_key_ticks, found)])
    return np.unique([ticks.min(), ticks.max()]) if len(ticks) else np.zeros(1, np.int64)


def _new_node(graph: Graph, layer: Object, model: Object, channel: str) -> Object:
    rest = model.properties.numbers(channel, (0.0, 0.0, 0.0))
    entries = [("P", (name, "Number", "", "A", float(value))) for name, value in zip(COMPONENTS, rest, strict=True)]
    table = Record.new("Properties70", children=[Record.new(*entry) for entry in entries])
    name = ObjectName("R" if channel == ROTATION else "T", "AnimCurveNode")
    node = graph.create("AnimationCurveNode", name, "", [table])
    graph.link(node, layer)
    graph.link(node, model, channel)
    return node


def key_still(graph: Graph, take: Object, model: Object, ticks: Array) -> None:
    """Give it a curve for each component of its translation and rotation, in the base layer.

    A new curve has keys at `ticks`; or, where another component has a curve, that one's times and extrapolation.
    """
    if not tracks.layers_of(graph, take):
        graph.link(graph.create("AnimationLayer", ObjectName("BaseLayer", "AnimLayer"), "", []), take)
    layer = _unshared(graph, graph.children(take, "AnimationLayer")[0])
    for channel in (TRANSLATION, ROTATION):
        drivers = [own.child for own in graph.children(model, "AnimationCurveNode") if own.property == channel]
        links = [own for own in graph.children(layer, "AnimationCurveNode") if own.child in drivers]
        node = _unshared(graph, links[0]) if links else _new_node(graph, layer, model, channel)
        found = tracks.curve_objects(graph, node)
        keyed = [curve for curve in found if curve and len(_key_ticks(curve))]
        times, like = (_key_ticks(keyed[0]), keyed[0].record) if keyed else (ticks, None)
        defaults = model.properties.numbers(channel, (0.0, 0.0, 0.0))
        for component, curve, default in zip(COMPONENTS, found, defaults, strict=True):
            if curve not in keyed:
                values = np.full(len(times), node.properties.number(component, default), np.float32)
                flags = np.full(len(times), tangents.IS_LINEAR | tangents.USER, np.int32)
                keys = curves.packed(tangents.Keys(times, values, flags, np.zeros((len(times), 4), np.uint32)))
                tracks.add_curve(graph, node, component, keys, like)
