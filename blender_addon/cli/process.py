"""A worker process, as its parent sees it. Tasks and results are files in a folder of its own."""

from __future__ import annotations

import pickle
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import quatinterp_core
from quatinterp_core.formats.files import discard, staging_path

from . import blenders
from .task import Result, Task, Trace

_BOOTSTRAP = Path(__file__).resolve().with_name("bootstrap.py")
_RUN_SCRIPT = "import runpy, sys; runpy.run_path(sys.argv[1], run_name='__main__')"
# Loading factory settings makes Blender delete the unpacked wheels of every extension that it finds installed.
_OWN_FOLDERS = ("TMP", "TEMP", "TMPDIR", "BLENDER_USER_RESOURCES", "BLENDER_USER_EXTENSIONS")


def _command(folder: Path, blender: str) -> list[str]:
    """Starts a worker with this very code: in that Blender, the one that is running this, or else this Python."""
    blender = blender or blenders.running()
    script = [str(_BOOTSTRAP), "--", str(Path(quatinterp_core.__file__).parent), str(folder)]
    if blender:
        return [blender, "-b", "--factory-startup", "--disable-autoexec", "-noaudio", "--python", *script]
    return [sys.executable, "-X", "utf8", "-c", _RUN_SCRIPT, *script]


class Process:
    """It starts on its first task. Unless that needs Blender, each byte on its standard input announces another."""

    def __init__(self, task: Task, verbose: bool) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="quatinterp-")
        self._folder = Path(self._scratch.name)
        self._result = self._folder / "result"
        self._leave(task)
        chatter = sys.__stderr__ if verbose else subprocess.DEVNULL
        self._process = subprocess.Popen(
            _command(self._folder, task.blender),
            bufsize=0,
            stdin=subprocess.DEVNULL if task.needs_blender else subprocess.PIPE,
            stdout=chatter,
            stderr=chatter,
            env=blenders.environment(task.blender) | dict.fromkeys(_OWN_FOLDERS, str(self._folder)),
        )

    def _leave(self, task: Task) -> None:
        self.task, self._answered = task, False
        (self._folder / "progress").write_bytes(b"")
        # Another Python may read it, and each version pickles a path in its own way.
        paths = {"source": str(task.source), "target": task.target and str(task.target)}
        plain = dict(vars(task), settings=vars(task.settings), **paths)
        (self._folder / "task").write_bytes(pickle.dumps(plain))

    def takes_more(self) -> bool:
        return self._process.stdin is not None and self._process.poll() is None

    def give(self, task: Task) -> None:
        assert self._process.stdin
        self._result.unlink()
        self._leave(task)
        with suppress(OSError):  # if it has died, `result` says so
            self._process.stdin.write(b"\n")

    def share(self) -> float:
        """How much of the task is done. The worker adds a byte to a file for each hundredth."""
        return (self._folder / "progress").stat().st_size / 100

    def is_done(self) -> bool:
        return self._result.exists() or self._process.poll() is not None

    def result(self) -> Result:
        if self._result.exists():
            self._answered = True
            report, error, traces, *preview = pickle.loads(self._result.read_bytes())
            return Result(self.task, report, error, [Trace(**trace) for trace in traces], *preview)
        code = self._process.wait()
        how = f"signal {-code}" if code < 0 else f"exit status {code}"
        who = "Blender" if self.task.needs_blender else "the worker"
        return Result(self.task, error=f"{who} crashed on this file ({how}): run it again with --verbose to see more")

    def close(self) -> None:
        """End the process if it still runs, and clear away what it left half written."""
        self._process.kill()
        self._process.wait()
        if self._process.stdin:
            self._process.stdin.close()
        if self.task.target and not self._answered:
            staged = staging_path(self.task.target.resolve())
            for leftover in (staged, staged.with_name(f"{staged.name}@")):  # Blender stages a .blend once more
                discard(leftover)
        self._scratch.cleanup()
