"""A file that stays in its own format, edited without Blender."""

from __future__ import annotations

from quatinterp_core.formats.asset import apply, load
from quatinterp_core.jobs.running import Outcome
from quatinterp_core.jobs.table import JOBS

from ..files import sniff
from ..files.settings import warn_if_nothing_matched
from .task import Task


def run(task: Task) -> tuple[Outcome, float]:
    """Returns the outcome, and the source's frame rate."""
    settings = task.settings
    try:
        asset = load(task.source, loop=settings.loop, encoding=settings.encoding)
    except ValueError:
        sniff.check_header(task.source)  # an empty or mislabelled file has a plainer cause
        raise
    fps = asset.fps
    outcome = apply(asset, JOBS[task.job], task.options, settings.actions, settings.bones)
    warn_if_nothing_matched(outcome.report, settings)
    if task.target and not settings.dry_run:
        outcome.report.warnings += asset.save(task.target)
    return outcome, fps
