"""Where a track is, and how names, frames, lengths and counts are written for people."""

from __future__ import annotations

import re
from dataclasses import dataclass

# C0 and C1 controls, line separators, marks that reorder text, and lone surrogates.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("sh") else "s")


def length_text(length: float, metres_per_unit: float | None, digits: int = 3) -> str:
    """In mm, cm or m, if the file has a unit."""
    if not metres_per_unit:
        return f"{float(f'{length:.{digits}g}'):,g} units"
    metres = float(f"{length * metres_per_unit:.{digits}g}")
    scale, unit = (1000, "mm") if metres < 0.01 else (100, "cm") if metres < 1 else (1, "m")
    return f"{metres * scale:g} {unit}"


def printable(text: str) -> str:
    """The text with its control characters escaped, so that a name cannot steer a terminal."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def frame_text(frame: float) -> str:
    return f"{round(frame, 3) + 0.0:.15g}"


@dataclass(frozen=True)
class Place:
    """Where a track is. `bone` is empty for an object's own rotation, and is the node's name in glTF."""

    action: str
    bone: str = ""
    channel: str = ""
    object: str = ""

    def __str__(self) -> str:
        names = (self.action, self.bone or self.object, self.channel)
        return printable(" / ".join(name for name in names if name))

    def at_frame(self, frame: float, with_clip: bool = False) -> str:
        """The bone or object and the frame, for a summary."""
        clip = f" of {printable(self.action)}" * with_clip
        return f"{printable(self.bone or self.object or self.action)}, frame {frame_text(round(frame, 2))}{clip}"
