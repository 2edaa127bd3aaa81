"""Untuned `smooth` beside the usual filters, each tuned against the truth.

The truth is six seconds of capture, low-passed at 12 Hz. Noise is 1.5° on each axis, and keeps a share rho of itself
from key to key. Errors are the mean over the joints in the world, and each ratio is to the filter with the least error
in acceleration. The case with spikes has 0.5° of white noise, and 15° to 60° on 1% of the keys.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from quatinterp_blender import api
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, lfilter, savgol_filter, sosfiltfilt

import quatinterp_core as qi

from .measuring import (
    CLIPS,
    best_times,
    blender,
    heading,
    load_clip,
    object_with_keys,
    print_machine,
    quiet,
    rotation_curves,
    row,
)

CAPTURE = (*CLIPS, "capture/cmu_salsa.bvh", "capture/mocopi_jump.bvh", "capture/xsens_walk.bvh")
CORRELATIONS = (0, 0.5, 0.7, 0.9)
SECONDS = 6


@dataclass
class Truth:
    quats: np.ndarray
    fps: int
    parents: np.ndarray
    offsets: np.ndarray

    @classmethod
    def of(cls, path: Path, fps: int) -> "Truth":
        """Without the first frames, which may hold a calibration pose."""
        (clip,) = qi.load(path).clips
        times = np.arange(3, round(min(clip.end, SECONDS) * clip.fps)) / clip.fps
        samples = clip.sample(times)
        quats = sosfiltfilt(butter(4, 12, fs=clip.fps, output="sos"), qi.fix_flips(samples.rotations), axis=0)
        resampled = CubicSpline(times, quats)(np.arange(times[0], times[-1], 1 / fps))
        return cls(qi.normalize(resampled), fps, clip.parents, samples.locations[0])

    def positions(self, quats: np.ndarray) -> np.ndarray:
        matrices = qi.to_matrix(quats).swapaxes(0, 1).copy()
        positions = np.zeros(matrices.shape[:3])
        for joint, parent in list(enumerate(self.parents))[1:]:
            positions[joint] = positions[parent] + matrices[parent] @ self.offsets[joint]
            matrices[joint] = matrices[parent] @ matrices[joint]
        return positions

    def errors(self, quats: np.ndarray) -> tuple[float, float]:
        """In acceleration and in position."""
        off = self.positions(quats) - self.positions(self.quats)
        return np.linalg.norm(np.diff(off, 2, axis=1), axis=-1).mean(), np.linalg.norm(off, axis=-1).mean()

    def angle(self, quats: np.ndarray) -> float:
        return float(np.sqrt(np.mean(qi.angle_between(quats, self.quats) ** 2)))

    def damaged(self, degrees: float, rho: float, spike_share: float = 0) -> np.ndarray:
        rng, keys = np.random.default_rng(0), self.quats.shape[:2]
        white = rng.normal(0, np.radians(degrees), (keys[0] + 50, keys[1], 3))
        noise = lfilter([np.sqrt(1 - rho**2)], [1, -rho], white, axis=0)[50:]
        axes = rng.normal(size=(*keys, 3))
        axes /= np.linalg.norm(axes, axis=-1, keepdims=True)
        angles = np.radians(rng.uniform(15, 60, keys)) * (rng.random(keys) < spike_share)
        return qi.multiply(qi.multiply(self.quats, qi.from_rotvec(noise)), qi.from_rotvec(axes * angles[..., None]))

    def smoothed(self, quats: np.ndarray) -> np.ndarray:
        asset = qi.from_arrays(quats, fps=self.fps, parents=self.parents, offsets=self.offsets)
        asset.smooth()
        return asset.clips[0].sample(np.arange(len(quats)) / self.fps).rotations


def one_euro(values: np.ndarray, fps: float, least_cutoff: float, beta: float) -> np.ndarray:
    """Casiez, Roussel and Vogel (2012)."""

    def share(cutoff: Any) -> Any:
        return 1 / (1 + fps / (2 * np.pi * cutoff))

    result, speed = values.copy(), np.zeros(values.shape[1:])
    for key in range(1, len(values)):
        step = values[key] - result[key - 1]
        speed += share(1.0) * (step * fps - speed)
        result[key] = result[key - 1] + share(least_cutoff + beta * np.abs(speed)) * step
    return result


def by_blender(quats: np.ndarray, fps: int) -> Iterator[tuple[str, np.ndarray]]:
    bpy = blender()
    with quiet():
        curves = rotation_curves(object_with_keys(np.arange(len(quats)), quats))
    bpy.context.scene.render.fps = fps
    window = bpy.context.window_manager.windows[0]
    area = window.screen.areas[0]
    area.type = "GRAPH_EDITOR"
    area.spaces[0].dopesheet.show_only_selected = False
    region = next(region for region in area.regions if region.type == "WINDOW")
    given = np.stack(np.broadcast_arrays(np.arange(len(quats)), quats.reshape(len(quats), -1).T), -1).astype("f4", "C")
    settings: list[tuple[str, dict[str, Any]]] = [
        *(("butterworth", {"cutoff_frequency": hz, "filter_order": n}) for hz in (3, 4, 5, 7, 10) for n in (2, 4)),
        *(("gaussian", {"sigma": 0.33, "filter_width": round(width * fps / 30)}) for width in (2, 3, 4, 6)),
    ]
    for name, setting in settings:
        result = np.empty_like(given)
        for curve, keys in zip(curves, given, strict=True):
            curve.select = True
            curve.keyframe_points.foreach_set("co", keys.ravel())
            curve.keyframe_points.foreach_set("select_control_point", np.full(len(quats), True))
            curve.update()
        with bpy.context.temp_override(window=window, area=area, region=region), quiet():
            getattr(bpy.ops.graph, f"{name}_smooth")(**setting)
        for curve, keys in zip(curves, result, strict=True):
            curve.keyframe_points.foreach_get("co", keys.ravel())
        yield f"Blender's {name.title()}", result[..., 1].T.reshape(quats.shape).astype(float)


def filtered(quats: np.ndarray, fps: int) -> Iterator[tuple[str, np.ndarray]]:
    for sigma in np.geomspace(0.4, 3, 12) * fps / 30:
        yield "Gaussian", gaussian_filter1d(quats, sigma, axis=0, mode="nearest")
    for window, order in ((5, 2), (7, 2), (9, 2), (13, 2), (17, 2), (9, 4), (13, 4), (17, 4)):
        yield "Savitzky-Golay", savgol_filter(quats, window * fps // 30 | 1, order, axis=0)
    for least_cutoff, beta in ((1, 1), (2, 0), (2, 3), (4, 0), (4, 3), (8, 0)):
        yield "One Euro", one_euro(quats, fps, least_cutoff, beta)
    yield from by_blender(quats, fps)


def trial(truth: Truth, rho: float) -> str:
    quats = truth.damaged(1.5, rho)
    best, name = min((truth.errors(result), name) for name, result in filtered(quats, truth.fps))
    acceleration, position = np.divide(truth.errors(truth.smoothed(quats)), best)
    return f"{acceleration:.2f}, {position:.2f}" + ("" if name == "Gaussian" else f" ({name})")


def trial_with_spikes(truth: Truth) -> str:
    quats = truth.damaged(0.5, 0, spike_share=0.01)
    best = min(truth.angle(result) for _, result in filtered(quats, truth.fps))
    return f"{truth.angle(truth.smoothed(quats)) / best:.2f}"


def timing(path: Path) -> None:
    def load() -> None:
        load_clip(path)
        blender().context.scene.render.fps = 120

    smooth, reduce = best_times(
        lambda: api.smooth(blender().context.object, 6),
        lambda: api.reduce(blender().context.object, np.radians(0.4)),
        before=load,
        rounds=3,
    )
    row(path.stem, f"{smooth:.2f}", f"{reduce:.2f}", f"{smooth / reduce:.2f}")


def main(data: Path) -> None:
    print_machine("numpy", "bpy")
    heading("clip", "fps", *(f"rho {rho}" for rho in CORRELATIONS), "with spikes, RMS angle")
    for clip, rate in ((clip, rate) for clip in CAPTURE for rate in (30, 120)):
        clean = Truth.of(data / clip, rate)
        row(Path(clip).stem, rate, *(trial(clean, rho) for rho in CORRELATIONS), trial_with_spikes(clean))
    heading("clip", "smooth, seconds", "reduce to 0.4°, seconds", "ratio")
    for clip in CLIPS:
        timing(data / clip)
