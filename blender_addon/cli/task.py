"""One file's worth of work, and its result. Both cross to and from a worker process."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from quatinterp_core.algebra.checks import Array
from quatinterp_core.jobs.report import Fault, Report

GLTF = (".glb", ".gltf")
FORMATS = (".blend", ".fbx", ".bvh", *GLTF)


def suffix(path: Path) -> str:
    return path.suffix.lower()


@dataclass(frozen=True)
class Options:
    command: str
    method: str = "squad"
    order: int | None = None
    fps: float | None = None
    step: float = 1.0
    tolerance: float | None = None  # radians
    clamp: bool = True
    cubic: bool = False
    spins: bool = False
    actions: tuple[str, ...] | None = None
    bones: tuple[str, ...] | None = None
    encoding: str | None = None
    dry_run: bool = False
    plot: bool = False
    keep_easing: bool = False
    allow: tuple[str, ...] = ()  # kinds of fault that do not fail a check


@dataclass(frozen=True)
class Task:
    source: Path
    target: Path | None  # None for `check`
    options: Options

    @property
    def needs_blender(self) -> bool:
        return any(suffix(path) not in GLTF for path in (self.source, self.target or self.source))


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

    @property
    def status(self) -> str:
        return "failed" if self.error else "skipped" if self.report is None else "done"
