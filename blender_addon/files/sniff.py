"""Telling an empty, truncated or mislabelled file from its first bytes, before Blender is started on it."""

from __future__ import annotations

from pathlib import Path

from .suffixes import suffix

_STARTS = {
    ".blend": (b"BLENDER", b"\x1f\x8b", b"\x28\xb5\x2f\xfd"),  # plain, gzip, Zstandard
    ".fbx": (b"Kaydara FBX Binary", b"; FBX"),
    ".glb": (b"glTF",),
    ".gltf": (b"{",),
    ".bvh": (b"HIERARCHY",),
    ".usd": (b"#usda", b"PXR-USDC"),
    ".usdz": (b"PK\x03\x04",),
}
_STORED_AS = {".vrm": ".glb", ".vrma": ".glb", ".usda": ".usd", ".usdc": ".usd"}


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
        if actual is None and claimed == ".blend":
            raise ValueError("it is not a .blend file, whatever its name says: save it from Blender again")
