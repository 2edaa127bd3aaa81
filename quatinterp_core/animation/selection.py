"""Choosing tracks by name."""

from __future__ import annotations

from collections.abc import Iterable
from fnmatch import fnmatchcase

Names = str | Iterable[str] | None


def patterns(names: Names) -> tuple[str, ...] | None:
    return None if names is None else (names,) if isinstance(names, str) else tuple(names)


def matches(name: str, wanted: tuple[str, ...] | None) -> bool:
    """Whether `name` is one of `wanted`, as it stands or as a shell pattern. None matches everything."""
    return wanted is None or name in wanted or any(fnmatchcase(name, pattern) for pattern in wanted)
