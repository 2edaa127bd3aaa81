"""A track's rewrite, worked out as far as it can be alone. Fitting waits, so that all tracks are fitted together."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array
from ..animation import modes
from ..animation.names import Place
from ..animation.track import Piece, Track
from ..fitting.search import Samples
from .report import Report


@dataclass(frozen=True)
class Style:
    """How the keys will be played."""

    linear: bool = False  # by slerp, and not as Bezier curves
    any_time: bool = False  # at arbitrary times, as in a game, and not mostly on frames

    @property
    def share(self) -> float:
        """Of the tolerance, what the samples may use. The rest is room for what happens between eighth frames."""
        return 0.97 if self.any_time else 1.0


def note_error(report: Report, place: Place, times: Array, errors: Array) -> None:
    """Keep the largest of the errors at `times` in the report, if it is the largest yet."""
    worst = errors.argmax()
    report.max_error = report.max_error or 0.0
    if errors[worst] > report.max_error:
        report.max_error = float(errors[worst])
        report.max_error_at = place.at_frame(times[worst])


def _pinned(stretch: Samples, sample: int, slope: Array) -> Samples:
    slopes = np.full(stretch.values.shape, np.nan) if stretch.slopes is None else stretch.slopes.copy()
    slopes[:, sample] = slope
    return replace(stretch, slopes=slopes)


@dataclass
class Plan:
    track: Track
    pieces: list[Piece] = field(default_factory=list)
    stretches: list[Samples] = field(default_factory=list)  # still to be fitted
    probes: list[tuple[Array, Array]] = field(default_factory=list)  # frames and values to measure the error against
    warnings: list[str] = field(default_factory=list)
    timing_lost: tuple[float, float] | None = None  # the angle by which the animator's timing is missed, and the frame

    def measure(self, written: Track, report: Report) -> None:
        """Bring the report's largest error up to date with how far `written` plays from the probes."""
        times, values = (np.concatenate(part, axis=-1) for part in zip(*self.probes, strict=True))
        note_error(report, written.place, times, modes.distance(written.mode, written.play(times), values))

    def keep_seam_smooth(self) -> None:
        """`join_ends`, if the track is a loop and the stretches reach its seam."""
        track, stretches = self.track, self.stretches
        if (
            stretches
            and track.periodic
            and (stretches[0].times[0], stretches[-1].times[-1]) == (*track.times[[0, -1]],)
        ):
            self.join_ends(track.lap_sign)

    def join_ends(self, sign: float) -> None:
        """If the last stretch, times `sign`, runs into the first with no corner, hold both to one slope there."""
        head, tail = self.stretches[0], self.stretches[-1]
        first, last = np.flatnonzero(head.keyable)[:3], np.flatnonzero(tail.keyable)[-3:]
        if min(len(first), len(last)) < 3:
            return
        leaving = np.diff(head.values[:, first], axis=1) / np.diff(head.times[first])
        arriving = np.diff(tail.values[:, last], axis=1) / np.diff(tail.times[last]) * sign
        before, corner, after = planar.length(np.diff(np.hstack([arriving, leaving]), axis=1))
        if corner <= 4 * max(before, after) + 1e-6:
            # A hold on either side keeps the seam still.
            slope = (arriving[:, 1] + leaving[:, 0]) / 2 * (arriving.any() and leaving.any())
            self.stretches[0] = _pinned(head, 0, slope)
            self.stretches[-1] = _pinned(self.stretches[-1], -1, slope * sign)
