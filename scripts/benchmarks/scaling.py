"""What ten times the actions, bones or frames cost each job in Blender. The limit is 15 times the time and memory."""

import gc
import time
import tracemalloc
from collections.abc import Callable
from math import radians
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from quatinterp_blender import api
from quatinterp_blender.scene.fcurves.actions import curves_by_slot
from quatinterp_blender.scene.nla.takes import add_track

from .measuring import blender, heading, print_machine, row

Job = Callable[[Any], object]

JOBS: dict[str, Job] = {
    "check": api.check,
    "fix_flips": api.fix_flips,
    "align_actions": api.align_actions,
    "resample": api.resample,
    "reduce": lambda rig: api.reduce(rig, radians(0.5)),
    "reduce to a distance": lambda rig: api.reduce(rig, distance="0.5%"),
    "remove_spikes": api.remove_spikes,
    "smooth": lambda rig: api.smooth(rig, 4.0),
    "close_loop": api.close_loop,
    "convert": lambda rig: api.convert(rig, "XYZ"),
    "change_fps": lambda _: api.change_fps(blender().context.scene, 30),
}
_LIMB = 6  # bones


class Size(NamedTuple):
    actions: int
    bones: int
    frames: int


STEPS = {
    "50 to 500 stashed actions": (Size(50, 6, 40), Size(500, 6, 40)),
    "60 to 600 bones": (Size(1, 60, 3000), Size(1, 600, 3000)),
    "300 to 3,000 frames": (Size(1, 600, 300), Size(1, 600, 3000)),
}


def _armature(count: int) -> Any:
    """An empty file with a rig of short limbs on one root."""
    bpy = blender()
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.ops.object.armature_add(enter_editmode=True)
    rig = bpy.context.object
    bones = [rig.data.edit_bones[0]]
    for i in range(1, count):
        bone = rig.data.edit_bones.new(f"Bone{i:04}")
        bone.parent = bones[-1 if i % _LIMB else 0]
        bone.head = bone.parent.tail
        bone.tail = (bone.head.x + 0.2, bone.head.y, bone.head.z + 0.1)
        bones.append(bone)
    bpy.ops.object.mode_set(mode="OBJECT")
    return rig


def _key(curves: Any, path: str, frames: np.ndarray, values: np.ndarray) -> None:
    for index, component in enumerate(values):
        curve = curves.new(path, index=index)
        curve.keyframe_points.add(len(frames))
        curve.keyframe_points.foreach_set("co", np.stack([frames, component], 1).astype("f4").ravel())
        curve.update()


def _animate(rig: Any, frames: np.ndarray, random: np.random.Generator) -> None:
    """A new action in which the root travels, and every bone sways and has one sign flip."""
    rig.keyframe_insert("scale")
    (curves,) = curves_by_slot(rig.animation_data.action).values()
    curves.clear()
    _key(curves, rig.pose.bones[0].path_from_id("location"), frames, np.outer([0.01, 0, 0.02], frames))
    for bone in rig.pose.bones:
        sway = 0.2 * np.sin(random.uniform(0.03, 0.12, (3, 1)) * frames + random.uniform(0, 6, (3, 1)))
        quats = np.vstack([np.sqrt(1 - (sway**2).sum(axis=0)), sway])
        quats[:, len(frames) // 2 :] *= -1
        _key(curves, bone.path_from_id("rotation_quaternion"), frames, quats)


def build(size: Size) -> Any:
    """The rig, with all of its actions stashed but the last."""
    rig, frames, random = _armature(size.bones), np.arange(1.0, size.frames + 1), np.random.default_rng(0)
    blender().context.scene.frame_end = size.frames
    for n in range(size.actions - 1):
        _animate(rig, frames, random)
        add_track(rig, f"Clip{n:03}", rig.animation_data.action).mute = True
        rig.animation_data.action = None
    _animate(rig, frames, random)
    return rig


def seconds(job: Job, size: Size) -> float:
    rig = build(size)
    gc.collect()
    start = time.process_time()
    job(rig)
    return time.process_time() - start


def peak_bytes(job: Job, size: Size) -> int:
    """Of Python and NumPy. Tracing slows the job, so it has a run of its own."""
    rig = build(size)
    tracemalloc.start()
    job(rig)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main(data: Path) -> None:
    print_machine("numpy", "bpy")
    for step, (small, large) in STEPS.items():
        heading(step, "seconds", "times as long", "peak MB", "times the memory")
        for name, job in JOBS.items():
            short, long = min(seconds(job, small) for _ in range(2)), seconds(job, large)
            little, much = peak_bytes(job, small), peak_bytes(job, large)
            row(name, f"{long:.2f}", f"{long / short:.1f}", f"{much / 1e6:.0f}", f"{much / little:.1f}")
