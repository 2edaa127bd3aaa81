"""Check: find the faults, and change nothing."""

from __future__ import annotations

from dataclasses import dataclass

from ..animation import modes
from ..animation.clip import Clip
from .options import BaseOptions
from .running import Run


@dataclass(frozen=True, kw_only=True)
class Options(BaseOptions):
    @property
    def vectors(self) -> tuple[str, ...]:
        return (modes.LOCATION,)


def run(clips: list[Clip], options: Options, run: Run) -> list[Clip]:
    """Every run ends by listing the faults that are left, so there is nothing to do."""
    return clips
