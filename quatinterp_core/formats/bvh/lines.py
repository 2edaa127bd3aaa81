"""A text file as lines of bytes, so that a line that is not edited is written back exactly as it was."""

from __future__ import annotations

import codecs
from dataclasses import dataclass

NOT_BVH = "it is not a BVH file: it does not start with HIERARCHY"

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_UNMARKED = {b"H\0\0\0": "utf-32-le", b"\0\0\0H": "utf-32-be", b"H\0": "utf-16-le", b"\0H": "utf-16-be"}
_PADDING = b"\x1a\0"  # with which old programs end a file


@dataclass(frozen=True)
class Lines:
    items: list[bytes]  # each with its line end
    encoding: str  # of the items: the file's own if that extends ASCII, and otherwise UTF-8
    file_encoding: str
    mark: bytes  # the byte-order mark
    padding: bytes

    def decoded(self, index: int) -> str:
        try:
            return self.items[index].decode(self.encoding)
        except UnicodeError:
            if index == 0:
                raise ValueError(NOT_BVH) from None
            raise _wrong_encoding(index + 1, self.encoding) from None

    def to_bytes(self) -> bytes:
        if self.encoding == self.file_encoding:
            return b"".join([self.mark, *self.items, self.padding])
        return self.mark + b"".join([*self.items, self.padding]).decode(self.encoding).encode(self.file_encoding)


def _wrong_encoding(line: int, encoding: str) -> ValueError:
    return ValueError(
        f"line {line} is not {encoding} text: name its code page, as in --encoding cp1252 or --encoding shift_jis"
    )


def _encoding_of(data: bytes, named: str | None) -> str:
    """What the file's first bytes show comes before what was named."""
    for start, encoding in (_MARKS | _UNMARKED).items():
        if data.startswith(start):
            return encoding
    try:
        "".encode(named or "utf-8")
    except LookupError:
        raise ValueError(f"{named!r} is not an encoding: use a name such as cp1252 or shift_jis") from None
    return "utf-8" if not named or codecs.lookup(named).name == "utf-8-sig" else named


def split(data: bytes, encoding: str | None) -> Lines:
    file_encoding = encoding = _encoding_of(data, encoding)
    mark = next((mark for mark in _MARKS if data.startswith(mark)), b"")
    data = data[len(mark) :]
    if "0\n".encode(file_encoding) != b"0\n":
        encoding = "utf-8"
        try:
            data = data.decode(file_encoding).encode(encoding)
        except UnicodeDecodeError as error:
            raise _wrong_encoding(data.count(b"\n", 0, error.start) + 1, file_encoding) from None
    content = data.rstrip(_PADDING)
    return Lines(content.splitlines(keepends=True), encoding, file_encoding, mark, data[len(content) :])
