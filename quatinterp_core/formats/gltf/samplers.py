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
from . import accessors, references, schema
from .accessors import FLOAT
from .container import Document
from .schema import Json

TRANSFORMS = ("translation", "rotation", "scale")
_KINDS = {"STEP": CONSTANT, "LINEAR": LINEAR, "CUBICSPLINE": BEZIER}
_SCALAR_FIRST = np.array([3, 0, 1, 2])
_TYPES = {"translation": "VEC3", "rotation": "VEC4", "scale": "VEC3"}
_MOST_ZEROS = 10**8  # elements of an accessor that stores none, or only the sparse ones
_MODES = {
    "translation": (modes.LOCATION, (0.0, 0.0, 0.0)),
    "rotation": (modes.QUATERNION, (1.0, 0.0, 0.0, 0.0)),
    "scale": (modes.SCALE, (1.0, 1.0, 1.0)),
}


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


def pointer_of(channel: Json, where: str = "a channel") -> str:
    """What it animates through KHR_animation_pointer, or nothing."""
    if channel["target"]["path"] != "pointer":
        return ""
    extension = references.extension(channel["target"], where, "KHR_animation_pointer")
    return schema.field(extension, where, "pointer", str, "")


def _target(document: Document, channel: Json, where: str) -> tuple[int, str]:
    target = schema.field(channel, where, "target", dict)
    path = schema.field(target, where, "path", str)
    if path == "pointer":
        found = re.fullmatch(r"/nodes/(\d{1,9})/(\w+)", pointer_of(channel, where))
        target, path = ({"node": int(found[1])}, found[2]) if found else ({}, path)
    return (schema.index(target, where, "node", document.items("nodes")), path) if "node" in target else (-1, "")


def _link(document: Document, a: int, c: int, channel: Json, samplers: list[Json]) -> Link:
    sampler, target = channel.get("sampler"), channel.get("target")
    if type(sampler) is int and 0 <= sampler < len(samplers) and type(target) is dict:  # as nearly all are
        node, path = target.get("node"), target.get("path")
        if type(node) is int and 0 <= node < len(document.items("nodes")) and path in TRANSFORMS:
            return Link(a, c, sampler, node, path)
    where = f"animation {a}, channel {c}"
    return Link(a, c, schema.index(channel, where, "sampler", samplers), *_target(document, channel, where))


def links(document: Document) -> list[Link]:
    found = []
    for a, animation in enumerate(document.items("animations")):
        samplers, channels = (schema.objects(animation, f"animation {a}", name) for name in ("samplers", "channels"))
        found += [_link(document, a, c, channel, samplers) for c, channel in enumerate(channels)]
    return found


def name_of(document: Document, table: str, index: int) -> str:
    where = f"{table[:-1]} {index}"
    return schema.field(document.items(table)[index], where, "name", str, "") or where


def sampler_json(document: Document, link: Link) -> Json:
    return document.items("animations")[link.animation]["samplers"][link.sampler]


def _any_outputs(document: Document, index: int, rows: int) -> Array:
    """Of any type. Morph weights and other lists have several scalars to a row."""
    accessor, where = document.items("accessors")[index], f"accessor {index}"
    kind, count = schema.field(accessor, where, "type", str), schema.field(accessor, where, "count", int)
    if kind.startswith("MAT"):
        raise ValueError(f"{where} holds matrices, which glTF cannot animate")
    if "bufferView" not in accessor and count > _MOST_ZEROS:
        raise ValueError(f"{where} claims {count:,} elements, but has no data for them")
    return accessors.read(document, index, kind, rows * max(count // rows, 1), whole=True)


def is_rotation(animation: Json, link: Link) -> bool:
    """Whether it plays quaternions, of a node or of anything else. A texture's rotation is only an angle."""
    channel = animation["channels"][link.channel]
    pointer = pointer_of(channel)
    return channel["target"]["path"] == "rotation" or (
        pointer.endswith("/rotation") and "texture" not in pointer.lower()
    )


class Reader:
    """Reads samplers. Plain translations, rotations and scales are read only once."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._times: dict[int, Array] = {}
        self._keys: dict[Link, tuple[str, Array, Array]] = {}
        self._names: dict[tuple[str, int], str] = {}

    def _input(self, link: Link, sampler: Json) -> Array:
        source = sampler.get("input")
        if type(source) is not int or source not in self._times:
            where = f"animation {link.animation}, sampler {link.sampler}"
            source = schema.index(sampler, where, "input", self._document.items("accessors"))
            self._times[source] = key_times(f"{where}: input", accessors.read(self._document, source, "SCALAR")[:, 0])
            self._times[source].flags.writeable = False
        return self._times[source]

    def _plain_output(self, link: Link, kind: str) -> tuple[Array, bytes] | None:
        """The times and the bytes of a linear sampler of plain floats, as nearly all are."""
        document = self._document
        sampler, table = sampler_json(document, link), document.items("accessors")
        output = sampler.get("output")
        if (
            sampler.get("interpolation", "LINEAR") != "LINEAR"
            or type(output) is not int
            or not 0 <= output < len(table)
        ):
            return None
        times, accessor = self._input(link, sampler), table[output]
        extent = accessors.plain_extent(document, accessor)
        if not extent or (accessor["componentType"], accessor["type"], accessor["count"]) != (FLOAT, kind, len(times)):
            return None
        return times, (document.buffers[extent[0]] or b"")[extent[1] : extent[2]]

    def read_all(self, links: list[Link]) -> None:
        """Convert the plain samplers among them in one go. Raises if any cannot be read."""
        for kind, width in (("VEC4", 4), ("VEC3", 3)):
            wanted = [link for link in links if _TYPES[link.path] == kind and link not in self._keys]
            plain = {link: found for link in wanted if (found := self._plain_output(link, kind))}
            with np.errstate(invalid="ignore"):
                numbers = np.frombuffer(b"".join(data for _, data in plain.values()), "<f4").astype(float)
            values, start = numbers.reshape(-1, 1, width), 0
            values.flags.writeable = False
            for link, (times, _) in plain.items():
                self._keys[link] = "LINEAR", times, values[start : start + len(times)]
                start += len(times)
            self._keys.update((link, self._read(link)) for link in wanted if link not in plain)

    def _read(self, link: Link) -> tuple[str, Array, Array]:
        document, where = self._document, f"animation {link.animation}, sampler {link.sampler}"
        sampler = sampler_json(document, link)
        interpolation = schema.field(sampler, where, "interpolation", str, "LINEAR")
        if interpolation not in _KINDS:
            raise ValueError(f"{where} has the unknown interpolation {interpolation[:20]!r}")
        times, each = self._input(link, sampler), 3 if interpolation == "CUBICSPLINE" else 1
        output = schema.index(sampler, where, "output", document.items("accessors"))
        if link.path in _TYPES:
            values = accessors.read(document, output, _TYPES[link.path], len(times) * each)
        else:
            values = _any_outputs(document, output, len(times) * each)
        return interpolation, times, values.reshape(len(times), each, -1)

    def keys(self, link: Link) -> tuple[str, Array, Array]:
        """The interpolation, the times, and the outputs as `(keys, 1 or 3, width)`."""
        return self._keys.get(link) or self._read(link)

    def times(self, link: Link) -> Array:
        return self._input(link, sampler_json(self._document, link))

    def _name(self, table: str, index: int) -> str:
        if (table, index) not in self._names:
            self._names[table, index] = name_of(self._document, table, index)
        return self._names[table, index]

    def place(self, link: Link) -> Place:
        action = self._name("animations", link.animation)
        if link.node >= 0:
            return Place(action, self._name("nodes", link.node), link.path)
        channel = self._document.items("animations")[link.animation]["channels"][link.channel]
        owner, _, path = pointer_of(channel).rpartition("/")
        return Place(action, owner or f"channel {link.channel}", path)

    def rotation(self, link: Link) -> Sampler:
        interpolation, times, values = self.keys(link)
        values, place = values[..., _SCALAR_FIRST], self.place(link)
        values.flags.writeable = False
        cubic = interpolation == "CUBICSPLINE"
        tangents = values[:, ::2] if cubic else None
        return Sampler(place.action, place.bone, interpolation, times, values[:, int(cubic)], tangents)

    def track(self, link: Link, rate: float) -> Track:
        interpolation, seconds, outputs = self.keys(link)
        rows = outputs.T.take(_SCALAR_FIRST, axis=0) if link.path == "rotation" else outputs.T
        frames, kinds, origin, unshaped = _timing(seconds.tobytes(), rate, _KINDS[interpolation])
        if interpolation == "CUBICSPLINE":
            with np.errstate(invalid="ignore"):
                stack = Channel.through(frames, rows[:, 1], rows[:, 0] / rate, rows[:, 2] / rate)
        else:
            values = rows[:, 0]
            stack = Channel(frames, values, frames, values, frames, values, kinds, origin, unshaped)
        mode, rest = _MODES.get(link.path) or (modes.NUMBERS, (0.0,) * len(rows))
        place, joint = self.place(link), None if mode == modes.NUMBERS else link.node
        return Track.of_stack(stack, place=place, mode=mode, rest=rest, address=link, joint=joint, spherical=True)

    def numbers(self, link: Link, rate: float) -> Track:
        """Of a channel that moves no node. Raises the reason if it cannot be worked on as plain numbers."""
        animation = self._document.items("animations")[link.animation]
        channel = animation["channels"][link.channel]
        if link.path != "weights" and not pointer_of(channel):
            raise ValueError("what it animates is unknown")
        if is_rotation(animation, link):
            raise ValueError("it rotates something other than a node")
        track = self.track(link, rate)
        if accessors.is_whole(self._document.items("accessors")[int(sampler_json(self._document, link)["output"])]):
            raise ValueError("it is a switch or a whole number, with no values in between")
        return track


def frames_of(seconds: Array, rate: float) -> Array:
    """A time that is a whole frame but for its rounding to float32 gives that very frame."""
    frames = seconds * rate
    whole = np.round(frames)
    return np.where(np.abs(frames - whole) <= 1e-5 + 3e-7 * frames, whole, frames)


@lru_cache(maxsize=16)  # the samplers of one animation mostly share their times
def _timing(seconds: bytes, rate: float, kind: int) -> tuple[Array, Array, Array, Array]:
    """The frames of keys at these times; and their `interpolation`, `origin` and `shaped`, as a channel has them."""
    snapped = frames_of(np.frombuffer(seconds), rate)
    frames = snapped if (snapped[1:] > snapped[:-1]).all() else np.frombuffer(seconds) * rate
    timing = frames, np.full(len(frames), kind, np.uint8), np.arange(len(frames)), np.zeros(len(frames), bool)
    for array in timing:
        array.flags.writeable = False
    return timing
