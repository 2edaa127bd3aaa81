"""Doing one task, and turning any failure into a one-line cause."""

from __future__ import annotations

import os
import pickle
import sys
from functools import partial
from pathlib import Path
from typing import BinaryIO

from quatinterp_core.animation.names import printable
from quatinterp_core.jobs.running import Outcome, Progress
from quatinterp_core.jobs.table import JOBS

from ..files import sniff
from ..files.settings import Settings
from . import direct
from .task import Result, Task


def _require_bpy() -> None:
    try:
        import bpy  # noqa: F401
    except ImportError as error:
        raise ValueError(
            f"bpy is installed but does not load ({error}): install the system libraries that the README lists, "
            "or use an installed Blender (--blender)"
        ) from None


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    # Blender's operators put a whole traceback into their message, with the cause on its last line.
    lines = [line.strip() for line in str(error).splitlines() if line.strip() and not line.startswith("Location:")]
    cause = lines[-1].removeprefix("Error: ") if lines else ""
    return cause if cause and isinstance(error, ValueError | RuntimeError) else f"{type(error).__name__}: {cause}"


def _through_blender(task: Task, progress: Progress | None) -> tuple[Outcome, float]:
    from ..files.conversion import convert

    return convert(task.source, task.target, JOBS[task.job], task.options, task.settings, progress)


def _perform(task: Task, progress: Progress | None = None) -> Result:
    outcome, fps = _through_blender(task, progress) if task.needs_blender else direct.run(task, progress)
    if not task.plot:
        return Result(task, outcome.report)
    from . import plot

    return Result(task, outcome.report, traces=plot.traces(task, outcome, fps))


def _explained(error: Exception, verbose: bool) -> str:
    if verbose:
        import traceback

        print(*map(printable, traceback.format_exc().split("\n")), sep="\n", end="", file=sys.stderr)
    return _cause(error)


def _with_preview(task: Task, verbose: bool, progress: Progress | None) -> Result:
    """A job that is done stays done, even if it cannot be shown."""
    from .preview.watching import Watcher

    watcher = Watcher(task)
    result = _perform(task, progress)
    assert result.report
    try:
        result.clips = watcher.clips(result.report, _perform)
    except Exception as error:
        result.preview_error = _explained(error, verbose)
    return result


def attempt(task: Task, verbose: bool, progress: Progress | None) -> Result:
    try:
        if task.needs_blender:
            sniff.check_header(task.source)
            _require_bpy()
        return _with_preview(task, verbose, progress) if task.preview else _perform(task, progress)
    except Exception as error:
        return Result(task, error=_explained(error, verbose))


def _tell_parent(tally: BinaryIO, share: float) -> None:
    """The file has a byte for each hundredth that is done, so the parent never reads half a number."""
    tally.write(b"." * (int(100 * share) - tally.tell()))


def serve(folder: Path) -> None:
    """Do the task in `folder` and leave the result there; then again for each byte on standard input.

    Only the core's classes and plain data cross over, since this package may have another name in the parent process.
    """
    while True:
        plain = pickle.loads((folder / "task").read_bytes())
        paths = {name: plain[name] and Path(plain[name]) for name in ("source", "target")}
        task = Task(**plain | paths | {"settings": Settings(**plain["settings"])})
        with (folder / "progress").open("wb", buffering=0) as tally:
            result = attempt(task, verbose=True, progress=partial(_tell_parent, tally))
        sys.stdout.flush()
        staged = folder / "staged"
        traces = [vars(trace) for trace in result.traces]
        staged.write_bytes(pickle.dumps((result.report, result.error, traces, result.clips, result.preview_error)))
        staged.replace(folder / "result")
        if task.needs_blender or not os.read(0, 1):
            os._exit(0)  # Blender can crash or hang on its way out
