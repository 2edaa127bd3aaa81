"""Runs inside Blender: the scene and the timings of `benchmark_overlay.py`."""

import importlib
import time
from typing import Any

import numpy as np

from . import desk, pointer

bpy: Any = importlib.import_module("bpy")

FRAMES = 10_000
STEPS = 25  # of one drag


def build() -> None:
    """One object, with a quaternion key on every frame."""
    qi: Any = importlib.import_module("quatinterp_core")
    actions: Any = importlib.import_module(f"{desk.EXTENSION}.scene.fcurves.actions")
    bpy.ops.object.empty_add()
    obj, frames = bpy.context.view_layer.objects.active, np.arange(1, FRAMES + 1)
    obj.rotation_mode, bpy.context.scene.frame_end = "QUATERNION", FRAMES
    obj.keyframe_insert("rotation_quaternion", frame=1)
    quats = qi.from_rotvec(np.sin(frames[:, None] / [17, 29, 43]))
    for curve, values in zip(actions.curves_in(obj.animation_data.action), quats.T, strict=True):
        curve.keyframe_points.add(FRAMES - 1)
        curve.keyframe_points.foreach_set("co", np.stack([frames, values], axis=1).ravel())
        curve.update()


def show_frames(count: int) -> None:
    """Fit the Graph Editor to the keys of the first frames."""
    with pointer.inside(desk.GRAPH):
        bpy.ops.graph.view_all()
        region = bpy.context.region
        left, right = (region.view2d.view_to_region(frame, 0, clip=False)[0] for frame in (1, count))
        bpy.ops.view2d.zoom_border(xmin=left, xmax=right, ymin=0, ymax=region.height, wait_for_input=False)


def timed_scrub(shows_speed: bool) -> pointer.Steps:
    """The seconds that each step takes."""
    bpy.context.window_manager.quatinterp.show_speed = shows_speed
    yield from desk.wait_for_speed() if shows_speed else pointer.turns()
    left, _, width, _ = pointer.box(desk.GRAPH)
    columns = np.linspace(left + 0.2 * width, left + 0.8 * width, STEPS + 1).astype(int).tolist()
    times, frames = [], []
    for _ in desk.scrub(columns):
        times.append(time.perf_counter())
        frames.append(bpy.context.scene.frame_current)
        yield
    return np.diff(times)[np.diff(frames) > 0].tolist()


def timed_measurement() -> float:
    """The seconds that the plot takes to follow an edit."""
    start = time.perf_counter()
    desk.overlay().monitor.measure(bpy.context)
    return time.perf_counter() - start
