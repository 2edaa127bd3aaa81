"""Changing a scene's frame rate."""

from __future__ import annotations

from dataclasses import replace
from math import degrees, radians
from typing import Any

from quatinterp_core.animation.rates import exact_rate
from quatinterp_core.animation.selection import Names
from quatinterp_core.jobs import running
from quatinterp_core.jobs.report import Report
from quatinterp_core.jobs.resampling.planning import Resampling

from . import applying, binding, playback, timing
from .edit import Edit
from .stretch_constraints import actions_in_time, stretch_constraints
from .stretch_drivers import stretch_drivers
from .stretch_effects import left_in_scene, stretch_effects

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


def retime(
    scene: Any,
    fps: float,
    options: Resampling,
    *,
    keep_shape: bool,
    target: Any = None,
    bones: Names = None,
    progress: running.Progress | None = None,
) -> Report:
    """Stretch everything to the new rate, and key the rotations of `target` (by default all) on its frames."""
    import bpy

    if not isinstance(scene, bpy.types.Scene):
        raise ValueError(f"scene is {scene!r}: give a scene, such as bpy.context.scene")
    fps = exact_rate(fps)
    timing.rate_fields(fps)
    # fps_base is a float32, so 1.001 has to be recognised. Any other rate, however odd, is what the scene plays at.
    old = timing.rate_of(scene)
    old = exact_rate(old) if abs(exact_rate(old) - old) < 2e-5 * old else old
    stretch = timing.Stretch(fps / old, scene.frame_start)
    blocks, warnings = timing.timed_by(scene)
    own_actions = actions_in_time(blocks)
    if stretch.ratio != 1:
        options = replace(options, new_rate=True)
    selection = binding.select(own_actions if target is None else [a for a in target if a in own_actions], bones)
    if stretch.ratio == 1 and keep_shape:
        keys = sum(track.key_count for track in selection.tracks)
        return Report(len(selection.tracks), 0, keys, keys, warnings=[f"the scene is already at {fps:g} fps"])
    outcome = running.retimed(selection.tracks, stretch.ratio, stretch.anchor, options, keep_shape, progress)
    report, written = outcome.report, {(b.action, b.slot, b.path) for b in selection.bindings}
    watched = playback.worth_playing(selection.bindings, selection) + playback.may_fall_out_of_step(selection)
    watched = [obj for obj in dict.fromkeys(watched) if obj in blocks]
    frames = playback.frames_of(watched, scene, stretch)
    watch = applying.Watch(selection, outcome, watched, frames, lambda t: (t - stretch(0)) / stretch.ratio)
    with Edit() as edit:
        report.warnings += warnings + timing.stretch_scene(edit, scene, blocks, stretch, fps)
        if stretch.ratio != 1:
            report.warnings += left_in_scene(scene)
            report.warnings += stretch_constraints(edit, own_actions, stretch)
            report.warnings += _stretch_blocks(edit, blocks, stretch)
        edit.write_tracks(selection, outcome.tracks)
        for action in own_actions:
            skipped, warnings = timing.stretch_action(edit, action, stretch, written)
            report.skipped += skipped
            report.warnings += warnings
        edit.publish()
        watch.report(playback.record(watched, frames), {})
    if keep_shape and report.max_change > _NOTICEABLE:
        report.warnings.append(
            f"the motion differs by up to {degrees(report.max_change):.3g}° from before ({report.max_change_at}): "
            "keys, corners and cuts move to the new frames, and baked keys are repaired and resampled"
        )
    return report
