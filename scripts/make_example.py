"""Make the project's examples: a waving arm whose forearm whips round just before frame 42, and a walk.

    python scripts/make_example.py [FOLDER]                 arm.glb, walk.glb, take.bvh; and arm.blend with bpy
    blender -b -P scripts/make_example.py -- [FOLDER]       all four

The folder is `example` by default.
"""

import importlib.util
import json
import runpy
import struct
import sys
from pathlib import Path
from typing import Any

import numpy as np

if not importlib.util.find_spec("quatinterp_core"):
    runpy.run_path(str(Path(__file__).with_name("checkout.py")))["load"]()

import quatinterp_core as qi

FPS = 24
FRAMES = [1, 12, 22, 32, 42, 52, 62, 72]
# Each bone's length, and its Euler angles in degrees on those frames.
BONES = {
    "UpperArm": (
        0.6,
        [(0, 0, 70), (15, 10, 45), (25, 0, 20), (20, -20, 10), (10, -30, 25), (0, -10, 45), (0, 0, 62), (0, 0, 70)],
    ),
    "Forearm": (
        0.5,
        [
            (0, 0, -10),
            (10, 30, -50),
            (20, 60, -95),
            (0, 80, -40),
            (-15, 60, -90),
            (0, 30, -45),
            (0, 10, -20),
            (0, 0, -10),
        ],
    ),
    "Hand": (0.25, [(0, 0, 0), (0, 0, 15), (10, 0, -30), (0, 20, 35), (-10, 0, -30), (0, 0, 20), (0, 0, 0), (0, 0, 0)]),
}


def _signs(bone: str) -> np.ndarray:
    """From frame 42 the forearm's poses have the other sign, as a mirrored or pasted pose can leave them."""
    flipped = (np.array(FRAMES) >= 42) & (bone == "Forearm")
    return np.where(flipped, -1.0, 1.0)[:, None]


def keys(bone: str) -> np.ndarray:
    return qi.from_euler(np.radians(BONES[bone][1])) * _signs(bone)


def _cubic_spline(bone: str) -> np.ndarray:
    """glTF's in-tangent, value and out-tangent for each key. Players follow these through a flip."""
    smooth = keys(bone) * _signs(bone)
    tangents = np.gradient(smooth, np.array(FRAMES) / FPS, axis=0) * _signs(bone)
    tangents[[0, -1]] = 0
    scalar_first = np.stack([tangents, keys(bone), tangents], axis=1).reshape(-1, 4)
    return np.roll(scalar_first, -1, axis=1)


def _box(length: float) -> tuple[list[tuple[float, float, float]], list[tuple[int, ...]]]:
    corners = [(x, y, z) for x in (-0.07, 0.07) for y in (0.02, length - 0.02) for z in (-0.04, 0.04)]
    return corners, [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]


def write_glb(path: Path) -> None:
    data = bytearray()
    root: dict[str, Any] = {"asset": {"version": "2.0"}, "scene": 0, "scenes": [{"nodes": [0]}]}
    root |= {name: [] for name in ("nodes", "meshes", "accessors", "bufferViews")}

    def add(values: Any, kind: str, **view: int) -> int:
        array = np.asarray(values, "<f4").reshape(len(values), -1)
        root["bufferViews"].append({"buffer": 0, "byteOffset": len(data), "byteLength": array.nbytes, **view})
        bounds = {"min": array.min(axis=0).tolist(), "max": array.max(axis=0).tolist()}
        root["accessors"].append(
            {"bufferView": len(root["accessors"]), "componentType": 5126, "count": len(array), "type": kind, **bounds}
        )
        data.extend(array.tobytes())
        return len(root["accessors"]) - 1

    times, samplers, above = add(np.array(FRAMES) / FPS, "SCALAR"), [], 0.0
    for i, (name, (length, _)) in enumerate(BONES.items()):
        corners, faces = _box(length)
        triangles = [corners[face[k]] for face in faces for k in (0, 1, 2, 0, 2, 3)]
        root["meshes"].append({"primitives": [{"attributes": {"POSITION": add(triangles, "VEC3", target=34962)}}]})
        root["nodes"].append(
            {"name": name, "mesh": i, "translation": [0, above, 0]}
            | ({"children": [i + 1]} if i + 1 < len(BONES) else {})
        )
        samplers.append({"input": times, "output": add(_cubic_spline(name), "VEC4"), "interpolation": "CUBICSPLINE"})
        above = length
    channels = [{"sampler": i, "target": {"node": i, "path": "rotation"}} for i in range(len(BONES))]
    root |= {
        "animations": [{"name": "Wave", "samplers": samplers, "channels": channels}],
        "buffers": [{"byteLength": len(data)}],
    }
    text = json.dumps(root).encode()
    text += b" " * (-len(text) % 4)
    body = struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(data), b"BIN\0") + data
    path.write_bytes(struct.pack("<4sII", b"glTF", 2, len(body) + 12) + body)


def build_scene() -> Any:
    """Replace what is in Blender's current scene by the arm. Returns the armature."""
    bpy: Any = importlib.import_module("bpy")
    scene = bpy.context.scene
    for obj in list(scene.objects):
        bpy.data.objects.remove(obj)
    scene.render.fps, scene.frame_start, scene.frame_end = FPS, FRAMES[0], FRAMES[-1]
    rig = bpy.data.objects.new("Arm", bpy.data.armatures.new("Arm"))
    scene.collection.objects.link(rig)
    bpy.context.view_layer.objects.active, rig.show_in_front = rig, True
    rig.select_set(True)
    bpy.ops.object.mode_set(mode="EDIT")
    parent, height = None, 0.0
    for name, (length, _) in BONES.items():
        bone = rig.data.edit_bones.new(name)
        bone.head, bone.tail, bone.parent, bone.use_connect = (
            (0, 0, height),
            (0, 0, height + length),
            parent,
            bool(parent),
        )
        parent, height = bone, height + length
    bpy.ops.object.mode_set(mode="OBJECT")
    for name, (length, _) in BONES.items():
        corners, faces = _box(length)
        part = bpy.data.objects.new(f"{name} Shape", bpy.data.meshes.new(name))
        part.data.from_pydata(corners, [], faces)
        part.parent, part.parent_type, part.parent_bone, part.location.y = rig, "BONE", name, -length
        scene.collection.objects.link(part)
        for frame, quat in zip(FRAMES, keys(name), strict=True):
            rig.pose.bones[name].rotation_quaternion = quat
            rig.pose.bones[name].keyframe_insert("rotation_quaternion", frame=frame, group=name)
    rig.animation_data.action.name = "Wave"
    scene.frame_set(FRAMES[0])
    return rig


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_glb(folder / "arm.glb")
    print(f"Wrote {folder / 'arm.glb'}")
    runpy.run_path(str(Path(__file__).with_name("example_walk.py")))["write"](folder)
    try:
        bpy: Any = importlib.import_module("bpy")
    except ImportError:
        return
    # Not the factory settings: with those, Blender deletes the wheels of the user's extensions.
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    build_scene()
    bpy.context.preferences.filepaths.save_version = 0
    bpy.ops.wm.save_as_mainfile(filepath=str((folder / "arm.blend").resolve()))
    print(f"Wrote {folder / 'arm.blend'}")


if __name__ == "__main__":
    given = sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else [] if "bpy" in sys.modules else sys.argv[1:]
    main(Path(given[0] if given else "example"))
