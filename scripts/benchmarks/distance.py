"""Rotation keys left by reducing to a distance, beside the best single angle that moves no point further."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from quatinterp_core.animation.clip import Clip, Style
from quatinterp_core.formats.table import FORMATS
from quatinterp_core.jobs import fix, reduce
from quatinterp_core.jobs.reduce.body import Body, Layout
from quatinterp_core.jobs.running import rotations_of
from quatinterp_core.jobs.table import JOBS, perform

from .measuring import CLIPS, heading, row

HEIGHT = 1.8  # metres
HALVINGS = 6


def repaired_clips(path: Path) -> list[Clip]:
    """A capture is given Blender's Bezier keys, and a body's height."""
    clips = FORMATS[path.suffix].open(path, None).read(None, None, True, True)
    if path.suffix == ".bvh":
        assert clips[0].skeleton
        clips = [replace(clips[0], style=Style(), metres_per_unit=HEIGHT / Layout(clips[0].skeleton).size())]
    return perform(JOBS["fix"], clips, fix.Options()).clips


def reduced(clips: list[Clip], options: reduce.Options) -> tuple[int, float]:
    """The rotation keys left, and the furthest that a point moves on a frame, in millimetres."""
    outcome = perform(JOBS["reduce"], clips, options)
    assert clips[0].skeleton and clips[0].metres_per_unit
    frames = [np.arange(np.ceil(clip.start), clip.end + 0.01) for clip in clips]
    body = Body(Layout(clips[0].skeleton), clips, frames)
    body.play((n, track) for n, clip in enumerate(outcome.clips) for track in clip.tracks)
    movement = 1000 * clips[0].metres_per_unit * float(np.linalg.norm(body.errors, axis=1).max())
    return sum(len(track.times) for track in rotations_of(outcome.clips)), movement


def best_angle(clips: list[Clip], millimetres: float) -> tuple[int, float]:
    """The fewest keys that a search over angles finds within the movement; and that angle, in degrees."""
    low, high, found = 0.004 * millimetres, 0.12 * millimetres, []
    for _ in range(HALVINGS):
        angle = float(np.sqrt(low * high))
        keys, movement = reduced(clips, reduce.Options(tolerance=np.radians(angle)))
        low, high = (angle, high) if movement <= millimetres else (low, angle)
        found += [(keys, angle)] * (movement <= millimetres)
    return min(found)


def main(data: Path) -> None:
    heading("clip", "feet", "worst movement, mm", "keys, to a distance", "keys, to an angle", "angle", "share")
    for name, distances in (*((name, (1, 5, 10)) for name in CLIPS), ("Knight.glb", (5,))):
        clips = repaired_clips(data / name)
        for feet, distance in product(("steady", "loose"), distances):
            keys, movement = reduced(clips, reduce.Options(distance=f"{distance}mm", steady_feet=feet == "steady"))
            by_angle, angle = best_angle(clips, movement)
            row(name, feet, f"{movement:.2f}", f"{keys:,}", f"{by_angle:,}", f"{angle:.3f}°", f"{keys / by_angle:.2f}")
