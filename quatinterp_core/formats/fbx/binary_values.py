"""The properties of a binary record: each is a type code, then a number, a string or an array."""

from __future__ import annotations

import struct
import zlib
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..damage import DamageError
from .records import Long, NewValue, ObjectName, Record, Value, cast, check_array_length

_NUMBERS = {ord(code): struct.Struct("<" + layout) for code, layout in zip("BCZYILFD", "BBbhiqfd", strict=True)}
_NUMBER_SIZES = {code: 1 + layout.size for code, layout in _NUMBERS.items()}
_ARRAYS = {
    ord(code): np.dtype(dtype) for code, dtype in zip("bcilfd", ("u1", "u1", "<i4", "<i8", "<f4", "<f8"), strict=True)
}
_STRING, _RAW = b"SR"
_LENGTH = struct.Struct("<I")
_TO_CONTENT = 1 + _LENGTH.size  # of a string, from its type code
_ARRAY_HEADER = struct.Struct("<III")  # how many numbers, whether they are deflated, how many bytes follow
_CLASS_SEPARATOR = "\0\1"
_BEST_DEFLATE_RATIO = 1032


def split(name: str, data: bytes, start: int, end: int, count: int) -> list[int]:
    """Where each of a record's properties starts, and where the last ends. Checks every length on the way."""
    offsets = [start]
    position = start
    for _ in range(count):
        if position >= end:
            raise DamageError(f"the FBX record {name} has a false property count or length")
        code = data[position]
        if code in _NUMBER_SIZES:
            position += _NUMBER_SIZES[code]
        elif code in _ARRAYS:
            position += 1 + _array_size(name, code, data[position + 1 : position + 1 + _ARRAY_HEADER.size])
        elif code in (_STRING, _RAW):
            position += _TO_CONTENT + int.from_bytes(data[position + 1 : position + _TO_CONTENT], "little")
        else:
            raise DamageError(f"the FBX record {name} has a property of the unknown type {chr(code)!r}")
        offsets.append(position)
    if position != end:
        raise DamageError(f"the FBX record {name} has a false property count or length")
    return offsets


def _array_size(name: str, code: int, header: bytes) -> int:
    """How many bytes an array takes in the file, if its header can be true."""
    if len(header) < _ARRAY_HEADER.size:
        raise DamageError(f"the FBX file is truncated in the array {name}")
    length, deflated, stored_size = _ARRAY_HEADER.unpack(header)
    if deflated > 1:
        raise DamageError(f"the FBX array {name} has the unknown encoding {deflated}")
    size = length * _ARRAYS[code].itemsize
    possible = size <= stored_size * _BEST_DEFLATE_RATIO if deflated else size == stored_size
    if not possible:
        raise DamageError(f"the FBX array {name} has a false length: it claims {length} numbers in {stored_size} bytes")
    return _ARRAY_HEADER.size + int(stored_size)


def _inflate(name: str, deflated: bytes, size: int) -> bytes:
    inflater = zlib.decompressobj()
    try:
        content = inflater.decompress(deflated, size + 1)
    except zlib.error as error:
        raise DamageError(f"the FBX array {name} is damaged, and cannot be inflated ({error})") from None
    if len(content) > size:
        raise DamageError(f"the FBX array {name} inflates past its stated size of {size} bytes")
    if len(content) < size or (deflated and not inflater.eof):
        raise DamageError(f"the FBX array {name} ends short of its stated size of {size} bytes")
    return content


class StoredBinary(NamedTuple):
    """A record's place in a binary file."""

    name: str
    data: bytes  # the whole file
    offsets: list[int]  # of its properties, and of their end
    terminator: bytes  # the zeros that follow its children, if any do

    def fields(self) -> list[bytes]:
        """The bytes of each property."""
        return [self.data[start:end] for start, end in pairwise(self.offsets)]

    def values(self) -> list[Value]:
        data, found = self.data, list[Value]()
        for start, end in pairwise(self.offsets):
            code = data[start]
            if code in _NUMBERS:
                found += _NUMBERS[code].unpack_from(data, start + 1)
            elif code not in _ARRAYS:
                content = data[start + _TO_CONTENT : end]
                found.append(content.decode(errors="replace") if code == _STRING else content)
        return found

    def array_field(self) -> bytes:
        offsets = self.offsets
        if len(offsets) != 2 or self.data[offsets[0]] not in _ARRAYS:
            raise DamageError(f"the FBX record {self.name} holds no array")
        return self.data[offsets[0] : offsets[1]]

    def array(self) -> NDArray[Any]:
        field = self.array_field()
        dtype = _ARRAYS[field[0]]
        length, deflated, _ = _ARRAY_HEADER.unpack_from(field, 1)
        check_array_length(self.name, length)
        content = field[1 + _ARRAY_HEADER.size :]
        if deflated:
            content = _inflate(self.name, content, length * dtype.itemsize)
        return np.frombuffer(content, dtype)

    def float_bits(self) -> NDArray[np.uint32]:
        return cast(self.name, self.array(), np.float32).view(np.uint32)

    def object_name(self, joined: str) -> str:
        return joined.partition(_CLASS_SEPARATOR)[0]


def _encode_number(number: float, old_code: int | None) -> bytes:
    """The number as the first type that holds it, trying the old one's first."""
    integer_codes = b"L" if isinstance(number, Long) else b"IL"
    codes = list(integer_codes if isinstance(number, int | np.integer) else b"D")
    if old_code in _NUMBERS:
        codes.insert(0, old_code)
    for code in codes:
        try:
            return bytes([code]) + _NUMBERS[code].pack(number)
        except (struct.error, OverflowError):
            continue
    raise ValueError(f"the number {number} is too large for an FBX file")


def _encode_value(value: NewValue, old_code: int | None = None) -> bytes:
    if isinstance(value, ObjectName):
        value = value.name + _CLASS_SEPARATOR + value.cls
    if isinstance(value, str):
        text = value.encode()
        return b"S" + _LENGTH.pack(len(text)) + text
    if isinstance(value, bytes):
        return b"R" + _LENGTH.pack(len(value)) + value
    return _encode_number(value, old_code)


def _encode_array(name: str, array: NDArray[Any], old_field: bytes | None) -> bytes:
    narrow, wide = b"fd" if array.dtype.kind == "f" else b"il"
    code = wide if array.dtype.itemsize > 4 else narrow
    deflated = 0
    if old_field:
        _, deflated, _ = _ARRAY_HEADER.unpack_from(old_field, 1)
        if old_field[0] in (narrow, wide):
            code = old_field[0]
    content = cast(name, array, _ARRAYS[code]).tobytes()
    if deflated:
        content = zlib.compress(content)
    return bytes([code]) + _ARRAY_HEADER.pack(len(array), deflated, len(content)) + content


def _encode_changed(record: Record, stored: StoredBinary | None) -> list[bytes]:
    if record.new_array is not None:
        return [_encode_array(record.name, record.new_array, stored.array_field() if stored else None)]
    if stored is None:
        return [_encode_value(value) for value in record.new_values.values()]
    fields = stored.fields()
    for index, value in record.new_values.items():
        places = [place for place, field in enumerate(fields) if field[0] not in _ARRAYS]
        place = places[index]
        fields[place] = _encode_value(value, fields[place][0])
    return fields


def encode(record: Record) -> tuple[int, bytes]:
    """How many properties a record now has, and their bytes."""
    stored = record.stored if isinstance(record.stored, StoredBinary) else None
    if stored and not record.new_values and record.new_array is None:
        offsets = stored.offsets
        return len(offsets) - 1, stored.data[offsets[0] : offsets[-1]]
    fields = _encode_changed(record, stored)
    return len(fields), b"".join(fields)


def contents(record: Record) -> tuple[tuple[str, int, bytes], ...] | None:
    """What its children hold, to tell equal records by. None unless they are binary, unchanged and childless."""
    for child in record.children:
        if child.children or child.new_values or child.new_array is not None:
            return None
        if not isinstance(child.stored, StoredBinary):
            return None
    return tuple((child.name, *encode(child)) for child in record.children)
