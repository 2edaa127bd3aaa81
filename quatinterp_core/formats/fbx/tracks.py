"""A take's curve nodes as tracks."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from math import pi

import numpy as np

from ...animation import modes
from ...animation.channel import BEZIER
from ...animation.names import Place
from ...animation.steps import BAKED_WITHIN
from ...animation.track import Reading, Track, UnsafeError
from . import batches, binary_values, curves, nodes
from .clock import Clock
from .curves import Curve
from .objects import Connection, Graph, Object
from .records import Record

TRANSLATION, ROTATION = "Lcl Translation", "Lcl Rotation"
COMPONENTS = ("d|X", "d|Y", "d|Z")
HOLDS = {ROTATION: "rotations", TRANSLATION: "locations", "Lcl Scaling": "scales"}
_VECTORS = {TRANSLATION: modes.LOCATION, "Lcl Scaling": modes.SCALE}
MUTED = "a channel of it is muted, which only some programs heed: unmute it or delete its keys"
_LIMITS = [f"Rotation{end}{axis}" for end in ("Min", "Max") for axis in "XYZ"]


@dataclass(frozen=True)
class Target:
    """A property that a curve node of a take animates. It is its track's address."""

    take: Object
    layer: Object
    node: Object
    model: Object  # or, for a custom curve, any object
    channel: str  # the name of the property
    components: tuple[str, ...] = COMPONENTS

    @property
    def place(self) -> Place:
        return Place(self.take.name, self.model.name, self.channel)

    @property
    def scale(self) -> float:
        """From the file's numbers to the track's."""
        return pi / 180 if self.channel == ROTATION else 1.0


def place_of(graph: Graph, take: Object, use: Connection) -> Place:
    """Of the property that a curve node drives. A camera's or a light's goes by the name of its model."""
    models = graph.parents(use.parent, "Model") if use.parent.kind == "NodeAttribute" else []
    return Place(take.name, (models[0] if models else use).parent.name, use.property)


def layers_of(graph: Graph, take: Object) -> list[Object]:
    return [connection.child for connection in graph.children(take, "AnimationLayer")]


def targets_of(graph: Graph, take: Object) -> Iterator[Target]:
    for layer in layers_of(graph, take):
        for node in dict.fromkeys(connection.child for connection in graph.children(layer, "AnimationCurveNode")):
            for connection in graph.parents(node, "Model"):
                if connection.property == ROTATION or connection.property in _VECTORS:
                    yield Target(take, layer, node, connection.parent, connection.property)


def curve_objects(graph: Graph, node: Object, components: tuple[str, ...] = COMPONENTS) -> list[Object | None]:
    """One for each component."""
    found = {own.property: own.child for own in reversed(graph.children(node, "AnimationCurve"))}
    return [found.get(name) for name in components]


def add_curve(graph: Graph, node: Object, component: str, keys: curves.KeyArrays, like: Record | None) -> None:
    """In place of any that the component has."""
    number = graph.unused_id()
    graph.connect(graph.add(curves.new_record(number, keys, like), number), node, component)


def read_together(graph: Graph, targets: list[Target], clock: Clock) -> dict[Target, list[Curve | None]]:
    """Of those targets whose curves can all be read in a batch."""
    found = {target: curve_objects(graph, target.node, target.components) for target in targets}
    result: dict[Target, list[Curve | None]] = {}
    for scale in {target.scale for target in targets}:
        alike = {target: own for target, own in found.items() if target.scale == scale}
        read = batches.read((curve.record for own in alike.values() for curve in own if curve), clock, scale)
        for target, own in alike.items():
            if all(curve.record in read for curve in own if curve):
                result[target] = [read[curve.record] if curve else None for curve in own]
    return result


def read_curves(graph: Graph, target: Target, clock: Clock, known: dict[Hashable, Curve]) -> list[Curve | None]:
    """None for a component with no keys. Still curves are often the same, and `known` keeps each for the next."""

    def read(curve: Object | None) -> Curve | None:
        if curve is None:
            return None
        contents = binary_values.contents(curve.record)
        identity = contents, clock, target.scale
        if contents and identity in known:
            return known[identity]
        times = curve.record.child("KeyTime")
        if not (times and len(times.array("i8"))):
            return None
        known[identity] = curves.read(curve.record, clock, target.scale)
        return known[identity]

    return [read(curve) for curve in curve_objects(graph, target.node, target.components)]


def as_played(target: Target, own: list[Curve | None]) -> Track:
    """The track that the curves play by themselves."""
    default = target.model.properties.numbers(target.channel, (float(target.channel == "Lcl Scaling"),) * 3)
    rest = [target.node.properties.number(name, value) for name, value in zip(COMPONENTS, default, strict=True)]
    return Track(
        target.place,
        _VECTORS.get(target.channel) or nodes.rotation_order(target.model) or "XYZ",
        tuple(curve.channel if curve else None for curve in own),
        tuple(value * target.scale for value in rest),
        target,
        target.model.id,
        beyond=tuple((curve.before, curve.after) if curve else ("constant", "constant") for curve in own),
    )


def loop_of(track: Track) -> str:
    kinds = {kind for channel, ends in zip(track.channels, track.beyond, strict=True) if channel for kind in ends}
    if "slope" in kinds:
        raise UnsafeError("it is extrapolated along a slope that new keys could not keep")
    cycles = kinds.intersection(curves.CYCLES)
    same_laps = len({ends for channel, ends in zip(track.channels, track.beyond, strict=True) if channel}) == 1
    same_frames = len({(channel.times[0], channel.times[-1]) for channel in track.keyed}) == 1
    if len(cycles) > 1 or (cycles and not (same_laps and same_frames)):
        raise UnsafeError("its axes cycle in different ways, or over different frames")
    return cycles.pop() if cycles else ""


def _has_sparse_tangents(track: Track) -> bool:
    """Whether most of the steps in which it moves are curves between keys that are not baked."""
    sparse = [
        ((np.diff(own.times) > BAKED_WITHIN) & (own.interpolation[:-1] == BEZIER))[np.diff(own.values) != 0]
        for own in track.keyed
    ]
    return 2 * sum(own.sum() for own in sparse) > sum(map(len, sparse))


def _refuse_no_rotation(target: Target, track: Track) -> None:
    if nodes.rotation_order(target.model) is None:
        raise UnsafeError("its rotation order is spheric, which programs play in different ways")
    if nodes.has_disputed_order(target.model):
        raise UnsafeError(
            "its rotation order is for limits only (RotationSpaceForLimitOnly), which only some programs heed"
        )
    if target.model.properties.number("QuaternionInterpolate") and _has_sparse_tangents(track):
        raise UnsafeError("it is set to quaternion interpolation, which programs play in different ways: bake it")


def has_partial_weight(graph: Graph, layer: Object) -> bool:
    return graph.is_animated(layer, "Weight") or layer.properties.number("Weight", 100) != 100


def _layer_readings(graph: Graph, target: Target, above: list[Target]) -> list[Reading]:
    readings = []
    for other in above:
        adds = other.layer.properties.number("BlendMode") == 0
        offsets = [other.node.properties.number(name) for name in COMPONENTS]
        if not adds or any(offsets) or any(curve_objects(graph, other.node)):
            readings.append(Reading(f"the layer {other.layer.name} is mixed with its values", whole_turns=not adds))
    if has_partial_weight(graph, target.layer):
        readings.append(Reading(f"the layer {target.layer.name} has only a part of its weight"))
    return readings


def for_jobs(graph: Graph, track: Track, above: list[Target]) -> Track:
    """The track with what jobs must know of it, given the same property's targets on higher layers."""
    target = track.address
    assert isinstance(target, Target)
    uses = [own for own in graph.parents(target.node) if own.parent.kind != "AnimationLayer"]
    if len(uses) > 1 or len(graph.parents(target.node, "AnimationLayer")) > 1:
        raise UnsafeError("its curves animate something else too")
    if target.model.properties.is_muted(target.channel):
        raise UnsafeError(MUTED)
    track = replace(track, loop=loop_of(track))
    readings = _layer_readings(graph, target, above)
    if not track.is_rotation:
        return replace(track, readings=tuple(readings))
    _refuse_no_rotation(target, track)
    if readings:  # angles that are added to others say nothing about the pose
        track = replace(track, mode=modes.ANY_EULER, owner_order=track.mode)
    if target.model.properties.number("RotationActive") and any(map(target.model.properties.number, _LIMITS)):
        readings.append(Reading("its angles have limits"))
    if track.loop == "offset":
        readings.append(Reading("every cycle adds an offset to its values", whole_turns=False))
    return replace(track, readings=tuple(readings))
