"""Running any job on Blender's data: all at once, or in steps between which it can be stopped."""

from __future__ import annotations

from quatinterp_core.animation.selection import Names
from quatinterp_core.jobs.options import BaseOptions
from quatinterp_core.jobs.running import Outcome, Progress
from quatinterp_core.jobs.table import Job

from . import procedures
from .fcurves.edit import Edit
from .progress import Meter, Steps, finish
from .request import Request


def steps(
    job: Job,
    options: BaseOptions,
    target: object,
    bones: Names = None,
    copy: bool = False,
    progress: Progress | None = None,
    loop: bool = False,
) -> Steps[Outcome]:
    """Yields the share done wherever Blender may redraw. Until the end, nothing else may edit the file.

    Closing it, or an exception from `progress`, leaves the scene as it was. `progress` is called while the core
    computes, which cannot pause. The target of the job "retime" is a scene.
    """
    import bpy

    assert bpy.context.scene
    with Edit() as edit:
        request = Request(job, options, target, bones, copy, loop, bpy.context.scene, edit, Meter(progress))
        outcome = yield from procedures.of(options)(request)
        yield 1.0
    return outcome


def apply(
    job: Job,
    options: BaseOptions,
    target: object,
    bones: Names = None,
    copy: bool = False,
    progress: Progress | None = None,
    loop: bool = False,
) -> Outcome:
    """Read the target into clips, run the job, and write back what changed."""
    return finish(steps(job, options, target, bones, copy, progress, loop), progress)
