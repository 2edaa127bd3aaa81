"""Keys that share a time, as recorders write them, and what mending a file's times gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ..algebra.checks import Array
from ..jobs.report import Fault, Report

_Source = TypeVar("_Source")

CUT = "a cut: both poses are kept"


@dataclass(frozen=True)
class Mended(Generic[_Source]):
    """A copy of a source in which the key times are sound, and what was wrong with them."""

    source: _Source
    faults: list[Fault]
    warnings: list[str]

    def note_as_fixed(self, report: Report) -> None:
        tracks = len({(fault.action, fault.bone, fault.channel) for fault in self.faults})
        report.fixed[:0] = self.faults
        report.warnings += self.warnings
        report.tracks = max(report.tracks, tracks)
        report.tracks_changed = max(report.tracks_changed, tracks)


def runs(times: Array) -> tuple[Array, Array]:
    """The first and the last key at each distinct time. A player arrives at the first and leaves from the last."""
    firsts = np.flatnonzero(np.append(True, times[1:] != times[:-1]))
    return firsts, np.append(firsts[1:], len(times)) - 1


def only_repeats(times: Array) -> bool:
    """Whether some times repeat, and none goes backwards."""
    return bool((times[1:] == times[:-1]).any() and (times[1:] >= times[:-1]).all())
