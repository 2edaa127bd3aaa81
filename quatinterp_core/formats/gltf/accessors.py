"""Reading accessors: strided, sparse and normalised."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...algebra.checks import Array
from ..damage import DamageError
from . import schema
from .container import Document
from .schema import Json

FLOAT = 5126
DTYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", FLOAT: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT2": 4, "MAT3": 9, "MAT4": 16}
SIZES = {code: np.dtype(dtype).itemsize for code, dtype in DTYPES.items()}


class Region(NamedTuple):
    """The elements that a part of an accessor takes from a buffer view."""

    holder: Json  # the object that has the "bufferView" and "byteOffset"
    view: int
    offset: int  # within the view
    count: int  # type: ignore[assignment]
    dtype: str
    width: int
    stride: int

    @property
    def size(self) -> int:
        return (self.count - 1) * self.stride + self.width * np.dtype(self.dtype).itemsize


def _dtype(owner: Json, where: str) -> str:
    code = schema.field(owner, where, "componentType", int)
    if code not in DTYPES:
        raise DamageError(f"{where} has the unknown componentType {code}")
    return DTYPES[code]


def _region(document: Document, holder: Json, where: str, count: int, dtype: str, width: int) -> Region:
    views = document.items("bufferViews")
    view = schema.index(holder, where, "bufferView", views)
    packed = width * np.dtype(dtype).itemsize
    stride = schema.field(views[view], f"bufferView {view}", "byteStride", int, packed)
    if stride < packed or not count:
        raise DamageError(f"{where} is empty, or its elements overlap: count {count}, byteStride {stride}")
    return Region(holder, view, schema.field(holder, where, "byteOffset", int, 0), count, dtype, width, stride)


def regions(document: Document, index: int) -> dict[str, Region]:
    """An accessor's "dense" part and its sparse "indices" and "values", those that it has."""
    accessor, where = document.items("accessors")[index], f"accessor {index}"
    dtype, width = _dtype(accessor, where), WIDTHS.get(schema.field(accessor, where, "type", str))
    if width is None:
        raise DamageError(f"{where} has the unknown type {accessor['type'][:20]!r}")
    parts = {}
    if "bufferView" in accessor:
        parts["dense"] = _region(document, accessor, where, schema.field(accessor, where, "count", int), dtype, width)
    if "sparse" in accessor:
        sparse, where = schema.field(accessor, where, "sparse", dict), f"{where}, sparse"
        count, indices = schema.field(sparse, where, "count", int), schema.field(sparse, where, "indices", dict)
        parts["indices"] = _region(document, indices, where, count, _dtype(indices, where), 1)
        parts["values"] = _region(document, schema.field(sparse, where, "values", dict), where, count, dtype, width)
    return parts


def view_extent(document: Document, view: Json, where: str) -> tuple[int, int, int]:
    """A view's buffer, and its first and one past its last byte there."""
    buffer, start = (
        schema.index(view, where, "buffer", document.buffers),
        schema.field(view, where, "byteOffset", int, 0),
    )
    end, data = start + schema.field(view, where, "byteLength", int), document.buffers[buffer]
    if data is not None and end > len(data):
        raise DamageError(f"{where} claims bytes up to {end:,}, but buffer {buffer} holds {len(data):,}")
    return buffer, start, end


def _refuse_compressed(owner: Json, where: str) -> None:
    for name in schema.field(owner, where, "extensions", dict, {}):
        if "compress" in name.lower() or "meshopt" in name.lower():
            raise ValueError(f"the animation data is compressed with {name}: decompress the file first")


def _elements(document: Document, region: Region, where: str) -> Array:
    view = document.items("bufferViews")[region.view]
    _refuse_compressed(view, f"bufferView {region.view}")
    buffer, start, end = view_extent(document, view, f"bufferView {region.view}")
    data = document.buffers[buffer]
    if data is None:
        raise DamageError(f"buffer {buffer} has no data: it has no uri, and the file has no binary chunk for it")
    if region.offset + region.size > end - start:
        raise DamageError(f"{where} claims {region.count:,} elements, more than its {end - start:,} bytes hold")
    strides = (region.stride, np.dtype(region.dtype).itemsize)
    return np.ndarray((region.count, region.width), region.dtype, data, start + region.offset, strides)


def plain_extent(document: Document, accessor: Json) -> tuple[int, int, int] | None:
    """The buffer, first byte and one past the last of elements that lie side by side. None for anything unusual."""
    try:
        index, count, offset = accessor["bufferView"], accessor["count"], accessor.get("byteOffset", 0)
        view = document.json["bufferViews"][index]
        buffer, start, length = view["buffer"], view.get("byteOffset", 0), view["byteLength"]
        size = count * SIZES[accessor["componentType"]] * WIDTHS[accessor["type"]]
        if not type(index) is type(count) is type(offset) is type(buffer) is type(start) is type(length) is int:
            return None
        is_within = offset + size <= length and start + length <= len(document.buffers[buffer] or b"")
    except (LookupError, TypeError):
        return None
    if "sparse" in accessor or "extensions" in accessor or "byteStride" in view or "extensions" in view:
        return None
    is_sound = is_within and size > 0 and index | offset | buffer | start >= 0
    return (buffer, start + offset, start + offset + size) if is_sound else None


def is_whole(accessor: Json) -> bool:
    """Whether it holds integers that stand for themselves, as a switch or an index does."""
    return accessor.get("componentType") != FLOAT and not accessor.get("normalized")


def read(document: Document, index: int, kind: str, expected: int | None = None, whole: bool = False) -> Array:
    """An accessor's `expected` elements as float64, shape `(count, width)`. Without `expected` they are key times.

    With `whole`, they may be integers that are not normalised.
    """
    accessor, where = document.items("accessors")[index], f"accessor {index}"
    _refuse_compressed(accessor, where)
    parts, count, dtype = (
        regions(document, index),
        schema.field(accessor, where, "count", int),
        np.dtype(_dtype(accessor, where)),
    )
    if accessor["type"] != kind:
        raise DamageError(f"{where} is {accessor['type']}, where the animation needs {kind}")
    is_as_stored = dtype.kind == "f" or (whole and is_whole(accessor))
    if not is_as_stored and (expected is None or dtype.itemsize > 2 or not accessor.get("normalized")):
        raise DamageError(f"{where} holds plain integers, where the animation needs floats")
    if expected not in (None, count):
        raise DamageError(f"{where} claims {count:,} elements, where its sampler's times call for {expected:,}")
    stored = {name: _elements(document, region, where) for name, region in parts.items()}
    if "dense" not in stored and expected is None and not 0 < count <= 1 + len(stored.get("values", ())):
        raise DamageError(f"{where} claims {count:,} key times, but has no data for them")
    with np.errstate(invalid="ignore"):
        values = stored["dense"].astype(float) if "dense" in stored else np.zeros((count, WIDTHS[kind]))
        if "values" in stored:
            if stored["indices"].dtype.kind != "u" or stored["indices"].max() >= count:
                raise DamageError(f"{where} has sparse indices that are signed or beyond its {count:,} elements")
            values[stored["indices"][:, 0]] = stored["values"]
    return values if is_as_stored else np.maximum(values / np.iinfo(dtype).max, -1)


def encoded(values: Array, component: int) -> Array:
    """Floats as the given component type, normalised if that is an integer one."""
    dtype = np.dtype(DTYPES[component])
    return np.ascontiguousarray(values if dtype.kind == "f" else np.round(values * np.iinfo(dtype).max), dtype)


def owner(replaces: int, component: int, is_input: bool) -> int | None:
    """New arrays with the same contents may share an accessor only if they have the same owner.

    three.js hands float outputs to its tracks uncopied, and `makeClipAdditive` edits them there. So those are shared
    only where the accessor that they replace was.
    """
    return replaces if component == FLOAT and not is_input else None
