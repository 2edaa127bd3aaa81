"""An ASCII FBX as a binary one, which is all that Blender reads. Text has no types, so they come from the names."""

from __future__ import annotations

import base64
import struct

import numpy as np

from quatinterp_core.formats.fbx import binary, container
from quatinterp_core.formats.fbx.ascii_values import StoredText
from quatinterp_core.formats.fbx.container import Document
from quatinterp_core.formats.fbx.records import Long, NewValue, ObjectName, Record

_INTEGER_ARRAYS = {"Edges", "Indexes", "Materials", "Smoothing", "TextureId", "KeyAttrFlags", "KeyAttrRefCount"}
_INTEGER_TYPES = {"int", "integer", "enum", "bool", "short", "visibility inheritance"}
_LONG_TYPES = {"ktime", "ulonglong", "longlong"}
_FLOAT_RECORDS = {"Default", "DeformPercent", "Link_DeformAcuracy"}
_NULL_RECORD_SIZE = 25  # of the widest kind; a reader of the narrower takes the rest for a footer


def _array_type(name: str) -> type:
    if name == "KeyTime":
        return np.int64
    if name in _INTEGER_ARRAYS or name.endswith("Index"):
        return np.int32
    return np.float32 if name == "KeyValueFloat" else np.float64


def _property(record: Record) -> list[NewValue]:
    """A name, two types, flags, and then the values."""
    head, values = list[NewValue](record.values[:4]), record.values[4:]
    kind = str(head[1]).lower() if values else ""
    if kind == "float":  # written in 64 bits here
        head[1:3] = "double", "Number"
    number = Long if kind in _LONG_TYPES else int if kind in _INTEGER_TYPES else float
    return head + [number(value) if isinstance(value, int | float) else value for value in values]


def _values(record: Record, parent: str) -> list[NewValue]:
    values = list[NewValue](record.values)
    if record.name == "P":
        return _property(record)
    if record.name == "Content":
        return [base64.b64decode("".join(map(str, values)))]
    if parent == "Objects" and len(values) > 1 and isinstance(values[0], int):
        cls = str(values[1]).partition("::")[0]
        return [Long(values[0]), ObjectName(record.object_name, cls), *values[2:]]
    if record.name in ("C", "Node"):
        return [Long(value) if isinstance(value, int) else value for value in values]
    if record.name in _FLOAT_RECORDS:
        return [float(value) if isinstance(value, int) else value for value in values]
    return values


def _typed(record: Record, parent: str) -> Record:
    if record.new_array is not None or (isinstance(record.stored, StoredText) and record.stored.is_array):
        return Record.new(record.name, array=record.array(_array_type(record.name)))
    return Record.new(record.name, _values(record, parent), [_typed(child, record.name) for child in record.children])


def to_bytes(document: Document) -> bytes:
    """The document as a binary file, for Blender's importer."""
    if document.binary:
        return document.to_bytes()
    header = binary.MAGIC + b"  \0\x1a\0" + struct.pack("<I", document.version)
    copy = container.parse(header + bytes(_NULL_RECORD_SIZE))
    for record in document.root.children:
        copy.root.append(_typed(record, ""))
    return copy.to_bytes()
