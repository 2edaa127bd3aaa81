"""The size of reduced glTF beside gltfpack's and glTF-Transform's, and how far three.js then finds any point moved.

Needs Node.js, and `npm install --prefix tests/node`.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from checkout import ROOT
from quatinterp_blender.cli.main import main as command_line

from quatinterp_core import gltf
from quatinterp_core.formats.gltf import container
from quatinterp_core.formats.gltf.source import open_gltf

from .measuring import CLIPS, heading, print_machine, quiet, row

NODE = ROOT / "tests" / "node"
HEIGHT = 1.8  # metres
DISTANCE = 0.005
RATES = (0, 60, 30, 20)  # gltfpack's -af, where 0 keeps the keys' own times
ROTATION_BITS = range(8, 17)


def node(script: Path, *arguments: object) -> str:
    return subprocess.run(["node", script, *map(str, arguments)], check=True, capture_output=True, text=True).stdout


def gltfpack(source: Path, flags: str) -> Path:
    """With -kn, so that its nodes can be matched with the source's."""
    target = source.with_name("packed.glb")
    node(NODE / "node_modules" / "gltfpack" / "cli.js", "-i", source, "-o", target, "-kn", *flags.split())
    return target


def movement(source: Path, result: Path, fps: float) -> float:
    return json.loads(node(NODE / "movement.js", source, result, fps, "--clips-only"))["on_frames"]


def animation_bytes(path: Path) -> int:
    """Of the accessors that samplers use; or, where those are compressed, of their views."""
    document = container.read(path)
    samplers = [sampler for animation in document.items("animations") for sampler in animation["samplers"]]
    plain, compressed = 0, {}
    for index in {sampler[key] for sampler in samplers for key in ("input", "output")}:
        accessor = document.items("accessors")[index]
        extensions = document.items("bufferViews")[accessor["bufferView"]].get("extensions")
        if extensions:
            compressed[accessor["bufferView"]] = next(iter(extensions.values()))["byteLength"]
        else:
            width = {"SCALAR": 1, "VEC3": 3, "VEC4": 4}[accessor["type"]]
            plain += accessor["count"] * width * {5126: 4, 5122: 2, 5123: 2}.get(accessor["componentType"], 1)
    return plain + sum(compressed.values())


def as_body(clip: Path, target: Path) -> Path:
    """Convert a BVH to glTF, under a new root that makes the skeleton HEIGHT tall in its first pose."""
    with quiet():
        status = command_line(["fix", str(clip), "-o", str(target)])
    if status:
        sys.exit(f"{clip.name} could not be converted")
    (read,) = open_gltf(target).read(None, None, True)
    assert read.skeleton
    joints = read.skeleton.world(read.poses(np.array([read.start])))[:, 0, :3, 3]
    animated = [i for track in read.rotations for i in read.skeleton.moved_by(track.joint)]
    scale = HEIGHT / float(np.ptp(joints[animated, 1]))
    document = container.read(target)
    scene, nodes = document.items("scenes")[0], document.items("nodes")
    nodes.append({"name": "Body", "children": scene["nodes"], "scale": [scale] * 3})
    scene["nodes"] = [len(nodes) - 1]
    container.write(document, target)
    return target


def best_gltfpack_flags(source: Path, fps: float, allowed: float) -> str:
    """Those that give the smallest compressed animation within the allowed movement."""
    sizes = {}
    for rate in RATES:
        for bits in reversed(ROTATION_BITS):
            flags = f"-af {rate} -ar {bits} -cc"
            packed = gltfpack(source, flags)
            if movement(source, packed, fps) > allowed:
                break
            sizes[flags] = animation_bytes(packed)
    return min(sizes, key=lambda flags: sizes[flags], default="-af 0 -ar 16 -cc")


def compare(source: Path, search: bool) -> None:
    fps, ours = gltf.load(source).fps, source.with_name("ours.glb")

    def report(label: str, result: Path) -> float:
        moved = movement(source, result, fps)
        row(label, f"{animation_bytes(result):,}", f"{result.stat().st_size:,}", f"{moved * 1000:.2f}")
        return moved

    heading(source.stem, "animation bytes", "file bytes", "worst movement, mm")
    report("input", source)
    node(NODE / "resample.js", source, ours, 1e-4)
    report("glTF-Transform resample", ours)
    for flags in ("-af 0", "-af 0 -cc"):
        report(f"gltfpack {flags}", gltfpack(source, flags))
    for quantize in (False, True):
        asset = gltf.load(source)
        asset.reduce(distance=DISTANCE, quantize=quantize)
        asset.save(ours)
        report(f"reduce --distance {DISTANCE * 1000:g}mm" + " --quantize" * quantize, ours)
    moved = report("that, then gltfpack -af 0 -cc", gltfpack(ours, "-af 0 -cc"))
    if search:
        flags = best_gltfpack_flags(source, fps, moved)
        report(f"gltfpack's smallest within that: {flags}", gltfpack(source, flags))


def main(data: Path) -> None:
    print_machine("numpy")
    with tempfile.TemporaryDirectory() as folder:
        for name in CLIPS:
            compare(as_body(data / name, Path(folder, name).with_suffix(".glb")), search=True)
        knight = Path(folder, "Knight.glb")
        knight.write_bytes((data / knight.name).read_bytes())
        compare(knight, search=False)
