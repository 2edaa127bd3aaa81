"""Writing the animations afresh: in one view, with what may be shared once, and nothing that is not used.

This renumbers accessors, views and samplers, so it is only for files of which `references.all_known` holds.
"""

from __future__ import annotations

import json
from collections import defaultdict
from typing import Any

import numpy as np

from ...algebra.checks import Array
from . import accessors, references, schema
from .container import Document
from .keys import Edits
from .samplers import Link
from .schema import Json

_COMPONENTS = {np.dtype(dtype): code for code, dtype in accessors.DTYPES.items()}
_TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4"}
_SAMPLER_FIELDS = {"input", "output", "interpolation"}
_NOTES = ("name", "extras", "extensions")  # what an author may have put on an accessor


def _short(value: np.float32) -> float:
    """The number with the fewest digits that reads back as this float32."""
    number = float(str(value))
    number = number if np.float32(number) == value else float(value)
    return int(number) if number.is_integer() else number


def _append(data: bytearray, more: bytes | bytearray) -> int:
    """Returns where it starts, which is on four bytes."""
    data += bytes(-len(data) % 4)
    data += more
    return len(data) - len(more)


def _set_offset(owner: Json, offset: int) -> None:
    owner.pop("byteOffset", None)
    if offset:
        owner["byteOffset"] = offset


class _Table:
    """The new accessors: old ones that stay where they are, and packed ones, whose bytes are in `data`."""

    def __init__(self, document: Document) -> None:
        self.accessors: list[Json] = []
        self.staying: list[int] = []  # by their old indices
        self.packed: list[Json] = []
        self.data = bytearray()
        self._document = document
        self._old = document.items("accessors")
        self._new_index: dict[int, int] = {}
        self._moved: dict[tuple[int, bool], int] = {}
        self._by_content: dict[tuple[Any, ...], int] = {}

    def keep(self, index: int) -> int:
        if index not in self._new_index:
            self._new_index[index] = len(self.accessors)
            self.accessors.append(self._old[index])
            self.staying.append(index)
        return self._new_index[index]

    def _pack(self, content: bytes, component: int, kind: str, is_input: bool, replaces: int) -> int:
        old = self._old[replaces]
        notes = {name: old[name] for name in _NOTES if name in old}
        meaning = json.dumps([old.get("extras"), old.get("extensions")]) if notes.keys() - {"name"} else ""
        identity = (content, component, kind, is_input, meaning, accessors.owner(replaces, component, is_input))
        if identity not in self._by_content:
            count = len(content) // (accessors.SIZES[component] * accessors.WIDTHS[kind])
            accessor = {"bufferView": 0, "componentType": component, "count": count, "type": kind, **notes}
            _set_offset(accessor, _append(self.data, content))
            if component != accessors.FLOAT:
                accessor["normalized"] = True
            if is_input:
                times = np.frombuffer(content, "<f4")
                accessor.update(min=[_short(times.min())], max=[_short(times.max())])
            self._by_content[identity] = len(self.accessors)
            self.accessors.append(accessor)
            self.packed.append(accessor)
        return self._by_content[identity]

    def add(self, array: Array, is_input: bool, replaces: int) -> int:
        component, kind = _COMPONENTS[array.dtype], _TYPES[array.shape[1]]
        return self._pack(array.tobytes(), component, kind, is_input, replaces)

    def _plain_bytes(self, accessor: Json) -> bytes | None:
        """Its elements, if they lie side by side in a view. Anything unusual, or wrong, gives None."""
        extent = accessors.plain_extent(self._document, accessor)
        if extent is None or (accessor["componentType"] == accessors.FLOAT) == bool(accessor.get("normalized")):
            return None
        buffer, start, end = extent
        return (self._document.buffers[buffer] or b"")[start:end]

    def move(self, index: int, is_input: bool) -> int:
        """Pack an old accessor's data, if that can be done."""
        if (index, is_input) not in self._moved:
            old = self._old[index]
            content = self._plain_bytes(old)
            if content is None or (is_input and old["componentType"] != accessors.FLOAT):
                return self.keep(index)
            self._moved[index, is_input] = self._pack(content, old["componentType"], old["type"], is_input, index)
        return self._moved[index, is_input]


def _repack_animation(document: Document, links: list[Link], edits: Edits, table: _Table) -> None:
    animation, old_accessors = document.items("animations")[links[0].animation], document.items("accessors")
    samplers: list[Json] = []
    channels, known = [], {}
    for link in links:
        keys = edits.get(link)
        if keys is None and link in edits:
            continue
        old, where = animation["samplers"][link.sampler], f"animation {link.animation}, sampler {link.sampler}"
        times, outputs = (schema.index(old, where, name, old_accessors) for name in ("input", "output"))
        if keys:
            interpolation = keys.interpolation
            times, outputs = table.add(keys.times, True, times), table.add(keys.outputs, False, outputs)
        else:
            interpolation = schema.field(old, where, "interpolation", str, "LINEAR")
            times, outputs = table.move(times, True), table.move(outputs, False)
        notes = {name: value for name, value in old.items() if name not in _SAMPLER_FIELDS}
        identity = (times, outputs, interpolation, json.dumps(notes) if notes else "")
        if identity not in known:
            known[identity] = len(samplers)
            unusual = {} if interpolation == "LINEAR" else {"interpolation": interpolation}
            samplers.append({"input": times, "output": outputs, **unusual, **notes})
        channels.append({**animation["channels"][link.channel], "sampler": known[identity]})
    animation.update(channels=channels, samplers=samplers)


def _view_bytes(document: Document, index: int) -> tuple[int, bytes]:
    """The view's buffer, and its contents."""
    buffer, start, end = accessors.view_extent(document, document.items("bufferViews")[index], f"bufferView {index}")
    data = document.buffers[buffer]
    if data is None:
        raise ValueError(f"buffer {buffer} has no data: it has no uri, and the file has no binary chunk for it")
    return buffer, data[start:end]


def _only(regions: list[accessors.Region], content: bytes) -> bytes:
    """A view's bytes without those that no region takes. Regions that overlap leave it as it is."""
    if sum(region.size + -region.size % 4 for region in regions) >= len(content):
        return content
    kept = bytearray()
    for region in regions:
        _set_offset(region.holder, _append(kept, content[region.offset : region.offset + region.size]))
    return bytes(kept)


def _rebuild_buffers(document: Document, table: _Table) -> None:
    """With only the views in use, and one more for the packed accessors."""
    old_views = document.items("bufferViews")
    regions: dict[int, list[accessors.Region]] = defaultdict(list)
    for index in table.staying:
        for region in accessors.regions(document, index).values():
            regions[region.view].append(region)
    whole: dict[int, list[Json]] = defaultdict(list)
    for owner, key in references.to_whole_views(document):
        whole[schema.index(owner, "an image or a mesh", key, old_views)].append(owner)

    buffers: dict[int, bytearray] = defaultdict(bytearray)
    views: list[Json] = []
    for index in sorted({*regions, *whole}):
        view, (buffer, content) = old_views[index], _view_bytes(document, index)
        if index not in whole and "byteStride" not in view:
            content = _only(regions[index], content)
        for holder in (*whole[index], *(region.holder for region in regions[index])):
            holder["bufferView"] = len(views)
        view.update(buffer=buffer, byteLength=len(content))
        _set_offset(view, _append(buffers[buffer], content))
        views.append(view)
    if table.packed:
        for accessor in table.packed:
            accessor["bufferView"] = len(views)
        buffer = next(i for i, data in enumerate(document.buffers) if data is not None)
        views.append({"buffer": buffer, "byteLength": len(table.data)})
        _set_offset(views[-1], _append(buffers[buffer], table.data))

    used = sorted(buffers)
    for view in views:
        view["buffer"] = used.index(view["buffer"])
    described = [document.items("buffers")[i] | {"byteLength": len(buffers[i])} for i in used]
    document.json.update(accessors=table.accessors, bufferViews=views, buffers=described)
    document.buffers = [bytes(buffers[i]) for i in used]


def repack(document: Document, links: list[Link], edits: Edits) -> None:
    """Make the edits. On an error the document is spoilt, so pass a copy."""
    table, old_accessors = _Table(document), document.items("accessors")
    outside = references.to_accessors(document)
    indices = [schema.index(owner, "a mesh or a skin", key, old_accessors) for owner, key in outside]
    new_index = {index: table.keep(index) for index in sorted(indices)}
    for (owner, key), index in zip(outside, indices, strict=True):
        owner[key] = new_index[index]
    by_animation: dict[int, list[Link]] = defaultdict(list)
    for link in links:
        by_animation[link.animation].append(link)
    for index, animation in enumerate(document.items("animations")):
        if index in by_animation:
            _repack_animation(document, by_animation[index], edits, table)
        elif animation.get("samplers"):
            animation["samplers"] = []
    _rebuild_buffers(document, table)
