"""A job on a file by way of Blender: load it as a scene, run the job there, and save it in any format."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from math import inf, pi
from pathlib import Path

import bpy
from bpy.types import Action, Scene

from quatinterp_core.animation.selection import matches
from quatinterp_core.formats import asset, sizes, table
from quatinterp_core.jobs import convert as convert_job
from quatinterp_core.jobs import fix, loop, reduce, resample, root, trim
from quatinterp_core.jobs.options import BaseOptions
from quatinterp_core.jobs.reduce import lengths
from quatinterp_core.jobs.report import Report
from quatinterp_core.jobs.running import Outcome, Progress
from quatinterp_core.jobs.table import JOBS, Job

from ..scene import runner
from ..scene.fcurves.units import metres_per_unit
from ..scene.nla import takes
from ..scene.rate import timing
from . import loading, saving
from .loading import Loaded
from .settings import Intent, Settings, warn_if_nothing_matched
from .suffixes import USD, suffix

_SUMMED = {"max_change": pi, "max_job_change": pi, "max_repair_change": pi, "max_movement": inf, "max_pixels": inf}
"""The figures of a report that add up over two steps, and the most that each can be."""


@dataclass(frozen=True)
class _Work:
    """A job that has been done in the scene, and is now to be saved."""

    scene: Scene
    source: Path
    target: Path
    job: Job
    options: BaseOptions
    settings: Settings
    report: Report

    @property
    def keeps_in_step(self) -> bool:
        """A cycle starts at once, wherever in its clip it was found."""
        return not self.report.cycles


def _chosen_actions(scene: Scene, wanted: tuple[str, ...] | None) -> list[Action]:
    """Those whose own name matches, or their take's."""
    named = [take for take in takes.find(scene)[0] if matches(take.name, wanted)] if wanted else []
    in_takes = {action for take in named for action, _ in take.parts.values()}
    return [action for action in bpy.data.actions if action in in_takes or matches(action.name, wanted)]


def _intent(options: BaseOptions, settings: Settings) -> Intent:
    shortens_spins = isinstance(options, fix.Options) and options.spins
    resplines = isinstance(options, resample.Options) and not options.keep_easing
    return Intent(settings, shortens_spins, resplines)


def _without(options: BaseOptions, name: str) -> BaseOptions:
    return replace(options, **{field.name: None for field in fields(options) if field.name == name})


def _before_sampling(job: Job, options: BaseOptions) -> tuple[Job, BaseOptions]:
    """What to do in the scene if an exporter then samples every frame. Thinning keys first would only lose accuracy."""
    if not options.thins:
        return job, options
    if options.allowed_change is None and not isinstance(options, reduce.Options):
        return job, _without(options, "tolerance")
    repair = JOBS["fix"]  # all that is left of a job that keeps the motion
    return repair, replace(repair.options(frame_range=options.frame_range), **repair.command_defaults)  # type: ignore[arg-type]


def _after_sampling(job: Job, options: BaseOptions) -> tuple[Job, BaseOptions]:
    """What thins the exported keys, which already have the job's motion and rate."""
    tolerance = getattr(options, "tolerance", None)
    if tolerance and options.allowed_change is None:
        cubic = getattr(options, "cubic", False)
        return JOBS["reduce"], reduce.Options(tolerance=tolerance, cubic=cubic, frame_range=options.frame_range)
    return job, _without(options, "fps")


def _in_scene_units(options: BaseOptions, source: Path, scene: Scene) -> BaseOptions:
    """A bare distance is in the source's units, which an import may change. An export keeps the scene's numbers."""
    if not isinstance(options, reduce.Options) or options.distance is None:
        return options
    number, unit = lengths.parse(options.distance)
    if unit == "%" or not (unit or suffix(source) in (".fbx", *USD)):
        return options
    length = options.distance if unit else f"{number * _metres_per_unit(source)}m"
    return replace(options, distance=lengths.in_units(length, metres_per_unit(scene), 0.0))


def _shifted(options: BaseOptions, frames: int) -> BaseOptions:
    if not options.frame_range:
        return options
    first, last = options.frame_range
    return replace(options, frame_range=(first + frames, last + frames))


def _in_exported_frames(options: BaseOptions, scene: Scene, wanted: tuple[str, ...] | None) -> BaseOptions:
    """A glTF's clips begin at zero."""
    if not options.frame_range:
        return options
    origins = {take.frames()[0] - take.delay for take in takes.find(scene)[0] if saving.is_chosen(take, wanted)}
    if len(origins) > 1:
        raise ValueError("its clips begin on different frames, which an export moves: choose one with --action")
    return _shifted(options, -min(origins, default=0))


def _metres_per_unit(source: Path) -> float:
    found = table.format_of(source)
    clips = found.open(source, None).read(None, None, False) if found else []
    return next((clip.metres_per_unit for clip in clips if clip.metres_per_unit), 0.01)


def _add_thinning(report: Report, thinned: Report) -> None:
    """The counts and the fit are those of the keys in the file.

    The two steps may move a pose the same way, so each change is their sum: a bound, at the place of the larger one.
    """
    report.tracks, report.tracks_skipped = thinned.tracks, thinned.tracks_skipped
    report.tracks_changed = thinned.tracks_changed or min(report.tracks_changed, thinned.tracks)
    report.keys_before, report.keys_after = thinned.keys_before, thinned.keys_after
    report.max_error, report.max_error_at = thinned.max_error, thinned.max_error_at
    report.max_tip_movement, report.max_tip_movement_at = thinned.max_tip_movement, thinned.max_tip_movement_at
    for name, most in _SUMMED.items():
        first, second = getattr(report, name) or 0.0, getattr(thinned, name) or 0.0
        if second > first:
            setattr(report, f"{name}_at", getattr(thinned, f"{name}_at"))
        if second:
            setattr(report, name, min(first + second, most))
    report.skipped += thinned.skipped
    report.warnings += [warning for warning in thinned.warnings if warning not in report.warnings]


def _warn_of_every_frame(work: _Work) -> None:
    if work.options.thins:
        work.report.warnings.append(
            f"converting to {suffix(work.target)} gives a key on every frame: "
            "for fewer keys, write .blend or glTF, or reduce an FBX or USD afterwards"
        )


def _to_blend(work: _Work) -> None:
    if not work.settings.dry_run:
        saving.save_blend(work.source, work.target)


def _to_bvh(work: _Work) -> None:
    _warn_of_every_frame(work)
    if isinstance(work.options, root.Options) and work.options.mode == "extract":
        work.report.warnings.append(
            "a BVH has only bones, so its top bone takes any travel that is on an object or node: if that is the "
            "hips, run quatinterp root on the BVH"
        )
    if not work.settings.dry_run:
        work.report.warnings += saving.save_bvh(work.scene, work.target, work.settings)


def _to_fbx(work: _Work) -> None:
    _warn_of_every_frame(work)
    if not work.settings.dry_run:
        work.report.warnings += saving.save_fbx(work.scene, work.target, work.keeps_in_step)


def _to_gltf(work: _Work) -> None:
    settings, report = work.settings, work.report
    options = _in_exported_frames(work.options, work.scene, settings.actions) if work.options.thins else work.options
    source, warnings = saving.as_gltf(work.scene, work.keeps_in_step)
    report.warnings += warnings
    exported = asset.Asset(source, settings.loop)
    if work.options.thins:
        job, options = _after_sampling(work.job, options)
        _add_thinning(report, asset.apply(exported, job, options, settings.actions, settings.bones).report)
    if not settings.dry_run:
        report.warnings += exported.save(work.target)


def _to_usd(work: _Work) -> None:
    _warn_of_every_frame(work)
    if not work.settings.dry_run:
        work.report.warnings += saving.save_usd(work.scene, work.target, work.settings)


_WRITERS: dict[str, Callable[[_Work], None]] = {
    ".blend": _to_blend,
    ".bvh": _to_bvh,
    ".fbx": _to_fbx,
    ".glb": _to_gltf,
    ".gltf": _to_gltf,
    **dict.fromkeys(USD, _to_usd),
}


def _report_as_written(report: Report, target: Path, settings: Settings) -> None:
    """An export has other keys, names and frames than the scene, so its faults are found anew."""
    written = asset.load(target, loop=settings.loop, encoding=settings.encoding)
    found = written.check(actions=settings.actions, bones=settings.bones)
    if not found.tracks:  # its clips have other names than the actions
        found = written.check(bones=settings.bones)
    report.faults = found.faults
    if found.tracks and suffix(target) in (".bvh", ".fbx", *USD):
        report.keys_after = found.keys_before


def _needs_whole_clips(options: BaseOptions) -> bool:
    return isinstance(options, trim.Options | root.Options) or (
        isinstance(options, loop.Options) and bool(options.find)
    )


def _done_before_import(
    source: Path, job: Job, options: BaseOptions, settings: Settings, progress: Progress | None
) -> tuple[Loaded, Outcome, float]:
    """An importer may scatter one clip over many actions, so what must treat a clip as one is done in the file."""
    edited = asset.load(source, loop=settings.loop, encoding=settings.encoding)
    outcome = asset.apply(edited, job, options, settings.actions, settings.bones, progress)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"{source.stem}.usdz" if suffix(source) in USD else source.name)  # with what it refers to
        outcome.report.warnings += edited.save(copy)
        return loading.load(copy, Intent(settings, original=source)), outcome, edited.fps


def _done_in_the_scene(
    loaded: Loaded, job: Job, options: BaseOptions, settings: Settings, progress: Progress | None
) -> Outcome:
    chosen: list[Action | Scene] = [*_chosen_actions(loaded.scene, settings.actions)]
    if isinstance(options, convert_job.Options) and not settings.actions:
        chosen += bpy.data.scenes  # bones that have no keys, or only spare actions, are meant too
    return runner.apply(job, options, chosen, settings.bones, progress=progress, loop=settings.loop)


def _lost_in_export(options: BaseOptions, loaded: Loaded, target: Path) -> Iterator[str]:
    if loaded.added_armatures and suffix(target) in (".glb", ".gltf"):
        added = ", ".join(loaded.added_armatures)
        yield f"Blender adds a node above the root bone, which changes its path: {added}"
    if isinstance(options, trim.Options) and options.start is not None and suffix(target) != ".blend":
        yield "an export starts each clip at the beginning, whatever --start says: trim the written file to move it"


def convert(
    source: Path,
    target: Path | None,
    job: Job,
    options: BaseOptions,
    settings: Settings,
    progress: Progress | None = None,
) -> tuple[Outcome, float]:
    """Returns the job's outcome, with the report of the whole trip; and the source's frame rate."""
    if target and suffix(target) not in _WRITERS:
        raise ValueError(f"Blender cannot write a {suffix(target)}, which can be made only from glTF: write a .glb")
    if isinstance(options, convert_job.Options) and target and suffix(target) != ".blend":
        raise ValueError(
            f"an export to {suffix(target)} would not keep the rotation mode: write a .blend, or convert a BVH to a BVH"
        )
    keeps_keys = target is None or suffix(target) == ".blend"
    if _needs_whole_clips(options) and suffix(source) != ".blend":
        loaded, outcome, fps = _done_before_import(source, job, options, settings, progress)
    else:
        loaded = loading.load(source, _intent(options, settings))
        fps, options = (
            timing.rate_of(loaded.scene),
            _in_scene_units(_shifted(options, loaded.shift), source, loaded.scene),
        )
        if target and keeps_keys:
            loading.refuse_newer_blend(source)
        scene_job, scene_options = (job, options) if keeps_keys else _before_sampling(job, options)
        outcome = _done_in_the_scene(loaded, scene_job, scene_options, settings, progress)
    outcome.report.fixed += loaded.fixed
    outcome.report.warnings += [own for own in loaded.warnings if own not in outcome.report.warnings]
    outcome.report.warnings += _lost_in_export(options, loaded, target) if target else ()
    warn_if_nothing_matched(outcome.report, settings)
    if target:
        source_bytes = sizes.on_disk(source) if options.compacts else 0
        _WRITERS[suffix(target)](_Work(loaded.scene, source, target, job, options, settings, outcome.report))
        if options.compacts and not settings.dry_run:
            sizes.note(outcome.report, source_bytes, sizes.on_disk(target), comparable=False)
        if not keeps_keys and not settings.dry_run:
            _report_as_written(outcome.report, target, settings)
    return outcome, fps
