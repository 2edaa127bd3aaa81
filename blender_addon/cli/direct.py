"""A file that stays in its own format, edited without Blender."""

from __future__ import annotations

from pathlib import Path

from quatinterp_core.animation.names import frame_text
from quatinterp_core.formats import sizes
from quatinterp_core.formats.asset import apply, load
from quatinterp_core.jobs.report import Report
from quatinterp_core.jobs.running import Outcome, Progress
from quatinterp_core.jobs.table import JOBS

from ..files import sniff
from ..files.settings import warn_if_nothing_matched
from ..files.suffixes import suffix
from .task import Task


def _note_size(report: Report, source: Path, written: Path) -> None:
    """The asset could only foresee its size in the container that it came in."""
    if report.bytes_before:
        comparable = (suffix(source) == ".gltf") == (suffix(written) == ".gltf")
        sizes.note(report, report.bytes_before, sizes.on_disk(written), comparable)


def _warn_of_an_empty_range(task: Task, outcome: Outcome) -> None:
    """A job that cuts its clips has judged the range against their old frames."""
    cuts = task.job == "trim" or getattr(task.options, "find", False)
    if cuts or not task.options.frame_range or not outcome.before:
        return
    first, last = task.options.frame_range
    start, end = min(clip.start for clip in outcome.before), max(clip.end for clip in outcome.before)
    if first > end or last < start:
        outcome.report.warnings.append(f"--range is outside its frames, {frame_text(start)} to {frame_text(end)}")


def run(task: Task, progress: Progress | None) -> tuple[Outcome, float]:
    """Returns the outcome, and the source's frame rate."""
    settings = task.settings
    try:
        asset = load(task.source, loop=settings.loop, encoding=settings.encoding)
    except ValueError:
        sniff.check_header(task.source)  # an empty or mislabelled file has a plainer cause
        raise
    fps = asset.fps
    outcome = apply(asset, JOBS[task.job], task.options, settings.actions, settings.bones, progress)
    warn_if_nothing_matched(outcome.report, settings)
    _warn_of_an_empty_range(task, outcome)
    if task.target and not settings.dry_run:
        outcome.report.warnings += asset.save(task.target)
        _note_size(outcome.report, task.source, task.target)
    elif task.target and outcome.report.bytes_before:
        import tempfile

        with tempfile.TemporaryDirectory() as folder:
            asset.save(Path(folder, task.target.name))
            _note_size(outcome.report, task.source, Path(folder, task.target.name))
    return outcome, fps
