"""Changing a scene's frame rate."""

from __future__ import annotations

from math import degrees, radians
from typing import TYPE_CHECKING, Any

from quatinterp_core.animation.selection import Names
from quatinterp_core.jobs.report import Report
from quatinterp_core.jobs.running import Context, Outcome, Progress, tracks_of
from quatinterp_core.jobs.table import JOBS, Job, perform

from . import binding, playback, source, timing
from .edit import Edit
from .stretch_constraints import actions_in_time, stretch_constraints
from .stretch_drivers import stretch_drivers
from .stretch_effects import left_in_scene, stretch_effects
from .watch import Watch

if TYPE_CHECKING:
    from bpy.types import Scene

_NOTICEABLE = radians(0.1)


def _stretch_blocks(edit: Edit, blocks: list[Any], stretch: timing.Stretch) -> list[str]:
    """Stretch the strips, drivers and modifiers of the data-blocks. Returns warnings."""
    # A material's own node tree has no name that the user would know.
    names = {block.node_tree: block.name for block in blocks if getattr(block, "node_tree", None)}
    warnings = []
    for block in blocks:
        if not block.library:
            warnings += timing.stretch_strips(edit, block, stretch)
        warnings += stretch_drivers(edit, block, stretch)
        warnings += stretch_effects(edit, block, stretch, names.get(block, block.name))
    return warnings


def _warn_of_change(report: Report) -> None:
    if report.max_change > _NOTICEABLE:
        report.warnings.append(
            f"the motion differs by up to {degrees(report.max_change):.3g}° from before ({report.max_change_at}): "
            "keys, corners and cuts move to the new frames, and baked keys are repaired and resampled"
        )


def retime(
    scene: Scene,
    job: Job,
    options: Any,
    target: Any = None,
    bones: Names = None,
    progress: Progress | None = None,
    loop: bool = False,
) -> Outcome:
    """Run a job that sets the rate to `options.fps` on the actions `target`, or all. The rest is only stretched."""
    import bpy

    if not isinstance(scene, bpy.types.Scene):
        raise ValueError(f"scene is {scene!r}: give a scene, such as bpy.context.scene")
    fps, only_retimes = options.fps, job is JOBS["retime"]
    timing.rate_fields(fps)
    stretch = timing.Stretch(fps / source.rate_of(scene), scene.frame_start)
    blocks, warnings = timing.timed_by(scene)
    own_actions = actions_in_time(blocks)
    selection = binding.select(own_actions if target is None else [a for a in target if a in own_actions], bones)
    clips = [clip.as_loop() if loop else clip for clip in source.read(selection, scene, job.whole)]
    outcome = perform(job, clips, options, Context(progress))
    report = outcome.report
    if stretch.ratio == 1 and only_retimes:
        report.warnings.append(f"the scene is already at {fps:g} fps")
        return outcome

    watched = playback.worth_playing(selection.bindings, selection) + playback.may_fall_out_of_step(selection)
    watched = [obj for obj in dict.fromkeys(watched) if obj in blocks]
    frames = playback.frames_of(watched, scene, stretch)
    watch = Watch(selection, outcome, watched, frames, lambda t: (t - stretch(0)) / stretch.ratio)
    with Edit() as edit:
        report.warnings += warnings + timing.stretch_scene(edit, scene, blocks, stretch, fps)
        if stretch.ratio != 1:
            report.warnings += left_in_scene(scene)
            report.warnings += stretch_constraints(edit, own_actions, stretch)
            report.warnings += _stretch_blocks(edit, blocks, stretch)
        edit.write_tracks(selection, selection.with_tracks(tracks_of(outcome.clips)))
        written = {(own.action, own.slot, own.path) for own in selection.bindings}
        for action in own_actions:
            skipped, warnings = timing.stretch_action(edit, action, stretch, written)
            report.skipped += skipped
            report.warnings += warnings
        edit.publish()
        watch.report(playback.record(watched, frames), {})
    if only_retimes:
        _warn_of_change(report)
    return outcome
