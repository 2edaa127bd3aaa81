"""Telling whether two paths are one file, also before it exists."""

from __future__ import annotations

import sys
import unicodedata
from functools import cache
from pathlib import Path


@cache
def _ignores_case(folder: Path) -> bool:
    """Whether a name in the existing `folder`, or else its own, is also found with its case swapped."""
    try:
        for path in (*folder.iterdir(), folder, *folder.parents):
            if path.name.isascii() and path.name != path.name.swapcase() and path.exists():
                swapped = path.with_name(path.name.swapcase())
                return swapped.exists() and swapped.samefile(path)
    except OSError:
        pass
    return False


def _spelling(path: Path) -> str:
    """The same for all the names that the file system takes for one."""
    folder = next((parent for parent in path.parents if parent.is_dir()), path.parent)
    if sys.platform in ("darwin", "win32") or _ignores_case(folder):
        return unicodedata.normalize("NFD", str(path)).casefold()
    return str(path)


def identity(path: Path) -> object:
    """Equal for two names of one file."""
    try:
        status = path.stat()
    except OSError:
        return _spelling(path.resolve())
    return status.st_dev, status.st_ino or _spelling(path.resolve())
