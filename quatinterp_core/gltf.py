"""Check and rewrite the rotation samplers of a .glb or .gltf file, and leave everything else in it as it was.

    asset = gltf.load("hero.glb")
    print(asset.fix_flips())
    asset.save("hero_fixed.glb")

A file that breaks the glTF 2.0 specification in a way that matters here raises `ValueError`.
"""

from .formats.gltf.asset import Asset, load
from .formats.gltf.samplers import Sampler

__all__ = ["Asset", "Sampler", "load"]
