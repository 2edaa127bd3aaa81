"""What a bpy script calls. The operators and the command line are thin shells over this.

`target` is an object (its action and the actions of its NLA strips), a pose bone, an action (all of its slots), a
scene (all of its objects), or a list of them. Angles are radians, and frames are the action's own.

Keyword arguments that several calls share:
    bones: names or shell patterns. Only the curves of matching bones, or matching objects, are used.
    frame_range: `(first, last)`. What plays outside it stays as it was.
    copy: change a copy of each action and assign that; the original stays in the file.
    progress: called now and then with the share of the work done, from 0 to 1. To cancel the job, raise from it.

Every job returns a `Report`. One that raises has changed nothing; bad arguments raise `ValueError`.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import wraps
from math import radians
from typing import TYPE_CHECKING, ParamSpec, Protocol, TypeVar, cast

from quatinterp_core.algebra.checks import positive
from quatinterp_core.animation.selection import Names, patterns
from quatinterp_core.animation.track import FrameRange
from quatinterp_core.jobs import align as _align
from quatinterp_core.jobs import check as _check
from quatinterp_core.jobs import convert as _convert
from quatinterp_core.jobs import fix as _fix
from quatinterp_core.jobs import loop as _loop
from quatinterp_core.jobs import plant as _plant
from quatinterp_core.jobs import reduce as _reduce
from quatinterp_core.jobs import resample as _resample
from quatinterp_core.jobs import retime as _retime
from quatinterp_core.jobs import root as _root
from quatinterp_core.jobs import smooth as _smooth
from quatinterp_core.jobs import spikes as _spikes
from quatinterp_core.jobs import trim as _trim
from quatinterp_core.jobs.options import BaseOptions
from quatinterp_core.jobs.plant.footfalls import Contacts, Given
from quatinterp_core.jobs.report import Fault, Report, Skipped
from quatinterp_core.jobs.running import Progress
from quatinterp_core.jobs.table import JOBS

from .scene import aiming, runner
from .scene.progress import Steps, finish

if TYPE_CHECKING:
    from bpy.types import Action, Object, PoseBone, Scene

    Target = Object | PoseBone | Action | Scene | Iterable[Object | PoseBone | Action | Scene]

__all__ = [
    "Fault",
    "Report",
    "Skipped",
    "aim",
    "align_actions",
    "change_fps",
    "check",
    "close_loop",
    "convert",
    "find_contacts",
    "fix_flips",
    "plant_feet",
    "reduce",
    "remove_spikes",
    "resample",
    "root_motion",
    "smooth",
    "trim",
]

_AIM_TOLERANCE = radians(0.02)

_P = ParamSpec("_P")
_T = TypeVar("_T")
_T_co = TypeVar("_T_co", covariant=True)


class _Call(Protocol[_P, _T_co]):
    def __call__(self, *args: _P.args, **kwargs: _P.kwargs) -> _T_co: ...
    def steps(self, *args: _P.args, **kwargs: _P.kwargs) -> Steps[_T_co]: ...


def _blocking(steps: Callable[_P, Steps[_T]]) -> _Call[_P, _T]:
    """A call that does all of its steps at once. Operators, which must pause between them, use its `steps`."""

    @wraps(steps)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        return finish(steps(*args, **kwargs), cast(Progress | None, kwargs.get("progress")))

    signature = inspect.signature(steps)
    result = signature.return_annotation.removeprefix("Steps[").removesuffix("]")
    vars(call).update(steps=steps, __signature__=signature.replace(return_annotation=result))
    return cast("_Call[_P, _T]", call)


def _steps(
    job: str,
    options: BaseOptions,
    target: Target,
    bones: Names = None,
    copy: bool = False,
    progress: Progress | None = None,
) -> Steps[Report]:
    outcome = yield from runner.steps(JOBS[job], options, target, bones, copy, progress)
    return outcome.report


@_blocking
def check(
    target: Target, *, bones: Names = None, frame_range: FrameRange | None = None, progress: Progress | None = None
) -> Steps[Report]:
    """Find every rotation fault, and change nothing. They are in `report.faults`."""
    return _steps("check", _check.Options(frame_range=frame_range), target, bones, progress=progress)


@_blocking
def fix_flips(
    target: Target,
    *,
    spins: bool = False,
    align: bool = False,
    bones: Names = None,
    frame_range: FrameRange | None = None,
    copy: bool = False,
    progress: Progress | None = None,
) -> Steps[Report]:
    """Repair sign flips, Euler wraps, gimbal jumps and axis flips. No keyed pose changes.

    A step of over half a turn between sparse keys is a deliberate spin, and is shortened only with `spins`. With a
    `frame_range`, later keys get new values for the same poses if they must, or the fault would only move to its end.
    With `align`, `align_actions` follows in the same step.
    """
    options = _fix.Options(spins=spins, align=align, frame_range=frame_range)
    return _steps("fix", options, target, bones, copy, progress)


@_blocking
def align_actions(
    obj: Target, *, bones: Names = None, copy: bool = False, progress: Progress | None = None
) -> Steps[Report]:
    """Make the NLA strips of `obj` (any target) blend the short way. Key values change, and no pose does."""
    return _steps("align", _align.Options(), obj, bones, copy, progress)


@_blocking
def resample(
    target: Target,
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
) -> Steps[Report]:
    """Repair the keys, then replace them by Bezier keys that follow a spline through them, between frames too.

    There is a key every `step` frames; or, with a `tolerance`, the keyed frames and the fewest more that follow the
    spline within that angle. Spins, stepped keys and loops are kept; with `clamp`, holds too. With
    `keep_easing`, the spline gives only the path, and the timing along it stays that of the handles and easings.
    """
    options = _resample.Options(
        method=method,
        order=order,
        step=step,
        tolerance=tolerance,
        clamp=clamp,
        keep_easing=keep_easing,
        frame_range=frame_range,
    )
    return _steps("resample", options, target, bones, copy, progress)


@_blocking
def reduce(
    target: Target,
    tolerance: float | None = None,
    *,
    distance: float | str | None = None,
    steady_feet: bool = True,
    bones: Names = None,
    frame_range: FrameRange | None = None,
    copy: bool = False,
    progress: Progress | None = None,
) -> Steps[Report]:
    """Repair the keys, then keep few Bezier keys that play within `tolerance` radians at every old key and frame.

    With `distance`, no joint, bone tip or mesh vertex moves further than that in the world, and locations and scales
    are reduced too. It is in scene units, or text such as "2mm" or "0.5%" of the skeleton's size. Give either limit,
    or both. With `steady_feet`, a foot that is down is held more closely, which takes more keys.
    """
    options = _reduce.Options(tolerance=tolerance, distance=distance, steady_feet=steady_feet, frame_range=frame_range)
    return _steps("reduce", options, target, bones, copy, progress)


@_blocking
def remove_spikes(
    target: Target,
    *,
    bones: Names = None,
    frame_range: FrameRange | None = None,
    copy: bool = False,
    progress: Progress | None = None,
) -> Steps[Report]:
    """Replace glitches of up to half a second, and invalid keys, by the curve through their neighbours.

    No other key changes. Each is listed in `report.fixed`.
    """
    options = _spikes.Options(frame_range=frame_range)
    return _steps("spikes", options, target, bones, copy, progress)


@_blocking
def smooth(
    target: Target,
    cutoff: float | None = None,
    *,
    spikes: bool = True,
    bones: Names = None,
    frame_range: FrameRange | None = None,
    copy: bool = False,
    progress: Progress | None = None,
) -> Steps[Report]:
    """Take the jitter out of baked rotations and locations, and with `spikes` their glitches.

    `cutoff` is in Hz. Without it, as much goes as is noise: a clean clip is left alone, and sparse keys are skipped.
    Cuts, holds, turns, loops and a calibration pose on the first frame are kept.
    """
    options = _smooth.Options(cutoff=cutoff, spikes=spikes, frame_range=frame_range)
    return _steps("smooth", options, target, bones, copy, progress)


@_blocking
def trim(
    target: Target,
    frame_range: FrameRange,
    *,
    start: float | None = None,
    bones: Names = None,
    copy: bool = False,
    progress: Progress | None = None,
) -> Steps[Report]:
    """Keep only `frame_range`, of every curve in the action. What is kept plays as it did, between keys too.

    With `start`, the first kept frame moves there.
    """
    return _steps("trim", _trim.Options(frame_range=frame_range, start=start), target, bones, copy, progress)


@_blocking
def close_loop(
    target: Target,
    *,
    blend: float | None = None,
    find: bool | tuple[float, float] = False,
    root: str | None = None,
    up: str | None = None,
    bones: Names = None,
    frame_range: FrameRange | None = None,
    copy: bool = False,
    progress: Progress | None = None,
) -> Steps[Report]:
    """Make rotations, locations and scales end in the pose and with the velocity that they start with.

    The change has the least acceleration that keeps it near the size of the gap, and is spread over the whole loop or
    its last `blend` frames. A root that travels or turns goes on doing so. The loop is `frame_range`; or else what a
    Cycles modifier or a strip repeats; or else the action's range.

    With `find`, the action is first trimmed to its best cycle within `frame_range`; see `report.cycles`. `find` may be
    the shortest and the longest length in seconds. `root` names the bone or object that carries the body along, and
    `up` an axis such as "Z" or "-Y"; both are otherwise worked out.
    """
    options = _loop.Options(blend=blend, find=find, root=root, up=up, frame_range=frame_range)
    return _steps("loop", options, target, bones, copy, progress)


@_blocking
def root_motion(
    target: Target,
    mode: str,
    *,
    root: str | None = None,
    hips: str | None = None,
    up: str | None = None,
    turn: bool = False,
    copy: bool = False,
    progress: Progress | None = None,
) -> Steps[Report]:
    """Take a character's travel along the ground out, or move it between its hips and its root.

    Args:
        mode: "remove" plays it in place, and gives `report.speeds`. "extract" moves the travel from the hips to the
            root, and "merge" moves it back; after either, the character plays the same in the world.
        root: the name of a bone above the hips, or of the object. Like `hips` and `up`, it is otherwise worked out.
        up: an axis such as "Z" or "-Y".
        turn: remove or extract the heading too.
    """
    options = _root.Options(mode=mode, root=root, hips=hips, up=up, turn=turn)
    return _steps("root", options, target, copy=copy, progress=progress)


@_blocking
def plant_feet(
    target: Target,
    *,
    feet: Names = None,
    contacts: Given | None = None,
    follow: bool = False,
    tolerance: float | str | None = None,
    root: str | None = None,
    up: str | None = None,
    bones: Names = None,
    frame_range: FrameRange | None = None,
    copy: bool = False,
    progress: Progress | None = None,
) -> Steps[Report]:
    """Keep the feet from sliding while they are on the ground, with new keys on what drives the legs and the hips.

    Args:
        feet: the names of their bones or controls. Like `root`, which carries the body, and `up`, they are optional.
        contacts: when each foot is down, as in `report.contacts` or a JSON file of it.
        follow: let the planted feet decide where the body goes.
        tolerance: feet that slide less are left alone. It is in scene units, or text such as "5mm" or "0.3%".
    """
    options = _plant.Options(
        feet=patterns(feet),
        contacts=contacts,
        follow=follow,
        tolerance=tolerance,
        root=root,
        up=up,
        frame_range=frame_range,
    )
    return _steps("plant", options, target, bones, copy, progress)


@_blocking
def find_contacts(
    target: Target,
    *,
    feet: Names = None,
    root: str | None = None,
    up: str | None = None,
    progress: Progress | None = None,
) -> Steps[Contacts]:
    """What `plant_feet` would give as `report.contacts`, with nothing changed. If there are none, it raises why."""
    options, job = _plant.Options(feet=patterns(feet), root=root, up=up), replace(JOBS["plant"], changes=False)
    report = (yield from runner.steps(job, options, target, progress=progress)).report
    if not report.contacts:
        raise ValueError(
            "; ".join(map(str, report.skipped)) or "none of these is an armature with an action: select one"
        )
    return report.contacts


@_blocking
def convert(
    target: Target,
    mode: str,
    *,
    keyed_only: bool = False,
    spare_actions: bool = False,
    tolerance: float = _convert.TOLERANCE,
    bones: Names = None,
    copy: bool = False,
    progress: Progress | None = None,
) -> Steps[Report]:
    """Give objects and bones another rotation mode, with keys that play the same within `tolerance` radians.

    `mode` is one of Blender's, or "BEST_EULER" for the order that keeps each furthest from gimbal lock. Every action
    that each one plays is converted, or it stays as it was and is skipped. Keyed frames, key types, cuts, spins and
    loops are kept. Keys that were left in another mode play again. `report.modes` has the modes that were set.

    Drivers and constraints that read a bone play the same within `tolerance` too, or it is skipped. With
    `keyed_only`, objects and bones that have no rotation keys keep their mode. With `spare_actions`, their clips and
    pose assets that nothing plays are converted too.
    """
    options = _convert.Options(mode=mode, tolerance=tolerance, keyed_only=keyed_only, spare_actions=spare_actions)
    return _steps("convert", options, target, bones, copy, progress)


@_blocking
def change_fps(
    scene: Scene,
    fps: float,
    *,
    method: str = "squad",
    order: int | None = None,
    clamp: bool = True,
    progress: Progress | None = None,
) -> Steps[Report]:
    """Retime the whole scene to a new rate, keeping its duration in seconds and its start frame.

    Rotation keys land on whole frames: baked ones by `method`, and sparse ones along the curve that they already had.
    """
    options = _retime.Options(fps=fps, method=method, order=order, clamp=clamp)
    return _steps("retime", options, scene, progress=progress)


@_blocking
def aim(
    obj: Object,
    targets: Iterable[Object],
    frames: Iterable[float] | str | None = None,
    *,
    axis: str | None = None,
    cyclic: bool = False,
    tolerance: float = _AIM_TOLERANCE,
    scene: Scene | None = None,
    progress: Progress | None = None,
) -> Steps[Report]:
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
    tolerance = positive("tolerance", tolerance)
    yield 0.0
    return (yield from aiming.key_aim(scene or bpy.context.scene, obj, targets, frames, axis, cyclic, tolerance))
