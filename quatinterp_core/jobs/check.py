"""Check: find the faults, and change nothing."""

from __future__ import annotations

from ..animation.clip import Clip
from .options import BaseOptions
from .running import Run

Options = BaseOptions


def run(clips: list[Clip], options: Options, run: Run) -> list[Clip]:
    """Every run ends by listing the faults that are left, so there is nothing to do."""
    return clips
