"""The kinds of file that the command line takes, by how their names end."""

from __future__ import annotations

from pathlib import Path

from quatinterp_core.formats import table

FORMATS = tuple(dict.fromkeys((".blend", ".fbx", *table.FORMATS)))
USD = tuple(name for name, own in table.FORMATS.items() if own.name == "usd")


def suffix(path: Path) -> str:
    return path.suffix.lower()
