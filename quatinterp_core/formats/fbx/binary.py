"""Binary FBX: a header, records that each give the offset of their end, and a footer."""

from __future__ import annotations

import struct

from ..damage import DamageError
from .binary_values import StoredBinary, encode, split
from .records import Record, check_depth, check_version

MAGIC = b"Kaydara FBX Binary"
_BYTE_ORDER_AT, _VERSION_AT, _HEADER_SIZE = 22, 23, 27
_FIRST_WIDE_VERSION = 7500

# The footer: an id, padding, the version, 120 zeros, and a mark that is the same in every file.
_FOOTER_MARK = bytes.fromhex("f85a8c6adef5d97eece90ce3758f290b")
_FOOTER_ID_SIZE = 16
_VERSION_TO_MARK = 4 + 120
_LONGEST_FOOTER = _FOOTER_ID_SIZE + 20 + _VERSION_TO_MARK + len(_FOOTER_MARK)


def _name_and_label(spelt: bytes) -> tuple[str, str]:
    """A record's name, and how messages show it."""
    name = spelt.decode("latin-1")
    return name, name if name.isprintable() else repr(name)


class BinaryDocument:
    """A binary file's records."""

    binary = True

    def __init__(self, data: bytes) -> None:
        if len(data) < _HEADER_SIZE:
            raise DamageError("the FBX file is truncated in its header")
        if data[_BYTE_ORDER_AT]:
            raise ValueError("big-endian FBX is not supported: save it again on a PC or a Mac of today")
        self.version = int.from_bytes(data[_VERSION_AT:_HEADER_SIZE], "little")
        check_version(self.version)
        self._data = data
        self._names: dict[bytes, tuple[str, str]] = {}
        # The offset of the record's end, the count and the size of its properties, and the length of its name.
        self._header = struct.Struct("<QQQB" if self.version >= _FIRST_WIDE_VERSION else "<IIIB")
        self._null_record = bytes(self._header.size)
        records, end = self._read_list(_HEADER_SIZE, len(data), depth=1)
        if not data.startswith(self._null_record, end):
            raise DamageError("the FBX file is truncated: its records have no end")
        self.root = Record("", records)
        self._footer_at = end + len(self._null_record)
        footer = data[self._footer_at :]
        if any(footer) and len(footer) < _LONGEST_FOOTER and _FOOTER_MARK not in footer:
            raise DamageError("the FBX file is truncated or damaged in its footer")

    def _read_list(self, position: int, limit: int, depth: int) -> tuple[list[Record], int]:
        """The records up to a null record or the limit, and where they end."""
        check_depth(depth)
        data, null_record, header_size = self._data, self._null_record, self._header.size
        read_header, names = self._header.unpack_from, self._names
        records = []
        while position + header_size <= limit and not data.startswith(null_record, position):
            end, count, size, name_length = read_header(data, position)
            properties_at = position + header_size + name_length
            children_at = properties_at + size
            if not children_at <= end <= limit:
                raise self._false_end(position, end)
            spelt = data[position + header_size : properties_at]
            name, label = names.get(spelt) or names.setdefault(spelt, _name_and_label(spelt))
            offsets = split(label, data, properties_at, children_at, count)
            children: list[Record] = []
            terminator = b""
            if children_at < end:
                children, children_end = self._read_list(children_at, end, depth + 1)
                terminator = data[children_end:end]
                if any(terminator):
                    raise DamageError(f"the FBX record {label} has a false end offset: its children end before it")
            records.append(Record(name, children, StoredBinary(label, data, offsets, terminator)))
            position = end
        return records, position

    def _false_end(self, start: int, end: int) -> ValueError:
        if end > len(self._data):
            return DamageError(
                f"the FBX file is truncated, or has a false offset: the record at byte {start} "
                f"ends at byte {end}, and the file has {len(self._data)}"
            )
        return DamageError(f"the FBX record at byte {start} has a false length or end offset")

    def to_bytes(self) -> bytes:
        output = bytearray(self._data[:_HEADER_SIZE])
        for record in self.root.children:
            self._write_record(record, output)
        output += self._null_record
        output += self._footer(len(output))
        return bytes(output)

    def _write_record(self, record: Record, output: bytearray) -> None:
        start = len(output)
        name = record.name.encode("latin-1")
        count, properties = encode(record)
        output += self._null_record  # room for the header, which needs the end
        output += name
        output += properties
        for child in record.children:
            self._write_record(child, output)
        output += self._terminator(record, has_properties=count > 0)
        self._header.pack_into(output, start, len(output), count, len(properties), len(name))

    def _terminator(self, record: Record, has_properties: bool) -> bytes:
        """The null record after a record's children: as it was, or as Autodesk's writer would have it."""
        if not isinstance(record.stored, StoredBinary):
            return self._null_record if record.children or not has_properties else b""
        got_first_child = record.children and record.children[0].stored is None
        return self._null_record if got_first_child else record.stored.terminator

    def _footer(self, position: int) -> bytes:
        """The footer for records that end at that position. Its version lies 4 past a multiple of 16."""
        footer = self._data[self._footer_at :]
        version_at = footer.find(_FOOTER_MARK) - _VERSION_TO_MARK
        if position == self._footer_at or version_at < _FOOTER_ID_SIZE:
            return footer
        padding = 20 - (position + _FOOTER_ID_SIZE) % 16
        return footer[:_FOOTER_ID_SIZE] + bytes(padding) + footer[version_at:]
