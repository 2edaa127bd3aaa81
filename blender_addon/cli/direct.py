"""glTF to glTF, without Blender."""

from __future__ import annotations

from quatinterp_core import gltf
from quatinterp_core.animation.selection import matches
from quatinterp_core.animation.track import Track
from quatinterp_core.formats.gltf.samplers import to_track
from quatinterp_core.jobs.report import Report

from . import plot
from .task import Options, Result, Task


def warn_if_nothing_matched(report: Report, options: Options) -> None:
    if not report.tracks and not report.skipped:
        filtered = options.actions or options.bones
        report.warnings.append(
            "no rotation track matches --action and --bone" if filtered else "it has no rotation keys"
        )


def resample(asset: gltf.Asset, options: Options, fps: float | None) -> Report:
    return asset.resample(
        options.method,
        order=options.order,
        fps=fps,
        step=options.step,
        tolerance=options.tolerance,
        clamp=options.clamp,
        cubic=options.cubic,
        keep_easing=options.keep_easing,
        actions=options.actions,
        bones=options.bones,
    )


def _apply(asset: gltf.Asset, o: Options) -> Report:
    if o.command == "check":
        return asset.check(actions=o.actions, bones=o.bones)
    if o.command == "fix":
        return asset.fix_flips(actions=o.actions, bones=o.bones)
    if o.command == "reduce":
        assert o.tolerance
        return asset.reduce(o.tolerance, cubic=o.cubic, actions=o.actions, bones=o.bones)
    return resample(asset, o, o.fps)


def run(task: Task) -> Result:
    asset, options = gltf.load(task.source), task.options

    def tracks() -> list[Track]:
        chosen = (
            s for s in asset.rotations if matches(s.animation, options.actions) and matches(s.node, options.bones)
        )
        return [to_track(sampler, options.fps or asset.fps) for sampler in chosen] if options.plot else []

    before, report = tracks(), _apply(asset, options)
    warn_if_nothing_matched(report, options)
    traces = plot.traces(task.source, before, tracks() if task.target else None, report)
    if task.target and not options.dry_run:
        report.warnings += asset.save(task.target)
    return Result(task, report, traces=traces)
