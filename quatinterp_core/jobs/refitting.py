"""A track's rewrite, worked out as far as it can be alone. Fitting waits, so that all tracks are fitted together."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from math import degrees

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array
from ..animation import change
from ..animation.change import Change
from ..animation.channel import BEZIER, LINEAR
from ..animation.clip import Style
from ..animation.names import frame_text
from ..animation.track import Piece, Track
from ..fitting import blends, search
from ..fitting.search import Samples
from .faults import repair
from .running import Run, Tracks

EVERY_FRAME = "this format has a key on every frame: for fewer keys, write .blend or glTF, or FBX from an FBX"
CUBIC_HELP = "in glTF and FBX, write cubic keys with tangents instead of linear ones"


def _pinned(samples: Samples, sample: int, slope: Array) -> Samples:
    slopes = np.full(samples.values.shape, np.nan) if samples.slopes is None else samples.slopes.copy()
    slopes[:, sample] = slope
    return replace(samples, slopes=slopes)


def _has_errors(track: Track) -> bool:
    """Or may have: a seam is left to the full check."""
    return bool(track.loop or track.seams or repair.find(track)[1])


@dataclass
class Plan:
    track: Track
    pieces: list[Piece] = field(default_factory=list)
    samples: list[Samples] = field(default_factory=list)  # still to be fitted
    probes: list[tuple[Array, Array]] = field(default_factory=list)  # frames and values to measure the error against
    warnings: list[str] = field(default_factory=list)
    timing_lost: tuple[float, float] | None = None  # the angle by which the animator's timing is missed, and the frame
    same_rate: bool = False  # its result is final, and at the rate that the track was given in
    probes_tell_change: bool = False  # they are what the given track plays, wherever the result can be furthest from it

    def _played_at_probes(self, written: Track) -> tuple[Change, Array | None]:
        """How far `written` plays from the probes; and what it plays there, if they are its `quarters`."""
        times, wanted = (
            np.concatenate(part, axis=-1) if part[1:] else part[0] for part in zip(*self.probes, strict=True)
        )
        at_quarters = not written.is_polyline and np.array_equal(times, change.quarters(written.times))
        played = change.played_at_quarters(written) if at_quarters else written.play(times)
        return change.between(written, times, wanted, played), played if at_quarters else None

    def error_of(self, written: Track) -> Change:
        """How far `written` plays from the probes."""
        return self._played_at_probes(written)[0]

    def _measure(self, written: Track, run: Run) -> None:
        """Note its error, and its change from the given track if the same samples tell that."""
        error, played = self._played_at_probes(written)
        run.note_error(written, error)
        given = run.given[written.address]
        if self.probes_tell_change and np.isfinite(error.angle) and not _has_errors(written):
            run.measured[written.address] = error
        if played is None:
            return
        comparable = self.same_rate and not given.spherical
        if (
            comparable
            and np.isfinite(error.angle)
            and change.keyed_on_every_frame(given, written)
            and not _has_errors(written)
        ):
            run.measured[written.address] = change.largest_in_baked(given, written, played)

    def carried_out(self, style: Style, run: Run, only_if_fewer: bool = False) -> Track:
        """The track with its new keys. With `only_if_fewer`, it is left as it is unless it loses keys."""
        track = self.track
        run.warn(track, self.warnings)
        if not self.pieces:
            return track
        if only_if_fewer and sum(len(piece.times) for piece in self.pieces) >= len(track.times):
            return track
        written = track.with_pieces(self.pieces, LINEAR if style.linear else BEZIER)
        if only_if_fewer and written.key_count >= track.key_count:
            return track
        self._measure(written, run)
        if self.samples and style.linear and style.both_ways:
            run.warn(track, self._disagreements())
        return written

    def _disagreements(self) -> list[str]:
        """A warning, if players part by more than the tolerance between keys that are as close as the samples."""
        track, misses = self.track, list[tuple[float, float]]()
        for samples, piece in zip(self.samples, self.pieces, strict=True):
            keyed = samples.times.searchsorted(piece.times)
            apart = blends.disagreement(track.mode, piece.values[:, :-1], piece.values[:, 1:], track.object_wrapping)
            missed = (np.diff(keyed) == 1) & (apart > samples.allowed[keyed[:-1]])
            misses += zip(apart[missed].tolist(), piece.times[:-1][missed].tolist(), strict=True)
        if not misses:
            return []
        angle, frame = max(misses)
        return [
            f"Blender's importers or three.js may play it {degrees(angle):.3g}° off for an instant after frame "
            f"{frame_text(frame)}, where it turns very fast, or the angles that Blender gives it wrap or lock"
        ]

    def keep_seam_smooth(self) -> None:
        """`join_ends`, if the track is a loop and the samples reach its seam."""
        if not (self.samples and self.track.periodic):
            return
        first, last = self.track.times[[0, -1]]
        if self.samples[0].times[0] == first and self.samples[-1].times[-1] == last:
            self.join_ends(self.track.lap_sign)

    def join_ends(self, sign: float) -> None:
        """If the last samples, times `sign`, run into the first with no corner, hold both to one slope there."""
        head, tail = self.samples[0], self.samples[-1]
        first, last = np.flatnonzero(head.keyable)[:3], np.flatnonzero(tail.keyable)[-3:]
        if min(len(first), len(last)) < 3:
            return
        leaving = np.diff(head.values[:, first], axis=1) / np.diff(head.times[first])
        arriving = np.diff(tail.values[:, last], axis=1) / np.diff(tail.times[last]) * sign
        before, corner, after = planar.length(np.diff(np.hstack([arriving, leaving]), axis=1))
        if corner <= 4 * max(before, after) + 1e-6:
            # A hold on either side keeps the seam still.
            slope = (arriving[:, 1] + leaving[:, 0]) / 2 * (arriving.any() and leaving.any())
            self.samples[0] = _pinned(head, 0, slope)
            self.samples[-1] = _pinned(self.samples[-1], -1, slope * sign)


def warn_of_tangents(style: Style, before: list[Track], after: Tracks, run: Run) -> None:
    """Say which players will miss the tangents, if any track was given cubic keys."""
    if style.both_ways and not style.linear and any(after.get(track.address, track) is not track for track in before):
        run.report.warnings.append(
            "Blender's Python FBX importer and three.js ignore tangents, and will play these cubic keys as linear "
            "ones: for those, leave out cubic (--cubic)"
        )


def _fit_together(plans: list[Plan], style: Style) -> None:
    for mode in dict.fromkeys(plan.track.mode for plan in plans if plan.samples):
        alike = [plan for plan in plans if plan.samples and plan.track.mode == mode]
        motions = [replace(s, object_wrapping=plan.track.object_wrapping) for plan in alike for s in plan.samples]
        pieces = iter(search.fit(mode, motions, style.linear, style.both_ways))
        for plan in alike:
            plan.pieces = [next(pieces) for _ in plan.samples]


def completed(plans: list[Plan], style: Style, run: Run, only_if_fewer: bool = False) -> Tracks:
    """The track that each plan makes, once its samples are fitted. With `only_if_fewer`, no track gains keys."""
    _fit_together(plans, style)
    tracks = {}
    for done, plan in enumerate(plans, 1):
        tracks[plan.track.address] = plan.carried_out(style, run, only_if_fewer)
        run.progress(0.5 + 0.5 * done / len(plans))
    return tracks
