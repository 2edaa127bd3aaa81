"""Changing a scene's frame rate."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace
from math import degrees, radians
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import change
from quatinterp_core.animation.clip import Clip
from quatinterp_core.animation.track import Track
from quatinterp_core.jobs import measuring
from quatinterp_core.jobs.report import Report
from quatinterp_core.jobs.retime import Options
from quatinterp_core.jobs.running import Context, Outcome, tracks_of
from quatinterp_core.jobs.table import JOBS, perform

from ..fcurves.edit import Edit
from ..playback import reach
from ..playback.frames import Stretch, quarter_frames
from ..playback.judge import Judge
from ..progress import Steps
from ..request import Request
from ..rig.other_movers import Influences
from ..tracks import as_clips, selecting, to_curves
from . import timing
from .action_constraints import actions_in_time, stretch_constraints
from .effects import left_in_scene, stretch_effects
from .frame_drivers import stretch_drivers
from .switches import step_switches

if TYPE_CHECKING:
    from bpy.types import Action, Object, Scene

_NOTICEABLE = radians(0.1)


def _stretch_blocks(edit: Edit, blocks: list[Any], stretch: Stretch) -> list[str]:
    """Stretch the strips, drivers and modifiers of the data-blocks. Returns warnings."""
    # A material's own node tree and a mesh's shape keys are saved with those, and the user knows them by those names.
    holders = {block.node_tree: block for block in blocks if getattr(block, "node_tree", None)}
    holders |= {block.shape_keys: block for block in blocks if getattr(block, "shape_keys", None)}
    warnings = []
    for block in blocks:
        holder = holders.get(block, block)
        warnings += timing.stretch_strips(edit, block, stretch, holder)
        warnings += stretch_drivers(edit, block, stretch, holder)
    return warnings + stretch_effects(edit, [(block, holders.get(block, block).name) for block in blocks], stretch)


def _awaits_a_cut(old: Track, new: Track, frames: Array) -> Array:
    """Which frames lie between a stepped key's exact new time and the whole frame that it has gone to."""
    if old.loop in ("repeat", "offset") and len(old.times) > 1:
        frames = old.times[0] + (frames - old.times[0]) % np.ptp(old.times)
    moved = np.append(-np.inf, np.setdiff1d(old.times[1:][old.cuts], new.times))
    return frames < np.ceil(moved[moved.searchsorted(frames, "right") - 1])


def _without_waits(outcome: Outcome, selection: selecting.Selection, watched: list[Object], frames: Array) -> Array:
    """A cut that is on the first frame to show it is no change. Measure so, and return the frames to play."""
    for old, new in outcome.changed:
        if old.address in outcome.changes and old.cuts.any():
            own = np.arange(4 * np.floor(old.times[0]), 4 * np.ceil(old.times[-1]) + 1) / 4
            outcome.changes[old.address] = change.at(old, new, own[~_awaits_a_cut(old, new, own)])
            if set(reach.players(selection.by_address[old.address], selection)) & set(watched):
                frames = frames[~_awaits_a_cut(old, new, frames)]
    return frames


def _warn_of_change(report: Report) -> None:
    if report.max_change > _NOTICEABLE:
        report.warnings.append(
            f"the motion differs by up to {degrees(report.max_change):.3g}° from before ({report.max_change_at}), "
            "since keys move to the new frames, and baked ones are repaired and resampled: check that frame"
        )


def _clips(selection: selecting.Selection, scene: Scene, loop: bool, at_switches: set[Hashable]) -> list[Clip]:
    """A rotation that jumps at a switch keeps its keys between frames, or motion blur would show it out of step."""
    in_step = {own.address: replace(own, only_stretches=True) for own in selection.tracks if own.address in at_switches}
    selection.bindings[:] = [
        replace(own, track=track) for own, track in zip(selection.bindings, selection.with_tracks(in_step), strict=True)
    ]
    return as_clips.read(selection, scene, whole=False, loop=loop)


def change_rate(request: Request) -> Steps[Outcome]:
    """The job "retime", whose target is a scene."""
    import bpy

    assert isinstance(request.options, Options)
    if not isinstance(request.target, bpy.types.Scene):
        raise ValueError(f"scene is {request.target!r}: give a scene, such as bpy.context.scene")
    return retime(replace(request, scene=request.target, target=None), request.options.fps)


def retime(request: Request, fps: float) -> Steps[Outcome]:
    """Run a job that sets the rate to `fps` on the target's actions, or all. The rest is only stretched."""
    scene, job, edit, meter = request.scene, request.job, request.edit, request.meter
    target = cast("Iterable[Action] | None", request.target)
    only_retimes = job is JOBS["retime"]
    timing.rate_fields(fps)
    stretch = Stretch(fps / as_clips.rate_of(scene), scene.frame_start)
    blocks, warnings = timing.timed_by(scene)
    own_actions = actions_in_time(blocks)
    at_switches, stepped = step_switches(edit, blocks, own_actions if stretch.ratio != 1 else [])
    selection = selecting.select(
        own_actions if target is None else [a for a in target if a in own_actions], request.bones
    )
    clips = _clips(selection, scene, request.loop, at_switches)
    yield meter.skip(0.05)
    outcome = perform(job, clips, request.options, Context(meter.callback(0.5), settle=as_clips.settler(selection)))
    yield meter.done
    report = outcome.report
    if stretch.ratio == 1 and only_retimes:
        report.warnings.append(f"the scene is already at {fps:g} fps")
        return outcome

    watched = reach.worth_playing(selection.bindings, selection, {}) + reach.may_fall_out_of_step(selection)
    watched = [obj for obj in dict.fromkeys(watched) if obj in blocks]
    influences = Influences(selection.around)
    frames = quarter_frames(influences.relations.leaders(watched), scene, stretch)
    frames = _without_waits(outcome, selection, watched, frames)
    judge = Judge(scene, influences, meter, stretch=stretch)
    yield from judge.play_before(selection, outcome, watched, frames, also=watched)
    of_the_range = timing.stretch_scene(edit, scene, blocks, stretch, fps)
    report.warnings += warnings + stepped
    if stretch.ratio != 1:
        report.warnings += left_in_scene(scene)
        report.warnings += stretch_constraints(edit, own_actions, stretch)
        report.warnings += _stretch_blocks(edit, blocks, stretch)
    to_curves.write_tracks(edit, selection, selection.with_tracks(tracks_of(outcome.clips)))
    written = {(own.action, own.slot, own.path) for own in selection.bindings}
    for action in own_actions:
        skipped, warnings = timing.stretch_action(edit, action, stretch, written)
        report.skipped += skipped
        report.warnings += warnings
    report.warnings += of_the_range  # last, since these are within a frame
    edit.publish()
    yield from judge.play_after({})
    judge.report_turns()
    measuring.note_movement(report, judge.movement()[0])
    if only_retimes:
        _warn_of_change(report)
    return outcome
