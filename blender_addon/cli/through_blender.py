"""A task that needs Blender: load, work through `api`, save."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy

from quatinterp_core.animation.selection import matches
from quatinterp_core.jobs.report import Report
from quatinterp_core.jobs.resampling.planning import Resampling

from .. import api
from ..files import loading, saving
from ..scene import binding, retiming, takes, timing
from . import direct, plot
from .task import GLTF, Options, Result, Task, suffix


def _actions(scene: Any, wanted: tuple[str, ...] | None) -> list[Any]:
    """Those whose own name matches, or their clip's."""
    named = [clip for clip in takes.find(scene)[0] if matches(clip.name, wanted)] if wanted else []
    in_clips = {action for clip in named for action, _ in clip.parts.values()}
    return [action for action in bpy.data.actions if action in in_clips or matches(action.name, wanted)]


def _apply(scene: Any, target: list[Any], o: Options) -> Report:
    if o.command == "check":
        return api.check(target, bones=o.bones)
    if o.command == "fix":
        return api.fix_flips(target, spins=o.spins, align=True, bones=o.bones)
    if o.command == "reduce":
        assert o.tolerance
        return api.reduce(target, o.tolerance, bones=o.bones)
    if o.fps is None:
        return api.resample(
            target,
            o.method,
            order=o.order,
            step=o.step,
            tolerance=o.tolerance,
            clamp=o.clamp,
            keep_easing=o.keep_easing,
            bones=o.bones,
        )
    options = Resampling(o.method, o.order, o.step, o.tolerance, o.clamp, keep_easing=o.keep_easing)
    return retiming.retime(scene, o.fps, options, keep_shape=False, target=target, bones=o.bones)


def _in_blender(task: Task) -> Options:
    """What to do in Blender. Its exporters sample every frame, so thinning keys there would only lose accuracy."""
    options = task.options
    if task.target is None or suffix(task.target) == ".blend":
        return options
    return replace(options, command="fix" if options.command == "reduce" else options.command, tolerance=None)


def _add_thinning(report: Report, thinned: Report) -> None:
    """The counts and the fit are those of the keys in the file. The change is the larger of the two steps'."""
    report.tracks = thinned.tracks
    report.tracks_changed = thinned.tracks_changed or min(report.tracks_changed, thinned.tracks)
    report.keys_before, report.keys_after = thinned.keys_before, thinned.keys_after
    report.max_error, report.max_error_at = thinned.max_error, thinned.max_error_at
    report.max_tip_movement = thinned.max_tip_movement
    if thinned.max_change > report.max_change:
        report.max_change, report.max_change_at = thinned.max_change, thinned.max_change_at
    report.skipped += thinned.skipped
    report.warnings += [warning for warning in thinned.warnings if warning not in report.warnings]


def _save_gltf(scene: Any, o: Options, report: Report, target: Path) -> None:
    asset, warnings = saving.as_gltf(scene)
    report.warnings += warnings
    if o.tolerance:
        _add_thinning(report, asset.reduce(o.tolerance, cubic=o.cubic, actions=o.actions, bones=o.bones))
    elif o.cubic or o.step != 1:
        _add_thinning(report, direct.resample(asset, o, None))
    if not o.dry_run:
        report.warnings += asset.save(target)


def _save(task: Task, loaded: loading.Loaded, report: Report, target: Path) -> None:
    if suffix(target) in GLTF:
        _save_gltf(loaded.scene, task.options, report, target)
        return
    if suffix(target) != ".blend" and (task.options.tolerance or task.options.step != 1):
        report.warnings.append(
            f"a {suffix(target)} always gets a key on every frame: for fewer keys, write .blend or glTF"
        )
    if task.options.dry_run:
        return
    if suffix(target) == ".blend":
        saving.save_blend(task, target)
    elif suffix(target) == ".bvh":
        report.warnings += saving.save_bvh(task, loaded, target)
    else:
        report.warnings += saving.save_fbx(loaded.scene, target)


def run(task: Task) -> Result:
    loaded, options = loading.load(task), task.options
    scene, target = loaded.scene, _actions(loaded.scene, options.actions)
    rate, before = timing.rate_of(scene), binding.select(target, options.bones).tracks if options.plot else []
    report = _apply(scene, target, _in_blender(task))
    report.fixed += loaded.fixed
    report.warnings += loaded.warnings
    direct.warn_if_nothing_matched(report, options)
    traces = []
    if options.plot:
        after = binding.select(target, options.bones).tracks if task.target else None
        back: Any = timing.Stretch(rate / timing.rate_of(scene), scene.frame_start)
        traces = plot.traces(task.source, before, after, report, back)
    if task.target:
        _save(task, loaded, report, task.target)
    return Result(task, report, traces=traces)
