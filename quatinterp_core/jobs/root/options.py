"""What root motion is asked to do."""

from __future__ import annotations

from dataclasses import MISSING, dataclass

from ...algebra.checks import choice
from ...animation import modes
from ...animation.body import UPS
from ..options import UP_HELP, BaseOptions, option

MODES = ("remove", "extract", "merge")


@dataclass(frozen=True, kw_only=True)
class Options(BaseOptions):
    mode: str = option(
        MISSING,
        "remove: play in place; extract: move the travel from the hips to a root; merge: move it back",
        "choice",
        choices=MODES,
    )
    root: str | None = option(
        None, "the bone or node above the hips that holds the travel; default: worked out", "name", metavar="NAME"
    )
    hips: str | None = option(
        None, "the bone or node that carries the body; default: worked out from the clip", "name", metavar="NAME"
    )
    up: str | None = option(None, UP_HELP, "choice", metavar="AXIS", choices=UPS)
    turn: bool = option(False, "remove or extract the heading too")

    def __post_init__(self) -> None:
        super().__post_init__()
        choice("mode", self.mode, MODES)
        if self.up is not None:
            choice("up", self.up, UPS)
        if self.frame_range is not None:
            raise ValueError("root motion works on whole clips: trim the clip to those frames first")

    @property
    def vectors(self) -> tuple[str, ...]:
        return (modes.LOCATION,)
