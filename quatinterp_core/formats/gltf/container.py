"""A glTF file as JSON and buffers: the .glb container, data URIs and files beside it."""

from __future__ import annotations

import base64
import json
import re
import struct
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, unquote, unquote_to_bytes

from ..damage import DamageError
from ..files import discard, write_beside_others, write_whole
from . import linked, schema
from .schema import Json

_SUFFIXES = (".glb", ".gltf", ".vrm", ".vrma")
_MAGIC, _JSON, _BIN = b"glTF", b"JSON", b"BIN\0"


@dataclass
class Document:
    json: Json
    buffers: list[bytes | None]  # None for one whose data an extension provides
    folder: Path | None = None  # where its relative URIs start
    other_chunks: list[tuple[bytes, bytes]] = field(default_factory=list)
    binary: bool = True  # whether it was read from a .glb
    stored_size: int | None = None  # of the files that it was read from, as `size` counts; None once it is edited

    def items(self, name: str) -> list[Json]:
        return self.json.get(name, [])


def _is_glb(path: Path) -> bool:
    if path.suffix.lower() not in _SUFFIXES:
        raise ValueError(f"{path.name} must end in .glb or .gltf, or in .vrm or .vrma")
    return path.suffix.lower() != ".gltf"


def _chunks(data: bytes) -> list[tuple[bytes, bytes]]:
    if data[:4] != _MAGIC:
        hint = "it looks like JSON: rename it to .gltf" if data.lstrip()[:1] == b"{" else "check its extension"
        raise ValueError(f"not a .glb file, as it does not start with 'glTF': {hint}")
    if len(data) < 20:
        raise DamageError("the file is truncated within its header")
    version, length = struct.unpack_from("<II", data, 4)
    if version != 2:
        raise ValueError(f"the container is version {version}: only glTF 2.0 is supported")
    if length > len(data):
        raise DamageError(f"the file is truncated: its header claims {length:,} bytes and it holds {len(data):,}")
    chunks, at = [], 12
    while at + 8 <= length:
        size, kind = struct.unpack_from("<I4s", data, at)
        if at + 8 + size > length:
            raise DamageError(f"the file is truncated: a chunk claims {size:,} bytes and {length - at - 8:,} are left")
        chunks.append((kind, data[at + 8 : at + 8 + size]))
        at += 8 + size
    if not chunks or chunks[0][0] != _JSON:
        raise DamageError("the first chunk of a .glb must be JSON")
    return chunks


def _parse(text: bytes) -> Json:
    if text[:4] == _MAGIC:
        raise ValueError("this is a binary glTF: rename it to .glb")
    try:
        root = json.loads(text.rstrip(b"\0 ") if text[:1] == b"{" and text[1:2] != b"\0" else text)
    except (ValueError, RecursionError) as error:
        raise DamageError(f"not glTF, or truncated: its JSON is not valid ({error})") from None
    if not isinstance(root, dict):
        raise DamageError("not glTF: its JSON is not an object")
    version = schema.field(schema.field(root, "the file", "asset", dict), "asset", "version", str)
    if not version.startswith("2."):
        raise ValueError(f"the file is glTF {version}: only 2.0 is supported")
    for name in ("accessors", "animations", "buffers", "bufferViews", "images", "meshes", "nodes", "skins"):
        schema.objects(root, "the file", name)
    return root


def _buffer(buffer: Json, where: str, folder: Path, chunk: bytes | None) -> bytes | None:
    length, uri = schema.field(buffer, where, "byteLength", int), schema.field(buffer, where, "uri", str, None)
    if uri is None:
        data = chunk
    elif uri.startswith("data:"):
        header, _, payload = uri.partition(",")
        try:
            data = base64.b64decode(payload, validate=True) if header.endswith(";base64") else unquote_to_bytes(payload)
        except ValueError:
            raise DamageError(f"{where} has a data URI that is not valid base64") from None
    else:
        path = linked.within(folder, uri)
        if path is None:
            raise ValueError(
                f"{where} is at {uri[:80]!r}, outside the file's folder or on a network: copy it beside the file"
            )
        if not path.is_file():
            raise ValueError(f"{where} needs the file {uri[:80]!r}, which is missing: put it back")
        data = path.read_bytes()
    if data is not None and len(data) < length:
        raise DamageError(f"{where} is truncated: it claims {length:,} bytes and holds {len(data):,}")
    return data if data is None else data[:length]


def read(path: Path) -> Document:
    binary, data = _is_glb(path), path.read_bytes()
    if not data:
        raise DamageError("the file is empty")
    chunks = _chunks(data) if binary else [(_JSON, data)]
    root = _parse(chunks.pop(0)[1])
    stored = chunks.pop(0)[1] if chunks and chunks[0][0] == _BIN else None
    buffers = [
        _buffer(b, f"buffer {i}", path.parent, None if i else stored) for i, b in enumerate(root.get("buffers", []))
    ]
    uris = {buffer.get("uri", "data:") for buffer in root.get("buffers", [])}
    beside = {linked.within(path.parent, uri) for uri in uris if not uri.startswith("data:")}
    stored_size = len(data) + sum(file.stat().st_size for file in beside if file)
    return Document(root, buffers, path.parent.absolute(), chunks, binary, stored_size)


def _sidecar(path: Path, number: int, data: bytes) -> Path:
    """Write a buffer beside `path`. A file with other contents is never overwritten: something may still need it."""
    stem = path.stem + (f"_{number}" if number else "")
    return write_beside_others(path.with_name(f"{stem}.bin"), data)


def _own_sidecars(path: Path) -> set[Path]:
    """The buffer files that are named after the .gltf now at `path`, and that no other glTF beside it mentions."""
    try:
        uris = [unquote(buffer["uri"]) for buffer in _parse(path.read_bytes())["buffers"]]
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    names = [uri for uri in uris if re.fullmatch(re.escape(path.stem) + r"(_\d+)?(\.[0-9a-f]{8})?\.bin", uri)]
    for other in path.parent.iterdir() if names else ():
        if other != path and other.suffix.lower() in _SUFFIXES and other.is_file():
            text = other.read_bytes()
            spellings = {name: (name, quote(name), json.dumps(name)[1:-1]) for name in names}
            names = [name for name in names if not any(spelling.encode() in text for spelling in spellings[name])]
    return {path.with_name(name) for name in names}


def _chunk(kind: bytes, data: bytes) -> bytes:
    data += bytes(-len(data) % 4)
    return struct.pack("<I4s", len(data), kind) + data


def _encoded(root: Json, compact: bool) -> bytes:
    try:
        text = json.dumps(
            root,
            ensure_ascii=False,
            allow_nan=False,
            check_circular=False,
            separators=(",", ":") if compact else None,
            indent=None if compact else 1,
        )
    except ValueError:
        raise ValueError("the JSON holds a number that is not finite") from None
    return text.encode("utf-8", "backslashreplace")


def _glb(text: bytes, chunks: list[tuple[bytes, bytes]]) -> bytes:
    """The JSON is padded so that the binary data starts on 8 bytes, where 64-bit numbers can be read in place."""
    headers = 12 + 8 + 8  # the file's, the JSON chunk's and the binary chunk's
    text += b" " * (-(headers + len(text)) % 8)
    body = b"".join(_chunk(*chunk) for chunk in [(_JSON, text), *chunks])
    if len(body) + 12 >= 2**32:
        raise ValueError("a .glb cannot hold 4 GB or more: write a .gltf")
    return struct.pack("<4sII", _MAGIC, 2, len(body) + 12) + body


def size(document: Document) -> int:
    """The bytes that it takes in the container that it came in, with its buffers but no other linked files."""
    if document.stored_size is not None:
        return document.stored_size
    described = [dict(buffer) for buffer in document.items("buffers")]
    chunks, beside = list(document.other_chunks), 0
    for i, (buffer, data) in enumerate(zip(described, document.buffers, strict=True)):
        if data is None:
            continue
        buffer["byteLength"] = len(data)
        if document.binary and i == 0:
            buffer.pop("uri", None)
            chunks.append((_BIN, data))
        elif buffer.get("uri", "").startswith("data:"):
            buffer["uri"] = _data_uri(buffer["uri"], data)
        else:
            beside += len(data)
    text = _encoded(document.json | ({"buffers": described} if described else {}), document.binary)
    return beside + len(_glb(text, chunks) if document.binary else text)


def _data_uri(old: str, data: bytes) -> str:
    media = "gltf-buffer" if "gltf-buffer" in old[:40] else "octet-stream"
    return f"data:application/{media};base64,{base64.b64encode(data).decode()}"


def _plain_tables(root: Json) -> Json:
    """The long tables, in a file without extensions. They then hold no URI, and need be neither copied nor searched."""
    names = () if root.get("extensionsUsed") else ("accessors", "animations", "bufferViews")
    return {name: root[name] for name in names if name in root}


def write(document: Document, path: Path) -> list[str]:
    """The file at `path` is replaced last, and in one step, so it is always whole and matches its buffers.

    Returns warnings about the files that it names.
    """
    binary, stale = _is_glb(path), _own_sidecars(path)
    if not binary or len(document.buffers) > 1:
        _encoded(document.json, True)  # refuses bad JSON before any buffer is written
    tables = _plain_tables(document.json)
    root = json.loads(_encoded(document.json | dict.fromkeys(tables), True))  # a copy, whose URIs can be changed
    chunks = []
    for i, (buffer, data) in enumerate(zip(root.get("buffers", []), document.buffers, strict=True)):
        if data is None:
            continue
        buffer["byteLength"] = len(data)
        if binary and i == 0:
            buffer.pop("uri", None)
            chunks.append((_BIN, data))
        elif buffer.get("uri", "").startswith("data:"):
            buffer["uri"] = _data_uri(buffer["uri"], data)
        else:
            sidecar = _sidecar(path, i, data)
            buffer["uri"] = quote(sidecar.name)
            stale.discard(sidecar)
    warnings = linked.carry_along(root, document.folder, path.parent) if document.folder else []
    text = _encoded(root | tables, binary)
    write_whole(path, _glb(text, chunks + document.other_chunks) if binary else text)
    for sidecar in stale:
        discard(sidecar)
    return warnings
