"""The table of formats that are edited in place. A row here gets every job."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .source import Source


@dataclass(frozen=True)
class Format:
    name: str  # its package here, whose `source` module has `open_NAME(path, encoding)`

    def open(self, path: Path, encoding: str | None) -> Source:
        """Its package loads only now, to keep the start quick."""
        module = import_module(f".{self.name}.source", __package__)
        return getattr(module, f"open_{self.name}")(path, encoding)


FORMATS = {
    ".bvh": Format("bvh"),
    ".fbx": Format("fbx"),
    **dict.fromkeys((".glb", ".gltf", ".vrm", ".vrma"), Format("gltf")),
    **dict.fromkeys((".usd", ".usda", ".usdc", ".usdz"), Format("usd")),
}


def format_of(path: Path) -> Format | None:
    return FORMATS.get(path.suffix.lower())


def in_place(source: Path, target: Path) -> bool:
    """Whether the one can be made from the other with no conversion."""
    return format_of(source) is not None and format_of(source) == format_of(target)
