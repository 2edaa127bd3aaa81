"""A job's options are one dataclass. A field made by `option` is also a flag of the command line."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, Literal

from ..algebra.checks import Like, real_array
from ..animation.track import FrameRange

Kind = Literal["switch", "positive", "count", "angle", "length", "choice", "frame", "span", "name", "names"]
"""An angle is typed in degrees, and kept in radians. A length and a name are kept as typed. A span is MIN:MAX.

A switch sets the opposite of its default.
"""


ROOT_HELP = "the bone or node that carries the body along; default: worked out from the clip"
UP_HELP = "the axis that points up; default: the file's own, or worked out from the clip"


@dataclass(frozen=True)
class Flag:
    help: str
    kind: Kind
    name: str = ""  # with its dashes; by default, the field's
    metavar: str | None = None
    choices: Collection[str] | None = None


@dataclass(frozen=True)
class FlagField:
    field: str
    default: Any  # `dataclasses.MISSING` if the flag is required
    flag: Flag

    @property
    def name(self) -> str:
        return self.flag.name or "--" + self.field.replace("_", "-")

    @property
    def required(self) -> bool:
        return self.default is MISSING


def option(
    default: Any,
    help: str,
    kind: Kind = "switch",
    *,
    flag: str = "",
    metavar: str | None = None,
    choices: Collection[str] | None = None,
) -> Any:
    return field(default=default, metadata={"flag": Flag(help, kind, flag, metavar, choices)})


def flags_of(options: type) -> list[FlagField]:
    return [FlagField(own.name, own.default, own.metadata["flag"]) for own in fields(options) if own.metadata]


def checked_range(frame_range: Like) -> FrameRange | None:
    if frame_range is None:
        return None
    bounds = real_array("frame_range", frame_range)
    if bounds.shape != (2,) or bounds[0] >= bounds[1]:
        raise ValueError(f"frame_range is {frame_range!r}: give a first frame and a later last one")
    return float(bounds[0]), float(bounds[1])


@dataclass(frozen=True, kw_only=True)
class BaseOptions:
    frame_range: FrameRange | None = None  # what plays outside it stays as it is

    def __post_init__(self) -> None:
        object.__setattr__(self, "frame_range", checked_range(self.frame_range))

    @property
    def allowed_change(self) -> float | None:
        """The angle by which the job promises that no repaired pose on a frame moves further, if it promises one."""
        return None

    @property
    def moves_poses(self) -> bool:
        """Whether the job may do more than repair, so that it has a movement to measure."""
        return True

    @property
    def allowed_movement(self) -> float | str | None:
        """The distance by which the job promises that no point moves further on a frame, if it promises one."""
        return None

    @property
    def reports_tips(self) -> bool:
        """Whether its report gives the movement of the bones' tips by itself."""
        return False

    @property
    def vectors(self) -> tuple[str, ...]:
        """Which of `modes.VECTORS` the job works on, besides rotations."""
        return ()

    @property
    def compacts(self) -> bool:
        """Whether the point is a small file, so that the source should also tidy how it stores its animation."""
        return False

    @property
    def thins(self) -> bool:
        """Whether the job decides how few keys there are, which is lost on a format that is sampled afterwards."""
        return False
