"""Writing a file whole or not at all."""

from __future__ import annotations

import hashlib
import os
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def staging_path(path: Path) -> Path:
    """A hidden name beside `path`. It is always the same, so a new run clears what a killed one left."""
    return path.with_name(f".{path.name}.partial")


def discard(path: Path) -> None:
    """Remove a file if it is there, even a read-only one, which Windows protects."""
    try:
        path.unlink(missing_ok=True)
    except PermissionError:
        path.chmod(stat.S_IREAD | stat.S_IWRITE)
        path.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a path to write to, which takes the place of `path` only if the block finishes."""
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    staged = staging_path(path)
    discard(staged)
    try:
        yield staged
        with staged.open("rb+") as file:
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, staged)
        try:
            staged.replace(path)
        except PermissionError as error:
            raise PermissionError(
                error.errno, "the output is read-only or in use: close it, or choose another", str(path)
            ) from None
    finally:
        discard(staged)


def write_whole(path: Path, data: bytes) -> None:
    with replacing(path) as staged:
        staged.write_bytes(data)


def _create(path: Path, data: bytes) -> None:
    """Write a file unless the name is taken, even by another process at this moment."""
    staged = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        write_whole(staged, data)
        try:
            os.link(staged, path)
        except FileExistsError:
            pass
        except OSError:  # no hard links here, so claim the name and then fill it
            with suppress(FileExistsError):
                path.touch(exist_ok=False)
                staged.replace(path)
    finally:
        discard(staged)


def write_beside_others(path: Path, data: bytes) -> Path:
    """Store `data` at `path`, or under a name with its hash if another file is there. Returns where it is."""
    digest = hashlib.sha256(data).hexdigest()
    for mark in ("", f".{digest[:8]}", f".{digest}"):
        candidate = path.with_name(f"{path.stem}{mark}{path.suffix}")
        if not candidate.exists():
            _create(candidate, data)
        if candidate.is_file() and candidate.read_bytes() == data:
            return candidate
    raise ValueError(f"{path} and {candidate.name} both hold something else: remove one, or choose another folder")
