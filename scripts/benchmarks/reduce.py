"""`api.reduce` beside Blender's Decimate, at the same measured error.

Decimate's margin is no angle, so it is searched for until Decimate's error is near the one wanted. Our tolerance is
then the error that Decimate really made. Errors are those of Blender's own playback, against the clip as it was.
"""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from quatinterp_blender import api
from quatinterp_blender.scene.fcurves.actions import curves_in

import quatinterp_core as qi

from .measuring import (
    CLIPS,
    best_times,
    blender,
    heading,
    load_clip,
    object_with_keys,
    played,
    print_machine,
    quiet,
    rotation_curves,
    row,
)


def decimate(rig: Any, margin: float) -> float:
    """Returns the seconds that the operator took."""
    bpy = blender()
    window = bpy.context.window_manager.windows[0]
    area = window.screen.areas[0]
    area.type = "GRAPH_EDITOR"
    area.spaces[0].dopesheet.show_only_selected = False
    for curve in curves_in(rig.animation_data.action):
        curve.select = curve.data_path.endswith("rotation_quaternion")
        curve.keyframe_points.foreach_set("select_control_point", np.full(len(curve.keyframe_points), curve.select))
    region = next(region for region in area.regions if region.type == "WINDOW")
    with bpy.context.temp_override(window=window, area=area, region=region), quiet():
        return best_times(partial(bpy.ops.graph.decimate, mode="ERROR", remove_error_margin=margin), rounds=1)[0]


def outcome(rig: Any, halves: np.ndarray, original: np.ndarray) -> tuple[int, float, float]:
    """The F-curve keys, and the largest error in degrees on frames and halfway between them."""
    errors = np.degrees(qi.angle_between(played(rig, halves), original))
    return sum(len(curve.keyframe_points) for curve in rotation_curves(rig)), errors[::2].max(), errors[1::2].max()


def side_by_side(path: Path, wanted: float) -> None:
    rig = load_clip(path)
    halves = np.arange(1, rig.animation_data.action.frame_range[1] + 0.1, 0.5)
    original, margin, tries = played(rig, halves), np.radians(wanted) / 3, []
    for _ in range(4):
        seconds = decimate(rig := load_clip(path), margin)
        keys, error, between = outcome(rig, halves, original)
        tries.append((abs(np.log(error / wanted)), seconds, keys, error, between))
        if tries[-1][0] < 0.1:
            break
        margin *= wanted / error
    _, seconds, keys, error, between = min(tries)
    context = blender().context
    (mine,) = best_times(
        lambda: api.reduce(context.object, np.radians(error)), before=partial(load_clip, path), rounds=3
    )
    my_keys, my_error, my_between = outcome(context.object, halves, original)
    assert my_error <= error
    row(
        path.stem, f"{error:.2f}°", f"{my_keys:,} / {keys:,}", f"{my_keys / keys:.2f}", f"{mine:.2f} / {seconds:.1f}",
        f"{seconds / mine:.0f}×", f"{my_between:.2f}° / {between:.2f}°",
    )  # fmt: skip


def scaling(path: Path) -> None:
    capture = played(load_clip(path), range(2, 502))
    there_and_back = np.tile(np.concatenate([capture, capture[::-1]]), (5, 1, 1))
    t = np.linspace(0, 1, 50_000)[:, None, None]
    slow = qi.from_rotvec(np.sin(t * [2, 3, 4]) / 2)
    heading("motion", "frames", "seconds", "time, over a tenth's")
    for name, short, long in (
        ("capture, 31 bones", capture, there_and_back),
        ("very slow and smooth, 1 bone", slow[::10], slow),
    ):
        small, large = (
            best_times(
                lambda: api.reduce(blender().context.object, np.radians(0.4)),
                before=partial(object_with_keys, np.arange(len(quats)), quats), rounds=3,
            )[0]
            for quats in (short, long)
        )  # fmt: skip
        row(name, f"{len(long):,}", f"{large:.2f}", f"{large / small:.1f}×")


def main(data: Path) -> None:
    print_machine("numpy", "bpy")
    heading("clip", "error", "keys, ours / Decimate", "share", "seconds", "speed", "error at half frames")
    for clip in CLIPS:
        for degrees in (0.2, 0.4, 0.7):
            side_by_side(data / clip, degrees)
    scaling(data / CLIPS[0])
