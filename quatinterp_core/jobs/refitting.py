"""A track's rewrite, worked out as far as it can be alone. Fitting waits, so that all tracks are fitted together."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import degrees

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array
from ..animation import change, modes
from ..animation.change import Change
from ..animation.channel import BEZIER, HEIGHTS, LINEAR
from ..animation.clip import Style
from ..animation.names import frame_text
from ..animation.track import Piece, Track
from ..fitting import blends, replay, search
from ..fitting.search import Samples
from .faults import repair
from .progress import part_of
from .running import Progress, Run, Tracks

EVERY_FRAME = "this format has a key on every frame: for fewer keys, write .blend or glTF, or FBX from an FBX"
CUBIC_HELP = "in glTF and FBX, write cubic keys with tangents instead of linear ones"

_SAMPLES_AT_ONCE = 1 << 18  # enough to share the steps of a search among many tracks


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

    @property
    def probed(self) -> tuple[Array, Array]:
        """The frames and values of all its probes."""
        if len(self.probes) == 1:
            return self.probes[0]
        times, values = zip(*self.probes, strict=True)
        return np.concatenate(times), np.concatenate(values, axis=1)

    def written(self, style: Style, only_if_fewer: bool = False) -> Track:
        """The track with its new keys. With `only_if_fewer`, it is left as it is unless it loses keys."""
        track = self.track
        if not self.pieces or (only_if_fewer and sum(len(piece.times) for piece in self.pieces) >= len(track.times)):
            return track
        written = track.with_pieces(self.pieces, LINEAR if style.linear else BEZIER)
        return track if only_if_fewer and written.stored_keys >= track.stored_keys else written

    def disagreements(self) -> list[str]:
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
            f"{frame_text(frame)}, where it turns very fast or nears gimbal lock: check it there"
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


def barely_moves(track: Track, noise: float) -> bool:
    """Whether its keys and handles all lie within `noise` of each other, in every channel."""
    if track.is_still:
        return True
    if track.is_polyline:
        return bool(np.ptp(track.values, axis=1).max() <= noise)
    return all(np.ptp(np.concatenate([getattr(c, name) for name in HEIGHTS])) <= noise for c in track.keyed)


def warn_of_tangents(style: Style, before: list[Track], after: Tracks, run: Run) -> None:
    """Say which players will miss the tangents, if any track was given cubic keys."""
    if style.both_ways and not style.linear and any(after.get(track.address, track) is not track for track in before):
        run.report.warnings.append(
            "Blender's Python FBX importer and three.js ignore tangents, and will play these cubic keys as linear "
            "ones: for those, leave out cubic keys (--cubic)"
        )


def fit_together(plans: list[Plan], style: Style, progress: Progress) -> None:
    """Give the plans pieces for their samples. `progress` gets the share of the plans that is done."""
    by_mode: dict[str, list[Plan]] = {}
    for plan in plans:
        if plan.samples:
            by_mode.setdefault(plan.track.mode, []).append(plan)
    done = 0
    for mode, alike in by_mode.items():
        motions = [replace(s, object_wrapping=plan.track.object_wrapping) for plan in alike for s in plan.samples]
        both_ways = style.both_ways and mode not in modes.VECTORS
        pieces = iter(
            search.fit(mode, motions, style.linear, both_ways, part_of(progress, done, len(alike), len(plans)))
        )
        for plan in alike:
            plan.pieces = [next(pieces) for _ in plan.samples]
        done += len(alike)


def _baked_changes(given: list[Track], written: list[Track], at_quarters: Array) -> list[Change]:
    """Between tracks that all have a key on each of the same frames. `at_quarters` is what `written` plays there."""
    model, count = written[0], len(written)
    keys = (np.concatenate([track.values for track in tracks], axis=1) for tracks in (given, written))
    on_keys = replay.changes(model, [model.times] * count, *keys)
    between = replay.changes(model, [change.quarters(model.times)] * count, replay.at_quarters(given), at_quarters)
    return list(map(max, on_keys, between))


def _measure(plans: Sequence[Plan], tracks: Sequence[Track], run: Run) -> None:
    """Of linear samplers, or of tracks that are probed at the same frames."""
    frames, wanted = zip(*(plan.probed for plan in plans), strict=True)
    model, given = tracks[0], [run.given[track.address] for track in tracks]
    at_quarters = not model.is_polyline and np.array_equal(frames[0], change.quarters(model.times))
    at_quarters = at_quarters and all(np.array_equal(track.times, model.times) for track in tracks[1:])
    played = replay.at_quarters(tracks) if at_quarters else replay.played(tracks, frames)
    changes = errors = replay.changes(model, frames, np.concatenate(wanted, axis=1), played)
    baked = at_quarters and plans[0].same_rate and not model.spherical
    baked = baked and all(change.keyed_on_every_frame(track, model) for track in given)
    if baked:
        changes = _baked_changes(given, list(tracks), played)
    for plan, track, error, own in zip(plans, tracks, errors, changes, strict=True):
        run.note_error(track, error)
        if (baked or plan.probes_tell_change) and np.isfinite(error.angle) and not _has_errors(track):
            run.measured[track.address] = own


def note_errors(results: list[tuple[Plan, Track]], run: Run) -> None:
    """Note how far each rotation track plays from its plan's probes; and its change, if they tell that too."""
    groups: dict[Hashable, list[tuple[Plan, Track]]] = {}
    for plan, track in results:
        probing = track.is_polyline or (track.mode, track.played_mode, *(id(times) for times, _ in plan.probes))
        groups.setdefault(probing, []).append((plan, track))
    for group in groups.values():
        _measure([plan for plan, _ in group], [track for _, track in group], run)


def batches(plans: Iterable[Plan]) -> Iterator[list[Plan]]:
    """So few at a time that memory stays small. With nothing to search for, so few that they stay in cache."""
    batch, size = [], 0
    for plan in plans:
        batch.append(plan)
        size += sum(len(s.times) for s in plan.samples) or 8 * sum(len(times) for times, _ in plan.probes)
        if size >= _SAMPLES_AT_ONCE:
            yield batch
            batch, size = [], 0
    yield batch


def completed(plans: Iterable[Plan], count: int, style: Style, run: Run, only_if_fewer: bool = False) -> Tracks:
    """The track that each of at most `count` plans makes. With `only_if_fewer`, no track gains keys."""
    tracks: Tracks = {}
    for batch in filter(None, batches(plans)):
        fit_together(batch, style, part_of(run.progress, len(tracks), len(batch), count))
        results = [(plan, plan.written(style, only_if_fewer)) for plan in batch]
        note_errors([(plan, track) for plan, track in results if track is not plan.track], run)
        for plan, track in results:
            tracks[track.address] = track
            run.warn(track, plan.warnings)
            if plan.samples and style.linear and style.both_ways and track is not plan.track:
                run.warn(track, plan.disagreements())
        run.progress(len(tracks) / count)
    return tracks
