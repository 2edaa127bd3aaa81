"""A .usdz: a zip that is not compressed, with its root layer first and every file on a multiple of 64 bytes."""

from __future__ import annotations

import io
import struct
import zipfile
from pathlib import PurePosixPath

_ALIGNMENT = 64
_HEADER = 30  # bytes before a file's name
_PADDING = 0x1986  # the kind of extra field that Pixar pads with


def root_of(content: bytes) -> tuple[str, bytes]:
    """The name and content of its root layer."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as package:
            entries = package.infolist()
            if not entries or PurePosixPath(entries[0].filename).suffix.lower() not in (".usd", ".usda", ".usdc"):
                raise ValueError("it is a zip that does not begin with a USD layer: export it again as .usdz")
            if any(entry.compress_type != zipfile.ZIP_STORED for entry in entries):
                raise ValueError("it is a compressed zip, which a .usdz may not be: unzip it, and use the layer inside")
            return entries[0].filename, package.read(entries[0])
    except zipfile.BadZipFile as error:
        raise ValueError(f"it is truncated or damaged ({error}): copy or export it again") from None


def names_in(content: bytes) -> list[str]:
    with zipfile.ZipFile(io.BytesIO(content)) as package:
        return package.namelist()


def with_root(content: bytes, layer: bytes) -> bytes:
    """The same package, with this in place of its root layer."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result, "w") as new:
        for index, entry in enumerate(old.infolist()):
            padded = zipfile.ZipInfo(entry.filename, entry.date_time)
            gap = -(result.tell() + _HEADER + len(entry.filename.encode()) + 4) % _ALIGNMENT
            padded.extra = struct.pack("<HH", _PADDING, gap) + bytes(gap)
            new.writestr(padded, old.read(entry) if index else layer)
    return result.getvalue()
