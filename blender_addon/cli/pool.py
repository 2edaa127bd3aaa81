"""Running tasks. Each that needs Blender gets a process of its own, so a crash costs one file and leaves no state.

The processes are polled, since Blender's extension platform allows no threads.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Generator
from dataclasses import asdict
from pathlib import Path

import quatinterp_core
from quatinterp_core.formats.files import discard, staging_path

from . import worker
from .task import Result, Task, Trace

_PACKAGE = Path(__file__).resolve().parents[1]


def _command(folder: Path) -> list[str]:
    """Starts a worker with this very code: in the Blender that is running it, or else in this Python."""
    blender = getattr(getattr(sys.modules.get("bpy"), "app", None), "binary_path", "")
    script = [str(_PACKAGE / "cli" / "bootstrap.py"), "--", str(Path(quatinterp_core.__file__).parent), str(folder)]
    if blender:
        return [blender, "-b", "--factory-startup", "--disable-autoexec", "-noaudio", "--python", *script]
    return [
        sys.executable,
        "-X",
        "utf8",
        "-c",
        "import runpy, sys; runpy.run_path(sys.argv[1], run_name='__main__')",
        *script,
    ]


class _Running:
    def __init__(self, index: int, task: Task, scratch: Path, verbose: bool) -> None:
        self.index, self._task, self._folder = index, task, scratch / str(index)
        self._folder.mkdir()
        (self._folder / "task").write_bytes(pickle.dumps(asdict(task)))
        chatter = sys.__stderr__ if verbose else subprocess.DEVNULL
        environment = {**os.environ, "TMPDIR": str(self._folder)}
        self.process = subprocess.Popen(
            _command(self._folder), stdin=subprocess.DEVNULL, stdout=chatter, stderr=chatter, env=environment
        )

    def finish(self) -> Result:
        """End the process if it still runs, and clear away what it left half written."""
        self.process.kill()
        code = self.process.wait()
        if (self._folder / "result").exists():
            report, error, traces = pickle.loads((self._folder / "result").read_bytes())
            return Result(self._task, report, error, [Trace(**trace) for trace in traces])
        if self._task.target:
            staged = staging_path(self._task.target.resolve())
            for leftover in (staged, staged.with_name(f"{staged.name}@")):  # Blender stages a .blend once more
                discard(leftover)
        how = f"signal {-code}" if code < 0 else f"exit status {code}"
        who = "Blender" if self._task.needs_blender else "the worker"
        return Result(self._task, error=f"{who} crashed on this file ({how}): run it again with --verbose to see more")


def run(tasks: list[tuple[int, Task]], jobs: int, verbose: bool) -> Generator[tuple[int, Result], None, None]:
    """Each task's index and result, as it finishes."""
    waiting, running = tasks[::-1], list[_Running]()
    with tempfile.TemporaryDirectory(prefix="quatinterp-") as scratch:
        try:
            while waiting or running:
                if waiting and len(running) < jobs:
                    index, task = waiting.pop()
                    if not task.needs_blender and min(jobs, len(tasks)) == 1:
                        yield index, worker.attempt(task, verbose)
                    else:
                        running.append(_Running(index, task, Path(scratch), verbose))
                    continue
                finished = next((one for one in running if one.process.poll() is not None), None)
                if finished:
                    running.remove(finished)
                    yield finished.index, finished.finish()
                else:
                    time.sleep(0.01)
        finally:
            for one in running:
                one.finish()
