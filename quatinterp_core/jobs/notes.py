"""What is noted about each track while a job runs."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

from ..animation.change import Change
from ..animation.track import Track
from .report import Fault, Report, Skipped


@dataclass
class Notes:
    """By address. What is said about a track reaches the report only if that track is not skipped in the end."""

    skipped: dict[Hashable, str] = field(default_factory=dict)  # and why
    fixed: dict[Hashable, list[Fault]] = field(default_factory=dict)
    warnings: dict[Hashable, list[str]] = field(default_factory=dict)
    errors: dict[Hashable, Change] = field(default_factory=dict)  # how closely new keys fit their curve
    baseline: dict[Hashable, Track] = field(default_factory=dict)  # respelled or made valid, and no more
    sound: set[Hashable] = field(default_factory=set)  # repair has left nothing to repair
    judged_anew: set[Hashable] = field(default_factory=set)  # the faults of its old keys no longer apply
    root: str | None = None  # the joint that carries the body, and the axis that is up, if the user has named them
    up: str | None = None

    def tell(self, report: Report, kept: dict[Hashable, Track], stretched: bool) -> None:
        """Add them to a report that already has the faults that are left. With `stretched`, every track changed."""
        left = set(report.faults)
        for address, track in kept.items():
            if address in self.skipped:
                prefix = "only stretched, because " * stretched
                report.skipped.append(Skipped.at(track.place, prefix + self.skipped[address]))
                continue
            if address in self.fixed:
                report.fixed += [fault for fault in dict.fromkeys(self.fixed[address]) if fault not in left]
            report.warnings += self.warnings.get(address, ())
            if address in self.errors:
                report.note_error(track.place, self.errors[address].frame, self.errors[address].angle)
