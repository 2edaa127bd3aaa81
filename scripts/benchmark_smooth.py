"""`api.smooth`, untuned, beside Blender's Butterworth and Gaussian filters, tuned against the truth.

    python scripts/benchmark_smooth.py --data FOLDER

The truth is capture low-passed at 12 Hz. Noise is 0.5° on each axis, and spikes are 15° to 60° on 1% of the keys.
Errors are the RMS angle between the truth and what Blender plays.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from measuring import (
    CLIPS,
    best_times,
    blender,
    data_folder,
    heading,
    load_clip,
    object_with_keys,
    played,
    print_machine,
    quiet,
    rotation_curves,
    row,
)
from quatinterp_blender import api
from scipy.signal import butter, sosfiltfilt

import quatinterp_core as qi

FPS = 120
FILTERS: list[tuple[str, dict[str, Any]]] = [
    *(
        ("butterworth_smooth", {"cutoff_frequency": cutoff, "filter_order": order})
        for cutoff in (3, 5, 7, 9, 11, 13, 16, 20)
        for order in (1, 2, 4)
    ),
    *(
        ("gaussian_smooth", {"sigma": sigma, "filter_width": width})
        for sigma in (0.25, 0.33)
        for width in (3, 4, 6, 9, 13, 18)
    ),
]


def low_passed(path: Path) -> np.ndarray:
    """The clip without its first frame, which is a T-pose."""
    rig = load_clip(path)
    capture = played(rig, np.arange(2, rig.animation_data.action.frame_range[1] + 1))
    filtered = sosfiltfilt(butter(4, 12, fs=FPS, output="sos"), capture, axis=0)
    return np.asarray(filtered / np.linalg.norm(filtered, axis=-1, keepdims=True))


def damaged(truth: np.ndarray, spike_share: float) -> np.ndarray:
    rng = np.random.default_rng(0)
    keys = truth.shape[:2]
    noise = rng.normal(0, np.radians(0.5), (*keys, 3))
    axes = rng.normal(size=(*keys, 3))
    axes /= np.linalg.norm(axes, axis=-1, keepdims=True)
    angles = np.radians(rng.uniform(15, 60, keys)) * (rng.random(keys) < spike_share)
    return qi.multiply(qi.multiply(truth, qi.from_rotvec(noise)), qi.from_rotvec(axes * angles[..., None]))


def rig_with(quats: np.ndarray) -> Any:
    with quiet():
        rig = object_with_keys(np.arange(len(quats)), quats)
    blender().context.scene.render.fps = FPS
    return rig


def error_of(rig: Any, truth: np.ndarray) -> float:
    angles = qi.angle_between(played(rig, np.arange(len(truth))), truth)
    return float(np.degrees(np.sqrt(np.mean(angles**2))))


def filtered_by_blender(quats: np.ndarray, operator: str, settings: dict[str, float]) -> Any:
    bpy, rig = blender(), rig_with(quats)
    window = bpy.context.window_manager.windows[0]
    area = window.screen.areas[0]
    area.type = "GRAPH_EDITOR"
    area.spaces[0].dopesheet.show_only_selected = False
    for curve in rotation_curves(rig):
        curve.select = True
        curve.keyframe_points.foreach_set("select_control_point", np.full(len(quats), True))
    region = next(region for region in area.regions if region.type == "WINDOW")
    with bpy.context.temp_override(window=window, area=area, region=region), quiet():
        getattr(bpy.ops.graph, operator)(**settings)
    return rig


def trial(name: str, damage: str, quats: np.ndarray, truth: np.ndarray) -> None:
    errors = [error_of(filtered_by_blender(quats, *setting), truth) for setting in FILTERS]
    cells = []
    for operator in ("butterworth_smooth", "gaussian_smooth"):
        best = min((i for i, setting in enumerate(FILTERS) if setting[0] == operator), key=errors.__getitem__)
        cells.append(f"{errors[best]:.3f}° ({', '.join(map(str, FILTERS[best][1].values()))})")
    rig = rig_with(quats)
    untreated = error_of(rig, truth)
    api.smooth(rig)
    ours = error_of(rig, truth)
    row(name, damage, f"{untreated:.2f}°", *cells, f"{ours:.3f}°", f"{ours / min(errors):.2f}")


def timing(path: Path) -> None:
    def load() -> None:
        load_clip(path)
        blender().context.scene.render.fps = FPS

    smooth, reduce = best_times(
        lambda: api.smooth(blender().context.object),
        lambda: api.reduce(blender().context.object, np.radians(0.4)),
        before=load,
        rounds=3,
    )
    row(path.stem, f"{smooth:.2f}", f"{reduce:.2f}", f"{smooth / reduce:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the folder with the CMU clips")
    data = data_folder(parser.parse_args().data)
    print_machine("numpy", "bpy")
    heading("clip", "damage", "untreated", "Butterworth (Hz, order)", "Gaussian (sigma, width)", "ours", "ours / best")
    for clip in CLIPS:
        clean = low_passed(data / clip)
        trial(Path(clip).stem, "noise", damaged(clean, 0), clean)
        trial(Path(clip).stem, "noise and spikes", damaged(clean, 0.01), clean)
    heading("clip", "smooth, seconds", "reduce to 0.4°, seconds", "ratio")
    for clip in CLIPS:
        timing(data / clip)
