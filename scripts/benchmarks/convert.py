"""`api.convert` at 0.1° beside Blender's own baked conversion, which came with 5.3.

Each sparse track goes from each of the eight modes to each other one. Errors are those of Blender's own playback at
quarter frames. The clips go from the importer's Euler angles to quaternions.
"""

from collections.abc import Callable
from functools import partial
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
from quatinterp_blender import api
from quatinterp_blender.scene.fcurves.actions import curves_in

import quatinterp_core as qi
from quatinterp_core.algebra.euler import ORDERS
from quatinterp_core.animation import modes
from quatinterp_core.jobs.convert.spelling import spelled

from .measuring import CLIPS, best_times, blender, heading, print_machine, quiet, row

MODES = (modes.QUATERNION, *ORDERS, modes.AXIS_ANGLE)
QUARTERS = np.arange(1, 41.1, 0.25)
# Frames, and XYZ angles in degrees.
TRACKS = {
    "four eased poses": ([1, 13, 27, 41], [(0, 0, 0), (50, 20, -30), (-20, 45, 70), (10, -25, 100)]),
    "a spin of 720°": (np.linspace(1, 41, 9), [(0, 0, z) for z in range(0, 721, 90)]),
    "that spin, leaning by 20°": (np.linspace(1, 41, 9), [(20, 0, z) for z in range(0, 721, 90)]),
}


def keyed(frames: Any, angles: Any, mode: str) -> Any:
    bpy = blender()
    obj = bpy.data.objects.new("Thing", None)
    bpy.context.scene.collection.objects.link(obj)
    obj.rotation_mode = mode
    values = spelled(mode, np.array(frames, float), qi.from_euler(np.radians(angles)).T)
    for frame, value in zip(frames, values.T, strict=True):
        setattr(obj, modes.property_name(mode), value)
        obj.keyframe_insert(modes.property_name(mode), frame=float(frame))
    return obj


def poses(obj: Any) -> np.ndarray:
    found = []
    for frame in QUARTERS.tolist():
        blender().context.scene.frame_set(int(frame), subframe=frame % 1)
        found.append(obj.matrix_basis.to_quaternion()[:])
    return np.array(found)


def key_count(obj: Any) -> int:
    return sum(len(curve.keyframe_points) for curve in curves_in(obj.animation_data.action))


def outcome(obj: Any, convert: Callable[[Any], object]) -> tuple[int, float]:
    """The keys after a conversion, and its error in degrees."""
    before = poses(obj)
    convert(obj)
    result = key_count(obj), float(np.degrees(qi.angle_between(before, poses(obj)).max()))
    blender().data.batch_remove([obj.animation_data.action, obj])
    return result


def baked(owner: Any, mode: str) -> None:
    owner.convert_rotation_mode(mode, bake=True)


def sparse_tracks() -> None:
    heading("track", "keys, over Blender's", "pairs over a half", "worst pair", "our error", "Blender's")
    for name, track in TRACKS.items():
        results = [
            [outcome(keyed(*track, old), partial(convert, mode=new)) for convert in (api.convert, baked)]
            for old, new in permutations(MODES, 2)
        ]
        (our_keys, their_keys), (our_errors, their_errors) = np.transpose(results)
        shares = our_keys / their_keys
        counts = f"{our_keys.sum() / their_keys.sum():.2f}", f"{(shares > 0.5).sum()} of {len(shares)}"
        row(name, *counts, f"{shares.max():.2f}", f"{our_errors.max():.3f}°", f"{their_errors.max():.3g}°")


def clip(path: Path) -> None:
    bpy = blender()

    def load() -> None:
        with quiet():
            bpy.ops.wm.read_factory_settings(use_empty=True)
            bpy.ops.import_anim.bvh(filepath=str(path))

    def ours() -> None:
        api.convert(bpy.context.object, modes.QUATERNION)

    def theirs() -> None:
        for bone in bpy.context.object.pose.bones:
            baked(bone, modes.QUATERNION)

    row(path.name, *(f"{seconds:.2f} s" for seconds in best_times(ours, theirs, rounds=3, before=load)))


def main(data: Path) -> None:
    print_machine("numpy", "bpy")
    blender().ops.wm.read_factory_settings(use_empty=True)
    sparse_tracks()
    heading("clip", "ours", "Blender's")
    for name in CLIPS:
        clip(data / name)
