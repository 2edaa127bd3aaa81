"""ASCII FBX: `Name: values { children }`, with comments from a semicolon to the end of the line."""

from __future__ import annotations

import re
from codecs import BOM_UTF8

from ..damage import DamageError
from .ascii_values import StoredText, spell_array, spell_value, starts_array
from .records import Record, check_depth, check_version

_SPACE = re.compile(rb"\s*")
_REST_OF_LINE = re.compile(rb"[ \t]*(?:;[^\r\n]*)?")
_NAME = re.compile(rb'([^\s,:;{}"]+)[ \t]*:')
_VALUE = re.compile(rb'"[^"]*"|[^\s,:;{}"]+')
_NEWLINE = re.compile(rb"\r\n|\n|\r")
_ARRAY_START = re.compile(rb"\s*a\s*:[ \t]*")
_BRACE_OR_COMMENT = re.compile(rb"[{}]|;[^\r\n]*")
_VERSION_COMMENT = re.compile(rb"\s*; FBX (\d)\.(\d)\.(\d)")
_VERSION_RECORD = re.compile(rb"FBXVersion[ \t]*:[ \t]*(\d{1,9})")


def _find_version(data: bytes, start: int) -> int:
    if record := _VERSION_RECORD.search(data):
        return int(record[1])
    if comment := _VERSION_COMMENT.match(data, start):
        return int(b"".join(comment.groups())) * 10
    raise DamageError("this is not an FBX file, or it is truncated: it has neither the binary header nor an FBXVersion")


def _skip(pattern: re.Pattern[bytes], data: bytes, position: int) -> int:
    match = pattern.match(data, position)
    return match.end() if match else position


def _last_line(text: bytes) -> bytes:
    return _NEWLINE.split(text)[-1]


class AsciiDocument:
    """An ASCII file's records."""

    binary = False

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._start = len(BOM_UTF8) if data.startswith(BOM_UTF8) else 0
        self.version = _find_version(data, self._start)
        check_version(self.version)
        newline = _NEWLINE.search(data)
        self._newline = newline[0] if newline else b"\n"
        records, self._end = self._read_list(self._start, depth=1)
        rest_at = self._skip_blank(self._end)
        if data[rest_at:].strip(b"\0"):
            raise self._unexpected(rest_at, "a record's name")
        self.root = Record("", records)
        self._check_whole()

    def _check_whole(self) -> None:
        """Text has no mark of its end, but every file has `Connections`, and they come after all its objects."""
        connections = self.root.child("Connections")
        stored = connections.stored if connections else None
        if not (isinstance(stored, StoredText) and stored.has_block):
            raise DamageError("the FBX file is truncated: it ends before its Connections")

    def _unexpected(self, position: int, expected: str) -> ValueError:
        line = self._data.count(b"\n", 0, position) + 1
        return DamageError(f"the FBX file is truncated or damaged: expected {expected} in line {line}")

    def _skip_blank(self, position: int) -> int:
        """The next position that is neither space nor a comment."""
        position = _skip(_SPACE, self._data, position)
        while self._data.startswith(b";", position):
            position = _skip(_REST_OF_LINE, self._data, position)
            position = _skip(_SPACE, self._data, position)
        return position

    def _read_list(self, position: int, depth: int) -> tuple[list[Record], int]:
        """The records that follow one another from there, and where the last ends."""
        check_depth(depth)
        records = []
        while name := _NAME.match(self._data, self._skip_blank(position)):
            record, position = self._read_record(position, name, depth)
            records.append(record)
        return records, position

    def _read_record(self, start: int, name_match: re.Match[bytes], depth: int) -> tuple[Record, int]:
        data = self._data
        name = name_match[1].decode("latin-1")
        tokens, values_end = self._read_values(name_match.end())
        children: list[Record] = []
        opening_at = self._skip_blank(values_end)
        if data.startswith(b"{", opening_at):
            body_at = _skip(_REST_OF_LINE, data, opening_at + 1)
            if starts_array(data, tokens):
                closing_at = self._skip_array(body_at)
            else:
                children, closing_at = self._read_list(body_at, depth + 1)
            brace_at = self._skip_blank(closing_at)
            if not data.startswith(b"}", brace_at):
                raise self._unexpected(brace_at, f"the brace that closes {name!r}")
            end = _skip(_REST_OF_LINE, data, brace_at + 1)
        else:
            body_at = closing_at = end = _skip(_REST_OF_LINE, data, values_end)
        name_at = name_match.start()
        stored = StoredText(name, data, self.version, start, name_at, tokens, values_end, body_at, closing_at, end)
        return Record(name, children, stored), end

    def _read_values(self, position: int) -> tuple[list[tuple[int, int]], int]:
        """Where each value of a list lies, and where the list ends. Embedded media begin with a bare comma."""
        data = self._data
        tokens = []
        while True:
            ahead = self._skip_blank(position)
            value = _VALUE.match(data, ahead)
            if value and not _NAME.match(data, ahead):
                tokens.append(value.span())
                position = value.end()
                ahead = self._skip_blank(position)
            if not data.startswith(b",", ahead):
                return tokens, position
            position = ahead + 1

    def _skip_array(self, position: int) -> int:
        """The position of the next brace, found without reading the numbers before it."""
        for match in _BRACE_OR_COMMENT.finditer(self._data, position):
            if not match[0].startswith(b";"):
                return match.start()
        return len(self._data)

    def to_bytes(self) -> bytes:
        output = bytearray(self._data[: self._start])
        self._write_list(self.root.children, b"", output)
        output += self._data[self._end :]
        return bytes(output)

    def _write_list(self, records: list[Record], indent: bytes, output: bytearray) -> None:
        """Writes records. A new one is indented as the one before it."""
        for record in records:
            if isinstance(record.stored, StoredText):
                above = self._data[record.stored.start : record.stored.name_at]
                indent = _last_line(above)
                self._write_stored(record, record.stored, indent, output)
            else:
                self._write_new(record, indent, output)

    def _write_stored(self, record: Record, stored: StoredText, indent: bytes, output: bytearray) -> None:
        data = self._data
        if record.children and starts_array(data, stored.tokens):
            raise DamageError(f"the FBX record {record.name} is an array, where a list of records should be")
        if record.new_array is not None:
            output += self._with_new_array(record, stored, indent)
            return
        position = stored.start
        for index, value in sorted(record.new_values.items()):
            token_start, token_end = stored.tokens[index]
            output += data[position:token_start] + spell_value(value)
            if _VALUE.match(data, token_end):  # a closing quote was all that parted it from the next name
                output += b" "
            position = token_end
        if record.children and not stored.has_block:
            output += data[position : stored.values_end]
            self._write_block(record.children, indent, output)
            output += data[stored.values_end : stored.end]
            return
        output += data[position : stored.body_at]
        self._write_list(record.children, indent + b"\t", output)
        output += data[stored.body_at if stored.is_array else stored.closing_at : stored.end]

    def _with_new_array(self, record: Record, stored: StoredText, indent: bytes) -> bytes:
        """The record's text with other numbers, and without the comment that spelt out the old ones."""
        assert record.new_array is not None
        if not stored.is_array:
            raise DamageError(f"the FBX record {record.name} holds no array")
        data = self._data
        stale_comment = rb"(?:\r\n|\n|\r)[ \t]*;" + re.escape(record.name.encode("latin-1")) + rb":[^\r\n]*"
        above = re.sub(stale_comment, b"", data[stored.start : stored.name_at])
        count_start, count_end = stored.tokens[0]
        count = b"*%d" % len(record.new_array)
        heading = data[stored.name_at : count_start] + count + data[count_end : stored.body_at]
        body = data[stored.body_at : stored.closing_at]
        label = _ARRAY_START.match(body)
        before = label[0] if label else self._newline + indent + b"\t" + b"a: "
        after = body[max(len(body.rstrip()), label.end() if label else 0) :]
        numbers = spell_array(record.new_array, record.holds_bits, self.version, self._newline)
        return above + heading + before + numbers + after + data[stored.closing_at : stored.end]

    def _write_new(self, record: Record, indent: bytes, output: bytearray) -> None:
        new_line = self._newline + indent
        output += new_line + record.name.encode("latin-1") + b": "
        if record.new_array is not None:
            numbers = spell_array(record.new_array, record.holds_bits, self.version, self._newline)
            output += b"*%d {" % len(record.new_array)
            output += new_line + b"\t" + b"a: " + numbers
            output += new_line + b"} "
            return
        output += b", ".join(spell_value(value) for value in record.new_values.values())
        if record.children or not record.new_values:
            self._write_block(record.children, indent, output)

    def _write_block(self, records: list[Record], indent: bytes, output: bytearray) -> None:
        output += b" {"
        self._write_list(records, indent + b"\t", output)
        output += self._newline + indent + b"}"
