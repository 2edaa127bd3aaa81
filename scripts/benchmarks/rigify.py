"""What each job costs on a Rigify shot, in playings of its keyed frames."""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from .measuring import blender, heading, quiet, row

FRAMES = np.arange(1, 121)
SCENE_ENDS = (120, 2000)
_ROUNDS = 3


def jobs() -> dict[str, tuple[bool, Callable[[Any], object]]]:
    """Each with whether it starts from baked keys."""
    from quatinterp_blender import api

    return {
        "check": (False, api.check),
        "fix one flip": (False, api.fix_flips),
        "resample": (False, api.resample),
        "convert": (False, partial(api.convert, mode="XYZ", keyed_only=True)),
        "change fps": (False, lambda _: api.change_fps(blender().context.scene, 30)),
        "close loop": (True, api.close_loop),
        "smooth": (True, partial(api.smooth, cutoff=4)),
        "reduce": (True, partial(api.reduce, tolerance=np.radians(0.5))),
        "reduce to 2 mm": (True, partial(api.reduce, distance="2mm")),
    }


def save_shots(folder: Path) -> None:
    """One with an animator's poses, one of which is flipped, and one that is baked."""
    sys.path.append(str(Path(__file__).parents[2]))  # the tests build the shot
    from tests.addon import rigify, scenes

    bpy = blender()
    for is_baked in (False, True):
        bpy.ops.wm.read_factory_settings(use_empty=True)
        rig = rigify.generate()
        rigify.animate(rig, np.linspace(FRAMES[0], FRAMES[-1], 9).round())
        if is_baked:
            rigify.bake(rig, FRAMES)
        for curve in () if is_baked else scenes.curves(rig, '["hand_ik.R"].rotation_quaternion'):
            curve.keyframe_points[4].co.y *= -1
            curve.update()
        bpy.ops.wm.save_as_mainfile(filepath=str(folder / f"{is_baked}.blend"))


def open_shot(folder: Path, is_baked: bool, scene_end: int) -> Any:
    bpy = blender()
    with quiet():
        bpy.ops.wm.open_mainfile(filepath=str(folder / f"{is_baked}.blend"))
    bpy.context.scene.frame_end = scene_end
    bpy.context.scene.frame_set(1)
    return bpy.data.objects["rig"]


def _play(_: object) -> None:
    for frame in FRAMES.tolist():
        blender().context.scene.frame_set(frame)


def _seconds(work: Callable[[Any], object], rig: Any) -> float:
    start = time.process_time()
    work(rig)
    return time.process_time() - start


def _playings(work: Callable[[Any], object], shot: Callable[[], Any]) -> float:
    times = [[_seconds(own, rig) for own in (_play, work)] for rig in (shot() for _ in range(_ROUNDS))]
    playing, job = np.min(times, axis=0)
    return float(job / playing)


def main(data: Path) -> None:
    """The shot is generated, so it needs no `data`."""
    heading("job", *(f"playings, in a scene of {end:,} frames" for end in SCENE_ENDS))
    with TemporaryDirectory() as name:
        with quiet():
            save_shots(Path(name))
        for job, (is_baked, work) in jobs().items():
            shots = (partial(open_shot, Path(name), is_baked, end) for end in SCENE_ENDS)
            row(job, *(f"{_playings(work, shot):.1f}" for shot in shots))
