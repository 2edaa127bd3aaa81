"""The files that a glTF names by URI, such as textures, and how an output in another folder still finds them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from ..files import write_beside_others
from .schema import Json


def _is_relative(uri: str) -> bool:
    return not re.match(r"[A-Za-z][A-Za-z0-9+.-]*:|[/\\]", uri) and "\0" not in unquote(uri)


def within(folder: Path, uri: str) -> Path | None:
    """The file that a URI names, if it is within `folder`, after following links."""
    if not _is_relative(uri):
        return None
    path = (folder / unquote(uri)).resolve()
    return path if path.is_relative_to(folder.resolve()) else None


def _references(root: Json) -> Iterator[tuple[Json, str]]:
    """Each object and key that holds a URI: those of images, and any within an extension. Extras are the user's own."""
    yield from ((image, "uri") for image in root.get("images", []) if isinstance(image.get("uri"), str))
    pending: list[tuple[Any, bool]] = [(root, False)]
    while pending:
        value, in_extension = pending.pop()
        if isinstance(value, list):
            pending += [(item, in_extension) for item in value if isinstance(item, dict | list)]
        elif isinstance(value, dict):
            for key, item in value.items():
                if in_extension and isinstance(item, str) and (key == "uri" or key.endswith("Uri")):
                    yield value, key
                elif key != "extras":
                    pending.append((item, in_extension or key == "extensions"))


def _uri_of(path: Path, folder: Path) -> str:
    try:
        return quote(Path(os.path.relpath(path, folder)).as_posix())
    except ValueError:  # on another drive
        return path.as_uri()


def _carry(uri: str, source: Path, target: Path) -> tuple[str, str]:
    """The URI that finds the same contents from the folder `target`; and a warning, or nothing."""
    name = unquote(uri)
    original = (source / name).resolve()
    if not os.path.isfile(original):  # noqa: PTH113 (`Path.is_file` raises for a name that is too long)
        return uri, f"it needs the file {name}, which is missing: put it back"
    if source == target or (target / name).resolve() == original:
        return uri, ""
    if not original.is_relative_to(source):
        warning = f"{name} is outside the input's folder and was not copied: the output refers to it where it is"
        return _uri_of(original, target), warning
    wanted = within(target, uri) or target / original.name
    copy = write_beside_others(wanted, original.read_bytes())
    return (uri if copy == within(target, uri) else _uri_of(copy, target)), ""


def carry_along(root: Json, source: Path, target: Path) -> list[str]:
    """Copy the files that `root` names from one folder to another, and correct its URIs. Returns warnings."""
    carried: dict[str, tuple[str, str]] = {}
    for holder, key in list(_references(root)):
        uri = holder[key]
        if uri and _is_relative(uri):
            if uri not in carried:
                carried[uri] = _carry(uri, source.resolve(), target.resolve())
            holder[key] = carried[uri][0]
    return [warning for _, warning in carried.values() if warning]
