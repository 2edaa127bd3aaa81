"""The jobs, on many tracks at once. They only compute: each returns the new tracks, and the caller writes them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from math import degrees

import numpy as np

from ..algebra.checks import Like, positive, real_array
from ..animation import change, modes
from ..animation.change import Change
from ..animation.channel import BEZIER, LINEAR
from ..animation.names import Place, counted, frame_text
from ..animation.steps import BAKED_WITHIN
from ..animation.timeline import KEY_GAP
from ..animation.track import FrameRange, Track, UnsafeError
from ..fitting import search
from . import reduce
from .faults import blending, detect, repair
from .plan import Plan, Style
from .report import Fault, Report, Skipped
from .resampling import baked, placing, planning
from .resampling.planning import Resampling

MOST_KEYS = 50_000_000

Progress = Callable[[float], None]
Settle = Callable[[int, Track], Track]
"""Gives the nth track, once repaired, the automatic handles that its player would."""


@dataclass
class Outcome:
    tracks: list[Track]  # one for each track given: that very object if nothing changed
    report: Report
    repaired: list[Track] = field(default_factory=list)  # the same, with only their faults mended
    changes: dict[int, Change] = field(default_factory=dict)  # of each track that changed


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
    keys = sum(track.key_count for track in tracks)
    return Report(tracks=len(tracks), keys_before=keys, faults=detect.merged(faults, tracks))


def measured(before: Sequence[Track], outcome: Outcome) -> Outcome:
    """The outcome, with its tracks and keys counted and the change of each track measured."""
    tallied(outcome.report, before, outcome.tracks)
    for i, (old, new) in enumerate(zip(before, outcome.tracks, strict=True)):
        if new is not old:
            angle, frame = outcome.changes[i] = change.largest(old, new, 0.125 if old.spherical else 0.25)
            outcome.report.note_change(old.place, frame, angle)
    return outcome


def _mended(
    track: Track, spins: bool, frame_range: FrameRange | None, align: bool, baked_only: bool
) -> tuple[Track, list[Fault]]:
    repaired, faults = repair.repaired(track, spins, frame_range, baked_only)
    if not (faults and track.readings):
        return repaired, faults
    anchored, clashes = blending.anchored(track, repaired, faults, align)
    return anchored, faults + clashes


def _refuse_new_errors(old: Track, new: Track) -> None:
    errors = [fault for fault in detect.faults_in(new) if fault.severity == "error"]
    known = {fault.kind for fault in detect.faults_in(old)} if errors else set()
    for fault in errors:
        if fault.kind not in known:
            raise UnsafeError(f"the result would have a new fault ({fault.kind} at frame {frame_text(fault.frame)})")


def _timing_warning(lost: list[tuple[float, float, Place]]) -> list[str]:
    if not lost:
        return []
    angle, frame, place = max(lost, key=lambda entry: entry[0])
    return [
        f"the easing of {counted(len(lost), 'track')} was replaced by the spline's own timing, up to "
        f"{degrees(angle):.3g}° away ({place.at_frame(frame)}): keep_easing (--keep-easing) keeps it"
    ]


def _run(
    tracks: Sequence[Track],
    planner: Callable[[Track], Plan],
    finish: Callable[[Plan, Track], Track] = lambda plan, written: written,
    *,
    spins: bool = False,
    align: bool = False,
    baked_only: bool = False,
    frame_range: FrameRange | None = None,
    style: Style = Style(),  # noqa: B008
    progress: Progress | None = None,
    settle: Settle | None = None,
    together: Callable[[dict[int, Track], Report], Iterable[tuple[int, Track]]] | None = None,
) -> Outcome:
    """Repair and plan each track, fit what the plans leave open, and let `finish` have the last word on each.

    `together` may take any of the repaired tracks first, and give their results with no plan.
    """
    results, report, progress = list(tracks), Report(), progress or (lambda share: None)
    waiting: dict[str, list[tuple[int, Plan]]] = {}
    timing_lost: list[tuple[float, float, Place]] = []

    def skip(i: int, reason: UnsafeError) -> None:
        report.skipped.append(Skipped.at(tracks[i].place, str(reason)))
        repaired.pop(i, None)

    def complete(i: int, plan: Plan) -> None:
        written = plan.track.with_pieces(plan.pieces, LINEAR if style.linear else BEZIER) if plan.pieces else plan.track
        result = finish(plan, written)
        try:
            if result is not tracks[i]:
                _refuse_new_errors(tracks[i], result)
        except UnsafeError as reason:
            skip(i, reason)
            return
        results[i] = result
        if plan.probes and result is not plan.track:
            plan.measure(written, report)
        report.warnings += [f"{plan.track.place}: {warning}" for warning in plan.warnings]
        if plan.timing_lost:
            timing_lost.append((*plan.timing_lost, plan.track.place))

    repaired: dict[int, Track] = {}
    findings, done = {}, count(1)
    for i, track in enumerate(tracks):
        try:
            mended, findings[i] = _mended(track, spins, frame_range, align, baked_only)
            repaired[i] = settle(i, mended) if settle and findings[i] else mended
        except UnsafeError as reason:
            skip(i, reason)
    pending = dict(repaired)
    for i, result in together(repaired, report) if together else ():
        results[i] = result
        del pending[i]
        progress(next(done) / len(tracks))
    for i, track in pending.items():
        try:
            plan = planner(track)
        except UnsafeError as reason:
            skip(i, reason)
            continue
        if plan.stretches:
            waiting.setdefault(track.mode, []).append((i, plan))
        else:
            complete(i, plan)
        progress(next(done) / len(tracks) * (0.3 if waiting else 1))
    for mode, plans in waiting.items():
        pieces = iter(search.fit(mode, [s for _, plan in plans for s in plan.stretches], style.linear))
        for i, plan in plans:
            plan.pieces = [next(pieces) for _ in plan.stretches]
            complete(i, plan)
            progress(0.8 + 0.2 * (i + 1) / len(tracks))
    for i in repaired:
        report.fixed += findings[i]
        report.warnings += repair.doubts(tracks[i], findings[i])
    for i, track in enumerate(tracks):
        find = detect.left_in if i in repaired and not baked_only else detect.faults_in
        report.faults += find(repaired.get(i, track), frame_range)
    report.faults = detect.merged(report.faults, tracks)
    report.warnings += _timing_warning(timing_lost)
    return Outcome(results, report, [repaired.get(i, track) for i, track in enumerate(tracks)])


def fix(
    tracks: Sequence[Track],
    spins: bool = False,
    frame_range: FrameRange | None = None,
    align: bool = False,
    settle: Settle | None = None,
) -> Outcome:
    """With `align`, the caller aligns the blends afterwards, so a repair may change them."""
    outcome = _run(tracks, Plan, spins=spins, frame_range=frame_range, align=align, settle=settle)
    for old, new in zip(tracks, outcome.tracks, strict=True):
        if new is not old and new.periodic and new.lap_sign < 0 and new.keyed[0].interpolation[0] == BEZIER:
            outcome.report.warnings.append(
                f"{new.place}: the loop makes a whole turn, and automatic handles slow down at its seam: resample it"
            )
    return measured(tracks, outcome)


def resampled(
    tracks: Sequence[Track],
    options: Resampling,
    style: Style,
    progress: Progress | None = None,
    settle: Settle | None = None,
) -> Outcome:
    _refuse_step(tracks, options)
    outcome = _run(
        tracks,
        lambda track: planning.plan(track, options, style),
        frame_range=options.frame_range,
        style=style,
        progress=progress,
        settle=settle,
        together=lambda repaired, report: baked.resampled(repaired, options, report),
    )
    return measured(tracks, outcome)


def reduced(
    tracks: Sequence[Track],
    tolerance: float,
    frame_range: FrameRange | None,
    style: Style,
    progress: Progress | None = None,
    settle: Settle | None = None,
) -> Outcome:
    tolerance = positive("tolerance", tolerance)
    _refuse_too_many(tracks, 0.125 if style.any_time else 0.5, frame_range)
    outcome = _run(
        tracks,
        lambda track: reduce.plan(track, tolerance / track.error_gain, frame_range, style),
        lambda plan, written: written if written.key_count < plan.track.key_count else plan.track,
        frame_range=frame_range,
        style=style,
        progress=progress,
        settle=settle,
    )
    outcome.report.max_error = outcome.report.max_error or 0.0
    return measured(tracks, outcome)


def _stretched(track: Track, ratio: float, anchor: float) -> Track:
    channels = [c if c is None else c.retimed(ratio, anchor) for c in track.channels]
    if any(c is not None and not (np.diff(c.times) > 0).all() for c in channels):
        raise ValueError(f"{track.place}: at the new rate two of its keys would fall on one time; remove one")
    seams = tuple((anchor + (first - anchor) * ratio, anchor + (last - anchor) * ratio) for first, last in track.seams)
    stretched = replace(track.with_channels(channels), seams=seams)
    if ratio >= 1 or track.mode == modes.QUATERNION or len(track.invalid_keys()):
        return stretched
    known = np.array([anchor + (fault.frame - anchor) * ratio for fault in repair.find(track)[1]])
    return placing.with_spins_spelled_out(stretched, known)


def retimed(
    tracks: Sequence[Track],
    ratio: float,
    anchor: float,
    options: Resampling,
    keep_shape: bool,
    progress: Progress | None = None,
) -> Outcome:
    """Stretch the tracks by `ratio` about `anchor`, and key them on whole frames unless the step is a fraction of one.

    Baked keys are resampled. With `keep_shape`, the curves between sparse keys play as they did, faults and all.
    """
    _refuse_step(tracks, options, ratio)
    if keep_shape:
        options = replace(options, widest=BAKED_WITHIN * ratio)

    def only_stretches(track: Track) -> bool:
        """Keys on whole frames would bake a fault in, or change what plays beyond the ends."""
        uneven_loop = track.loop and (track.times[[0, -1]] % 1).any()
        extrapolates = any(channel.extrapolates for channel in track.keyed)
        return keep_shape and bool(track.only_stretches or uneven_loop or extrapolates or repair.find(track)[1])

    def planner(track: Track) -> Plan:
        stretched = _stretched(track, ratio, anchor)
        plan = Plan(stretched) if only_stretches(stretched) else planning.plan(stretched, options, Style())
        if track.loop and plan.track.times[-1] % 1:
            plan.warnings.append("its loop no longer ends on a whole frame, so its last key stays between two")
        return plan

    def finish(plan: Plan, track: Track) -> Track:
        if (options.step % 1 and options.tolerance is None) or only_stretches(plan.track):
            return track
        return placing.keyed_on_whole_frames(track)

    outcome = _run(tracks, planner, finish, progress=progress, baked_only=keep_shape)
    # A track that cannot be resampled must still stay in step with the rest.
    in_step = [_stretched(track, ratio, anchor) for track in tracks]
    outcome.tracks = [
        plain if new is old else new for new, old, plain in zip(outcome.tracks, tracks, in_step, strict=True)
    ]
    measured(in_step, outcome).report.tracks_changed = len(tracks)
    outcome.report.skipped = [replace(s, reason=f"only stretched, because {s.reason}") for s in outcome.report.skipped]
    return outcome
