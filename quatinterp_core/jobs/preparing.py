"""The first step of a job that needs its clips reshaped. The source reshapes them, and reads them again for the job."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

from ..animation.clip import Clip
from ..animation.reshaping import Reshaping
from .options import BaseOptions
from .report import Report


@dataclass
class Preparation:
    options: BaseOptions  # those that the job goes on with
    reshapings: dict[Hashable, Reshaping] = field(default_factory=dict)  # by the clip's address
    left_out: set[Hashable] = field(default_factory=set)  # the addresses of clips that the job is not to go on with
    report: Report = field(default_factory=Report)  # its notes, warnings, skips and cycles

    def tell(self, report: Report, before: list[Clip], after: list[Clip]) -> None:
        """Complete the job's report. The clips are as they were given, and as the job left them."""
        report.notes[:0] = self.report.notes
        report.warnings[:0] = self.report.warnings
        report.skipped[:0] = self.report.skipped
        report.cycles += self.report.cycles
        cut = {address for address, reshaping in self.reshapings.items() if reshaping.cut}
        if cut:
            old, new = (
                [t for c in clips if c.address in cut for t in (*c.tracks, *c.fixed)] for clips in (before, after)
            )
            report.tracks_changed = max(report.tracks_changed, len(new))
            report.tracks = max(report.tracks, report.tracks_changed)
            report.keys_before, report.keys_after = (sum(track.stored_keys for track in own) for own in (old, new))
