"""Giving samplers new data, and cutting the bytes that nothing needs any more out of the buffers.

No accessor or buffer view ever changes its index, since an unknown extension may refer to it. A freed one is used
again for new data.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...algebra.checks import Array
from . import accessors, schema
from .container import Document
from .schema import Json

Extent = tuple[int, int, int]  # buffer, first byte, one past the last
Slot = tuple[Json, str, Array]  # a sampler or a skin, its key that holds an accessor, and the data to store there


def _nested(value: Any) -> Iterator[Json]:
    pending = [value]
    while pending:
        value = pending.pop()
        if isinstance(value, dict):
            yield value
        pending += [v for v in (value.values() if isinstance(value, dict) else value) if isinstance(v, dict | list)]


def _outside_animation(document: Document) -> list[Json]:
    """Every object in the file but the accessors, views and animations themselves; their extensions do count."""
    tables = ("accessors", "bufferViews", "animations")
    rest = [value for name, value in document.json.items() if name not in tables]
    owners = [item for name in tables for item in document.items(name)]
    return list(_nested(rest + [item["extensions"] for item in owners if "extensions" in item]))


def _freed_accessors(document: Document, slots: list[Slot], others: list[Json]) -> set[int]:
    replaced = {(id(sampler), key) for sampler, key, _ in slots}
    used: list[Any] = []
    for animation in document.items("animations"):
        for sampler in animation.get("samplers", []):
            used += [sampler.get(key) for key in ("input", "output") if (id(sampler), key) not in replaced]
    for item in others:
        keys = [key for key in item if key in ("indices", "inverseBindMatrices") or "ccessor" in key]
        used += [item[key] for key in keys if (id(item), key) not in replaced]
        targets = item.get("targets")
        for table in [item.get("attributes"), *(targets if isinstance(targets, list) else ())]:
            used += table.values() if isinstance(table, dict) else ()
    return {int(sampler[key]) for sampler, key, _ in slots} - {u for u in used if isinstance(u, int | float)}


class _Cut:
    """Removes dead bytes from one buffer, in runs of eight so that even 64-bit numbers stay aligned."""

    def __init__(self, data: bytes, dead: list[Extent], live: list[Extent]) -> None:
        self._drop = np.zeros(len(data) // 4 + 2, bool)
        for _, start, end in dead:
            self._drop[start // 4 : (end + 3) // 4] = True
        for _, start, end in live:
            self._drop[start // 4 : (end + 3) // 4] = False
        edges = np.diff(self._drop, prepend=False, append=False).nonzero()[0]
        starts, ends = edges[::2], edges[1::2]
        is_odd, is_followed = (ends - starts) % 2 == 1, ends * 4 < len(data)
        self._drop[starts[is_odd & is_followed]] = False
        self._dropped = np.append(0, np.cumsum(self._drop)) * 4
        self.data = bytearray(np.frombuffer(data, np.uint8)[~self._drop.repeat(4)[: len(data)]])

    def __call__(self, offset: int) -> int:
        word = min(offset // 4, len(self._drop) - 1)
        return int((word * 4 if self._drop[word] else offset) - self._dropped[word])


def _set_offset(owner: Json, offset: int) -> None:
    if offset or "byteOffset" in owner:
        owner["byteOffset"] = offset


def _compact(document: Document, freed: set[int], others: list[Json]) -> tuple[dict[int, bytearray], list[int]]:
    """Cut the freed accessors' bytes. Returns the buffers that shrank, and the views left with nothing in them."""
    views = document.items("bufferViews")
    extents = [accessors.view_extent(document, view, f"bufferView {i}") for i, view in enumerate(views)]
    parts = [
        (i in freed, r)
        for i in range(len(document.items("accessors")))
        for r in accessors.regions(document, i).values()
    ]
    whole = {item["bufferView"] for item in others if isinstance(item.get("bufferView"), int)}
    touched = {region.view for is_freed, region in parts if is_freed} - whole
    kept = [region for is_freed, region in parts if not is_freed and region.view in touched]
    # Extensions such as meshopt compression address a buffer without a view.
    direct = [
        (item, accessors.view_extent(document, item, "an extension"))
        for item in others
        if {"buffer", "byteLength"} <= item.keys()
    ]
    live = [extent for i, extent in enumerate(extents) if i not in touched] + [extent for _, extent in direct]
    for region in kept:
        buffer, start, end = extents[region.view]
        live.append((buffer, start + region.offset, min(start + region.offset + region.size, end)))
    cuts = {
        buffer: _Cut(
            document.buffers[buffer] or b"",
            [extents[v] for v in touched if extents[v][0] == buffer],
            [e for e in live if e[0] == buffer],
        )
        for buffer in {extents[view][0] for view in touched}
    }
    for region in kept:
        buffer, start, _ = extents[region.view]
        _set_offset(region.holder, cuts[buffer](start + region.offset) - cuts[buffer](start))
    for owner, (buffer, start, end) in [*zip(views, extents, strict=True), *direct]:
        if buffer in cuts:
            _set_offset(owner, cuts[buffer](start))
            owner["byteLength"] = cuts[buffer](end) - cuts[buffer](start)
    return {buffer: cut.data for buffer, cut in cuts.items()}, sorted(touched - {region.view for region in kept})


def _component(data: Array) -> int:
    return next(code for code, dtype in accessors.DTYPES.items() if np.dtype(dtype) == data.dtype)


def _describe(accessor: Json, data: Array, key: str, is_whole: bool) -> None:
    bounded = key == "input" or "min" in accessor
    for name in ("bufferView", "byteOffset", "sparse", "normalized", "min", "max"):
        accessor.pop(name, None)
    component = _component(data)
    kind = next(kind for kind, width in accessors.WIDTHS.items() if width == data.shape[1])
    accessor.update(componentType=component, count=len(data), type=kind)
    if component != accessors.FLOAT and not is_whole:
        accessor["normalized"] = True
    if bounded:
        accessor.update(min=data.min(axis=0).tolist(), max=data.max(axis=0).tolist())


def _assign_accessors(document: Document, slots: list[Slot], freed: set[int]) -> list[tuple[Json, bytes]]:
    """Point each slot at an accessor for its data, sharing where that is safe."""
    table, spare = document.items("accessors"), set(freed)
    known: dict[tuple[int, str, bytes, str, int | None, bool], int] = {}
    whole = {index for index, accessor in enumerate(table) if accessors.is_whole(accessor)}
    pending = []
    for sampler, key, data in slots:
        old = int(sampler[key])
        owner = accessors.owner(old, _component(data), key == "input")
        content = data.shape[1], data.dtype.str, data.tobytes(), key, owner, old in whole
        if old in spare or content not in known:
            if old not in spare:
                table.append({})
            known[content] = old if old in spare else len(table) - 1
            spare.discard(old)
            _describe(table[known[content]], data, key, old in whole)
            pending.append((table[known[content]], content[2]))
        sampler[key] = known[content]
    return pending


def _overwritten(document: Document, slots: list[Slot], freed: set[int], others: list[Json]) -> list[Slot]:
    """Write the data that fits exactly over its old bytes, where nothing else reads those. Returns the other slots."""
    views, table = document.items("bufferViews"), document.items("accessors")
    extents = [accessors.view_extent(document, view, f"bufferView {i}") for i, view in enumerate(views)]

    def extent(region: accessors.Region) -> Extent:
        buffer, start, _ = extents[region.view]
        return buffer, start + region.offset, start + region.offset + region.size

    def taken_by(index: int) -> list[Extent]:
        plain = accessors.plain_extent(document, table[index])
        return [plain] if plain else [extent(region) for region in accessors.regions(document, index).values()]

    whole = [item["bufferView"] for item in others if isinstance(item.get("bufferView"), int)]
    read = [own for index in range(len(table)) for own in taken_by(index)]
    read += [extents[i] for i in whole if i < len(views)]
    starts = sorted((buffer, start) for buffer, start, _ in read)
    ends = sorted((buffer, end) for buffer, _, end in read)
    users, left, written = Counter(int(sampler[key]) for sampler, key, _ in slots), [], {}
    for slot in slots:
        sampler, key, data = slot
        index = int(sampler[key])
        parts = accessors.regions(document, index)
        dense = parts.get("dense") if index in freed and users[index] == len(parts) == 1 else None
        if dense and (dense.count, np.dtype(dense.dtype), dense.size) == (len(data), data.dtype, data.nbytes):
            buffer, start, end = extent(dense)
            overlapping = bisect_left(starts, (buffer, end)) - bisect_right(ends, (buffer, start))
            if overlapping == 1:
                if buffer not in written:
                    written[buffer] = bytearray(document.buffers[buffer] or b"")
                written[buffer][start:end] = data.tobytes()
                if "min" in table[index]:
                    table[index].update(min=data.min(axis=0).tolist(), max=data.max(axis=0).tolist())
                continue
        left.append(slot)
    for buffer, content in written.items():
        document.buffers[buffer] = bytes(content)
    return left


def replace(document: Document, slots: list[Slot]) -> None:
    """Store each slot's data. On an error the document is spoilt, so pass a copy."""
    others = _outside_animation(document)
    freed = _freed_accessors(document, slots, others)
    slots = _overwritten(document, slots, freed, others)
    if not slots:
        return
    freed &= {int(sampler[key]) for sampler, key, _ in slots}
    buffers, empty = _compact(document, freed, others)
    pending, views = _assign_accessors(document, slots, freed), document.items("bufferViews")
    while len(empty) > len(pending) and empty[-1] == len(views) - 1:
        empty.pop(), views.pop()
    if not empty:
        if all(data is None for data in document.buffers):
            raise ValueError("the file has no buffer to hold animation data")
        views.append({"buffer": next(i for i, data in enumerate(document.buffers) if data is not None)})
        empty = [len(views) - 1]
    # One array to each emptied view, and the rest to the last. A view may not be empty: a spare one gets four zeros.
    for n, index in enumerate(empty):
        view = views[index]
        buffer = schema.field(view, f"bufferView {index}", "buffer", int)
        data = buffers.setdefault(buffer, bytearray(document.buffers[buffer] or b""))
        data += bytes(-len(data) % 8)
        view["byteOffset"] = len(data)
        for accessor, content in pending[n : None if n == len(empty) - 1 else n + 1]:
            accessor["bufferView"] = index
            _set_offset(accessor, len(data) - view["byteOffset"])
            data += content + bytes(-len(content) % 4)
        data += bytes(4 * (len(data) == view["byteOffset"]))
        view["byteLength"] = len(data) - view["byteOffset"]
        view.pop("byteStride", None), view.pop("target", None)
    for buffer, data in buffers.items():
        document.buffers[buffer] = bytes(data or bytes(4))


def retime(document: Document, new_times: Callable[[str, list[Array]], list[Array]]) -> None:
    """Replace the key times of each animation's samplers by `new_times(its name, their times)`.

    Not for CUBICSPLINE, whose tangents would need scaling too.
    """
    slots: list[Slot] = []
    for animation in document.items("animations"):
        samplers = animation["samplers"]
        old = [accessors.read(document, sampler["input"], "SCALAR") for sampler in samplers]
        new = new_times(animation.get("name", ""), old)
        slots += [(sampler, "input", times.astype("<f4")) for sampler, times in zip(samplers, new, strict=True)]
    if slots:
        replace(document, slots)
