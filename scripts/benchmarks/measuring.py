"""What the benchmark scripts share: timing, tables, and capture clips in Blender."""

import gc
import importlib
import os
import platform
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

CLIPS = ("cmu_12_01.bvh", "cmu_05_20.bvh")


def best_times(
    *calls: Callable[[], object], rounds: int = 5, before: Callable[[], object] | None = None
) -> list[float]:
    """The shortest time of each call, in seconds. They take turns, so that a busy moment does not favour one."""
    times = [np.inf] * len(calls)
    for _ in range(rounds):
        for i, call in enumerate(calls):
            if before:
                before()
            gc.collect()
            start = time.perf_counter()
            call()
            times[i] = min(times[i], time.perf_counter() - start)
    return times


def heading(*columns: str) -> None:
    print()
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_machine(*packages: str) -> None:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    processor = next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.processor())
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    print(f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {versions}")


def data_folder(given: str | None) -> Path:
    folder = Path(given or os.environ.get("QUATINTERP_TEST_DATA", ""))
    if not all((folder / name).is_file() for name in CLIPS):
        sys.exit(f"Give the folder that holds {' and '.join(CLIPS)}, as --data or in QUATINTERP_TEST_DATA")
    return folder


@contextmanager
def quiet() -> Iterator[None]:
    """Hide what Blender prints."""
    sys.stdout.flush()
    kept = os.dup(1)
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def blender() -> Any:
    return importlib.import_module("bpy")


def load_clip(path: Path) -> Any:
    """An empty file with just this clip, as quaternions and with its flips repaired. Returns the armature."""
    from quatinterp_blender import api

    bpy = blender()
    with quiet():
        bpy.ops.wm.read_factory_settings(use_empty=True)
        bpy.ops.import_anim.bvh(filepath=str(path), rotate_mode="QUATERNION")
    api.fix_flips(bpy.context.object)
    return bpy.context.object


def rotation_curves(obj: Any) -> list[Any]:
    """Four for each quaternion track, in order."""
    from quatinterp_blender.scene.fcurves.actions import curves_by_slot, looked_up

    (own,) = curves_by_slot(obj.animation_data.action).values()
    curves = [c for c in looked_up(own) if c.data_path.endswith("rotation_quaternion")]
    return sorted(curves, key=lambda curve: (curve.data_path, curve.array_index))


def played(obj: Any, frames: Sequence[float] | np.ndarray) -> np.ndarray:
    """What Blender evaluates for each quaternion track, shape `(frames, tracks, 4)`."""
    values = [list(map(curve.evaluate, np.asarray(frames, float).tolist())) for curve in rotation_curves(obj)]
    return np.array(values).T.reshape(len(frames), -1, 4)


def object_with_keys(frames: np.ndarray, quats: np.ndarray) -> Any:
    """An empty file with an armature that has a bone for each track of `(frames, tracks, 4)`, and default handles."""
    from quatinterp_blender.scene.fcurves.actions import curves_by_slot

    bpy = blender()
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.ops.object.armature_add(enter_editmode=True)
    rig = bpy.context.object
    rig.data.edit_bones.remove(rig.data.edit_bones[0])
    for i in range(quats.shape[1]):
        rig.data.edit_bones.new(f"Bone{i:04}").tail = (0, 1, 0)
    bpy.ops.object.mode_set(mode="OBJECT")
    rig.keyframe_insert("location")
    (curves,) = curves_by_slot(rig.animation_data.action).values()
    for i, component in np.ndindex(quats.shape[1:]):
        curve = curves.new(f'pose.bones["Bone{i:04}"].rotation_quaternion', index=component)
        curve.keyframe_points.add(len(frames))
        curve.keyframe_points.foreach_set("co", np.stack([frames, quats[:, i, component]], 1).astype("f4").ravel())
        curve.update()
    return rig
