"""Draw the manual's pictures: `python scripts/figures.py [FOLDER]`. Needs matplotlib and bpy."""

import sys
from pathlib import Path
from typing import Any

import make_example
import numpy as np
from benchmarks.measuring import blender
from matplotlib.figure import Figure

import quatinterp_core as qi
from quatinterp_core.curves.methods import METHODS

BEFORE, AFTER = "#d1603d", "#1f6fb2"
HIT = np.array([0, 30, 60, 90, 90, 90, 90, 90])  # a steady swing that stops dead, in degrees


def _plain(axes: Any, title: str, unit: str) -> None:
    axes.set_title(title, loc="left", fontsize=10)
    axes.set(xlabel="frame", ylabel=unit)
    axes.spines[["top", "right"]].set_visible(False)


def method(name: str) -> Figure:
    """The example's upper arm, for how the speed flows; and a sudden stop, for overshoot."""
    figure = Figure(figsize=(8, 2.3), layout="constrained")
    flow, stop = figure.subplots(1, 2)
    frames, t = make_example.FRAMES, np.linspace(1, 72, 1421)
    curve = qi.interpolate(frames, make_example.keys("UpperArm"), name)
    flow.plot(t, np.degrees(np.linalg.norm(curve.angular_velocity(t), axis=1)), color=AFTER)
    flow.set(xticks=frames, ylim=(0, 5))
    flow.grid(axis="x", color="0.9")
    _plain(flow, f"{METHODS[name].label}: the upper arm's speed", "degrees a frame")

    hit, t = np.arange(len(HIT)) * 10, np.linspace(15, 55, 400)
    for clamp, color, style in ((False, AFTER, "-"), (True, "0.25", ":")):
        curve = qi.interpolate(hit, qi.from_rotvec(np.outer(np.radians(HIT), [0, 0, 1])), name, clamp=clamp)
        stop.plot(t, np.degrees(qi.to_rotvec(curve(t))[:, 2]), style, color=color, label=f"clamp={clamp}")
    stop.plot(hit, HIT, "o", color=BEFORE, markersize=4, label="keys")
    stop.set(xlim=(18, 52), ylim=(70, 96))
    stop.legend(frameon=False, fontsize=8, loc="lower right")
    _plain(stop, "A steady swing that stops dead", "degrees")
    return figure


def _played(rig: Any, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The joints as seen from the front, `(frames, joints, 2)`; and the forearm's rotation."""
    joints, quats = [], []
    for frame in frames:
        blender().context.scene.frame_set(int(frame), subframe=frame % 1)
        joints.append([(0, 0), *((bone.tail.x, bone.tail.z) for bone in rig.pose.bones)])
        quats.append(tuple(rig.pose.bones["Forearm"].rotation_quaternion))
    return np.array(joints), np.array(quats)


def before_and_after() -> Figure:
    """The example as Blender plays it."""
    from quatinterp_blender import api

    rig, t = make_example.build_scene(), np.arange(1, 72.01, 0.0625)
    figure = Figure(figsize=(9, 2.9), layout="constrained")
    *views, speed = figure.subplots(1, 3, width_ratios=[1, 1, 1.7])
    for view, label, color in zip(views, ("before", "after"), (BEFORE, AFTER), strict=True):
        joints, quats = _played(rig, t)
        shown = joints[(t >= 32) & (t <= 42)]
        for pose in shown[::16]:
            view.plot(*pose.T, "o-", color=color, alpha=0.45, linewidth=2, markersize=3)
        view.plot(*shown[:, -1].T, color="0.2", linewidth=0.8)
        view.set(xlim=(-1.05, 0.6), ylim=(-0.25, 1.3), aspect="equal")
        view.set_title(f"Frames 32 to 42, {label}", fontsize=10)
        view.axis("off")
        speed.plot(t[1:] - 1 / 32, 16 * np.degrees(qi.angle_between(quats[:-1], quats[1:])), color=color, label=label)
        api.fix_flips(rig)
    speed.legend(frameon=False)
    _plain(speed, "Speed of the forearm", "degrees a frame")
    return figure


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[1] / "docs" / "images"
    folder.mkdir(parents=True, exist_ok=True)
    for key, picture in ({"before_after": before_and_after()} | {name: method(name) for name in METHODS}).items():
        picture.savefig(folder / f"{key}.png", dpi=100)
