"""What a worker does for the preview: it plays the input before the job, and afterwards the file that was written."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from quatinterp_core.jobs.report import Report

from ...files.suffixes import USD, suffix
from ..task import Result, Task
from .comparing import Data, Pair, importance
from .motion import Motion, in_file
from .recording import Recording, record


def _motions(task: Task, path: Path, actions: tuple[str, ...] | None) -> Iterable[Motion]:
    settings = replace(task.settings, actions=actions)
    if suffix(path) != ".blend":
        return in_file(path, settings, getattr(task.options, "up", None))
    from .blend import in_blend

    ends = {suffix(task.source), suffix(task.target or task.source)}
    return in_blend(path, settings, beside=ends - {".blend"})


def _marked(report: Report, motion: Motion) -> np.ndarray:
    return np.array([fault.frame for fault in (*report.fixed, *report.faults) if fault.action in motion.actions])


@contextmanager
def _written(task: Task, report: Report, perform: Callable[[Task], Result]) -> Iterator[tuple[Path, Report]]:
    """The output, and the report on it. A dry run is done again into a temporary folder, and keeps its own report."""
    assert task.target
    if not task.settings.dry_run:
        yield task.target, report
        return
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, task.target.name)
        result = perform(replace(task, target=target, settings=replace(task.settings, dry_run=False)))
        yield target, result.report or report


class Watcher:
    """It is made before the job, which may overwrite the input. Its own failure is kept, and never stops the job."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._failure: Exception | None = None
        try:
            self._before = [record(motion) for motion in _motions(task, task.source, task.settings.actions)]
        except Exception as error:
            self._failure = error

    def _afters(self, path: Path, report: Report) -> dict[int, Recording]:
        """By the index of the same clip before. Some formats name their one clip after the file."""
        task, found, named = self._task, dict[int, Recording](), set[int | None]()
        names = [own.motion.name for own in self._before]
        motions = _motions(task, path, task.settings.actions if suffix(path) == ".blend" else None)
        for count, motion in enumerate(motions):
            index = next((n for n, name in enumerate(names) if name == motion.name and n not in named), None)
            named.add(index)
            if index is None and not count and (len(names) == 1 or suffix(path) in (".bvh", *USD)):
                index = 0
            if index is not None:
                old = self._before[index].motion
                space = np.linalg.solve(old.to_common, motion.to_common)
                at_rate = motion.at_rate(getattr(task.options, "fps", None) or old.fps)
                found[index] = record(at_rate, space, _marked(report, motion))
        return found

    def _with_faults_kept(self, before: Recording, report: Report) -> Recording:
        """A thinned clip is sampled again, now that its faults are known. Blender no longer holds a .blend's."""
        if before.stride == 1 or suffix(self._task.source) == ".blend":
            return before
        return record(before.motion, marked=_marked(report, before.motion))

    def clips(self, report: Report, perform: Callable[[Task], Result]) -> list[Data]:
        """The most important first. `perform` does a task."""
        if self._failure:
            raise self._failure
        afters = {}
        if self._task.target and self._before:
            with _written(self._task, report, perform) as (path, report):
                afters = self._afters(path, report)
        befores = [self._with_faults_kept(own, report) for own in self._before]
        clips = [Pair(self._task, report, own, afters.get(n)).data() for n, own in enumerate(befores)]
        return sorted(clips, key=importance, reverse=True)
