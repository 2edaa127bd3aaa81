"""Check and rewrite the rotation samplers of a glTF file, and leave everything else in it as it was.

    asset = gltf.load("hero.glb")
    print(asset.fix_flips())
    asset.save("hero_fixed.glb")

A file that breaks the glTF 2.0 specification in a way that matters here raises `ValueError`.
"""

from __future__ import annotations

from os import PathLike
from pathlib import Path

from .formats import asset
from .formats.gltf import container
from .formats.gltf.samplers import Sampler
from .formats.gltf.source import GltfSource

__all__ = ["Asset", "Sampler", "load"]


class Asset(asset.Asset):
    """A `quatinterp_core.Asset` that also shows glTF's own samplers."""

    _source: GltfSource

    def __init__(self, document: container.Document) -> None:
        super().__init__(GltfSource(document))

    @property
    def fps(self) -> float:
        """The rate that the keys were made at, as their times suggest: glTF stores none. Set it if you know better."""
        return self._source.fps

    @fps.setter
    def fps(self, fps: float) -> None:
        self._source.fps = fps

    @property
    def rotations(self) -> list[Sampler]:
        """Every rotation channel's keys."""
        return list(self._source.rotations.values())


def load(path: str | PathLike[str]) -> Asset:
    """Read a .glb, .gltf, .vrm or .vrma. Buffers are read only from the file's own folder, and images not at all."""
    return Asset(container.read(Path(path)))
