"""The manual's table of accuracy, in degrees: `python scripts/accuracy.py --data FOLDER`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial.transform import RotationSpline, Slerp

import quatinterp_core as qi
from quatinterp_core.curves.methods import DEFAULT_ORDER, METHODS

from .measuring import CLIPS, heading, load_clip, object_with_keys, played, print_machine, row
from .peers import scipys, their_squad

Array = np.ndarray
Case = tuple[Array, Array, int, Callable[[Array], float]]  # frames, the true poses, frames between keys, the summary


def smooth(frames: Array) -> Array:
    t = frames / 80
    return qi.from_rotvec(np.stack([np.sin(2 * t), np.cos(3 * t) / 2, 0.8 * t - np.sin(t) / 3], axis=-1))


def kinked(frames: Array) -> Array:
    """The smooth motion, reversed at once on frame 120."""
    return smooth(120 - np.abs(frames - 120))


def cases(data: Path) -> dict[str, Case]:
    frames = np.arange(241.0)
    found: dict[str, Case] = {
        "smooth, 13 keys": (frames, smooth(frames)[:, None], 20, np.max),
        "smooth, 49 keys": (frames, smooth(frames)[:, None], 5, np.max),
        "kink, 25 keys": (frames, kinked(frames)[:, None], 10, np.max),
    }
    for name, title in zip(CLIPS, ("walk", "dance"), strict=True):
        rig = load_clip(data / name)
        frames = np.arange(2.0, rig.animation_data.action.frame_range[1] + 1)  # frame 1 is a T-pose
        for every in (4, 8):
            own = frames[: (len(frames) - 1) // every * every + 1]
            found[f"{title}, 1 in {every}"] = (own, played(rig, own), every, np.mean)
    return found


def ours(method: str, order: int | None, times: Array, quats: Array, t: Array) -> Array:
    return qi.interpolate(times, quats, method, order=order)(t)


def interpolants() -> dict[str, Callable[[Array, Array, Array], Array]]:
    found: dict[str, Callable[[Array, Array, Array], Array]] = {}
    for name, method in METHODS.items():
        for order in (DEFAULT_ORDER, 5) if method.orders else (None,):
            found[f"{name} {order or ''}".strip()] = partial(ours, name, order)
    for kind in (Slerp, RotationSpline):
        found[f"SciPy `{kind.__name__}`"] = lambda *given, kind=kind: np.roll(scipys(kind, *given), 1, axis=-1)
    found["numpy-quaternion `squad`"] = their_squad
    found["Blender's Bezier"] = lambda times, quats, t: played(object_with_keys(times, quats), t)
    return found


def error(interpolant: Callable[[Array, Array, Array], Array], case: Case) -> str:
    frames, truth, every, summary = case
    left_out = np.arange(len(frames)) % every != 0
    guess = interpolant(frames[::every], qi.fix_flips(truth[::every]), frames[left_out])
    value = summary(np.degrees(qi.angle_between(guess, truth[left_out])))
    return f"{value:#.3g}" if value >= 0.01 else f"{value:.1e}"


def main(data: Path) -> None:
    table = cases(data)
    print_machine("numpy", "scipy", "numpy-quaternion", "bpy")
    heading("method", *table)
    for label, call in interpolants().items():
        row(label, *(error(call, case) for case in table.values()))
