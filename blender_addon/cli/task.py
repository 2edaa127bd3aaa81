"""One file's worth of work, and its result. Both cross to and from a worker process."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from quatinterp_core.algebra.checks import Array
from quatinterp_core.formats.table import in_place
from quatinterp_core.jobs.options import BaseOptions
from quatinterp_core.jobs.report import Fault, Report

from ..files.settings import Settings
from ..files.suffixes import suffix


@dataclass(frozen=True)
class Task:
    source: Path
    target: Path | None  # None for a job that changes nothing
    job: str  # its name in the table of jobs
    options: BaseOptions
    settings: Settings
    plot: bool = False
    preview: bool = False
    blender: str = ""  # the program that does it, if it needs one and that is not the `bpy` module

    @property
    def needs_blender(self) -> bool:
        return not in_place(self.source, self.target or self.source)

    @property
    def converts(self) -> bool:
        """Whether an importer or an exporter stands between its source and its target."""
        return self.needs_blender and suffix(self.source) != suffix(self.target or self.source)


@dataclass(frozen=True)
class Trace:
    """A track's angular speed in degrees a frame, as frames and speeds, in the source's frames."""

    title: str
    before: tuple[Array, Array]
    after: tuple[Array, Array] | None
    faults: list[Fault]
    badness: tuple[int, float]


@dataclass
class Result:
    task: Task
    report: Report | None = None
    error: str = ""
    traces: list[Trace] = field(default_factory=list)
    clips: list[dict[str, Any]] = field(default_factory=list)  # for the preview, as plain data
    preview_error: str = ""  # why there are none, though the job was done

    @property
    def status(self) -> str:
        return "failed" if self.error else "skipped" if self.report is None else "done"
