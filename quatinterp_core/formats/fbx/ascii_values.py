"""The values and arrays of an ASCII record, from text and to text."""

from __future__ import annotations

import base64
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..damage import DamageError
from .records import NewValue, ObjectName, Value, cast, check_array_length

_FIRST_VERSION_WITH_BITS = 7200  # from here on, KeyAttrDataFloat has the bits of its floats as integers
_LINE_LENGTH = 2048  # where Autodesk's writer breaks an array
_COMMENT = re.compile(rb";[^\r\n]*")
_NOT_INTEGER = re.compile(rb"[^-+0-9,\s]")
_INTEGER = re.compile(rb"[-+]?[0-9]{1,20}")
_WINDOWS_NOT_FINITE = re.compile(rb"1\.#(?:(INF)|IND|QNAN|SNAN)0*|nan\(\w*\)", re.IGNORECASE)
_ARRAY_LABEL = re.compile(rb"\s*a\s*:")


def _standard_floats(text: bytes) -> bytes:
    """The text with Windows's spellings of infinity and NaN made Python's."""
    if b"#" not in text and b"(" not in text:
        return text
    return _WINDOWS_NOT_FINITE.sub(lambda match: b"inf" if match[1] else b"nan", text)


def _decode(token: bytes) -> Value:
    if token.startswith(b'"'):
        return token[1:-1].decode(errors="replace").replace("&quot;", '"')
    if _INTEGER.fullmatch(token):
        return int(token)
    try:
        return float(_standard_floats(token))
    except ValueError:
        return token.decode(errors="replace")  # a bare word, such as the Y of `Shading: Y`


class StoredText(NamedTuple):
    """A record's place in an ASCII file. The offsets are in the order of the text."""

    name: str
    data: bytes  # the whole file
    version: int
    start: int  # of the blank space and the comments above it
    name_at: int
    tokens: list[tuple[int, int]]  # where each value starts and ends; an array's only one is its `*count`
    values_end: int  # past its last value, or a comma after that
    body_at: int  # past its opening brace, or its end if it has none
    closing_at: int  # past its last child, or at the brace that ends its array
    end: int  # past its closing brace, and any comment on that line

    @property
    def has_block(self) -> bool:
        return self.body_at < self.end

    @property
    def is_array(self) -> bool:
        return self.has_block and starts_array(self.data, self.tokens)

    def values(self) -> list[Value]:
        return [] if self.is_array else [_decode(self.data[start:end]) for start, end in self.tokens]

    def array(self) -> NDArray[Any]:
        if not self.is_array:
            raise DamageError(f"the FBX record {self.name} holds no array")
        start, end = self.tokens[0]
        length = _decode(self.data[start + 1 : end])
        body = _COMMENT.sub(b"", self.data[self.body_at : self.closing_at])
        label = _ARRAY_LABEL.match(body)
        text = body[label.end() if label else 0 :].strip().removesuffix(b",")
        found = text.count(b",") + 1 if text else 0
        if length != found:
            raise DamageError(f"the FBX array {self.name} has a false length: it claims {length!r} and has {found}")
        check_array_length(self.name, found)
        tokens = _standard_floats(text).split(b",") if text else []
        try:
            if not _NOT_INTEGER.search(text) and all(len(token.strip()) < 21 for token in tokens):
                integers = [int(token) for token in tokens]
                if all(-(2**63) <= integer < 2**63 for integer in integers):
                    return np.array(integers, np.int64)
            return np.array([float(token) for token in tokens])
        except ValueError:
            raise DamageError(f"the FBX array {self.name} holds something that is not a number") from None

    def float_bits(self) -> NDArray[np.uint32]:
        numbers = self.array()
        if self.version < _FIRST_VERSION_WITH_BITS or numbers.dtype.kind == "f":
            return cast(self.name, numbers, np.float32).view(np.uint32)
        unsigned = np.where(numbers < 0, numbers + 2**32, numbers)
        return cast(self.name, unsigned, np.uint32)

    def object_name(self, joined: str) -> str:
        return joined.split("::", 1)[-1]


def starts_array(data: bytes, tokens: list[tuple[int, int]]) -> bool:
    """Whether a record's values are the `*count` that comes before an array."""
    return len(tokens) == 1 and data.startswith(b"*", tokens[0][0])


def _spell_number(number: object) -> str:
    """The shortest text that reads back as the same number of the same precision."""
    return str(number).removesuffix(".0")


def spell_value(value: NewValue) -> bytes:
    if isinstance(value, ObjectName):
        value = f"{value.cls}::{value.name}"
    if isinstance(value, bytes):
        value = base64.b64encode(value).decode()
    if isinstance(value, str):
        return b'"' + value.replace('"', "&quot;").encode() + b'"'
    return _spell_number(int(value) if isinstance(value, int) else value).encode()


def spell_array(array: NDArray[Any], holds_bits: bool, version: int, newline: bytes) -> bytes:
    """The numbers, with a comma at the end of each line but the last."""
    if holds_bits and version >= _FIRST_VERSION_WITH_BITS:
        array = array.view(np.int32)
    text = ",".join(map(_spell_number, array)).encode()
    lines = []
    start = 0
    while (comma := text.find(b",", start + _LINE_LENGTH)) >= 0:
        lines.append(text[start : comma + 1])
        start = comma + 1
    return newline.join([*lines, text[start:]])
