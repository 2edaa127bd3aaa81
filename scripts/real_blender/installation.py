"""A real Blender with preferences of its own, into which the extension's zip is installed."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .finding import ROOT

TIMEOUT = 300  # seconds; only a hang should reach it


@dataclass(frozen=True)
class Installation:
    """Keep every file that Blender is to see under `folder`: one that runs in a root of its own sees no others."""

    program: Path
    folder: Path

    @property
    def checkout(self) -> Path:
        """A copy of the sources."""
        return self.folder / "checkout"

    @property
    def environment(self) -> dict[str, str]:
        # Debian's Blender finds its Python through PATH, and a virtual environment there would mislead it.
        return {
            "PATH": os.defpath,
            "LANG": "C.UTF-8",
            "HOME": str(self.folder),
            "TMPDIR": str(self.folder),
            "BLENDER_USER_RESOURCES": str(self.folder / "user"),
            "LIBGL_ALWAYS_SOFTWARE": "1",
            "PYTHONUNBUFFERED": "1",
        }

    def run(self, *arguments: object, status: int = 0, cwd: Path | None = None) -> str:
        """What it prints to standard output. Raises if it exits with another status, or prints a traceback."""
        done = subprocess.run(
            [str(self.program), *map(str, arguments)],
            cwd=cwd or self.folder,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=TIMEOUT,
        )
        printed = done.stdout + done.stderr
        if done.returncode != status or "Traceback" in printed:
            raise RuntimeError(f"Blender exited with {done.returncode}, where {status} was expected:\n{printed}")
        return done.stdout


@contextmanager
def installed(program: Path) -> Iterator[Installation]:
    own_root = program.parent / "root" / "tmp"  # as .ci/install_blender lays it out
    with tempfile.TemporaryDirectory(prefix="quatinterp-", dir=own_root if own_root.is_dir() else None) as name:
        blender = Installation(program, Path(name).resolve())
        (blender.folder / "user").mkdir()
        for part in ("quatinterp_core", "blender_addon", "scripts"):
            shutil.copytree(ROOT / part, blender.checkout / part, ignore=shutil.ignore_patterns("__pycache__"))
        build = [sys.executable, str(blender.checkout / "scripts" / "build_extension.py"), name]
        package = subprocess.run(build, check=True, capture_output=True, text=True).stdout.strip()
        blender.run("-c", "extension", "install-file", "-r", "user_default", "--enable", package)
        yield blender
