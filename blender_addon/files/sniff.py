"""Telling an empty, truncated or mislabelled file from its first bytes, before Blender is started on it."""

from __future__ import annotations

import struct
from pathlib import Path
from typing import BinaryIO

from .suffixes import suffix

_FBX = b"Kaydara FBX Binary"
_STARTS = {
    ".blend": (b"BLENDER", b"\x1f\x8b", b"\x28\xb5\x2f\xfd"),  # plain, gzip, Zstandard
    ".fbx": (_FBX,),
    ".glb": (b"glTF",),
    ".gltf": (b"{",),
    ".bvh": (b"HIERARCHY",),
}
_STORED_AS = {".vrm": ".glb", ".vrma": ".glb"}


def _check_fbx_records(file: BinaryIO, size: int) -> None:
    """Each top-level record starts with the offset of its end, and a zero ends the list."""
    file.seek(23)
    layout = "<Q" if int.from_bytes(file.read(4), "little") >= 7500 else "<I"
    while len(raw := file.read(struct.calcsize(layout))) == struct.calcsize(layout):
        (end,) = struct.unpack(layout, raw)
        if end == 0:
            return
        if not file.tell() < end <= size:
            raise ValueError(f"the file is truncated or damaged: a record claims to end at byte {end:,} of {size:,}")
        file.seek(end)
    raise ValueError("the file is truncated: it ends before its last record")


def check_header(path: Path) -> None:
    with path.open("rb") as file:
        start, claimed = file.read(64), suffix(path)
        if not start:
            raise ValueError("the file is empty")
        actual = next(
            (kind for kind, starts in _STARTS.items() if start.lstrip(b"\xef\xbb\xbf \r\n").startswith(starts)), None
        )
        if actual not in (None, _STORED_AS.get(claimed, claimed)):
            raise ValueError(f"it is named {claimed} but looks like a {actual} file: rename it")
        if claimed == ".fbx" and b"FBX" in start and actual is None:
            raise ValueError("it is an ASCII FBX, which Blender cannot read: save it as binary FBX")
        if actual is None and claimed in (".blend", ".fbx"):
            raise ValueError(f"it is not a {claimed} file: it does not start as one")
        if claimed == ".fbx":
            _check_fbx_records(file, path.stat().st_size)
