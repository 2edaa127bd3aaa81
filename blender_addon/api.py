"""What a bpy script calls. The operators and the command line are thin shells over this.

`target` is an object (its action and the actions of its NLA strips), a pose bone, an action (all of its slots), a
scene (all of its objects), or a list of them. Angles are radians, and frames are the action's own.

Keyword arguments that several calls share:
    bones: names or shell patterns. Only the tracks of matching bones, or matching objects, are used.
    frame_range: `(first, last)`. What plays outside it stays as it was.
    copy: change a copy of each action and assign that; the original stays in the file.
    progress: called now and then with the share of the work done, from 0 to 1.

Every call returns a `Report`. One that raises has changed nothing; bad arguments raise `ValueError`.
"""

from __future__ import annotations

from collections.abc import Iterable
from math import radians
from typing import Any

from quatinterp_core.algebra.checks import positive
from quatinterp_core.animation.selection import Names
from quatinterp_core.animation.track import FrameRange
from quatinterp_core.jobs import running
from quatinterp_core.jobs.plan import Style
from quatinterp_core.jobs.report import Fault, Report, Skipped
from quatinterp_core.jobs.resampling.planning import Resampling
from quatinterp_core.jobs.running import Progress

from .scene import aiming, applying, binding, retiming, rig

__all__ = [
    "Fault",
    "Report",
    "Skipped",
    "aim",
    "align_actions",
    "change_fps",
    "check",
    "fix_flips",
    "reduce",
    "resample",
]

_AIM_TOLERANCE = radians(0.02)


def check(target: Any, *, bones: Names = None, frame_range: FrameRange | None = None) -> Report:
    """Find every rotation fault, and change nothing. They are in `report.faults`."""
    frame_range, selection = running.checked_range(frame_range), binding.select(target, bones)
    report = running.check(selection.tracks, frame_range)
    report.faults += applying.clashes(selection, selection.tracks) + list(selection.unused.values())
    report.skipped = [skip for skip in selection.skipped if skip not in selection.unused]
    return report


def fix_flips(
    target: Any,
    *,
    spins: bool = False,
    align: bool = False,
    bones: Names = None,
    frame_range: FrameRange | None = None,
    copy: bool = False,
) -> Report:
    """Repair sign flips, Euler wraps, gimbal jumps and axis flips. No keyed pose changes.

    A step of over half a turn between sparse keys is a deliberate spin, and is shortened only with `spins`. With a
    `frame_range`, keys after it are respelled too if they must be, or the fault would only move to its end.
    With `align`, `align_actions` follows in the same step.
    """
    frame_range, selection = running.checked_range(frame_range), binding.select(target, bones)

    def job(chosen: binding.Selection) -> running.Outcome:
        outcome = running.fix(chosen.tracks, spins, frame_range, align, applying.settler(chosen, frame_range))
        return applying.aligned(chosen, outcome) if align else outcome

    return applying.apply(job, selection, copy)


def align_actions(obj: Any, *, bones: Names = None, copy: bool = False) -> Report:
    """Respell whole tracks so that the NLA strips of `obj` (any target) blend the short way. No pose changes."""

    def job(chosen: binding.Selection) -> running.Outcome:
        return applying.aligned(chosen, running.Outcome(chosen.tracks, Report()))

    return applying.apply(job, binding.select(obj, bones), copy)


def resample(
    target: Any,
    method: str = "squad",
    *,
    order: int | None = None,
    step: float = 1.0,
    tolerance: float | None = None,
    clamp: bool = True,
    keep_easing: bool = False,
    bones: Names = None,
    frame_range: FrameRange | None = None,
    copy: bool = False,
    progress: Progress | None = None,
) -> Report:
    """Repair the keys, then replace them by Bezier keys that follow a spline through them, between frames too.

    There is a key every `step` frames; or, with a `tolerance`, the keyed frames and the fewest more that follow the
    spline within that angle. Spins, stepped keys and loops are kept; with `clamp`, holds too. With
    `keep_easing`, the spline gives only the path, and the timing along it stays that of the handles and easings.
    """
    options = Resampling(
        method, order, step, tolerance, clamp, running.checked_range(frame_range), keep_easing=keep_easing
    )

    def job(chosen: binding.Selection) -> running.Outcome:
        return running.resampled(
            chosen.tracks, options, Style(), progress, applying.settler(chosen, options.frame_range)
        )

    return applying.apply(job, binding.select(target, bones), copy)


def reduce(
    target: Any,
    tolerance: float,
    *,
    bones: Names = None,
    frame_range: FrameRange | None = None,
    copy: bool = False,
    progress: Progress | None = None,
) -> Report:
    """Repair the keys, then keep few Bezier keys that play within `tolerance` radians at every old key and frame."""
    frame_range, selection = running.checked_range(frame_range), binding.select(target, bones)

    def job(chosen: binding.Selection) -> running.Outcome:
        settle = applying.settler(chosen, frame_range)
        outcome = running.reduced(chosen.tracks, tolerance, frame_range, Style(), progress, settle)
        outcome.report.max_tip_movement = rig.tip_movement(chosen, outcome.tracks, frame_range)
        return outcome

    return applying.apply(job, selection, copy, tolerance)


def change_fps(
    scene: Any,
    fps: float,
    *,
    method: str = "squad",
    order: int | None = None,
    clamp: bool = True,
    progress: Progress | None = None,
) -> Report:
    """Retime the whole scene to a new rate, keeping its duration in seconds and its start frame.

    Rotation keys land on whole frames: baked ones by `method`, and sparse ones along the curve that they already had.
    """
    return retiming.retime(scene, fps, Resampling(method, order, clamp=clamp), keep_shape=True, progress=progress)


def aim(
    obj: Any,
    targets: Iterable[Any],
    frames: Iterable[float] | str | None = None,
    *,
    axis: str | None = None,
    cyclic: bool = False,
    tolerance: float = _AIM_TOLERANCE,
    scene: Any = None,
) -> Report:
    """Key `obj` to look at each of the `targets` in turn, with the least angular acceleration.

    It starts upright and is then free to roll. Its rotation keys between the first and last frame are replaced.

    Args:
        frames: one for each target, or "markers" for the scene's markers. By default, spread over the frame range.
        axis: the one that looks: "X", "Y", "Z", "-X", "-Y" or "-Z". By default -Z for a camera or light, else Y.
        cyclic: return to the first target, which takes one more frame, at the speed of leaving it.
        tolerance: how closely the keys follow the motion between targets.
    """
    import bpy

    targets = list(targets)
    if not all(isinstance(item, bpy.types.Object) for item in (obj, *targets)):
        raise ValueError("obj and each of targets must be an object")
    frames = frames if frames is None or isinstance(frames, str) else list(frames)
    return aiming.key_aim(
        scene or bpy.context.scene, obj, targets, frames, axis, cyclic, positive("tolerance", tolerance)
    )
