"""The jobs, on many tracks at once. They only compute: each returns the new tracks, and the caller writes them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from ..algebra.checks import Like, positive, real_array
from . import baked, detect, fitting, reduce, repair, resample
from .channel import BEZIER, LINEAR
from .editing import on_whole_frames
from .plan import Plan, Style
from .report import Report, Skipped
from .resample import Resampling
from .spans import KEY_GAP
from .track import BAKED_WITHIN, FrameRange, Track, UnsafeError

MOST_KEYS = 50_000_000

Progress = Callable[[float], None]


@dataclass
class Outcome:
    tracks: list[Track]  # one for each track given: that very object if nothing changed
    report: Report


def checked_range(frame_range: Like) -> FrameRange | None:
    if frame_range is None:
        return None
    bounds = real_array("frame_range", frame_range)
    if bounds.shape != (2,) or bounds[0] >= bounds[1]:
        raise ValueError(f"frame_range is {frame_range!r}: give a first frame and a later last one")
    return float(bounds[0]), float(bounds[1])


def _refuse_too_many(tracks: Sequence[Track], spacing: float, frame_range: FrameRange | None, ratio: float = 1) -> None:
    low, high = frame_range or (-np.inf, np.inf)
    frames = sum(len(t.channels) * max(min(t.times[-1], high) - max(t.times[0], low), 0) for t in tracks)
    if frames * ratio / spacing > MOST_KEYS:
        raise ValueError(
            f"this would take {frames * ratio / spacing:,.0f} keys or samples, and the limit is {MOST_KEYS:,}: "
            "use a larger step, a lower rate, a frame range or fewer tracks"
        )


def _refuse_step(tracks: Sequence[Track], options: Resampling, ratio: float = 1) -> None:
    _refuse_too_many(tracks, options.spacing, options.frame_range, ratio)
    if options.step < KEY_GAP:
        raise ValueError(f"step is {options.step:g}: use at least {KEY_GAP}, since Blender merges keys that are closer")


def tallied(report: Report, before: Sequence[Track], after: Sequence[Track]) -> Report:
    """`report`, with the tracks and keys counted."""
    report.tracks, report.tracks_changed = (
        len(before),
        sum(new is not old for new, old in zip(after, before, strict=True)),
    )
    report.keys_before, report.keys_after = (sum(track.key_count for track in tracks) for tracks in (before, after))
    return report


def check(tracks: Sequence[Track], frame_range: FrameRange | None = None) -> Report:
    faults = [fault for track in tracks for fault in detect.faults_in(track, frame_range)]
    return Report(tracks=len(tracks), keys_before=sum(track.key_count for track in tracks), faults=faults)


def _run(
    tracks: Sequence[Track],
    planner: Callable[[Track], Plan],
    finish: Callable[[Plan, Track], Track] = lambda plan, written: written,
    *,
    spins: bool = False,
    frame_range: FrameRange | None = None,
    style: Style = Style(),  # noqa: B008
    progress: Progress | None = None,
    together: Callable[[dict[int, Track], Report], Iterable[tuple[int, Track]]] | None = None,
) -> Outcome:
    """Repair and plan each track, fit what the plans leave open, and let `finish` have the last word on each.

    `together` may take any of the repaired tracks first, and give their results with no plan.
    """
    results, report, progress = list(tracks), Report(), progress or (lambda share: None)
    waiting: dict[str, list[tuple[int, Plan]]] = {}

    def settle(i: int, plan: Plan) -> None:
        written = plan.track.with_pieces(plan.pieces, LINEAR if style.linear else BEZIER) if plan.pieces else plan.track
        results[i] = finish(plan, written)
        if plan.probes and results[i] is not plan.track:
            plan.measure(written, report)
        report.warnings += [f"{plan.track.place}: {warning}" for warning in plan.warnings]

    pending, findings, done = {}, {}, count(1)
    for i, track in enumerate(tracks):
        try:
            pending[i], findings[i] = repair.repaired(track, spins, frame_range)
        except UnsafeError as reason:
            report.skipped.append(Skipped.at(track.place, str(reason)))
    repaired = dict(pending)
    for i, result in together(repaired, report) if together else ():
        results[i] = result
        del pending[i]
        progress(next(done) / len(tracks))
    for i, track in pending.items():
        try:
            plan = planner(track)
        except UnsafeError as reason:
            report.skipped.append(Skipped.at(track.place, str(reason)))
            del repaired[i]
            continue
        if plan.stretches:
            waiting.setdefault(track.mode, []).append((i, plan))
        else:
            settle(i, plan)
        progress(next(done) / len(tracks) * (0.3 if waiting else 1))
    for i, track in repaired.items():
        report.fixed += findings[i]
        report.faults += detect.left_in(track, frame_range)
    for mode, plans in waiting.items():
        pieces = iter(fitting.fit(mode, [s for _, plan in plans for s in plan.stretches], style.linear))
        for i, plan in plans:
            plan.pieces = [next(pieces) for _ in plan.stretches]
            settle(i, plan)
            progress(0.8 + 0.2 * (i + 1) / len(tracks))
    return Outcome(results, tallied(report, tracks, results))


def fix(tracks: Sequence[Track], spins: bool = False, frame_range: FrameRange | None = None) -> Outcome:
    outcome = _run(tracks, Plan, spins=spins, frame_range=frame_range)
    for old, new in zip(tracks, outcome.tracks, strict=True):
        if new is not old and new.periodic and new.lap_sign < 0 and new.keyed[0].interpolation[0] == BEZIER:
            outcome.report.warnings.append(
                f"{new.place}: the loop makes a whole turn, and automatic handles slow down at its seam: resample it"
            )
    return outcome


def resampled(tracks: Sequence[Track], options: Resampling, style: Style, progress: Progress | None = None) -> Outcome:
    _refuse_step(tracks, options)
    return _run(
        tracks,
        lambda track: resample.plan(track, options, style),
        frame_range=options.frame_range,
        style=style,
        progress=progress,
        together=lambda repaired, report: baked.resampled(repaired, options, report),
    )


def reduced(
    tracks: Sequence[Track],
    tolerance: float,
    frame_range: FrameRange | None,
    style: Style,
    progress: Progress | None = None,
) -> Outcome:
    tolerance = positive("tolerance", tolerance)
    _refuse_too_many(tracks, 0.125 if style.any_time else 0.5, frame_range)
    outcome = _run(
        tracks,
        lambda track: reduce.plan(track, tolerance, frame_range, style),
        lambda plan, written: written if written.key_count < plan.track.key_count else plan.track,
        frame_range=frame_range,
        style=style,
        progress=progress,
    )
    outcome.report.max_error = outcome.report.max_error or 0.0
    return outcome


def retimed(
    tracks: Sequence[Track],
    ratio: float,
    anchor: float,
    options: Resampling,
    keep_shape: bool,
    progress: Progress | None = None,
) -> Outcome:
    """Stretch the tracks by `ratio` about `anchor`, and key them on whole frames unless the step is a fraction of one.

    Baked keys are resampled. With `keep_shape`, the curves between sparse keys play as they did.
    """
    _refuse_step(tracks, options, ratio)
    if keep_shape:
        options = replace(options, widest=BAKED_WITHIN * ratio)

    def stretched(track: Track) -> Track:
        channels = [c if c is None else c.retimed(ratio, anchor) for c in track.channels]
        if any(c is not None and not (np.diff(c.times) > 0).all() for c in channels):
            raise ValueError(f"{track.place}: at the new rate two of its keys would fall on one time; remove one")
        return track.with_channels(channels)

    def planner(track: Track) -> Plan:
        plan = resample.plan(stretched(track), options, Style())
        if track.loop and plan.track.times[-1] % 1:
            plan.warnings.append("its loop no longer ends on a whole frame, so its last key stays between two")
        return plan

    def finish(plan: Plan, track: Track) -> Track:
        if options.step % 1 and options.tolerance is None:
            return track
        return track.with_channels([c if c is None else on_whole_frames(c, bool(track.loop)) for c in track.channels])

    outcome = _run(tracks, planner, finish, progress=progress)
    # A track that cannot be resampled must still stay in step with the rest.
    outcome.tracks = [stretched(new) if new is old else new for new, old in zip(outcome.tracks, tracks, strict=True)]
    outcome.report.tracks_changed = len(tracks)
    outcome.report.skipped = [replace(s, reason=f"only stretched, because {s.reason}") for s in outcome.report.skipped]
    return outcome
