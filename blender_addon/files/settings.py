"""What every job on a file takes, beside its own options."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from quatinterp_core.jobs.report import Report


@dataclass(frozen=True)
class Settings:
    actions: tuple[str, ...] | None = None
    bones: tuple[str, ...] | None = None
    encoding: str | None = None  # of a BVH
    loop: bool = False  # whether the clips are declared to loop
    dry_run: bool = False


@dataclass(frozen=True)
class Intent:
    """What an importer must know of the job to come. Keys on every frame would leave these two nothing to do."""

    settings: Settings
    shortens_spins: bool = False
    resplines: bool = False  # whether it runs a new curve through the chosen rotations' keys
    original: Path | None = None  # of which the file is an edited copy; its images are beside that


def warn_if_nothing_matched(report: Report, settings: Settings) -> None:
    if not (report.tracks or report.skipped or report.notes):
        filtered = settings.actions or settings.bones
        report.warnings.append(
            "no rotation curve matches --action and --bone: check those names"
            if filtered
            else "it has no rotation keys"
        )
