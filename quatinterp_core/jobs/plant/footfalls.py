"""Contacts as users see and edit them: for each foot, the first and last frame of each time that it is down."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from ...algebra.checks import Array
from ...animation.track import runs

Contacts = dict[str, list[tuple[float, float]]]
"""By the foot's name; or where a job has several clips, by "clip / foot"."""
Given = Mapping[str, Sequence[Sequence[float]]] | str | PathLike[str]

_EXAMPLE = '{"LeftFoot": [[1, 14], [33, 47]]}'


def _from_file(path: Path) -> object:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise ValueError(f"the contacts in {path} cannot be read ({error.strerror})") from None
    except ValueError as error:
        raise ValueError(f"{path.name} is not JSON ({error}): write it like {_EXAMPLE}") from None


def checked(given: Given) -> Contacts:
    found = _from_file(Path(given)) if isinstance(given, str | PathLike) else given
    if not isinstance(found, Mapping) or not found:
        raise ValueError(f"contacts must give each foot's frames, like {_EXAMPLE}")
    contacts: Contacts = {}
    for foot, spans in found.items():
        try:
            contacts[str(foot)] = [(float(first), float(last)) for first, last in spans]
        except (TypeError, ValueError):
            raise ValueError(f"the contacts of {foot!r} must be pairs of frames, like {_EXAMPLE}") from None
        if not all(-np.inf < first <= last < np.inf for first, last in contacts[str(foot)]):
            raise ValueError(f"a contact of {foot!r} ends before it begins: give its first frame, and then its last")
    return contacts


def text(contacts: Contacts) -> str:
    """As a file holds them, with a line for each foot."""
    spans = {
        foot: [[int(frame) if frame % 1 == 0 else frame for frame in span] for span in own]
        for foot, own in contacts.items()
    }
    return "{\n" + ",\n".join(f"  {json.dumps(foot)}: {json.dumps(own)}" for foot, own in spans.items()) + "\n}\n"


def of_clip(contacts: Contacts, clip: str) -> Contacts:
    """By the foot's name alone."""
    own = {key.removeprefix(f"{clip} / "): spans for key, spans in contacts.items() if key.startswith(f"{clip} / ")}
    return own or {key: spans for key, spans in contacts.items() if " / " not in key}


def as_spans(down: Array, frames: Array) -> list[tuple[float, float]]:
    return [(float(frames[first]), float(frames[end - 1])) for first, end in runs(down)]


def as_mask(spans: Sequence[tuple[float, float]], frames: Array) -> Array:
    down = np.zeros(len(frames), bool)
    for first, last in spans:
        down |= (frames >= first) & (frames <= last)
    return down
