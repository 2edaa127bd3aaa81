"""Animation samplers, and the tracks that they play as."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...algebra.checks import Array, key_times
from ...animation import modes
from ...animation.channel import BEZIER, CONSTANT, LINEAR, Channel
from ...animation.names import Place
from ...animation.track import Track
from . import accessors, schema
from .container import Document
from .schema import Json

TRANSFORMS = ("translation", "rotation", "scale")
_KINDS = {"STEP": CONSTANT, "LINEAR": LINEAR, "CUBICSPLINE": BEZIER}
_SCALAR_FIRST = [3, 0, 1, 2]


@dataclass(frozen=True)
class Sampler:
    """The keys that rotate one node in one animation. Quaternions are scalar first, and the arrays are read-only."""

    animation: str
    node: str
    interpolation: str  # "STEP", "LINEAR" or "CUBICSPLINE"
    times: Array  # (keys,), seconds
    quats: Array  # (keys, 4)
    tangents: Array | None  # (keys, 2, 4): in and out, per second, for CUBICSPLINE


class Link(NamedTuple):
    """One channel of an animation, by indices."""

    animation: int
    channel: int
    sampler: int
    node: int
    path: str


def _target(document: Document, channel: Json, where: str) -> tuple[int, str]:
    target = schema.field(channel, where, "target", dict)
    path = schema.field(target, where, "path", str)
    if path == "pointer":
        pointer = schema.field(
            schema.field(target, where, "extensions", dict, {}), where, "KHR_animation_pointer", dict, {}
        )
        found = re.fullmatch(r"/nodes/(\d{1,9})/(\w+)", schema.field(pointer, where, "pointer", str, ""))
        target, path = ({"node": int(found[1])}, found[2]) if found else ({}, path)
    return (schema.index(target, where, "node", document.items("nodes")), path) if "node" in target else (-1, "")


def links(document: Document) -> list[Link]:
    found = []
    for a, animation in enumerate(document.items("animations")):
        samplers = schema.objects(animation, f"animation {a}", "samplers")
        for c, channel in enumerate(schema.objects(animation, f"animation {a}", "channels")):
            where = f"animation {a}, channel {c}"
            found.append(
                Link(a, c, schema.index(channel, where, "sampler", samplers), *_target(document, channel, where))
            )
    return found


def name_of(document: Document, table: str, index: int) -> str:
    where = f"{table[:-1]} {index}"
    return schema.field(document.items(table)[index], where, "name", str, "") or where


def sampler_json(document: Document, link: Link) -> Json:
    return document.items("animations")[link.animation]["samplers"][link.sampler]


class Reader:
    """Reads samplers, and the times that they share only once."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._times: dict[int, Array] = {}

    def keys(self, link: Link, kind: str) -> tuple[str, Array, Array]:
        """The interpolation, the times, and the outputs as `(keys, 1 or 3, width)`."""
        document, where = self._document, f"animation {link.animation}, sampler {link.sampler}"
        sampler, table = sampler_json(document, link), document.items("accessors")
        interpolation = schema.field(sampler, where, "interpolation", str, "LINEAR")
        if interpolation not in _KINDS:
            raise ValueError(f"{where} has the unknown interpolation {interpolation[:20]!r}")
        source = schema.index(sampler, where, "input", table)
        if source not in self._times:
            self._times[source] = key_times(f"{where}: input", accessors.read(document, source, "SCALAR")[:, 0])
            self._times[source].flags.writeable = False
        times, each = self._times[source], 3 if interpolation == "CUBICSPLINE" else 1
        values = accessors.read(document, schema.index(sampler, where, "output", table), kind, len(times) * each)
        return interpolation, times, values.reshape(len(times), each, -1)

    def rotation(self, link: Link) -> Sampler:
        interpolation, times, values = self.keys(link, "VEC4")
        values = values[..., _SCALAR_FIRST]
        values.flags.writeable = False
        names = name_of(self._document, "animations", link.animation), name_of(self._document, "nodes", link.node)
        cubic = interpolation == "CUBICSPLINE"
        return Sampler(*names, interpolation, times, values[:, int(cubic)], values[:, ::2] if cubic else None)

    def vector_track(self, link: Link, rate: float) -> Track:
        """Of a translation or a scale."""
        interpolation, times, values = self.keys(link, "VEC3")
        cubic = interpolation == "CUBICSPLINE"
        channels = _channels(interpolation, times, values[:, int(cubic)], values[:, ::2] if cubic else None, rate)
        names = name_of(self._document, "animations", link.animation), name_of(self._document, "nodes", link.node)
        mode, rest = (modes.SCALE, 1.0) if link.path == "scale" else (modes.LOCATION, 0.0)
        return Track(Place(*names, link.path), mode, tuple(channels), (rest,) * 3, link, link.node, spherical=True)


@lru_cache(maxsize=4)  # the samplers of one animation mostly share their times
def _timing(seconds: bytes, rate: float, kind: int) -> tuple[Array, Array, Array, Array]:
    """The frames of keys at these times; and their `interpolation`, `origin` and `shaped`, as a channel has them."""
    frames = np.frombuffer(seconds) * rate
    whole = np.round(frames)
    snapped = np.where(np.abs(frames - whole) <= 1e-5 + 3e-7 * frames, whole, frames)
    frames = snapped if (snapped[1:] > snapped[:-1]).all() else frames
    timing = frames, np.full(len(frames), kind, np.uint8), np.arange(len(frames)), np.zeros(len(frames), bool)
    for array in timing:
        array.flags.writeable = False
    return timing


def _channels(interpolation: str, times: Array, values: Array, tangents: Array | None, rate: float) -> list[Channel]:
    frames, kinds, origin, unshaped = _timing(times.tobytes(), rate, _KINDS[interpolation])
    if tangents is None:
        return [Channel(frames, v, frames, v, frames, v, kinds, origin, unshaped) for v in values.T]
    with np.errstate(invalid="ignore"):
        return [Channel.through(frames, own, *slopes / rate) for own, slopes in zip(values.T, tangents.T, strict=True)]


def to_track(sampler: Sampler, rate: float, link: Link) -> Track:
    channels = _channels(sampler.interpolation, sampler.times, sampler.quats, sampler.tangents, rate)
    place = Place(sampler.animation, sampler.node, "rotation")
    return Track(place, modes.QUATERNION, tuple(channels), (1.0, 0.0, 0.0, 0.0), link, link.node, spherical=True)
