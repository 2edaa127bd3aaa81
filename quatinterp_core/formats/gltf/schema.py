"""Typed access to glTF's JSON, so that a malformed file gives an error that names the place."""

from __future__ import annotations

from typing import Any

from ..damage import DamageError

Json = dict[str, Any]

_REQUIRED: Any = object()
_NAMES = {int: "a whole number of 0 or more", str: "a string", list: "a list", dict: "an object", bool: "true or false"}


def field(owner: Json, where: str, name: str, kind: type, default: Any = _REQUIRED) -> Any:
    if name not in owner:
        if default is _REQUIRED:
            raise DamageError(f"{where} has no {name!r}")
        return default
    value = owner[name]
    if kind is int and isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is not kind or (isinstance(value, int) and not 0 <= value < 2**53):
        raise DamageError(f"{where}: {name!r} must be {_NAMES[kind]}, not {str(value)[:40]!r}")
    return value


def objects(owner: Json, where: str, name: str) -> list[Json]:
    """A list of objects; empty if it is absent."""
    items = field(owner, where, name, list, [])
    if not all(isinstance(item, dict) for item in items):
        raise DamageError(f"{where}: {name!r} must be a list of objects")
    return items


def index(owner: Json, where: str, name: str, items: list[Any]) -> int:
    """A field that refers to one of `items`."""
    value = field(owner, where, name, int)
    if value >= len(items):
        raise DamageError(f"{where}: {name!r} is {value}, but the file has only {len(items)} of those")
    return value
